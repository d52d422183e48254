"""Looks up the points and fits that bear on the paper's claims."""

import functools
from collections.abc import Iterable, Sequence

from benchmarks.paper.footprints import MIN_SIZES, Footprint, Side
from vibe_sinter.analysis.clusters import Clusters, clusters_of
from vibe_sinter.analysis.footprint import ABOVE_THRESHOLD
from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.overheads import Curve, footprint_curves
from vibe_sinter.collection.points import CIRCUIT_REVISIONS
from vibe_sinter.storage.estimates import StoredEstimate

PAPER_DECODERS = ("vibelsd", "vibelsd-64")
ONE_MEMBER = "ensemble_size=1"  # which makes vibelsd a fast BP+LSD

Place = tuple[int, float]  # distance and p


class Evidence:
    """Memories of d rounds on today's circuits. By default, X memories, as in the paper.

    No curve mixes two revisions of a decoder.
    """

    def __init__(
        self, points: Iterable[Measurement], estimates: Iterable[StoredEstimate] = ()
    ) -> None:
        memories = [p for p in points if p.round_rule == "d" and not p.logic and _is_current(p)]
        curves = grouped(memories, lambda p: (p.family, p.noise, p.p, *p.variant[:2]))
        self.points = [point for own in curves.values() for point in _one_revision(own)]
        self._estimates = list(estimates)
        self._footprints = functools.cache(self._fit)

    def select(
        self, family: str, noise: str, decoder: str, settings: str = "", basis: str = "X"
    ) -> list[Measurement]:
        wanted = (family, noise, basis, decoder, settings)
        return [p for p in self.points if (p.family, p.noise, p.basis, *p.variant[:2]) == wanted]

    def rates(
        self, family: str, noise: str, decoder: str, settings: str = ""
    ) -> dict[Place, Measurement]:
        """The points by distance and p, without the unreliable estimates."""
        own = self.select(family, noise, decoder, settings)
        return {(point.distance or 0, point.p or 0): point for point in own if not point.doubt}

    def side(
        self, noise: str, p: float, decoders: Sequence[str], *families: str, settings: str = ""
    ) -> Side:
        found = (self._footprints(c, noise, p, n, settings) for c in families for n in decoders)
        return Side([footprint for own in found for footprint in own], families)

    def curves(self, family: str, noise: str, p: float, decoder: str) -> list[Curve]:
        return [footprint.curve for footprint in self._footprints(family, noise, p, decoder, "")]

    def _fit(
        self, family: str, noise: str, p: float, decoder: str, settings: str
    ) -> list[Footprint]:
        own = [point for point in self.select(family, noise, decoder, settings) if point.p == p]
        return [Footprint(curve) for curve in footprint_curves(own)]

    def above_threshold(self, family: str, noise: str, p: float) -> bool:
        return any(c.refusal == ABOVE_THRESHOLD for c in self.curves(family, noise, p, "vibelsd"))

    def clusters(self, decoder: str) -> Clusters | None:
        """The counts for the paper's cluster figure."""
        point = self.rates("superdense", "si1000", decoder, "count_clusters=true").get((9, 0.001))
        return clusters_of(point) if point else None

    def estimate_of(self, point: Measurement) -> StoredEstimate | None:
        """The replicas at this point, whether or not its rate comes from them."""
        labels = point.variant.decoder, point.record.metadata
        return next((e for e in self._estimates if (e.decoder, e.json_metadata) == labels), None)


def _is_current(point: Measurement) -> bool:
    return bool(point.record.metadata.get("circuit", 1) == CIRCUIT_REVISIONS.get(point.family, 1))


def _one_revision(points: Sequence[Measurement]) -> list[Measurement]:
    """The newest that has enough sizes to fit, or failing that, as many as any other."""

    def merit(own: list[Measurement]) -> tuple[int, int]:
        sizes = {point.distance for point in own if point.has_rate}
        return min(len(sizes), MIN_SIZES), int(own[0].variant.revision or 0)

    return max(grouped(points, lambda point: point.variant.revision).values(), key=merit)
