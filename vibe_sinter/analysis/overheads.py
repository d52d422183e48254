"""Every footprint curve in a set of points, and the real codes that its fit calls for."""

import bisect
import dataclasses
import math
from collections.abc import Iterable, Sequence

from vibe_sinter.analysis.footprint import FitRefused, FootprintFit, fit_curve
from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR
from vibe_sinter.circuits import FAMILIES, count_qubits

TARGETS = (1e-6, 1e-9, 1e-12)  # failure rates per round
RANKING_TARGET = 1e-9
_DISTANCES = range(3, 1000, 2)


@dataclasses.dataclass(frozen=True)
class Curve:
    """Points that differ only in size, with their fit, or the reason that there is none."""

    points: tuple[Measurement, ...]
    fit: FootprintFit | None
    refusal: str = ""

    @property
    def first(self) -> Measurement:
        return self.points[0]


def footprint_curves(points: Iterable[Measurement]) -> list[Curve]:
    """Points without qubits or rounds belong to no curve."""
    sized = (point for point in points if point.qubits and point.rounds)
    curves = []
    for alike in grouped(sized, lambda point: (point.series, point.p)).values():
        try:
            curves.append(Curve(tuple(alike), fit_curve(alike)))
        except FitRefused as refused:
            curves.append(Curve(tuple(alike), None, refused.reason))
    return curves


def smallest_footprint(curves: Iterable[Curve]) -> Curve | None:
    needs = [(curve.fit.qubits_for(RANKING_TARGET).best, curve) for curve in curves if curve.fit]
    return min(needs, key=lambda need: need[0])[1] if needs else None


def best_circuits(curves: Sequence[Curve]) -> list[Curve]:
    """For each decoder, the fit that needs fewest qubits, and any unfitted curve that does better.

    Otherwise a decoder whose good circuits zigzag with distance would be shown on a poor one.
    """
    kept = []
    for rivals in grouped(curves, lambda curve: curve.first.variant).values():
        best = smallest_footprint(rivals)
        if best and best.fit:
            kept += [best, *(c for c in rivals if not c.fit and _ends_below(c, best.fit))]
        else:
            kept += rivals
    return kept


def _ends_below(curve: Curve, fit: FootprintFit) -> bool:
    """Whether the largest circuit that had failures is clearly under the fitted line."""
    measured = [point for point in curve.points if point.errors]
    last = max(measured, key=lambda point: point.qubits or 0, default=None)
    return (
        last is not None and last.rate(FOOTPRINT_FACTOR).high < fit.rate_at(last.qubits or 0).best
    )


def round_up_to_code(family: str, qubits: float) -> tuple[int | None, int]:
    """The distance and qubits of the family's smallest code with at least `qubits`.

    The distance is None for a family that isn't built in, or for one above 999.
    """
    if family in FAMILIES:
        place = bisect.bisect_left(_DISTANCES, qubits, key=lambda d: count_qubits(family, d))
        if place < len(_DISTANCES):
            return _DISTANCES[place], count_qubits(family, _DISTANCES[place])
    return None, math.ceil(qubits)
