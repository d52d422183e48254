"""One sweep of serial min-sum belief propagation, on every lane at once.

A check's message is `combine` over its syndrome bit and its other edges. `combine` is associative,
so under a fixed schedule the message is `combine(behind, ahead)`: `behind` covers the edges already
updated in this sweep, and `ahead` the rest, as the last sweep left them. A backward pass turns each
edge's message into its `ahead`, in place, so a sweep is linear in the edges however long a row is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import lanes
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import MESSAGE_CAP, Graph
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.lanes import Vector, load, splat, store
from vibe_sinter.decoding.schedule import Schedule

UNSCALED = 1 << 15


class Messages(NamedTuple):
    """The state of BP. The int16 arrays hold vectors, and the int64 arrays lane masks."""

    edges: NDArray[np.int16]
    checks: NDArray[np.int16]
    incoming: NDArray[np.int16]
    """Check-to-column messages of the column being updated."""
    posteriors: NDArray[np.int16]
    """By step of the schedule."""
    syndrome: NDArray[np.int64]
    unsatisfied: NDArray[np.int64]
    flipped_columns: NDArray[np.int64]
    flipped_lanes: NDArray[np.int64]
    """The hard decision: which lanes flip each of `flipped_columns`."""


def allocate_messages(graph: Graph) -> Messages:
    rows, columns = len(graph.row_starts) - 1, len(graph.priors)
    degree = int(np.diff(graph.column_starts).max(initial=0))
    sizes = {"edges": len(graph.rows), "checks": rows, "incoming": degree, "posteriors": columns}
    vectors = {name: lanes.vector_rows(size) for name, size in sizes.items()}
    return zeroed(Messages, rows, flipped_columns=columns, flipped_lanes=columns, **vectors)


@inline
def load_syndrome(packed: NDArray[np.uint8], state: Messages, lane: int) -> None:
    for row in range(len(state.syndrome)):
        bit = (packed[row >> 3] >> (row & 7)) & 1
        state.syndrome[row] = state.syndrome[row] & ~(1 << lane) | bit << lane


@inline
def combine(left: Vector, right: Vector) -> Vector:
    """The product of the signs times the smaller magnitude."""
    return lanes.maximum(lanes.minimum(left, right), lanes.negate(lanes.maximum(left, right)))


@kernel
def sweep(
    like: Vector, schedule: Schedule, scale: int, state: Messages, fresh: int, keep_posteriors: bool
) -> tuple[int, int]:
    """Runs one iteration. Lanes in the mask `fresh` start again from the priors.

    Returns the number of flipped columns, and the mask of lanes with an unsatisfied check.
    """
    _look_ahead(like, schedule, state, fresh)
    certain = splat(like, MESSAGE_CAP)
    for row in range(len(state.syndrome)):
        store(state.checks, row, lanes.select(state.syndrome[row], lanes.negate(certain), certain))
        state.unsatisfied[row] = state.syndrome[row]

    flips = 0
    for step in range(len(schedule.columns)):
        first, end = schedule.starts[step], schedule.starts[step + 1]
        posterior = _update_column(like, schedule, scale, state, first, end)
        if keep_posteriors:
            store(state.posteriors, step, posterior)
        flipped = lanes.at_most(posterior, splat(like, 0))
        if flipped:
            state.flipped_columns[flips] = schedule.columns[step]
            state.flipped_lanes[flips] = flipped
            flips += 1
            for edge in range(first, end):
                state.unsatisfied[schedule.rows[edge]] ^= flipped

    unconverged = 0
    for mask in state.unsatisfied:
        unconverged |= mask
    return flips, unconverged


@inline
def _look_ahead(like: Vector, schedule: Schedule, state: Messages, fresh: int) -> None:
    for row in range(len(state.syndrome)):
        store(state.checks, row, splat(like, MESSAGE_CAP))
    for edge in range(len(schedule.rows) - 1, -1, -1):
        row = schedule.rows[edge]
        prior = lanes.fetch(like, schedule.edge_priors, edge)
        message = lanes.select(fresh, prior, load(like, state.edges, edge))
        ahead = load(like, state.checks, row)
        store(state.edges, edge, ahead)
        store(state.checks, row, combine(ahead, message))


@inline
def _update_column(
    like: Vector, schedule: Schedule, scale: int, state: Messages, first: int, end: int
) -> Vector:
    posterior = lanes.fetch(like, schedule.edge_priors, first)
    edge = first
    while edge < end:  # Numba's `range` would keep a second counter, which shows here
        behind = load(like, state.checks, schedule.rows[edge])
        incoming = combine(behind, load(like, state.edges, edge))
        if scale != UNSCALED:
            incoming = lanes.times_fraction(incoming, splat(like, scale))
        store(state.incoming, edge - first, incoming)
        posterior, edge = lanes.add(posterior, incoming), edge + 1
    edge = first
    while edge < end:
        row = schedule.rows[edge]
        outgoing = lanes.subtract(posterior, load(like, state.incoming, edge - first))
        store(state.edges, edge, outgoing)
        store(state.checks, row, combine(load(like, state.checks, row), outgoing))
        edge += 1
    return posterior
