"""The qubits that a target rate needs, as far as the measured points say without any fit."""

import math
from collections.abc import Sequence

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import Interval


def bracketed(points: Sequence[Measurement], target: float, factor: float) -> Interval | None:
    """Where the points' rates, and the ends of their intervals, first fall to `target`.

    None if no measured rate is that low. An upper end that no point reaches is infinite, and a
    lower end is 0 if even the smallest size may do.
    """
    measured = [(p.qubits or 0, p.rate(factor)) for p in points if p.has_rate]
    low, best, high = (
        _crossing([(qubits, rate[end]) for qubits, rate in measured], target) for end in range(3)
    )
    if math.isinf(best):
        return None
    smallest = min(qubits for qubits, _ in measured)
    return Interval(0 if low == smallest else low, best, high)


def limits(points: Sequence[Measurement], target: float, factor: float) -> tuple[float, float]:
    """The size up to which the points surely miss `target`, and the first that surely meets it."""
    rates = [(p.qubits or 0, p.rate(factor)) for p in points if not p.doubt]
    enough = min((qubits for qubits, rate in rates if rate.high <= target), default=math.inf)
    too_few = [qubits for qubits, rate in rates if rate.low > target and qubits < enough]
    return max(too_few, default=0), enough


def _crossing(path: list[tuple[int, float]], target: float) -> float:
    """Between neighbours, the log rate is taken as straight in the root of the qubits."""
    path = sorted(path)
    for place, (qubits, rate) in enumerate(path):
        if rate <= target:
            if place == 0:
                return qubits
            before, higher = path[place - 1]
            share = math.log(higher / target) / math.log(higher / rate)
            return ((1 - share) * math.sqrt(before) + share * math.sqrt(qubits)) ** 2
    return math.inf
