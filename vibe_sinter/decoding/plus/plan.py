"""Everything about a model that the search works out once."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse import csgraph

from vibe_sinter.decoding.graph import MESSAGE_UNIT, Graph, build_graph
from vibe_sinter.decoding.plus.split import NO_PART, column_keys, find_parts, random_keys
from vibe_sinter.decoding.schedule import Schedule, build_schedule, random_order


class Plan(NamedTuple):
    """The whole model, in the order that the beam crosses it, and its core, on which BP runs.

    The core is the columns that do not split, numbered by their step in the schedule. A slab is a
    run of whole-model columns, about half a round of a memory experiment.
    """

    whole: Graph
    keys: NDArray[np.int64]
    """Equal for two sets of columns just when their detectors and observables are."""
    parts: NDArray[np.uint32]
    """(columns, 2): each column as core columns. One past the last core column means none."""
    discounts: NDArray[np.int16]
    """Half of how much lighter a column is than its parts, in MESSAGE_UNIT."""
    slab: NDArray[np.uint32]
    slab_starts: NDArray[np.uint32]
    original: NDArray[np.int32]
    """Each column's number in the matrix that the plan was made from."""
    core: Graph
    schedule: Schedule
    in_whole: NDArray[np.uint32]
    matters: NDArray[np.bool_]
    """Whether a core column is connected to an observable. The extra entry is false."""


def make_plan(
    checks: scipy.sparse.csc_matrix,
    observables: scipy.sparse.csc_matrix,
    log_odds: NDArray[np.float64],
    is_z: NDArray[np.bool_],
    seed: int,
) -> Plan:
    starts, spans = _narrow_layout(checks)
    original = np.lexsort((-np.rint(log_odds * MESSAGE_UNIT), starts))
    checks, observables, log_odds = (
        checks[:, original],
        observables[:, original],
        log_odds[original],
    )
    slab_rows = max(1, int(np.percentile(spans, 95)) // 2) if len(spans) else 1
    slab = starts[original] // slab_rows

    keys = random_keys(checks.shape[0], observables.shape[0])
    flips = column_keys(observables, keys.observables)
    parts = find_parts(checks, is_z, keys, flips, log_odds)
    part_odds = _odds_of_parts(parts, log_odds)
    in_whole = np.flatnonzero(parts[:, 1] == NO_PART)
    shuffled = build_schedule(
        build_graph(checks[:, in_whole], part_odds[in_whole]), random_order(len(in_whole), seed, 0)
    )
    in_whole = in_whole[shuffled.columns]
    in_core = np.full(len(log_odds) + 1, len(in_whole))  # NO_PART indexes the extra entry
    in_core[in_whole] = np.arange(len(in_whole))
    saving = np.where(parts[:, 1] == NO_PART, 0, part_odds[parts].sum(axis=1) - log_odds)

    return Plan(
        whole=build_graph(checks, log_odds),
        keys=column_keys(checks, keys.detectors) ^ flips,
        parts=np.ascontiguousarray(in_core[parts], dtype=np.uint32),
        discounts=np.rint(saving * MESSAGE_UNIT / 2).astype(np.int16),
        slab=slab.astype(np.uint32),
        slab_starts=np.searchsorted(slab, np.arange(slab.max(initial=0) + 2)).astype(np.uint32),
        original=original.astype(np.int32),
        core=build_graph(checks[:, in_whole], part_odds[in_whole]),
        schedule=shuffled._replace(columns=np.arange(len(in_whole), dtype=np.uint32)),
        in_whole=in_whole.astype(np.uint32),
        matters=np.append(_reaches_observable(checks[:, in_whole], flips[in_whole] != 0), False),
    )


def _odds_of_parts(parts: NDArray[np.int64], log_odds: NDArray[np.float64]) -> NDArray[np.float64]:
    """The log-odds against each column happening, alone or as part of another."""
    with np.errstate(divide="ignore", over="ignore"):
        log_bias = np.log1p(-2 / (1 + np.exp(log_odds)))  # log(1 - 2p) adds up over a parity
        present = parts != NO_PART
        total = np.bincount(parts[present], log_bias[np.nonzero(present)[0]], len(log_odds))
        chance = -np.expm1(total) / 2
        return np.minimum(np.log1p(-chance) - np.log(chance), log_odds)


def _narrow_layout(checks: scipy.sparse.csc_matrix) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each column's first row and span of rows, under a numbering of rows that keeps spans short.

    Circuits number their detectors by time, which serves well; a scrambled model is renumbered.
    """
    if checks.shape[1] == 0:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    pattern = checks.astype(np.bool_)
    banded = csgraph.reverse_cuthill_mckee((pattern @ pattern.T).tocsr(), symmetric_mode=True)
    layouts = []
    for position in (np.arange(checks.shape[0]), np.argsort(banded)):
        first = np.minimum.reduceat(position[checks.indices], checks.indptr[:-1])
        last = np.maximum.reduceat(position[checks.indices], checks.indptr[:-1])
        layouts.append((first, last - first + 1))
    given, renumbered = layouts
    return renumbered if 1.5 * renumbered[1].sum() < given[1].sum() else given


def _reaches_observable(
    checks: scipy.sparse.csc_matrix, flips: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    if not flips.any():
        return ~flips  # with no observable, the correction itself is what is wanted
    pattern = checks.astype(np.bool_)
    _, row_components = csgraph.connected_components(pattern @ pattern.T, directed=False)
    components = row_components[checks.indices[checks.indptr[:-1]]]
    return np.isin(components, components[flips])
