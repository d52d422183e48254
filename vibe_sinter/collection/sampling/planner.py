"""Decides which point each worker samples next, and for how long.

Under a time limit every point may use the same number of seconds, earlier runs included: the
largest allowance that the time left can pay for. Points with plentiful failures meet their budgets
early, so the time goes to those with scarce ones. A point that would not show a few failures within
the allowance is out of reach and gets nothing. Cheap points go first, since each sharpens the
forecast for its harder neighbours.
"""

import dataclasses
import math
import secrets
from collections.abc import Iterable, Sequence

import numpy as np
import sinter

from vibe_sinter.collection.points import Point
from vibe_sinter.collection.sampling.batches import Batch, Sampled
from vibe_sinter.collection.sampling.forecast import (
    Floats,
    Forecast,
    forecast,
    group_neighbours,
    volume,
)

MAX_BATCH_SECONDS = 10.0  # about what a crash can cost each worker
_SHORT_BATCH_SECONDS = 0.5
_WORTHWHILE_FAILURES = 3
_LEAST_GRANT = 0.05  # seconds; less would mostly go on saving the row
_TINY_SECONDS = 1e-3
_MAX_SHOTS = 10**15
_GUESSED_SETUP = 5.0, 10_000.0  # seconds, for this much volume
_MAX_SETUP_SURPRISE = 5  # times the expected; a first setup also imports and compiles code
_WORTHWHILE_GROWTH = 0.25  # a return to a point should add this fraction of its time so far
_MAX_LOG_ALLOWANCE = 300.0
_BISECTIONS = 18


@dataclasses.dataclass(frozen=True)
class _Claim:
    """A running batch, and what it is expected to add to its point."""

    index: int
    expected: sinter.AnonTaskStats


class Planner:
    """Tracks each point's statistics and running batches. Reads no clock and does no I/O."""

    def __init__(self, points: Sequence[Point], rows: Iterable[sinter.TaskStats]) -> None:
        saved = {row.strong_id: row.to_anon_stats() for row in rows}
        self._points = points
        self._stats = [saved.get(point.strong_id, sinter.AnonTaskStats()) for point in points]
        self._claims: dict[str, _Claim] = {}
        self._last_point: dict[str, int] = {}
        self._abandoned: set[int] = set()
        # Counting up from a random start: no repeats in a run, and none likely between runs.
        self._seed = secrets.randbits(63)
        self._volumes = np.array([volume(point) for point in points], float)
        # Setting up takes time in proportion to volume. These totals start as a modest guess.
        self._setup_seconds, self._setup_volume = _GUESSED_SETUP

        # For each point, with running batches counted as finished:
        self._spent = np.zeros(len(points))  # seconds so far
        self._needed = np.zeros(len(points))  # seconds to meet its budgets; 0 if it takes no batch
        self._reach = np.zeros(len(points))  # the least allowance that makes it worth sampling
        self._price = np.zeros(len(points))  # seconds per failure
        self._running = np.zeros(len(points))  # batches
        self._done = np.zeros(len(points), dtype=np.bool_)  # by finished batches alone

        self._forecasts: dict[int, Forecast] = {}
        groups = group_neighbours(points)
        self._neighbours = {index: group for group in groups for index in group}
        for group in groups:
            self._refit(group)

    @property
    def points_done(self) -> int:
        return int(self._done.sum())

    @property
    def has_work(self) -> bool:
        return bool(self._claims) or bool(self._needed.any())

    def assign(self, workers: Sequence[str], seconds_left: float) -> dict[str, Batch]:
        """Batches for those of `workers` that are idle, as far as there is work worth starting."""
        idle = [worker for worker in workers if worker not in self._claims]
        # Workers that can carry on with their point go first, before others are sent there.
        idle.sort(key=lambda worker: not self._can_continue(worker))
        batches = {}
        for worker in idle:
            if batch := self._next_batch(worker, len(workers), seconds_left):
                batches[worker] = batch
            elif not self._can_continue(worker):
                break
        return batches

    def record(self, worker: str, result: Sampled) -> None:
        index = self._claims.pop(worker).index
        self._stats[index] += result.stats
        if result.setup_seconds:
            expected = self._volumes[index] * self._setup_seconds / self._setup_volume
            self._setup_seconds += min(result.setup_seconds, _MAX_SETUP_SURPRISE * expected)
            self._setup_volume += self._volumes[index]
        self._refit(self._neighbours[index])

    def release(self, worker: str, *, abandon_point: bool) -> None:
        """The worker's batch gave nothing; its share of the budget is free again."""
        index = self._claims.pop(worker).index
        del self._last_point[worker]
        if abandon_point:
            self._abandoned.add(index)
        self._update(index)

    def _can_continue(self, worker: str) -> bool:
        return worker in self._last_point and self._needed[self._last_point[worker]] > 0

    def _next_batch(self, worker: str, workers: int, seconds_left: float) -> Batch | None:
        setups = self._volumes * (self._setup_seconds / self._setup_volume)
        last = self._last_point.get(worker)
        if last is not None:
            setups[last] = 0
        grants = self._affordable_grants(setups, seconds_left, workers)
        if not grants.any():
            return None
        untended = (grants > 0) & (self._running == 0)
        if last is not None and grants[last] > 0:
            index = last
        elif untended.any():
            index = int(np.argmin(np.where(untended, self._price, np.inf)))
        else:
            index = int(np.argmax(grants / (self._running + 1)))
        # Batches shrink as the work runs out, so that the workers finish together.
        share = max(grants.sum() / workers, _SHORT_BATCH_SECONDS) if workers > 1 else math.inf
        seconds = min(MAX_BATCH_SECONDS, share, seconds_left - setups[index])
        if grants[index] < self._needed[index]:
            seconds = min(seconds, grants[index])
        return self._claim(worker, index, float(seconds))

    def _affordable_grants(self, setups: Floats, seconds_left: float, workers: int) -> Floats:
        """The seconds that each point may have, at the allowance that just uses up the time."""
        # Joining other workers at a point has to save more time than it takes.
        startable = (setups < seconds_left) & ((self._running == 0) | (self._needed > setups))
        needed = np.where(startable, self._needed, 0)
        worth_returning = np.where(setups > 0, setups + self._spent * _WORTHWHILE_GROWTH, 0)
        least_visit = np.maximum(worth_returning, _LEAST_GRANT)

        def grants_at(allowance: float) -> Floats:
            room = allowance - self._spent
            worthwhile = (self._reach <= allowance) & (room >= np.minimum(needed, least_visit))
            return np.where(worthwhile, np.minimum(needed, room), 0)

        def cost(grants: Floats) -> float:
            return float(grants.sum() + setups[grants > 0].sum())

        # On average, half of each running batch is still to come.
        promised = sum(claim.expected.seconds for claim in self._claims.values()) / 2
        available = max(seconds_left * workers - promised, seconds_left)
        if cost(needed) <= available:
            return needed
        low, high = math.log(_TINY_SECONDS), _MAX_LOG_ALLOWANCE
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if cost(grants_at(math.exp(middle))) < available:
                low = middle
            else:
                high = middle
        return grants_at(math.exp(high))

    def _claim(self, worker: str, index: int, seconds: float) -> Batch:
        point, outlook = self._points[index], self._forecasts[index]
        stats = self._projected(index)
        budgets = [budget for budget in point.budgets if not budget.is_met(stats)]
        # The nearest limit of any unmet budget, so that a small one is not overshot by much.
        shots = min(budget.shots for budget in budgets) - stats.shots
        failures = min(budget.failures for budget in budgets) - stats.errors
        seconds = min(seconds, min(budget.seconds for budget in budgets) - stats.seconds)
        if self._stats[index].shots:
            affordable = math.ceil(seconds / outlook.shot_seconds)
            shots = min(shots, max(point.sampler.decoder.least_batch, affordable))
        else:
            seconds = min(seconds, _SHORT_BATCH_SECONDS)  # a first look, to measure the point
        self._seed += 1
        batch = Batch(point, self._seed, int(min(shots, _MAX_SHOTS)), failures, seconds)
        # Claiming all of the batch's shots is what keeps a budget of shots exact.
        expected = sinter.AnonTaskStats(
            shots=batch.shots,
            errors=int(min(failures, batch.shots, round(batch.shots * outlook.failure_rate))),
            seconds=min(seconds, batch.shots * outlook.shot_seconds),
        )
        self._claims[worker] = _Claim(index, expected)
        self._last_point[worker] = index
        self._update(index)
        return batch

    def _claims_on(self, index: int) -> list[sinter.AnonTaskStats]:
        return [claim.expected for claim in self._claims.values() if claim.index == index]

    def _projected(self, index: int) -> sinter.AnonTaskStats:
        return sum(self._claims_on(index), self._stats[index])

    def _refit(self, group: list[int]) -> None:
        outlooks = forecast([self._points[i] for i in group], [self._stats[i] for i in group])
        for index, outlook in zip(group, outlooks, strict=True):
            self._forecasts[index] = outlook
            self._update(index)

    def _update(self, index: int) -> None:
        point, outlook = self._points[index], self._forecasts[index]
        claims = self._claims_on(index)
        stats = sum(claims, self._stats[index])
        needed = max(outlook.seconds_to_finish(point, stats), _TINY_SECONDS)
        being_measured = bool(claims) and self._stats[index].shots == 0
        if point.is_done(stats) or being_measured or index in self._abandoned:
            needed = 0.0
        lacking = max(0, _WORTHWHILE_FAILURES - stats.errors)
        to_reach = lacking / outlook.hopeful_rate * outlook.shot_seconds
        if any(budget.failures == math.inf for budget in point.budgets):
            to_reach = min(to_reach, needed)  # it is wanted for its shots, failures or not
        self._spent[index] = stats.seconds
        self._needed[index] = needed
        self._reach[index] = stats.seconds + to_reach
        self._price[index] = outlook.shot_seconds / outlook.failure_rate
        self._running[index] = len(claims)
        self._done[index] = point.is_done(self._stats[index])
