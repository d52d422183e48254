"""Everything about a model that the search works out once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csgraph, csr_matrix

from vibe_sinter.arrays import Floats, Integers, Mask
from vibe_sinter.decoding.graph import MESSAGE_UNIT, Graph, build_graph
from vibe_sinter.decoding.plus import split
from vibe_sinter.decoding.plus.split import NO_PART
from vibe_sinter.decoding.schedule import random_order, regroup


class Core(NamedTuple):
    """The columns that do not split, each with its total probability, in the order of BP."""

    graph: Graph
    keys: Integers
    """Equal for two sets of columns just when their detectors and observables are."""
    matters: Mask
    """By row: whether these columns connect it to an observable."""
    patches: NDArray[np.int32]
    """By row: a label that is equal where these columns connect rows."""

    def checks(self) -> csc_matrix:
        ones, shape = np.ones(len(self.graph.rows), np.uint8), (len(self.matters), len(self.keys))
        return csc_matrix((ones, self.graph.rows, self.graph.column_starts), shape)


class Pairs(NamedTuple):
    """Core column c and `partners[i]` make up `columns[i]`, for i from `starts[c]` to the next."""

    starts: NDArray[np.uint32]
    partners: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    odds: NDArray[np.float32]
    """Of `columns[i]`."""


class Plan(NamedTuple):
    """The whole model, in the order that the trellis crosses it, and its core."""

    whole: Graph
    keys: Integers
    parts: NDArray[np.uint32]
    """(columns, 2): each column as core columns. One past the last core column means none."""
    original: NDArray[np.int32]
    """Each column's number in the matrix that the plan was made from."""
    neighbour_starts: NDArray[np.uint32]
    neighbours: NDArray[np.uint32]
    """The rows that share a column with each row."""
    core: Core
    in_whole: NDArray[np.uint32]
    pairs: Pairs


def make_plan(checks: csc_matrix, observables: csc_matrix, log_odds: Floats, seed: int) -> Plan:
    pattern = checks.astype(np.bool_)
    adjacent = (pattern @ pattern.T).tocsr()
    original = np.lexsort((-np.rint(log_odds * MESSAGE_UNIT), _first_rows(checks, adjacent)))
    checks, observables = checks[:, original], observables[:, original]
    log_odds = log_odds[original]
    row_keys = split.random_keys(checks.shape[0], observables.shape[0])
    flips = split.column_keys(observables, row_keys.observables)
    keys = split.column_keys(checks, row_keys.detectors) ^ flips
    sides = np.zeros(checks.shape[0], dtype=np.bool_)
    if len(log_odds):
        sides = split.find_sides(checks, row_keys, log_odds)
    parts = split.find_parts(checks, sides, row_keys, flips, log_odds)

    part_odds = _odds_of_parts(parts, log_odds)
    in_whole = np.flatnonzero(parts[:, 1] == NO_PART)
    graph = build_graph(checks[:, in_whole], part_odds[in_whole])
    in_whole = in_whole[regroup(graph, random_order(len(in_whole), seed, 0))]
    in_core = np.full(len(log_odds) + 1, len(in_whole))  # NO_PART indexes the extra entry
    in_core[in_whole] = np.arange(len(in_whole))
    core_checks = checks[:, in_whole]
    patches, crossing = split.row_components(core_checks), core_checks[:, flips[in_whole] != 0]
    # With no observable, the correction itself is what is wanted.
    matters = np.isin(patches, patches[crossing.indices]) | (crossing.shape[1] == 0)

    return Plan(
        whole=build_graph(checks, log_odds),
        keys=keys,
        parts=np.ascontiguousarray(in_core[parts], dtype=np.uint32),
        original=original.astype(np.int32),
        neighbour_starts=adjacent.indptr.astype(np.uint32),
        neighbours=adjacent.indices.astype(np.uint32),
        core=Core(build_graph(core_checks, part_odds[in_whole]), keys[in_whole], matters, patches),
        in_whole=in_whole.astype(np.uint32),
        pairs=_list_pairs(in_core[parts], len(in_whole), log_odds),
    )


def _list_pairs(parts: Integers, core: int, log_odds: Floats) -> Pairs:
    columns = np.flatnonzero(parts[:, 1] < core)
    owners = parts[columns].ravel()
    order = np.argsort(owners, kind="stable")
    return Pairs(
        starts=np.searchsorted(owners[order], np.arange(core + 1)).astype(np.uint32),
        partners=parts[columns, ::-1].ravel()[order].astype(np.uint32),
        columns=columns[order // 2].astype(np.uint32),
        odds=np.exp(-log_odds[columns[order // 2]]).astype(np.float32),
    )


def _odds_of_parts(parts: Integers, log_odds: Floats) -> Floats:
    """The log-odds against each column happening, alone or as part of another."""
    with np.errstate(divide="ignore", over="ignore"):
        log_bias = np.log1p(-2 / (1 + np.exp(log_odds)))  # log(1 - 2p) adds up over a parity
        present = parts != NO_PART
        total = np.bincount(parts[present], log_bias[np.nonzero(present)[0]], len(log_odds))
        chance = -np.expm1(total) / 2
        return np.minimum(np.log1p(-chance) - np.log(chance), log_odds)


def _first_rows(checks: csc_matrix, adjacent: csr_matrix) -> Integers:
    """Each column's first row, under a numbering of rows that keeps columns' spans short.

    Circuits number their detectors by time, which serves well; a scrambled model is renumbered.
    """
    if checks.shape[1] == 0:
        return np.zeros(0, dtype=np.int64)
    banded = csgraph.reverse_cuthill_mckee(adjacent, symmetric_mode=True)
    firsts, spans = [], []
    for position in (np.arange(checks.shape[0]), np.argsort(banded)):
        firsts.append(np.minimum.reduceat(position[checks.indices], checks.indptr[:-1]))
        last = np.maximum.reduceat(position[checks.indices], checks.indptr[:-1])
        spans.append((last - firsts[-1] + 1).sum())
    return firsts[int(1.5 * spans[1] < spans[0])]
