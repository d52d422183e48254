"""Carries evidence between the X and Z sides, and joins their answers into whole columns."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.alternatives import Alternatives
from vibe_sinter.decoding.plus.local_search import Searcher
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.row_blocks import RowBlocks, set_cost
from vibe_sinter.decoding.plus.solution import Rows, set_prices
from vibe_sinter.decoding.plus.units import COST_UNIT, MOST_COST

_LEAST_COST = COST_UNIT // 4
_LEAST_BELIEF = 0.02
_REGRET_SCALE = 1.5 * COST_UNIT


class Evidence(NamedTuple):
    """By core column."""

    total_odds: NDArray[np.float32]
    """Alone or in a pair."""
    usual_odds: NDArray[np.float32]
    usual_costs: NDArray[np.int16]
    """While nothing suggests that a partner happened."""
    matters: NDArray[np.bool_]
    boosted: sets.Set
    odds: NDArray[np.float32]


def allocate_evidence(plan: Plan, unseen_share: float) -> Evidence:
    """A column keeps `unseen_share` of its pairs' odds without evidence for them."""
    graph = plan.core.graph
    total = np.exp(-np.minimum(graph.weights / WEIGHT_UNIT, MOST_COST / COST_UNIT))
    alone = np.minimum(np.exp(-plan.whole.weights[plan.in_whole] / WEIGHT_UNIT), total)
    matters = plan.core.matters[graph.rows[graph.column_starts[:-1]]]
    usual = alone + unseen_share * (total - alone)
    odds = {"total_odds": total.astype(np.float32), "usual_odds": usual.astype(np.float32)}
    costs = np.rint(-np.log(usual) * COST_UNIT).clip(1, MOST_COST).astype(np.int16)
    return zeroed(Evidence, len(total), matters=matters, usual_costs=costs, **odds)


@kernel
def restore_costs(plan: Plan, blocks: RowBlocks, evidence: Evidence) -> None:
    for column in sets.listed(evidence.boosted):
        set_cost(plan.core.graph, blocks, column, evidence.usual_costs[column])
    sets.clear(evidence.boosted)


@kernel
def reweigh(plan: Plan, searcher: Searcher, fired: Rows, work: Evidence) -> None:
    """Makes each column cheaper by how likely its partners are to have happened.

    It does so only on the side that can change an observable.
    """
    blocks, chosen, alternatives = searcher.blocks, searcher.solution.chosen, searcher.alternatives
    restore_costs(plan, blocks, work)
    for column in sets.listed(chosen):
        if sets.has(chosen, column):
            _boost_partners(plan, column, 1 - _doubt(alternatives, column), work)
    for column in sets.listed(alternatives.contested):
        if not sets.has(chosen, column):
            _boost_partners(plan, column, _doubt(alternatives, column), work)
    for column in sets.listed(work.boosted):
        cost = max(int(-math.log(work.odds[column]) * COST_UNIT), _LEAST_COST)
        set_cost(plan.core.graph, blocks, column, min(cost, work.usual_costs[column]))
    for row in fired:
        if searcher.solution.cluster[row] == row:
            set_prices(blocks, searcher.solution, row)


@inline
def _doubt(alternatives: Alternatives, column: int) -> float:
    """The chance that the solution is wrong about the column."""
    if not sets.has(alternatives.contested, column):
        return 0.0
    return 1 / (1 + math.exp(alternatives.regrets[column] / _REGRET_SCALE))


@inline
def _boost_partners(plan: Plan, column: int, belief: float, work: Evidence) -> None:
    pairs = plan.pairs
    for pair in range(pairs.starts[column], pairs.starts[column + 1] * (belief > _LEAST_BELIEF)):
        partner = pairs.partners[pair]
        if not work.matters[partner]:
            return  # its partners are all on one side
        if not sets.has(work.boosted, partner):
            sets.toggle(work.boosted, partner)
            work.odds[partner] = work.usual_odds[partner]
        paired = belief * pairs.odds[pair]
        work.odds[partner] += paired / max(work.total_odds[column] - paired, paired)


@kernel
def join_pairs(plan: Plan, core: sets.Set, answer: sets.Set) -> None:
    """Moves core columns to `answer` as the whole model's, in pairs where that is lighter."""
    sets.clear(answer)
    weights, pairs = plan.whole.weights, plan.pairs
    for column in sets.listed(core):
        if not sets.has(core, column):
            continue
        best, best_partner = plan.in_whole[column], column
        least = weights[best]
        for pair in range(pairs.starts[column], pairs.starts[column + 1]):
            partner = pairs.partners[pair]
            if sets.has(core, partner):
                weight = weights[pairs.columns[pair]] - weights[plan.in_whole[partner]]
                if weight < least:
                    best, best_partner, least = pairs.columns[pair], partner, weight
        sets.toggle(core, column)
        if best_partner != column:
            sets.toggle(core, best_partner)
        sets.toggle(answer, best)
