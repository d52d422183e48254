"""A point and its row in a table, whether that is a DataFrame or a CSV file."""

import dataclasses
import json
import math
import re
from collections.abc import Mapping
from typing import Any

from vibe_sinter.analysis.caveats import UNRELIABLE, caveats
from vibe_sinter.analysis.labels import with_short_names
from vibe_sinter.analysis.measurements import SUM_OF_COUNTS, Measurement
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate
from vibe_sinter.storage import provenance
from vibe_sinter.storage.csv_rows import parse_custom_counts
from vibe_sinter.storage.table_csv import (
    BY_OBSERVABLE,
    CUSTOM_COUNTS,
    MARKS,
    PIECES,
    RATE_COLUMNS,
    X_SHARE,
    is_result,
)

RENAMED = "metadata_"  # before a key that has the name of another column
_ROUNDING = 0.01  # a spreadsheet's three digits change a rate by less


def result_cells(point: Measurement) -> dict[str, Any]:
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
        MARKS: provenance.marks_text(point.counts, point.task),
        **_rate_cells(point),
    }
    by_observable = point.numbered_counts("failed_observable")
    shown = {f"failed_observable={index}" for index in by_observable}
    if others := {k: int(point.counts[k]) for k in provenance.unmarked(point.counts) - shown}:
        cells[CUSTOM_COUNTS] = json.dumps(others, sort_keys=True)
    if point.gate:
        cells |= {"qubits_per_gate": point.gate.qubits, "rounds_per_gate": point.gate.rounds}
    if point.x_share is not None:
        cells[X_SHARE] = point.x_share
    return cells | {f"{BY_OBSERVABLE}{index}": count for index, count in by_observable.items()}


def _rate_cells(point: Measurement) -> dict[str, float]:
    cells: dict[str, float] = {}
    for per in filter(point.pieces, PIECES):
        rate = point.rate(None, per)
        cells |= (rate._replace(best=math.nan) if point.doubt else rate).cells(f"rate_per_{per}")
    return cells


def misstates(point: Measurement) -> bool:
    """Whether the table that it came from gave other rates than it has."""
    stated, cells = point.stated_rates or {}, _rate_cells(point)
    return not all(_agree(stated[column], cells[column]) for column in stated.keys() & cells)


def _agree(stated: float, rate: float) -> bool:
    return math.isclose(stated, rate, rel_tol=_ROUNDING)


def measurement_of(row: Mapping[str, Any]) -> Measurement:
    """`row` has no empty cells. Every column but the results is a label."""
    try:
        shots, errors = _count(row["shots"]), _count(row["failures"])
        discards = _count(row.get("discards", 0))
        if not 0 <= errors <= shots - discards <= shots:
            raise ValueError("its failures and discards do not fit in its shots")
        if not 0 <= row.get(X_SHARE, 0) <= 1:
            raise ValueError(f"its {X_SHARE} is not from 0 to 1")
        by_observable = {
            f"failed_observable={column.removeprefix(BY_OBSERVABLE)}": _count(count)
            for column, count in row.items()
            if column.startswith(BY_OBSERVABLE)
        }
        origins, task = provenance.parse_marks(str(row.get(MARKS, "")))
        point = Measurement(
            str(row["decoder"]),
            _labels(row),
            shots=shots - discards,
            errors=errors,
            discards=discards,
            seconds=float(row.get("seconds_per_shot", 0)) * shots,
            counts={**parse_custom_counts(row.get(CUSTOM_COUNTS, "")), **by_observable, **origins},
            libraries=frozenset(filter(None, str(row.get("library", "")).split(", "))),
            task=task,
            x_share=row.get(X_SHARE),
            stated_rates={name: float(row[name]) for name in RATE_COLUMNS if name in row},
        )
        return dataclasses.replace(point, estimate=_estimate(row, point))
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"Cannot read a row, because {cause}. It is {row}.") from None


def _labels(row: Mapping[str, Any]) -> dict[str, Any]:
    labels = {}
    for column, cell in row.items():
        if not is_result(column) and not re.fullmatch(r"Unnamed: \d+", column):
            labels[key if is_result(key := column.removeprefix(RENAMED)) else column] = cell
    return with_short_names(labels)


def _count(cell: Any) -> int:
    if int(cell) != float(cell) and not isinstance(cell, int):
        raise ValueError(f"{cell} is not a whole number")
    return int(cell)


def _estimate(row: Mapping[str, Any], counted: Measurement) -> FailureRate | None:
    """Without a `method`, a rate with an interval is an estimate if the counts do not give it."""
    rate = counted.errors / counted.shots if counted.shots else math.nan
    is_its_own = "rate_per_shot_high" in row and not _agree(row.get("rate_per_shot", rate), rate)
    method = str(row.get("method", "estimated" if is_its_own else "counted")).lower()
    if method not in ("counted", "estimated"):
        raise ValueError(f"its method is {method!r}, not counted or estimated")
    is_sum_of_counts = method == "counted" and X_SHARE in row and counted.errors > 0
    if method == "counted" and not is_sum_of_counts:
        return None
    if is_sum_of_counts:  # which has its rate from those of its parts, and its shots from that
        stated = row.get("rate_per_shot", math.inf) if "rate_per_shot_high" in row else math.inf
        if abs(stated - rate) > rate * (_ROUNDING + 1 / counted.shots):
            raise ValueError(
                "it is a sum of two bases, which needs its counts, rate per shot and interval as "
                "they were. Edit the table before sum_bases, not after"
            )
    low, high = row["rate_per_shot_low"], row["rate_per_shot_high"]
    is_reliable = row.get("reliable", "rate_per_shot" in row)
    rate = row["rate_per_shot"] if is_reliable else low
    if not (0 <= low <= rate <= high <= 1 and (low if is_reliable else high)):
        raise ValueError("its rate per shot and interval do not fit together, as if rounded")
    if is_reliable:
        found = FailureRate(rate=rate, low=low, high=high)
        return dataclasses.replace(found, method=SUM_OF_COUNTS) if is_sum_of_counts else found
    note = " ".join(str(row.get("note", "")).split())
    words = note.partition(UNRELIABLE)[2]  # only to be shown again
    doubt = Doubt(Cause.QUOTED, (words or "reason unknown",))
    return FailureRate(rate=low, low=low, high=high, doubt=doubt)
