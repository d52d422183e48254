"""Budgets, on a clock that only the decoder moves."""

import math
import time

import numpy as np
import pytest
from rare import toys

from vibe_sinter.estimating import run_replicas
from vibe_sinter.rare.combining import LEAST_SETS, combine
from vibe_sinter.rare.estimator import Estimator
from vibe_sinter.rare.pacing import counting_is_cheaper
from vibe_sinter.rare.replicas import Annealed, Replica

TOY = toys.rival_toy(0, 1e-8)  # a failure takes five to seven faults


@pytest.fixture
def timed(monkeypatch):
    """Makes an estimator whose decoder takes `hot` seconds on a noisy shot, or else `cold`."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def timed(cold, hot):
        def decode(events):
            now[0] += np.where(np.unpackbits(events, axis=1).sum(axis=1) > 5, hot, cold).sum()
            return TOY.decode(events)

        return Estimator(TOY.model, decode, probes_per_set=20)

    return timed


@pytest.mark.parametrize("counting", [True, False])
@pytest.mark.parametrize(("cold", "hot"), [(1, 1), (1e-3, 1e-3), (1e-4, 2e-2), (1e-4, 1e-3)])
def test_a_budget_too_small_to_anneal_is_kept_and_spent_on_counting(timed, cold, hot, counting):
    replicas = run_replicas(timed(cold, hot), 10, 0.1, 0, counting=counting)
    estimate = combine(replicas)
    assert 10 <= estimate.seconds <= 10.1 + hot
    assert not estimate.reliable
    assert TOY.rate < estimate.high < 1.5 * 3.7 * cold / 10  # the bound from no failures


def test_a_budget_is_kept_while_annealing(timed):
    estimate = combine(run_replicas(timed(1e-4, 1e-4), 10, 0, 0))
    assert (estimate.method, estimate.reliable) == ("annealing", True)
    assert estimate.seconds == pytest.approx(10, abs=0.01)


def test_a_slow_decoder_gets_full_populations_and_then_larger_ones(timed):
    replicas = run_replicas(timed(1, 1), 5e5, 0, 0, counting=False)
    sizes = [replica.population for replica in replicas]
    assert sizes[:8] == [128] * 8
    assert max(sizes) > 300


def test_a_population_that_overruns_is_given_up_in_time_to_count(timed):
    estimator = timed(1e-5, 1e-5)
    first = estimator.run(0, seconds=1, counting=False, limit=10)
    estimator.oracle.decode = timed(1e-3, 1e-2).oracle.decode
    second = estimator.run(1, seconds=1, earlier=[first], counting=False, limit=10)
    assert 0 < first.population < LEAST_SETS
    assert (second.population, second.shots > 0, math.floor(second.seconds)) == (0, True, 3)
    assert (first.abandoned, second.abandoned) == (0, first.population)


def test_one_heavy_population_does_not_send_the_rest_of_a_budget_to_counting():
    def replica(seed, rate, ancestors):
        own = {"annealed": (Annealed(0, rate),), "ancestors": ancestors, "noise": 0.05}
        return Replica(seed=seed, seconds=37, shots=7000, probes=10_000, population=88, **own)

    def counts(earlier):  # 7,000 plain shots have just taken 1.5 s
        return counting_is_cheaper(7000, 0, 1.5, 30, earlier)

    heavy = [replica(seed, 2e-5, 3) for seed in range(3)]
    assert not counts(heavy[:1])
    assert not counts([heavy[0], replica(1, 4e-6, 12), replica(2, 4e-6, 12)])
    assert counts(heavy)
