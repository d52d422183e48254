"""BP on some of the whole model's columns, and LSD after it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import bp, lanes, lsd
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import MESSAGE_CAP, MESSAGE_UNIT, WEIGHT_UNIT, Graph, rows_of
from vibe_sinter.decoding.jit import kernel
from vibe_sinter.decoding.lanes import NARROW
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.solution import Rows
from vibe_sinter.decoding.schedule import Schedule

FIRED = -1  # in every lane of BP's syndrome


class Window(NamedTuple):
    schedule: Schedule
    messages: bp.Messages
    posteriors: NDArray[np.int16]
    """By step of the schedule, in MESSAGE_UNIT."""
    clusters: lsd.Clusters


def allocate_window(graph: Graph) -> Window:
    columns, edges = len(graph.priors), len(graph.rows)
    return Window(
        schedule=zeroed(Schedule, columns + 1, rows=edges, edge_priors=edges),
        messages=bp.allocate_messages(graph),
        posteriors=np.zeros(columns, dtype=np.int16),
        clusters=lsd.allocate_clusters(graph),
    )


@kernel
def propagate(graph: Graph, iterations: int, scaling: int, steps: int, window: Window) -> None:
    """Finds the posteriors of the schedule's first columns, given the messages' syndrome."""
    schedule, edges = window.schedule, 0
    columns = schedule.columns[:steps]
    for step, column in enumerate(columns):
        prior = min(max(graph.weights[column] // (WEIGHT_UNIT // MESSAGE_UNIT), 1), MESSAGE_CAP - 1)
        for row in rows_of(graph, column):
            schedule.rows[edges], schedule.edge_priors[edges], edges = row, prior, edges + 1
        schedule.starts[step + 1] = edges
    part = Schedule(columns, schedule.starts, schedule.rows[:edges], schedule.edge_priors)
    for sweep in range(iterations):
        fresh, last = FIRED * (sweep == 0), sweep + 1 == iterations
        bp.sweep(lanes.narrow_zeros(), part, scaling, window.messages, fresh, last)
    for step in range(steps):
        window.posteriors[step] = window.messages.posteriors[step * NARROW]


@kernel
def solve(
    graph: Graph, iterations: int, scaling: int, fired: Rows, window: Window, solution: sets.Set
) -> int:
    """Writes BP+LSD's solution. Returns LSD's largest cluster, or `lsd.UNEXPLAINED`."""
    window.messages.syndrome[:] = 0
    for row in fired:
        window.messages.syndrome[row] = FIRED
    for column in range(len(graph.priors)):
        window.schedule.columns[column] = column
    propagate(graph, iterations, scaling, len(graph.priors), window)
    count, largest = lsd.solve(graph, fired, window.posteriors, window.clusters)
    if count == lsd.UNEXPLAINED:
        return lsd.UNEXPLAINED
    sets.clear(solution)
    for column in window.clusters.answer[:count]:
        sets.toggle(solution, column)
    return largest
