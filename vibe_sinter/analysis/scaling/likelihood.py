"""Fits any model of the rate per shot to points, by their binomial likelihood."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # its optimize loads on first use
from numpy.typing import ArrayLike
from scipy import special

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import SIGMAS_95, Interval
from vibe_sinter.arrays import Floats

_LEAST_RATE = 1e-200
_MOST_RATE = 1 - 1e-12


class Fit(NamedTuple):
    """`spare` is the degrees of freedom: the points less the parameters."""

    parameters: Floats
    covariance: Floats
    deviance: float
    spare: int

    @property
    def p_value(self) -> float:
        """The chance that points from the model would stray this far."""
        return float(special.chdtrc(self.spare, self.deviance)) if self.spare > 0 else 1.0

    def interval(self, value: float, gradient: ArrayLike) -> Interval:
        """95%, for a function of the parameters that has this value and gradient."""
        slopes = np.asarray(gradient, dtype=float)
        variance = float(slopes @ self.covariance @ slopes)
        half = SIGMAS_95 * math.sqrt(variance) if variance >= 0 else math.inf
        return Interval(value - half, value, value + half)


def fit_model(
    points: Sequence[Measurement], per: str, model: Callable[[Floats], Floats], start: ArrayLike
) -> Fit:
    """`model` gives each point's rate per shot, from parameters that are all of about unit size."""
    failures, shots = np.array([_as_count(point, per) for point in points]).T

    def residuals(parameters: Floats) -> Floats:
        rates = np.clip(model(parameters), _LEAST_RATE, _MOST_RATE)
        excess = shots * rates - failures
        deviance = 2 * (
            _divergence(failures, shots * rates, excess)
            + _divergence(shots - failures, shots * (1 - rates), -excess)
        )
        return np.asarray(np.sign(excess) * np.sqrt(np.maximum(deviance, 0)))

    with np.errstate(over="ignore"):
        found = scipy.optimize.least_squares(residuals, start, method="lm", ftol=1e-5)
    information = found.jac.T @ found.jac
    covariance = np.linalg.inv(information + 1e-9 * np.eye(len(found.x)))
    return Fit(found.x, covariance, 2 * float(found.cost), len(points) - len(found.x))


def weighted_least_squares(terms: Floats, values: Floats, weights: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(terms * weights[:, None], values * weights, rcond=None)[0])


def _divergence(seen: Floats, expected: Floats, excess: Floats) -> Floats:
    """`special.kl_div`, which would lose all its digits on a billion shots that agree."""
    share = np.clip(excess / np.maximum(seen, 1e-9), -0.5, 0.5)
    close = seen * (share - np.log1p(share))
    return np.where(abs(share) < 0.5, close, special.kl_div(seen, expected))


def _as_count(point: Measurement, per: str) -> tuple[float, float]:
    """A sum of two bases becomes a count of one memory that has the same rate `per` piece."""
    failures, shots = point.as_count()
    if point.x_share is None or not failures:
        return failures, shots
    (rate,) = shot_rates([point], per)(np.array([point.rate(None, per).best]))
    return failures, failures / rate


def hazard_of(rate: ArrayLike, observables: ArrayLike) -> Floats:
    """-log(1 - 2 P) for one observable's share P of a rate. Hazards add up over rounds."""
    each = -np.expm1(np.log1p(-np.minimum(rate, _MOST_RATE)) / np.asarray(observables))
    return np.asarray(-np.log1p(-np.minimum(2 * each, _MOST_RATE)))


def rate_of(hazard: ArrayLike, observables: ArrayLike) -> Floats:
    return np.asarray(-np.expm1(np.log1p(np.expm1(-np.asarray(hazard)) / 2) * observables))


def shot_rates(points: Sequence[Measurement], per: str) -> Callable[[Floats], Floats]:
    """From each point's rate `per` round or layer to its rate per shot: `per_round` in reverse."""
    pieces = np.array([point.pieces(per) or 1 for point in points])
    observables = np.array([point.observables or 1 for point in points])
    if (pieces == 1).all():
        return lambda rates: rates
    return lambda rates: rate_of(pieces * hazard_of(rates, observables), observables)
