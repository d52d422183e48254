"""Whether the error floor of vibelsd-64 bends the headline's line."""

import math

from benchmarks.paper.evidence import Evidence
from benchmarks.paper.footprints import decoder_name
from benchmarks.paper.ratios import interval_ratio
from benchmarks.paper.verdicts import (
    FACTOR,
    MARGIN,
    NO_DATA,
    TOO_CLOSE,
    power_text,
    ratio_of_ends,
    ratio_text,
)
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.figures import names

_ANCHORS, _LATER = (3, 5), (7, 9, 11)


def floor_table(evidence: Evidence) -> list[list[str]]:
    """VibeLSD-plus decodes the same circuit, so it shows how much of a bend is the circuit's."""
    theirs, ours = (_points(evidence, decoder) for decoder in ("vibelsd-64", "vibelsd-plus"))
    both = [d for d in theirs if d in ours and theirs[d].has_rate and ours[d].has_rate]
    excess = {d: interval_ratio(theirs[d].rate(FACTOR), ours[d].rate(FACTOR)) for d in both}
    shown = (_ANCHORS[-1], *_LATER)
    cells = [ratio_text(excess[d]) if d in excess else NO_DATA for d in shown]
    start = excess.get(_ANCHORS[-1])
    growth = {d: interval_ratio(excess[d], start) for d in _LATER if start and d in excess}
    return [
        ["Decoder", *(f"d = {d}" for d in shown), "Bends upward?"],
        _row(evidence, "vibelsd-64", theirs),
        _row(evidence, "vibelsd-plus", ours),
        ["VibeLSD-64 over VibeLSD-plus", *cells, _bend(growth)],
    ]


def _points(evidence: Evidence, decoder: str) -> dict[int, Measurement]:
    curves = evidence.curves("bell_flagged", "si1000", 0.0001, decoder)
    return {point.distance or 0: point for curve in curves for point in curve.points}


def _row(evidence: Evidence, decoder: str, points: dict[int, Measurement]) -> list[str]:
    if not all(d in points and points[d].has_rate for d in _ANCHORS):
        return [names.DECODERS[decoder], NO_DATA, *[NO_DATA] * len(_LATER), NO_DATA]
    first, second = (points[d] for d in _ANCHORS)
    ratios = {d: _over_line(points[d], first, second) for d in _LATER if d in points}
    cells = [_cell(evidence, points[d], ratios[d]) if d in ratios else NO_DATA for d in _LATER]
    return [decoder_name(first), power_text(second.rate().best, 1), *cells, _bend(ratios)]


def _bend(ratios: dict[int, Interval]) -> str:
    """From each distance's ratio to what it would be without a bend."""
    if above := [d for d, ratio in ratios.items() if ratio.low > MARGIN]:
        return f"yes, from d = {min(above)}"
    straight = [d for d, ratio in ratios.items() if ratio.high < MARGIN]
    return f"no, up to d = {max(straight)}" if straight else TOO_CLOSE


def _over_line(point: Measurement, first: Measurement, second: Measurement) -> Interval:
    """Its rate over the straight line through two others, with only their sampling errors."""
    start, end, at = (math.sqrt(each.qubits or 0) for each in (first, second, point))
    steps = (at - end) / (end - start)
    line = interval_ratio(
        Interval(*(rate ** (1 + steps) for rate in second.rate(FACTOR))),
        Interval(*(rate**steps for rate in first.rate(FACTOR))),
    )
    return (interval_ratio if point.has_rate else ratio_of_ends)(point.rate(FACTOR), line)


def _cell(evidence: Evidence, point: Measurement, ratio: Interval) -> str:
    if not (point.has_rate or ratio.low > 1 or ratio.high < 10):
        return "no reliable rate"
    rate = power_text(point.rate().best, 1) if point.has_rate else "only bounds"
    stored = evidence.estimate_of(point)
    faults = stored and stored.estimate.fewest_faults
    return f"{rate}: {ratio_text(ratio)}" + (f"; fails on {faults} faults" if faults else "")
