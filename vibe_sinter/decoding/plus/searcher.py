"""A solution with all that it takes to improve it, for the core or for the whole model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import alternatives, sets, solution
from vibe_sinter.decoding.plus.config import Reach, Recipe
from vibe_sinter.decoding.plus.local_search import Moves, allocate_moves, apply, explore
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.row_blocks import RowBlocks, build_row_blocks
from vibe_sinter.decoding.plus.solution import NONE
from vibe_sinter.decoding.plus.units import FAR

_SHARES = 4  # most clusters need little, so each may take this many equal shares of the budget
_LEAST_ALLOWANCE = 8


class Searcher(NamedTuple):
    core: Core
    blocks: RowBlocks
    solution: solution.Solution
    moves: Moves
    alternatives: alternatives.Alternatives


def allocate_searcher(core: Core, costs: NDArray[np.int16], recipe: Recipe) -> Searcher:
    blocks = build_row_blocks(core.graph, costs.copy())
    return Searcher(
        core,
        blocks,
        solution.allocate_solution(core.graph, costs, recipe.quiet_share),
        allocate_moves(core, blocks, recipe.widest_search),
        alternatives.allocate_alternatives(len(core.matters), len(costs)),
    )


@kernel
def improve(own: Searcher, fired: NDArray[np.int64], reach: Reach) -> None:
    """Searches from every pending cluster, and from those that it forms, until none is left."""
    excess = max(len(fired) / reach.usual_events, 1)
    credit = max(reach.credit - int(reach.credit_per_nat * math.log(excess)), 0)
    clusters, again, budget, fresh = own.solution, True, int(reach.budget / excess), True
    sets.clear(own.alternatives.unsettled)
    while again:
        again, waiting = False, 0
        for cluster in fired:
            waiting += clusters.pending[cluster]
        for cluster in fired:
            if not clusters.pending[cluster]:
                continue
            clusters.pending[cluster] = False
            if reach.covers and not solution.is_bare(clusters, cluster):
                continue
            allowance = max(budget * _SHARES // max(waiting, _SHARES + 1), _LEAST_ALLOWANCE)
            step, spent = explore(
                own.core,
                own.blocks,
                clusters,
                cluster,
                reach,
                credit,
                allowance,
                fresh,
                own.moves,
                own.alternatives,
            )
            budget, waiting = budget - spent, waiting - 1
            fresh = step != NONE and apply(own.core, own.blocks, clusters, step, own.moves)
            again |= fresh and not reach.covers


@kernel
def take_answer(own: Searcher, fired: NDArray[np.int64], columns: sets.Set) -> None:
    sets.tidy(columns)
    solution.begin(own.solution, fired)
    solution.form_clusters(own.core, own.blocks, own.solution, sets.listed(columns))


@inline
def choose_seeds(own: Searcher, fired: NDArray[np.int64], focus: sets.Set) -> None:
    """Makes pending just the clusters that matter and have an event in `focus`."""
    for row in fired:
        own.solution.pending[row] = False
    for row in fired:
        own.solution.pending[own.solution.cluster[row]] |= own.core.matters[row] & sets.has(
            focus, row
        )


@inline
def dispute_cost(own: Searcher, number: int) -> int:
    cost = 0
    for column in alternatives.dispute(own.alternatives, number):
        cost += own.blocks.costs[column] * (1 - 2 * sets.has(own.solution.chosen, column))
    return cost


@kernel
def closest_rival(own: Searcher, rival: sets.Set) -> int:
    """Writes the answer with its cheapest dispute toggled. Returns that one's cost, or FAR."""
    closest, least = NONE, FAR
    for number in range(own.alternatives.disputes[0]):
        cost = dispute_cost(own, number)
        if cost < least:
            closest, least = number, cost
    if closest != NONE:
        sets.copy(own.solution.chosen, rival)
        for column in alternatives.dispute(own.alternatives, closest):
            sets.toggle(rival, column)
    return least
