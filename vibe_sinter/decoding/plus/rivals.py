"""The lightest answer so far, and its rival: the lightest in another logical class.

Two solutions differ by cycles that share no row, and each cycle can be taken or left on its own.
So the answer takes the best of every solution offered, place by place, and the rival differs from
it by a logical operator in each place that has one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import WEIGHT_UNIT, rows_of
from vibe_sinter.decoding.jit import Index, inline, kernel
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.solution import root_of
from vibe_sinter.decoding.plus.units import COST_UNIT

_ANSWER, _RIVAL, _TRIAL = range(3)
NO_RIVAL = 1 << 60


class Rivals(NamedTuple):
    """Of the whole model's columns. A place is a connected set of those that differ."""

    answer: sets.Set
    rival: sets.Set
    differing: sets.Set
    parents: NDArray[np.int32]
    lengths: NDArray[np.int32]
    weights: NDArray[np.int64]
    keys: NDArray[np.int64]
    """Both (rows, 3): what the answer, the rival and a trial hold in the place named by a row."""


def allocate_rivals(plan: Plan) -> Rivals:
    rows, columns = len(plan.core.matters), len(plan.keys)
    answer, rival, differing = (sets.allocate_set(columns) for _ in range(3))
    weights, keys = np.zeros((2, rows, 3), dtype=np.int64)
    parents, lengths = np.zeros((2, rows), dtype=np.int32)
    return Rivals(answer, rival, differing, parents, lengths, weights, keys)


@kernel
def offer(plan: Plan, trial: sets.Set, own: Rivals) -> None:
    """Keeps whatever parts of the solution `trial` beat the answer or the rival."""
    compare(plan, trial, own)
    for column in sets.listed(own.differing):
        place = place_of(plan, column, own)
        weights, keys = own.weights[place], own.keys[place]
        best = _ANSWER
        for other in (_RIVAL, _TRIAL):
            if weights[other] < weights[best]:
                best = other
        second = best
        for other in range(3):
            if keys[other] != keys[best] and (second == best or weights[other] < weights[second]):
                second = other
        held = _holders(column, trial, own)
        sets.put(own.answer, column, held[best])
        sets.put(own.rival, column, held[second])


@kernel
def grade(plan: Plan, limits: Limits, own: Rivals) -> tuple[float, float]:
    """The rival's least gap in nats, and the odds of its classes summed over the places."""
    compare(plan, own.answer, own)
    least, odds = np.inf, 0.0
    for column in sets.listed(own.differing):
        place = place_of(plan, column, own)
        if gap_at(own, place) != NO_RIVAL:
            gap, length = gap_at(own, place) / WEIGHT_UNIT, own.lengths[place]  # met once a column
            lead = gap * limits.trusted_gap / COST_UNIT
            least, odds = min(least, gap), odds + math.exp(-lead) / length
    return least, odds


@kernel
def keep_nearest(plan: Plan, own: Rivals) -> None:
    """Leaves the rival, and `differing`, only the place of least gap.

    An offer that joined two places would otherwise cancel their operators, and lose both.
    """
    compare(plan, own.answer, own)
    least = NO_RIVAL - 1
    for column in sets.listed(own.differing):
        least = min(least, gap_at(own, place_of(plan, column, own)))
    for column in sets.listed(own.differing):
        if gap_at(own, place_of(plan, column, own)) != least:
            sets.toggle(own.rival, column)
            sets.toggle(own.differing, column)


@inline
def gap_at(own: Rivals, place: Index) -> int:
    """After `compare`: how much heavier the rival is there, or NO_RIVAL if of the same class."""
    if own.keys[place, _RIVAL] == own.keys[place, _ANSWER]:
        return NO_RIVAL
    return own.weights[place, _RIVAL] - own.weights[place, _ANSWER]


@kernel
def weight_of(plan: Plan, columns: sets.Set) -> int:
    weight = 0
    for column in sets.listed(columns):
        weight += plan.whole.weights[column] * sets.has(columns, column)
    return weight


@kernel
def key_of(plan: Plan, columns: sets.Set) -> int:
    key = 0
    for column in sets.listed(columns):
        key ^= plan.keys[column] * sets.has(columns, column)
    return key


@inline
def _holders(column: Index, trial: sets.Set, own: Rivals) -> tuple[bool, bool, bool]:
    return sets.has(own.answer, column), sets.has(own.rival, column), sets.has(trial, column)


@inline
def place_of(plan: Plan, column: int, own: Rivals) -> Index:
    return root_of(own.parents, np.int64(rows_of(plan.whole, column)[0]))


@kernel
def compare(plan: Plan, trial: sets.Set, own: Rivals) -> None:
    sets.clear(own.differing)
    for columns in (sets.listed(own.answer), sets.listed(own.rival), sets.listed(trial)):
        for column in columns:
            held = _holders(column, trial, own)
            if held[_ANSWER] != held[_RIVAL] or held[_ANSWER] != held[_TRIAL]:
                sets.add(own.differing, column)
                for row in rows_of(plan.whole, column):
                    own.parents[row], own.lengths[row] = row, 0
                    for holder in range(3):
                        own.weights[row, holder] = own.keys[row, holder] = 0
    for column in sets.listed(own.differing):
        place = place_of(plan, column, own)
        for row in rows_of(plan.whole, column):
            own.parents[root_of(own.parents, np.int64(row))] = place
    for column in sets.listed(own.differing):
        place, held = place_of(plan, column, own), _holders(column, trial, own)
        own.lengths[place] += 1
        for holder in range(3):
            if held[holder]:
                own.weights[place, holder] += plan.whole.weights[column]
                own.keys[place, holder] ^= plan.keys[column]
