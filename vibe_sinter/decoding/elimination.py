"""Gaussian elimination over GF(2), of the columns that cost nothing.

A column that joins is reduced from its first row on, until it meets a row with no pivot, which
becomes its own. It is stored as one bit vector: after the pivot the rows that are left, and before
it the pivots that it was reduced by. Only the words from its first row to its last are kept, so
the work follows the columns' reach in time and not the size of the model.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Integers
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.lanes import lowest_bit

Rows = NDArray[np.uint32] | Integers

NONE = -1
_PIVOTS, _USED, _TOSSES = range(3)
_START, _FIRST, _END, _COLUMN, _KEY = range(5)


class Echelon(NamedTuple):
    counts: Integers
    pivots: Integers
    """Rows, in the order that they were taken."""
    stored: Integers
    """By pivot: (start in `words`, first word, end word, column, key). Other rows end at 0."""
    words: Integers
    tosses: Integers
    """Independent keys of the sets of columns that flip observables and no detector."""
    vector: Integers
    answer: Integers

    @staticmethod
    def allocate(rows: int) -> "Echelon":
        words = rows // 64 + 1  # pages of `words` that are never touched cost no memory
        sizes = {"stored": (rows, 5), "words": rows * words, "tosses": 64, "vector": words}
        return zeroed(Echelon, rows, counts=3, **sizes)


@kernel
def join(work: Echelon, column: int, rows: Rows, key: int) -> bool:
    """Takes in a column, unless the earlier ones produce its rows. Returns whether it did.

    `key` is equal for two sets of columns just when their detectors and observables are.
    """
    first, end = _load(work, rows)
    pivot, end, change = _reduce(work, first, end, True)
    key ^= change
    if pivot == NONE:
        for toss in work.tosses[: work.counts[_TOSSES]]:
            key = min(key, key ^ toss)
        work.tosses[work.counts[_TOSSES]] = key
        work.counts[_TOSSES] += key != 0
    else:
        stored, start = work.stored[pivot], work.counts[_USED] - first
        stored[_START], stored[_FIRST], stored[_END] = start, first, end
        stored[_COLUMN], stored[_KEY] = column, key
        for word in range(first, end):
            work.words[start + word] = work.vector[word]
        work.pivots[work.counts[_PIVOTS]] = pivot
        work.counts[_PIVOTS], work.counts[_USED] = work.counts[_PIVOTS] + 1, start + end
    for word in range(first, end):
        work.vector[word] = 0
    return pivot != NONE


@kernel
def solve(work: Echelon, rows: Integers, exactly: bool) -> int:
    """Lists in `answer` the columns that agree with `rows` on every pivot. Returns how many.

    If they must agree `exactly`, on the other rows too, and cannot, it returns NONE.
    """
    first, end = _load(work, rows)
    count = 0 if _reduce(work, first, end, exactly)[0] == NONE else NONE
    for place in range(work.counts[_PIVOTS] - 1 if count == 0 else NONE, -1, -1):
        pivot = work.pivots[place]
        if work.vector[pivot >> 6] >> (pivot & 63) & 1:
            stored = work.stored[pivot]
            work.answer[count], count = stored[_COLUMN], count + 1
            for word in range(stored[_FIRST], (pivot >> 6) + 1):
                before = ~(-1 << (pivot & 63)) if word == pivot >> 6 else -1
                work.vector[word] ^= work.words[stored[_START] + word] & before
    for word in range(len(work.vector)):
        work.vector[word] = 0
    return count


@inline
def coin_tosses(work: Echelon) -> int:
    """How many independent products of observables the columns flip unseen."""
    return work.counts[_TOSSES]


@inline
def clear(work: Echelon) -> None:
    for pivot in work.pivots[: work.counts[_PIVOTS]]:
        work.stored[pivot, _END] = 0
    work.counts[_PIVOTS] = work.counts[_USED] = work.counts[_TOSSES] = 0


@inline
def _load(work: Echelon, rows: Rows) -> tuple[int, int]:
    first, end = len(work.vector), 0
    for each in rows:
        row = int(np.int64(each))
        work.vector[row >> 6] ^= 1 << (row & 63)
        first, end = min(first, row >> 6), max(end, (row >> 6) + 1)
    return first, end


@inline
def _reduce(work: Echelon, word: int, end: int, stops: bool) -> tuple[int, int, int]:
    """Returns the row with no pivot where it `stops`, or NONE; the new end; and the keys used."""
    key = 0
    while word < end:
        after = -1
        while work.vector[word] & after:
            bit = lowest_bit(work.vector[word] & after)
            stored, after = work.stored[64 * word + bit], -2 << bit
            if stored[_END]:
                work.vector[word] ^= work.words[stored[_START] + word] & after
                for later in range(word + 1, stored[_END]):
                    work.vector[later] ^= work.words[stored[_START] + later]
                end, key = max(end, stored[_END]), key ^ stored[_KEY]
            elif stops:
                return 64 * word + bit, end, key
        word += 1
    return NONE, end, key
