"""Lays a shortlist out for the beam search, with a guess at what each upset check will cost."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import WEIGHT_UNIT, Graph, rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.units import COST_UNIT, MOST_COST

_QUIET_CHECK_COST = 2 * COST_UNIT
_UNSEEN = -1


class Trellis(NamedTuple):
    """Step s decides `columns[s]`, whose edges are `starts[s]` up to `starts[s + 1]`."""

    columns: NDArray[np.uint32]
    chosen: NDArray[np.bool_]
    in_rival: NDArray[np.bool_]
    """Whether the answer has the column, and whether its rival has."""
    costs: NDArray[np.int16]
    """The change of weight on toggling the column."""
    starts: NDArray[np.uint32]
    slots: NDArray[np.uint32]
    """By edge: its check's bit in a state. A slot is reused once its check has no columns left."""
    before: NDArray[np.int16]
    after: NDArray[np.int16]
    """By edge: the outlook, or cost still to come, of its check being upset, around this step."""
    closes: NDArray[np.bool_]
    """By edge: whether it is its check's last."""
    fired: NDArray[np.int8]
    parity: NDArray[np.int8]
    rival_parity: NDArray[np.int8]
    cheapest: NDArray[np.int16]
    outlook: NDArray[np.int16]
    row_slot: NDArray[np.int32]
    spare_slots: NDArray[np.int32]
    """The last seven are scratch space by check, which `lay_out` leaves as it found it."""


def allocate_trellis(graph: Graph) -> Trellis:
    rows, columns, edges = len(graph.row_starts) - 1, len(graph.priors), len(graph.rows)
    sizes = dict.fromkeys(("columns", "chosen", "in_rival", "costs", "starts"), columns + 1)
    sizes |= dict.fromkeys(("slots", "before", "after", "closes"), edges)
    return zeroed(Trellis, rows, row_slot=np.full(rows, _UNSEEN, dtype=np.int32), **sizes)


@kernel
def lay_out(graph: Graph, limits: Limits, trellis: Trellis, steps: int) -> int:
    """Fills in the rest from the first `columns` and their answers. Returns the slots used."""
    for step in range(steps):
        rows = rows_of(graph, trellis.columns[step])
        trellis.starts[step + 1] = trellis.starts[step] + len(rows)
        if trellis.chosen[step]:
            for row in rows:
                trellis.fired[row] ^= 1

    slots = spare = 0
    for step in range(steps - 1, -1, -1):
        rows, first = rows_of(graph, trellis.columns[step]), np.int64(trellis.starts[step])
        for place, row in enumerate(rows):
            trellis.closes[first + place] = trellis.row_slot[row] == _UNSEEN
            if trellis.row_slot[row] == _UNSEEN:
                trellis.row_slot[row], trellis.cheapest[row], trellis.outlook[row] = 0, MOST_COST, 0
        _look_ahead(graph, limits, trellis, step)

    for step in range(steps):
        rows, first = rows_of(graph, trellis.columns[step]), np.int64(trellis.starts[step])
        for place, row in enumerate(rows):
            if trellis.cheapest[row] != _UNSEEN:  # the check's first edge
                trellis.cheapest[row] = _UNSEEN
                trellis.row_slot[row] = trellis.spare_slots[spare - 1] if spare else slots
                slots, spare = slots + (spare == 0), max(spare - 1, 0)
            trellis.slots[first + place] = trellis.row_slot[row]
        for place, row in enumerate(rows):
            if trellis.closes[first + place]:
                trellis.spare_slots[spare] = trellis.row_slot[row]
                spare += 1
                trellis.row_slot[row], trellis.fired[row], trellis.parity[row] = _UNSEEN, 0, 0
                trellis.rival_parity[row] = 0
    return slots


@inline
def _look_ahead(graph: Graph, limits: Limits, trellis: Trellis, step: int) -> None:
    """Prices a check that needs a flip at its cheapest share of any column still to come.

    A column's weight is shared among its fired checks, and each quiet check adds to it. Where the
    answer's own later columns would flip the check, upsetting it saves that price instead. Most
    upsets lead nowhere, so each costs a nudge more, unless the rival has it too.
    """
    column = trellis.columns[step]
    rows, first = rows_of(graph, column), np.int64(trellis.starts[step])
    weight = min((graph.weights[column] * COST_UNIT + WEIGHT_UNIT // 2) // WEIGHT_UNIT, MOST_COST)
    trellis.costs[step] = -weight if trellis.chosen[step] else weight
    fired = 0
    for row in rows:
        fired += trellis.fired[row]
    burden = weight + _QUIET_CHECK_COST * (len(rows) - fired)
    fired_share = np.int64(burden / max(fired, 1))
    quiet_share = np.int64((burden - _QUIET_CHECK_COST) / (fired + 1))
    for place, row in enumerate(rows):
        share = fired_share if trellis.fired[row] else quiet_share
        trellis.cheapest[row] = min(trellis.cheapest[row], share)
        trellis.parity[row] ^= trellis.chosen[step]
        trellis.rival_parity[row] ^= trellis.in_rival[step]
        price = trellis.cheapest[row] * 7 // 8 * (1 - 2 * trellis.parity[row])
        price += limits.nudge * (trellis.parity[row] == trellis.rival_parity[row])
        trellis.after[first + place] = trellis.outlook[row]
        trellis.before[first + place] = trellis.outlook[row] = price
