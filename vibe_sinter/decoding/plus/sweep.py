"""Finds the logical operators nearest to a solution, by shortest paths along strings.

Dijkstra's algorithm grows a tree from the boundary. An edge between two of its branches, or a
junction among three, closes a cycle, which is a logical operator if it flips an observable. The
solution's own columns have negative costs, since the operator takes them out, so the cheapest
cycles lead to the lightest solutions in other classes. A node is never reopened.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import Index, inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.alternatives import note_operator
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.local_search import Searcher
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.solution import NONE, Rows
from vibe_sinter.decoding.plus.strings import Strings
from vibe_sinter.decoding.plus.units import BUCKET_SHIFT, COST_UNIT, MOST_COST

UNREACHED = 1 << 29
WHOLE_RADIUS = COST_UNIT
_RING = 4 * MOST_COST >> BUCKET_SHIFT  # buckets; more than the dearest link spans


class Sweep(NamedTuple):
    costs: NDArray[np.int16]
    """By core column, with an extra zero for none."""
    edge_costs: NDArray[np.int16]
    usual_edge_costs: NDArray[np.int16]
    links: NDArray[np.uint32]
    """By edge: its lightest link in this shot."""
    tentative: NDArray[np.int32]
    """By node, as are the next five. Once a node is settled, nothing is below it."""
    distances: NDArray[np.int32]
    """UNREACHED until the node is settled."""
    keys: NDArray[np.int64]
    parents: NDArray[np.int32]
    """Rows of (node, edge)."""
    closures: NDArray[np.int32]
    """Rows of (cost, edge or ~junction) for the cheapest logical cycle that closes at the node."""
    reached: NDArray[np.uint32]
    buckets: NDArray[np.int32]
    queue: NDArray[np.int32]
    """Rows of (node, next entry of the bucket)."""
    cycle: sets.Set


def allocate_sweep(strings: Strings, usual_costs: NDArray[np.int16]) -> Sweep:
    nodes, costs = len(strings.starts) - 1, np.append(usual_costs, 0).astype(np.int16)
    edge_costs = costs[strings.link_columns[strings.lightest_links]].sum(axis=1, dtype=np.int16)
    return Sweep(
        costs=costs,
        edge_costs=edge_costs.copy(),
        usual_edge_costs=edge_costs,
        links=strings.lightest_links.copy(),
        tentative=np.full(nodes, UNREACHED, dtype=np.int32),
        distances=np.full(nodes, UNREACHED, dtype=np.int32),
        keys=np.zeros(nodes, dtype=np.int64),
        parents=np.zeros((nodes, 2), dtype=np.int32),
        closures=np.zeros((nodes, 2), dtype=np.int32),
        reached=np.zeros(nodes + 1, dtype=np.uint32),
        buckets=np.full(_RING, NONE, dtype=np.int32),
        queue=np.zeros((len(edge_costs) + 1, 2), dtype=np.int32),
        cycle=sets.Set.allocate(len(costs)),
    )


@kernel
def find_operators(
    strings: Strings,
    searcher: Searcher,
    fired: Rows,
    cheaper: sets.Set,
    limits: Limits,
    close: int,
    ceiling: int,
    exhaustive: bool,
    work: Sweep,
) -> int:
    """Notes the cheapest operator under `ceiling`, and those under `close`. Returns its cost.

    `cheaper` holds the columns below their usual costs. One in the solution costs `refund` times
    its cost, in COST_UNIT. Away from any boundary, trees grow from the solution's clusters until
    they have reached each node `roots` times over.
    """
    chosen = searcher.solution.chosen
    for column in sets.listed(cheaper):
        work.costs[column] = searcher.blocks.costs[column]
    for column in sets.listed(chosen):
        if sets.has(chosen, column):
            work.costs[column] = -searcher.blocks.costs[column] * limits.refund // COST_UNIT
    for changed in (sets.listed(cheaper), sets.listed(chosen)):
        for column in changed:
            _lower_edges(strings, column, work)

    radius = WHOLE_RADIUS if exhaustive else limits.radius
    best = sweep_from(strings, searcher, len(strings.adrift), close, ceiling, radius, work)[0]
    budget = limits.roots * len(strings.adrift)
    for row in fired:
        if strings.adrift[row] and searcher.solution.cluster[row] == row and budget > 0:
            best, reached = sweep_from(strings, searcher, row, close, best, radius, work)
            budget -= reached

    for changed in (sets.listed(cheaper), sets.listed(chosen)):
        for column in changed:
            _restore_edges(strings, column, work)
            work.costs[column] = searcher.usual_costs[column]
    return best


@inline
def _lower_edges(strings: Strings, column: Index, work: Sweep) -> None:
    for place in range(strings.column_starts[column], strings.column_starts[column + 1]):
        link = strings.column_links[place]
        cost = work.costs[strings.link_columns[link, 0]] + work.costs[strings.link_columns[link, 1]]
        if cost < work.edge_costs[strings.link_edges[link, 0]]:
            for end in range(2):
                edge = strings.link_edges[link, end]
                work.edge_costs[edge], work.links[edge] = cost, link


@inline
def _restore_edges(strings: Strings, column: Index, work: Sweep) -> None:
    for place in range(strings.column_starts[column], strings.column_starts[column + 1]):
        for end in range(2):
            edge = strings.link_edges[strings.column_links[place], end]
            work.edge_costs[edge] = work.usual_edge_costs[edge]
            work.links[edge] = strings.lightest_links[edge]


@kernel
def sweep_from(
    strings: Strings, searcher: Searcher, root: int, close: int, best: int, radius: int, work: Sweep
) -> tuple[int, int]:
    """Grows one tree and notes its operators. Returns the new `best`, and the tree's size."""
    best, reached = _grow_tree(strings, root, close, best, radius, work)
    if root == len(strings.adrift):
        best = _close_junctions(strings, searcher.core, close, best, work)
    for node in work.reached[:reached]:
        if work.distances[node] < UNREACHED and work.closures[node, 0] <= max(close, best):
            _trace(strings, root, node, work)
            note_operator(searcher.alternatives, sets.listed(work.cycle), work.closures[node, 0])
    for node in work.reached[:reached]:
        work.tentative[node] = work.distances[node] = UNREACHED
    return best, reached


@inline
def _grow_tree(
    strings: Strings, root: int, close: int, best: int, radius: int, work: Sweep
) -> tuple[int, int]:
    work.tentative[root], work.keys[root], work.reached[0] = 0, 0, root
    work.queue[0, 0], work.queue[0, 1], work.buckets[0] = root, NONE, 0
    bucket, entries, waiting, reached = 0, 1, 1, 1
    while waiting:
        entry = work.buckets[bucket & _RING - 1]
        if entry == NONE:
            bucket += 1
            continue
        node, waiting = work.queue[entry, 0], waiting - 1
        work.buckets[bucket & _RING - 1] = work.queue[entry, 1]
        distance, bound = work.tentative[node], max(close, best)
        limit = bound * radius // COST_UNIT
        if distance == -UNREACHED or distance > limit:
            continue
        work.tentative[node], work.distances[node] = -UNREACHED, distance
        key, closure = work.keys[node], UNREACHED
        for edge in range(strings.starts[node], strings.starts[node + 1]):
            target, further = strings.targets[edge], distance + work.edge_costs[edge]
            around = further + work.distances[target]
            if (around <= bound) & (key ^ strings.keys[edge] != work.keys[target]):
                closure, bound, work.closures[node, 1] = around, around, edge
            if further < min(work.tentative[target], limit + 1):
                work.reached[reached] = target
                reached += work.tentative[target] == UNREACHED
                work.tentative[target], work.keys[target] = further, key ^ strings.keys[edge]
                work.parents[target, 0], work.parents[target, 1] = node, edge
                slot = max(further >> BUCKET_SHIFT, bucket) & _RING - 1
                work.queue[entries, 0] = target
                work.queue[entries, 1], work.buckets[slot] = work.buckets[slot], entries
                entries, waiting = entries + 1, waiting + 1
        work.closures[node, 0], best = closure, min(best, closure)
    return best, reached


@inline
def _close_junctions(strings: Strings, core: Core, close: int, best: int, work: Sweep) -> int:
    junctions, distances, keys = strings.junctions, work.distances, work.keys
    for junction in range(len(junctions)):
        column, one = junctions[junction, 0], junctions[junction, 1]
        two, three = junctions[junction, 2], junctions[junction, 3]
        around = work.costs[column] + distances[one] + distances[two] + distances[three]
        if around <= max(close, best) and around < work.closures[one, 0]:  # noqa: SIM102
            if core.keys[column] ^ keys[one] != keys[two] ^ keys[three]:
                work.closures[one, 0], work.closures[one, 1] = around, ~junction
                best = min(best, around)
    return best


@inline
def _trace(strings: Strings, root: int, node: Index, work: Sweep) -> None:
    """Puts in `cycle` the columns of the operator that closes at the node."""
    sets.clear(work.cycle)
    closure = work.closures[node, 1]
    if closure < 0:
        sets.toggle(work.cycle, strings.junctions[~closure, 0])
        for leg in range(1, 4):
            _toggle_path(strings, root, strings.junctions[~closure, leg], work)
    else:
        _toggle_edge(strings, closure, work)
        _toggle_path(strings, root, node, work)
        _toggle_path(strings, root, strings.targets[closure], work)
    sets.put(work.cycle, len(work.costs) - 1, False)
    sets.tidy(work.cycle)


@kernel
def _toggle_path(strings: Strings, root: int, end: Index, work: Sweep) -> None:
    node = np.int64(end)
    while node != root:
        _toggle_edge(strings, work.parents[node, 1], work)
        node = work.parents[node, 0]


@inline
def _toggle_edge(strings: Strings, edge: Index, work: Sweep) -> None:
    for column in strings.link_columns[work.links[edge]]:
        sets.toggle(work.cycle, column)
