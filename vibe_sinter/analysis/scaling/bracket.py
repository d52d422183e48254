"""Whether curves of several distances are seen to cross, and if not, which p would show it."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from vibe_sinter.analysis.curves import distance_class
from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.rates import SIGMAS_95, Interval
from vibe_sinter.analysis.scaling.trend import Unsupported
from vibe_sinter.arrays import Floats

CLEAR_SIGMAS = 3.0
DRIFT = 0.25  # crossings that fall faster than this power of the distance have not settled
_STEP = 1.25  # between the p that are suggested
_LEAST_RATE = 1e-200


class Contrast(NamedTuple):
    """The two distances that differ most clearly at `p`.

    Attributes:
        sigmas: by how many standard deviations the larger does worse.
        suppression: their Λ, which is roughly the threshold over p.
    """

    p: float
    sigmas: float
    suppression: float


def bracket_of(
    points: Sequence[Measurement], per: str, guessing_from: float
) -> tuple[float, float]:
    """The neighbouring p between which larger codes turn from better to worse, or Unsupported.

    `guessing_from` is the lowest p at which a point was left out for being close to a guess.
    """
    contrasts = _contrasts(points, per)
    if not contrasts:
        raise Unsupported("no p has two distances: sample the distances at the same values of p")
    sigmas = np.array([contrast.sigmas for contrast in contrasts])
    split = int(np.argmin(np.append(0, np.cumsum(sigmas))))
    falls, rises = _is_clear(-sigmas[:split]), _is_clear(sigmas[split:])
    if falls and rises:
        return contrasts[split - 1].p, contrasts[split].p
    lowest, highest = contrasts[0], contrasts[-1]
    if falls:
        last = next((c for c in contrasts[:split][::-1] if c.sigmas < -CLEAR_SIGMAS), highest)
        if guessing_from <= last.p * _STEP:
            raise Unsupported(
                "the larger codes become a guess before the rates cross: use fewer rounds"
            )
        guess = last.p * min(max(last.suppression, _STEP), 10)
        wanted = [p for p in (guess / _STEP, guess, guess * _STEP) if p > last.p * 1.05]
        or_shots = "" if last is highest else ", or shots"
        raise Unsupported(f"no p is clearly above threshold: add {listed(wanted)}{or_shots}")
    if rises:
        first = next((c for c in contrasts[split:] if c.sigmas > CLEAR_SIGMAS), lowest)
        guess = first.p * min(max(first.suppression, 0.1), 1 / _STEP)
        wanted = [p for p in (guess / _STEP, guess, guess * _STEP) if p < first.p / 1.05]
        or_shots = "" if first is lowest else ", or shots"
        raise Unsupported(f"no p is clearly below threshold: add {listed(wanted)}{or_shots}")
    if all(point.shot_rate().low > 0.8 * point.guess_rate for point in points):
        wanted = [lowest.p / 8, lowest.p / 4, lowest.p / 2]
        raise Unsupported(f"every point is close to a guess: add {listed(wanted)}")
    raise Unsupported(
        "the distances do not clearly differ at any p: "
        f"add shots, or {listed([lowest.p / 1.5, highest.p * 1.5])}"
    )


def falling_crossings(points: Sequence[Measurement], per: str, known_to_differ: bool) -> str:
    """How they fall, if they do over all the distances, and still do over the larger ones."""
    for own in grouped(points, distance_class).values():
        sizes = sorted({point.distance or 0 for point in own if point.has_rate})
        larger = sizes[-max(3, math.ceil(len(sizes) / 2)) :]
        if len(sizes) < 3:
            continue
        (early, late, fall), (_, _, last_fall) = (_drift(own, s, per) for s in (sizes, larger))
        is_clear = late.high < (math.inf if known_to_differ else early.low)
        if is_clear and min(fall, last_fall) > DRIFT:
            return f"from about {early.best:.2g} to {late.best:.2g}"
    return ""


def _drift(
    points: Sequence[Measurement], sizes: Sequence[int], per: str
) -> tuple[Interval, Interval, float]:
    """Where the middle size crosses the first and the last, and the power of d between those."""
    first, middle, last = sizes[0], sizes[len(sizes) // 2], sizes[-1]
    early, late = (
        _crossing([point for point in points if point.distance in (end, middle)], per)
        for end in (first, last)
    )
    return early, late, 2 * math.log(early.best / late.best) / math.log(last / first)


def _crossing(pair: Sequence[Measurement], per: str) -> Interval:
    """Of two distances, with the p between which neither is known to be better.

    One that lies outside the sampled p is put at their end. Its top is infinite if none is seen.
    """
    contrasts = _contrasts(pair, per) or [Contrast(math.nan, 0, 1)]
    ps, sigmas, _ = np.array(contrasts).T
    fine = np.geomspace(ps[0], ps[-1], 200)
    along = np.interp(np.log(fine), np.log(ps), sigmas)
    # The split that leaves the fewest p on the wrong side of each level.
    splits = (np.argmin(np.cumsum(np.sign(along - level))) for level in (-SIGMAS_95, 0, SIGMAS_95))
    low, best, high = (float(fine[split]) for split in splits)
    return Interval(low, best, high if along[-1] > SIGMAS_95 else math.inf)


def listed(ps: Iterable[float], digits: int = 2) -> str:
    return "p = " + ", ".join(dict.fromkeys(f"{float(f'{p:.{digits}g}'):g}" for p in ps))


def _is_clear(sigmas: Floats) -> bool:
    """At one p, or over all of them together."""
    return bool(len(sigmas)) and max(sigmas.max(), sigmas.sum() / len(sigmas) ** 0.5) > CLEAR_SIGMAS


def _contrasts(points: Sequence[Measurement], per: str) -> list[Contrast]:
    """In order of p. A distance that skipped a p is interpolated there."""
    ps = np.unique([point.p or 0 for point in points])
    curves = {}
    for distance, own in sorted(grouped(points, lambda point: point.distance or 0).items()):
        own.sort(key=lambda point: point.p or 0)
        logs = np.log(np.maximum([point.rate(None, per) for point in own], _LEAST_RATE))
        sampled = np.log([point.p or 0 for point in own])
        ends = [np.interp(np.log(ps), sampled, end, math.nan, math.nan) for end in logs.T]
        curves[distance] = np.exp(ends).T.tolist()
    contrasts = []
    for place, p in enumerate(ps.tolist()):
        at = {d: Interval(*own[place]) for d, own in curves.items()}
        known = [d for d in at if not math.isnan(at[d].best)]
        pairs = [_contrast(p, b - a, at[a], at[b]) for a, b in itertools.combinations(known, 2)]
        contrasts += [max(pairs, key=lambda pair: abs(pair.sigmas))] if pairs else []
    return contrasts


def _contrast(p: float, gap: int, small: Interval, large: Interval) -> Contrast:
    lower, upper = sorted((small, large), key=lambda rate: rate.best)
    error = math.hypot(lower.high - lower.best, upper.best - upper.low) / SIGMAS_95
    ratio = min(small.best / (large.best if large.low > _LEAST_RATE * 2 else large.high), 1e100)
    return Contrast(p, (large.best - small.best) / max(error, _LEAST_RATE), ratio ** (2 / gap))
