"""Failure rates a shot and a round, and their likelihood intervals."""

import math
import sys
from typing import NamedTuple

from scipy import optimize, special

from vibe_sinter.checks import check_integer, check_number

# An interval holds every hypothesis whose likelihood is within this factor of the best.
RATE_FACTOR = 1000.0
FOOTPRINT_FACTOR = 100.0


class Estimate(NamedTuple):
    """The likeliest value of a quantity, between the ends of its interval."""

    low: float
    best: float
    high: float


def per_round(shot_rate: float, rounds: int) -> float:
    """The flip probability a round that gives `shot_rate` over `rounds` rounds.

    Repeated flips never take a shot's rate past one half, so a measured rate above it says only
    that the memory is lost, and gives one half.
    """
    shot_rate = check_number("shot_rate", shot_rate, 0, 1)
    if check_integer("rounds", rounds, 1, sys.maxsize) == 1 or shot_rate == 0:
        return shot_rate
    if shot_rate >= 0.5:
        return 0.5
    return -math.expm1(math.log1p(-2 * shot_rate) / rounds) / 2


def binomial_estimate(hits: int, trials: int, factor: float = RATE_FACTOR) -> Estimate:
    """The probability behind `hits` in `trials`. With no hits, `high` is an upper bound.

    `sinter.fit_binomial` gives the same interval, but only to a tenth of a hit or so.
    """
    trials = check_integer("trials", trials, 0, sys.maxsize)
    hits = check_integer("hits", hits, 0, trials)
    drop = math.log(check_number("factor", factor, 1.001, 1e100))
    if trials == 0:
        return Estimate(0.0, 0.5, 1.0)
    best = hits / trials

    def log_likelihood(log_odds: float) -> float:
        return hits * special.log_expit(log_odds) + (trials - hits) * special.log_expit(-log_odds)

    # Searching in log-odds keeps the precision relative, however small the rate is.
    peak = special.logit(best) if 0 < hits < trials else math.copysign(700, best - 0.5)
    level = log_likelihood(peak) - drop

    def end(limit: float) -> float:
        return float(
            special.expit(optimize.brentq(lambda x: log_likelihood(x) - level, peak, limit))
        )

    return Estimate(end(-700) if hits else 0.0, best, end(700) if hits < trials else 1.0)


def count_ratio(
    hits: int, trials: int, other_hits: int, other_trials: int, factor: float
) -> Estimate:
    """The first rate over the other.

    Given the total, rare hits split between the two binomially. When hits are common this
    overstates their variance, so the interval errs on the wide side.
    """
    share = binomial_estimate(hits, hits + other_hits, factor)
    return Estimate(*(s / (1 - s) * other_trials / trials if s < 1 else math.inf for s in share))


def estimate_ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """The ratio of two independent positive estimates, their log errors added in quadrature."""
    best = top.best / bottom.best
    down = math.hypot(math.log(top.best / top.low), math.log(bottom.high / bottom.best))
    up = math.hypot(math.log(top.high / top.best), math.log(bottom.best / bottom.low))
    return Estimate(best * math.exp(-down), best, best * math.exp(up))
