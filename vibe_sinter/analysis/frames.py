"""The table of points as a pandas DataFrame, and back again from any part of one."""

from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any, TextIO

import pandas

from vibe_sinter.analysis.measurements import KNOWN_KEYS, LONG_NAMES, Measurement, text_of
from vibe_sinter.analysis.table_rows import RENAMED, measurement_of, result_cells
from vibe_sinter.circuits.logic.gate_cost import GATE_LABELS
from vibe_sinter.storage.table_csv import (
    NEEDED,
    RATE_COLUMNS,
    RESULT_COLUMNS,
    Cells,
    column_names,
    escaped,
    is_result,
)


def frame_of(points: Sequence[Measurement]) -> pandas.DataFrame:
    labels = [label_cells(point.metadata) for point in points]
    results = [result_cells(point) for point in points]
    absent = [per for per in ("layer", "gate") if not any(point.pieces(per) for point in points)]
    columns = [column for column in RESULT_COLUMNS if not {*absent} & {*column.split("_")}]
    columns += sorted({c for row in results for c in row} - {*columns}, key=lambda c: (len(c), c))
    frame = table_of(labels, results, columns)
    frame = frame.astype({column: float for column in RATE_COLUMNS if column in columns})
    frame.attrs["labels"] = _label_columns(labels)
    return frame


def table_of(
    labels: Sequence[Cells], results: Sequence[Cells], columns: Iterable[str]
) -> pandas.DataFrame:
    """The labels and then these columns. Whole numbers stay whole where some rows lack them."""
    rows = [own | cells for own, cells in zip(labels, results, strict=True)]

    def series(column: str) -> pandas.Series:
        cells = [row.get(column) for row in rows]
        whole = all(type(cell) is int and abs(cell) < 2**63 for cell in cells if cell is not None)
        has_gaps = None in cells and any(cell is not None for cell in cells)
        return pandas.Series(cells, dtype="Int64" if whole and has_gaps else None)

    return pandas.DataFrame(
        {column: series(column) for column in [*_label_columns(labels), *columns]}
    )


def label_cells(metadata: Mapping[str, Any]) -> Cells:
    cells = {RENAMED + key if is_result(key) else key: value for key, value in metadata.items()}
    return {k: text_of(v) if isinstance(v, dict | list | tuple) else v for k, v in cells.items()}


def shared_labels(
    points: Iterable[Measurement], hidden: Container[str], taken: Container[str]
) -> Cells:
    """Those that all the points have, for a table of curves whose own columns are `taken`."""
    first, *others = (label_cells(point.metadata) for point in points)
    return {
        RENAMED + key if key in taken or key == "rounds" else key: value
        for key, value in first.items()
        if key not in hidden and all(own.get(key) == value for own in others)
    }


def _label_columns(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    present = {key for row in rows for key in row}
    return [key for key in KNOWN_KEYS if key in present] + sorted(present - {*KNOWN_KEYS})


def rows_in(frame: pandas.DataFrame) -> list[Measurement]:
    """A column that the user has added is a label, unless it holds floats that no row needs."""
    names = column_names(list(map(str, frame.columns)))
    if missing := [name for name in NEEDED if name not in names]:
        raise ValueError(
            f"This table has no column {', '.join(missing)}. Use rows from load_results."
        )
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise ValueError(f"This table has the column {repeated[0]} twice.")
    loaded = {*frame.attrs.get("labels", names), *KNOWN_KEYS, *LONG_NAMES.values(), *GATE_LABELS}
    frame = frame.set_axis(names, axis="columns").drop(columns="", errors="ignore")
    labels = [name for name in frame.columns if not is_result(name)]
    added = [name for name in labels if name not in loaded and frame[name].dtype.kind == "f"]

    def count_points(*columns: str) -> int:
        return len(frame[["decoder", *columns]].astype(str).drop_duplicates())

    known = [name for name in labels if name not in added]
    idle = [name for name in added if count_points(*known, name) == count_points(*known)]
    return [
        measurement_of({k: v for k, v in row.items() if pandas.isna(v) is not True and v != ""})
        for row in frame.drop(columns=idle).to_dict("records")
    ]


def write_csv(frame: pandas.DataFrame, file: TextIO) -> None:
    """With no cell that a spreadsheet would run as a formula."""
    frame = frame.copy()
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(escaped)
    frame.rename(columns=escaped).to_csv(file, index=False, lineterminator="\n")
