"""Builds the table of points: adds like rows, and lets counts and estimates meet."""

import collections
import dataclasses
import math
from collections.abc import Iterable, Sequence

import sinter

from vibe_sinter.analysis.caveats import warn_of
from vibe_sinter.analysis.curves import curves_of
from vibe_sinter.analysis.labels import digests, with_labels, with_short_names, with_short_noise
from vibe_sinter.analysis.measurements import Measurement, grouped, text_of
from vibe_sinter.analysis.overlaps import may_overlap, without_repeats
from vibe_sinter.analysis.table_rows import measurement_of, misstates
from vibe_sinter.rare.counting import agrees, beside_count
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate
from vibe_sinter.storage import provenance
from vibe_sinter.storage.estimates import StoredEstimate
from vibe_sinter.storage.folder import Results

_EMPTY = "a table's row has neither shots nor a rate per shot with an interval, so it is left out"
_NONE_KEPT = "every shot was discarded, so there is no rate, and the point is left out"
_MISSTATED = (
    "a table's rates do not follow from its counts and labels, so they are worked out again. To "
    "use a rate as it stands, give rate_per_shot and its interval, with the method 'estimated' and "
    "no shots. To add X and Z, use sum_bases"
)
_UNPROVEN = (
    "rows with the same labels are taken as one point, but nothing shows that they are independent "
    "samples of one circuit. If a table has lost a label, restore it. If one came from another "
    "source here, pass only the original"
)
_REFUTED = "the estimate and the count disagree, so only the count is used"
_TWINS = (
    "these rows have the same labels, but their circuits or their postselection differ. They are "
    "not added, and their curve gets no fit. Select one of each, or give them a label"
)


def measurements_of(
    source: Results | Iterable[sinter.TaskStats | Measurement],
) -> list[Measurement]:
    """Each point once, with each of its samples once, in an order that the rows' doesn't affect."""
    rows = list(map(with_labels, rows_of(source)))
    in_tables = [row for row in rows if row.stated_rates is not None]
    warn_of(_EMPTY, [row for row in in_tables if not (row.shots or row.discards or row.estimate)])
    stating = (row for row in in_tables if row.stated_rates and (row.shots or row.estimate))
    warn_of(_MISSTATED, [row for row in stating if misstates(_total([row]))])
    rated = {(row, row.task) for row in rows if row.shots or row.estimate}
    warn_of(
        _NONE_KEPT, [*{row: 0 for row in rows if row.discards and (row, row.task) not in rated}]
    )
    sampled = (row for row in rows if row.shots or row.discards or row.estimate)
    rows = with_short_noise([row for row in sampled if (row, row.task) in rated])

    alike = grouped(rows, lambda row: row).values()
    by_point = without_repeats(own for same_labels in alike for own in _by_task(same_labels))
    warn_of(_UNPROVEN, [own[0] for own in by_point if may_overlap(own)])
    warn_of(_REFUTED, [own[0] for own in by_point if _is_refuted(own)])
    points = _in_order(list(map(_total, by_point)))
    warn_of(_TWINS, [point for point in points if point.twin])
    return points


def rows_of(source: Results | Iterable[sinter.TaskStats | Measurement]) -> list[Measurement]:
    """One for each count and each estimate, with its labels not yet read."""
    if isinstance(source, Results):
        estimates = map(_of_estimate, source.estimates)
        return [*rows_of(source.counts), *estimates, *map(measurement_of, source.table_rows)]
    return [row if isinstance(row, Measurement) else _of_count(row) for row in source]


def _of_count(row: sinter.TaskStats) -> Measurement:
    return Measurement(
        row.decoder,
        with_short_names(row.json_metadata),
        shots=row.shots - row.discards,
        errors=row.errors,
        discards=row.discards,
        seconds=row.seconds,
        counts=row.custom_counts,
        libraries=frozenset(provenance.libraries(row)),
        task=provenance.task_of(row.strong_id),
    )


def _of_estimate(stored: StoredEstimate) -> Measurement:
    found = stored.estimate
    if found.reliable and not 0 < found.low <= found.rate <= found.high:
        found = dataclasses.replace(found, doubt=Doubt(Cause.NO_FAILURE))
    return Measurement(
        stored.decoder,
        with_short_names(stored.json_metadata),
        libraries=stored.libraries,
        estimate=found,
        task=provenance.task_of(stored.strong_id),
    )


def _by_task(rows: list[Measurement]) -> list[list[Measurement]]:
    """Splits rows with the same labels into points. One with no task joins a point, if only one."""
    points = []
    by_files = grouped(rows, lambda row: text_of(digests(row.metadata)))
    for files, own in by_files.items():
        tasks = {row.task for row in own} - {""}
        if len(tasks) < 2:
            points.append((files or "no digest", own))
        else:
            by_task = grouped(own, lambda row: row.task).items()
            points += [(f"strong_id={task or 'unknown'}", each) for task, each in by_task]
    if len(points) == 1:
        return [rows]
    return [[dataclasses.replace(row, twin=name) for row in own] for name, own in points]


def _in_order(points: list[Measurement]) -> list[Measurement]:
    """Curve by curve."""
    rules = {p: p.round_rule for curve in curves_of(points, across_p=True) for p in curve}

    def place(p: Measurement) -> tuple[object, ...]:
        size = p.distance or 0, p.p or 0, p.qubits or 0, p.rounds or 0
        return p.series[:-1], rules[p], p.variant, size, p.twin

    return sorted(points, key=place)


def _total(rows: Sequence[Measurement]) -> Measurement:
    counts: collections.Counter[str] = collections.Counter()
    for row in rows:
        counts.update(row.counts)
    shots, errors = sum(r.shots for r in rows), sum(r.errors for r in rows)
    is_one_sum = rows[0].x_share is not None and shots == rows[0].shots  # whose counts say less
    estimates = [row.estimate for row in rows if row.estimate]
    return dataclasses.replace(
        rows[0],
        shots=shots,
        errors=errors,
        discards=sum(row.discards for row in rows),
        seconds=math.fsum(row.seconds for row in rows),
        counts=counts,
        libraries=frozenset().union(*(row.libraries for row in rows)),
        estimate=rows[0].estimate if is_one_sum else _estimate_to_use(estimates, errors, shots),
        task=max(row.task for row in rows),
    )


def _estimate_to_use(estimates: list[FailureRate], errors: int, shots: int) -> FailureRate | None:
    """A table shows any counted failure with its interval, sooner than mere bounds."""

    def merit(rate: FailureRate) -> tuple[float, ...]:
        return (
            not rate.reliable,
            rate.high / rate.low if rate.low else math.inf,
            rate.low,
            rate.rate,
        )

    found = beside_count(min(estimates, key=merit), errors, shots) if estimates else None
    return None if found and found.doubt and errors else found


def _is_refuted(rows: Sequence[Measurement]) -> bool:
    count = sum(row.errors for row in rows), sum(row.shots for row in rows)
    return any(row.estimate and not agrees(row.estimate, *count) for row in rows)
