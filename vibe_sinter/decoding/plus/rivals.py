"""The lightest answer so far, and its rival: the lightest in another logical class.

Two solutions differ by cycles that share no row, and each cycle can be taken or left on its own.
So the answer takes the best of every solution offered, place by place, and the rival differs from
it by a logical operator in each place that has one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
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
    by_column = dict.fromkeys(("answer", "rival", "differing"), columns)
    return zeroed(Rivals, rows, weights=(rows, 3), keys=(rows, 3), **by_column)


@kernel
def offer(plan: Plan, trial: sets.Set, rivals: Rivals) -> None:
    """Keeps whatever parts of the solution `trial` beat the answer or the rival."""
    compare(plan, trial, rivals)
    for column in sets.listed(rivals.differing):
        place = place_of(plan, column, rivals)
        weights, keys = rivals.weights[place], rivals.keys[place]
        best = _ANSWER
        for other in (_RIVAL, _TRIAL):
            if weights[other] < weights[best]:
                best = other
        second = best
        for other in range(3):
            if keys[other] != keys[best] and (second == best or weights[other] < weights[second]):
                second = other
        held = _holders(column, trial, rivals)
        sets.put(rivals.answer, column, held[best])
        sets.put(rivals.rival, column, held[second])


@kernel
def grade(plan: Plan, limits: Limits, rivals: Rivals) -> tuple[float, float]:
    """The rival's least gap in nats, and the odds of its classes summed over the places."""
    compare(plan, rivals.answer, rivals)
    least, odds = np.inf, 0.0
    for column in sets.listed(rivals.differing):
        place = place_of(plan, column, rivals)
        if gap_at(rivals, place) != NO_RIVAL:
            gap = gap_at(rivals, place) / WEIGHT_UNIT
            chance = math.exp(-gap * limits.trusted_gap / COST_UNIT)
            least, odds = min(least, gap), odds + chance / rivals.lengths[place]  # once a column
    return least, odds


@kernel
def keep_nearest(plan: Plan, rivals: Rivals) -> None:
    """Leaves the rival, and `differing`, only the place of least gap.

    An offer that joined two places would otherwise cancel their operators, and lose both.
    """
    compare(plan, rivals.answer, rivals)
    least = NO_RIVAL - 1
    for column in sets.listed(rivals.differing):
        least = min(least, gap_at(rivals, place_of(plan, column, rivals)))
    for column in sets.listed(rivals.differing):
        if gap_at(rivals, place_of(plan, column, rivals)) != least:
            sets.toggle(rivals.rival, column)
            sets.toggle(rivals.differing, column)


@inline
def gap_at(rivals: Rivals, place: Index) -> int:
    """After `compare`: how much heavier the rival is there, or NO_RIVAL if of the same class."""
    if rivals.keys[place, _RIVAL] == rivals.keys[place, _ANSWER]:
        return NO_RIVAL
    return rivals.weights[place, _RIVAL] - rivals.weights[place, _ANSWER]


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
def _holders(column: Index, trial: sets.Set, rivals: Rivals) -> tuple[bool, bool, bool]:
    return sets.has(rivals.answer, column), sets.has(rivals.rival, column), sets.has(trial, column)


@inline
def place_of(plan: Plan, column: int, rivals: Rivals) -> Index:
    return root_of(rivals.parents, np.int64(rows_of(plan.whole, column)[0]))


@kernel
def compare(plan: Plan, trial: sets.Set, rivals: Rivals) -> None:
    sets.clear(rivals.differing)
    for columns in (sets.listed(rivals.answer), sets.listed(rivals.rival), sets.listed(trial)):
        for column in columns:
            held = _holders(column, trial, rivals)
            if held[_ANSWER] != held[_RIVAL] or held[_ANSWER] != held[_TRIAL]:
                sets.add(rivals.differing, column)
                for row in rows_of(plan.whole, column):
                    rivals.parents[row], rivals.lengths[row] = row, 0
                    for holder in range(3):
                        rivals.weights[row, holder] = rivals.keys[row, holder] = 0
    for column in sets.listed(rivals.differing):
        place = place_of(plan, column, rivals)
        for row in rows_of(plan.whole, column):
            rivals.parents[root_of(rivals.parents, np.int64(row))] = place
    for column in sets.listed(rivals.differing):
        place, held = place_of(plan, column, rivals), _holders(column, trial, rivals)
        rivals.lengths[place] += 1
        for holder in range(3):
            if held[holder]:
                rivals.weights[place, holder] += plan.whole.weights[column]
                rivals.keys[place, holder] ^= plan.keys[column]
