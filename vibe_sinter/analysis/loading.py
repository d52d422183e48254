"""Reads results from wherever a user has them, filters their rows, and maps their keys to ours."""

import dataclasses
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import sinter

from vibe_sinter.analysis.caveats import warn_of_caveats
from vibe_sinter.analysis.measurements import KNOWN_KEYS, LONG_NAMES, Measurement, text_of
from vibe_sinter.analysis.tabulating import measurements_of, rows_of
from vibe_sinter.checks import check_choice
from vibe_sinter.storage.folder import Results, read_folder
from vibe_sinter.text_files import bundled

if TYPE_CHECKING:
    import pandas

_One = Union[str, os.PathLike[str], sinter.TaskStats, Results, "pandas.DataFrame"]
Source = Union[_One, Iterable[_One]]  # noqa: UP007 (the bar can't join a name in quotes)


def bundled_results(*others: Path) -> Results:
    """The project's own, with any `others`."""
    return read_folder(bundled("results"), *others)


def read_points(source: Source, keys: Mapping[str, str] | None = None) -> list[Measurement]:
    """Warns of anything that could make their rates wrong, unless a table's notes already say."""
    rows = _rows(source)
    points = measurements_of(rows if keys is None else with_keys(rows, keys))
    if not _is_frame(source):
        warn_of_caveats(points)
    return points


def _rows(source: Source) -> list[Measurement]:
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | Mapping)
    parts = list(source) if several and not _is_frame(source) else [source]  # type: ignore[arg-type]
    # Files are read together, which finds samples that two of them share.
    paths = [part for part in parts if isinstance(part, str | os.PathLike)]
    rows = rows_of(read_folder(*paths)) if paths else []
    for part in parts:
        if _is_frame(part):
            from vibe_sinter.analysis.frames import rows_in

            rows += rows_in(part)
        elif isinstance(part, Results | sinter.TaskStats):
            rows += rows_of(part if isinstance(part, Results) else [part])
        elif not isinstance(part, str | os.PathLike):
            raise ValueError(
                "Results are a folder, a file, sinter.TaskStats, a table from load_results or a "
                f"list of those, not a {type(part).__name__}."
            )
    return rows


def _is_frame(source: object) -> bool:
    """Without importing pandas, which is slow."""
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def with_keys(rows: Sequence[Measurement], keys: Mapping[str, str]) -> list[Measurement]:
    """Reads each of our keys from the one that `keys` names, in the rows that have that."""
    if not isinstance(keys, Mapping):
        raise ValueError(f"keys must be a dict such as {{'p': 'error_rate'}}, not {keys!r}.")
    sources = {}
    for ours, theirs in keys.items():
        check_choice("key to fill", ours, KNOWN_KEYS)
        sources[ours] = _present_key(rows, theirs) if rows else theirs

    def relabelled(labels: Mapping[str, Any]) -> dict[str, Any]:
        kept = {key: value for key, value in labels.items() if key not in sources.values()}
        return kept | {ours: labels[key] for ours, key in sources.items() if key in labels}

    return [dataclasses.replace(each, metadata=relabelled(each.metadata)) for each in rows]


def where(
    rows: Sequence[Measurement], key: str, values: Sequence[str], keep: bool
) -> list[Measurement]:
    """Those whose label is one of `values`, or without `keep`, the others. Never none."""
    if not rows:
        return []
    if key != "decoder":
        key = _present_key(rows, key)
    labels = [
        each.decoder if key == "decoder" else text_of(each.metadata.get(key)) for each in rows
    ]
    wanted = {_comparable(value) for value in values}
    kept = [r for r, at in zip(rows, labels, strict=True) if (_comparable(at) in wanted) == keep]
    if not kept:
        raise ValueError(
            f"No row is left with {key}{'=' if keep else '!='}{','.join(values)}. "
            f"The rows have {', '.join(sorted(set(labels) - {''})[:30])}."
        )
    return kept


def _present_key(rows: Sequence[Measurement], key: str) -> str:
    present = sorted({name for row in rows for name in row.metadata})
    short = next((short for short, long in LONG_NAMES.items() if long == key), key)
    return check_choice("metadata key", key if key in present else short, present)


def _comparable(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
