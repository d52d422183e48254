"""All that a results folder holds: counts and estimates."""

import collections
import dataclasses
import logging
import os
from collections.abc import Iterable
from pathlib import Path

import sinter

from vibe_sinter.collection.points import Point, describe
from vibe_sinter.storage import provenance
from vibe_sinter.storage.counts import merge_rows, read_results
from vibe_sinter.storage.estimates import SUFFIX, StoredEstimate, read_estimates
from vibe_sinter.storage.selection import mend_rows, own_records, stand_in_ids

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Results:
    """At most one count and one estimate for each `strong_id`.

    Attributes:
        outdated: the ids that stand in for points with nothing from their decoder's revision.
    """

    counts: list[sinter.TaskStats] = dataclasses.field(default_factory=list)
    estimates: list[StoredEstimate] = dataclasses.field(default_factory=list)
    outdated: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.counts or self.estimates)

    def libraries(self) -> dict[str, set[str]]:
        """For each id, the versions of its decoder's library that are known to have answered."""
        found: dict[str, set[str]] = collections.defaultdict(set)
        for row in self.counts:
            found[row.strong_id] |= provenance.libraries(row)
        for estimate in self.estimates:
            found[estimate.strong_id] |= estimate.libraries
        return dict(found)


def read_folder(*paths: str | os.PathLike[str]) -> Results:
    """Reads folders, sinter CSV files and files of estimates. Warns of mixed library versions."""
    sources = [Path(path) for path in paths]
    of_estimates = [path for path in sources if path.suffix.lower() == SUFFIX and not path.is_dir()]
    results = Results(
        read_results(*(path for path in sources if path not in of_estimates)),
        read_estimates(*of_estimates, *filter(Path.is_dir, sources)),
    )
    _warn_of_mixed_libraries(results)
    return results


def select_results(points: Iterable[Point], results: Results, *, outdated: bool = True) -> Results:
    """What belongs to `points`, with old rows mended. Generates no circuits.

    With `outdated`, an earlier revision of a point's decoder stands in where this one has nothing.
    """
    points = list(points)
    rows = merge_rows(mend_rows(points, results.counts))
    older = stand_in_ids(points, [*rows, *results.estimates]) if outdated else set()
    return Results(
        own_records(points, rows) + [row for row in rows if row.strong_id in older],
        own_records(points, results.estimates)
        + [estimate for estimate in results.estimates if estimate.strong_id in older],
        frozenset(older),
    )


def _warn_of_mixed_libraries(results: Results) -> None:
    names = {row.strong_id: row for row in (*results.estimates, *results.counts)}
    mixtures = collections.defaultdict(list)
    for strong_id, versions in results.libraries().items():
        if len(versions) > 1:
            mixtures[" and ".join(sorted(versions))].append(describe(names[strong_id]))
    for mixture, points in mixtures.items():
        others = f" and {len(points) - 1} more" if len(points) > 1 else ""
        _log.warning(
            "The results of %s%s mix versions, whose answers may differ: %s.",
            *(points[0], others, mixture),
        )
