"""Predicts each point's failure rate and speed from its neighbours in distance and noise.

The predictions steer the sampling and price what is left. They never enter the results.
"""

import collections
import dataclasses
import json
import math
from collections.abc import Iterable, Sequence

import numpy as np
import sinter
from numpy.typing import NDArray

from vibe_sinter.arrays import Floats
from vibe_sinter.collection.points import Budget, Point

# Without data, the rate per round is _THRESHOLD_RATE * (p / threshold)^(_HOOK_DISCOUNT * faults).
_TYPICAL_THRESHOLD = 0.004
_THRESHOLD_RATE = 0.02
_HOOK_DISCOUNT = 0.9
_RATE_SPREADS = (1.5, 0.7, 0.5, 0.25)  # of its log's level, and slopes in faults, noise and both
_RATE_MISFIT = 0.02  # variance of a log rate that no number of failures removes
_MAX_HOPE = 2.0  # in e-folds of the failure rate
_LEAST_LOG_RATE = -200

# Before any data, the time per shot is a power of the volume and of p / threshold.
_TYPICAL_VOLUME = 100
_TYPICAL_SHOT_SECONDS = 1e-5
_TIME_POWERS = (1.3, 0.6)
_TIME_SPREADS = (3.0, 0.4, 0.4, 0.1)  # of its log's level, and slopes in size, noise and both
_TIME_MISFIT = 0.05  # variance of a log time, however long the run
_CLOCK_JITTER = 0.002  # seconds; over the time sampled, it adds to that variance
_BRIEF_SECONDS = 3.0
_OVERHEAD_SHOTS = 300  # the fixed cost of a few calls to an ensemble, in shots of a long run
_LOG_SECONDS_RANGE = (-25, 10)

# Either may depart from its trend by a ripple, which is smooth over these steps.
_RIPPLE_VARIANCE = 0.2
_SIZE_STEP = 2.0  # in faults, or in e-folds of volume
_NOISE_STEP = 1.2  # in e-folds of p
_MAX_ANCHORS = 100  # the fit is cubic in these

_GROUP_LABELS = ("c", "logic", "b", "noise", "noise_strengths", "settings", "postselect")


@dataclasses.dataclass(frozen=True)
class Forecast:
    """What more sampling of a point should give.

    Attributes:
        failure_rate: failures per shot.
        hopeful_rate: about one standard deviation more; doubt is a reason to try a point.
        shot_seconds: the time per shot.
    """

    failure_rate: float
    hopeful_rate: float
    shot_seconds: float

    def seconds_to_finish(self, budgets: Iterable[Budget], stats: sinter.AnonTaskStats) -> float:
        """The time until counting meets all of the budgets."""
        times = (
            min(
                (budget.shots - stats.shots) * self.shot_seconds,
                (budget.failures - stats.errors) / self.failure_rate * self.shot_seconds,
                budget.seconds - stats.seconds,
            )
            for budget in budgets
        )
        return float(max([0.0, *times]))


def volume(point: Point) -> int:
    """Qubits times rounds: the size of the decoding problem. An error model has only detectors."""
    if "q" not in point.metadata:
        return max(1, point.detectors or 1)
    return int(point.metadata["q"] * point.metadata.get("r", 1))


def group_neighbours(points: Sequence[Point]) -> list[list[int]]:
    """Indices of the points, grouped so that only size and noise strength vary in a group."""
    groups = collections.defaultdict(list)
    for index, point in enumerate(points):
        labels = [point.metadata.get(key) for key in _GROUP_LABELS]
        groups[json.dumps([point.decoder, labels, point.own_labels], sort_keys=True)].append(index)
    return list(groups.values())


def forecasts(points: Sequence[Point], stats: Sequence[sinter.AnonTaskStats]) -> list[Forecast]:
    """A forecast for each point of one group, given the statistics so far of each."""
    shots, errors, seconds = np.array([(s.shots, s.errors, s.seconds) for s in stats], float).T
    # The faults that it takes to fail, and the log of the noise relative to threshold.
    faults = np.array([(point.metadata.get("d", 1) + 1) / 2 for point in points])
    p = np.array([point.metadata.get("p", _TYPICAL_THRESHOLD) for point in points])
    noise = np.log(np.maximum(p, 1e-12) / _TYPICAL_THRESHOLD)
    rounds = np.array([point.metadata.get("r", 1) for point in points], float)
    size = np.log(np.array([volume(point) for point in points], float) / _TYPICAL_VOLUME)

    log_rate, doubt = _log_round_rates(faults, noise, shots * rounds, errors)
    # The neighbours' prediction weighs as much as one failure seen at the point itself.
    rates = [
        (errors + 1)
        / (shots + np.exp(-np.clip(guess + np.log(rounds), _LEAST_LOG_RATE, math.log(0.5))))
        for guess in (log_rate, log_rate + np.minimum(doubt, _MAX_HOPE))
    ]
    speeds = _shot_seconds(size, noise, shots, seconds)
    return [Forecast(*map(float, values)) for values in zip(*rates, speeds, strict=True)]


def _log_round_rates(
    faults: Floats, noise: Floats, rounds_run: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """Starts from the usual law, rate ~ (p / threshold)^faults, and lets the data bend it."""
    prior = math.log(_THRESHOLD_RATE) + _HOOK_DISCOUNT * faults * np.minimum(noise, 0)
    trends, places = _shapes(_RATE_SPREADS, faults, noise)
    seen = np.log((errors + 0.5) / np.maximum(rounds_run, 1))
    variance = 1 / (errors + 0.5) + _RATE_MISFIT
    guess, doubt = _regress(prior, trends, places, seen, variance, known=errors > 0)
    # A point with no failures says something only if failures were expected there.
    surprising = (rounds_run > 0) & (errors == 0) & (seen < guess)
    if surprising.any():
        return _regress(prior, trends, places, seen, variance, known=(errors > 0) | surprising)
    return guess, doubt


def _shot_seconds(size: Floats, noise: Floats, shots: Floats, seconds: Floats) -> Floats:
    prior = math.log(_TYPICAL_SHOT_SECONDS) + _TIME_POWERS[0] * size + _TIME_POWERS[1] * noise
    trends, places = _shapes(_TIME_SPREADS, size, noise)
    timed = (shots > 0) & (seconds > 0)
    seen = np.log(np.where(timed, seconds / np.maximum(shots, 1), 1))
    # A brief look can be mostly a wait for its slowest shot, so the truth may be this far below.
    slack = np.log1p(_OVERHEAD_SHOTS / np.maximum(shots, 1)) * (seconds < _BRIEF_SECONDS)
    variance = _TIME_MISFIT + _CLOCK_JITTER / np.maximum(seconds, 1e-6) + slack**2
    guess, _ = _regress(prior, trends, places, seen, variance, timed)
    guess = np.where(timed, np.clip(guess, seen - slack, seen), guess)
    return np.exp(np.clip(guess, *_LOG_SECONDS_RANGE))


def _shapes(spreads: Sequence[float], size: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The `trends` and `places` of `_regress`."""
    terms = np.stack([np.ones_like(noise), size, noise, size * noise])
    return np.array(spreads)[:, None] * terms, np.stack([size / _SIZE_STEP, noise / _NOISE_STEP])


def _regress(
    prior: Floats,
    trends: Floats,
    places: Floats,
    seen: Floats,
    variance: Floats,
    known: NDArray[np.bool_],
) -> tuple[Floats, Floats]:
    """Gaussian process regression: the mean and standard deviation at every point.

    The truth is `prior`, plus a standard normal multiple of each row of `trends`, plus a small
    ripple that is smooth over unit steps in `places`. It is `seen`, with `variance`, where `known`.
    """
    anchors = np.flatnonzero(known)
    anchors = anchors[:: len(anchors) // _MAX_ANCHORS + 1]
    separation = ((places[:, :, None] - places[:, None, anchors]) ** 2).sum(axis=0)
    covariance = trends.T @ trends[:, anchors] + _RIPPLE_VARIANCE * np.exp(-separation / 2)
    weights = covariance @ np.linalg.pinv(
        covariance[anchors] + np.diag(variance[anchors]), hermitian=True
    )
    left = (trends**2).sum(axis=0) + _RIPPLE_VARIANCE - (weights * covariance).sum(axis=1)
    return prior + weights @ (seen - prior)[anchors], np.sqrt(np.maximum(left, 0))
