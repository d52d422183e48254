"""The one rule for where a shot gets more work: the closer another class is, the more.

Level k works on a logical operator while its gap is under `threshold`. That rises with the
cost of the heaviest cluster beside it, since that is where the searches go most wrong.

Not every operator is made of strings, so clusters stand in for those that the sweep cannot see.
In a patch with no strings, an operator through one cluster has a gap of at least the distance less
twice its cost. Elsewhere, the clusters that stand in are those too rare to cost much time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import Graph, rows_of
from vibe_sinter.decoding.jit import Index, inline, kernel
from vibe_sinter.decoding.plus import rivals, sets
from vibe_sinter.decoding.plus.alternatives import Alternatives, forget, note_operator, operator
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.distance import Distance
from vibe_sinter.decoding.plus.local_search import Searcher
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.searcher import operator_cost
from vibe_sinter.decoding.plus.solution import Rows, columns_of, cost_of
from vibe_sinter.decoding.plus.units import WEIGHTS_TO_A_COST

Columns = NDArray[np.uint32]


class Focus(NamedTuple):
    rows: sets.Set
    """Where the searches work."""
    marked: sets.Set
    heaviest: NDArray[np.int32]
    rarity: NDArray[np.int32]
    """By row, of the clusters beside it, and zero unless it is `marked`."""
    scratch: sets.Set
    order: NDArray[np.int64]


@inline
def threshold(limits: Limits, heavy: int, level: int) -> int:
    """Each level takes off half of the offset, or half of what is left."""
    first = max(limits.close + heavy - limits.offset, limits.tie)
    return max(first - level * limits.offset // 2, first >> level)


@kernel
def mark_clusters(plan: Plan, limits: Limits, searcher: Searcher, fired: Rows, focus: Focus) -> int:
    """Marks the rows near each cluster of several columns. Returns the heaviest one's cost.

    A cluster's rarity is its cost less the entropy of its columns, and rarities add up.
    """
    for row in sets.listed(focus.marked):
        focus.heaviest[row] = focus.rarity[row] = 0
    sets.clear(focus.marked)
    most = 0
    for cluster in fired:
        columns = columns_of(searcher.solution, cluster)
        if searcher.solution.cluster[cluster] != cluster or len(columns) < 2:
            continue
        heavy = cost_of(searcher.blocks, searcher.solution, cluster)
        heavy, rarity = heavy * searcher.core.matters[cluster], 0
        most = max(most, heavy)
        sets.clear(focus.scratch)
        for column in columns:
            rarity += searcher.usual_costs[column] - limits.entropy
            for row in rows_of(searcher.core.graph, column):
                _add_neighbours(plan, row, focus.scratch)
        for row in sets.listed(focus.scratch):
            sets.add(focus.marked, row)
            focus.heaviest[row] = max(focus.heaviest[row], heavy)
            focus.rarity[row] += max(rarity, 0)
    return most


@kernel
def rank_operators(searcher: Searcher, focus: Focus) -> int:
    """Lists the noted operators in `order`, cheapest first. Returns how many there are."""
    order, room = focus.order[: searcher.alternatives.operators[0]], len(focus.order)
    for number in range(len(order)):
        order[number] = operator_cost(searcher, number) * room + number
    _sort(order)
    for place in range(len(order)):
        order[place] %= room
    return len(order)


@kernel
def toggle_operators(
    plan: Plan, limits: Limits, searcher: Searcher, focus: Focus, solution: sets.Set
) -> None:
    """Applies to `solution` the cheapest noted operator in each place.

    Adds to the focus every operator whose score passes level 0.
    """
    noted, graph = searcher.alternatives, searcher.core.graph
    sets.clear(focus.scratch)
    for number in focus.order[: rank_operators(searcher, focus)]:
        columns = operator(noted, number)
        taken, heavy = _survey(graph, columns, focus.scratch, focus)
        if noted.operator_scores[number] < threshold(limits, heavy, 0):
            _add_rows(graph, columns, focus.rows)
        if not taken:
            for column in columns:
                sets.toggle(solution, column)
                for row in rows_of(graph, column):
                    _add_neighbours(plan, row, focus.scratch)


@kernel
def choose_distinct(
    limits: Limits, slack: int, most: int, searcher: Searcher, focus: Focus, chosen: Alternatives
) -> int:
    """Notes the cheapest within `slack` of level 0, each a third on new rows. Returns how many."""
    graph = searcher.core.graph
    forget(chosen)
    sets.clear(focus.scratch)
    for number in focus.order[: rank_operators(searcher, focus) if most else 0]:
        columns = operator(searcher.alternatives, number)
        taken, heavy = _survey(graph, columns, focus.scratch, focus)
        is_close = operator_cost(searcher, number) < threshold(limits, heavy, 0) + slack
        if is_close and taken < 2 / 3 and chosen.operators[0] < most:
            note_operator(chosen, columns, 0)
            _add_rows(graph, columns, focus.scratch)
    return chosen.operators[0]


@kernel
def add_operators_beside(plan: Plan, searcher: Searcher, focus: Focus) -> None:
    """Adds to the focus the rows around each noted operator that meets it."""
    sets.clear(focus.scratch)
    for number in range(searcher.alternatives.operators[0]):
        columns = operator(searcher.alternatives, number)
        if _survey(searcher.core.graph, columns, focus.rows, focus)[0]:
            _add_rows(searcher.core.graph, columns, focus.scratch)
    for row in sets.listed(focus.scratch):
        _add_neighbours(plan, row, focus.rows)


@inline
def _survey(graph: Graph, columns: Columns, rows: sets.Set, focus: Focus) -> tuple[float, int]:
    """The share of the columns' rows that are among `rows`, and the heaviest cluster beside any."""
    count = among = heavy = 0
    for column in columns:
        for row in rows_of(graph, column):
            count, among = count + 1, among + sets.has(rows, row)
            heavy = max(heavy, focus.heaviest[row])
    return among / count, heavy


@inline
def _add_rows(graph: Graph, columns: Columns, rows: sets.Set) -> None:
    for column in columns:
        for row in rows_of(graph, column):
            sets.add(rows, row)


@kernel
def add_close_rivals(
    plan: Plan, limits: Limits, level: int, best: rivals.Rivals, focus: Focus
) -> None:
    """Adds to the focus each place where the rival passes this level."""
    rivals.compare(plan, best.answer, best)
    sets.clear(focus.scratch)
    for column in sets.listed(best.differing):
        place = rivals.place_of(plan, column, best)
        for row in rows_of(plan.whole, column):
            close = threshold(limits, focus.heaviest[row], level) * WEIGHTS_TO_A_COST
            if rivals.gap_at(best, place) < close:
                sets.add(focus.scratch, place)
    for column in sets.listed(best.differing):
        if sets.has(focus.scratch, rivals.place_of(plan, column, best)):
            for row in rows_of(plan.whole, column):
                sets.add(focus.rows, row)


@kernel
def focus_on_rivals(plan: Plan, gap: int, best: rivals.Rivals, rows: sets.Set) -> bool:
    """Makes `rows` those around each place with a gap under `gap`. Returns whether any."""
    sets.clear(rows)
    rivals.compare(plan, best.answer, best)
    for column in sets.listed(best.differing):
        if rivals.gap_at(best, rivals.place_of(plan, column, best)) < gap * WEIGHTS_TO_A_COST:
            for row in rows_of(plan.whole, column):
                sets.add(rows, row)
    return widen(plan, rows)


@kernel
def add_heavy_clusters(limits: Limits, level: int, distance: Distance, focus: Focus) -> None:
    """Adds to the focus the clusters that stand in for an operator at this level."""
    for row in sets.listed(focus.marked):
        heavy = focus.heaviest[row]
        is_close = distance.least - 2 * heavy < threshold(limits, heavy, level)
        is_rare = focus.rarity[row] > limits.rare << level
        if is_close if distance.stringless[row] else is_rare:
            sets.add(focus.rows, row)


@kernel
def widen(plan: Plan, rows: sets.Set) -> bool:
    """Adds the rows that share a column with these. Returns whether there are any."""
    for row in sets.listed(rows):
        _add_neighbours(plan, row, rows)
    return rows.size[0] > 0


@inline
def _add_neighbours(plan: Plan, row: Index, rows: sets.Set) -> None:
    for place in range(plan.neighbour_starts[row], plan.neighbour_starts[row + 1]):
        sets.add(rows, plan.neighbours[place])


@inline
def _sort(values: NDArray[np.int64]) -> None:
    """Shell's sort. Numba's own allocates."""
    stride = len(values)
    while stride > 1:
        stride = stride // 3 | 1
        for end in range(stride, len(values)):
            value, place = values[end], end
            while place >= stride and values[place - stride] > value:
                values[place] = values[place - stride]
                place -= stride
            values[place] = value
