"""A shot's best answer so far, and its rival: the best in any other logical class."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import Index, inline, kernel, view
from vibe_sinter.decoding.lanes import WIDE, lowest_bit
from vibe_sinter.decoding.plus.beam import NO_TOGGLES, Beam
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.trellis import Trellis

# NumPy integers, because Numba compiles a function anew for each plain constant.
BEST, RIVAL, TRIAL, _START = np.arange(4)
NO_WEIGHT = 1 << 62


class Answers(NamedTuple):
    """The best, its rival, a trial answer, and the one that the last beam started from."""

    columns: NDArray[np.uint32]
    sizes: NDArray[np.int64]
    weights: NDArray[np.int64]
    keys: NDArray[np.int64]
    members: NDArray[np.uint8]
    """By column: bit i is set if answer i has it."""


def allocate_answers(columns: int) -> Answers:
    sizes, weights, keys = np.zeros((3, 4), dtype=np.int64)
    lists = np.zeros((4, columns), dtype=np.uint32)
    return Answers(lists, sizes, weights, keys, members=np.zeros(columns, dtype=np.uint8))


@view
def columns_of(answers: Answers, which: Index) -> NDArray[np.uint32]:
    return answers.columns[which, : answers.sizes[which]]


@inline
def empty(answers: Answers, which: Index, weight: int) -> None:
    for column in columns_of(answers, which):
        answers.members[column] &= ~(1 << which)
    answers.sizes[which], answers.weights[which], answers.keys[which] = 0, weight, 0


@inline
def toggle(plan: Plan, answers: Answers, which: Index, column: int) -> None:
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
def _copy(plan: Plan, answers: Answers, source: Index, target: Index) -> None:
    empty(answers, target, 0)
    for column in columns_of(answers, source):
        toggle(plan, answers, target, column)


@kernel
def offer_trial(plan: Plan, answers: Answers) -> None:
    """Keeps the TRIAL answer if it beats the best or the rival, and empties it."""
    other_class = answers.keys[TRIAL] != answers.keys[BEST]
    if answers.weights[TRIAL] < answers.weights[BEST]:
        if other_class:
            _copy(plan, answers, BEST, RIVAL)
        _copy(plan, answers, TRIAL, BEST)
    elif other_class and answers.weights[TRIAL] < answers.weights[RIVAL]:
        _copy(plan, answers, TRIAL, RIVAL)
    empty(answers, TRIAL, 0)


@kernel
def harvest(plan: Plan, trellis: Trellis, beam: Beam, answers: Answers) -> None:
    """Offers each of the beam's last states, weighed exactly."""
    _copy(plan, answers, BEST, _START)
    if answers.weights[RIVAL] != NO_WEIGHT:
        # The rival shares an improvement within the class, or the gap would grow with every one.
        _offer_path(plan, trellis, beam.toggles, beam.states.paths[0], RIVAL, answers)
    for block, mask in enumerate(beam.alive):
        while mask:
            path = beam.states.paths[block * WIDE + lowest_bit(mask)]
            _offer_path(plan, trellis, beam.toggles, path, _START, answers)
            mask &= mask - 1
    empty(answers, _START, 0)


@inline
def _offer_path(
    plan: Plan,
    trellis: Trellis,
    toggles: NDArray[np.int32],
    path: int,
    start: Index,
    answers: Answers,
) -> None:
    _copy(plan, answers, start, TRIAL)
    while path != NO_TOGGLES:
        toggle(plan, answers, TRIAL, trellis.columns[toggles[path, 0]])
        path = toggles[path, 1]
    offer_trial(plan, answers)
