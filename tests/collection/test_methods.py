"""Counting or estimating: the planner against simulated workers, and then the real estimator."""

import math
import re

import numpy as np
import pytest
import sinter
import stim
from collection.toys import InstantPool, repetition_code

from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.config.validation import screen
from vibe_sinter.collection.points import Budget
from vibe_sinter.collection.runner import collect
from vibe_sinter.collection.schedule import remaining
from vibe_sinter.collection.schedule.planner import Planner
from vibe_sinter.collection.workers.worker import Batch, Replicated, Sampled
from vibe_sinter.rare.estimator import Estimator
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate
from vibe_sinter.rare.replicas import Replica
from vibe_sinter.storage import estimates
from vibe_sinter.storage.folder import Results

SHOT_SECONDS, REPLICA_SECONDS = 1e-5, 2.0
RARE = stim.Circuit(repetition_code(1e-4))


def points_of(method, circuit=RARE, extra=(), **budget):
    grid = {"circuits": circuit, "decoders": "pymatching", **dict(extra)}
    return load_experiment({"method": method, "budget": budget, "grid": grid}).points


@pytest.fixture
def simulate(monkeypatch):
    """Replicas report `claimed`, with a relative error of 0.5 each. Returns what was spent."""

    def simulate(points, rate, *, claimed=None, settles=True, workers=1, time_limit=math.inf):
        def combine(replicas):
            error, best = 0.5 / math.sqrt(len(replicas)), claimed or rate
            doubt = None if settles and len(replicas) >= 8 else Doubt(Cause.DIED_OUT)
            bounds = {"low": best / 2, "high": best * 2, "relative_error": error}
            return FailureRate(rate=best, **bounds, doubt=doubt, method="annealing")

        monkeypatch.setattr(estimates, "combine", combine)
        random, planner = np.random.default_rng(0), Planner(points, Results())
        counts, replicas, now = sinter.AnonTaskStats(), [], 0.0
        while assigned := planner.assign(list(map(str, range(workers))), time_limit - now):
            for worker, work in assigned.items():
                if isinstance(work, Batch):
                    most = min(work.seconds / SHOT_SECONDS, work.failures / rate)
                    shots = min(work.shots, math.ceil(most))
                    errors = int(random.binomial(shots, rate))
                    stats = sinter.AnonTaskStats(shots, errors, seconds=shots * SHOT_SECONDS)
                    counts += stats
                    planner.record(worker, Sampled(stats))
                else:
                    seconds = min(REPLICA_SECONDS, work.seconds)
                    replicas.append(Replica(seed=work.seed, seconds=seconds))
                    planner.record(worker, Replicated(replicas[-1]))
            now = (counts.seconds + sum(replica.seconds for replica in replicas)) / workers
        assert len({replica.seed for replica in replicas}) == len(replicas)
        assert planner.points_done == len(points) or time_limit < math.inf
        return counts, len(replicas), now

    return simulate


@pytest.mark.parametrize("workers", [1, 5])
def test_auto_counts_common_failures_and_estimates_rare_ones(simulate, workers):
    points = points_of("auto", relative_error=0.1)
    counts, replicas, _ = simulate(points, 1e-4, workers=workers)
    assert (replicas, 100 <= counts.errors < 150) == (0, True)
    counts, replicas, _ = simulate(points, 1e-12, workers=workers)
    assert replicas in (25, 26)
    assert counts.seconds < 5


def test_either_method_can_be_forced(simulate):
    counts, replicas, _ = simulate(points_of("estimate", failures=25), 1e-2)
    assert (counts.shots, replicas) == (0, 8)
    counts, replicas, _ = simulate(points_of("count", relative_error=0.1, seconds=50), 1e-12)
    assert (counts.seconds, replicas) == (pytest.approx(50, abs=0.1), 0)


def test_under_auto_shots_limit_the_counting_alone(simulate):
    counts, replicas, _ = simulate(points_of("auto", shots=5000, failures=25), 1e-3)
    assert (counts.shots, replicas) == (5000, 8)


@pytest.mark.parametrize(("claimed", "is_done"), [(2e-6, True), (1e-9, False)])
def test_an_estimate_that_the_counts_refute_does_not_end_the_point(monkeypatch, claimed, is_done):
    bounds = {"low": claimed / 2, "high": claimed * 2, "relative_error": 0.1}
    estimate = FailureRate(rate=claimed, **bounds, method="annealing")
    monkeypatch.setattr(estimates, "combine", lambda replicas: estimate)
    [point] = points_of("auto", relative_error=0.2)
    stored = estimates.StoredEstimate.of(point, Replica(seed=1, seconds=9))
    row = point.row(sinter.AnonTaskStats(shots=10**6, errors=3, seconds=10))
    work = Planner([point], Results([row], [stored])).assign(["worker"], math.inf)
    assert [type(each) for each in work.values()] == ([] if is_done else [Batch])


def test_auto_counts_if_too_few_replicas_would_fit():
    [point] = points_of("auto", relative_error=0.2, seconds=30)
    stored = estimates.StoredEstimate.of(point, Replica(seed=1, seconds=9))
    row = point.row(sinter.AnonTaskStats(shots=10**7, errors=1, seconds=5))
    [work] = Planner([point], Results([row], [stored])).assign(["worker"], math.inf).values()
    assert isinstance(work, Batch)


def test_a_replica_may_take_a_tenth_of_any_budget_and_is_told_what_is_left():
    [point] = points_of("estimate", relative_error=0.2, seconds=36_000)
    stored = estimates.StoredEstimate.of(point, Replica(seed=1, seconds=1000))
    [work] = Planner([point], Results([], [stored])).assign(["worker"], math.inf).values()
    assert (work.seconds, work.limit) == (3600, 35_000)


def test_an_estimate_that_never_settles_still_ends(simulate):
    _, replicas, _ = simulate(points_of("auto", relative_error=0.2), 1e-12, settles=False)
    assert replicas == remaining.MAX_REPLICAS
    *_, seconds = simulate(points_of("auto", relative_error=0.2, seconds=90), 1e-12, settles=False)
    assert 90 <= seconds <= 90 + REPLICA_SECONDS


def test_replicas_keep_to_a_runs_time_limit(simulate):
    points = points_of("auto", relative_error=0.01, seconds=1e6)
    _, replicas, seconds = simulate(points, 1e-12, time_limit=60)
    assert replicas > 20
    assert 57 < seconds <= 60


def test_a_precision_is_asked_of_both_methods():
    assert points_of("count", relative_error=0.1, shots=9)[0].budgets == (Budget(9, 100),)
    [budget] = points_of("auto", relative_error=0.1, failures=25)[0].budgets
    assert (budget.failures, budget.relative_error) == (25, 0.2)
    with pytest.raises(ValueError, match="Set relative_error or seconds"):
        points_of("estimate", shots=9)
    with pytest.raises(ValueError, match="Did you mean 'estimate'"):
        points_of("estimated", seconds=9)
    with pytest.raises(ValueError, match="relative_error must be a number"):
        points_of("auto", relative_error=15)


@pytest.mark.parametrize(
    ("circuit", "extra", "cause"),
    [
        (RARE, {"postselect": {"detectors": 0}}, "(?i)postselect"),
        (stim.Circuit("HERALDED_ERASE(0.01) 0\nDETECTOR rec[-1]") + RARE, {}, "(?i)approximat"),
    ],
    ids=["postselection", "erasure"],
)
def test_what_cannot_be_estimated_is_counted_or_refused(circuit, extra, cause):
    [counted] = screen(points_of("auto", circuit, extra, seconds=1)).feasible
    assert counted.budgets == (Budget(seconds=1),)
    for method, budget in (("estimate", {"seconds": 1}), ("auto", {"relative_error": 0.1})):
        [reason] = screen(points_of(method, circuit, extra, **budget)).refused.values()
        assert re.search(cause, reason)


def test_a_real_run_counts_one_point_and_estimates_the_other(tmp_path, monkeypatch):
    monkeypatch.setattr(remaining, "_PILOT_SECONDS", 0.05)
    monkeypatch.setitem(Estimator.__init__.__kwdefaults__, "probes_per_set", 50)
    common = stim.Circuit(repetition_code(0.02))
    points = points_of("auto", [common, RARE], relative_error=0.2)
    summary = collect(points, tmp_path, InstantPool())
    assert (summary.points_done, summary.failed) == (2, {})
    [stored] = summary.results.estimates
    assert (stored.strong_id, stored.estimate.reliable) == (points[1].strong_id, True)
    assert 0.3 < stored.estimate.rate / 1e-11 < 3
    assert [row.errors > 0 for row in summary.results.counts] == [True, False]
    resumed = InstantPool()
    assert collect(points, tmp_path, resumed).results == summary.results
    assert resumed.done == []
