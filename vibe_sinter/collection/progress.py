"""A run's progress on standard error: a bar on a terminal or in a notebook, lines in a log."""

import contextlib
import sys
import warnings

from vibe_sinter.collection.runner import Progress

_FORMAT = "{percentage:3.0f}%|{bar:15}| {n}/{total} points done [{elapsed}]{postfix}"
_LEAST_LOG_PAUSE, _MOST_LOG_PAUSE = 5.0, 600.0


class ProgressBar:
    def __init__(self, points: int) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a notebook has no widgets; it gets plain text
            from tqdm.auto import tqdm
        self._format_meter = tqdm.format_meter
        self._bar = None
        self._due = 0.0
        self._shown_done = not points
        if sys.stderr.isatty() or "ipykernel" in sys.modules:
            self._bar = tqdm(total=points, bar_format=_FORMAT, dynamic_ncols=sys.stderr.isatty())

    def show(self, progress: Progress) -> None:
        is_done = progress.points_done == progress.points
        if self._shown_done or (progress.seconds < self._due and not is_done):
            return
        self._shown_done = is_done
        news = f"{progress.shots:,} shots, {progress.failures:,} failures"
        if progress.replicas:
            news += f", {progress.replicas:,} replicas"
        if not is_done:
            news += f"; at {progress.latest}" if progress.workers else "; waiting for workers"
        with contextlib.suppress(OSError):  # a lost terminal is no reason to stop sampling
            if self._bar is not None:
                self._due = progress.seconds + 0.2
                self._bar.n = progress.points_done
                self._bar.set_postfix_str(news)
                return
            # A log gets sparser as the run goes on, since runs last for days.
            pause = min(max(_LEAST_LOG_PAUSE, progress.seconds / 10), _MOST_LOG_PAUSE)
            self._due = progress.seconds + pause
            counts = progress.points_done, progress.points, progress.seconds
            line = self._format_meter(*counts, ascii=True, bar_format=_FORMAT, postfix=news)
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            with contextlib.suppress(OSError):
                self._bar.close()
