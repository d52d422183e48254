import dataclasses
import math

import numpy as np
import pytest
import scipy.sparse
import scipy.stats
import stim
from rare import toys

from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.estimating import run_replicas
from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.rare.annealing import Plan, _reheats_to_failure, anneal
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.estimator import Estimator, weighted_failures
from vibe_sinter.rare.fault_sets import FaultSets

NO_HURRY = 1e6  # seconds, so that a busy machine changes nothing


def test_intervals_cover_exact_rates():
    covered, ratios = 0, []
    for seed in range(20):
        toy = toys.random_toy(seed, 10 ** (-4 - 11 * seed / 19))
        estimator = Estimator(toy.model, toy.decode, probes_per_set=20)
        estimate = combine(run_replicas(estimator, NO_HURRY, 0.2, seed, counting=False))
        covered += estimate.low <= toy.rate <= estimate.high
        ratios.append(estimate.rate / toy.rate)
        assert estimate.reliable
        assert estimate.high < 4 * estimate.low
    assert covered >= 18
    assert np.mean(ratios) == pytest.approx(1, abs=0.07)


def test_annealing_is_unbiased_when_more_faults_can_mend_a_failure():
    priors = np.array([0.01] * 8 + [0.05] * 40)
    model = ErrorModel.from_check_matrix(np.eye(48, dtype=int), priors, np.zeros((1, 48), int))

    def fails_on_three_of_the_first_eight(events):
        return (np.unpackbits(events[:, :1], axis=1).sum(1, keepdims=True) == 3).astype(np.uint8)

    oracle = Estimator(model, fails_on_three_of_the_first_eight).oracle
    plan, rng = Plan(heat=40, rate=0.2, critical=3, shot_seconds=0), np.random.default_rng(0)
    rates = [anneal(oracle, plan, 200, rng).weights.sum() for _ in range(60)]
    assert np.mean(rates) == pytest.approx(scipy.stats.binom.pmf(3, 8, 0.01), rel=0.1)


def test_a_failure_that_nearly_any_fault_mends_gets_its_whole_weight():
    model = ErrorModel.from_check_matrix(
        np.eye(8, dtype=int), np.full(8, 0.01), np.zeros((1, 8), int)
    )
    oracle = Estimator(model, lambda events: (events == 1).astype(np.uint8)).oracle
    first_alone = FaultSets.of_rows(np.zeros((400, 1), dtype=np.int64))
    tries = _reheats_to_failure(oracle, first_alone, 500, np.random.default_rng(0))
    assert tries.mean() == pytest.approx(2**8, rel=0.15)  # so much heat makes every event random


@pytest.fixture(scope="module")
def sound():
    """PyMatching, which fails on under 1e-13 of this circuit's shots."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=15,
        rounds=3,
        before_round_data_depolarization=2e-3,
        before_measure_flip_probability=1e-3,
    )
    return make_estimator(circuit, "pymatching")


@pytest.mark.parametrize(("faults", "rate"), [(1, 2e-3), (2, 1e-5), (3, 1e-8), (4, 1e-11)])
def test_a_planted_floor_is_found_or_flagged(sound, faults, rate):
    model = sound.source.model
    is_fumbled, planted = toys.chain_floor(model, faults, rate, seed=0)
    estimator = Estimator(
        model, toys.fumbling(sound.oracle.decode, is_fumbled), population=32, probes_per_set=600
    )
    estimate = combine(estimator.run(seed, counting=False) for seed in range(8))
    assert planted > rate / 2
    assert estimate.rate == pytest.approx(planted, rel=0.3, abs=0)
    assert planted / 3 < estimate.low <= 1.2 * planted and planted <= estimate.high
    assert estimate.fewest_faults == faults


def test_a_floor_that_heat_hides_is_called_a_disagreement():
    toy = toys.random_toy(3, 1e-13)
    first = np.packbits(toy.model.check_matrix[:, 0].toarray().T, axis=1, bitorder="little")
    noise = np.concatenate([[1e-9], np.full(30, 0.02)])  # the heated bystanders never keep quiet
    model = ErrorModel.from_check_matrix(
        scipy.sparse.block_diag([toy.model.check_matrix, np.eye(30)]).toarray().astype(int),
        np.concatenate([noise[:1], toy.model.priors[1:], noise[1:]]),
        np.pad(toy.model.observables_matrix.toarray(), ((0, 0), (0, 30))),
    )

    def is_that_fault_alone(events):
        return (events == np.pad(first, ((0, 0), (0, events.shape[1] - first.shape[1])))).all(1)

    estimator = Estimator(model, toys.fumbling(toy.decode, is_that_fault_alone), probes_per_set=200)
    estimate = combine(estimator.run(seed, counting=False) for seed in range(8))
    assert "disagree" in estimate.reason
    assert not estimate.is_finished(1)
    assert 1e-10 < estimate.low <= 1e-9 * np.prod(1 - model.priors) <= estimate.high


def test_a_seed_repeats_its_replica_and_the_failing_sets_add_up_to_the_rate():
    toy = toys.random_toy(1, 1e-8)
    estimator = Estimator(toy.model, toy.decode, probes_per_set=20)
    runs = [estimator.examine(seed, counting=False) for seed in range(8)]
    again = Estimator(toy.model, toy.decode, probes_per_set=20).run(5, counting=False)
    assert dataclasses.replace(again, seconds=runs[5].replica.seconds) == runs[5].replica

    failures = weighted_failures(runs)
    rate = combine(run.replica for run in runs).rate
    assert sum(weight for _, weight in failures) == pytest.approx(rate, rel=1e-9, abs=0)
    for columns in [np.array(again.witness), *(columns for columns, _ in failures[::50])]:
        events, flips = (
            np.packbits(matrix[:, columns].toarray().sum(1)[None] % 2, axis=1, bitorder="little")
            for matrix in (toy.model.check_matrix, toy.model.observables_matrix)
        )
        assert (toy.decode(events) != flips).any()


def test_a_replica_past_its_limit_claims_nothing():
    toy = toys.random_toy(1, 1e-8)
    estimate = combine([Estimator(toy.model, toy.decode).run(0, limit=-1)])
    assert (estimate.reliable, estimate.low, estimate.high) == (False, 0, 1)
    assert estimate.relative_error == math.inf
