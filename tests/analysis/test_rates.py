import math

import numpy as np
import pytest
import sinter
from scipy import stats

from benchmarks.paper.ratios import count_ratio, interval_ratio
from vibe_sinter.analysis.rates import Interval, binomial_interval, exact_interval, per_round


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


@pytest.mark.parametrize(("rate", "trials"), [(3e-4, 10**5), (0.9, 200)], ids=["rare", "common"])
def test_count_ratio_covers_the_true_ratio_as_often_as_it_should(rate, trials):
    rng = np.random.default_rng(1)
    factor = math.exp(stats.chi2.ppf(0.9, 1) / 2)
    hits = rng.binomial([trials, 2 * trials], [rate, rate / 1.5], (500, 2)).tolist()
    ratios = [count_ratio(a, trials, b, 2 * trials, factor) for a, b in hits]
    assert np.mean([r.low < 1.5 < r.high for r in ratios]) == pytest.approx(0.9, abs=0.035)


def test_count_ratio_at_its_ends():
    assert count_ratio(5, 100, 0, 100, 100)[1:] == (math.inf, math.inf)
    assert count_ratio(0, 100, 5, 100, 100)[:2] == (0, 0)
    bound = 100 ** (-1 / 50)
    assert count_ratio(50, 50, 50, 50, 100) == pytest.approx((bound, 1, 1 / bound))


@pytest.mark.parametrize(("hits", "trials"), [(0, 50), (3, 1000), (50, 50)])
def test_the_exact_interval_matches_scipy(hits, trials):
    low, _, high = exact_interval(hits, trials)
    assert (low, high) == pytest.approx(stats.binomtest(hits, trials).proportion_ci())


@pytest.mark.parametrize(("rate", "observables"), [(0.59, 4), (1e-3, 12), (0.9, 12)])
def test_several_observables_match_sinter(rate, observables):
    theirs = sinter.shot_error_rate_to_piece_error_rate(rate, pieces=10, values=observables)
    assert per_round(rate, 10, observables) == pytest.approx(theirs)
    assert per_round(1e-18, 10, observables) == pytest.approx(1e-19, rel=1e-9, abs=0)
    assert per_round(1, 10, 4) == 15 / 16


def test_interval_ratio_pairs_each_end_with_the_opposite_one():
    top, bottom = Interval(6 / math.e**3, 6, 6), Interval(2, 2, 2 * math.e**4)
    assert interval_ratio(top, bottom) == pytest.approx((3 / math.e**5, 3, 3))
