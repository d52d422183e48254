"""The part of the whole model that is worth weighing exactly, as separate connected pieces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.cover import NONE, root_of
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.units import FAR

_PEELS = 3


class Shortlist(NamedTuple):
    scores: NDArray[np.int32]
    """By core column: low if it may be in a good answer. The extra entry is for no part."""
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
        scores=np.full(len(plan.in_whole) + 1, -FAR, dtype=np.int32),
        columns=np.zeros(columns + 1, dtype=np.uint32),
        following=np.zeros(columns, dtype=np.int32),
        degrees=degrees,
        parents=parents,
        first=first,
    )


@inline
def set_score(plan: Plan, focus: sets.Set, shortlist: Shortlist, column: int, score: int) -> None:
    in_focus = False
    for row in rows_of(plan.core.graph, column):
        in_focus |= sets.has(focus, row)
    shortlist.scores[column] = score if in_focus else FAR


@kernel
def fill(
    plan: Plan,
    cutoff: int,
    regrets: NDArray[np.int16],
    answer: sets.Set,
    rival: sets.Set,
    shortlist: Shortlist,
) -> int:
    """Lists the columns that score below `cutoff`, and those of the answers. Returns how many.

    A column in two parts scores as its less likely part, plus half of any odds against the other.
    """
    count = 0
    for column in range(len(plan.keys)):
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
