"""The Tanner graph in the form that kernels read."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from vibe_sinter.decoding.jit import inline

MESSAGE_UNIT = 32
"""BP messages are int16, in this many steps to a nat."""

MESSAGE_CAP = 2047
"""The largest magnitude that a check sends: 64 nats."""

WEIGHT_UNIT = 1 << 16
"""Weights are integers too, so that ties do not depend on the order of a sum."""


class Graph(NamedTuple):
    """Column c meets `rows[column_starts[c]:column_starts[c + 1]]`, and rows likewise."""

    column_starts: NDArray[np.uint32]
    rows: NDArray[np.uint32]
    row_starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    weights: NDArray[np.int64]
    """Prior log-odds against each column, in WEIGHT_UNIT."""
    priors: NDArray[np.int16]
    """The same in MESSAGE_UNIT; positive, and weaker than a check that is certain."""


@inline
def rows_of(graph: Graph, column: int) -> NDArray[np.uint32]:
    return graph.rows[graph.column_starts[column] : graph.column_starts[column + 1]]


def build_graph(checks: csc_matrix, log_odds: NDArray[np.float64]) -> Graph:
    """`log_odds` is log((1 - p) / p) for each column, finite and not negative."""
    by_row, (weights, priors) = checks.tocsr(), in_fixed_point(log_odds)
    return Graph(
        column_starts=checks.indptr.astype(np.uint32),
        rows=checks.indices.astype(np.uint32),
        row_starts=by_row.indptr.astype(np.uint32),
        columns=by_row.indices.astype(np.uint32),
        weights=weights,
        priors=priors,
    )


def in_fixed_point(log_odds: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.int16]]:
    """As a graph's `weights` and `priors`."""
    priors = np.rint(log_odds * MESSAGE_UNIT).clip(1, MESSAGE_CAP - 1).astype(np.int16)
    return np.rint(log_odds * WEIGHT_UNIT).astype(np.int64), priors
