"""What the search has learnt of the answers near the one that it holds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import Index, inline, view
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.units import FAR


class Alternatives(NamedTuple):
    """A dispute is a set of columns that, toggled, takes the answer to another logical class."""

    contested: sets.Set
    regrets: NDArray[np.int16]
    """By column: the least change of cost seen to go with toggling it; FAR if not `contested`."""
    unsettled: sets.Set
    """Events from which a search had to leave out promising moves."""
    disputes: NDArray[np.int64]
    """One number: how many there are."""
    dispute_starts: NDArray[np.int64]
    dispute_columns: NDArray[np.uint32]


def allocate_alternatives(rows: int, columns: int) -> Alternatives:
    return Alternatives(
        contested=sets.allocate_set(columns),
        regrets=np.full(columns, FAR, dtype=np.int16),
        unsettled=sets.allocate_set(rows),
        disputes=np.zeros(1, dtype=np.int64),
        dispute_starts=np.zeros(4 * rows + 2, dtype=np.int64),
        dispute_columns=np.zeros(64 * rows, dtype=np.uint32),
    )


@inline
def forget(alternatives: Alternatives) -> None:
    for column in sets.listed(alternatives.contested):
        alternatives.regrets[column] = FAR
    sets.clear(alternatives.contested)
    sets.clear(alternatives.unsettled)
    alternatives.disputes[0] = 0


@inline
def note_regret(alternatives: Alternatives, column: Index, regret: int) -> None:
    sets.add(alternatives.contested, column)
    alternatives.regrets[column] = min(alternatives.regrets[column], regret)


@view
def dispute(alternatives: Alternatives, number: int) -> NDArray[np.uint32]:
    starts = alternatives.dispute_starts
    return alternatives.dispute_columns[starts[number] : starts[number + 1]]


@inline
def note_dispute(alternatives: Alternatives, number: int, columns: NDArray[np.uint32]) -> None:
    """Stores a new dispute, or replaces the last, if there is room."""
    start = alternatives.dispute_starts[number]
    room = len(alternatives.dispute_columns) - start
    if number + 1 < len(alternatives.dispute_starts) and len(columns) <= room:
        for place, column in enumerate(columns):
            alternatives.dispute_columns[start + place] = column
        alternatives.dispute_starts[number + 1], alternatives.disputes[0] = (
            start + len(columns),
            number + 1,
        )
