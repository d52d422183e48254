"""What the searches have learnt of the solutions near the one that they hold."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.jit import Index, inline, kernel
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
    regrets, room = np.full(columns, FAR, dtype=np.int16), ROOM * rows + 1
    sizes = {"operator_starts": room + 1, "operator_columns": ROOM * (rows + columns)}
    return zeroed(Alternatives, room, contested=columns, operators=1, regrets=regrets, **sizes)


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


@inline
def operator(alternatives: Alternatives, number: int) -> NDArray[np.uint32]:
    starts = alternatives.operator_starts
    return alternatives.operator_columns[starts[number] : starts[number + 1]]


@inline
def least_score(alternatives: Alternatives, ceiling: int) -> int:
    for score in alternatives.operator_scores[: alternatives.operators[0]]:
        ceiling = min(ceiling, score)
    return ceiling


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
