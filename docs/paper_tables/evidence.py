"""Looks up the points and fits that bear on the paper's claims."""

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from vibe_sinter.analysis.clusters import Clusters, clusters_of
from vibe_sinter.analysis.footprint import ABOVE_THRESHOLD
from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.overheads import Curve, footprint_curves

PAPER_DECODERS = ("vibelsd", "vibelsd-64")
MIN_SIZES = 3  # two points always lie on a line, so they say nothing of how far it can be trusted


class Side(NamedTuple):
    """One side of a comparison of footprints.

    Attributes:
        fitted: its curves that have a fit.
        sound: those of them that are fitted well enough to judge by.
        complete: whether every circuit that the side could use has a sound fit.
    """

    fitted: list[Curve]
    sound: list[Curve]
    complete: bool


class Evidence:
    """Only X memories of d rounds count, as in the paper, and decoders at their defaults.

    Of each decoder, only the revision that has most points counts, so no comparison mixes two.
    """

    def __init__(self, points: Iterable[Measurement]) -> None:
        memories = [p for p in points if (p.basis, p.round_rule) == ("X", "d") and not p.doubt]
        self._memories: list[Measurement] = []
        for own in grouped(memories, lambda point: point.variant.decoder).values():
            revisions = grouped(own, lambda point: point.variant.revision)
            self._memories += revisions[max(revisions, key=lambda r: (len(revisions[r]), r))]
        self.points = [point for point in self._memories if not point.variant.settings]
        self._curves = footprint_curves(self.points)

    def rates(self, family: str, noise: str, decoder: str) -> dict[tuple[int, float], Measurement]:
        """The points by distance and p."""
        return {
            (point.distance or 0, point.p or 0): point
            for point in self.points
            if (point.family, point.noise, point.variant.decoder) == (family, noise, decoder)
        }

    def curves(
        self, noise: str, p: float, decoders: Sequence[str], families: Sequence[str]
    ) -> list[Curve]:
        return [
            curve
            for curve in self._curves
            if (curve.first.noise, curve.first.p) == (noise, p)
            and curve.first.variant.decoder in decoders
            and curve.first.family in families
        ]

    def side(self, noise: str, p: float, decoders: Sequence[str], *families: str) -> Side:
        fitted = [curve for curve in self.curves(noise, p, decoders, families) if curve.fit]
        sound = [c for c in fitted if c.fit and len(c.fit.measured_qubits) >= MIN_SIZES]
        # A family with two classes of distance needs a sound fit for each.
        covered = {
            (curve.first.family, d) for curve in sound for d in (3, 5) if d in curve.distances
        }
        return Side(fitted, sound, covered == set(itertools.product(families, (3, 5))))

    def above_threshold(self, family: str, noise: str, p: float) -> bool:
        curves = self.curves(noise, p, ["vibelsd"], [family])
        return any(curve.refusal == ABOVE_THRESHOLD for curve in curves)

    def clusters(self, decoder: str) -> Clusters | None:
        """The counts for the paper's cluster figure."""
        for point in self._memories:
            setting = (point.family, point.noise, point.distance, point.p, *point.variant[:2])
            if setting == ("superdense", "si1000", 9, 0.001, decoder, "count_clusters=true"):
                return clusters_of(point)
        return None
