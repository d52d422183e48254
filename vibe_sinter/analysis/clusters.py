"""How often LSD ran, and how large its largest cluster was, from a point's custom counts."""

import dataclasses
import itertools

from vibe_sinter.analysis.measurements import Measurement


@dataclasses.dataclass(frozen=True)
class Clusters:
    """Attributes:
    sizes: the number of LSD calls by the columns in their largest cluster, smallest first.
    """

    shots: int
    sizes: dict[int, int]

    @property
    def calls(self) -> int:
        return sum(self.sizes.values())

    @property
    def mean(self) -> float:
        """The mean over calls, so shots without LSD don't count."""
        return sum(size * calls for size, calls in self.sizes.items()) / self.calls

    def quantile(self, share: float) -> int:
        """The smallest size that at least `share` of the calls stay within."""
        totals = zip(self.sizes, itertools.accumulate(self.sizes.values()), strict=True)
        return next(size for size, total in totals if total >= share * self.calls)


def clusters_of(point: Measurement) -> Clusters | None:
    """None unless the point was sampled with `count_clusters` and LSD ran at least once."""
    sizes = {size: n for size, n in point.numbered_counts("lsd_cluster").items() if n > 0}
    return Clusters(point.shots, sizes) if sizes else None
