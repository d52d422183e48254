"""Predicts each point's failure rate and speed from its neighbours in distance and noise.

The predictions steer the sampling and price what is left. They never enter the results.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sinter

from vibe_sinter.arrays import Floats
from vibe_sinter.collection.points import Budget, Point

_TYPICAL_THRESHOLD = 0.004
_TYPICAL_VOLUME = 100
# The coefficients of `_fit` before any data, and how far the data may be expected to move each.
_RATE_LAW = (math.log(0.02), 0.0, 0.0, 0.9), (1.5, 0.7, 0.5, 0.25)  # per round
_TIME_LAW = (math.log(1e-5), 1.3, 0.6, 0.0), (3.0, 0.4, 0.4, 0.1)  # seconds per shot
_MISFIT = 0.05  # the variance about a law that no amount of sampling removes
_BRIEF_SECONDS = 3.0
_OVERHEAD_SHOTS = 300  # the fixed cost of a few calls to an ensemble, in shots of a long run


class Forecast(NamedTuple):
    """What one more shot of a point should give, and take."""

    failure_rate: float
    shot_seconds: float

    def seconds_to_finish(self, budget: Budget, stats: sinter.AnonTaskStats) -> float:
        """The time until counting meets the budget."""
        shots = min(
            budget.shots - stats.shots, (budget.failures - stats.errors) / self.failure_rate
        )
        return float(max(0.0, min(shots * self.shot_seconds, budget.seconds - stats.seconds)))


def volume(point: Point) -> int:
    """Qubits times rounds: the size of the decoding problem. An error model has only detectors."""
    if "q" not in point.metadata:
        return max(1, point.detectors or 1)
    return int(point.metadata["q"] * point.metadata.get("r", 1))


def forecasts(points: Sequence[Point], stats: Sequence[sinter.AnonTaskStats]) -> list[Forecast]:
    """For points that differ only in size and noise strength, given the statistics of each."""
    shots, errors, seconds = np.array([(s.shots, s.errors, s.seconds) for s in stats], float).T
    faults = np.array([(point.metadata.get("d", 1) + 1) / 2 for point in points])  # to fail
    p = np.array([point.metadata.get("p", _TYPICAL_THRESHOLD) for point in points])
    noise = np.log(np.maximum(p, 1e-12) / _TYPICAL_THRESHOLD)
    rounds = np.array([point.metadata.get("r", 1) for point in points], float)
    size = np.log(np.array([volume(point) for point in points], float) / _TYPICAL_VOLUME)

    seen = np.log((errors + 0.5) / np.maximum(shots * rounds, 1))
    weights = 1 / (1 / (errors + 0.5) + _MISFIT)
    fitted = _fit(_RATE_LAW, faults, noise, seen, weights * (errors > 0))
    # A point with no failures says something only if failures were expected there.
    telling = (errors > 0) | ((shots > 0) & (seen < fitted))
    fitted = _fit(_RATE_LAW, faults, noise, seen, weights * telling)
    # The fit weighs as much as one failure seen at the point itself.
    rates = (errors + 1) / (shots + np.exp(np.clip(-fitted - np.log(rounds), math.log(2), 200)))

    timed = (shots > 0) & (seconds > 0)
    seen = np.log(np.where(timed, seconds / np.maximum(shots, 1), 1))
    # A brief look can be mostly a wait for its slowest shot, so the truth may be this far below.
    slack = np.log1p(_OVERHEAD_SHOTS / np.maximum(shots, 1)) * (seconds < _BRIEF_SECONDS)
    fitted = _fit(_TIME_LAW, size, noise, seen, timed / (_MISFIT + slack**2))
    speeds = np.exp(np.where(timed, fitted.clip(seen - slack, seen), fitted).clip(-25, 10))
    return [Forecast(*each) for each in zip(rates.tolist(), speeds.tolist(), strict=True)]


def _fit(
    law: tuple[Sequence[float], ...], size: Floats, noise: Floats, seen: Floats, weights: Floats
) -> Floats:
    """Ridge regression of `seen` on 1, size, noise and their product. Returns the fitted values."""
    usual, spreads = np.array(law)
    terms = np.stack([np.ones_like(noise), size, noise, size * noise])
    normal = (terms * weights) @ terms.T + np.diag(spreads**-2)
    fitted: Floats = np.linalg.solve(normal, (terms * weights) @ seen + usual / spreads**2) @ terms
    return fitted
