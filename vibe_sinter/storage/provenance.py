"""What a run notes in a row's `custom_counts`, which every tool that merges rows adds up.

`origin=<random>` is counted once, when a file first gets the row. It follows the samples into every
copy, so a total above 1 means that they are counted twice. `library=<name and version>` counts the
shots that each version of a decoder's library answered. A table keeps the origins as text, beside
`task=<short strong_id>`.
"""

import re
import secrets
import zlib
from collections.abc import Iterable

import sinter

_ORIGIN = "origin="
_LIBRARY = "library="
_TASK = "task="


def origins(row: sinter.TaskStats) -> dict[str, int]:
    return {key: count for key, count in row.custom_counts.items() if key.startswith(_ORIGIN)}


def origins_in(keys: Iterable[str]) -> set[str]:
    return {key for key in keys if key.startswith(_ORIGIN)}


def unmarked(keys: Iterable[str]) -> set[str]:
    return {key for key in keys if not key.startswith((_ORIGIN, _LIBRARY))}


def task_of(strong_id: str) -> str:
    """It starts as the id does, so that a user can find the row."""
    start = re.sub("[^0-9a-z]", "", strong_id.lower())[:8]
    return f"{start}-{zlib.crc32(ascii(strong_id).encode()):08x}"


def marks_text(keys: Iterable[str], task: str) -> str:
    return " ".join([*sorted(origins_in(keys)), *[_TASK + task] * bool(task)])


def parse_marks(text: str) -> tuple[dict[str, int], str]:
    """The custom counts of the origins, and the task."""
    marks = text.lower().split()
    tasks = (mark.removeprefix(_TASK) for mark in marks if mark.startswith(_TASK))
    return dict.fromkeys(origins_in(marks), 1), next(tasks, "")


def libraries(row: sinter.TaskStats) -> set[str]:
    return {key.removeprefix(_LIBRARY) for key in row.custom_counts if key.startswith(_LIBRARY)}


def with_new_origin(row: sinter.TaskStats) -> sinter.TaskStats:
    return _with_count(row, _ORIGIN + secrets.token_hex(6), 1)


def with_library(row: sinter.TaskStats, library: str | None) -> sinter.TaskStats:
    return _with_count(row, _LIBRARY + library, row.shots) if library else row


def _with_count(row: sinter.TaskStats, key: str, count: int) -> sinter.TaskStats:
    counts = row.custom_counts.copy()
    counts[key] += count
    return row.with_edits(custom_counts=counts)
