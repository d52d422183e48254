"""Reads results from wherever a user has them, filters their rows, and maps their keys to ours."""

import dataclasses
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import sinter

from vibe_sinter.analysis.caveats import warn_of, warn_of_caveats
from vibe_sinter.analysis.labels import with_labels
from vibe_sinter.analysis.measurements import KNOWN_KEYS, LONG_NAMES, Measurement, grouped, text_of
from vibe_sinter.analysis.tabulating import measurements_of, rows_of
from vibe_sinter.checks import check_choice
from vibe_sinter.storage.copies import check_lookalikes, check_origins
from vibe_sinter.storage.folder import Results, read_folder
from vibe_sinter.text_files import bundled

if TYPE_CHECKING:
    import pandas

_One = Union[str, os.PathLike[str], sinter.TaskStats, Results, "pandas.DataFrame"]
Source = Union[_One, Iterable[_One]]  # noqa: UP007 (the bar can't join a name in quotes)

_NEVER_IGNORED = ("d", "r", "q", "p", "observables", "logic", "layers", "layer_rounds", "circuit")


def bundled_results(*others: Path) -> Results:
    """The project's own, with any `others`."""
    return read_folder(bundled("results"), *others)


def read_points(
    source: Source, keys: Mapping[str, str] | None = None, ignore: str | Iterable[str] = ()
) -> list[Measurement]:
    """Warns of anything that could make their rates wrong, unless a table's notes already say."""
    rows = _rows(source)
    points = measurements_of(ignoring(rows if keys is None else with_keys(rows, keys), ignore))
    notes = source.get("note", ()) if _is_frame(source) else ()  # type: ignore[union-attr]
    warn_of_caveats(points, said="; ".join({*map(str, notes)}))
    return points


def _rows(source: Source) -> list[Measurement]:
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | Mapping)
    parts = list(source) if several and not _is_frame(source) else [source]  # type: ignore[arg-type]
    paths, stats, rows = [], [], []
    for part in parts:
        if _is_frame(part):
            from vibe_sinter.analysis.frames import rows_in

            rows += rows_in(part)
        elif isinstance(part, Results):
            rows += rows_of(part)
        elif isinstance(part, sinter.TaskStats):
            stats.append(part)
        elif isinstance(part, str | os.PathLike):
            paths.append(Path(part))
        else:
            raise ValueError(
                "Results are a folder, a file, sinter.TaskStats, a table from load_results or a "
                f"list of those, not a {type(part).__name__}."
            )
    stored = read_folder(*paths)
    _check_stats(stats, stored.counts)
    return rows_of(stored) + rows + rows_of(stats)


def _check_stats(stats: Sequence[sinter.TaskStats], stored: Sequence[sinter.TaskStats]) -> None:
    """Holds them to the rules for files. Equal batches are usual, but not a point's only ones."""
    name = "The list of sinter.TaskStats"
    for row in stats:
        check_origins({name: [row]})
    check_lookalikes({name: stats, "the files": stored})
    by_point = grouped(stats, lambda row: row.strong_id).values()
    twice = [row for row, *others in by_point if others and all(row == other for other in others)]
    check_lookalikes({name: twice, "its own repeated rows": twice})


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


def ignoring(rows: Sequence[Measurement], ignore: str | Iterable[str]) -> list[Measurement]:
    """Without these labels, except in the rows that nothing else would tell apart."""
    names = (
        list(ignore) if isinstance(ignore, Iterable) and not isinstance(ignore, str) else [ignore]
    )
    if not (names and rows):
        return list(rows)
    keys = [_present_key(rows, name) for name in names]
    if needed := [key for key in keys if key in _NEVER_IGNORED]:
        raise ValueError(f"The label {needed[0]} cannot be ignored: rates and sizes rest on it.")
    pairs = [(row, _without(row, keys)) for row in rows]
    kept, clashes = [], []
    for alike in grouped(pairs, lambda pair: with_labels(pair[1])).values():
        differ = len({with_labels(whole) for whole, _ in alike}) > 1
        kept += [whole if differ else bare for whole, bare in alike]
        clashes += [alike[0][0]] * differ
    note = f"several rows differ only in {', '.join(keys)}, so they keep it. Select one value"
    warn_of(note, clashes)
    return kept


def _without(row: Measurement, keys: Sequence[str]) -> Measurement:
    labels = {key: value for key, value in row.metadata.items() if key not in keys}
    if isinstance(name := labels.get("c"), str):  # a label from a file's name is in `c` too
        terms = {f"{key}={text_of(row.metadata.get(key))}" for key in keys}
        labels["c"] = ",".join(term for term in name.split(",") if term not in terms) or "circuit"
    return dataclasses.replace(row, metadata=labels)


def where(
    rows: Sequence[Measurement], key: str, values: Sequence[str], keep: bool
) -> list[Measurement]:
    """Those whose label is one of `values`, or without `keep`, the others. Never none."""
    if not rows:
        return []
    if key == "strong_id":
        labels, values = [row.task.partition("-")[0] for row in rows], [v[:8] for v in values]
    elif key == "decoder":
        labels = [row.decoder for row in rows]
    else:
        key = _present_key(rows, key)
        labels = [text_of(row.metadata.get(key)) for row in rows]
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
