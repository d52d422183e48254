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

import numpy as np
import sinter

from vibe_sinter.collection.points import Point
from vibe_sinter.collection.schedule.forecast import Floats, volume
from vibe_sinter.collection.schedule.prospects import (
    TINY_SECONDS,
    counting_prospect,
    estimating_prospect,
)
from vibe_sinter.collection.schedule.standing import Standing, group_standings, standings
from vibe_sinter.collection.workers.batches import Batch, Replicated, Replication, Sampled, Work
from vibe_sinter.storage.estimates import StoredReplica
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


@dataclasses.dataclass(frozen=True)
class _Claim:
    """Running work, and what it is expected to add to its point. A replica adds only seconds."""

    index: int
    expected: sinter.AnonTaskStats
    is_replica: bool = False


class Planner:
    """Tracks each point's standing and running work. Reads no clock and does no I/O."""

    def __init__(self, points: Sequence[Point], results: Results) -> None:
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
        self._least = np.zeros(len(points))  # seconds that its next work cannot be cut below

        places = {point: index for index, point in enumerate(points)}
        self._standings: dict[int, Standing] = {}
        self._neighbours: dict[int, list[int]] = {}
        for group in standings(points, results):
            indices = [places[standing.point] for standing in group]
            self._neighbours |= dict.fromkeys(indices, indices)
            self._adopt(indices, group)

    @property
    def points_done(self) -> int:
        return int(self._done.sum())

    @property
    def has_work(self) -> bool:
        return bool(self._claims) or bool(self._needed.any())

    def assign(self, workers: Sequence[str], seconds_left: float) -> dict[str, Work]:
        """Work for those of `workers` that are idle, as far as there is any worth starting."""
        idle = [worker for worker in workers if worker not in self._claims]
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
        index = self._claims.pop(worker).index
        group = self._neighbours[index]
        points = [self._standings[i].point for i in group]
        stats = [self._standings[i].stats for i in group]
        stored = [self._standings[i].stored for i in group]
        place = group.index(index)
        if isinstance(result, Sampled):
            stats[place] += result.stats
        else:
            replicas = *stored[place].replicas, StoredReplica(result.replica)
            stored[place] = dataclasses.replace(stored[place], replicas=replicas)
        if result.setup_seconds:
            expected = self._volumes[index] * self._setup_seconds / self._setup_volume
            self._setup_seconds += min(result.setup_seconds, _MAX_SETUP_SURPRISE * expected)
            self._setup_volume += self._volumes[index]
        self._adopt(group, group_standings(points, stats, stored))

    def release(self, worker: str, *, abandon_point: bool) -> None:
        """The worker's batch gave nothing; its share of the budget is free again."""
        index = self._claims.pop(worker).index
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
        if not self._standings[index].course.counting:
            return self._claim_replica(worker, index, float(seconds_left - setups[index]))
        # Batches shrink as the work runs out, so that the workers finish together.
        share = max(grants.sum() / workers, _SHORT_BATCH_SECONDS) if workers > 1 else math.inf
        seconds = min(MAX_BATCH_SECONDS, share, seconds_left - setups[index])
        if grants[index] < self._needed[index]:
            seconds = min(seconds, grants[index])
        return self._claim_batch(worker, index, float(seconds))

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
        promised = sum(claim.expected.seconds for claim in self._claims.values()) / 2
        available = max(seconds_left * workers - promised, seconds_left)
        if cost(needed) <= available:
            return needed
        low, high = math.log(TINY_SECONDS), _MAX_LOG_ALLOWANCE
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if cost(grants_at(math.exp(middle))) < available:
                low = middle
            else:
                high = middle
        return grants_at(math.exp(high))

    def _claim_replica(self, worker: str, index: int, seconds: float) -> Replication:
        standing = self._standings[index]
        expected = sinter.AnonTaskStats(seconds=min(standing.course.replica_seconds, seconds))
        self._claims[worker] = _Claim(index, expected, is_replica=True)
        self._update(index)
        earlier = tuple(stored.replica for stored in standing.stored.replicas)
        limit = min(standing.course.replica_limit, seconds)
        return Replication(standing.point, self._seed, limit, earlier)

    def _claim_batch(self, worker: str, index: int, seconds: float) -> Batch:
        standing = self._standings[index]
        point, outlook = standing.point, standing.outlook
        stats = self._projected(index)
        budgets = [budget for budget in standing.course.counting if not budget.is_met(stats)]
        # The nearest limit of any unmet budget, so that a small one is not overshot by much.
        shots = min(budget.shots for budget in budgets) - stats.shots
        failures = min(budget.failures for budget in budgets) - stats.errors
        seconds = min(seconds, min(budget.seconds for budget in budgets) - stats.seconds)
        if standing.stats.shots:
            affordable = math.ceil(seconds / outlook.shot_seconds)
            shots = min(shots, max(point.sampler.decoder.least_batch, affordable))
        else:
            seconds = min(seconds, _SHORT_BATCH_SECONDS)  # a first look, to measure the point
        batch = Batch(point, self._seed, int(min(shots, _MAX_SHOTS)), failures, seconds)
        # Claiming all of the batch's shots is what keeps a budget of shots exact.
        expected = sinter.AnonTaskStats(
            shots=batch.shots,
            errors=int(min(failures, batch.shots, round(batch.shots * outlook.failure_rate))),
            seconds=min(seconds, batch.shots * outlook.shot_seconds),
        )
        self._claims[worker] = _Claim(index, expected)
        self._update(index)
        return batch

    def _projected(self, index: int) -> sinter.AnonTaskStats:
        batches = (c for c in self._claims.values() if c.index == index and not c.is_replica)
        return sum((claim.expected for claim in batches), self._standings[index].stats)

    def _adopt(self, indices: list[int], group: list[Standing]) -> None:
        for index, standing in zip(indices, group, strict=True):
            self._standings[index] = standing
            self._update(index)

    def _update(self, index: int) -> None:
        standing = self._standings[index]
        claims = [claim for claim in self._claims.values() if claim.index == index]
        if standing.course.counting:
            prospect = counting_prospect(standing, self._projected(index), bool(claims))
        else:
            prospect = estimating_prospect(standing, sum(claim.is_replica for claim in claims))
        self._spent[index] = standing.seconds + sum(claim.expected.seconds for claim in claims)
        self._needed[index] = 0.0 if index in self._abandoned else prospect.needed
        self._reach[index] = self._spent[index] + prospect.to_reach
        self._price[index] = prospect.price
        self._least[index] = prospect.least
        self._running[index] = len(claims)
        self._done[index] = standing.course.is_done
