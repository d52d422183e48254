"""Where in a shot to look harder: the rows around whatever makes its answer doubtful."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import rows_of
from vibe_sinter.decoding.jit import kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.alternatives import dispute
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.searcher import Searcher, dispute_cost
from vibe_sinter.decoding.plus.solution import columns_of


class Doubts(NamedTuple):
    focus: sets.Set
    nearby: sets.Set
    warm: sets.Set
    heat: NDArray[np.int32]
    """Scratch space for `add_heavy`."""


def allocate_doubts(rows: int) -> Doubts:
    focus, nearby, warm = (sets.allocate_set(rows) for _ in range(3))
    return Doubts(focus, nearby, warm, np.zeros(rows, dtype=np.int32))


@kernel
def add_unsettled(own: Searcher, focus: sets.Set) -> None:
    for row in sets.listed(own.alternatives.unsettled):
        sets.add(focus, row)


@kernel
def add_disputed(own: Searcher, close: int, focus: sets.Set) -> None:
    for number in range(own.alternatives.disputes[0]):
        if dispute_cost(own, number) < close:
            for column in dispute(own.alternatives, number):
                for row in rows_of(own.core.graph, column):
                    sets.add(focus, row)


@kernel
def add_heavy(plan: Plan, own: Searcher, fired: NDArray[np.int64], most: int, work: Doubts) -> None:
    """Adds the rows around which the answer is too heavy for its events.

    A fault on its own makes a cluster of one column. Each further column is a coincidence, and a
    wrong answer needs many in one place. A row is hot if clusters beside it have over `most`.
    """
    for cluster in fired:
        if own.solution.cluster[cluster] != cluster or len(columns_of(own.solution, cluster)) < 2:
            continue
        for column in columns_of(own.solution, cluster):
            for row in rows_of(own.core.graph, column):
                sets.add(work.nearby, row)
        widen(plan, work.nearby)
        for row in sets.listed(work.nearby):
            sets.add(work.warm, row)
            work.heat[row] += len(columns_of(own.solution, cluster)) - 1
        sets.clear(work.nearby)
    for row in sets.listed(work.warm):
        if work.heat[row] > most:
            sets.add(work.focus, row)
        work.heat[row] = 0
    sets.clear(work.warm)


@kernel
def widen(plan: Plan, rows: sets.Set) -> bool:
    """Adds the rows that share a column with these. Returns whether there are any."""
    for row in sets.listed(rows):
        for place in range(plan.neighbour_starts[row], plan.neighbour_starts[row + 1]):
            sets.add(rows, plan.neighbours[place])
    return rows.size[0] > 0
