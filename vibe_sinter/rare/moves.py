"""Proposals for Metropolis chains on sets of faults, at the true noise.

Each takes the sets and their operators, which lead to the nearest rival of each.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from vibe_sinter.arrays import Floats, Integers, Mask
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.source import FaultSource

Proposal = tuple[FaultSets, Callable[[FaultSets], Floats]]
"""The new sets, and their Metropolis-Hastings ratios under that noise, given their operators."""

_SHUFFLED = 0.12  # about one of a failure's critical faults
_SWAPS = 1 / 3


def shuffle(
    source: FaultSource, sets: FaultSets, _operators: FaultSets, rng: np.random.Generator
) -> Proposal:
    """Redraws a share of the faults, and moves as many to a neighbour."""
    kept = sets.keeping(rng.random(len(sets.faults)) >= _SHUFFLED)
    redrawn = kept.plus(source.plain(sets.count, _SHUFFLED, rng))
    faults, hops = redrawn.faults.copy(), rng.random(len(redrawn.faults)) < _SHUFFLED
    faults[hops] = source.hop(faults[hops], rng)
    return dataclasses.replace(redrawn, faults=faults), lambda _: np.ones(sets.count)


def birth_or_death(
    source: FaultSource, sets: FaultSets, operators: FaultSets, rng: np.random.Generator
) -> Proposal:
    """Adds a fault beside each set's operator, drops one from there, or both.

    In a large code, few faults anywhere else would matter.
    """
    kind = rng.random(sets.count)
    dies, is_born = kind < (1 + _SWAPS) / 2, kind >= (1 - _SWAPS) / 2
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
    forth = _chances(source, mortals, operators, born, dead)

    def ratios(found: FaultSets) -> Floats:
        back = proposed.keeping(_closeness(source, found, proposed) > 0)
        return _chances(source, back, found, dead, born) / forth

    return proposed, ratios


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


def _one_of_each(sets: FaultSets, rng: np.random.Generator) -> tuple[Integers, Mask]:
    """A random place in `faults` for each set, which means nothing unless the set has any."""
    sizes = sets.sizes()
    order = np.append(np.argsort(sets.owners, kind="stable"), 0)
    offsets = (rng.random(sets.count) * sizes).astype(np.int64)
    return order[np.cumsum(sizes) - sizes + offsets], sizes > 0
