"""Looks up the points and fits that bear on the paper's claims."""

import functools
from collections.abc import Iterable, Sequence

from benchmarks.paper.footprints import MIN_SIZES, Side
from vibe_sinter.analysis.bases import added, summed
from vibe_sinter.analysis.clusters import Clusters, clusters_of
from vibe_sinter.analysis.footprint.curves import Curve, footprint_curves
from vibe_sinter.analysis.footprint.fit import NoFit
from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.circuits import FAMILIES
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
        memories = [p for p in points if p.rounds == p.distance and not p.logic and _is_current(p)]
        curves = grouped(memories, lambda p: (p.family, p.noise, p.p, *p.variant[:2]))
        self.points = [point for own in curves.values() for point in _one_revision(own)]
        self._estimates = list(estimates)
        self.curves = functools.cache(self._curves)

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
        found = (self.curves(c, noise, p, n, settings) for c in families for n in decoders)
        return Side([curve for own in found for curve in own], families)

    def _curves(
        self, family: str, noise: str, p: float, decoder: str, settings: str = ""
    ) -> list[Curve]:
        own = self.select(family, noise, decoder, settings)
        return footprint_curves(point for point in own if point.p == p)

    def above_threshold(self, family: str, noise: str, p: float) -> bool:
        return any(
            c.refusal is NoFit.ABOVE_THRESHOLD for c in self.curves(family, noise, p, "vibelsd")
        )

    def clusters(self, decoder: str) -> Clusters | None:
        """The counts for the paper's cluster figure."""
        point = self.rates("superdense", "si1000", decoder, "count_clusters=true").get((9, 0.001))
        return clusters_of(point) if point else None

    def estimate_of(self, point: Measurement) -> StoredEstimate | None:
        """The replicas at this point, whether or not its rate comes from them."""
        labels = point.variant.decoder, point.metadata
        return next((e for e in self._estimates if (e.decoder, e.json_metadata) == labels), None)


def both_memories(
    evidence: Evidence, family: str, noise: str, p: float, decoder: str
) -> list[Curve]:
    """The curves of the sizes that have a rate in each memory.

    An XYZ circuit cycles its observable through all three bases, so its one memory counts twice.
    """
    xs, zs = (
        [point for point in evidence.select(family, noise, decoder, basis=basis) if point.p == p]
        for basis in ("X", FAMILIES[family].bases[-1])
    )
    sizes = {x.distance for x in xs if x.has_rate} & {z.distance for z in zs if z.has_rate}
    both = [point for point in dict.fromkeys(xs + zs) if point.distance in sizes]
    return footprint_curves([added(x, x) for x in both] if xs == zs else summed(both))


def _is_current(point: Measurement) -> bool:
    return bool(point.metadata.get("circuit", 1) == CIRCUIT_REVISIONS.get(point.family, 1))


def _one_revision(points: Sequence[Measurement]) -> list[Measurement]:
    """The newest that has enough sizes to fit, or failing that, as many as any other."""

    def merit(own: list[Measurement]) -> tuple[int, int]:
        sizes = {point.distance for point in own if point.has_rate}
        return min(len(sizes), MIN_SIZES), int(own[0].variant.revision or 0)

    return max(grouped(points, lambda point: point.variant.revision).values(), key=merit)
