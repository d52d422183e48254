"""The table of points as a pandas DataFrame, and back again from any part of one."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas

from vibe_sinter.analysis.caveats import UNRELIABLE, caveats
from vibe_sinter.analysis.measurements import (
    KNOWN_KEYS,
    Measurement,
    each_once,
    failures_by_observable,
    text_of,
)
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate

_ENDS = ("", "_low", "_high")
_RATE_COLUMNS = [f"rate_per_{per}{end}" for per in ("shot", "round", "layer") for end in _ENDS]
_RESULT_COLUMNS = (
    *("decoder", "shots", "failures", "discards", *_RATE_COLUMNS),
    *("seconds_per_shot", "method", "reliable", "library", "note"),
)
_BY_OBSERVABLE = "failures_of_observable_"
_RENAMED = "metadata_"  # before a key that has the name of another column


def frame_of(points: Iterable[Measurement]) -> pandas.DataFrame:
    points = each_once(points)
    labels = [label_cells(point.metadata) for point in points]
    results = [_result_cells(point) for point in points]
    has_layers = any(point.layers for point in points)
    columns = [column for column in _RESULT_COLUMNS if has_layers or "layer" not in column]
    columns += sorted({c for row in results for c in row} - {*columns}, key=lambda c: (len(c), c))
    frame = table_of(
        [one | other for one, other in zip(labels, results, strict=True)],
        label_columns(labels) + columns,
    )
    frame = frame.astype({column: float for column in _RATE_COLUMNS if column in columns})
    frame.attrs["labels"] = label_columns(labels)
    return frame


def table_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pandas.DataFrame:
    """Whole numbers stay whole where some rows lack them."""

    def series(column: str) -> pandas.Series:
        cells = [row.get(column) for row in rows]
        whole = all(type(cell) is int and abs(cell) < 2**63 for cell in cells if cell is not None)
        has_gaps = None in cells and any(cell is not None for cell in cells)
        return pandas.Series(cells, dtype="Int64" if whole and has_gaps else None)

    return pandas.DataFrame({column: series(column) for column in columns})


def label_cells(metadata: Mapping[str, Any]) -> dict[str, Any]:
    return {
        _RENAMED + key if _is_result(key) else key: (
            text_of(value) if isinstance(value, dict | list | tuple) else value
        )
        for key, value in metadata.items()
    }


def label_columns(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    present = {key for row in rows for key in row}
    return [key for key in KNOWN_KEYS if key in present] + sorted(present - {*KNOWN_KEYS})


def _is_result(column: str) -> bool:
    return column in _RESULT_COLUMNS or column.startswith(_BY_OBSERVABLE)


def _result_cells(point: Measurement) -> dict[str, Any]:
    sampled = point.shots + point.discards
    cells: dict[str, Any] = {
        "decoder": point.decoder,
        "shots": sampled,
        "failures": point.errors,
        "discards": point.discards,
        "seconds_per_shot": point.seconds / sampled if sampled else math.nan,
        "method": "estimated" if point.estimated else "counted",
        "reliable": not point.doubt,
        "library": ", ".join(sorted(point.libraries)),
        "note": "; ".join(caveats(point)),
    }
    for per in filter(point.pieces, ("shot", "round", "layer")):
        low, best, high = point.rate(None, per)
        for end, rate in zip(_ENDS, (math.nan if point.doubt else best, low, high), strict=True):
            cells[f"rate_per_{per}{end}"] = rate
    return cells | {f"{_BY_OBSERVABLE}{i}": n for i, n in failures_by_observable(point).items()}


def rows_in(frame: pandas.DataFrame) -> list[Measurement]:
    """Columns that the user has added count as labels, unless they hold floats."""
    if missing := [name for name in ("decoder", "shots", "failures") if name not in frame]:
        raise ValueError(
            f"This table has no column {', '.join(missing)}. Use rows from load_results."
        )
    loaded = {*frame.attrs.get("labels", frame.columns), *KNOWN_KEYS}
    labels = [
        column
        for column in frame.columns
        if not _is_result(str(column)) and not re.fullmatch(r"index|Unnamed: \d+", str(column))
        if column in loaded or frame[column].dtype.kind != "f"
    ]
    # Two tables that overlap would otherwise count the same shots twice.
    rows = {repr(row): row for row in _cells(frame)}
    return [_measurement(row, labels) for row in rows.values()]


def _cells(frame: pandas.DataFrame) -> Iterator[dict[Any, Any]]:
    for row in frame.to_dict("records"):
        yield {
            key: cell for key, cell in row.items() if pandas.isna(cell) is not True and cell != ""
        }


def _measurement(row: Mapping[Any, Any], labels: Sequence[Any]) -> Measurement:
    try:
        shots, errors, discards = (int(row.get(c, 0)) for c in ("shots", "failures", "discards"))
        if not 0 <= errors <= shots - discards <= shots:
            raise ValueError("its failures and discards do not fit in its shots")
        return Measurement(
            str(row["decoder"]),
            {str(column): row[column] for column in labels if column in row},
            shots=shots - discards,
            errors=errors,
            discards=discards,
            seconds=row.get("seconds_per_shot", 0) * shots,
            counts={
                f"failed_observable={column.removeprefix(_BY_OBSERVABLE)}": int(count)
                for column, count in row.items()
                if str(column).startswith(_BY_OBSERVABLE)
            },
            libraries=frozenset(filter(None, row.get("library", "").split(", "))),
            estimate=_estimate(row) if row.get("method") == "estimated" else None,
        )
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"Cannot read the row {row}: {cause}.") from None


def _estimate(row: Mapping[Any, Any]) -> FailureRate:
    low, high = row["rate_per_shot_low"], row["rate_per_shot_high"]
    if row.get("reliable", True):
        return FailureRate(rate=row["rate_per_shot"], low=low, high=high)
    words = str(row.get("note", "")).rpartition(UNRELIABLE)[2]  # only to be shown again
    doubt = Doubt(Cause.QUOTED, (words or "reason unknown",))
    return FailureRate(rate=low, low=low, high=high, doubt=doubt)
