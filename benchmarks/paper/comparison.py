"""The ratio of the two codes' qubits at a failure rate, and which code wins.

docs/paper.md states the rule, which was fixed before the samples were taken.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.paper.evidence import Evidence, both_memories
from benchmarks.paper.footprints import RATES, Footprint
from benchmarks.paper.ratios import interval_ratio
from benchmarks.paper.verdicts import FACTOR, NO_DATA, power_text, ratio_text
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.figures import names

OURS, MATCHING = "vibelsd-plus", "pymatching-correlated"
COUNTED, ESTIMATED, EXTRAPOLATED = KINDS = "counted", "estimated", "extrapolated"

_P, _LOW_P = 0.001, 0.0001
_RATES = 3e-6, 1e-7, 1e-9
_CODES = "shutty_488", "surface"
_OTHER_PAIRS = (
    (_P, "shutty_488", MATCHING),
    (_P, "superdense", OURS),
    (_P, "superdense", MATCHING),
    (_LOW_P, "bell_flagged", MATCHING),
)


class Qubits(NamedTuple):
    """A number of qubits, or a ratio of two. `shown` is a 95% interval, and verdicts use `wide`."""

    shown: Interval
    wide: Interval
    kind: str
    is_past_sizes: bool


def qubits_for(points: Sequence[Measurement], rate: float) -> Qubits | None:
    """From the two sizes around `rate`, or else the two largest. None if they do not fall to it."""
    place = next((i for i, p in enumerate(points) if p.rate().best <= rate), len(points) - 1)
    if place < 1:
        return None
    small, large = points[place - 1 : place + 1]

    def crossing(higher: float, lower: float) -> float:
        if not 0 < lower < higher:
            return math.nan
        start, end = (math.sqrt(point.qubits or 0) for point in (small, large))
        share = math.log(higher / rate) / math.log(higher / lower)
        return max(start + share * (end - start), 1) ** 2

    def interval(factor: float | None) -> Interval:
        first, second = small.rate(factor), large.rate(factor)
        ends = list(itertools.starmap(crossing, itertools.product(first[::2], second[::2])))
        high = math.inf if any(map(math.isnan, ends)) else max(ends)
        low = min((end for end in ends if not math.isnan(end)), default=1)
        return Interval(low, crossing(first.best, second.best), high)

    if math.isnan((shown := interval(None)).best):
        return None
    kind = ESTIMATED if small.estimated or large.estimated else COUNTED
    last = large.rate(None)
    return Qubits(
        shown, interval(FACTOR), EXTRAPOLATED if rate < last.low else kind, rate < last.best
    )


def _ratio(colour: Qubits | None, surface: Qubits | None) -> Qubits | None:
    if not (colour and surface):
        return None
    return Qubits(
        interval_ratio(colour.shown, surface.shown),
        interval_ratio(colour.wide, surface.wide),
        max(colour.kind, surface.kind, key=KINDS.index),
        colour.is_past_sizes or surface.is_past_sizes,
    )


def _sizes(evidence: Evidence, family: str, p: float, decoder: str = OURS) -> list[Measurement]:
    curves = both_memories(evidence, family, "si1000", p, decoder)
    return [point for curve in curves for point in curve.points]


def _needs(evidence: Evidence, rate: float) -> list[Qubits | None]:
    """Of the README's two codes. Its first rate takes no estimates."""
    curves = (_sizes(evidence, family, _P) for family in _CODES)
    kept = ([p for p in own if rate != _RATES[0] or not p.estimated] for own in curves)
    return [qubits_for(points, rate) for points in kept]


def _kind_text(ratio: Qubits) -> str:
    is_near = ratio.is_past_sizes and ratio.kind != EXTRAPOLATED
    return ratio.kind + ", just past the largest size" * is_near


def ratios_table(evidence: Evidence) -> list[list[str]]:
    qubits = (f"{names.family_name(family)} qubits" for family in _CODES)
    rows = [["Failures per round", *qubits, "Ratio", "Kind"]]
    for rate in _RATES:
        needs = _needs(evidence, rate)
        ratio = _ratio(*needs)
        cells = [ratio_text(ratio.shown), _kind_text(ratio)] if ratio else [NO_DATA, ""]
        sizes = (f"{need.shown.best:,.0f}" if need else NO_DATA for need in needs)
        rows.append([power_text(rate), *sizes, *cells])
    return rows


def other_ratios_table(evidence: Evidence) -> list[list[str]]:
    rows = [["p", "Colour code", "The surface code's decoder", *map(power_text, _RATES)]]
    for p, family, decoder in _OTHER_PAIRS:
        curves = _sizes(evidence, family, p), _sizes(evidence, "surface", p, decoder)
        ratios = (_ratio(*(qubits_for(own, rate) for own in curves)) for rate in _RATES)
        cells = (f"{ratio_text(r.shown)}, {_kind_text(r)}" if r else NO_DATA for r in ratios)
        rows.append([power_text(p), names.family_name(family), names.DECODERS[decoder], *cells])
    return rows


def _outcome(ratio: Qubits | None, rate: float) -> str:
    at = f"for {power_text(rate)}"
    if ratio is None or ratio.kind == EXTRAPOLATED:
        return f"too few sizes are measured to name a winner {at}"
    for interval, how_sure in ((ratio.wide, "clearly"), (ratio.shown, "probably")):
        if interval.high < 1 or interval.low > 1:
            code = "colour" if interval.high < 1 else "surface"
            return f"the {code} code {how_sure} needs fewer qubits {at}"
    return f"neither code clearly needs fewer qubits {at}"


def winner_text(evidence: Evidence) -> str:
    """At p = 0.001. Counts decide it, and the next rate says whether it lasts."""
    first, second = (_outcome(_ratio(*_needs(evidence, rate)), rate) for rate in _RATES[:2])
    return (
        f"**At p = {power_text(_P)} and by counts alone, {first} failures per round.** "
        f"With estimates, {second}.{_left_out(evidence, _P, _CODES)}"
    )


def low_noise_text(evidence: Evidence) -> str:
    """At the lowest rate that both codes have measured."""
    families, start = ("bell_flagged", "surface"), f"At p = {power_text(_LOW_P)}"
    curves = [c for f in families for c in both_memories(evidence, f, "si1000", _LOW_P, OURS)]
    for rate in RATES if len(curves) == len(families) else ():
        ratio = _ratio(*(qubits_for(curve.points, rate) for curve in curves))
        if ratio and all(Footprint.at(rate, curve).measured for curve in curves):
            return (
                f"**{start}, {_outcome(ratio, rate)} failures per round.** "
                f"{names.family_name(families[0])} needs {ratio_text(ratio.shown)} times the "
                f"surface code's qubits there ({ratio.kind}), and that is the lowest rate measured "
                f"for both.{_left_out(evidence, _LOW_P, families)}"
            )
    return f"{start} there is {NO_DATA} to compare the codes."


def _left_out(evidence: Evidence, p: float, families: Sequence[str]) -> str:
    text = ""
    for family in families:
        sampled = (x for b in "XZ" for x in evidence.select(family, "si1000", OURS, basis=b))
        lost = {x.distance or 0 for x in sampled if x.p == p}
        if lost := lost - {x.distance for x in _sizes(evidence, family, p)}:
            sizes = " or ".join(map(str, sorted(lost)))
            text += f" {names.family_name(family)} has no reliable rate at d = {sizes}."
    return text
