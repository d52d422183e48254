"""A point from its row in a table, whether that is a DataFrame or a CSV file."""

import re
from collections.abc import Mapping
from typing import Any

from vibe_sinter.analysis.caveats import UNRELIABLE
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.overlaps import FROM_TABLE
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate
from vibe_sinter.storage.provenance import origins_in
from vibe_sinter.storage.table_csv import BY_OBSERVABLE, MARKS, is_result

RENAMED = "metadata_"  # before a key that has the name of another column


def measurement_of(row: Mapping[str, Any]) -> Measurement:
    """`row` has no empty cells. Every column but the results and pandas's index is a label."""
    try:
        shots, errors = _count(row["shots"]), _count(row["failures"])
        discards = _count(row.get("discards", 0))
        if not 0 <= errors <= shots - discards <= shots:
            raise ValueError("its failures and discards do not fit in its shots")
        by_observable = {
            f"failed_observable={column.removeprefix(BY_OBSERVABLE)}": _count(count)
            for column, count in row.items()
            if column.startswith(BY_OBSERVABLE)
        }
        marks = origins_in(str(row.get(MARKS, "")).lower().split())
        return Measurement(
            str(row["decoder"]),
            {_key(column): cell for column, cell in row.items() if _is_label(column)},
            shots=shots - discards,
            errors=errors,
            discards=discards,
            seconds=row.get("seconds_per_shot", 0) * shots,
            counts=by_observable | dict.fromkeys([*marks, FROM_TABLE], 1),
            libraries=frozenset(filter(None, row.get("library", "").split(", "))),
            estimate=_estimate(row),
        )
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"Cannot read the row {row}: {cause}.") from None


def _is_label(column: str) -> bool:
    return not is_result(column) and not re.fullmatch(r"index|Unnamed: \d+", column)


def _key(column: str) -> str:
    key = column.removeprefix(RENAMED)
    return key if is_result(key) else column


def _count(cell: Any) -> int:
    if int(cell) != float(cell) and not isinstance(cell, int):
        raise ValueError(f"{cell} is not a whole number")
    return int(cell)


def _estimate(row: Mapping[str, Any]) -> FailureRate | None:
    method = str(row.get("method", "counted" if row["shots"] else "estimated")).lower()
    if method == "counted" or ("method" not in row and "rate_per_shot_high" not in row):
        return None
    if method != "estimated":
        raise ValueError(f"its method is {method!r}, not counted or estimated")
    low, high = row["rate_per_shot_low"], row["rate_per_shot_high"]
    is_reliable = row.get("reliable", True) and "rate_per_shot" in row
    rate = row["rate_per_shot"] if is_reliable else low
    if not (0 <= low <= rate <= high <= 1 and (low if is_reliable else high)):
        raise ValueError("its rate per shot and interval do not fit together. Were they rounded?")
    if is_reliable:
        return FailureRate(rate=rate, low=low, high=high)
    note = " ".join(str(row.get("note", "")).split())
    words = note.partition(UNRELIABLE)[2]  # only to be shown again
    doubt = Doubt(Cause.QUOTED, (words or "reason unknown",))
    return FailureRate(rate=low, low=low, high=high, doubt=doubt)
