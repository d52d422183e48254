"""What the searches have learnt of the solutions near the one that they hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import Index, inline, kernel, view
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.units import FAR, ROOM


class Alternatives(NamedTuple):
    contested: sets.Set
    regrets: NDArray[np.int16]
    """By column: the least change of cost seen to go with toggling it; FAR if not `contested`."""
    operators: NDArray[np.int64]
    """One number: how many logical operators have been noted."""
    operator_scores: NDArray[np.int64]
    """What the search that found each took it to cost."""
    operator_starts: NDArray[np.int64]
    operator_columns: NDArray[np.uint32]


def allocate_alternatives(rows: int, columns: int) -> Alternatives:
    return Alternatives(
        contested=sets.allocate_set(columns),
        regrets=np.full(columns, FAR, dtype=np.int16),
        operators=np.zeros(1, dtype=np.int64),
        operator_scores=np.zeros(ROOM * rows + 1, dtype=np.int64),
        operator_starts=np.zeros(ROOM * rows + 2, dtype=np.int64),
        operator_columns=np.zeros(ROOM * (rows + columns), dtype=np.uint32),
    )


@inline
def forget(alternatives: Alternatives) -> None:
    for column in sets.listed(alternatives.contested):
        alternatives.regrets[column] = FAR
    sets.clear(alternatives.contested)
    alternatives.operators[0] = 0


@inline
def note_regret(alternatives: Alternatives, column: Index, regret: int) -> None:
    sets.add(alternatives.contested, column)
    alternatives.regrets[column] = min(alternatives.regrets[column], regret)


@view
def operator(alternatives: Alternatives, number: int) -> NDArray[np.uint32]:
    starts = alternatives.operator_starts
    return alternatives.operator_columns[starts[number] : starts[number + 1]]


@kernel
def note_operator(alternatives: Alternatives, columns: NDArray[np.uint32], score: int) -> None:
    """Stores a logical operator, if there is room."""
    number = alternatives.operators[0]
    start = alternatives.operator_starts[number]
    room = len(alternatives.operator_columns) - start
    if number + 1 < len(alternatives.operator_starts) and 0 < len(columns) <= room:
        for place, column in enumerate(columns):
            alternatives.operator_columns[start + place] = column
        alternatives.operator_starts[number + 1] = start + len(columns)
        alternatives.operator_scores[number], alternatives.operators[0] = score, number + 1
