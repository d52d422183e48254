"""Compares two sides' qubits at the lowest failure rate that both have measured."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from benchmarks.paper.ratios import interval_ratio
from benchmarks.paper.verdicts import (
    DOES_NOT_HOLD,
    FACTOR,
    HOLDS,
    NO_DATA,
    TOO_CLOSE,
    Finding,
    at_most,
    power_text,
    ratio_of_ends,
    ratio_text,
)
from vibe_sinter.analysis.footprint.curves import EXTRAPOLATED, MEASURED, Curve, footprint_curves
from vibe_sinter.analysis.footprint.interpolation import bracketed, limits
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.figures import names
from vibe_sinter.figures.qubit_table import circuit_name

MIN_SIZES = 3  # two points always lie on a line, so they say nothing of how far it can be trusted
EXTRAPOLATE_TO = 1e-9
RATES = [digit * 10.0**power for power in range(-12, -2) for digit in (1, 3)]


class Footprint(NamedTuple):
    """The qubits that a curve needs for some rate. Unless measured, they are only bounded."""

    curve: Curve
    qubits: Interval

    @classmethod
    def at(cls, rate: float, curve: Curve) -> "Footprint":
        found = bracketed(curve.points, rate, FACTOR)
        if found and found.low and math.isfinite(found.high):
            return cls(curve, found)
        too_few, enough = limits(curve.points, rate, FACTOR)
        return cls(curve, Interval(too_few, math.nan, enough))

    @property
    def measured(self) -> bool:
        return not math.isnan(self.qubits.best)


class Side(NamedTuple):
    """One side of a comparison: the circuits that it could use, and their curves."""

    curves: list[Curve]
    families: Sequence[str]

    def to_beat(self, footprints: list[Footprint]) -> list[Footprint]:
        """Empty if some circuit has no curve. A family with two classes of distance needs both."""
        found: list[Footprint] = []
        for family in self.families:
            for d in (3, 5):
                own = [f for f in footprints if f.curve.first.family == family]
                if not (own := [f for f in own if d in f.curve.distances]):
                    return []
                found += [f for f in own if f.measured] or own
        return found


def compare_qubits(ours: Side, theirs: Side, limit: float = 1) -> Finding:
    """Judges the claim that `ours` needs under `limit` times the qubits of `theirs`."""
    for rate in RATES:
        own, rivals = ([Footprint.at(rate, c) for c in side.curves] for side in (ours, theirs))
        measured = [[f for f in side if f.measured] for side in (own, rivals)]
        if not all(measured):
            continue
        verdict = _verdict(own, rivals, ours.to_beat(own), theirs.to_beat(rivals), limit)
        if verdict == TOO_CLOSE and _verdict(*measured, *measured, limit) != TOO_CLOSE:
            continue  # it is not close: a circuit that matters was not sampled this low
        top, bottom = (min(side, key=lambda f: f.qubits.best) for side in measured)
        ratio = _ratio(top.qubits, bottom.qubits)
        text = f"{ratio_text(ratio)}: {_curve_name(top.curve)} over {_curve_name(bottom.curve)}"
        if at_most(ratio, limit) != verdict:
            text += "; the verdict rests on another circuit"
        return Finding(text, verdict, power_text(rate), extrapolation(top.curve, bottom.curve))
    return Finding(NO_DATA, NO_DATA)


def _verdict(
    own: list[Footprint],
    rivals: list[Footprint],
    own_to_beat: list[Footprint],
    rivals_to_beat: list[Footprint],
    limit: float,
) -> str:
    """To win, one circuit of a side must beat every circuit of the other."""

    def verdicts(tops: Iterable[Footprint], bottoms: Sequence[Footprint]) -> set[str]:
        return {at_most(_ratio(a.qubits, b.qubits), limit) for a in tops for b in bottoms}

    if any(verdicts([one], rivals_to_beat) == {HOLDS} for one in own):
        return HOLDS
    if any(verdicts(own_to_beat, [one]) == {DOES_NOT_HOLD} for one in rivals):
        return DOES_NOT_HOLD
    return TOO_CLOSE


def _ratio(top: Interval, bottom: Interval) -> Interval:
    if all(0 < qubits < math.inf for qubits in (*top[:2], *bottom[:2])):
        return interval_ratio(top, bottom)
    return ratio_of_ends(top, bottom)


def is_sound(curve: Curve) -> bool:
    """Whether it has a fit that may be extrapolated."""
    return curve.fit is not None and len(curve.fit.measured_qubits) >= MIN_SIZES


def extrapolation(ours: Curve, theirs: Curve) -> str:
    """Their ratio of qubits at 1e-9. Curves bend, so two fits cover the sizes that both reach."""
    curves = [ours, theirs]
    if all(is_sound(c) and c.need(EXTRAPOLATE_TO).source == EXTRAPOLATED for c in curves):
        reach = min(_sizes(curve)[-1] for curve in curves)
        curves = [_up_to(reach, curve) for curve in curves]
    needs = [curve.need(EXTRAPOLATE_TO) for curve in curves]
    for curve, need in zip(curves, needs, strict=True):
        if not (need and (need.source == MEASURED or is_sound(curve))):
            return "no fit"
    return f"*{ratio_text(_ratio(*(need.qubits for need in needs)), '~')}*"


def _sizes(curve: Curve) -> list[int]:
    return [point.qubits or 0 for point in curve.points if point.has_rate]


def _up_to(qubits: int, curve: Curve) -> Curve:
    """Refitted, as far as the first size that is as large."""
    sizes = _sizes(curve)
    last = next(size for size in sizes[MIN_SIZES - 1 :] if size >= qubits)
    if last == sizes[-1]:
        return curve
    return footprint_curves(point for point in curve.points if (point.qubits or 0) <= last)[0]


def decoder_name(point: Measurement) -> str:
    """Without its revision, which a page states once."""
    name, settings = names.DECODERS[point.variant.decoder], point.variant.settings
    return f"{name} ({settings})" if settings else name


def _curve_name(curve: Curve) -> str:
    return f"{circuit_name(curve)} with {decoder_name(curve.first)}"
