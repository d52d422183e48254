"""A run: hands the planner's batches to a pool, and saves each result as it arrives."""

import collections
import dataclasses
import logging
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import sinter

from vibe_sinter.collection.points import Point
from vibe_sinter.collection.sampling.batches import Batch, Failed, Outcome, Pool, Sampled
from vibe_sinter.collection.sampling.planner import Planner
from vibe_sinter.collection.storage.journal import Journal, open_journal
from vibe_sinter.collection.storage.results import read_results, select_rows, superseded_rows

MAX_ATTEMPTS = 3
_POLL_SECONDS = 0.2
_GRACE_SECONDS = 10.0  # after the time limit, for batches that are about to finish

_log = logging.getLogger(__name__)


@dataclasses.dataclass
class Progress:
    """Where a run stands. `shots` and `failures` are this run's own."""

    points: int
    points_done: int = 0
    shots: int = 0
    failures: int = 0
    seconds: float = 0.0
    workers: int = 0
    latest: Point | None = None


@dataclasses.dataclass(frozen=True)
class RunSummary:
    """The points' rows after a run, and why any point could not be sampled."""

    rows: list[sinter.TaskStats]
    failed: dict[Point, str]


def collect(
    points: Sequence[Point],
    folder: Path,
    pool: Pool,
    *,
    time_limit: float = math.inf,
    should_stop: Callable[[], bool] = lambda: False,
    on_progress: Callable[[Progress], None] = lambda progress: None,
) -> RunSummary:
    """Samples distinct `points` until their budgets are met, adding to the results in `folder`."""
    start = time.monotonic()
    with open_journal(folder) as journal:
        rows = read_results(folder)
        if superseded := superseded_rows(points, rows):
            _log.warning(
                "%d rows come from another version of their decoder or circuit. They are kept, "
                "but not counted.",
                len(superseded),
            )
        run = _Run(points, Planner(points, select_rows(points, rows)), pool, journal)
        while run.planner.has_work and not should_stop():
            seconds_left = time_limit - (time.monotonic() - start)
            if not run.step(seconds_left):
                break
            run.progress.seconds = time.monotonic() - start
            on_progress(run.progress)
        run.save(pool.wait(0))
        return RunSummary(select_rows(points, read_results(folder)), run.failed)


class _Run:
    def __init__(
        self, points: Sequence[Point], planner: Planner, pool: Pool, journal: Journal
    ) -> None:
        self.planner = planner
        self.progress = Progress(points=len(points), points_done=planner.points_done)
        self.failed: dict[Point, str] = {}
        self._pool = pool
        self._journal = journal
        self._running: dict[str, Batch] = {}
        self._attempts: collections.Counter[Point] = collections.Counter()

    def step(self, seconds_left: float) -> bool:
        """Feeds idle workers, then waits briefly for results. False once the time is used up."""
        workers = self._pool.workers()
        self.progress.workers = len(workers)
        if seconds_left > 0:
            for worker, batch in self.planner.assign(workers, seconds_left).items():
                self._pool.submit(worker, batch)
                self._running[worker] = batch
                self.progress.latest = batch.point
        awaiting_workers = not workers and seconds_left > 0
        if not (self._running or awaiting_workers) or seconds_left < -_GRACE_SECONDS:
            return False
        self.save(self._pool.wait(_POLL_SECONDS))
        return True

    def save(self, outcomes: dict[str, Outcome]) -> None:
        rows = []
        for worker, outcome in outcomes.items():
            point = self._running.pop(worker).point
            if isinstance(outcome, Sampled):
                rows.append(point.row(outcome.stats))
                self.planner.record(worker, outcome)
                self.progress.shots += outcome.stats.shots
                self.progress.failures += outcome.stats.errors
                self._attempts[point] = 0
            else:
                self.planner.release(worker, abandon_point=self._gives_up(point, outcome))
        if rows:
            self._journal.append(rows)
        self.progress.points_done = self.planner.points_done

    def _gives_up(self, point: Point, failure: Failed) -> bool:
        self._attempts[point] += 1
        if failure.retryable and self._attempts[point] < MAX_ATTEMPTS:
            _log.warning("%s Trying %s again.", failure.reason, point)
            return False
        self.failed[point] = failure.reason
        return True
