"""Decides which point each worker samples next, and for how long.

A point's reach is the time that it will have had when it next has something to show. A worker goes
to the point of least reach, so the cheap ones come first and sharpen the forecast for the rest. It
stays until that point is done, or has had its share of the time left.
"""

import dataclasses
import math
import secrets
from collections.abc import Sequence

import sinter

from vibe_sinter.collection.points import Point
from vibe_sinter.collection.schedule.forecast import volume
from vibe_sinter.collection.schedule.remaining import PointState, states, update
from vibe_sinter.collection.workers.worker import Batch, Replicated, Replication, Sampled, Work
from vibe_sinter.rare.combining import LEAST_REPLICAS
from vibe_sinter.storage.folder import Results

MAX_BATCH_SECONDS = 10.0  # about what a crash can cost each worker
_SHORT_BATCH_SECONDS = 0.5
_LEAST_SECONDS = 0.05  # less would mostly go on saving the row
_MAX_SHOTS = 10**15
_SETUP_SECONDS = 5e-4  # for each qubit and round, until a worker has built the point's decoder
_LEAST_GROWTH = 1.5  # of a point's time in one visit, since each visit builds its decoder again
_WORTHWHILE_FAILURES = 3


class _Task:
    """A point, with the work that is running on it counted as finished."""

    def __init__(self, state: PointState) -> None:
        self.state = state
        self.running: dict[str, sinter.AnonTaskStats] = {}  # a replica adds only seconds
        self.setup_seconds = _SETUP_SECONDS * volume(state.point)
        self.abandoned = False
        self.tally()

    def tally(self) -> None:
        state, remaining, forecast = self.state, self.state.remaining, self.state.forecast
        batches = [each for each in self.running.values() if each.shots]
        self.stats = sum(batches, state.stats)
        self.spent = state.seconds + sum(each.seconds for each in self.running.values())
        self.shortest = 0.0
        if remaining.counting:
            needed = max(forecast.seconds_to_finish(b, self.stats) for b in remaining.counting)
            if batches and not state.stats.shots:  # nothing is known until the first look ends
                needed = 0
            shots = (_WORTHWHILE_FAILURES - self.stats.errors) / forecast.failure_rate
            to_show = shots * forecast.shot_seconds
            # It may be wanted for its shots, failures or not, or replicas may take over.
            if any(b.failures == math.inf or b.method == "auto" for b in remaining.counting):
                to_show = min(to_show, remaining.seconds_to_go)
        else:
            started, done = len(self.running) - len(batches), len(state.stored.replicas)
            needed = max(0, remaining.replicas - started) * remaining.replica_seconds
            to_show = min(needed, (LEAST_REPLICAS - done - started) * remaining.replica_seconds)
            if done:  # a replica of under half the usual time would mostly add scatter
                self.shortest = remaining.replica_seconds / 2
        self.needed = 0 if self.abandoned else needed
        self.reach = self.spent + max(to_show, _LEAST_SECONDS)

    def start_replica(self, worker: str, seed: int, seconds: float) -> Replication:
        state, remaining = self.state, self.state.remaining
        self.running[worker] = sinter.AnonTaskStats(seconds=min(remaining.replica_seconds, seconds))
        limit = min(remaining.replica_limit, seconds)
        return Replication(state.point, seed, limit, state.stored.replicas, remaining.seconds_left)

    def start_batch(self, worker: str, seed: int, seconds: float) -> Batch:
        state, stats, (rate, shot_seconds) = self.state, self.stats, self.state.forecast
        budgets = [budget for budget in state.remaining.counting if not budget.is_met(stats)]
        # The nearest limit of any unmet budget, so that a small one is not overshot by much.
        shots = int(min(_MAX_SHOTS, min(budget.shots for budget in budgets) - stats.shots))
        failures = min(budget.failures for budget in budgets) - stats.errors
        seconds = min(seconds, min(budget.seconds for budget in budgets) - stats.seconds)
        if state.stats.shots:
            affordable = math.ceil(seconds / shot_seconds)
            shots = min(shots, max(state.point.sampler.decoder.least_batch, affordable))
        else:
            seconds = min(seconds, _SHORT_BATCH_SECONDS)  # a first look, to measure the point
        # Expecting all of the batch's shots is what keeps a budget of shots exact.
        self.running[worker] = sinter.AnonTaskStats(
            shots, round(min(failures, shots * rate)), seconds=min(seconds, shots * shot_seconds)
        )
        return Batch(state.point, seed, shots, failures, seconds)


class Planner:
    """Tracks each point's state and running work. Reads no clock and does no I/O."""

    def __init__(self, points: Sequence[Point], results: Results) -> None:
        groups = [list(map(_Task, group)) for group in states(points, results)]
        self._groups = {task: group for group in groups for task in group}
        self._last: dict[str, _Task] = {}  # the one whose decoder each worker has
        # Counting up from a random start: no repeats in a run, and none likely between runs.
        self._seed = secrets.randbits(63)

    @property
    def points_done(self) -> int:
        return sum(task.state.remaining.is_done for task in self._groups)

    @property
    def has_work(self) -> bool:
        return any(task.needed or task.running for task in self._groups)

    def assign(self, workers: Sequence[str], seconds_left: float) -> dict[str, Work]:
        """Work for those of `workers` that are idle, as far as there is any worth starting."""
        idle = [w for w in workers if w not in self._last or w not in self._last[w].running]
        # Workers that can carry on with their point go first, before others are sent there.
        idle.sort(key=lambda worker: not (worker in self._last and self._last[worker].needed))
        works = {worker: self._next_work(worker, len(workers), seconds_left) for worker in idle}
        return {worker: work for worker, work in works.items() if work}

    def record(self, worker: str, result: Sampled | Replicated) -> None:
        task = self._last[worker]
        del task.running[worker]
        task.setup_seconds = result.setup_seconds or task.setup_seconds
        if isinstance(result, Sampled):
            task.state.stats += result.stats
        else:
            replicas = *task.state.stored.replicas, result.replica
            task.state.stored = dataclasses.replace(task.state.stored, replicas=replicas)
        update([each.state for each in self._groups[task]])
        for each in self._groups[task]:
            each.tally()

    def release(self, worker: str, *, abandon_point: bool) -> None:
        """The worker's batch gave nothing; its share of the budget is free again."""
        task = self._last.pop(worker)
        del task.running[worker]
        task.abandoned |= abandon_point
        task.tally()

    def _next_work(self, worker: str, workers: int, seconds_left: float) -> Work | None:
        last = self._last.get(worker)
        setups = {t: 0 if t is last else t.setup_seconds for t in self._groups if t.needed}
        # Joining other workers at a point has to save more time than it takes.
        tasks = [
            task
            for task, setup in setups.items()
            if setup + task.shortest < seconds_left and (task.needed > setup or not task.running)
        ]
        if not tasks:
            return None
        least = min(task.reach + setups[task] for task in tasks)
        allowance = max(_LEAST_GROWTH * least, seconds_left * workers / len(tasks))
        # Extra workers go where most is needed, since they would overshoot a small budget.
        task = min(
            (task for task in tasks if task.reach + setups[task] <= allowance),
            key=lambda t: (t is not last, len(t.running), -t.needed if t.running else t.reach),
        )
        self._last[worker] = task
        self._seed += 1
        seconds = seconds_left - setups[task]
        work: Work
        if task.state.remaining.counting:
            # Batches shrink as the work runs out, so that the workers finish together.
            even = max(sum(each.needed for each in tasks) / workers, _SHORT_BATCH_SECONDS)
            seconds = min(seconds, even, MAX_BATCH_SECONDS, allowance - task.spent)
            work = task.start_batch(worker, self._seed, seconds)
        else:
            work = task.start_replica(worker, self._seed, seconds)
        task.tally()
        return work
