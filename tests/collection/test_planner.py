"""The planner against simulated workers, whose true rates and speeds it is not told."""

import dataclasses
import heapq
import math

import numpy as np
import pytest
import sinter
from collection.toys import toy_point

from vibe_sinter import sinter_samplers
from vibe_sinter.collection.points import Budget
from vibe_sinter.collection.schedule.forecast import forecasts, volume
from vibe_sinter.collection.schedule.planner import MAX_BATCH_SECONDS, Planner
from vibe_sinter.collection.workers.worker import Sampled
from vibe_sinter.storage.folder import Results

AMPLE = Budget(shots=1e12, failures=100)


def grid(budget=AMPLE, distances=(3, 5, 7, 9, 11), rates=(1e-4, 3e-4, 1e-3, 2e-3, 4e-3)):
    template = toy_point(budget=budget)
    return [
        dataclasses.replace(template, metadata={"c": "x", "d": d, "r": d, "q": d * d, "p": p})
        for d in distances
        for p in rates
    ]


def true_rate(point):
    """Unlike the planner's prior: a higher threshold, and hook errors that shorten the distance."""
    d, p = point.metadata["d"], point.metadata["p"]
    return 0.01 * d * (p / 0.007) ** (0.35 * d + 0.4)


def true_shot_seconds(point):
    return 4e-5 * (volume(point) / 100) ** 1.6 * (point.metadata["p"] / 1e-3)


def price(point):
    return true_shot_seconds(point) / true_rate(point)


def simulate(points, *, workers=1, time_limit=math.inf, rows=()):
    """Returns the new statistics of each point, the batches, and the time taken."""
    random = np.random.default_rng(0)
    planner = Planner(points, Results(list(rows)))
    names = [str(number) for number in range(workers)]
    totals = dict.fromkeys(points, sinter.AnonTaskStats())
    now, running, compiled, batches = 0.0, [], {}, []
    while True:
        assigned = planner.assign(names, time_limit - now) if now < time_limit else {}
        for worker, batch in assigned.items():
            point = batch.point
            shots = min(batch.shots, math.ceil(batch.seconds / true_shot_seconds(point)))
            errors = int(random.binomial(shots, true_rate(point)))
            if errors > batch.failures:
                shots, errors = math.ceil(shots * batch.failures / errors), int(batch.failures)
            stats = sinter.AnonTaskStats(shots, errors, seconds=shots * true_shot_seconds(point))
            setup = 0 if compiled.get(worker) is point else 5e-4 * volume(point)
            compiled[worker] = point
            batches.append(batch)
            heapq.heappush(running, (now + setup + stats.seconds, worker, point, stats, setup))
        if not running:
            return totals, batches, now
        now, worker, point, stats, setup = heapq.heappop(running)
        totals[point] += stats
        planner.record(worker, Sampled(stats, setup))


@pytest.mark.parametrize("workers", [1, 7])
def test_a_budget_of_shots_is_met_exactly(workers):
    totals, batches, _ = simulate(grid(Budget(shots=20_001)), workers=workers)
    assert {stats.shots for stats in totals.values()} == {20_001}
    assert len({batch.seed for batch in batches}) == len(batches)


@pytest.mark.parametrize("workers", [1, 7])
def test_budgets_of_failures_and_seconds_are_met_closely(workers):
    totals, _, _ = simulate(grid(Budget(failures=100, seconds=60)), workers=workers)
    for stats in totals.values():
        assert stats.errors >= 100 or stats.seconds >= 60
        assert stats.errors < 125
        assert stats.seconds < 61


def test_a_shared_point_meets_each_of_its_budgets():
    budgets = Budget(shots=500), Budget(shots=1e9, failures=40), Budget(shots=100, failures=1e6)
    point = dataclasses.replace(grid()[2], budgets=budgets)
    totals, _, _ = simulate([point])
    assert totals[point].errors == 40
    assert totals[point].shots > 500


def test_a_crash_can_cost_no_more_than_a_short_batch():
    _, batches, _ = simulate(grid(Budget(seconds=300), distances=[3], rates=[1e-3]))
    assert max(batch.seconds for batch in batches) == 10  # as the manual promises


def test_many_workers_share_one_point_and_finish_together():
    _, _, elapsed = simulate(grid(Budget(seconds=400), distances=[5], rates=[1e-3]), workers=16)
    assert elapsed < 1.1 * 400 / 16


@pytest.mark.parametrize("workers", [1, 4])
def test_limited_time_goes_to_scarce_failures_within_reach(workers):
    points, core_seconds = grid(), 400
    totals, _, elapsed = simulate(points, workers=workers, time_limit=core_seconds / workers)
    assert elapsed * workers == pytest.approx(core_seconds, rel=0.02)
    assert sum(stats.seconds for stats in totals.values()) > 0.9 * core_seconds
    cheap = [totals[point] for point in points if price(point) < 0.1]
    scarce = [totals[point] for point in points if 0.5 < price(point) < 4]
    hopeless = [totals[point] for point in points if price(point) > 100]
    assert min(len(cheap), len(scarce), len(hopeless)) >= 3
    assert all(stats.errors >= 100 for stats in cheap)
    assert all(stats.errors >= 3 for stats in scarce)
    assert min(stats.seconds for stats in scarce) > max(stats.seconds for stats in cheap)
    assert all(stats.shots == 0 for stats in hopeless)


def test_a_resumed_run_favours_the_point_that_has_least():
    rich, poor = grid(Budget(shots=1e12, failures=1e6), distances=[5], rates=[1e-3, 1.01e-3])
    earlier, _, _ = simulate([rich], time_limit=100)
    totals, _, _ = simulate([rich, poor], time_limit=50, rows=[rich.row(earlier[rich])])
    assert totals[rich].shots == 0
    assert totals[poor].seconds > 45


def test_spare_time_goes_to_hopeless_points_rather_than_unused():
    totals, _, _ = simulate(grid(distances=[9], rates=[1e-5]), time_limit=20)
    assert sum(stats.seconds for stats in totals.values()) > 18


def test_a_worker_leaves_a_hopeless_point_once_it_can_help_at_another():
    scarce, hopeless = grid(Budget(shots=1e12, failures=1e6), distances=[7], rates=[2e-3, 1e-5])
    totals, _, _ = simulate([scarce, hopeless], workers=2, time_limit=100)
    assert totals[hopeless].seconds < 11
    assert totals[scarce].seconds > 185


def test_a_finished_point_gets_no_batch():
    [point] = grid(distances=[3], rates=[1e-3])
    done = point.row(sinter.AnonTaskStats(shots=1000, errors=100, seconds=1))
    assert simulate([point], rows=[done])[1] == []


def test_neighbours_forecast_a_point_that_has_no_samples():
    points = grid()
    measured = [point for point in points if price(point) < 1]
    totals, _, _ = simulate(measured)
    stats = [totals.get(point, sinter.AnonTaskStats()) for point in points]
    outlooks = dict(zip(points, forecasts(points, stats), strict=True))
    next_out = [point for point in points if 1 <= price(point) < 100]
    assert len(next_out) >= 4
    for point in next_out:
        assert 0.5 < outlooks[point].failure_rate / true_rate(point) < 2
        assert 0.5 < outlooks[point].shot_seconds / true_shot_seconds(point) < 2


@pytest.mark.parametrize(("seconds", "believed"), [(0.6, False), (30, True)])
def test_a_brief_slow_look_does_not_put_a_point_out_of_reach(seconds, believed):
    points = grid(rates=[2e-3])
    stats = [sinter.AnonTaskStats(10**5, 50, seconds=10**5 * true_shot_seconds(p)) for p in points]
    usual = true_shot_seconds(points[-1])
    stats[-1] = sinter.AnonTaskStats(round(seconds / (10 * usual)), seconds=seconds)
    expected = 10 * usual if believed else usual
    assert forecasts(points, stats)[-1].shot_seconds == pytest.approx(expected, rel=0.3)


def test_no_batch_is_too_small_for_its_decoder():
    points = grid(Budget(seconds=30), distances=[41], rates=[4e-3])
    points = [dataclasses.replace(points[0], sampler=sinter_samplers()["vibelsd"])]
    _, batches, _ = simulate(points)
    assert true_shot_seconds(points[0]) * 32 > MAX_BATCH_SECONDS / 2
    assert min(batch.shots for batch in batches) >= 32
