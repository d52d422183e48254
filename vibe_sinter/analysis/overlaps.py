"""Among the rows of one point, finds those whose samples another row holds too."""

import logging
import math
from collections.abc import Iterable, Sequence

import sinter

from vibe_sinter.analysis.caveats import describe
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.storage.provenance import origins_in

FROM_TABLE = "from_table"  # a key of `counts`: the row is a total, of samples that may have no mark

_EARLIER = "one row is an earlier state of another, so only the larger is counted"
_ALIKE = "two rows have the same counts and nearly the same time, so only one is counted"
_UNKNOWN = (
    "a table's row is added to another, and nothing shows whether they share samples. If one came "
    "from the other, pass only the original files"
)

_log = logging.getLogger(__name__)


def without_repeats(points: Iterable[Sequence[Measurement]]) -> list[list[Measurement]]:
    """Each point's rows that may be added up. Raises ValueError if some overlap only in part."""
    doubts: dict[str, dict[Measurement, None]] = {}
    kept_rows = []
    for rows in points:
        kept: list[Measurement] = []
        may_overlap = any(FROM_TABLE in row.counts or origins_in(row.counts) for row in rows)
        for row in sorted(rows, key=lambda row: (-_sampled(row), -len(origins_in(row.counts)))):
            is_repeat, doubt = _compare(row, kept) if may_overlap else (False, None)
            kept.append(Measurement(row.decoder, {}, estimate=row.estimate) if is_repeat else row)
            if doubt:
                doubts.setdefault(doubt, {})[row] = None
        kept_rows.append(kept)
    for doubt, (first, *others) in doubts.items():
        more = f" and {len(others)} more" if others else ""
        _log.warning("%s%s: %s.", describe(first), more, doubt)
    return kept_rows


def _compare(row: Measurement, larger: Sequence[Measurement]) -> tuple[bool, str | None]:
    """Whether one of `larger` holds its samples, and what the user should be told."""
    marks, doubt = origins_in(row.counts), None
    for other in filter(_sampled, larger) if _sampled(row) else ():
        theirs = origins_in(other.counts)
        is_equal = _counts(row) == _counts(other)
        could_be_part = all(a <= b for a, b in zip(_counts(row), _counts(other), strict=True))
        if marks & theirs:
            if not (marks <= theirs and could_be_part):
                raise ValueError(
                    f"Two rows of {describe(row)} hold some of the same samples, which would count "
                    "twice. Pass only one of them, or only the files that they came from."
                )
            return True, None if is_equal else _EARLIER
        if not (marks and theirs) and FROM_TABLE in {*row.counts, *other.counts}:
            if is_equal and math.isclose(row.seconds, other.seconds):
                return True, None
            if is_equal and _is_rounding(*(each.seconds / _sampled(row) for each in (row, other))):
                return True, _ALIKE
            doubt = _UNKNOWN if could_be_part and not is_equal else doubt
    return False, doubt


def check_not_grown(rows: Iterable[Measurement], earlier: Iterable[sinter.TaskStats]) -> None:
    """Refuses a table's row that is what a file held `earlier`, before sinter added to it."""
    times = {(s.decoder, s.shots - s.discards, s.errors, s.discards): s.seconds for s in earlier}
    for row in rows:
        seconds = times.get((row.decoder, *_counts(row)))
        if seconds and not origins_in(row.counts) and math.isclose(seconds, row.seconds):
            raise ValueError(
                f"A table and a file hold the same samples of {describe(row)}, which would count "
                "twice. The file has grown since, so pass only the file."
            )


def _counts(row: Measurement) -> tuple[int, int, int]:
    return row.shots, row.errors, row.discards


def _sampled(row: Measurement) -> int:
    return row.shots + row.discards


def _is_rounding(one: float, other: float) -> bool:
    """Whether either is the other with fewer digits, as a spreadsheet saves it, or is unknown."""
    return not (one and other) or any(
        math.isclose(float(f"{exact:.{digits}e}"), rounded)
        for exact, rounded in ((one, other), (other, one))
        for digits in range(2, 10)
    )
