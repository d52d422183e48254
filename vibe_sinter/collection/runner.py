"""A run: hands the planner's work to a pool, and saves each result as it arrives."""

import collections
import dataclasses
import logging
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from vibe_sinter.collection.config.validation import screen
from vibe_sinter.collection.libraries import warn_of_edited_decoders
from vibe_sinter.collection.points import Point
from vibe_sinter.collection.schedule.planner import Planner
from vibe_sinter.collection.workers.worker import Failed, Outcome, Sampled, Work
from vibe_sinter.storage import provenance
from vibe_sinter.storage.folder import Results, read_folder, select_results, superseded_rows
from vibe_sinter.storage.journal import Journal, open_journal

MAX_ATTEMPTS = 3
_POLL_SECONDS = 0.2
_GRACE_SECONDS = 10.0  # after the time limit, for work that is about to finish

_log = logging.getLogger(__name__)


class Pool(Protocol):
    """Named workers that each do one piece of work at a time, which ends in exactly one outcome."""

    def workers(self) -> list[str]:
        """The workers that can take work now, busy or not."""

    def submit(self, worker: str, work: Work) -> None: ...

    def wait(self, timeout: float) -> dict[str, Outcome]:
        """Outcomes by the worker submitted to, as soon as there is one."""

    def close(self) -> None:
        """Abandons the work that is still running."""


@dataclasses.dataclass
class Progress:
    """Where a run stands. `shots`, `failures` and `replicas` are this run's own."""

    points: int
    points_done: int = 0
    shots: int = 0
    failures: int = 0
    replicas: int = 0
    seconds: float = 0.0
    workers: int = 0
    latest: Point | None = None


@dataclasses.dataclass(frozen=True)
class RunSummary:
    results: Results  # all that the folder now holds for the points, earlier revisions standing in
    points_done: int
    failed: dict[Point, str]  # why any point could not be sampled
    lacked_workers: bool  # whether there was work, and never a worker for it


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
    with open_journal(folder, points) as journal:
        run = _Run(points, _earlier_results(points, folder), pool, journal)
        while run.planner.has_work and not should_stop():
            seconds_left = time_limit - (time.monotonic() - start)
            if not run.step(seconds_left):
                break
            run.progress.seconds = time.monotonic() - start
            on_progress(run.progress)
        run.save(pool.wait(0))
        if run.progress.points_done == len(points):  # perhaps before the run began
            on_progress(run.progress)
        timed_out = run.planner.has_work and not should_stop()
        if timed_out:
            run.warn_of_wasted_time()
    # Once the rows are combined, so that a resumed run reads the very same totals.
    results = select_results(points, read_folder(folder))
    return RunSummary(
        results, run.planner.points_done, run.failed, timed_out and not run.had_workers
    )


def _earlier_results(points: Sequence[Point], folder: Path) -> Results:
    stored = read_folder(folder)
    if superseded := superseded_rows(points, stored.counts):
        _log.warning(
            "%d rows come from another version of their decoder or circuit. They are kept, "
            "but meet no budget.",
            len(superseded),
        )
    own = select_results(points, stored, outdated=False)
    warn_of_edited_decoders(points, own.libraries())
    return own


class _Run:
    def __init__(
        self, points: Sequence[Point], earlier: Results, pool: Pool, journal: Journal
    ) -> None:
        screened = screen(points)
        self.failed = screened.refused
        for reason, count in collections.Counter(screened.only_counted.values()).items():
            _log.warning("%d of %d points can only be counted. %s", count, len(points), reason)
        for reason, count in collections.Counter(self.failed.values()).items():
            _log.warning("Skipping %d of %d points. %s", count, len(points), reason)
        self.planner = Planner(screened.feasible, earlier)
        self.progress = Progress(points=len(points), points_done=self.planner.points_done)
        self.had_workers = False
        self._pool = pool
        self._journal = journal
        self._running: dict[str, Work] = {}
        # For each point, the attempts in a row that were lost. Work that ran side by side is one
        # attempt, since a cluster can lose many workers at once through no fault of the point.
        self._losses: collections.Counter[Point] = collections.Counter()
        self._losses_at_start: dict[str, int] = {}

    def step(self, seconds_left: float) -> bool:
        """Feeds idle workers, then waits briefly for results. False once the time is used up."""
        workers = self._pool.workers()
        self.progress.workers = len(workers)
        self.had_workers |= bool(workers)
        if seconds_left > 0:
            for worker, work in self.planner.assign(workers, seconds_left).items():
                self._pool.submit(worker, work)
                self._running[worker] = work
                self._losses_at_start[worker] = self._losses[work.point]
                self.progress.latest = work.point
        awaiting_workers = not workers and seconds_left > 0
        if not (self._running or awaiting_workers) or seconds_left < -_GRACE_SECONDS:
            return False
        self.save(self._pool.wait(_POLL_SECONDS))
        return True

    def save(self, outcomes: dict[str, Outcome]) -> None:
        rows = []
        for worker, outcome in outcomes.items():
            point = self._running.pop(worker).point
            if isinstance(outcome, Failed):
                self.planner.release(worker, abandon_point=self._gives_up(worker, point, outcome))
                continue
            self._losses[point] = 0
            self.planner.record(worker, outcome)
            if isinstance(outcome, Sampled):
                rows.append(provenance.with_library(point.row(outcome.stats), outcome.library))
                self.progress.shots += outcome.stats.shots
                self.progress.failures += outcome.stats.errors
            else:
                self._journal.append_replica(point, outcome.replica, outcome.library)
                self.progress.replicas += 1
        if rows:
            self._journal.append(rows)
        self.progress.points_done = self.planner.points_done

    def warn_of_wasted_time(self) -> None:
        if self._running:
            _log.warning(
                "Work that was still running %g s after the time limit was abandoned: %s.",
                _GRACE_SECONDS,
                "; ".join(dict.fromkeys(str(work.point) for work in self._running.values())),
            )
        if not (self.progress.shots or self.progress.replicas):
            why = "the time was too short" if self.had_workers else "no worker was available"
            _log.warning("This run sampled nothing: %s.", why)

    def _gives_up(self, worker: str, point: Point, failure: Failed) -> bool:
        if self._losses_at_start[worker] >= self._losses[point]:
            self._losses[point] += 1
        if failure.retryable and self._losses[point] < MAX_ATTEMPTS:
            _log.warning("%s Trying %s again.", failure.reason, point)
            return False
        self.failed[point] = failure.reason
        return True
