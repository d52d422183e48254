"""Picks out the stored counts or estimates that belong to an experiment's points."""

import collections
import logging
from collections.abc import Iterable, Sequence
from typing import TypeVar

import sinter

from vibe_sinter.collection.points import Point, strong_id_of
from vibe_sinter.storage.counts import merge_rows
from vibe_sinter.storage.estimates import StoredEstimate

Record = TypeVar("Record", sinter.TaskStats, StoredEstimate)

_log = logging.getLogger(__name__)


def select_rows(
    points: Iterable[Point], rows: Iterable[sinter.TaskStats]
) -> list[sinter.TaskStats]:
    """The row of each point that has one, in the points' order. Generates no circuits."""
    points = list(points)
    return own_records(points, merge_rows(mend_rows(points, rows)))


def own_records(points: Iterable[Point], records: Iterable[Record]) -> list[Record]:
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


def mend_rows(points: Iterable[Point], rows: Iterable[sinter.TaskStats]) -> list[sinter.TaskStats]:
    """Gives today's labels to rows that version 0.1.0 sampled for `points`, at any revision."""
    mended = {
        _without(("rev",), point.decoder, dict(point.former_metadata)): point
        for point in reversed(list(points))
        if point.former_metadata is not None
    }

    def mend(row: sinter.TaskStats) -> sinter.TaskStats:
        if not (mended and _is_ours(row)):
            return row
        point = mended.get(_without(("rev",), row.decoder, row.json_metadata))
        if point is None:
            return row
        if point.adds_noise and point.metadata["noise"] == "si1000":
            _log.warning(
                "The earliest rows of %s may have too much waiting noise, if a layer of it mixes "
                "measurements with detectors or feedback, or has several MR instructions. If so, "
                "sample it afresh in another folder.",
                point.metadata["c"],
            )
        labels = {**point.metadata, "rev": row.json_metadata["rev"]}
        return row.with_edits(json_metadata=labels, strong_id=strong_id_of(row.decoder, labels))

    return [mend(row) for row in rows]


def superseded_rows(points: Iterable[Point], records: Iterable[Record]) -> list[Record]:
    """Those that would be the points' own, but for another version of the decoder or circuit."""
    versions = "rev", "circuit"
    current = {p.strong_id: _without(versions, p.decoder, dict(p.metadata)) for p in points}
    labels = set(current.values())
    return [
        record
        for record in records
        if record.strong_id not in current
        and isinstance(record.json_metadata, dict)
        and _without(versions, record.decoder, record.json_metadata) in labels
    ]


def stand_in_ids(
    points: Iterable[Point], records: Sequence[sinter.TaskStats | StoredEstimate]
) -> set[str]:
    """For each point that has nothing of its own, the id of its newest earlier decoder revision."""
    revisions: dict[str, dict[int, str]] = collections.defaultdict(dict)
    for record in filter(_is_ours, records):
        key = _without(("rev",), record.decoder, record.json_metadata)
        revisions[key][record.json_metadata["rev"]] = record.strong_id
    ids = set()
    for point in points:
        known = revisions.get(_without(("rev",), point.decoder, dict(point.metadata)), {})
        newest = max((rev for rev in known if rev <= point.metadata["rev"]), default=None)
        if newest is not None and newest != point.metadata["rev"]:
            ids.add(known[newest])
    return ids


def _is_ours(record: sinter.TaskStats | StoredEstimate) -> bool:
    """Whether a run wrote it, and nobody has edited its labels."""
    labels = record.json_metadata
    return (
        isinstance(labels, dict)
        and isinstance(labels.get("rev"), int)
        and record.strong_id == strong_id_of(record.decoder, labels)
    )


def _without(keys: Sequence[str], decoder: str, metadata: dict[str, object]) -> str:
    return strong_id_of(decoder, {key: v for key, v in metadata.items() if key not in keys})
