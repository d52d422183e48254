"""The part of the whole model that is worth weighing exactly, as separate connected pieces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.alternatives import Alternatives
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.solution import NONE, root_of
from vibe_sinter.decoding.plus.units import FAR

_PEELS = 3
_BLOCK = 256  # columns


class Shortlist(NamedTuple):
    scores: NDArray[np.int32]
    """By core column: low if it may be in a good answer, and FAR outside the focus.

    The extra entry is for no part.
    """
    blocks: NDArray[np.uint8]
    """Which runs of the whole model's columns are worth a look."""
    columns: NDArray[np.uint32]
    following: NDArray[np.int32]
    """By place in `columns`: the next place of the same piece."""
    degrees: NDArray[np.int32]
    parents: NDArray[np.int32]
    first: NDArray[np.int32]
    """By row: the first place of the piece that is named after it, or NONE."""


def allocate_shortlist(plan: Plan) -> Shortlist:
    rows, columns = len(plan.core.matters), len(plan.keys)
    degrees, parents, first = np.zeros((3, rows), dtype=np.int32)
    return Shortlist(
        scores=np.append(np.full(len(plan.in_whole), FAR), -FAR).astype(np.int32),
        blocks=np.zeros(columns // _BLOCK + 1, dtype=np.uint8),
        columns=np.zeros(columns + 1, dtype=np.uint32),
        following=np.zeros(columns, dtype=np.int32),
        degrees=degrees,
        parents=parents,
        first=first,
    )


@kernel
def fill(
    plan: Plan,
    cutoff: int,
    focus: sets.Set,
    joint: Alternatives,
    answer: sets.Set,
    rival: sets.Set,
    shortlist: Shortlist,
) -> int:
    """Lists the columns that score below `cutoff`, and those of the answers. Returns how many.

    A column in two parts scores as its less likely part, plus half of any odds against the other.
    """
    count, regrets = 0, joint.regrets
    _mark_blocks(plan, focus, joint.contested, answer, rival, shortlist.blocks)
    for block, marked in enumerate(shortlist.blocks):
        for column in range(block * _BLOCK, min((block + marked) * _BLOCK, len(plan.keys))):
            one, other = (
                shortlist.scores[plan.parts[column, 0]],
                shortlist.scores[plan.parts[column, 1]],
            )
            shortlist.columns[np.uint64(count)] = column
            score = max(one, other) + (max(min(one, other), 0) >> 1) - plan.discounts[column]
            ours = sets.has(answer, column)
            count += (
                (min(score, regrets[column]) < cutoff)
                | (ours & (one < FAR))
                | (ours != sets.has(rival, column))
            )
    for _ in range(_PEELS):
        count = _peel(plan, shortlist, count)
    _link_pieces(plan, shortlist, count)
    return count


@inline
def _mark_blocks(
    plan: Plan,
    focus: sets.Set,
    contested: sets.Set,
    answer: sets.Set,
    rival: sets.Set,
    blocks: NDArray[np.uint8],
) -> None:
    blocks[:] = 0
    graph = plan.whole
    for row in sets.listed(focus):
        columns = graph.columns[graph.row_starts[row] : graph.row_starts[row + 1]]
        if len(columns):
            blocks[columns[0] // _BLOCK : columns[len(columns) - 1] // _BLOCK + 1] = 1
    for column in sets.listed(contested):
        blocks[column // _BLOCK] = 1
    for own, other in ((answer, rival), (rival, answer)):
        for column in sets.listed(own):
            blocks[column // _BLOCK] |= not sets.has(other, column)


@inline
def _peel(plan: Plan, shortlist: Shortlist, count: int) -> int:
    """Drops each column that is alone on some row, since nothing could undo toggling it."""
    shortlist.degrees[:] = 0
    for column in shortlist.columns[:count]:
        for row in rows_of(plan.whole, column):
            shortlist.degrees[row] += 1
    kept = 0
    for column in shortlist.columns[:count]:
        shared = True
        for row in rows_of(plan.whole, column):
            shared &= shortlist.degrees[row] > 1
        shortlist.columns[kept] = column
        kept += shared
    return kept


@inline
def _link_pieces(plan: Plan, shortlist: Shortlist, count: int) -> None:
    parents = shortlist.parents
    for row in range(len(parents)):
        parents[row], shortlist.first[row] = row, NONE
    for column in shortlist.columns[:count]:
        rows = rows_of(plan.whole, column)
        root = root_of(parents, np.int64(rows[0]))
        for other in rows:
            parents[root_of(parents, np.int64(other))] = root
    for place in range(count - 1, -1, -1):
        root = root_of(parents, np.int64(rows_of(plan.whole, shortlist.columns[place])[0]))
        shortlist.following[place], shortlist.first[root] = shortlist.first[root], place
