"""A cover with all that it takes to improve it, for the core or for the whole model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import cover, findings, sets
from vibe_sinter.decoding.plus.cover import NONE
from vibe_sinter.decoding.plus.detours import Detours, allocate_detours, apply, explore
from vibe_sinter.decoding.plus.fans import Fans, build_fans
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.recipe import Reach, Recipe
from vibe_sinter.decoding.plus.units import FAR

_SHARES = 4  # most groups need little, so each may take this many equal shares of the budget
_LEAST_ALLOWANCE = 8


class Searcher(NamedTuple):
    core: Core
    fans: Fans
    cover: cover.Cover
    detours: Detours
    findings: findings.Findings


def allocate_searcher(core: Core, costs: NDArray[np.int16], recipe: Recipe) -> Searcher:
    fans = build_fans(core.graph, costs.copy())
    return Searcher(
        core,
        fans,
        cover.allocate_cover(core.graph, costs, recipe.quiet_share),
        allocate_detours(core, fans, recipe.widest_search),
        findings.allocate_findings(len(core.matters), len(costs)),
    )


@kernel
def improve(own: Searcher, fired: NDArray[np.int64], reach: Reach) -> None:
    """Searches from every pending group, and from those that it forms, until none is left."""
    excess = max(len(fired) / reach.usual_events, 1)
    credit = max(reach.credit - int(reach.credit_per_nat * math.log(excess)), 0)
    groups, again, budget, fresh = own.cover, True, int(reach.budget / excess), True
    sets.clear(own.findings.unsettled)
    while again:
        again, waiting = False, 0
        for group in fired:
            waiting += groups.pending[group]
        for group in fired:
            if not groups.pending[group]:
                continue
            groups.pending[group] = False
            if reach.covers and not cover.is_bare(groups, group):
                continue
            allowance = max(budget * _SHARES // max(waiting, _SHARES + 1), _LEAST_ALLOWANCE)
            step, spent = explore(
                own.core,
                own.fans,
                groups,
                group,
                reach,
                credit,
                allowance,
                fresh,
                own.detours,
                own.findings,
            )
            budget, waiting = budget - spent, waiting - 1
            fresh = step != NONE and apply(own.core, own.fans, groups, step, own.detours)
            again |= fresh and not reach.covers


@kernel
def take_answer(own: Searcher, fired: NDArray[np.int64], columns: sets.Set) -> None:
    sets.tidy(columns)
    cover.begin(own.cover, fired)
    cover.form_groups(own.core, own.fans, own.cover, sets.listed(columns))


@inline
def choose_seeds(own: Searcher, fired: NDArray[np.int64], focus: sets.Set) -> None:
    """Makes pending just the groups that matter and have an event in `focus`."""
    for row in fired:
        own.cover.pending[row] = False
    for row in fired:
        own.cover.pending[own.cover.group[row]] |= own.core.matters[row] & sets.has(focus, row)


@inline
def dispute_cost(own: Searcher, number: int) -> int:
    cost = 0
    for column in findings.dispute(own.findings, number):
        cost += own.fans.costs[column] * (1 - 2 * sets.has(own.cover.chosen, column))
    return cost


@kernel
def closest_rival(own: Searcher, rival: sets.Set) -> int:
    """Writes the answer with its cheapest dispute toggled. Returns that one's cost, or FAR."""
    closest, least = NONE, FAR
    for number in range(own.findings.disputes[0]):
        cost = dispute_cost(own, number)
        if cost < least:
            closest, least = number, cost
    if closest != NONE:
        sets.copy(own.cover.chosen, rival)
        for column in findings.dispute(own.findings, closest):
            sets.toggle(rival, column)
    return least
