"""The graph of strings: the ways to move one detection event from a row to another.

A link is a column with at most two rows, or two columns that together flip at most two, as two
qubits of a colour code move an event between faces of one colour. A missing end is the boundary.
Links with the same ends and observables share an edge.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csgraph, csr_matrix

from vibe_sinter.arrays import Integers, Mask
from vibe_sinter.decoding.jit import entry
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.split import LONGEST_SPLIT, column_keys, index_of, random_keys

_PARTNERS = 8  # of a column on the same shared rows, lightest first; all would be quadratic
_LOW = (1 << 32) - 1  # two numbers sort quickest as the halves of one


class Strings(NamedTuple):
    """The nodes are the rows and then the boundary. Each edge is listed from both of its ends."""

    starts: NDArray[np.uint32]
    targets: NDArray[np.uint32]
    keys: NDArray[np.int64]
    lightest_links: NDArray[np.uint32]
    """By edge, at the usual costs."""
    link_columns: NDArray[np.uint32]
    """(links, 2). One past the last column means none."""
    link_edges: NDArray[np.uint32]
    """(links, 2): its edge from each end."""
    column_starts: NDArray[np.uint32]
    column_links: NDArray[np.uint32]
    junctions: NDArray[np.uint32]
    """(junctions, 4): a column with three rows, and those rows."""
    adrift: NDArray[np.bool_]
    """By row: whether a logical operator may pass it that no sweep from the boundary finds."""


def find_strings(core: Core, costs: NDArray[np.int16]) -> Strings:
    """On the columns that can change an observable."""
    graph, boundary, none = core.graph, len(core.matters), len(costs)
    checks = core.checks()
    checks.resize(boundary, none + 1)
    degrees = np.diff(checks.indptr)
    useful = np.flatnonzero(core.matters[graph.rows[graph.column_starts[:-1]]])
    useful = useful[np.argsort(costs[useful], kind="stable")]
    singles = useful[degrees[useful] <= 2]
    links = np.concatenate((np.stack((singles, 0 * singles + none), 1), _pairs(checks, useful)))
    link_costs = np.add(*np.append(costs, 0).astype(np.int16)[links.T])  # int16 sorts quickly
    links = links.take(np.argsort(link_costs, kind="stable"), axis=0)

    keys = np.append(core.keys, 0)
    keys = keys[links[:, 0]] ^ keys[links[:, 1]]
    equals = index_of(keys)[1]
    is_lightest = equals == np.arange(len(links))
    lightest, edges = np.flatnonzero(is_lightest), np.cumsum(is_lightest)[equals] - 1
    flipped = (
        (checks[:, links[lightest, 0]] != checks[:, links[lightest, 1]]).tocsc().sorted_indices()
    )
    rows, first, count = np.append(flipped.indices, [0, 0]), flipped.indptr[:-1], flipped.getnnz(0)
    ends = np.stack([np.where(count > end, rows[first + end], boundary) for end in (0, 1)], 1)
    sources = ends.ravel()
    order = np.argsort(sources, kind="stable")
    listed = np.ones(links.size, np.bool_), links.ravel(), np.arange(0, links.size + 1, 2)
    by_column = csr_matrix(listed, (len(links), none + 1)).tocsc()
    triples = np.sort(useful[degrees[useful] == 3])
    joined = csr_matrix((np.ones(len(ends)), ends.T), (boundary + 1,) * 2)
    components = csgraph.connected_components(joined, directed=False)[1]
    corners = graph.rows[graph.column_starts[triples, None] + np.arange(3)]
    unsigned = functools.partial(np.ascontiguousarray, dtype=np.uint32)
    return Strings(
        starts=unsigned(np.searchsorted(sources[order], np.arange(boundary + 2))),
        targets=unsigned(ends[:, ::-1].ravel()[order]),
        keys=keys[lightest[order // 2]],
        lightest_links=unsigned(lightest[order // 2]),
        link_columns=unsigned(links),
        link_edges=unsigned(np.argsort(order)).reshape(-1, 2).take(edges, axis=0),
        column_starts=unsigned(by_column.indptr[:-1]),
        column_links=unsigned(by_column.indices),
        junctions=unsigned(np.column_stack((triples, corners))),
        adrift=core.matters & (components[:-1] != components[-1]),
    )


def _pairs(checks: csc_matrix, columns: NDArray[np.intp]) -> NDArray[np.intp]:
    """The pairs of `columns` that differ in at most two rows, but for those of two edges."""
    degrees = np.diff(checks.indptr)
    row_keys = random_keys(checks.shape[0], 0).detectors
    symptoms, is_long = column_keys(checks, row_keys), degrees > 2

    def without(dropped: int) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
        """Places in `columns`, each with the key of its rows less `dropped` of them."""
        places, keys = [columns[:0]], [symptoms[:0]]
        for degree in range(dropped + 1, LONGEST_SPLIT + 2):
            alike = np.flatnonzero(degrees[columns] == degree)
            own = row_keys[
                checks.indices[checks.indptr[columns[alike]] + np.arange(degree)[:, None]]
            ]
            whole = symptoms[columns[alike]]
            for left_out in itertools.combinations(own, dropped):
                places.append(alike)
                keys.append(functools.reduce(np.bitwise_xor, left_out, whole))
        return np.concatenate(places), np.concatenate(keys)

    pairs, parts = [], [without(dropped) for dropped in range(3)]
    for one, other in ((0, 0), (1, 0), (2, 0), (1, 1)):  # rows left out of each
        places, keys = parts[one]
        if one == other:
            group_of, groups = index_of(keys)
            members = columns[np.sort(groups << 32 | places) & _LOW]
            starts = np.cumsum(np.bincount(groups + 1))
        else:
            groups = group_of(keys)
        codes = np.empty(_PARTNERS * len(keys), np.int64)
        pairs.append(codes[: _pair_up(columns[places], groups, starts, members, is_long, codes)])
    codes = np.sort(np.concatenate(pairs))
    codes = codes[np.diff(codes, prepend=-1) > 0]
    return np.stack((codes >> 32, codes & _LOW), axis=1)


@entry
def _pair_up(
    own: Integers, groups: Integers, starts: Integers, members: Integers, long: Mask, out: Integers
) -> int:
    """Pairs each of `own` with the first members of its group, if any. Returns how many pairs."""
    count = 0
    for place, group in enumerate(groups):
        if group >= 0:
            for other in members[starts[group] : starts[group + 1]][:_PARTNERS]:
                out[count] = min(own[place], other) << 32 | max(own[place], other)
                count += own[place] != other and (long[own[place]] or long[other])
    return count
