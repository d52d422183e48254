"""BP and LSD on the core, for the shots that the moves do not settle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import bp, lanes, lsd
from vibe_sinter.decoding.graph import rows_of
from vibe_sinter.decoding.jit import kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.schedule import Schedule

_SWEEPS = 4
_SCALE = bp.fixed_point_scale(0.7)
_ALL_LANES = -1


class Beliefs(NamedTuple):
    messages: bp.Messages
    lowest: NDArray[np.int16]
    """Each column's lowest posterior after the first sweep."""
    clusters: lsd.Clusters
    near: sets.Set
    """The columns of the last `propagate_near`."""
    window: Schedule
    """Room for their part of the schedule."""


def allocate_beliefs(plan: Plan) -> Beliefs:
    graph = plan.core.graph
    return Beliefs(
        messages=bp.allocate_messages(graph),
        lowest=np.zeros(len(graph.priors), dtype=np.int16),
        clusters=lsd.allocate_clusters(graph),
        near=sets.allocate_set(len(graph.priors)),
        window=Schedule(*map(np.zeros_like, plan.schedule)),  # type: ignore[arg-type]
    )


@kernel
def propagate(plan: Plan, packed: NDArray[np.uint8], beliefs: Beliefs) -> None:
    bp.load_syndrome(packed, beliefs.messages, 0)
    _sweep(plan.schedule, beliefs)


@kernel
def propagate_near(plan: Plan, focus: sets.Set, answer: sets.Set, beliefs: Beliefs) -> None:
    """BP on just the columns that touch `focus`. The answer is taken as right elsewhere."""
    graph, window, syndrome = plan.core.graph, beliefs.window, beliefs.messages.syndrome
    sets.clear(beliefs.near)
    for row in sets.listed(focus):
        for column in graph.columns[graph.row_starts[row] : graph.row_starts[row + 1]]:
            sets.add(beliefs.near, column)
    syndrome[:] = 0
    steps = edges = 0
    for column in range(len(graph.priors)):
        if sets.has(beliefs.near, column):
            for row in rows_of(graph, column):
                window.rows[edges], window.edge_priors[edges] = row, graph.priors[column]
                syndrome[row] ^= sets.has(answer, column)
                edges += 1
            window.columns[steps], window.starts[steps + 1] = column, edges
            steps += 1
    _sweep(
        Schedule(window.columns[:steps], window.starts, window.rows[:edges], window.edge_priors),
        beliefs,
    )


@kernel
def _sweep(schedule: Schedule, beliefs: Beliefs) -> None:
    state, lowest = beliefs.messages, beliefs.lowest
    for sweep in range(_SWEEPS):
        fresh = _ALL_LANES if sweep == 0 else 0
        bp.sweep(lanes.narrow_zeros(), schedule, _SCALE, state, fresh, sweep > 0)
        for step in range(len(schedule.columns) if sweep else 0):
            column, posterior = schedule.columns[step], state.posteriors[step * lanes.NARROW]
            lowest[column] = min(lowest[column], posterior) if sweep > 1 else posterior
