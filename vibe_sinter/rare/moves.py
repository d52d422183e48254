"""Proposals for Metropolis chains on sets of faults, at the true noise.

Each takes the sets and two things about each: its operator, which leads to its nearest rival, and
how much it counts at its level.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from vibe_sinter.arrays import Floats, Integers, Mask
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.source import FaultSource

Proposal = tuple[FaultSets, Callable[[FaultSets, Floats], Floats]]
"""The new sets, and their Metropolis-Hastings ratios under that noise, given the same two."""

_REDRAWN, _HOPPED = 0.04, 0.25  # a close call may survive the hop of a fault, but seldom its loss
_BIRTHS, _MOST_BIRTHS = 0.1, 0.7  # of the moves of a set that counts in full, and of any set
_SWAPS = 0.4  # of the other moves


def shuffle(
    source: FaultSource, sets: FaultSets, _operators: FaultSets, _counts: Floats, rng: Generator
) -> Proposal:
    """Redraws a few of the faults, and moves more to a neighbour."""
    kept = sets.keeping(rng.random(len(sets.faults)) >= _REDRAWN)
    redrawn = kept.plus(source.plain(sets.count, _REDRAWN, rng))
    faults, hops = redrawn.faults.copy(), rng.random(len(redrawn.faults)) < _HOPPED
    faults[hops] = source.hop(faults[hops], rng)
    return dataclasses.replace(redrawn, faults=faults), lambda *_: np.ones(sets.count)


def birth_or_death(
    source: FaultSource, sets: FaultSets, operators: FaultSets, counts: Floats, rng: Generator
) -> Proposal:
    """Adds a fault beside each set's operator, drops one from there, or both.

    In a large code, few faults anywhere else would matter.
    """
    kinds, draws = _kinds(counts), rng.random(sets.count)
    dies, is_born = draws >= kinds[0], draws < 1 - kinds[1]
    kind = dies.astype(np.int64) + (dies & is_born)
    is_mortal = _closeness(source, operators, sets) > 0
    mortals = sets.keeping(is_mortal)
    dying, has_any = _one_of_each(mortals, rng)
    parents, has_parent = _one_of_each(operators, rng)
    is_possible = (has_any | ~dies) & (has_parent | ~is_born)
    dies, is_born = dies & is_possible, is_born & is_possible

    dead = FaultSets.of_sizes(dies.astype(np.int64), mortals.faults[dying[dies]])
    born = FaultSets.of_sizes(
        is_born.astype(np.int64), source.likely.beside(operators.faults[parents[is_born]], rng)
    )
    stays = np.ones(len(sets.faults), dtype=np.bool_)
    stays[np.flatnonzero(is_mortal)[dying[dies]]] = False
    proposed = sets.keeping(stays).plus(born)
    forth = kind.choose(kinds) * _chances(source, mortals, operators, born, dead)

    def ratios(found: FaultSets, new_counts: Floats) -> Floats:
        births, deaths, swaps = _kinds(new_counts)
        undoing: Floats = kind.choose([deaths, births, swaps])
        back = proposed.keeping(_closeness(source, found, proposed) > 0)
        return np.asarray(undoing * _chances(source, back, found, dead, born) / forth)

    return proposed, ratios


def _kinds(counts: Floats) -> Floats:
    """Rows of the chances of a birth, a death and a swap.

    A set that already counts in full gains nothing by another fault, so its scores go elsewhere.
    """
    births = _BIRTHS / np.maximum(counts, _BIRTHS / _MOST_BIRTHS)
    return np.array([births, (1 - births) * (1 - _SWAPS), (1 - births) * _SWAPS])


def _chances(
    source: FaultSource, mortals: FaultSets, operators: FaultSets, born: FaultSets, dead: FaultSets
) -> Floats:
    """Of proposing these changes to each set, over the mean of the fault that is born."""
    chances, choices = np.ones(mortals.count), mortals.sizes().clip(1)
    chances[born.owners] = _closeness(source, operators, born)
    chances[dead.owners] *= (_closeness(source, operators, dead) > 0) / choices[dead.owners]
    return chances


def _closeness(source: FaultSource, operators: FaultSets, sets: FaultSets) -> Floats:
    """For each fault, the chance of its birth beside its set's operator, over its mean."""
    parents = operators.take(sets.owners)
    links = source.likely.closeness(parents.faults, sets.faults[parents.owners])
    return np.asarray(np.bincount(parents.owners, links, parents.count) / parents.sizes().clip(1))


def _one_of_each(sets: FaultSets, rng: Generator) -> tuple[Integers, Mask]:
    """A random place in `faults` for each set, which means nothing unless the set has any."""
    sizes = sets.sizes()
    order = np.append(np.argsort(sets.owners, kind="stable"), 0)
    offsets = (rng.random(sets.count) * sizes).astype(np.int64)
    return order[np.cumsum(sizes) - sizes + offsets], sizes > 0
