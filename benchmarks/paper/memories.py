"""Adds a code's X and Z failures, which separate memory experiments measure."""

import dataclasses
import math

from benchmarks.paper.evidence import Evidence
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.overheads import Curve, footprint_curves
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.records import Estimated, Record
from vibe_sinter.circuits import FAMILIES


def both_memories(
    evidence: Evidence, family: str, noise: str, p: float, decoder: str
) -> list[Curve]:
    """The curves of the sizes that have a rate in each memory.

    An XYZ circuit cycles its observable through all three bases, so its one memory counts twice.
    """
    xs, zs = (
        {
            point.distance: point
            for point in evidence.select(family, noise, decoder, basis=basis)
            if point.p == p and point.has_rate
        }
        for basis in ("X", FAMILIES[family].bases[-1])
    )
    return footprint_curves(_added(xs[d], zs[d]) for d in xs if d in zs)


def _added(x: Measurement, z: Measurement) -> Measurement:
    """As one experiment with two observables, whose rate per round is the sum of theirs."""
    first, second = x.shot_rate(), z.shot_rate()
    best = first.best + second.best - first.best * second.best
    low, high = (
        # One sample used twice has one error, which no second sample averages down.
        2 * abs(a - first.best) if x is z else math.hypot(a - first.best, b - second.best)
        for a, b in ((first.low, second.low), (first.high, second.high))
    )
    share = best / (first.best + second.best)
    rate = Interval(best - share * low, best, min(1, best + share * high))
    record = Record(x.variant.decoder, {}, estimate=Estimated(rate))
    return dataclasses.replace(x, basis="X+Z", observables=2, record=record)
