"""Shares each batch of shots among processes, in pieces that take about half a second."""

import collections
import contextlib
import functools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any

from vibe_sinter.arrays import Bits
from vibe_sinter.plugin.base import Answers

_PIECE_SECONDS = 0.5
_ALONE_SECONDS = 0.5  # a shorter job is not worth starting processes for

_answer: Callable[[Bits, int], Answers]  # a fork inherits it, so the decoder is set up once


class Cores(contextlib.ExitStack):
    """`answer` takes some shots and the number of the first."""

    def __init__(self, answer: Callable[[Bits, int], Answers], workers: int, least: int) -> None:
        global _answer
        super().__init__()
        _answer = answer
        self._pool: ProcessPoolExecutor | None = None
        self._workers, self._least, self._piece, self._seconds = workers, least, least, 0.0

    def answers(self, events: Bits, first: int) -> Iterator[Answers]:
        """Piece by piece, in order."""
        running: collections.deque[Callable[[], tuple[Answers, float]]] = collections.deque()
        start, share = 0, max(-(-len(events) // self._workers), self._least)
        while running or start < len(events):
            while start < len(events) and len(running) < (2 * self._workers if self._pool else 1):
                piece = events[start : start + min(self._piece, share)]
                job = functools.partial(_timed, piece, first + start)
                running.append(self._pool.submit(job).result if self._pool else job)
                start += len(piece)
            try:
                answers, seconds = running.popleft()()
            except BrokenExecutor:
                raise OSError("A worker died. If memory ran out, give fewer --workers.") from None
            growth = min(_PIECE_SECONDS / (seconds + 1e-6), 8)
            self._piece = max(int(len(answers.predictions) * growth), self._least)
            self._seconds += seconds
            if self._seconds > _ALONE_SECONDS and self._workers > 1 and not self._pool:
                context = multiprocessing.get_context("fork")
                self._pool = ProcessPoolExecutor(self._workers, context, _follow_parent)
                self.callback(self._pool.shutdown, cancel_futures=True)
            yield answers


def _timed(events: Bits, first: int) -> tuple[Answers, float]:
    start = time.monotonic()
    return _answer(events, first), time.monotonic() - start


def _follow_parent() -> None:
    """Ends this worker quietly on Ctrl-C, or when the command is killed."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent: Any = multiprocessing.parent_process()
    threading.Thread(target=lambda: parent.join() or os._exit(1), daemon=True).start()
