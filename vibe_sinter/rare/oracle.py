"""Asks the decoder which fault sets make it fail."""

import math
import time
from collections.abc import Callable

import numpy as np

from vibe_sinter.arrays import Bits, Integers, Mask
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.source import FaultSource

Decode = Callable[[Bits], Bits]
"""Bit-packed detection events, a row to a shot, to bit-packed predictions."""

_FIRST_CALL = 8  # of shots that may be far slower than the last
_FULL_CALL = 64  # fills the vector lanes of a decoder
_CALL_SECONDS = 1.0


class OutOfTime(Exception):
    """The oracle's deadline has passed."""


class Oracle:
    """Decodes in short calls, so that a slow decoder cannot overrun the deadline by much.

    Attributes:
        deadline: the `time.monotonic()` after which `fails` raises `OutOfTime`.
        seconds: the time spent inside the decoder so far.
        shot_seconds: the time for each shot of the latest batch.
    """

    def __init__(self, source: FaultSource, decode: Decode) -> None:
        self.source = source
        self.deadline = math.inf
        self.seconds = self.shot_seconds = 0.0
        self.decode = decode
        self._call = 1
        self._latest_shot_seconds = 0.0

    def expect_slow_shots(self) -> None:
        self._call = min(self._call, _FIRST_CALL)

    def fails(self, sets: FaultSets) -> Mask:
        if time.monotonic() <= self.deadline:
            fails = self.fails_until(self.deadline, sets)
            if len(fails) == sets.count:
                return fails
        raise OutOfTime

    def fails_until(self, end: float, sets: FaultSets) -> Mask:
        """For as many of the first sets as there is time for, and at least one."""
        events, flips = self.source.shots(sets)
        done, before = 0, self.seconds
        while done < sets.count:
            start = time.monotonic()
            if done and start > end:
                break
            in_time = (end - start) / max(self._latest_shot_seconds, 1e-9)
            part = events[done : done + int(max(1, min(self._call, in_time)))]
            flips[done : done + len(part)] ^= self.decode(part)
            seconds = time.monotonic() - start
            self.seconds += seconds
            self._latest_shot_seconds = seconds / len(part)
            affordable = int(len(part) * _CALL_SECONDS / max(seconds, 1e-6))
            self._call = min(max(_FULL_CALL, affordable), 8 * self._call)
            done += len(part)
            self.shot_seconds = (self.seconds - before) / done
        return np.asarray(flips[:done].any(axis=1))

    def pruned(self, columns: Integers, rng: np.random.Generator) -> Integers:
        """A failing set, less the faults that it is seen to fail without by the deadline."""
        while len(columns):
            size = len(columns)
            # Dropping faults singly ends the search; dropping many at random shortens it.
            singly = np.arange(size) != rng.permutation(size)[:_FULL_CALL, None]
            kept = np.vstack([singly, rng.random((32, size)) > np.linspace(0.05, 0.5, 32)[:, None]])
            kept = kept[~kept.all(axis=1)]
            owners, positions = np.nonzero(kept)
            try:
                failing = kept[self.fails(FaultSets(len(kept), owners.copy(), columns[positions]))]
            except OutOfTime:
                break
            if len(failing) == 0:
                break
            columns = columns[failing[failing.sum(axis=1).argmin()]]
        return columns
