"""Asks the decoder which fault sets make it fail, and how near the others come."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from vibe_sinter.arrays import Bits, Floats, Integers, Mask
from vibe_sinter.decoding.score import Score
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.source import FaultSource

Decode = Callable[[Bits], Bits]
"""Bit-packed detection events, a row to a shot, to bit-packed predictions."""

_FIRST_CALL = 8  # of shots that may be far slower than the last
_FULL_CALL = 64  # fills the vector lanes of a decoder
_CALL_SECONDS = 1.0
_SUSPECTS = 2  # of the sets that pruning offers, are decoded at a time if a score ranks them


class OutOfTime(Exception):
    """The oracle's deadline has passed."""


class _Calls:
    """Works through shots in short calls, so that slow ones cannot overrun an end by much."""

    def __init__(self) -> None:
        self.size = 1
        self.seconds = self._shot_seconds = 0.0

    def until(self, end: float, shots: int) -> Iterator[slice]:
        """The parts that there is time for, and at least one. It times the work on each."""
        done = 0
        while done < shots:
            start = time.monotonic()
            if done and start > end:
                return
            in_time = (end - start) / max(self._shot_seconds, 1e-9)
            size = int(max(1, min(self.size, in_time, shots - done)))
            yield slice(done, done + size)
            seconds = time.monotonic() - start
            self.seconds += seconds
            self._shot_seconds = seconds / size
            affordable = int(size * _CALL_SECONDS / max(seconds, 1e-6))
            self.size = min(max(_FULL_CALL, affordable), 8 * self.size)
            done += size


class Oracle:
    """A decoder, and its score if it has one.

    Attributes:
        deadline: the `time.monotonic()` after which `fails` and `scores` raise `OutOfTime`.
        shot_seconds: the decoder's time for each shot of the latest batch.
    """

    def __init__(self, source: FaultSource, decode: Decode, score: Score | None = None) -> None:
        self.source = source
        self.deadline = math.inf
        self.shot_seconds = 0.0
        self.decode, self.score = decode, score
        self.decoding, self.scoring = _Calls(), _Calls()

    def expect_slow_shots(self) -> None:
        self.decoding.size = min(self.decoding.size, _FIRST_CALL)

    def fails(self, sets: FaultSets) -> Mask:
        if time.monotonic() <= self.deadline:
            fails = self.fails_until(self.deadline, sets)
            if len(fails) == sets.count:
                return fails
        raise OutOfTime

    def fails_until(self, end: float, sets: FaultSets) -> Mask:
        """For as many of the first sets as there is time for, and at least one."""
        events, flips = self.source.shots(sets)
        done, before = 0, self.decoding.seconds
        for part in self.decoding.until(end, sets.count):
            flips[part] ^= self.decode(events[part])
            done = part.stop
        if done:
            self.shot_seconds = (self.decoding.seconds - before) / done
        return np.asarray(flips[:done].any(axis=1))

    def scores(self, sets: FaultSets) -> tuple[Floats, FaultSets]:
        """Each set's gap and operator, as in `Scores`."""
        assert self.score is not None
        events, faults = self.source.shots(sets)[0], sets.matrix(len(self.source.means))
        gaps, operators, done = np.zeros(sets.count), [], 0
        for part in self.scoring.until(self.deadline, sets.count):
            gaps[part], lengths, columns = self.score(events[part], faults[part])
            operators.append(FaultSets.of_sizes(lengths.astype(np.int64), columns.astype(np.int64)))
            done = part.stop
        if done < sets.count or time.monotonic() > self.deadline:
            raise OutOfTime
        return gaps, FaultSets.stack(operators)

    def pruned(self, columns: Integers, rng: np.random.Generator) -> Integers:
        """A failing set, less the faults that it is seen to fail without by the deadline."""
        while len(columns):
            size = len(columns)
            # Dropping faults singly ends the search; dropping many at random shortens it.
            singly = np.arange(size) != rng.permutation(size)[:_FULL_CALL, None]
            kept = np.vstack([singly, rng.random((32, size)) > np.linspace(0.05, 0.5, 32)[:, None]])
            kept = kept[~kept.all(axis=1)]
            try:
                failing = self._some_failing(columns, kept)
            except OutOfTime:
                break
            if len(failing) == 0:
                break
            columns = columns[failing[failing.sum(axis=1).argmin()]]
        return columns

    def _some_failing(self, columns: Integers, kept: Mask) -> Mask:
        """Rows of `kept` that fail, if any do. With a score, it stops at the likeliest few."""
        parts = [kept]
        if self.score is not None:
            order = np.lexsort((kept.sum(axis=1), self.scores(_subsets(columns, kept))[0] > 0))
            parts = np.split(kept[order], range(_SUSPECTS, len(kept), _SUSPECTS))
        for part in parts:
            if (fails := self.fails(_subsets(columns, part))).any():
                return np.asarray(part[fails])
        return kept[:0]


def _subsets(columns: Integers, kept: Mask) -> FaultSets:
    owners, positions = np.nonzero(kept)
    return FaultSets(len(kept), owners.copy(), columns[positions])
