"""A shot's answer on the core, as clusters of columns that each produce their own events.

A cluster's cost is shared among its events as their prices. Columns that produce the same events
therefore beat the cluster just when they cost less than those prices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import Graph, rows_of
from vibe_sinter.decoding.jit import Index, inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.row_blocks import RowBlocks
from vibe_sinter.decoding.plus.units import MOST_COST, ROOM

NONE = -1

Rows = NDArray[np.int64]


class Solution(NamedTuple):
    """A cluster is named after its first event. A bare event is a cluster with no columns yet."""

    chosen: sets.Set
    prices: NDArray[np.int16]
    """By row: what flipping it adds to a cost. An event's is negative, as it is then explained."""
    quiet_prices: NDArray[np.int16]
    cluster: NDArray[np.int32]
    next_event: NDArray[np.int32]
    pending: NDArray[np.bool_]
    """By cluster, as are the next three: whether it has yet to be searched from."""
    keys: NDArray[np.int64]
    starts: NDArray[np.int32]
    ends: NDArray[np.int32]
    columns: NDArray[np.uint32]
    used: NDArray[np.int64]
    """One number: how much of `columns` is."""
    odd: sets.Set
    first_visitor: NDArray[np.int32]
    links: NDArray[np.int32]
    """Scratch space for `form_clusters`."""


def allocate_solution(graph: Graph, costs: NDArray[np.int16], quiet_share: float) -> Solution:
    """A quiet row's price is `quiet_share` times its least equal share of a column's cost."""
    rows, columns = len(graph.row_starts) - 1, len(costs)
    degrees = np.diff(graph.column_starts)
    shares = np.full(rows, float(MOST_COST))
    np.minimum.at(shares, graph.rows, np.repeat(costs / degrees, degrees))
    quiet = np.rint(shares * quiet_share).clip(1).astype(np.int16)
    prices = {"prices": quiet.copy(), "quiet_prices": quiet}
    unset = {name: np.full(rows, NONE, dtype=np.int32) for name in ("cluster", "first_visitor")}
    sizes = {"chosen": columns, "columns": ROOM * rows + columns, "links": (2, columns)}
    return zeroed(Solution, rows, used=1, **prices, **unset, **sizes)


@inline
def columns_of(solution: Solution, cluster: Index) -> NDArray[np.uint32]:
    return solution.columns[solution.starts[cluster] : solution.ends[cluster]]


@inline
def is_bare(solution: Solution, cluster: Index) -> bool:
    return solution.starts[cluster] == solution.ends[cluster]


@inline
def list_bare(solution: Solution, fired: Rows, bare: Rows) -> int:
    count = 0
    for row in fired:
        bare[count] = row
        count += is_bare(solution, solution.cluster[row])
    return count


@inline
def begin(solution: Solution, fired: Rows) -> None:
    """Makes every event bare."""
    sets.clear(solution.chosen)
    solution.used[0] = 0
    for row in fired:
        solution.cluster[row], solution.next_event[row], solution.pending[row] = row, NONE, True
        solution.starts[row] = solution.ends[row] = solution.keys[row] = 0
        solution.prices[row] = -solution.quiet_prices[row] * 3 // 2


@inline
def end(solution: Solution, fired: Rows) -> None:
    for row in fired:
        solution.cluster[row], solution.prices[row] = NONE, solution.quiet_prices[row]


@inline
def replace_clusters(
    core: Core, blocks: RowBlocks, solution: Solution, clusters: sets.Set, columns: sets.Set
) -> None:
    for cluster in sets.listed(clusters):
        for column in columns_of(solution, cluster):
            sets.toggle(solution.chosen, column)
        solution.pending[cluster] = False
    form_clusters(core, blocks, solution, sets.listed(columns))


@inline
def cost_of(blocks: RowBlocks, solution: Solution, cluster: Index) -> int:
    cost = 0
    for column in columns_of(solution, cluster):
        cost += blocks.costs[column]
    return cost


@inline
def set_prices(blocks: RowBlocks, solution: Solution, cluster: Index) -> None:
    cost, events = cost_of(blocks, solution, cluster), 0
    row = np.int64(cluster)
    while row != NONE:
        events, row = events + 1, solution.next_event[row]
    row = np.int64(cluster)
    while row != NONE:
        share = cost // events
        solution.prices[row] = -min(share, MOST_COST)
        cost, events, row = cost - share, events - 1, solution.next_event[row]


@inline
def root_of(parents: NDArray[np.int32], item: Index) -> Index:
    """The name of an item's tree in a union-find forest."""
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@kernel
def form_clusters(
    core: Core, blocks: RowBlocks, solution: Solution, columns: NDArray[np.uint32]
) -> None:
    """Takes in distinct columns that produce dropped events. Each connected set is a cluster."""
    parents, following = solution.links[0], solution.links[1]
    for place, column in enumerate(columns):
        parents[place], following[place] = place, NONE
        for row in rows_of(core.graph, column):
            if solution.first_visitor[row] == NONE:
                solution.first_visitor[row] = place
            parents[root_of(parents, np.int64(solution.first_visitor[row]))] = place
    for place in range(len(columns)):
        root = root_of(parents, place)
        if root != place:
            following[place], following[root] = following[root], place

    for root in range(len(columns)):
        if parents[root] != root:
            continue
        start = stop = solution.used[0]
        place = root
        while place != NONE:
            solution.columns[stop] = columns[place]
            for row in rows_of(core.graph, columns[place]):
                sets.toggle(solution.odd, row)
                solution.first_visitor[row] = NONE
            stop, place = stop + 1, following[place]
        sets.tidy(solution.odd)
        if solution.odd.size[0]:  # columns that produce nothing are better left out
            _name_cluster(core, solution, start, stop)
            set_prices(blocks, solution, solution.odd.listed[0])
        sets.clear(solution.odd)


@inline
def _name_cluster(core: Core, solution: Solution, start: int, stop: int) -> None:
    events = sets.listed(solution.odd)
    cluster = events[0]
    for place, row in enumerate(events):
        solution.cluster[row], solution.pending[row] = cluster, place == 0
        solution.next_event[row] = np.int64(events[place + 1]) if place + 1 < len(events) else NONE
    solution.starts[cluster], solution.ends[cluster], solution.used[0] = start, stop, stop
    solution.keys[cluster] = 0
    for column in columns_of(solution, cluster):
        solution.keys[cluster] ^= core.keys[column]
        sets.toggle(solution.chosen, column)
