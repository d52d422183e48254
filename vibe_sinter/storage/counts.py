"""Reads sinter CSV files into one row a point."""

import collections
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import sinter

from vibe_sinter.storage.copies import check_lookalikes, check_origins, same_samples
from vibe_sinter.storage.csv_rows import Sheet, parse_sheet
from vibe_sinter.storage.identity import check_same_point
from vibe_sinter.text_files import read_text

MAX_MEGABYTES = 1000

_log = logging.getLogger(__name__)


def counts_in(texts: Mapping[Path, str]) -> list[sinter.TaskStats]:
    """The rows of these files, merged by `strong_id`. A copy of a file is refused."""
    files: dict[Path, list[sinter.TaskStats]] = {}
    homes: dict[str, Path] = {}
    for path, text in texts.items():
        files[path] = parse_file(path, text).rows
        if files[path] and homes.setdefault(text, path) != path:
            raise same_samples(homes[text], path)
    check_origins(files)
    merged = merge_rows(row for rows in files.values() for row in rows)
    check_lookalikes(files)
    return merged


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
        check_same_point(first, row, "rows")
        if row.custom_counts:
            counts.update(row.custom_counts)
    return first.with_edits(
        shots=sum(row.shots for row in group),
        errors=sum(row.errors for row in group),
        discards=sum(row.discards for row in group),
        seconds=sum(row.seconds for row in group),
        custom_counts=counts,
    )


def texts_in(paths: Iterable[Path], suffix: str) -> Iterator[tuple[Path, str]]:
    """Each file and its text. A folder stands for its results files that end in `suffix`."""
    for path in paths:
        if not path.exists():
            raise ValueError(f"There is no results file or folder {path}.")
        if not path.is_dir():
            yield path.resolve(), read_text(path, MAX_MEGABYTES)
            continue
        for file in sorted(path.iterdir()):
            if file.suffix.lower() == suffix and file.is_file() and not file.name.startswith("."):
                text = read_text(file, MAX_MEGABYTES)
                # A header's names, or a row's id: a damaged results file must not pass unnoticed.
                if re.search(r"strong.id|json.metadata|\b[0-9a-f]{64}\b", text, re.IGNORECASE):
                    yield file.resolve(), text
