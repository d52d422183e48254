"""A solution with all that it takes to improve it, for the core or for the whole model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import alternatives, sets, solution
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.local_search import (
    EXPLAIN,
    Moves,
    Reach,
    allocate_moves,
    apply,
    explore,
)
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.row_blocks import RowBlocks, build_row_blocks
from vibe_sinter.decoding.plus.solution import NONE
from vibe_sinter.decoding.plus.units import FAR

_SHARES = 4  # most clusters need little, so each may take this many equal shares of the budget


class Searcher(NamedTuple):
    core: Core
    usual_costs: NDArray[np.int16]
    blocks: RowBlocks
    solution: solution.Solution
    moves: Moves
    alternatives: alternatives.Alternatives


def allocate_searcher(
    core: Core, costs: NDArray[np.int16], width: int, quiet_share: float
) -> Searcher:
    blocks = build_row_blocks(core.graph, costs.copy())
    return Searcher(
        core,
        costs,
        blocks,
        solution.allocate_solution(core.graph, costs, quiet_share),
        allocate_moves(core, blocks, width),
        alternatives.allocate_alternatives(len(core.matters), len(costs)),
    )


@kernel
def improve(
    own: Searcher, fired: NDArray[np.int64], limits: Limits, strength: int, aim: int
) -> None:
    """Searches from every pending cluster, and from those that it forms, until none is left."""
    margin = min(limits.margin + strength * limits.margin_step, FAR // 4)
    reach = Reach(limits.width << strength, margin, limits.credit * (strength > 0), FAR)
    if aim == EXPLAIN:
        reach = Reach(limits.width, 0, 0, limits.fault)
    budget = (limits.budget << strength) // max(len(own.core.keys), 1)
    held, again, fresh = own.solution, True, True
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
            step, spent = explore(
                own.core,
                own.blocks,
                held,
                cluster,
                reach,
                aim,
                allowance,
                fresh,
                own.moves,
                own.alternatives,
            )
            budget, waiting = budget - spent, waiting - 1
            fresh = step != NONE and apply(own.core, own.blocks, held, step, own.moves)
            again |= fresh and aim != EXPLAIN


@kernel
def take_solution(own: Searcher, fired: NDArray[np.int64], columns: sets.Set) -> None:
    sets.tidy(columns)
    solution.begin(own.solution, fired)
    solution.form_clusters(own.core, own.blocks, own.solution, sets.listed(columns))


@inline
def choose_seeds(own: Searcher, fired: NDArray[np.int64], focus: sets.Set) -> None:
    """Makes pending just the clusters that have an event in `focus`."""
    for row in fired:
        own.solution.pending[row] = False
    for row in fired:
        own.solution.pending[own.solution.cluster[row]] |= sets.has(focus, row)


@inline
def operator_cost(own: Searcher, number: int) -> int:
    cost = 0
    for column in alternatives.operator(own.alternatives, number):
        cost += own.blocks.costs[column] * (1 - 2 * sets.has(own.solution.chosen, column))
    return cost
