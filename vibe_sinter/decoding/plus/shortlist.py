"""The columns of the whole model that are worth weighing exactly, and the order to cross them in.

BP judges the columns near the focus, on the X and Z sides together. It knows only the answer's
class, so the columns beside the rival's operator get a discount.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import MESSAGE_UNIT, Graph, rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.rivals import Rivals
from vibe_sinter.decoding.plus.solution import NONE, Rows
from vibe_sinter.decoding.plus.units import COST_UNIT, WEIGHTS_TO_A_COST
from vibe_sinter.decoding.plus.window import FIRED, Window, allocate_window, propagate

_SURE = 1 << 24  # a saving that no price outweighs
_LIGHT_ROWS_FIRST = 1.1  # at 1, a row's progress is the share of its doubt that has been crossed


class Shortlist(NamedTuple):
    window: Window
    savings: NDArray[np.int32]
    """By column of the model, and zero between calls."""
    doubts: NDArray[np.float32]
    """By step of the window: how much of the beam a listed column takes up, until it is crossed."""
    links: NDArray[np.int32]
    """By edge of the window: its step, and the next listed edge of its row."""
    first_edges: NDArray[np.int32]
    """By row, as are the next three."""
    discounts: NDArray[np.int32]
    """What it takes off its columns' scores."""
    shares: NDArray[np.float32]
    """What one unit of doubt adds to `progress`."""
    progress: NDArray[np.float32]
    open_rows: NDArray[np.uint32]


def allocate_shortlist(graph: Graph) -> Shortlist:
    rows = len(graph.row_starts) - 1
    return zeroed(
        Shortlist,
        rows,
        window=allocate_window(graph),
        links=(len(graph.rows), 2),
        first_edges=np.full(rows, NONE, dtype=np.int32),
        open_rows=rows + 1,
        **dict.fromkeys(("savings", "doubts"), len(graph.priors)),
    )


@kernel
def fill(
    graph: Graph,
    limits: Limits,
    cutoff: int,
    fired: Rows,
    focus: sets.Set,
    best: Rivals,
    work: Shortlist,
) -> int:
    """After `compare`, lists the columns that score under `cutoff`, and those of the two answers.

    Returns how many there are.
    """
    work.discounts[:] = -limits.nudge
    for row in sets.listed(focus):
        work.discounts[row] = 0
    for column in sets.listed(best.differing):
        for row in rows_of(graph, column):
            work.discounts[row] = limits.nudge if sets.has(focus, row) else -limits.nudge
    steps = _choose_window(graph, limits, cutoff, fired, focus, best, work)
    propagate(graph, limits.iterations, limits.scaling, steps, work.window)

    schedule, count = work.window.schedule, 0
    work.shares[:] = work.progress[:] = 0
    for step, column in enumerate(schedule.columns[:steps]):
        held = sets.has(best.answer, column) | sets.has(best.rival, column)
        posterior = work.window.posteriors[step] * (COST_UNIT // MESSAGE_UNIT) * (not held)
        edges, discount, quiet = range(schedule.starts[step], schedule.starts[step + 1]), 0, 0
        for edge in edges:
            discount += work.discounts[schedule.rows[edge]]
            quiet += work.window.messages.syndrome[schedule.rows[edge]] != FIRED
        # BP counts an event that the answer explains against every other column.
        most = graph.weights[column] // WEIGHTS_TO_A_COST + 2 * limits.nudge * quiet
        if held or min(posterior, most) - discount < cutoff:
            doubt = len(edges) * math.exp(-min(max(posterior, 0) / (limits.typical + 1), 9))
            work.doubts[step], count = doubt, count + 1
            for edge in edges:
                row = schedule.rows[edge]
                work.links[edge, 0], work.links[edge, 1] = step, work.first_edges[row]
                work.first_edges[row] = edge
                work.shares[row] += doubt
    for row, total in enumerate(work.shares):
        if total:
            work.shares[row] = total**-_LIGHT_ROWS_FIRST
    return count


@inline
def _choose_window(
    graph: Graph,
    limits: Limits,
    cutoff: int,
    fired: Rows,
    focus: sets.Set,
    best: Rivals,
    work: Shortlist,
) -> int:
    """Takes the columns that would pass if each row sent BP the message of one nudge.

    Sets the syndrome to that of the answer's columns among them. Returns how many there are.
    """
    columns, syndrome = work.window.schedule.columns, work.window.messages.syndrome
    syndrome[:] = 0
    for row in fired:
        syndrome[row] = 1
    for row in sets.listed(focus):
        saving = work.discounts[row] + limits.nudge * (1 + 2 * syndrome[row]) + 1
        for column in graph.columns[graph.row_starts[row] : graph.row_starts[row + 1]]:
            work.savings[column] += saving
    for column in sets.listed(best.differing):
        work.savings[column] += _SURE
    syndrome[:] = steps = 0
    for column in sets.listed(best.answer):
        if sets.has(best.answer, column) and work.savings[column]:
            work.savings[column] += _SURE
            for row in rows_of(graph, column):
                syndrome[row] ^= FIRED

    for column, saving in enumerate(work.savings):
        if saving:
            degree = np.int64(graph.column_starts[column + 1] - graph.column_starts[column])
            price = graph.weights[column] // WEIGHTS_TO_A_COST + 2 * limits.nudge * degree
            columns[steps], work.savings[column] = column, 0
            steps += price - saving < cutoff
    return steps


@kernel
def take_piece(work: Shortlist, start: int, columns: NDArray[np.uint32]) -> int:
    """Moves the connected piece at row `start` to `columns`, in order. Returns its length.

    The beam has to hold every open question at once. So each turn takes the remaining columns of
    the row that is nearest to settled, which finishes one neighbourhood before the next.
    """
    schedule, count, opened = work.window.schedule, 0, 1
    work.open_rows[0], work.progress[start] = start, 1
    while opened > 0:
        nearest, most = 0, np.float32(0)
        for place in range(opened):
            if work.progress[work.open_rows[place]] > most:
                nearest, most = place, work.progress[work.open_rows[place]]
        row, opened = work.open_rows[nearest], opened - 1
        work.open_rows[nearest] = work.open_rows[opened]
        while work.first_edges[row] != NONE:
            edge = work.first_edges[row]
            step, work.first_edges[row] = work.links[edge, 0], work.links[edge, 1]
            doubt = work.doubts[step]
            if doubt > 0:
                columns[count], work.doubts[step], count = schedule.columns[step], 0, count + 1
                for other in schedule.rows[schedule.starts[step] : schedule.starts[step + 1]]:
                    work.open_rows[opened] = other
                    opened += work.progress[other] == 0
                    work.progress[other] += doubt * work.shares[other]
    return count
