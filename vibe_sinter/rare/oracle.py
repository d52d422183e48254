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

_LEAST_CALL = 64
_CALL_SECONDS = 1.0


class OutOfTime(Exception):
    """The oracle's deadline has passed."""


class Oracle:
    """Decodes in calls of about a second, so that a slow decoder cannot overrun the deadline.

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
        self._call = _LEAST_CALL

    def expect_slow_shots(self) -> None:
        self._call = _LEAST_CALL

    def fails(self, sets: FaultSets) -> Mask:
        events, flips = self.source.shots(sets)
        done, before = 0, self.seconds
        while done < sets.count:
            start = time.monotonic()
            if start > self.deadline:
                raise OutOfTime
            part = events[done : done + self._call]
            flips[done : done + len(part)] ^= self.decode(part)
            seconds = time.monotonic() - start
            self.seconds += seconds
            affordable = int(len(part) * _CALL_SECONDS / max(seconds, 1e-6))
            self._call = max(_LEAST_CALL, min(affordable, 8 * self._call))
            done += len(part)
            self.shot_seconds = (self.seconds - before) / done
        return np.asarray(flips.any(axis=1))

    def pruned(self, columns: Integers, rng: np.random.Generator) -> Integers:
        """A failing set, less any faults that it fails without."""
        while len(columns):
            size = len(columns)
            # Dropping faults singly ends the search; dropping many at random shortens it.
            singly = np.arange(size) != rng.permutation(size)[:_LEAST_CALL, None]
            kept = np.vstack([singly, rng.random((32, size)) > np.linspace(0.05, 0.5, 32)[:, None]])
            kept = kept[~kept.all(axis=1)]
            owners, positions = np.nonzero(kept)
            failing = kept[self.fails(FaultSets(len(kept), owners.copy(), columns[positions]))]
            if len(failing) == 0:
                break
            columns = columns[failing[failing.sum(axis=1).argmin()]]
        return columns
