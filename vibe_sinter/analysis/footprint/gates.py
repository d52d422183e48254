"""The footprint of one logical gate: the distance, qubits and qubit-rounds for a target error."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np

from vibe_sinter.analysis.footprint.curves import Curve, Need, fitted_curves
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.arrays import Floats


def has_gate(point: Measurement) -> bool:
    return bool(point.gate and point.distance)


def gate_curves(points: Iterable[Measurement]) -> list[Curve]:
    """A gate is fitted as a memory of its own qubits, with each run of it as a round."""
    return fitted_curves(
        dataclasses.replace(point, qubits=point.gate.qubits, rounds=point.gate.in_sequence)
        for point in points
        if point.gate and point.distance
    )


def gate_need(curve: Curve, target: float) -> tuple[Need | None, Interval, int | None]:
    """With the qubit-rounds that go with its qubits, and the rounds of its smallest real code."""
    if (need := curve.need(target)) is None:
        return None, Interval(math.nan, math.nan, math.nan), None
    distances, qubits, rounds = _sizes(curve.points, curve.distances)
    # Rounds are straight in d, and so nearly straight in the root of the qubits.
    between = np.interp(np.sqrt(need.qubits), np.sqrt(qubits), rounds, right=math.nan)
    products = np.where(np.isinf(need.qubits), math.inf, between * need.qubits)
    qubit_rounds = Interval(*map(float, products))
    if (place := np.searchsorted(qubits, need.qubits.best)) == len(qubits):
        return need, qubit_rounds, None
    code = need._replace(distance=int(distances[place]), code_qubits=int(qubits[place]))
    return code, qubit_rounds, int(rounds[place])


def _sizes(points: Sequence[Measurement], beyond: range) -> Floats:
    """Rows of distances, qubits and rounds.

    They go on past the sampled codes if those have qubits quadratic in d, and rounds straight in d.
    """
    sampled = np.unique(
        [(p.distance, p.gate.qubits, p.gate.rounds) for p in points if p.gate], axis=0
    )
    distances, qubits, rounds = sampled.T
    if len(distances) >= 3 and all(d in beyond for d in distances):
        laws = np.polyfit(distances, qubits, 2), np.polyfit(distances, rounds, 1)
        if np.allclose(
            [np.polyval(law, distances) for law in laws], [qubits, rounds], rtol=0, atol=1e-6
        ):
            return np.round([beyond, *(np.polyval(law, beyond) for law in laws)])
    return np.asarray(sampled.T, dtype=float)
