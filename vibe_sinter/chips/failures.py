"""Collects the faults of failing shots: by counting, or where that finds too few, by estimating."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from vibe_sinter.arrays import Floats
from vibe_sinter.decoding.model import matrix_of_columns
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.estimator import Estimator, Run, weighted_failures
from vibe_sinter.rare.pacing import REPLICA_SHARE

LEAST_FAILURES = 30
_ENOUGH_FAILURES = 100_000
_WORTH_COUNTING = 100  # failures in the whole time
_TRIAL_SHARE = 0.15  # of the time, shows whether it is
_LEAST_SECONDS, _USEFUL_FAILURES = 1.0, 300  # a brief run goes on until either, in case it stalled
_BATCH_FAULTS = 1 << 18

Report = Callable[[str], None]


class Failures(NamedTuple):
    """Independent samples: each is a counted failure, or all the failing sets of one replica.

    Attributes:
        faults: (samples, mechanisms), the weight of the sample's sets that have each mechanism.
        weights: of all the sample's sets.
        rate: of failures, per shot.
    """

    faults: scipy.sparse.csr_matrix
    weights: Floats
    rate: float
    method: str


def find_failures(
    estimator: Estimator, seconds: float, rng: np.random.Generator, report: Report
) -> Failures:
    """Raises ValueError if neither way finds enough in the time."""
    start = time.monotonic()
    counter = _Counter(estimator, rng, report)
    counter.count_until(start + _TRIAL_SHARE * seconds)
    counter.count_until(start + _LEAST_SECONDS, _USEFUL_FAILURES)
    doubt = ""
    if counter.failures >= _TRIAL_SHARE * _WORTH_COUNTING:
        counter.count_until(start + seconds)
    else:
        runs = _replicas(estimator, start + seconds, rng, report)
        estimate = combine(run.replica for run in runs)
        is_estimated = estimate.reliable and estimate.method != "counting"
        if is_estimated:
            finished = [run for run in runs if not run.replica.abandoned]
            return _weighted(finished, len(estimator.source.means), estimate.rate, estimate.method)
        reason = estimate.reason if runs and estimate.reason else "it needs more time"
        doubt = f" The estimator cannot stand in: {reason}."
        counter.count_until(start + seconds)
    if counter.failures < LEAST_FAILURES:
        raise ValueError(
            f"Failures are too rare for a budget in {seconds:g} seconds: {counter.failures} of "
            f"{counter.shots:,} shots failed, and it takes {LEAST_FAILURES}.{doubt} Allow more "
            "seconds, or raise the noise."
        )
    faults = scipy.sparse.vstack(counter.failing, "csr", dtype=float)
    return Failures(faults, np.ones(counter.failures), counter.failures / counter.shots, "counting")


class _Counter:
    def __init__(self, estimator: Estimator, rng: np.random.Generator, report: Report) -> None:
        self._estimator, self._rng, self._report = estimator, rng, report
        self.shots = self.failures = 0
        self.failing: list[scipy.sparse.csr_matrix] = []

    def count_until(self, end: float, enough: float = math.inf) -> None:
        source, oracle = self._estimator.source, self._estimator.oracle
        most = int(min(1 << 15, 1 + _BATCH_FAULTS / (1 + source.total)))
        while self.failures < min(enough, _ENOUGH_FAILURES) and time.monotonic() < end:
            sets = source.plain(min(most, 256 + self.shots), 1, self._rng)
            fails = oracle.fails_until(end, sets)
            self.failing.append(sets.take(np.flatnonzero(fails)).matrix(len(source.means)))
            self.shots, self.failures = self.shots + len(fails), self.failures + int(fails.sum())
            self._report(f"{self.failures:,} failures in {self.shots:,} shots")


def _replicas(
    estimator: Estimator, end: float, rng: np.random.Generator, report: Report
) -> list[Run]:
    """Until the time is up, they are precise, or the estimator would rather count."""
    runs: list[Run] = []
    share = REPLICA_SHARE * (end - time.monotonic())
    while (left := end - time.monotonic()) > 0:
        earlier, seed = [run.replica for run in runs], int(rng.integers(2**63))
        run = estimator.examine(seed, seconds=share, earlier=earlier, counting=False, limit=left)
        if not (run.replica.population or run.replica.probes or run.replica.abandoned):
            break
        runs.append(run)
        estimate = combine([*earlier, run.replica])
        report(f"Replica {len(runs)}: {estimate.rate:.2e} per shot")
        if estimate.is_finished(_ENOUGH_FAILURES**-0.5):
            break
    return runs


def _weighted(runs: list[Run], mechanisms: int, rate: float, method: str) -> Failures:
    """Each replica's part of the estimate, with the two ends joined as for all of them."""
    blanks = [
        Run(run.replica, *[dataclasses.replace(run.probed, visibility=np.zeros(0))] * 2)
        for run in runs
    ]
    rows, totals = [], []
    for at, run in enumerate(runs):
        found = weighted_failures([*blanks[:at], run, *blanks[at + 1 :]])
        weights = np.array([weight for _, weight in found]) / rate
        rows.append(matrix_of_columns([each.tolist() for each, _ in found], mechanisms) @ weights)
        totals.append(weights.sum())
    return Failures(scipy.sparse.csr_matrix(np.array(rows)), np.array(totals), rate, method)
