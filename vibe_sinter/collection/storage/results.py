"""Reads results files and picks out the rows that belong to an experiment."""

import collections
import hashlib
import logging
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import sinter

from vibe_sinter.collection.points import Point, strong_id_of
from vibe_sinter.collection.storage.csv_rows import Sheet, parse_sheet
from vibe_sinter.text_files import read_text

MAX_MEGABYTES = 1000

_log = logging.getLogger(__name__)


def read_results(*paths: str | os.PathLike[str]) -> list[sinter.TaskStats]:
    """The rows of sinter CSV files, merged by `strong_id`.

    A folder stands for the `.csv` files directly in it, except those that hold some other kind of
    table. A file that is named twice counts once, and a copy of one is refused.
    """
    rows: list[sinter.TaskStats] = []
    homes: dict[object, Path] = {}
    for path, text in dict(_texts(Path(path) for path in paths)).items():
        own_rows = parse_file(path, text).rows
        for mark in _copy_marks(text, own_rows):
            if homes.setdefault(mark, path) != path:
                raise ValueError(
                    f"{homes[mark]} and {path} hold the same samples, which would count twice. "
                    "Keep copies in another folder."
                )
        rows += own_rows
    return merge_rows(rows)


def _copy_marks(text: str, rows: list[sinter.TaskStats]) -> Iterator[object]:
    """Things that two files have in common only if one came from the other."""
    if rows:
        yield hashlib.sha256(text.encode()).digest()
    for row in rows:
        # Sinter rounds its times to milliseconds, so its rows can agree by chance. Ours cannot.
        if row.seconds > 0.1 and row.seconds != round(row.seconds, 4):
            yield row.strong_id, row.shots, row.errors, row.seconds


def select_rows(
    points: Iterable[Point], rows: Iterable[sinter.TaskStats]
) -> list[sinter.TaskStats]:
    """The row of each point that has one, in the points' order. Generates no circuits."""
    by_id = {row.strong_id: row for row in merge_rows(rows)}
    selected = {}
    for point in points:
        if (row := by_id.get(point.strong_id)) is not None:
            if (row.decoder, row.json_metadata) != (point.decoder, point.metadata):
                raise ValueError(
                    f"The row with strong_id {row.strong_id} was sampled as {point}, but has "
                    f"been edited to {row.decoder} {row.json_metadata}. Undo the edit."
                )
            selected[point.strong_id] = row
    return list(selected.values())


def superseded_rows(
    points: Iterable[Point], rows: Iterable[sinter.TaskStats]
) -> list[sinter.TaskStats]:
    """Rows that would be the points' own, but for another version of the decoder or circuit."""

    def unversioned(decoder: str, metadata: dict[str, object]) -> str:
        labels = {key: value for key, value in metadata.items() if key not in ("rev", "circuit")}
        return strong_id_of(decoder, labels)

    current = {point.strong_id: unversioned(point.decoder, {**point.metadata}) for point in points}
    labels = set(current.values())
    return [
        row
        for row in rows
        if row.strong_id not in current
        and isinstance(row.json_metadata, dict)
        and unversioned(row.decoder, row.json_metadata) in labels
    ]


def parse_file(path: Path, text: str) -> Sheet:
    try:
        sheet = parse_sheet(text)
    except ValueError as error:
        raise ValueError(f"{path}, {error}") from None
    if sheet.cut_line is not None:
        _log.warning("%s, line %d: left out an unfinished last line.", path, sheet.cut_line)
    return sheet


def merge_rows(rows: Iterable[sinter.TaskStats]) -> list[sinter.TaskStats]:
    """One row for each `strong_id`, in first-seen order."""
    groups: dict[str, list[sinter.TaskStats]] = collections.defaultdict(list)
    for row in rows:
        groups[row.strong_id].append(row)
    return [_total(group) for group in groups.values()]


def _total(group: list[sinter.TaskStats]) -> sinter.TaskStats:
    first = group[0]
    if len(group) == 1:
        return first
    counts: collections.Counter[str] = collections.Counter()
    for row in group:
        if (row.decoder, row.json_metadata) != (first.decoder, first.json_metadata):
            raise ValueError(
                f"Two rows share the strong_id {first.strong_id} but describe different points: "
                f"{first.decoder} {first.json_metadata} and {row.decoder} {row.json_metadata}."
            )
        if row.custom_counts:
            counts.update(row.custom_counts)
    return first.with_edits(
        shots=sum(row.shots for row in group),
        errors=sum(row.errors for row in group),
        discards=sum(row.discards for row in group),
        seconds=sum(row.seconds for row in group),
        custom_counts=counts,
    )


def _texts(paths: Iterable[Path]) -> Iterator[tuple[Path, str]]:
    for path in paths:
        if not path.exists():
            raise ValueError(f"There is no results file or folder {path}.")
        if not path.is_dir():
            yield path.resolve(), read_text(path, MAX_MEGABYTES)
            continue
        for file in sorted(path.iterdir()):
            if file.suffix.lower() == ".csv" and file.is_file() and not file.name.startswith("."):
                text = read_text(file, MAX_MEGABYTES)
                # A header's names, or a row's id: a damaged results file must not pass unnoticed.
                if re.search(r"strong.id|json.metadata|\b[0-9a-f]{64}\b", text, re.IGNORECASE):
                    yield file.resolve(), text
