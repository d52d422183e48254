"""Localised statistics decoding of order 0 (Hillmann and others, arXiv:2406.18655).

A cluster starts at each fired check. While its columns cannot produce its part of the syndrome, it
takes in the neighbouring column with the lowest score, and merges with any cluster that it meets.

Clusters share no rows, so one running Gauss-Jordan elimination serves them all. A row gets a slot
when a cluster first reaches it, and bit vectors are indexed by slot. The invariant: the transform
sends the column that pivots on slot s to the unit vector s, and the syndrome to `residual`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Integers
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import Graph, rows_of
from vibe_sinter.decoding.jit import Index, inline, kernel
from vibe_sinter.decoding.lanes import lowest_bit

NONE = -1
UNEXPLAINED = -1

Scores = NDArray[np.float32] | NDArray[np.int16]


class Clusters(NamedTuple):
    """LSD's workspace. `solve` leaves it ready for the next shot."""

    slot_of_row: Integers
    taken: NDArray[np.bool_]
    """By column. Every later array is by slot."""
    row: Integers
    cluster: Integers
    """A cluster is named after one of its slots."""
    ring: Integers
    """The next slot of the same cluster, in a circle."""
    size: Integers
    """The number of columns in the cluster of this name."""
    candidate: Integers
    """The row's best column that was not taken when last looked for."""
    pivot: Integers
    growing: Integers
    answer: Integers
    transform: Integers
    residual: Integers
    reduced: Integers


def allocate_clusters(graph: Graph) -> Clusters:
    rows, columns = len(graph.row_starts) - 1, len(graph.priors)
    words = rows // 64 + 1  # the transform's untouched pages cost no memory
    bits = {"transform": (rows, words), "residual": words, "reduced": words}
    return zeroed(Clusters, rows, slot_of_row=np.full(rows, NONE), taken=columns, **bits)


@kernel
def solve(graph: Graph, fired: Integers, scores: Scores, work: Clusters) -> tuple[int, int]:
    """Writes columns that produce the `fired` rows to the start of `work.answer`.

    Returns their number, or UNEXPLAINED, and the number of columns in the largest cluster.
    """
    for slot in range(len(fired)):
        _open_slot(graph, scores, work, fired[slot], slot)
        _flip(work.residual, slot)
        work.growing[slot] = slot
    slots = growing = len(fired)

    while growing:
        _sort_by_size(work, growing)
        for name in work.growing[:growing]:
            if work.cluster[name] == name and not _is_solved(work, name):
                column = _best_neighbour(graph, scores, work, name)
                if column == NONE:
                    _clear(graph, work, slots)
                    return UNEXPLAINED, 0
                slots = _take(graph, scores, work, name, column, slots)
        names, growing = work.growing[:growing], 0
        for name in names:
            if work.cluster[name] == name and not _is_solved(work, name):
                work.growing[growing] = name
                growing += 1

    count = largest = 0
    for slot in range(slots):
        largest = max(largest, work.size[slot])
        if _bit(work.residual, slot):
            work.answer[count] = work.pivot[slot]
            count += 1
    _clear(graph, work, slots)
    return count, largest


@inline
def _bit(vector: Integers, slot: int) -> bool:
    return (vector[slot >> 6] >> (slot & 63)) & 1 != 0


@inline
def _flip(vector: Integers, slot: int) -> None:
    vector[slot >> 6] ^= 1 << (slot & 63)


@inline
def _add_into(target: Integers, source: Integers, words: int) -> None:
    for word in range(words):
        target[word] ^= source[word]


@inline
def _precedes(graph: Graph, scores: Scores, column: Index, other: Index) -> bool:
    """Equal scores go to the likelier column, and then to the first."""
    if other == NONE or scores[column] != scores[other]:
        return other == NONE or scores[column] < scores[other]
    return (graph.weights[column], column) < (graph.weights[other], other)


@kernel
def _best_of_row(graph: Graph, scores: Scores, work: Clusters, row: Index) -> Index:
    best: Index = NONE
    for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
        column = np.int64(graph.columns[edge])
        if _precedes(graph, scores, column, best) and not work.taken[column]:
            best = column
    return best


@inline
def _open_slot(graph: Graph, scores: Scores, work: Clusters, row: Index, slot: int) -> None:
    """Makes the row a cluster of its own."""
    work.slot_of_row[row] = work.cluster[slot] = work.ring[slot] = slot
    work.row[slot] = row
    work.size[slot] = 0
    work.pivot[slot] = NONE
    work.candidate[slot] = _best_of_row(graph, scores, work, row)
    _flip(work.transform[slot], slot)


@inline
def _sort_by_size(work: Clusters, count: int) -> None:
    """Small clusters grow first."""
    for end in range(1, count):
        name, place = work.growing[end], end
        while place and work.size[work.growing[place - 1]] > work.size[name]:
            work.growing[place] = work.growing[place - 1]
            place -= 1
        work.growing[place] = name


@inline
def _is_solved(work: Clusters, name: int) -> bool:
    slot = name
    while work.pivot[slot] != NONE or not _bit(work.residual, slot):
        slot = work.ring[slot]
        if slot == name:
            return True
    return False


@inline
def _best_neighbour(graph: Graph, scores: Scores, work: Clusters, name: int) -> int:
    best, slot = NONE, name
    while True:
        if work.candidate[slot] != NONE and work.taken[work.candidate[slot]]:
            work.candidate[slot] = _best_of_row(graph, scores, work, work.row[slot])
        if work.candidate[slot] != NONE and _precedes(graph, scores, work.candidate[slot], best):
            best = work.candidate[slot]
        slot = work.ring[slot]
        if slot == name:
            return best


@inline
def _take(graph: Graph, scores: Scores, work: Clusters, name: int, column: int, slots: int) -> int:
    """Adds the column to the cluster. Returns the new number of slots."""
    work.taken[column] = True
    work.size[name] += 1
    rows = rows_of(graph, column)
    for row in rows:
        if work.slot_of_row[row] == NONE:
            _open_slot(graph, scores, work, np.int64(row), slots)
            slots += 1
        _absorb(work, name, work.cluster[work.slot_of_row[row]])

    words = (slots + 63) >> 6
    work.reduced[:words] = 0
    for row in rows:
        _add_into(work.reduced, work.transform[work.slot_of_row[row]], words)
    _eliminate(work, column, words)
    return slots


@inline
def _absorb(work: Clusters, name: int, other: int) -> None:
    if other != name:
        slot = other
        while work.cluster[slot] == other:
            work.cluster[slot] = name
            slot = work.ring[slot]
        work.ring[name], work.ring[other] = work.ring[other], work.ring[name]
        work.size[name] += work.size[other]


@inline
def _eliminate(work: Clusters, column: int, words: int) -> None:
    """Makes the column a pivot, unless the earlier pivots already produce it."""
    pivot = _free_slot(work, words)
    if pivot == NONE:
        return
    work.pivot[pivot] = column
    _flip(work.reduced, pivot)
    if _bit(work.residual, pivot):
        _add_into(work.residual, work.reduced, words)
    slot = pivot
    while True:
        if _bit(work.transform[slot], pivot):
            _add_into(work.transform[slot], work.reduced, words)
        slot = work.ring[slot]
        if slot == pivot:
            return


@inline
def _free_slot(work: Clusters, words: int) -> int:
    for word in range(words):
        bits = work.reduced[word]
        while bits:
            slot = 64 * word + lowest_bit(bits)
            if work.pivot[slot] == NONE:
                return slot
            bits &= bits - 1
    return NONE


@kernel
def _clear(graph: Graph, work: Clusters, slots: int) -> None:
    words = (slots + 63) >> 6
    work.residual[:words] = 0
    for slot in range(slots):
        row = work.row[slot]
        work.slot_of_row[row] = NONE
        work.transform[slot, :words] = 0
        for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
            work.taken[graph.columns[edge]] = False
