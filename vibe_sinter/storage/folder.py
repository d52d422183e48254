"""The counts and estimates in a results folder, and those of them that are an experiment's."""

import collections
import dataclasses
import logging
import os
from collections.abc import Iterable
from pathlib import Path

import sinter

from vibe_sinter.storage import provenance
from vibe_sinter.storage.counts import counts_in, merge_rows, texts_in
from vibe_sinter.storage.estimates import SUFFIX, StoredEstimate, merge_estimates, read_estimates
from vibe_sinter.storage.identity import Identity, Row, Stored, describe, id_without, is_ours
from vibe_sinter.storage.legacy import mend_rows
from vibe_sinter.storage.table_csv import Cells, parse_table, table_delimiter

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Results:
    """At most one count and one estimate for each `strong_id`.

    Attributes:
        outdated: the ids that stand in for points with nothing from their decoder's revision.
        table_rows: those of exported tables, which have no ids, and so belong to no experiment.
    """

    counts: list[sinter.TaskStats] = dataclasses.field(default_factory=list)
    estimates: list[StoredEstimate] = dataclasses.field(default_factory=list)
    outdated: frozenset[str] = frozenset()
    table_rows: list[Cells] = dataclasses.field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.counts or self.estimates or self.table_rows)

    def libraries(self) -> dict[str, set[str]]:
        """For each id, the versions of its decoder's library that are known to have answered."""
        found: dict[str, set[str]] = collections.defaultdict(set)
        for row in self.counts:
            found[row.strong_id] |= provenance.libraries(row)
        for estimate in self.estimates:
            found[estimate.strong_id] |= estimate.libraries
        return dict(found)


def read_folder(*paths: str | os.PathLike[str]) -> Results:
    """Reads folders, and files of counts, estimates or tables. Warns of mixed library versions."""
    sources = [Path(path) for path in paths]
    of_estimates = [path for path in sources if path.suffix.lower() == SUFFIX and not path.is_dir()]
    texts = dict(texts_in((path for path in sources if path not in of_estimates), ".csv"))
    tables = {path: mark for path, text in texts.items() if (mark := table_delimiter(text))}
    named = [path for path in tables if path in map(Path.resolve, sources)]
    results = Results(
        counts_in({path: text for path, text in texts.items() if path not in tables}),
        read_estimates(*of_estimates, *filter(Path.is_dir, sources)),
        table_rows=[row for path in named for row in parse_table(path, texts[path], tables[path])],
    )
    _warn_of_mixed_libraries(results)
    return results


def select_results(
    points: Iterable[Identity], results: Results, *, outdated: bool = True
) -> Results:
    """What belongs to `points`, with old rows mended. Generates no circuits.

    With `outdated`, an earlier revision of a point's decoder stands in where this one has nothing.
    """
    points = list(points)
    rows = merge_rows(mend_rows(points, results.counts))
    estimates = merge_estimates(mend_rows(points, results.estimates))
    older = _stand_in_ids(points, [*rows, *estimates]) if outdated else set()
    return Results(
        _own(points, rows) + [row for row in rows if row.strong_id in older],
        _own(points, estimates) + [each for each in estimates if each.strong_id in older],
        frozenset(older),
    )


def _own(points: Iterable[Identity], records: Iterable[Row]) -> list[Row]:
    by_id = {record.strong_id: record for record in records}
    selected = {}
    for point in points:
        if (record := by_id.get(point.strong_id)) is not None:
            if (record.decoder, record.json_metadata) != (point.decoder, point.metadata):
                raise ValueError(
                    f"The row with strong_id {record.strong_id} was sampled as {point}, but has "
                    f"been edited to {record.decoder} {record.json_metadata}. Undo the edit."
                )
            selected[point.strong_id] = record
    return list(selected.values())


def superseded_rows(points: Iterable[Identity], records: Iterable[Row]) -> list[Row]:
    """Those that would be the points' own, but for another version of the decoder or circuit."""
    versions = "rev", "circuit"
    current = {p.strong_id: id_without(versions, p.decoder, p.metadata) for p in points}
    labels = set(current.values())
    return [
        record
        for record in records
        if record.strong_id not in current
        and isinstance(record.json_metadata, dict)
        and id_without(versions, record.decoder, record.json_metadata) in labels
    ]


def _stand_in_ids(points: Iterable[Identity], records: Iterable[Stored]) -> set[str]:
    """For each point that has nothing of its own, the id of its newest earlier decoder revision."""
    revisions: dict[str, dict[int, str]] = collections.defaultdict(dict)
    for record in filter(is_ours, records):
        key = id_without(("rev",), record.decoder, record.json_metadata)
        revisions[key][record.json_metadata["rev"]] = record.strong_id
    ids = set()
    for point in points:
        known = revisions.get(id_without(("rev",), point.decoder, point.metadata), {})
        newest = max((rev for rev in known if rev <= point.metadata["rev"]), default=None)
        if newest is not None and newest != point.metadata["rev"]:
            ids.add(known[newest])
    return ids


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
