"""Adds the failure rates of the X and Z memories of each point."""

import dataclasses
import math
from collections.abc import Iterable

from vibe_sinter.analysis.caveats import describe, warn_of
from vibe_sinter.analysis.labels import digests
from vibe_sinter.analysis.measurements import SUM_OF_COUNTS, Measurement, grouped
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.rare.failure_rate import FailureRate
from vibe_sinter.storage import provenance

BOTH = "X+Z"
_PARTNER = "a point needs one partner with the same labels, but for 'b', which must be X and Z"


def summed(points: Iterable[Measurement], may_be_empty: bool = False) -> list[Measurement]:
    """One for each pair. Names the points that are in none, and may refuse if all are."""
    sums, alone = [], []
    for alike in grouped(points, _but_for_basis).values():
        sums += [point for point in alike if point.basis == BOTH]
        pair = sorted((p for p in alike if p.basis != BOTH), key=lambda p: p.basis.upper())
        if [point.basis.upper() for point in pair] == ["X", "Z"]:
            sums.append(added(*pair))
        else:
            alone += pair
    if alone and not (sums or may_be_empty):
        raise ValueError(f"There are no bases to add: {_PARTNER}. {describe(alone[0])} has none.")
    warn_of(f"left out of the sum, because {_PARTNER}", alone)
    return measurements_of(sums)  # a sum may have come with its own parts


def _but_for_basis(point: Measurement) -> Measurement:
    """The two circuits may differ in their qubits, unless nothing else gives their size."""
    qubits = None if point.distance else point.qubits
    return dataclasses.replace(point, basis="", twin="", qubits=qubits)


def added(x: Measurement, z: Measurement) -> Measurement:
    """Counts keep their failures, with the shots in which one run would have had that many."""
    first, second = x.shot_rate(), z.shot_rate()
    best, errors = first.best + second.best, x.errors + z.errors
    # Independent errors add in quadrature. Bounds, and one sample used twice, simply add.
    down, up = (
        abs(a - first.best) + abs(b - second.best)
        if x is z or x.doubt or z.doubt
        else math.hypot(a - first.best, b - second.best)
        for a, b in ((first.low, second.low), (first.high, second.high))
    )
    is_counted = not (x.estimated or z.estimated)
    rate = FailureRate(
        rate=min(best, 1),
        low=min(max(best - down, 0), 1),
        high=min(best + up, 1),
        doubt=x.doubt or z.doubt,
        method=SUM_OF_COUNTS if is_counted else "sum",
    )
    shots = (round(errors / rate.rate) if errors else min(x.shots, z.shots)) * is_counted
    sampled = [point.shots + point.discards for point in (x, z)]
    discards = round(shots * (x.discards + z.discards) / (x.shots + z.shots)) if shots else 0
    seconds = x.seconds / sampled[0] + z.seconds / sampled[1] if shots else 0
    larger = max(x, z, key=lambda point: point.qubits or 0)
    return dataclasses.replace(
        x,
        metadata={**larger.metadata, **digests(x.metadata), "b": BOTH},
        basis=BOTH,
        qubits=larger.qubits,
        shots=shots,
        errors=errors * is_counted,
        discards=discards,
        seconds=seconds * (shots + discards),
        counts=dict.fromkeys(provenance.origins_in([*x.counts, *z.counts]), 1),
        libraries=x.libraries | z.libraries,
        estimate=rate if errors or not is_counted else None,
        # Sums cannot be pooled, so two of different samples must not pass for one point.
        task=provenance.task_of(f"{first.high:.9e} {second.high:.9e}"),
        x_share=first.best / best if best else 0.5,
        stated_rates=None,
        twin="",
    )
