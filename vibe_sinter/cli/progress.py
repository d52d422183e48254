"""A run's progress on standard error: one changing line on a terminal, a few lines in a log."""

import contextlib
import shutil
import sys

from vibe_sinter.cli.tables import format_duration
from vibe_sinter.collection.sampling.runner import Progress


class ProgressLine:
    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._due = 0.0

    def show(self, progress: Progress) -> None:
        if progress.seconds < self._due:
            return
        # A log gets sparser as the run goes on, since runs last for days.
        pause = 0.2 if self._on_terminal else min(max(5.0, progress.seconds / 10), 600.0)
        self._due = progress.seconds + pause
        line = (
            f"{format_duration(progress.seconds)}: {progress.points_done}/{progress.points} points "
            f"done, {progress.shots:,} shots, {progress.failures:,} failures; "
            + (f"at {progress.latest}" if progress.workers else "waiting for workers")
        )
        if self._on_terminal:
            # The cursor goes back to the start, so that a warning overwrites this line.
            self._write(f"\x1b[K{line[: shutil.get_terminal_size().columns - 1]}\r")
        else:
            self._write(line + "\n")

    def close(self) -> None:
        if self._on_terminal:
            self._write("\x1b[K")

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError):  # a lost terminal is no reason to stop sampling
            print(text, end="", file=sys.stderr, flush=True)
