import math

import numpy as np
import pytest
import sinter
from scipy import stats

from vibe_sinter.analysis.rates import (
    Interval,
    binomial_interval,
    count_ratio,
    interval_ratio,
    per_round,
)


@pytest.mark.parametrize("rate", [1e-18, 1e-9, 1e-3, 0.2])
@pytest.mark.parametrize("rounds", [1, 2, np.int64(13)])
def test_per_round_undoes_repeated_flips(rate, rounds):
    flipped = 0.0
    for _ in range(rounds):
        flipped = flipped * (1 - rate) + (1 - flipped) * rate
    assert per_round(flipped, rounds) == pytest.approx(rate, rel=1e-9, abs=0)


def test_per_round_at_its_ends():
    assert per_round(0, 5) == 0
    assert per_round(0.5, 5) == per_round(0.7, 5) == 0.5
    assert per_round(0.7, 1) == 0.7


@pytest.mark.parametrize(
    ("rate", "rounds", "culprit"),
    [(-0.1, 3, "shot_rate"), (math.nan, 3, "shot_rate"), (0.1, 0, "rounds"), (0.1, 2.5, "rounds")],
)
def test_per_round_names_a_bad_argument(rate, rounds, culprit):
    with pytest.raises(ValueError, match=culprit):
        per_round(rate, rounds)


@pytest.mark.parametrize(("hits", "trials"), [(1, 10), (1, 10**10), (100, 10**6), (499, 1000)])
@pytest.mark.parametrize("factor", [100, 1000])
def test_likelihood_falls_by_the_factor_at_both_ends(hits, trials, factor):
    low, best, high = binomial_interval(hits, trials, factor)
    assert low < best == hits / trials < high
    falls = stats.binom.pmf(hits, trials, best) / stats.binom.pmf(hits, trials, [low, high])
    assert falls == pytest.approx([factor, factor], rel=1e-6)


def test_interval_matches_sinter():
    theirs = sinter.fit_binomial(num_shots=10**6, num_hits=200, max_likelihood_factor=1000)
    assert binomial_interval(200, 10**6) == pytest.approx(
        (theirs.low, theirs.best, theirs.high), rel=0.02
    )


def test_no_hits_give_an_upper_bound_and_all_hits_a_lower_one():
    bound = 1 - 1000 ** (-1 / 5000)
    assert binomial_interval(0, 5000) == pytest.approx((0, 0, bound))
    assert binomial_interval(5000, 5000) == pytest.approx((1 - bound, 1, 1))


def test_count_ratio_covers_the_true_ratio_as_often_as_it_should():
    rng = np.random.default_rng(1)
    factor = math.exp(stats.chi2.ppf(0.9, 1) / 2)
    pairs = zip(rng.binomial(10**5, 3e-4, 1000), rng.binomial(10**6, 1e-4, 1000), strict=True)
    ratios = [count_ratio(a, 10**5, b, 10**6, factor) for a, b in pairs]
    assert np.mean([ratio.low < 3 < ratio.high for ratio in ratios]) == pytest.approx(0.9, abs=0.03)
    assert count_ratio(5, 100, 0, 100, factor).high == math.inf


def test_interval_ratio_pairs_each_end_with_the_opposite_one():
    top, bottom = Interval(6 / math.e**3, 6, 6), Interval(2, 2, 2 * math.e**4)
    assert interval_ratio(top, bottom) == pytest.approx((3 / math.e**5, 3, 3))
