"""Chooses among logical classes by their total likelihood over a shortlist."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.lanes import WIDE, lowest_bit
from vibe_sinter.decoding.plus import beam, sets, trellis
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.rivals import NO_RIVAL, Rivals, gap_at, place_of
from vibe_sinter.decoding.plus.shortlist import Shortlist, take_piece
from vibe_sinter.decoding.plus.solution import NONE
from vibe_sinter.decoding.plus.units import COST_UNIT

_CLASSES = 8
_LONG_LIST = 6000  # columns; past this, and past an eighth of the model, the beam narrows
_STATES_TO_A_TOGGLE = 4  # in a step, at the least; about 20 is usual


class Scales(NamedTuple):
    """The last four arrays describe the likeliest classes of one piece, in any order."""

    trellis: trellis.Trellis
    beam: beam.Beam
    keys: NDArray[np.int64]
    totals: NDArray[np.float64]
    """The class's weight in nats, if one answer had the likelihood of all of its answers."""
    weights: NDArray[np.int64]
    chosen: NDArray[np.bool_]
    """The class's lightest answer, by step of the trellis."""


def allocate_scales(plan: Plan, width: int) -> Scales:
    toggles = min(width * max(len(plan.keys) // 8, _LONG_LIST) // _STATES_TO_A_TOGGLE, 1 << 27)
    states = beam.allocate_beam(width, len(plan.core.matters), toggles)
    steps, chosen = trellis.allocate_trellis(plan.whole), (_CLASSES, len(plan.keys))
    return zeroed(Scales, _CLASSES, trellis=steps, beam=states, chosen=chosen)


@kernel
def weigh_classes(
    plan: Plan,
    limits: Limits,
    shortlist: Shortlist,
    listed: int,
    level: int,
    rivals: Rivals,
    scales: Scales,
) -> float:
    """In each piece, moves the answer to the likeliest class and the rival to another.

    Returns the odds of the other classes. The more columns are `listed`, the narrower the beam.
    """
    widest = min(limits.beam, _STATES_TO_A_TOGGLE * len(scales.beam.toggles) // (listed + 1))
    width = max(widest >> 2 * (limits.levels - 1 - level), WIDE)
    odds, columns, answer, rival = 0.0, scales.trellis.columns, rivals.answer, rivals.rival
    rows = len(shortlist.first_edges)
    for turn in range(rows):
        start = rows - 1 - turn if level & 1 else turn  # another order misses other paths
        if shortlist.first_edges[start] == NONE:
            continue
        steps = take_piece(shortlist, start, columns)
        if steps < 2:
            continue
        _mark_answers(plan, steps, rivals, scales.trellis)
        scales.totals[:] = np.inf
        _cross(plan, limits, steps, width, scales)
        for step in range(steps):
            scales.trellis.chosen[step] = scales.trellis.in_rival[step]
        _offer(plan, steps, beam.NO_TOGGLES, -np.inf, scales)
        best, second = _rank(scales)

        for step in range(steps):
            sets.put(answer, columns[step], scales.chosen[best, step])
            sets.put(rival, columns[step], scales.chosen[best if second == NONE else second, step])
        for other in range(_CLASSES):
            if other != best and scales.totals[other] < np.inf:
                length = 0
                for step in range(steps):
                    length += scales.chosen[best, step] != scales.chosen[other, step]
                odds += _odds_against(limits, scales.totals[other] - scales.totals[best], length)
    return odds


@inline
def _mark_answers(plan: Plan, steps: int, rivals: Rivals, piece: trellis.Trellis) -> None:
    """The rival keeps only its nearest place in the piece, since two might cancel."""
    nearest, least = -1, NO_RIVAL
    for column in piece.columns[:steps]:
        if sets.has(rivals.differing, column):
            place = int(place_of(plan, column, rivals))
            if gap_at(rivals, place) < least:
                nearest, least = place, gap_at(rivals, place)
    for step, column in enumerate(piece.columns[:steps]):
        differs = sets.has(rivals.differing, column) and place_of(plan, column, rivals) == nearest
        piece.chosen[step] = sets.has(rivals.answer, column)
        piece.in_rival[step] = piece.chosen[step] != differs


@inline
def _odds_against(limits: Limits, lead: float, length: int) -> float:
    """The odds of a class that trails by `lead` nats, and whose best differs in `length` columns.

    The shortlist holds more of the leading class than of the other, and the more so the further
    apart they are. The correction is fitted to observed failures.
    """
    return math.exp(-lead / (1 + (length * COST_UNIT / limits.trusted_length) ** 2))


@inline
def _cross(plan: Plan, limits: Limits, steps: int, width: int, scales: Scales) -> None:
    slots = trellis.lay_out(plan.whole, limits, scales.trellis, steps)
    beam.search(scales.trellis, plan.keys, steps, slots, width, 2 * limits.cutoff, scales.beam)
    states = scales.beam
    for block, mask in enumerate(scales.beam.alive):
        while mask:
            place = block * WIDE + lowest_bit(mask)
            _offer(plan, steps, states.paths[place], states.spreads[place] / COST_UNIT, scales)
            mask &= mask - 1


@inline
def _toggle_path(scales: Scales, path: int) -> None:
    while path != beam.NO_TOGGLES:
        scales.trellis.chosen[scales.beam.toggles[path, 0]] ^= True
        path = scales.beam.toggles[path, 1]


@kernel
def _offer(plan: Plan, steps: int, path: int, spread: float, scales: Scales) -> None:
    """Weighs the trellis's answer, toggled along `path`, exactly, and keeps what is best of it."""
    _toggle_path(scales, path)
    key = weight = 0
    for step in range(steps):
        if scales.trellis.chosen[step]:
            key ^= plan.keys[scales.trellis.columns[step]]
            weight += plan.whole.weights[scales.trellis.columns[step]]
    slot, known = 0, False
    for other in range(_CLASSES):
        if scales.totals[other] < np.inf and scales.keys[other] == key:
            slot, known = other, True
        elif not known and scales.totals[other] > scales.totals[slot]:
            slot = other
    total = weight / WEIGHT_UNIT - max(spread, 0.0)
    if weight < scales.weights[slot] if known else total < scales.totals[slot]:
        scales.keys[slot], scales.weights[slot] = key, weight
        for step in range(steps):
            scales.chosen[slot, step] = scales.trellis.chosen[step]
    if known and spread >= 0:
        total = -np.logaddexp(-total, -scales.totals[slot])
    scales.totals[slot] = min(scales.totals[slot], total)
    _toggle_path(scales, path)


@inline
def _rank(scales: Scales) -> tuple[int, int]:
    """The likeliest class, and the one with the lightest answer among the rest, or NONE."""
    best, second = 0, NONE
    for other in range(1, _CLASSES):
        if scales.totals[other] < scales.totals[best]:
            best = other
    for other in range(_CLASSES):
        is_lighter = second == NONE or scales.weights[other] < scales.weights[second]
        if other != best and scales.totals[other] < np.inf and is_lighter:
            second = other
    return best, second
