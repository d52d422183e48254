"""A shot's best answer so far, and its rival: the best in any other logical class."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import inline, kernel, view
from vibe_sinter.decoding.lanes import WIDE, lowest_bit
from vibe_sinter.decoding.plus.beam import NO_TOGGLES, Beam
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.trellis import Trellis

BEST, RIVAL, _START = np.arange(3)  # Numba would compile each function anew for each plain int
NO_WEIGHT = 1 << 62


class Answers(NamedTuple):
    """Indexed by BEST and RIVAL. A third answer holds what the last beam started from."""

    columns: NDArray[np.uint32]
    sizes: NDArray[np.int64]
    weights: NDArray[np.int64]
    keys: NDArray[np.int64]
    members: NDArray[np.uint8]
    """By column: bit i is set if answer i has it."""


def allocate_answers(columns: int) -> Answers:
    return Answers(
        np.zeros((3, columns), dtype=np.uint32),
        *np.zeros((3, 3), dtype=np.int64),
        members=np.zeros(columns, dtype=np.uint8),
    )


@view
def columns_of(answers: Answers, which: int) -> NDArray[np.uint32]:
    return answers.columns[which, : answers.sizes[which]]


@inline
def empty(answers: Answers, which: int, weight: int) -> None:
    for column in columns_of(answers, which):
        answers.members[column] &= ~(1 << which)
    answers.sizes[which], answers.weights[which], answers.keys[which] = 0, weight, 0


@inline
def toggle(plan: Plan, answers: Answers, which: int, column: int) -> None:
    size, columns = answers.sizes[which], answers.columns[which]
    answers.members[column] ^= 1 << which
    answers.keys[which] ^= plan.keys[column]
    if answers.members[column] >> which & 1:
        columns[size] = column
        answers.sizes[which] += 1
        answers.weights[which] += plan.whole.weights[column]
    else:
        place = 0
        while columns[place] != column:
            place += 1
        columns[place] = columns[size - 1]
        answers.sizes[which] -= 1
        answers.weights[which] -= plan.whole.weights[column]


@kernel
def _copy(plan: Plan, answers: Answers, source: int, target: int) -> None:
    empty(answers, target, 0)
    for column in columns_of(answers, source):
        toggle(plan, answers, target, column)


@kernel
def harvest(plan: Plan, trellis: Trellis, beam: Beam, answers: Answers) -> None:
    """Weighs the beam's last states exactly, and keeps those that beat the best or the rival."""
    # The rival shares an improvement within the class, or the gap would grow with every one.
    same_class = beam.states.paths[0]
    if answers.weights[RIVAL] != NO_WEIGHT:
        if _change(plan, trellis, beam.toggles, same_class, answers, RIVAL) < 0:
            _apply(plan, trellis, beam.toggles, same_class, answers, RIVAL)

    _copy(plan, answers, BEST, _START)
    for block in range(len(beam.alive)):
        mask = beam.alive[block]
        while mask:
            place = block * WIDE + lowest_bit(mask)
            mask &= mask - 1
            path = beam.states.paths[place]
            change = _change(plan, trellis, beam.toggles, path, answers, _START)
            weight = answers.weights[_START] + change
            other_class = answers.keys[_START] ^ beam.states.keys[place] != answers.keys[BEST]
            if weight < answers.weights[BEST]:
                if other_class:
                    _copy(plan, answers, BEST, RIVAL)
                which = BEST
            elif other_class and weight < answers.weights[RIVAL]:
                which = RIVAL
            else:
                continue
            _copy(plan, answers, _START, which)
            _apply(plan, trellis, beam.toggles, path, answers, which)
    empty(answers, _START, 0)


@inline
def _change(
    plan: Plan,
    trellis: Trellis,
    toggles: NDArray[np.int32],
    path: int,
    answers: Answers,
    which: int,
) -> int:
    change = 0
    while path != NO_TOGGLES:
        column, path = trellis.columns[toggles[path, 0]], toggles[path, 1]
        change += plan.whole.weights[column] * (1 - 2 * (answers.members[column] >> which & 1))
    return change


@inline
def _apply(
    plan: Plan,
    trellis: Trellis,
    toggles: NDArray[np.int32],
    path: int,
    answers: Answers,
    which: int,
) -> None:
    while path != NO_TOGGLES:
        toggle(plan, answers, which, trellis.columns[toggles[path, 0]])
        path = toggles[path, 1]
