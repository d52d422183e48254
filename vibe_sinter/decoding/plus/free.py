"""Takes a shot's free columns out of its events, so that the searches see only what costs.

A free column weighs the same in a correction as out of it. So those of a first answer can be taken
as having happened, which leaves few events and small clusters. A search may still toggle any.
"""

from vibe_sinter.decoding import elimination
from vibe_sinter.decoding.graph import rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import sets, solution
from vibe_sinter.decoding.plus.alternatives import forget
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.local_search import EXPLAIN, LIGHTEN
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.row_blocks import set_cost
from vibe_sinter.decoding.plus.searcher import improve, take_solution
from vibe_sinter.decoding.plus.workspace import Workspace


@kernel
def absorb(plan: Plan, limits: Limits, events: int, work: Workspace) -> int:
    """Returns how many `events` are left in `fired`. `on_core` produces those, or is empty."""
    own, sides, start, fired = work.own, work.sides, work.on_core, work.fired[:events]
    exact = elimination.solve(own.echelon, fired, True)
    for place in range(exact):
        sets.toggle(own.assumed, own.echelon.answer[place])
    if exact != elimination.NONE:
        return 0
    sets.clear(own.events)
    for row in fired:
        sets.toggle(own.events, row)
    for most_quiet in range(3):  # first those that are surest to have happened
        for column in sets.listed(own.free):
            rows, quiet = rows_of(plan.whole, column), 0
            for row in rows:
                quiet += not sets.has(own.events, row)
            if quiet <= most_quiet and 2 * quiet < len(rows):
                _assume(plan, column, work)
    for _ in range(2):
        fired = work.fired[: sets.write(own.events, work.fired)]
        take_solution(sides, fired, start)
        improve(sides, fired, limits, 0, LIGHTEN if start.size[0] else EXPLAIN)
        sets.copy(sides.solution.chosen, start)
        for column in sets.listed(start):
            if sets.has(own.free, plan.in_whole[column]):
                _assume(plan, plan.in_whole[column], work)
                sets.toggle(start, column)
        if solution.list_bare(sides.solution, fired, work.bare):
            sets.clear(start)
        solution.end(sides.solution, fired)
        forget(sides.alternatives)
    for column in sets.listed(own.free):  # a wider search would follow them for the credit alone
        part, cost = plan.parts[column, 0], sides.usual_costs[plan.parts[column, 0]]
        set_cost(plan.core.graph, sides.blocks, part, max(cost, limits.credit))
        sides.blocks.costs[part] = cost
    return sets.write(own.events, work.fired)


@inline
def _assume(plan: Plan, column: int, work: Workspace) -> None:
    sets.toggle(work.own.assumed, column)
    for row in rows_of(plan.whole, column):
        sets.toggle(work.own.events, row)
