"""A beam search for the lightest answer in each logical class, and the likelihood of the class.

It passes over the shortlist once, and either leaves or toggles each column. A state is the set of
checks that its toggles have upset, and the observables that they have flipped. Two ways to one
state merge, keeping the lighter path and the sum of their likelihoods, so far-apart choices cost
their sum and not their product. A state dies when a check that it has upset meets its last column.

States sit in vector lanes, 32 to a block. Place 0 holds "nothing upset" and never dies, so the
search always ends with an answer, and one no heavier than it started with.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import lanes
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.lanes import WIDE, Vector, add, load, lowest_bit, select, splat, store
from vibe_sinter.decoding.plus.trellis import Trellis
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR

Keys = NDArray[np.int64]

NO_TOGGLES = -1
_FULL_BLOCK = (1 << WIDE) - 1
_TIGHTEN = COST_UNIT // 2
_RELAX = COST_UNIT // 4
# By how much two paths' likelihoods together beat the better one's, by their difference in cost.
_GAINS = np.log1p(np.exp(-np.arange(5 * COST_UNIT) / COST_UNIT))
_GAINS = np.rint(COST_UNIT * _GAINS).astype(np.int32)


class States(NamedTuple):
    costs: NDArray[np.int16]
    """Weight so far plus outlook, relative to the best state of the step before."""
    spreads: NDArray[np.int32]
    """How much less the cost would be if it stood for the likelihood of all paths to the state."""
    upset: NDArray[np.int16]
    """(words, places): a bit for each of the trellis's slots."""
    keys: Keys
    """The XOR of the toggled columns' keys, which identifies the state."""
    paths: NDArray[np.int32]
    """The last toggle, as a row of the beam's `toggles`."""


class Beam(NamedTuple):
    states: States
    children: States
    """The states that toggle in this step, while they wait for a place."""
    alive: NDArray[np.int64]
    spawning: NDArray[np.int64]
    """Lane masks, by block."""
    toggled_costs: NDArray[np.int16]
    parents: NDArray[np.uint32]
    place_of_key: NDArray[np.uint16]
    """A hash table that may forget, which costs a duplicate state at worst."""
    toggles: NDArray[np.int32]
    """Rows of (step, previous toggle). When they run out, so do new states."""


def allocate_beam(width: int, rows: int, toggles: int) -> Beam:
    blocks, words = width // WIDE + 1, rows // 16 + 1  # the spare block staggers cache sets

    def states() -> States:
        upset = lanes.vector_rows(words * blocks).reshape(words, -1)
        return zeroed(States, blocks * WIDE, costs=lanes.vector_rows(blocks), upset=upset)

    return zeroed(
        Beam,
        blocks,
        states=states(),
        children=states(),
        toggled_costs=lanes.vector_rows(blocks),
        parents=blocks * WIDE,
        place_of_key=16 << (width - 1).bit_length(),
        toggles=(toggles, 2),
    )


@kernel
def search(
    trellis: Trellis, keys: Keys, steps: int, slots: int, width: int, margin: int, beam: Beam
) -> None:
    """Keeps at most `width` states, within `margin` of the best. Leaves the last ones in `beam`."""
    like, states, words = lanes.wide_zeros(), beam.states, (slots + 15) >> 4
    _table(width, beam)[:] = 0  # what an earlier shot left could change which merges are found
    beam.alive[:] = 0
    beam.alive[0], states.costs[0], states.keys[0], states.paths[0] = 1, 0, 0, NO_TOGGLES
    states.upset[:words, 0] = states.spreads[0] = 0
    blocks, best, toggles, slack = 1, 0, 0, margin
    for step in range(steps):
        best = _price(like, trellis, step, best, blocks, beam)
        slack = min(slack + _RELAX, margin)
        while _prune(like, best + slack, blocks, beam) >= width and slack > 0:
            slack -= _TIGHTEN
        beam.alive[0] |= 1
        children = _list_parents(keys[trellis.columns[step]], blocks, beam)
        if children and toggles + children <= len(beam.toggles):
            _copy_upset(trellis, step, words, children, beam)
            blocks = _place(step, toggles, words, children, blocks, width, beam)
            toggles += children
        while beam.alive[blocks - 1] == 0:
            blocks -= 1


@inline
def _price(like: Vector, trellis: Trellis, step: int, best: int, blocks: int, beam: Beam) -> int:
    """Works out each state's cost if it leaves the column and if it toggles. Returns the least."""
    first, end = trellis.starts[step], trellis.starts[step + 1]
    toggling = trellis.costs[step] - best
    for edge in range(first, end):
        toggling += trellis.after[edge]
    toggling = max(-FAR, min(toggling, FAR))
    far = least = splat(like, FAR)
    for block in range(blocks):
        costs = load(like, beam.states.costs, block)
        left = add(costs, splat(like, max(-best, -FAR)))
        toggled = add(costs, splat(like, toggling))
        # A floor is FAR where that choice is closed. Masks would be slow without AVX-512.
        left_floor = toggled_floor = select(beam.alive[block], splat(like, -FAR - 1), far)
        for edge in range(first, end):
            slot, before, after = trellis.slots[edge], trellis.before[edge], trellis.after[edge]
            word = load(like, beam.states.upset[slot >> 4], block)
            upset = lanes.overlap(word, splat(like, 1 << (slot & 15)))
            left = select(upset, add(left, splat(like, after - before)), left)
            toggled = select(upset, add(toggled, splat(like, -after - before)), toggled)
            if trellis.closes[edge]:
                left_floor = select(upset, far, left_floor)
                toggled_floor = select(upset, toggled_floor, far)
        left, toggled = lanes.maximum(left, left_floor), lanes.maximum(toggled, toggled_floor)
        store(beam.states.costs, block, left)
        store(beam.toggled_costs, block, toggled)
        least = lanes.minimum(least, lanes.minimum(left, toggled))
    return lanes.smallest(least)


@inline
def _prune(like: Vector, limit: int, blocks: int, beam: Beam) -> int:
    """Marks the states that may leave or toggle at no more than `limit`, and counts them."""
    bound, count = splat(like, max(-FAR, min(limit, FAR - 1))), 0
    for block in range(blocks):
        beam.alive[block] = lanes.at_most(load(like, beam.states.costs, block), bound)
        beam.spawning[block] = lanes.at_most(load(like, beam.toggled_costs, block), bound)
        count += lanes.count_bits(beam.alive[block] | beam.spawning[block] << WIDE)
    return count


@inline
def _list_parents(key: int, blocks: int, beam: Beam) -> int:
    count = 0
    for block in range(blocks):
        mask = beam.spawning[block]
        while mask:
            parent = block * WIDE + lowest_bit(mask)
            beam.parents[count] = parent
            beam.children.costs[count] = beam.toggled_costs[parent]
            beam.children.spreads[count] = beam.states.spreads[parent]
            beam.children.keys[count] = beam.states.keys[parent] ^ key
            beam.children.paths[count] = beam.states.paths[parent]
            mask &= mask - 1
            count += 1
    return count


@inline
def _copy_upset(trellis: Trellis, step: int, words: int, children: int, beam: Beam) -> None:
    for word in range(words):
        for child in range(children):
            beam.children.upset[word, child] = beam.states.upset[word, beam.parents[child]]
    like = lanes.wide_zeros()
    for edge in range(trellis.starts[step], trellis.starts[step + 1]):
        slot = trellis.slots[edge]
        row, bit = beam.children.upset[slot >> 4], splat(like, 1 << (slot & 15))
        for block in range((children + WIDE - 1) // WIDE):
            store(row, block, lanes.toggle(load(like, row, block), bit))


@inline
def _place(
    step: int, toggles: int, words: int, children: int, blocks: int, width: int, beam: Beam
) -> int:
    """Merges each child with its equal or gives it a free place. Returns the blocks in use."""
    states, free, most_blocks, table = beam.states, 0, width // WIDE, _table(width, beam)
    for child in range(children):
        key, cost = beam.children.keys[child], beam.children.costs[child]
        bucket, place, found = _look_up(key, table, beam)
        if found:
            one = states.costs[place] - states.spreads[place]
            other = cost - beam.children.spreads[child]
            gain = _GAINS[min(abs(one - other), len(_GAINS) - 1)]
            states.spreads[place] = min(states.costs[place], cost) - min(one, other) + gain
            if states.costs[place] <= cost:
                continue
        else:
            while free < most_blocks and beam.alive[free] == _FULL_BLOCK:
                free += 1
            if free == most_blocks:
                continue
            lane = lowest_bit(~beam.alive[free])
            place, blocks = free * WIDE + lane, max(blocks, free + 1)
            beam.alive[free] |= 1 << lane
            states.keys[place], table[bucket] = key, place
            states.spreads[place] = beam.children.spreads[child]
            for word in range(words):
                states.upset[word, place] = beam.children.upset[word, child]
        states.costs[place], states.paths[place] = cost, toggles + child
        beam.toggles[toggles + child, 0] = step
        beam.toggles[toggles + child, 1] = beam.children.paths[child]
    return blocks


@inline
def _table(width: int, beam: Beam) -> NDArray[np.uint16]:
    return beam.place_of_key[: 16 << lanes.bits_to_hold(width)]


@inline
def _look_up(key: int, table: NDArray[np.uint16], beam: Beam) -> tuple[int, int, bool]:
    """The bucket for the key, and its place if a live state has it. A key has two buckets."""
    first = key & (len(table) - 1)
    bucket = first ^ 1
    for tried in (first ^ 1, first):
        place = int(np.int64(table[tried]))
        if not beam.alive[place >> 5] >> (place & 31) & 1:
            bucket = tried
        elif beam.states.keys[place] == key:
            return tried, place, True
        elif (beam.states.keys[place] ^ key) & (len(table) - 2):
            bucket = tried  # the place has gone to a state from elsewhere
    return bucket, 0, False
