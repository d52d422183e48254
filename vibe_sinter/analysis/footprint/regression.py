"""A straight line through log rates, with an interval that allows for scatter and for a bend.

Each point is a Poisson count whose log rate lies off the curve by a normal scatter, and the curve
is a + b x^power. Three or four points can't measure the scatter or the power, so both are averaged
over: a grid of the two, each cell fitted in Laplace's approximation and weighted by its prior and
its evidence. A prediction is then a mixture of normals.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from vibe_sinter.arrays import Floats

SCATTER_SCALE = 0.25  # of a half-normal prior, in the logarithm of the rate
POWER_SCALE = 0.15  # of a normal prior about 1
TOLERATED_SCATTER = 0.2  # a line is rejected if even this much can't explain the points
REJECTION_LEVEL = 0.01

_SCATTERS = np.geomspace(0.004, 1.5, 18)
_POWERS = np.linspace(0.25, 1.75, 31)
_MAX_STEPS = 100


class Counts(NamedTuple):
    """Point i, at x[i], saw `events[i]` where `exposure[i]` times its rate were expected."""

    x: Floats
    events: Floats
    exposure: Floats


class _Fits(NamedTuple):
    """One fit for each cell: the log rate is `level + slope * (x**power - centre)`."""

    power: Floats
    centre: Floats
    level: Floats
    slope: Floats
    level_variance: Floats
    slope_variance: Floats
    deviance: Floats
    log_evidence: Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Line:
    """The best straight line, and all the curves that the points allow.

    Attributes:
        fall: how many standard deviations of sampling error part it from a level line.
        plain_deviance: that of the line which allows for sampling error alone.
        rejected: whether the points stray too far for any line.
    """

    intercept: float
    slope: float
    fall: float
    plain_deviance: float
    rejected: bool
    _fits: _Fits
    _weights: Floats

    def chance_below(self, x: Floats, log_rate: Floats | float) -> Floats:
        """The probability that the curve at each x lies below `log_rate`."""
        fits = self._fits
        offset = x[:, None] ** fits.power - fits.centre
        error = np.sqrt(fits.level_variance + fits.slope_variance * offset**2)
        excess = np.asarray(log_rate)[..., None] - fits.level - fits.slope * offset
        return np.asarray(special.ndtr(excess / error) @ self._weights)


def fit_line(counts: Counts) -> Line:
    """Needs events at two values of x, or more."""
    scatter, power = (grid.ravel() for grid in np.meshgrid(_SCATTERS, _POWERS))
    fits = _fit(counts, scatter, power)
    log_prior = -(((power - 1) / POWER_SCALE) ** 2 + (scatter / SCATTER_SCALE) ** 2) / 2
    log_weights = fits.log_evidence + log_prior + np.log(scatter)  # the grid is logarithmic

    straight = np.isclose(power, 1)
    share = special.softmax(log_weights[straight])
    intercepts = fits.level - fits.slope * fits.centre
    plain = _fit(counts, np.array([0, TOLERATED_SCATTER]), np.ones(2))
    if_level = counts.exposure * counts.events.sum() / counts.exposure.sum()
    level_deviance = 2 * special.kl_div(counts.events, if_level).sum()
    spare = len(counts.x) - 2
    weights = special.softmax(log_weights)
    matters = weights > 1e-9
    return Line(
        intercept=float(share @ intercepts[straight]),
        slope=float(share @ fits.slope[straight]),
        fall=float(-np.sign(plain.slope[0]) * np.sqrt(max(0, level_deviance - plain.deviance[0]))),
        plain_deviance=float(plain.deviance[0]),
        rejected=bool(spare and special.chdtrc(spare, plain.deviance[1]) < REJECTION_LEVEL),
        _fits=_Fits(*(column[matters] for column in fits)),
        _weights=weights[matters],
    )


def _fit(counts: Counts, scatter: Floats, power: Floats) -> _Fits:
    """Newton's method on the points' own log rates, in every cell at once."""
    x, events, exposure = counts
    along = x ** power[:, None]
    variance = scatter[:, None] ** 2
    logs = np.broadcast_to(np.log(np.maximum(events, 0.1) / exposure), along.shape)
    for _ in range(_MAX_STEPS):
        expected = np.maximum(exposure * np.exp(logs), 1e-100)
        weight = expected / (1 + variance * expected)
        working = logs + events / expected - 1
        total = weight.sum(axis=1)
        centre = (weight * along).sum(axis=1) / total
        offset = along - centre[:, None]
        moment = (weight * offset**2).sum(axis=1)
        level = (weight * working).sum(axis=1) / total
        slope = (weight * offset * working).sum(axis=1) / moment
        curve = level[:, None] + slope[:, None] * offset
        pull = weight * (working - curve)  # each point's scatter, over the variance
        step = curve + variance * pull - logs
        largest = np.abs(step).max()
        # A rate that rises too fast overshoots by far; one that falls can't.
        logs = logs + np.minimum(step, np.log1p(np.abs(step)))
        if largest < 1e-6:
            break
    deviance = (2 * special.kl_div(events, expected) + variance * pull**2).sum(axis=1)
    # The flat prior is on the fall across the points, which means the same at every power.
    volume = np.log1p(variance * expected).sum(axis=1) + np.log(
        total * moment / np.ptp(along, 1) ** 2
    )
    log_evidence = -(deviance + volume) / 2
    return _Fits(power, centre, level, slope, 1 / total, 1 / moment, deviance, log_evidence)
