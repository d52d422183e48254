import dataclasses
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.stats

from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.counting import clopper_pearson
from vibe_sinter.rare.replicas import Annealed, Found, Replica

# As the first release with estimates wrote it. It must always load.
VERSION_1 = """{"version": 1, "seed": 7, "seconds": 1.5, "shots": 20000, "failures": 1,
"probes": 1000, "found": [[4, 2, 1e-4, 5e-9]], "population": 128, "annealed": [[-1, 2e-9]],
"ancestors": 4.5, "noise": 0.1, "witness": [3, 9]}"""


def annealed(rates, **fields):
    fields = {"population": 128, "ancestors": 5.0, "probes": 100_000, **fields}
    return [
        Replica(seed=seed, seconds=1, annealed=(Annealed(0, rate),) if rate else (), **fields)
        for seed, rate in enumerate(rates)
    ]


def with_found(replicas, found):
    return [dataclasses.replace(replicas[0], found=(found,)), *replicas[1:]]


def test_counts_have_the_exact_interval_and_a_repeated_seed_counts_once():
    replicas = [Replica(seed=seed, seconds=2, shots=1000, failures=6) for seed in (0, 1, 1)]
    estimate = combine(replicas)
    assert (estimate.rate, estimate.replicas, estimate.seconds) == (0.006, 2, 4)
    assert (estimate.method, estimate.reliable) == ("counting", True)
    exact = scipy.stats.binomtest(12, 2000).proportion_ci()
    assert (estimate.low, estimate.high) == pytest.approx(exact)


@pytest.mark.parametrize("spread", [0.4, 1.1])
def test_skewed_replicas_are_covered_although_the_run_stops_when_they_agree(spread):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(150):
        rates = 1e-12 * rng.lognormal(-(spread**2) / 2, spread, 300)
        replicas = annealed(rates, ancestors=1 + 1 / spread**2)
        estimates = (combine(replicas[: round(8 * 1.25**step)]) for step in range(17))
        estimate = next(each for each in estimates if each.is_finished(0.2))
        covered += estimate.low <= 1e-12 <= estimate.high
    assert covered >= 135


@pytest.mark.parametrize(
    ("replicas", "reason"),
    [
        ([], "only 0 of 0 shots"),
        (annealed([1e-12] * 7), "only 7 of the 8"),
        (annealed([1e-12] * 8, noise=2.0), "error is still 50%"),
        (annealed([0] * 8), "died out"),
        (annealed([1e-12] * 8, population=16), "only 128 of the 512"),
        (annealed([1e-12] * 8, ancestors=1.0), "collapsed"),
        (with_found(annealed([1e-12] * 8), Found(4, 1, 5e-5, 2.5e-9)), "disagree: small sets"),
        (annealed([1e-12] * 8, shots=1000, failures=1), "plain shots disagree"),
        (annealed([1e-12] * 8, abandoned=32), "256 of the 1280 sets were in populations that ran"),
    ],
)
def test_doubt_gives_a_reason_and_bounds(replicas, reason):
    estimate = combine(replicas)
    assert reason in estimate.reason
    assert not estimate.reliable and not estimate.is_finished(1)
    assert estimate.low <= estimate.rate <= estimate.high
    assert estimate.high > 1e-5


def test_a_heavy_replica_or_a_lone_failing_probe_widens_the_interval_and_stays_reliable():
    heavy = combine(annealed([1e-12] * 9 + [1e-10]))
    assert heavy.reliable and not heavy.is_finished(0.5)
    assert heavy.low < 2e-12 and heavy.high > 1e-10
    probed = combine(with_found(annealed([1e-12] * 8), Found(8, 1, 7.2e-7, 5.2e-13)))
    assert probed.reliable and not probed.is_finished(0.45)


def test_replicas_that_agree_by_luck_allow_for_the_heavy_one_that_they_missed():
    """One replica in ten carries 45% of the rate, so eight of them often hold none."""
    missed = combine(annealed([0.61e-12] * 8))
    assert missed.reliable and missed.high > 1.3e-12
    rng = np.random.default_rng(0)
    estimates = [
        combine(annealed(np.where(rng.random(8) < 0.1, 4.5e-12, 0.61e-12))) for _ in range(300)
    ]
    kept = [estimate.rate for estimate in estimates if estimate.reliable]
    assert np.mean(kept) == pytest.approx(1e-12, rel=0.07, abs=0)


def test_an_abandoned_population_raises_the_top_as_if_it_were_the_heaviest():
    finished = annealed([1e-12] * 7 + [3e-12])
    before, after = (
        combine(finished),
        combine([*finished, Replica(seed=9, seconds=1, abandoned=64)]),
    )
    assert after.reliable and (after.low, after.rate) == (before.low, before.rate)
    assert after.high - before.high == pytest.approx(3e-12 / 16, rel=1e-9, abs=0)


@pytest.mark.parametrize("earlier", [{}, {"is_split": True}, {"score": "a", "unix_time": 1}])
@pytest.mark.parametrize("order", [1, -1])
def test_a_check_that_fails_under_the_latest_score_is_not_cured_by_earlier_replicas(earlier, order):
    def pooled(first, last):
        failed = with_found(annealed([1e-12] * 8, **last), Found(0, 1, 1e-4, 1e-8))
        return combine([*annealed([1e-12] * 80, **first)[8:], *failed][::order])

    latest = {"score": "b", "unix_time": 2}
    assert "two ends disagree" in pooled(earlier, latest).reason
    assert pooled(earlier, latest).replicas == 80
    assert pooled(latest, latest).reliable
    assert pooled(latest, earlier).reliable


def test_a_few_replicas_of_a_new_score_add_to_the_earlier_ones():
    new = annealed([6e-12] * 10, score="b", unix_time=2)[8:]
    estimate = combine([*annealed([1e-12] * 8, is_split=True), *new])
    assert estimate.reliable and estimate.rate == pytest.approx(2e-12, rel=1e-9, abs=0)


def test_a_small_floor_is_added_to_the_annealed_rate():
    estimate = combine(with_found(annealed([1e-12] * 8), Found(8, 40, 2e-7, 1e-15)))
    assert estimate.reliable
    assert estimate.rate == pytest.approx(1e-12 + 2e-7 / 800_000, abs=0)


def test_a_stored_replica_loads_and_is_written_back_the_same():
    replica = Replica.from_json(json.loads(VERSION_1))
    assert replica.found == (Found(decade=4, failures=2, weight=1e-4, squares=5e-9),)
    assert replica.annealed == (Annealed(decade=-1, rate=2e-9),)
    assert replica.to_json() == json.loads(VERSION_1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "version 4, and this release"),
        ({"version": 2}, "version 2, but the fields of 1"),
        ({"is_split": True}, "version 1, but the fields of 2"),
        ({"abandoned": 16}, "version 1, but the fields of 3"),
        ({"version": 3, "abandoned": -1}, "abandoned"),
        ({"version": 3, "score": 7}, "score must be text"),
        ({"version": 2, "is_split": 1}, "true or false"),
        ({"seed": None}, "seed"),
        ({"failures": 30_000}, "failures"),
        ({"annealed": [[0, float("nan")]]}, "annealed rate"),
        ({"found": [[1, 2]]}, "4 numbers"),
        ({"witness": 3}, "witness"),
        ({"ancestors": 0}, "ancestors"),
        ({"colour": 1}, "colour"),
    ],
)
def test_a_damaged_replica_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        Replica.from_json(json.loads(VERSION_1) | change)


@pytest.mark.parametrize(("hits", "trials"), [(1, 2), (7, 40), (999, 10**10), (1000, 10**9)])
def test_each_end_of_a_count_s_interval_leaves_one_chance_in_forty(hits, trials):
    low, high = clopper_pearson(hits, trials)
    assert scipy.stats.binom.sf(hits - 1, trials, low) == pytest.approx(0.025)
    assert scipy.stats.binom.cdf(hits, trials, high) == pytest.approx(0.025)


def test_combining_does_not_load_numba():
    code = "import sys, vibe_sinter.rare.combining; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_unreliable_rate_stays_so_through_a_pickle_with_or_without_its_doubt():
    estimate = combine([Replica(seed=1, seconds=1, shots=100, failures=2)])
    assert pickle.loads(pickle.dumps(estimate)) == estimate
    del vars(estimate)["doubt"]  # as version 0.2.0 saved it
    loaded = pickle.loads(pickle.dumps(estimate))
    assert (loaded.reliable, loaded.reason) == (False, "only 2 of 100 shots failed")
