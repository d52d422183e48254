"""Serial schedules: an order of the columns, with the edges laid out in that order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Integers
from vibe_sinter.decoding.graph import Graph, rows_of
from vibe_sinter.decoding.jit import entry


class Schedule(NamedTuple):
    """Step s updates `columns[s]`, whose edges are `starts[s]` up to `starts[s + 1]`."""

    columns: NDArray[np.uint32]
    starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    """The check of each edge."""
    edge_priors: NDArray[np.int16]
    """The prior of each edge's column. With a second axis, it differs by lane."""


def random_order(columns: int, seed: int, member: int) -> Integers:
    # Unlike Generator, RandomState gives the same stream in every NumPy version.
    return np.random.RandomState([seed, member]).permutation(columns).astype(np.int64)


def regroup(graph: Graph, order: Integers) -> Integers:
    """A faster order with exactly the results of updating the columns in `order`.

    Columns that share no check commute. Grouping those by degree makes branches predictable, and
    keeps an update from waiting on the one before it.
    """
    degrees = np.diff(graph.column_starts).astype(np.int64)
    levels = np.empty(len(order), dtype=np.int64)
    _find_levels(graph, order, np.zeros(len(graph.row_starts) - 1, dtype=np.int64), levels)
    # Degrees run up one level and down the next, which halves the changes of degree.
    return np.lexsort((np.where(levels % 2, -degrees, degrees), levels))


def build_schedule(graph: Graph, order: Integers) -> Schedule:
    columns = regroup(graph, order)
    degrees = np.diff(graph.column_starts).astype(np.int64)[columns]
    starts = np.concatenate(([0], np.cumsum(degrees)))
    edges = np.repeat(graph.column_starts[columns] - starts[:-1], degrees) + np.arange(starts[-1])
    return Schedule(
        columns=columns.astype(np.uint32),
        starts=starts.astype(np.uint32),
        rows=graph.rows[edges],
        edge_priors=np.repeat(graph.priors[columns], degrees),
    )


@entry
def _find_levels(graph: Graph, order: Integers, row_levels: Integers, levels: Integers) -> None:
    """Gives each column a level above every earlier column that shares a check with it."""
    for column in order:
        rows = rows_of(graph, column)
        level = 0
        for row in rows:
            level = max(level, row_levels[row] + 1)
        for row in rows:
            row_levels[row] = level
        levels[column] = level
