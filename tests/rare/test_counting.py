"""The estimator, the tables and the planner judge an estimate beside a count alike."""

import dataclasses
import math

import pytest
import scipy.stats
import sinter
from collection.test_methods import points_of
from rare.test_combining import annealed

from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.collection.schedule.planner import Planner
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.replicas import Replica
from vibe_sinter.storage.estimates import StoredEstimate
from vibe_sinter.storage.folder import Results

REPLICAS = annealed([1e-6] * 8, ancestors=101.0, probes=0)  # from 0.92e-6 to 1.54e-6


@pytest.mark.parametrize(
    ("failures", "shots", "stands", "agrees"),
    [
        (0, 10**6, True, True),
        (3, 10**6, True, True),
        (5, 10**6, False, False),  # from 1.62e-6
        (0, 10**7, False, False),
        (12, 10**7, True, True),
        (20, 10**7, False, True),  # the intervals overlap, but the count is outside the estimate's
        (40, 10**7, False, False),
        (100, 10**8, False, True),  # the count is the tighter
    ],
)
def test_one_rule_serves_all(failures, shots, stands, agrees, caplog):
    estimate = combine([*REPLICAS, Replica(seed=99, seconds=1, shots=shots, failures=failures)])
    assert (estimate.reliable and estimate.method != "counting") == stands
    count = scipy.stats.binomtest(failures, shots).proportion_ci()
    assert estimate.low <= count.high and count.low <= estimate.high

    [point] = points_of("auto", relative_error=0.08)
    row = point.row(sinter.AnonTaskStats(shots, failures, seconds=10))
    results = Results([row], [StoredEstimate.of(point, *REPLICAS)])
    [shown] = measurements_of(results)
    assert (shown.estimated and shown.has_rate) == stands
    assert shown.shot_rate() == pytest.approx((estimate.low, estimate.rate, estimate.high), 1e-9, 0)
    assert ("disagree" not in caplog.text) == agrees
    assert (not Planner([point], results).assign(["worker"], math.inf)) == stands


def test_a_count_narrows_the_bounds_of_an_unreliable_estimate():
    estimate = combine([dataclasses.replace(REPLICAS[0], shots=10**6)])
    assert "only 1 of the 8" in estimate.reason
    assert (estimate.low, estimate.high) == pytest.approx((1e-6 / 40, 3.689e-6), rel=1e-3)
