"""Runs the local search from each cluster of a solution, on the core or on the whole model."""

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import alternatives, local_search, sets, solution
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.local_search import EXPLAIN, Reach, Searcher
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.row_blocks import build_row_blocks
from vibe_sinter.decoding.plus.solution import NONE, Rows
from vibe_sinter.decoding.plus.units import FAR

_SHARES = 4  # most clusters need little, so each may take this many equal shares of the budget


def allocate_searcher(
    core: Core, costs: NDArray[np.int16], width: int, quiet_share: float
) -> Searcher:
    blocks = build_row_blocks(core.graph, costs.copy())
    held = solution.allocate_solution(core.graph, costs, quiet_share)
    noted = alternatives.allocate_alternatives(len(core.matters), len(costs))
    moves = local_search.allocate_moves(core, blocks, width)
    return Searcher(core, costs, blocks, held, moves, noted)


@kernel
def improve(searcher: Searcher, fired: Rows, limits: Limits, strength: int, aim: int) -> None:
    """Searches from every pending cluster, and from those that it forms, until none is left."""
    margin = min(limits.margin * (2 + strength) // 2, FAR // 4)
    reach = Reach(limits.width << strength, margin, limits.credit * (strength > 0), FAR)
    budget = limits.budget << strength
    if aim == EXPLAIN:  # its width bounds it, and what it leaves costs far more to explain
        reach, budget = Reach(limits.width, 0, 0, limits.typical), 1 << 50
    held, again, fresh = searcher.solution, True, True
    while again:
        again, waiting = False, 0
        for cluster in fired:
            waiting += held.pending[cluster]
        for cluster in fired:
            if not held.pending[cluster]:
                continue
            held.pending[cluster] = False
            if aim == EXPLAIN and not solution.is_bare(held, cluster):
                continue
            allowance = max(budget * _SHARES // max(waiting, _SHARES + 1), 2 * _SHARES)
            step, spent = local_search.explore(searcher, cluster, reach, aim, allowance, fresh)
            budget, waiting = budget - spent, waiting - 1
            fresh = step != NONE and local_search.apply(searcher, step)
            again |= fresh and aim != EXPLAIN


@kernel
def take_solution(searcher: Searcher, fired: Rows, columns: sets.Set) -> None:
    sets.tidy(columns)
    solution.begin(searcher.solution, fired)
    solution.form_clusters(searcher.core, searcher.blocks, searcher.solution, sets.listed(columns))


@inline
def choose_seeds(searcher: Searcher, fired: Rows, focus: sets.Set) -> None:
    """Makes pending just the clusters that have an event in `focus`."""
    for row in fired:
        searcher.solution.pending[row] = False
    for row in fired:
        searcher.solution.pending[searcher.solution.cluster[row]] |= sets.has(focus, row)


@inline
def operator_cost(searcher: Searcher, number: int) -> int:
    cost = 0
    for column in alternatives.operator(searcher.alternatives, number):
        cost += searcher.blocks.costs[column] * (1 - 2 * sets.has(searcher.solution.chosen, column))
    return cost
