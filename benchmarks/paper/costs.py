"""The sampling that would decide a comparison of footprints, if its curves go on as they began."""

import bisect
import collections
import dataclasses
import functools
import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from benchmarks.paper.evidence import PAPER_DECODERS, Evidence
from benchmarks.paper.footprints import Contest, Footprint, Side, is_sound
from benchmarks.paper.verdicts import UNDECIDED
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.overheads import RANKING_TARGET, Curve, footprint_curves
from vibe_sinter.analysis.rates import SIGMAS_95, Interval
from vibe_sinter.analysis.records import Estimated, Record
from vibe_sinter.circuits import count_qubits

PRECISIONS = (0.2, 0.1, 0.05, 0.02)  # standard errors to try, from that of the budgets down
_PAST_TARGET = 10  # a curve is followed until it is this many times below the target
_LARGEST_DISTANCE = 101
_TIME_POWERS = (1, 2)  # the limits on how time grows with qubits times rounds

BreakEven = Callable[[Measurement], float]


class Step(NamedTuple):
    """A point that is yet to be sampled, with the result that is expected of it."""

    footprint: Footprint
    point: Measurement
    relative_error: float
    seconds: float


def estimating_shots(evidence: Evidence) -> BreakEven:
    """The plain shots that cost as much as one failure's worth of an estimate, in the results.

    A decoder with a floor is far dearer to estimate, so each is priced by its own estimates.
    """
    found = collections.defaultdict(list)
    for point in evidence.points:
        stored = evidence.estimate_of(point)
        if stored and point.estimated and point.has_rate and point.record.seconds:
            seconds = stored.seconds * stored.estimate.relative_error**2
            found[_algorithm(point)].append(seconds * point.shots / point.record.seconds)
    return lambda point: statistics.median(found[_algorithm(point)] or [math.inf])


def _algorithm(point: Measurement) -> tuple[str, str]:
    decoder, settings = point.variant[:2]
    return PAPER_DECODERS[0] if decoder in PAPER_DECODERS else decoder, settings


def price(contest: Contest, break_even: BreakEven) -> tuple[str, list[Step]]:
    """What a verdict would cost, in words, and a cheap set of points that gives one."""
    footprints = [*contest.ours.footprints, *contest.theirs.footprints]
    # A line through two sizes cannot show a floor, so it would win every time, and too cheaply.
    untested = [each for each in contest.ours.footprints if not is_sound(each.curve)]
    for error in PRECISIONS:
        steps = [step for each in footprints for step in _steps(each, error, break_even)]
        steps.sort(key=lambda step: step.seconds)
        tested = [step for step in steps if step.footprint not in untested]
        if chosen := _fewest(contest, tested) or _fewest(contest, steps):
            return f"about {_hours(chosen)} more", chosen
    if steps and contest.ours.footprints and contest.theirs.to_beat():
        return f"too close for {_hours(steps)} more to decide", []
    return "too few data to price", []


def _fewest(contest: Contest, steps: Sequence[Step]) -> list[Step]:
    """Takes the cheapest until they decide, and then spares each curve that makes no difference."""

    @functools.cache
    def extended(footprint: Footprint, added: tuple[Measurement, ...]) -> Footprint:
        points = {point.distance: point for point in (*footprint.curve.points, *added)}
        return Footprint(footprint_curves(points.values())[0]) if added else footprint

    def decides(taken: Sequence[Step]) -> bool:
        def after(side: Side) -> Side:
            own = [(f, tuple(s.point for s in taken if s.footprint is f)) for f in side.footprints]
            return side._replace(footprints=[extended(*pair) for pair in own])

        sides = after(contest.ours), after(contest.theirs)
        return Contest(*sides, contest.limit).decide()[0] != UNDECIDED

    if not decides(steps):
        return []
    chosen = list(steps[: bisect.bisect(range(len(steps)), 0, key=lambda n: decides(steps[:n]))])
    for footprint in dict.fromkeys(step.footprint for step in reversed(chosen)):
        rest = [step for step in chosen if step.footprint is not footprint]
        chosen = rest if decides(rest) else chosen
    return chosen


def _steps(footprint: Footprint, error: float, break_even: BreakEven) -> Iterator[Step]:
    curve = footprint.curve
    known = {point.distance: point for point in curve.points if point.has_rate}
    timed = [point for point in curve.points if point.shots and point.record.seconds]
    if len(known) < 2 or len(timed) < 2:
        return
    spread = math.exp(SIGMAS_95 * error)
    for d in (d for d in curve.distances if d <= _LARGEST_DISTANCE):
        qubits = count_qubits(curve.first.family, d)
        rate = known[d].rate().best if d in known else _expected_rate(curve, qubits)
        # Failures are plentiful above the target, where scatter limits the fit and not precision.
        is_rough = d not in known or (
            _spread(known[d]) > spread and (error == PRECISIONS[0] or rate < 1e3 * RANKING_TARGET)
        )
        if is_rough and rate * d * spread < 0.5:
            shot = Interval(rate * d / spread, rate * d, rate * d * spread)
            record = Record(curve.first.variant.decoder, {}, estimate=Estimated(shot))
            point = dataclasses.replace(
                curve.first, distance=d, rounds=d, qubits=qubits, record=record
            )
            shots = min(1 / shot.best, break_even(point)) / error**2
            yield Step(footprint, point, error, shots * _shot_seconds(timed, qubits * d))
        if rate < RANKING_TARGET / _PAST_TARGET:
            return


def _spread(point: Measurement) -> float:
    low, _, high = point.shot_rate()
    return math.sqrt(high / low)


def _expected_rate(curve: Curve, qubits: int) -> float:
    """On the line through the first and last points, which a curve without a fit has too."""
    first, *_, last = (point for point in curve.points if point.has_rate)
    start, end = (math.sqrt(point.qubits or 0) for point in (first, last))
    fall = last.rate().best / first.rate().best
    return float(last.rate().best * fall ** ((math.sqrt(qubits) - end) / (end - start)))


def _shot_seconds(timed: Sequence[Measurement], volume: int) -> float:
    """A power law through the two largest sizes that were timed."""
    (small, quick), (large, slow) = (
        ((point.qubits or 0) * (point.rounds or 0), point.record.seconds / point.shots)
        for point in timed[-2:]
    )
    least, most = _TIME_POWERS
    power = min(max(math.log(slow / quick) / math.log(large / small), least), most)
    return float(slow * (volume / large) ** power)


def _hours(steps: Sequence[Step]) -> str:
    hours = float(f"{max(sum(step.seconds for step in steps) / 3600, 0.1):.1g}")
    return f"{hours:,.{int(hours < 1)}f} core-hour{'s' * (hours != 1)}"
