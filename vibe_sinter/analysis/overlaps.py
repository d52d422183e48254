"""Among the rows of one point, finds those whose samples another row holds too."""

import itertools
import math
from collections.abc import Iterable, Sequence

from vibe_sinter.analysis.caveats import describe, warn_of
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.storage.provenance import origins_in

_EARLIER = "one row is an earlier state of another, so only the larger is counted"


def without_repeats(points: Iterable[Sequence[Measurement]]) -> list[list[Measurement]]:
    """Each point's rows that may be added up. Raises ValueError if some overlap only in part."""
    kept_rows, outgrown = [], []
    for rows in points:
        kept: list[Measurement] = []
        # Batches often have equal counts, so with no times, only a point's sole ones are copies.
        are_batches = not any(row.seconds for row in rows) and len({*map(_counts, rows)}) > 1
        may_repeat = any(
            origins_in(row.counts) or (_is_from_table(row) and not are_batches) for row in rows
        )
        for row in sorted(rows, key=lambda row: (-_sampled(row), -len(origins_in(row.counts)))):
            holder = (
                next((each for each in kept if _holds(each, row)), None) if may_repeat else None
            )
            if holder and _counts(holder) != _counts(row):
                outgrown.append(row)
            kept.append(Measurement(row.decoder, {}, estimate=row.estimate) if holder else row)
        kept_rows.append(kept)
    warn_of(_EARLIER, outgrown)
    return kept_rows


def may_overlap(rows: Sequence[Measurement]) -> bool:
    """Whether a table's row is joined to another that may share its samples, or not its circuit."""
    rows = [row for row in rows if row.variant.decoder]  # a repeat has no labels left

    def is_proven(*pair: Measurement) -> bool:
        are_marked = all(origins_in(row.counts) for row in pair)
        return all(row.task for row in pair) and (are_marked or not all(map(_sampled, pair)))

    pairs = itertools.product(filter(_is_from_table, rows), rows)
    return not all(is_proven(row, other) for row, other in pairs if row is not other)


def _holds(larger: Measurement, row: Measurement) -> bool:
    """Marks settle it. Without them, a table's row repeats only one that is just the same."""
    marks, theirs = origins_in(row.counts), origins_in(larger.counts)
    if marks & theirs:
        if marks <= theirs and all(map(int.__le__, _counts(row), _counts(larger))):
            return True
        raise ValueError(
            f"Two rows of {describe(row)} hold some of the same samples, which would count "
            "twice. Pass only one of them, or only the files that they came from."
        )
    if (marks and theirs) or not (_is_from_table(row) or _is_from_table(larger)):
        return False
    return _counts(row) == _counts(larger) and math.isclose(_size(row), _size(larger))


def _is_from_table(row: Measurement) -> bool:
    return row.stated_rates is not None


def _counts(row: Measurement) -> tuple[int, int, int]:
    return int(row.shots), int(row.errors), int(row.discards)


def _sampled(row: Measurement) -> int:
    return row.shots + row.discards


def _size(row: Measurement) -> float:
    """A number that independent runs never share exactly."""
    return row.estimate.high if row.estimate and not _sampled(row) else row.seconds
