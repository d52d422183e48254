"""Proposals for Metropolis chains on sets of faults, at the true noise.

Each gives the proposed sets, and their Metropolis-Hastings ratios under that noise.
"""

import dataclasses

import numpy as np

from vibe_sinter.arrays import Floats, Integers, Mask
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.source import FaultSource

_SHUFFLED = 0.12  # about one of a failure's critical faults
_BESIDE = 0.8  # of the faults that are born; the rest fall anywhere
_SWAPS = 0.2


def shuffle(
    source: FaultSource, sets: FaultSets, rng: np.random.Generator
) -> tuple[FaultSets, Floats]:
    """Redraws a share of the faults, and moves as many to a neighbour."""
    kept = sets.keeping(rng.random(len(sets.faults)) >= _SHUFFLED)
    redrawn = kept.plus(source.plain(sets.count, _SHUFFLED, rng))
    faults, hops = redrawn.faults.copy(), rng.random(len(redrawn.faults)) < _SHUFFLED
    faults[hops] = source.hop(faults[hops], rng)
    return dataclasses.replace(redrawn, faults=faults), np.ones(sets.count)


def birth_or_death(
    source: FaultSource, sets: FaultSets, rng: np.random.Generator
) -> tuple[FaultSets, Floats]:
    """Adds a fault to each set, drops one, or both.

    A new fault is usually beside an old one, where it is far likelier to matter.
    """
    kind = rng.random(sets.count)
    dies, is_born = kind < (1 + _SWAPS) / 2, kind >= (1 - _SWAPS) / 2
    place, has_any = _one_of_each(sets, rng)
    dead = np.append(sets.faults, 0)[place]
    stays = np.ones(len(sets.faults), dtype=np.bool_)
    stays[place[dies & has_any]] = False
    rest = sets.keeping(stays)

    place, has_parent = _one_of_each(rest, rng)
    born = np.where(
        has_parent & (rng.random(sets.count) < _BESIDE),
        source.likely.beside(np.append(rest.faults, 0)[place], rng),
        source.likely.anywhere(sets.count, rng),
    )
    ratios = np.where(dies, has_any * _favour(source, rest, dead), 1)
    ratios /= np.where(is_born, _favour(source, rest, born), 1)
    return rest.plus(FaultSets(sets.count, np.flatnonzero(is_born), born[is_born])), ratios


def _one_of_each(sets: FaultSets, rng: np.random.Generator) -> tuple[Integers, Mask]:
    """A random place in `faults` for each set, which means nothing unless the set has any."""
    sizes = sets.sizes()
    order = np.append(np.argsort(sets.owners, kind="stable"), 0)
    offsets = (rng.random(sets.count) * sizes).astype(np.int64)
    return order[np.cumsum(sizes) - sizes + offsets], sizes > 0


def _favour(source: FaultSource, rest: FaultSets, faults: Integers) -> Floats:
    """The chance of each fault's birth into `rest`, over its mean and the chance of its death."""
    sizes = rest.sizes()
    links = source.likely.closeness(rest.faults, faults[rest.owners])
    beside = np.bincount(rest.owners, links, rest.count) / np.maximum(sizes, 1)
    share = _BESIDE * (sizes > 0)
    return np.asarray((sizes + 1) * (share * beside + (1 - share) / source.total))
