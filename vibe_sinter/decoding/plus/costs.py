"""Gives one shot its own costs. Every write goes through a log, which puts the model's back."""

import math

import numpy as np

from vibe_sinter.decoding import elimination
from vibe_sinter.decoding.graph import WEIGHT_UNIT, rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.units import COST_UNIT, MOST_COST
from vibe_sinter.decoding.plus.workspace import Workspace
from vibe_sinter.decoding.priors import FREE, LAST_RESORT, Changes
from vibe_sinter.decoding.undo import Log, put

_LEAST_COST = COST_UNIT // 8


def most_writes(plan: Plan, work: Workspace) -> int:
    return 14 * len(plan.keys) + 3 * len(plan.core.graph.rows) + 8 * len(work.strings.column_links)


@kernel
def change(
    plan: Plan, limits: Limits, changes: Changes, shot: int, log: Log, work: Workspace
) -> None:
    """A free column that the others produce only adds equal answers, so it keeps its cost."""
    own, parts = work.own, work.on_core
    elimination.clear(own.echelon)
    for each in (own.free, own.assumed, parts):
        sets.clear(each)
    for is_pair in (False, True):  # the parts of a free pair are likely to be free
        for entry in range(changes.starts[shot], changes.starts[shot + 1]):
            column, weight = changes.columns[entry], changes.log_odds[entry]
            if (plan.parts[column, 1] < len(plan.in_whole)) != is_pair:
                continue
            if weight < FREE:
                rows = rows_of(plan.whole, column)
                if not elimination.join(own.echelon, column, rows, plan.keys[column]):
                    continue
                sets.add(own.free, column)
            put(log, plan.whole.weights, column, int(weight * WEIGHT_UNIT + 0.5))
            chance, old = changes.chances[entry], own.chances[column]
            put(log, own.chances, column, chance)
            for side, part in enumerate(plan.parts[column, : 1 + is_pair]):
                others = max((own.totals[part] - old) / (1 - 2 * old), 0.0)
                put(log, own.totals, part, others + chance * (1 - 2 * others))
                sets.add(parts, part)
                if is_pair:
                    put(log, plan.pairs.odds, own.pair_places[column, side], chance / (1 - chance))
    for part in sets.listed(parts):
        _change_part(plan, limits, part, log, work)
    for part in sets.listed(parts):
        _change_edges(part, log, work)


@inline
def _change_part(plan: Plan, limits: Limits, part: int, log: Log, work: Workspace) -> None:
    own, evidence, graph, sides = work.own, work.evidence, plan.core.graph, work.sides
    alone = max(own.chances[plan.in_whole[part]], LAST_RESORT)
    total = max(own.totals[part], alone)
    alone, total = alone / (1 - alone), total / (1 - total)
    usual = alone + (total - alone) * limits.unseen_share / COST_UNIT
    cost = min(max(int(0.5 - math.log(usual) * COST_UNIT), _LEAST_COST), MOST_COST)
    put(log, own.saving, 0, own.saving[0] + max(evidence.usual_costs[part] - cost, 0))
    put(log, evidence.total_odds, part, total)
    put(log, evidence.usual_odds, part, usual)
    for costs in (evidence.usual_costs, sides.blocks.costs, work.sweep.costs):
        put(log, costs, part, cost)
    first, end = np.int64(graph.column_starts[part]), np.int64(graph.column_starts[part + 1])
    price = cost * limits.quiet_price // (COST_UNIT * (end - first))
    for edge in range(first, end):
        put(log, sides.blocks.lane_costs, sides.blocks.places[edge], cost)
        # A free column moves an upset elsewhere, so it takes off only half of its rows' prices.
        row = graph.rows[edge]
        lowered = min(sides.solution.quiet_prices[row], max(price, own.least_prices[row]))
        put(log, sides.solution.quiet_prices, row, lowered)
        put(log, sides.solution.prices, row, lowered)


@inline
def _change_edges(part: int, log: Log, work: Workspace) -> None:
    """An edge whose link gets dearer keeps that link, unless a lighter one has changed too."""
    strings, sweep = work.strings, work.sweep
    for place in range(strings.column_starts[part], strings.column_starts[part + 1]):
        link = strings.column_links[place]
        columns, edges = strings.link_columns[link], strings.link_edges[link]
        cost = sweep.costs[columns[0]] + sweep.costs[columns[1]]
        if cost < sweep.edge_costs[edges[0]] or sweep.links[edges[0]] == link:
            for edge in edges:
                put(log, sweep.edge_costs, edge, cost)
                put(log, sweep.usual_edge_costs, edge, cost)
                put(log, sweep.links, edge, link)
                put(log, strings.lightest_links, edge, link)
