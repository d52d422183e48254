"""The part of the whole model that is worth weighing exactly, as separate connected pieces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import MESSAGE_UNIT, rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.alternatives import Alternatives, allocate_alternatives, note_regret
from vibe_sinter.decoding.plus.ensemble import Ensemble
from vibe_sinter.decoding.plus.local_search import Searcher
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.rivals import Rivals
from vibe_sinter.decoding.plus.solution import NONE, root_of
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR


class Shortlist(NamedTuple):
    seen: Alternatives
    """The regrets of all the local searches of the shot."""
    scores: NDArray[np.int32]
    """By core column: low if it may be in a good answer, and FAR outside the window.

    The extra entry is for no part.
    """
    marked: NDArray[np.bool_]
    columns: NDArray[np.uint32]
    following: NDArray[np.int32]
    """By place in `columns`: the next place of the same piece."""
    degrees: NDArray[np.int32]
    parents: NDArray[np.int32]
    first: NDArray[np.int32]
    """By row: the first place of the piece that is named after it, or NONE."""


def allocate_shortlist(plan: Plan) -> Shortlist:
    rows, core = len(plan.core.matters), len(plan.in_whole)
    scores = np.append(np.full(core, FAR), -FAR).astype(np.int32)
    by_column = dict.fromkeys(("marked", "columns", "following"), len(plan.keys))
    return zeroed(Shortlist, rows, seen=allocate_alternatives(0, core), scores=scores, **by_column)


@kernel
def remember(searcher: Searcher, shortlist: Shortlist) -> None:
    """Keeps the columns of a local search's solution and of its alternatives."""
    noted, chosen = searcher.alternatives, searcher.solution.chosen
    for columns in (sets.listed(noted.contested), sets.listed(chosen)):
        for column in columns:
            regret = noted.regrets[column] * (not sets.has(chosen, column))
            note_regret(shortlist.seen, column, regret)


@kernel
def fill(plan: Plan, cutoff: int, window: Ensemble, rivals: Rivals, shortlist: Shortlist) -> int:
    """Lists the columns that score below `cutoff`, and those of the answers. Returns how many.

    A core column's score is the least of its regret and its posterior. A column in two parts
    scores as its less likely part, plus half of any odds against the other.
    """
    scores, marked, pairs = shortlist.scores, shortlist.marked, plan.pairs
    for part in sets.listed(window.near):
        posterior = window.scores[part] * (COST_UNIT // MESSAGE_UNIT)
        scores[part] = min(posterior, shortlist.seen.regrets[part], FAR - 1)
    for part in sets.listed(window.near):
        marked[plan.in_whole[part]] = scores[part] < cutoff
        for pair in range(pairs.starts[part], pairs.starts[part + 1] * (scores[part] < cutoff)):
            column, other = pairs.columns[pair], scores[pairs.partners[pair]]
            score = max(scores[part], other) + (max(min(scores[part], other), 0) >> 1)
            marked[column] = score - plan.discounts[column] < cutoff
    for columns in (sets.listed(rivals.answer), sets.listed(rivals.rival)):
        for column in columns:
            ours = sets.has(rivals.answer, column)
            marked[column] |= ours != sets.has(rivals.rival, column)
            marked[column] |= ours and scores[plan.parts[column, 0]] < FAR
    for part in sets.listed(window.near):
        scores[part] = FAR

    count, listed = 0, len(marked) + 1
    for column in range(len(marked)):
        if marked[column]:
            shortlist.columns[count], marked[column], count = column, False, count + 1
    while count < listed:
        listed, count = count, _peel(plan, shortlist, count)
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
