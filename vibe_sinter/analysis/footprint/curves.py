"""Every footprint curve in a set of points, and the real codes that each calls for."""

import bisect
import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vibe_sinter.analysis.curves import curves_of, distance_step
from vibe_sinter.analysis.footprint.fit import (
    MAX_QUBITS,
    FitRefused,
    FootprintFit,
    NoFit,
    fit_curve,
)
from vibe_sinter.analysis.footprint.interpolation import bracketed, limits
from vibe_sinter.analysis.measurements import (
    Measurement,
    grouped,
    has_real_size,
    is_surface_code,
    text_of,
)
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR, Interval
from vibe_sinter.circuits import FAMILIES, count_qubits

TARGETS = (1e-6, 1e-9, 1e-12)  # failure rates per round
RANKING_TARGET = 1e-9
MEASURED, EXTRAPOLATED, AT_MOST = "measured", "extrapolated", "at most"

_DISTANCES = range(3, 1000, 2)
_FAR_LOWER = 1000  # a circuit measured this many times lower than the best is shown beside it


class Need(NamedTuple):
    """The qubits for a target rate, and the smallest real code that has as many, if it is known.

    `source` is MEASURED between points, EXTRAPOLATED, or AT_MOST the size of some point.
    """

    qubits: Interval
    source: str
    distance: int | None
    code_qubits: int | None


@dataclasses.dataclass(frozen=True)
class Curve:
    """Points that differ only in size, with their fit, or the reason that there is none."""

    points: tuple[Measurement, ...]
    fit: FootprintFit | None
    refusal: NoFit | None = None

    @property
    def first(self) -> Measurement:
        return self.points[0]

    @property
    def distances(self) -> range:
        """Those that its family has, or that its class of distances has."""
        if all(map(has_real_size, self.points)) and not self.distance_class:
            return range(3, _DISTANCES.stop, FAMILIES[self.first.family].distance_step)
        return _class_of(self.first)

    @property
    def distance_class(self) -> str:
        own = _class_of(self.first)
        return "" if own == _DISTANCES else f"d = {own[0]}, {own[1]}, ..."

    def need(self, target: float) -> Need | None:
        if self.refusal is NoFit.TWINS:
            return None
        found = bracketed(self.points, target, FOOTPRINT_FACTOR)
        _, enough = limits(self.points, target, FOOTPRINT_FACTOR)
        smallest = min((p.qubits or 0 for p in self.points if p.has_rate), default=0)
        if found and found.best == smallest:
            qubits, source = found, AT_MOST
        elif found:
            qubits, source = found, MEASURED
            if math.isinf(found.high) and self.fit:
                qubits = found._replace(high=max(found.best, self.fit.qubits_for(target).high))
        elif self.fit:
            qubits, source = self.fit.qubits_for(target), EXTRAPOLATED
        elif math.isfinite(enough):
            qubits, source = Interval(0, enough, enough), AT_MOST
        else:
            return None
        qubits = Interval(*(min(q if q < MAX_QUBITS else math.inf, enough) for q in qubits))
        return Need(qubits, source, *self._smallest_code(qubits.best))

    def _smallest_code(self, qubits: float) -> tuple[int | None, int | None]:
        """Of a user's circuits, only those that were sampled are known."""
        if all(map(has_real_size, self.points)):
            family, distances = self.first.family, self.distances
            place = bisect.bisect_left(distances, qubits, key=lambda d: count_qubits(family, d))
            if place < len(distances):
                return distances[place], count_qubits(family, distances[place])
        large = [point for point in self.points if (point.qubits or 0) >= qubits]
        point = min(large, key=lambda point: point.qubits or 0, default=None)
        return (point.distance, point.qubits) if point else (None, None)


def has_footprint(point: Measurement) -> bool:
    return bool(point.qubits and point.rounds and not point.logic)


def footprint_curves(points: Iterable[Measurement]) -> list[Curve]:
    """Logical circuits, and points without qubits or rounds, belong to no curve."""
    return fitted_curves(filter(has_footprint, points))


def fitted_curves(points: Iterable[Measurement]) -> list[Curve]:
    curves, sized = [], curves_of(points)
    for alike in (own for curve in sized for own in grouped(curve, _class_of).values()):
        alike.sort(key=lambda point: point.qubits or 0)
        try:
            curves.append(Curve(tuple(alike), fit_curve(alike)))
        except FitRefused as refused:
            curves.append(Curve(tuple(alike), None, refused.reason))
    return curves


def why_no_footprint(points: Sequence[Measurement]) -> str:
    """Empty if some curve has several sizes."""
    sized = list(filter(has_footprint, points))
    if any(len({point.qubits for point in curve}) > 1 for curve in curves_of(sized)):
        return ""
    if not sized:
        return "a footprint needs memory circuits with qubits 'q' and rounds 'r' in their metadata"
    if len({point.qubits for point in sized}) == 1:
        return "every circuit has the same number of qubits"
    labels = [{"decoder": point.variant.decoder, **point.metadata} for point in sized]
    keys = sorted(
        {key for own in labels for key in own} - {"d", "r", "q", "circuit", "observables"}
    )
    differing = [key for key in keys if len({text_of(own.get(key)) for own in labels}) > 1]
    return (
        f"no curve has two sizes, because the points also differ in {', '.join(differing) or 'r'}. "
        "Give the points of a curve the same labels, but for d, r and q"
    )


def _class_of(point: Measurement) -> range:
    if distance_step(point) > 2 and point.distance in _DISTANCES:
        return _DISTANCES[_DISTANCES.index(point.distance or 0) % 2 :: 2]
    return _DISTANCES


def smallest_footprint(curves: Iterable[Curve]) -> Curve | None:
    """Fits over different ranges cannot be ranked, so two meet at a rate that both reach."""

    def smaller(first: Curve, second: Curve) -> Curve:
        assert first.fit and second.fit
        rate = min(max(_depth(first), _depth(second)), 0.5)
        is_smaller = second.fit.qubits_for(rate).best < first.fit.qubits_for(rate).best
        return second if is_smaller else first

    fitted = sorted((curve for curve in curves if curve.fit), key=_depth, reverse=True)
    return functools.reduce(smaller, fitted) if fitted else None


def _depth(curve: Curve) -> float:
    rates = (point.rate().best for point in curve.points if point.has_rate)
    return max(RANKING_TARGET, min(rates, default=1))


def best_circuits(curves: Sequence[Curve]) -> list[Curve]:
    """For each decoder and code, the curve that needs fewest qubits, and any that it cannot beat.

    That is an unfitted one that does better, or the one that was measured far lower. The surface
    code is one code, and every other circuit counts as the other.
    """
    kept = []
    by_code = grouped(curves, lambda c: (c.first.variant, is_surface_code(c.first.family)))
    for rivals in by_code.values():
        best, deepest = smallest_footprint(rivals), min(rivals, key=_depth)
        if best and best.fit:
            rivals = [
                curve
                for curve in rivals
                if curve is best
                or (curve is deepest and _depth(curve) * _FAR_LOWER < _depth(best))
                or (not curve.fit and _ends_below(curve, best.fit))
            ]
        kept += rivals
    return kept


def _ends_below(curve: Curve, fit: FootprintFit) -> bool:
    """Whether the largest circuit that has a rate is clearly under the fitted line."""
    last = next((point for point in reversed(curve.points) if point.has_rate), None)
    return (
        last is not None and last.rate(FOOTPRINT_FACTOR).high < fit.rate_at(last.qubits or 0).best
    )
