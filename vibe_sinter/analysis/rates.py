"""Failure rates per shot and per round, and their intervals."""

import functools
import math
import sys
from typing import NamedTuple

import scipy  # its optimize loads on first use, which most commands never reach
from scipy import special

from vibe_sinter.checks import check_integer, check_number
from vibe_sinter.rare.counting import clopper_pearson

# An interval holds every hypothesis whose likelihood is within this factor of the best.
RATE_FACTOR = 1000.0
FOOTPRINT_FACTOR = 100.0
SIGMAS_95 = 1.959964


class Interval(NamedTuple):
    """The likeliest value of a quantity, between the ends of its interval."""

    low: float
    best: float
    high: float

    def cells(self, name: str) -> dict[str, float]:
        return {name: self.best, f"{name}_low": self.low, f"{name}_high": self.high}


def sigmas_of(factor: float) -> float:
    """The standard deviations at which a normal likelihood has fallen by `factor`."""
    return math.sqrt(2 * math.log(check_number("factor", factor, 1.001, 1e100)))


def per_round(shot_rate: float, rounds: int, observables: int = 1) -> float:
    """The failure probability per round that gives `shot_rate` over `rounds` rounds.

    Several observables are taken to flip independently and equally often. Repeated flips never take
    one observable's rate past one half, so a rate above that says only that the memory is lost.
    """
    shot_rate = check_number("shot_rate", shot_rate, 0, 1)
    check_integer("observables", observables, 1, sys.maxsize)
    if check_integer("rounds", rounds, 1, sys.maxsize) == 1 or shot_rate == 0:
        return shot_rate
    each = -math.expm1(math.log1p(-shot_rate) / observables) if shot_rate < 1 else 1
    if each >= 0.5:
        return lost_rate(observables)
    each = -math.expm1(math.log1p(-2 * each) / rounds) / 2
    return -math.expm1(math.log1p(-each) * observables)


def lost_rate(observables: int) -> float:
    """The failure rate of a guess."""
    return 1 - 0.5**observables


@functools.lru_cache(maxsize=8192)
def exact_interval(hits: int, trials: int) -> Interval:
    """Clopper and Pearson's, at 95%."""
    low, high = clopper_pearson(hits, trials)
    return Interval(low, hits / trials, high)


@functools.lru_cache(maxsize=8192, typed=True)  # each target and comparison asks again
def binomial_interval(hits: int, trials: int, factor: float = RATE_FACTOR) -> Interval:
    """The probability behind `hits` in `trials`. With no hits, `high` is an upper bound.

    `sinter.fit_binomial` gives the same interval, but only to a tenth of a hit or so.
    """
    trials = check_integer("trials", trials, 0, sys.maxsize)
    hits = check_integer("hits", hits, 0, trials)
    drop = math.log(check_number("factor", factor, 1.001, 1e100))
    if trials == 0:
        return Interval(0.0, 0.5, 1.0)
    best = hits / trials

    def log_likelihood(log_odds: float) -> float:
        return hits * special.log_expit(log_odds) + (trials - hits) * special.log_expit(-log_odds)

    # Searching in log-odds keeps the precision relative, however small the rate is.
    peak = special.logit(best) if 0 < hits < trials else math.copysign(700, best - 0.5)
    level = log_likelihood(peak) - drop

    def end(limit: float) -> float:
        return float(
            special.expit(scipy.optimize.brentq(lambda x: log_likelihood(x) - level, peak, limit))
        )

    return Interval(end(-700) if hits else 0.0, best, end(700) if hits < trials else 1.0)
