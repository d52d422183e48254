"""The rule that compares two sides' qubits at the rate where footprints are judged."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

from benchmarks.paper.verdicts import (
    FACTOR,
    NOT_REPRODUCED,
    REPRODUCED,
    UNDECIDED,
    Finding,
    at_most,
    power_text,
    ratio_of_ends,
    ratio_text,
)
from vibe_sinter.analysis.brackets import bracketed, limits
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.overheads import (
    EXTRAPOLATED,
    MEASURED,
    RANKING_TARGET,
    Curve,
    footprint_curves,
    smallest_footprint,
)
from vibe_sinter.analysis.rates import Interval, interval_ratio
from vibe_sinter.figures import names
from vibe_sinter.figures.qubit_table import circuit_name

MIN_SIZES = 3  # two points always lie on a line, so they say nothing of how far it can be trusted
BOUNDED = "bounded"
_MEASURABLE = [m * 10.0**power for power in range(-8, -3) for m in (1, 3)]
_THERE = {REPRODUCED: ", where it holds", NOT_REPRODUCED: ", where it fails", UNDECIDED: ""}


def is_sound(curve: Curve) -> bool:
    """Whether it has a fit that may be extrapolated."""
    return curve.fit is not None and len(curve.fit.measured_qubits) >= MIN_SIZES


class Footprint:
    """The qubits that one curve needs. Given `measured_at`, for that rate, and with no fit.

    Attributes:
        source: MEASURED, EXTRAPOLATED, or BOUNDED by the sizes that surely miss and meet the rate.
    """

    def __init__(self, curve: Curve, measured_at: float | None = None) -> None:
        self.curve = curve
        too_few, enough = limits(curve.points, measured_at or RANKING_TARGET, FACTOR)
        self._bounds = Interval(too_few, math.nan, enough)
        self.source, self.qubits = BOUNDED, self._bounds
        if measured_at:
            found = bracketed(curve.points, measured_at, FACTOR)
            if found and found.low and math.isfinite(found.high):
                self.source, self.qubits = MEASURED, found
        elif (need := curve.need(RANKING_TARGET)) and (
            need.source == MEASURED or (need.source == EXTRAPOLATED and is_sound(curve))
        ):
            self.source, self.qubits = need.source, need.qubits
        self.fitted_up_to = functools.cache(self._fitted_up_to)

    @property
    def sizes(self) -> list[int]:
        return [point.qubits or 0 for point in self.curve.points if point.has_rate]

    def _fitted_up_to(self, qubits: int) -> Interval:
        """Its fit stops at the first size that is as large. The later sizes still bound it."""
        last = next(size for size in self.sizes[MIN_SIZES - 1 :] if size >= qubits)
        if last == self.sizes[-1]:
            return self.qubits
        (curve,) = footprint_curves(p for p in self.curve.points if (p.qubits or 0) <= last)
        if curve.fit is None:
            return self._bounds
        found = curve.fit.qubits_for(RANKING_TARGET)
        return Interval(*(min(max(q, self._bounds.low), self._bounds.high) for q in found))


class Side(NamedTuple):
    """One side of a comparison: the circuits that it could use, and their curves so far."""

    footprints: list[Footprint]
    families: Sequence[str]

    def to_beat(self) -> list[Footprint] | None:
        """None if some circuit has no curve. A family with two classes of distance needs both."""
        found: list[Footprint] = []
        for family in self.families:
            for d in (3, 5):
                own = [f for f in self.footprints if f.curve.first.family == family]
                if not (own := [f for f in own if d in f.curve.distances]):
                    return None
                found += [f for f in own if f.source != BOUNDED] or own
        return list(dict.fromkeys(found))


class Contest(NamedTuple):
    """The claim that `ours` needs under `limit` times the qubits of `theirs`."""

    ours: Side
    theirs: Side
    limit: float = 1

    def decide(self) -> tuple[str, tuple[Footprint, Footprint] | None]:
        """To win, one circuit of a side must beat every circuit of the other.

        Returns the verdict, and the closest pair of that win.
        """
        rivals, own = self.theirs.to_beat() or [], self.ours.to_beat() or []
        wins = [[(a, b) for b in rivals] for a in self.ours.footprints]
        losses = [[(a, b) for a in own] for b in self.theirs.footprints]
        for verdict, attempts in ((REPRODUCED, wins), (NOT_REPRODUCED, losses)):

            def slack(pair: tuple[Footprint, Footprint], won: bool = attempts is wins) -> float:
                ratio = qubit_ratio(*pair)
                return self.limit - ratio.high if won else ratio.low - self.limit

            closest = [min(pairs, key=slack) for pairs in attempts if pairs]
            if closest and slack(pair := max(closest, key=slack)) > 0:
                return verdict, pair
        return UNDECIDED, None

    def finding(self) -> Finding:
        verdict, pair = self.decide()
        own, rival = pair or (_best(self.ours), _best(self.theirs))
        if not (own and rival):
            return Finding("a side has rates at too few sizes", verdict)
        ratio = qubit_ratio(own, rival)
        mark = "~" if EXTRAPOLATED in (own.source, rival.source) else ""
        text = f"{ratio_text(ratio, mark)}: {curve_name(own.curve)} over {curve_name(rival.curve)}"
        if at_most(ratio, self.limit) != verdict:
            text += "; not settled for the other circuits"
        return Finding(text, verdict)

    def as_measured(self) -> str:
        """Each side's best circuit, at the lowest rate that both reach without a fit."""
        sides = self.ours, self.theirs
        for rate in _MEASURABLE:
            found = ([Footprint(f.curve, rate) for f in side.footprints] for side in sides)
            own, rivals = ([f.qubits for f in side if f.source == MEASURED] for side in found)
            if own and rivals:
                best = (min(side, key=lambda qubits: qubits.best) for side in (own, rivals))
                ratio = interval_ratio(*best)
                outcome = _THERE[at_most(ratio, self.limit)]
                return f"Measured at {power_text(rate)}: {ratio_text(ratio)}{outcome}"
        return ""


def _best(side: Side) -> Footprint | None:
    known = [footprint for footprint in side.footprints if footprint.source != BOUNDED]
    best = smallest_footprint(footprint.curve for footprint in known)
    return next((f for f in known if best is None or f.curve is best), None)


def qubit_ratio(ours: Footprint, theirs: Footprint) -> Interval:
    """Curves bend, so two extrapolations are first refitted over the sizes that both reach."""
    top, bottom = ours.qubits, theirs.qubits
    if ours.source == theirs.source == EXTRAPOLATED:
        reach = min(ours.sizes[-1], theirs.sizes[-1])
        top, bottom = ours.fitted_up_to(reach), theirs.fitted_up_to(reach)
    if all(0 < qubits < math.inf for qubits in (*top[:2], *bottom[:2])):
        return interval_ratio(top, bottom)
    return ratio_of_ends(top, bottom)


def decoder_name(point: Measurement) -> str:
    """It names the revision if that is an earlier one."""
    return names.variant_names([point.variant])[point.variant]


def curve_name(curve: Curve) -> str:
    return f"{circuit_name(curve)} with {decoder_name(curve.first)}"
