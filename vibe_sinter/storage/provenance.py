"""What a run notes in a row's `custom_counts`, which every tool that merges rows adds up.

`origin=<random>` is counted once, when a file first gets the row. It follows the samples into every
copy, so a total above 1 means that they are counted twice. `library=<name and version>` counts the
shots that each version of a decoder's library answered.
"""

import secrets
from collections.abc import Iterable

import sinter

_ORIGIN = "origin="
_LIBRARY = "library="


def origins(row: sinter.TaskStats) -> dict[str, int]:
    return {key: count for key, count in row.custom_counts.items() if key.startswith(_ORIGIN)}


def origins_in(keys: Iterable[str]) -> set[str]:
    return {key for key in keys if key.startswith(_ORIGIN)}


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
