"""The ratio of two rates or of two footprints, with its interval."""

import math

import scipy
from scipy import special

from vibe_sinter.analysis.rates import Interval, sigmas_of


def count_ratio(
    hits: int, trials: int, other_hits: int, other_trials: int, factor: float
) -> Interval:
    """The first rate over the other, by the profile likelihood of the two binomials."""
    if not (trials and other_trials and hits + other_hits):
        return Interval(0.0, 1.0, math.inf)
    drop = sigmas_of(factor) ** 2 / 2
    seen = (hits, trials - hits, other_hits, other_trials - other_hits)

    def beyond_level(log_ratio: float) -> float:
        # The likeliest second rate, given the ratio, is the smaller root of a quadratic.
        ratio, total = math.exp(log_ratio), hits + other_hits
        middle = ratio * (trials + other_hits) + hits + other_trials
        root = math.sqrt(max(0, middle**2 - 4 * ratio * (trials + other_trials) * total))
        second = min(1, 2 * total / (middle + root))
        first = min(1, ratio * second)
        means = [trials * first, trials * (1 - first)]
        means += [other_trials * second, other_trials * (1 - second)]
        return float(special.kl_div(seen, means).sum()) - drop

    best = hits / trials * other_trials / other_hits if other_hits else math.inf
    peak = math.log(min(max(best, 1e-100), 1e100))

    def end(limit: float) -> float:
        return math.exp(scipy.optimize.bisect(beyond_level, peak, limit, xtol=1e-9))

    return Interval(end(-300) if hits else 0.0, best, end(300) if other_hits else math.inf)


def interval_ratio(top: Interval, bottom: Interval) -> Interval:
    """The ratio of two independent positive estimates, their log errors added in quadrature."""
    best = top.best / bottom.best
    down = math.hypot(math.log(top.best / top.low), math.log(bottom.high / bottom.best))
    up = math.hypot(math.log(top.high / top.best), math.log(bottom.best / bottom.low))
    return Interval(best * math.exp(-down), best, best * math.exp(up))
