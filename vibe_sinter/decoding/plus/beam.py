"""A beam search for the likelihood of each logical class, and for its lightest answer.

It passes over the trellis once, and either leaves or toggles each column. A state is the set of
checks that its toggles have upset, and the observables that they have flipped. Two ways to one
state merge, keeping the lighter path and the sum of their likelihoods, so far-apart choices cost
their sum and not their product. A state dies when a check that it has upset meets its last column.

States sit in vector lanes, 32 to a block. Place 0 holds "nothing upset", and the anchor holds the
rival's state. Neither is pruned, so the search ends with both classes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Integers
from vibe_sinter.decoding import lanes
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.jit import Index, inline, kernel
from vibe_sinter.decoding.lanes import WIDE, add, load, lowest_bit, select, splat, store
from vibe_sinter.decoding.plus.trellis import Trellis
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR, ROOM

Costs = NDArray[np.int16]
Places = NDArray[np.uint32]

NO_TOGGLES = -1
_FULL_BLOCK = (1 << WIDE) - 1
_SLACK_STEP = COST_UNIT // 4
# By how much two paths' likelihoods together beat the better one's, by their difference in cost.
_GAINS = np.log1p(np.exp(-np.arange(5 * COST_UNIT) / COST_UNIT))
_GAINS = np.rint(COST_UNIT * _GAINS).astype(np.int32)


class Beam(NamedTuple):
    costs: Costs
    """By place, as are the next five: the cost of all paths together, plus the outlook."""
    toggled_costs: Costs
    spreads: NDArray[np.int32]
    """How much more the lightest path alone costs."""
    upset: NDArray[np.int16]
    """(words, places): a bit for each of the trellis's slots."""
    keys: Integers
    """The XOR of the toggled columns' keys, which identifies the state."""
    paths: NDArray[np.int32]
    """The last toggle, as a row of `toggles`."""
    alive: Integers
    spawning: Integers
    """Lane masks, by block: the states that leave this step's column, and those that toggle it."""
    parents: Places
    free: Places
    places: Places
    order: Places
    child_spreads: NDArray[np.int32]
    bits: NDArray[np.int16]
    """By word: the slots that this step's column flips."""
    place_of_key: NDArray[np.uint16]
    """A hash table that may forget, which costs a duplicate state at worst."""
    toggles: NDArray[np.int32]
    """Rows of (step, previous toggle). When they run out, so do new states."""


def allocate_beam(width: int, rows: int, toggles: int) -> Beam:
    blocks, words = width // WIDE + 3, rows // 16 + 1  # spare blocks also stagger cache sets
    return zeroed(
        Beam,
        blocks * WIDE,
        costs=lanes.vector_rows(blocks),
        toggled_costs=lanes.vector_rows(blocks),
        upset=lanes.vector_rows(words * blocks).reshape(words, -1),
        alive=blocks,
        spawning=blocks,
        bits=words,
        place_of_key=ROOM << (width - 1).bit_length(),
        toggles=(toggles, 2),
    )


@kernel
def search(
    trellis: Trellis, keys: Integers, steps: int, slots: int, width: int, margin: int, beam: Beam
) -> None:
    """Keeps about `width` states, within `margin` of the best. Leaves the last ones in `beam`."""
    table, words = beam.place_of_key[: ROOM << lanes.bits_to_hold(width)], (slots + 15) >> 4
    table[:] = 0  # what an earlier shot left could change which merges are found
    beam.alive[:] = beam.spawning[:] = 0
    beam.alive[0], beam.costs[0], beam.keys[0], beam.paths[0] = 1, 0, 0, NO_TOGGLES
    beam.upset[:words, 0] = beam.spreads[0] = 0
    blocks, toggles, slack, anchor = 1, 0, margin, 0
    for step in range(steps):
        closes = _price(trellis, step, blocks, beam)
        slack = min(_narrow(slack, width, blocks, beam), margin)

        follows = 1 if trellis.in_rival[step] != trellis.chosen[step] else 0
        beam.alive[0] |= 1
        beam.alive[anchor >> 5] |= (1 - follows) << (anchor & 31)
        beam.spawning[anchor >> 5] &= ~(follows << (anchor & 31))
        beam.parents[0], children = anchor, follows
        for block in range(blocks):
            children = _list_lanes(beam.spawning[block], block, beam.parents, children)
        beam.spawning[anchor >> 5] |= follows << (anchor & 31)
        if toggles + children > len(beam.toggles):
            anchor = 0
        elif children:
            key = keys[trellis.columns[step]]
            merging, taken = _find_places(key, children, table, beam)
            blocks = max(blocks, taken)
            _copy_upset(trellis, step, words, children, beam)
            _bear(beam.order[merging:children], step, key, toggles, table, beam)
            _merge(beam.order[:merging], step, toggles, beam)
            toggles, anchor = (
                toggles + children,
                int(np.int64(beam.places[0])) if follows else anchor,
            )
        while beam.alive[blocks - 1] == 0:
            blocks -= 1
            beam.spawning[blocks] = 0
        if closes:
            _recentre(blocks, beam)


@inline
def _price(trellis: Trellis, step: int, blocks: int, beam: Beam) -> bool:
    """Works out each state's cost if it leaves the column and if it toggles.

    Returns whether a check has had its last column.
    """
    like, edges = lanes.wide_zeros(), range(trellis.starts[step], trellis.starts[step + 1])
    toggling, closes = np.int64(trellis.costs[step]), False
    for edge in edges:
        toggling += trellis.after[edge]
    change = splat(like, max(-FAR, min(toggling, FAR)))
    for block in range(blocks):
        store(beam.toggled_costs, block, add(load(like, beam.costs, block), change))
        beam.spawning[block] = beam.alive[block]
    for edge in edges:
        slot, before, after = trellis.slots[edge], trellis.before[edge], trellis.after[edge]
        word, bit = beam.upset[slot >> 4], splat(like, 1 << (slot & 15))
        _charge(beam.toggled_costs, word, bit, -after - before, blocks)
        if trellis.closes[edge]:
            closes = True
            for block in range(blocks):
                upset = lanes.overlap(load(like, word, block), bit)
                beam.alive[block] &= ~upset
                beam.spawning[block] &= upset
        elif after != before:
            _charge(beam.costs, word, bit, after - before, blocks)
    return closes


@inline
def _charge(costs: Costs, word: Costs, bit: lanes.Vector, amount: int, blocks: int) -> None:
    """Adds `amount` to the cost of each state that has this bit."""
    charge, nothing = splat(bit, amount), splat(bit, 0)
    for block in range(blocks):
        upset = lanes.overlap(load(bit, word, block), bit)
        store(costs, block, add(load(bit, costs, block), select(upset, charge, nothing)))


@inline
def _narrow(limit: int, width: int, blocks: int, beam: Beam) -> int:
    """Prunes until the choices fit, with room for the two that always stay.

    Returns the limit for the next step.
    """
    for tighter in range(limit, -FAR, -_SLACK_STEP):
        count = _prune(tighter, blocks, beam)
        if count + 2 < width:
            return tighter + _SLACK_STEP * (8 * count < 7 * width)
    beam.alive[:] = beam.spawning[:] = 0
    return 0


@inline
def _prune(limit: int, blocks: int, beam: Beam) -> int:
    """Drops the choices that cost over `limit`, and counts the rest."""
    bound, count = splat(lanes.wide_zeros(), limit), 0
    for block in range(blocks):
        alive = beam.alive[block] & lanes.at_most(load(bound, beam.costs, block), bound)
        toggles = lanes.at_most(load(bound, beam.toggled_costs, block), bound)
        spawning = beam.spawning[block] & toggles
        beam.alive[block], beam.spawning[block] = alive, spawning
        count += lanes.count_bits(alive | spawning << WIDE)
    return count


@inline
def _recentre(blocks: int, beam: Beam) -> None:
    """Makes the best state's cost zero."""
    far = least = splat(lanes.wide_zeros(), FAR)
    for block in range(blocks):
        least = lanes.minimum(least, select(beam.alive[block], load(far, beam.costs, block), far))
    best = splat(far, lanes.smallest(least))
    for block in range(blocks):
        store(beam.costs, block, lanes.subtract(load(far, beam.costs, block), best))


@inline
def _list_lanes(mask: int, block: int, places: Places, count: int) -> int:
    """Appends a mask's places, four at a time, since a branch for each would be mispredicted."""
    end = count + lanes.count_bits(mask)
    while True:
        for extra in range(4):
            places[count + extra], mask = block * WIDE + lowest_bit(mask), mask & (mask - 1)
        count += 4
        if not mask:
            return end


@inline
def _is_alive(beam: Beam, place: Index) -> int:
    return beam.alive[place >> 5] >> (place & 31) & 1


@kernel
def _find_places(key: int, children: int, table: NDArray[np.uint16], beam: Beam) -> tuple[int, int]:
    """Gives each child its equal's place, or else its dead parent's, or else a free one.

    Lists the first kind at the front of `order`, and the rest at the back. Returns how many are of
    the first kind, and the blocks that the places take.
    """
    free = blocks = merging = 0
    while free < children and blocks < len(beam.alive):
        vacant = _FULL_BLOCK & ~(beam.alive[blocks] | beam.spawning[blocks])
        free, blocks = _list_lanes(vacant, blocks, beam.free, free), blocks + 1
    free = 0
    for child in range(children):  # masks stand in for branches, which would be mispredicted
        parent = np.int64(beam.parents[child])
        wanted = beam.keys[parent] ^ key
        equal = np.int64(table[wanted & len(table) - 1])
        found, stays = (
            _is_alive(beam, equal) & (beam.keys[equal] == wanted),
            _is_alive(beam, parent),
        )
        place = parent ^ (parent ^ beam.free[free]) & -stays
        beam.places[child], free = place ^ (place ^ equal) & -found, free + (stays & ~found)
        beam.order[merging] = beam.order[children - 1 - child + merging] = child
        merging += found
    return merging, blocks


@kernel
def _copy_upset(trellis: Trellis, step: int, words: int, children: int, beam: Beam) -> None:
    for slot in trellis.slots[trellis.starts[step] : trellis.starts[step + 1]]:
        beam.bits[slot >> 4] ^= 1 << (slot & 15)
    for word in range(words):
        upset, bits = beam.upset[word], beam.bits[word]
        for child in range(children):
            upset[beam.places[child]] = upset[beam.parents[child]] ^ bits
        beam.bits[word] = 0


@kernel
def _bear(
    children: Places, step: int, key: int, first: int, table: NDArray[np.uint16], beam: Beam
) -> None:
    """Makes new states. A child's toggle is row `first` plus its number."""
    for child in children:
        parent, place = beam.parents[child], np.int64(beam.places[child])
        wanted, toggle = beam.keys[parent] ^ key, first + np.int64(child)
        beam.toggles[toggle, 0], beam.toggles[toggle, 1] = step, beam.paths[parent]
        beam.costs[place], beam.spreads[place] = beam.toggled_costs[parent], beam.spreads[parent]
        beam.keys[place], beam.paths[place], table[wanted & len(table) - 1] = wanted, toggle, place
        beam.alive[place >> 5] |= 1 << (place & 31)


@kernel
def _merge(children: Places, step: int, first: int, beam: Beam) -> None:
    """Adds each child's paths to those of its equal, which may be the parent of another."""
    for child in children:
        parent, toggle = beam.parents[child], first + np.int64(child)
        beam.toggles[toggle, 0], beam.toggles[toggle, 1] = step, beam.paths[parent]
        beam.child_spreads[child] = beam.spreads[parent]
    for child in children:
        place = beam.places[child]
        cost, other = beam.toggled_costs[beam.parents[child]], beam.costs[place]
        held, apart = other + beam.spreads[place], abs(cost - other)
        lighter = cost + beam.child_spreads[child] - held
        beyond = max(apart - len(_GAINS) + 1, 0)
        total = max((cost + other - apart >> 1) - _GAINS[apart - beyond], -FAR)
        beam.costs[place], beam.spreads[place] = total, held + (lighter & lighter >> 63) - total
        beam.paths[place] ^= (beam.paths[place] ^ first + np.int64(child)) & lighter >> 63
