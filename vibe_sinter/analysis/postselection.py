"""What each cut on the confidence keeps, from a point's custom counts."""

from collections.abc import Sequence
from typing import NamedTuple

from vibe_sinter.analysis.caveats import check_used, describe
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.plugin.sampler import FAILED_AT, KEPT_AT, TOP_CONFIDENCE

NEEDS = "shots counted with the decoder setting count_confidences = true"
FIRM_FAILURES = 30


class Cut(NamedTuple):
    """The counts that a run with this `min_confidence` would have. `shots` includes discards."""

    min_confidence: int
    shots: int
    kept: int
    failures: int

    @property
    def attempts(self) -> float:
        """For each kept shot."""
        return self.shots / self.kept


def has_cuts(point: Measurement) -> bool:
    return any(point.numbered_counts(KEPT_AT).values())


def with_cuts(points: Sequence[Measurement], verb: str) -> list[Measurement]:
    """Raises ValueError, naming the setting, if there are none."""
    chosen = list(filter(has_cuts, points))
    check_used(verb, len(points), len(chosen), NEEDS)
    return chosen


def cuts_of(point: Measurement) -> list[Cut]:
    """One at each whole number of nats, for as long as any shot is kept."""
    kept, failed = point.numbered_counts(KEPT_AT), point.numbered_counts(FAILED_AT)
    shots = point.shots + point.discards
    if not (
        point.shots <= sum(kept.values()) <= shots
        and point.errors <= sum(failed.values())
        and all(0 <= failed.get(at, 0) <= kept.get(at, 0) for at in kept | failed)
    ):
        raise ValueError(
            f"{describe(point)}: its counts by confidence do not add up to its shots and failures. "
            "If some shots were sampled without count_confidences, give the decoder a new name."
        )

    def cut(least: int) -> Cut:
        totals = (sum(n for at, n in each.items() if at >= least) for each in (kept, failed))
        return Cut(least, shots, *totals)

    return [each for each in map(cut, range(TOP_CONFIDENCE + 1)) if each.kept]
