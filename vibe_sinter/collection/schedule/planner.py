"""Decides which point each worker samples next, and for how long.

Under a time limit every point may use the same number of seconds, earlier runs included: the
largest allowance that the time left can pay for. Points with plentiful failures meet their budgets
early, so the time goes to those with scarce ones. A point that would not show a few failures within
the allowance is out of reach and gets nothing. Cheap points go first, since each sharpens the
forecast for its harder neighbours. Replicas draw on the same allowance, and a point is within reach
of them if it pays for enough to make an estimate.
"""

import dataclasses
import math
import secrets
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sinter

from vibe_sinter.arrays import Floats
from vibe_sinter.collection.points import Point
from vibe_sinter.collection.schedule.forecast import volume
from vibe_sinter.collection.schedule.remaining import (
    REPLICA_FAILURES,
    PointState,
    group_states,
    states,
)
from vibe_sinter.collection.workers.worker import Batch, Replicated, Replication, Sampled, Work
from vibe_sinter.rare.combining import LEAST_REPLICAS
from vibe_sinter.storage.folder import Results

MAX_BATCH_SECONDS = 10.0  # about what a crash can cost each worker
_SHORT_BATCH_SECONDS = 0.5
_LEAST_GRANT = 0.05  # seconds; less would mostly go on saving the row
_MAX_SHOTS = 10**15
_GUESSED_SETUP = 5.0, 10_000.0  # seconds, for this much volume
_MAX_SETUP_SURPRISE = 5  # times the expected; a first setup also imports and compiles code
_WORTHWHILE_GROWTH = 0.25  # a return to a point should add this fraction of its time so far
_MAX_LOG_ALLOWANCE = 300.0
_BISECTIONS = 18
_TINY_SECONDS = 1e-3
_WORTHWHILE_FAILURES = 3
_LEAST_REPLICA_SHARE = 0.5  # of its usual time; a smaller one would mostly add scatter


@dataclasses.dataclass(frozen=True)
class _Running:
    """Running work, and what it is expected to add to its point. A replica adds only seconds."""

    index: int
    expected: sinter.AnonTaskStats
    is_replica: bool = False


class Planner:
    """Tracks each point's state and running work. Reads no clock and does no I/O."""

    def __init__(self, points: Sequence[Point], results: Results) -> None:
        self._work_of: dict[str, _Running] = {}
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
        self._least = np.zeros(len(points))  # seconds that its next work cannot be cut below

        places = {point: index for index, point in enumerate(points)}
        self._states: dict[int, PointState] = {}
        self._neighbours: dict[int, list[int]] = {}
        for group in states(points, results):
            indices = [places[state.point] for state in group]
            self._neighbours |= dict.fromkeys(indices, indices)
            self._adopt(indices, group)

    @property
    def points_done(self) -> int:
        return int(self._done.sum())

    @property
    def has_work(self) -> bool:
        return bool(self._work_of) or bool(self._needed.any())

    def assign(self, workers: Sequence[str], seconds_left: float) -> dict[str, Work]:
        """Work for those of `workers` that are idle, as far as there is any worth starting."""
        idle = [worker for worker in workers if worker not in self._work_of]
        # Workers that can carry on with their point go first, before others are sent there.
        idle.sort(key=lambda worker: not self._can_continue(worker))
        assigned = {}
        for worker in idle:
            if work := self._next_work(worker, len(workers), seconds_left):
                assigned[worker] = work
            elif not self._can_continue(worker):
                break
        return assigned

    def record(self, worker: str, result: Sampled | Replicated) -> None:
        index = self._work_of.pop(worker).index
        group = self._neighbours[index]
        points = [self._states[i].point for i in group]
        stats = [self._states[i].stats for i in group]
        stored = [self._states[i].stored for i in group]
        place = group.index(index)
        if isinstance(result, Sampled):
            stats[place] += result.stats
        else:
            replicas = *stored[place].replicas, result.replica
            stored[place] = dataclasses.replace(stored[place], replicas=replicas)
        if result.setup_seconds:
            expected = self._volumes[index] * self._setup_seconds / self._setup_volume
            self._setup_seconds += min(result.setup_seconds, _MAX_SETUP_SURPRISE * expected)
            self._setup_volume += self._volumes[index]
        self._adopt(group, group_states(points, stats, stored))

    def release(self, worker: str, *, abandon_point: bool) -> None:
        """The worker's batch gave nothing; its share of the budget is free again."""
        index = self._work_of.pop(worker).index
        del self._last_point[worker]
        if abandon_point:
            self._abandoned.add(index)
        self._update(index)

    def _can_continue(self, worker: str) -> bool:
        return worker in self._last_point and self._needed[self._last_point[worker]] > 0

    def _next_work(self, worker: str, workers: int, seconds_left: float) -> Work | None:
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
        self._last_point[worker] = index
        self._seed += 1
        if not self._states[index].remaining.counting:
            return self._start_replica(worker, index, float(seconds_left - setups[index]))
        # Batches shrink as the work runs out, so that the workers finish together.
        share = max(grants.sum() / workers, _SHORT_BATCH_SECONDS) if workers > 1 else math.inf
        seconds = min(MAX_BATCH_SECONDS, share, seconds_left - setups[index])
        if grants[index] < self._needed[index]:
            seconds = min(seconds, grants[index])
        return self._start_batch(worker, index, float(seconds))

    def _affordable_grants(self, setups: Floats, seconds_left: float, workers: int) -> Floats:
        """The seconds that each point may have, at the allowance that just uses up the time."""
        # Joining other workers at a point has to save more time than it takes.
        in_time = setups + self._least < seconds_left
        startable = in_time & ((self._running == 0) | (self._needed > setups))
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
        promised = sum(work.expected.seconds for work in self._work_of.values()) / 2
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

    def _start_replica(self, worker: str, index: int, seconds: float) -> Replication:
        state = self._states[index]
        expected = sinter.AnonTaskStats(seconds=min(state.remaining.replica_seconds, seconds))
        self._work_of[worker] = _Running(index, expected, is_replica=True)
        self._update(index)
        limit = min(state.remaining.replica_limit, seconds)
        earlier, left = state.stored.replicas, state.remaining.seconds_left
        return Replication(state.point, self._seed, limit, earlier, left)

    def _start_batch(self, worker: str, index: int, seconds: float) -> Batch:
        state = self._states[index]
        point, forecast = state.point, state.forecast
        stats = self._projected(index)
        budgets = [budget for budget in state.remaining.counting if not budget.is_met(stats)]
        # The nearest limit of any unmet budget, so that a small one is not overshot by much.
        shots = min(budget.shots for budget in budgets) - stats.shots
        failures = min(budget.failures for budget in budgets) - stats.errors
        seconds = min(seconds, min(budget.seconds for budget in budgets) - stats.seconds)
        if state.stats.shots:
            affordable = math.ceil(seconds / forecast.shot_seconds)
            shots = min(shots, max(point.sampler.decoder.least_batch, affordable))
        else:
            seconds = min(seconds, _SHORT_BATCH_SECONDS)  # a first look, to measure the point
        batch = Batch(point, self._seed, int(min(shots, _MAX_SHOTS)), failures, seconds)
        # Expecting all of the batch's shots is what keeps a budget of shots exact.
        expected = sinter.AnonTaskStats(
            shots=batch.shots,
            errors=int(min(failures, batch.shots, round(batch.shots * forecast.failure_rate))),
            seconds=min(seconds, batch.shots * forecast.shot_seconds),
        )
        self._work_of[worker] = _Running(index, expected)
        self._update(index)
        return batch

    def _projected(self, index: int) -> sinter.AnonTaskStats:
        batches = (c for c in self._work_of.values() if c.index == index and not c.is_replica)
        return sum((work.expected for work in batches), self._states[index].stats)

    def _adopt(self, indices: list[int], group: list[PointState]) -> None:
        for index, state in zip(indices, group, strict=True):
            self._states[index] = state
            self._update(index)

    def _update(self, index: int) -> None:
        state = self._states[index]
        running = [work for work in self._work_of.values() if work.index == index]
        if state.remaining.counting:
            cost = _counting_cost(state, self._projected(index), bool(running))
        else:
            cost = _estimating_cost(state, sum(work.is_replica for work in running))
        self._spent[index] = state.seconds + sum(work.expected.seconds for work in running)
        self._needed[index] = 0.0 if index in self._abandoned else cost.needed
        self._reach[index] = self._spent[index] + cost.to_reach
        self._price[index] = cost.price
        self._least[index] = cost.least
        self._running[index] = len(running)
        self._done[index] = state.remaining.is_done


class _Cost(NamedTuple):
    """All in seconds, beyond the work that is running.

    Attributes:
        needed: to finish its remaining work; 0 if it takes no more work now.
        to_reach: before there is anything to show.
        price: of a failure, or of as much knowledge.
        least: below which its next piece of work cannot be cut.
    """

    needed: float
    to_reach: float
    price: float
    least: float = 0.0


def _counting_cost(state: PointState, projected: sinter.AnonTaskStats, busy: bool) -> _Cost:
    budgets, forecast = state.remaining.counting, state.forecast
    needed = max(forecast.seconds_to_finish(budgets, projected), _TINY_SECONDS)
    being_measured = busy and state.stats.shots == 0
    if being_measured or all(budget.is_met(projected) for budget in budgets):
        needed = 0.0
    lacking = max(0, _WORTHWHILE_FAILURES - projected.errors)
    to_reach = lacking / forecast.hopeful_rate * forecast.shot_seconds
    if any(budget.failures == math.inf for budget in budgets):
        to_reach = min(to_reach, needed)  # it is wanted for its shots, failures or not
    price = forecast.shot_seconds / forecast.failure_rate
    if any(budget.method == "auto" for budget in budgets):  # replicas can reach it instead
        to_reach = min(to_reach, state.remaining.seconds_to_go)
        price = min(price, state.remaining.seconds_to_go / (LEAST_REPLICAS * REPLICA_FAILURES))
    return _Cost(needed, to_reach, price)


def _estimating_cost(state: PointState, running: int) -> _Cost:
    remaining, done = state.remaining, len(state.stored.replicas)
    each = remaining.replica_seconds
    wanted = max(0, remaining.replicas - running)
    lacking = min(wanted, max(0, LEAST_REPLICAS - done - running))
    least = _LEAST_REPLICA_SHARE * each if done else 0.0
    return _Cost(wanted * each, lacking * each, each / REPLICA_FAILURES, least)
