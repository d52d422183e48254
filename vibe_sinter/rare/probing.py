"""The cold end: shots at the true noise, each with a few connected faults planted in it.

Annealing can miss small sets that a decoder fumbles, since they matter only when cold. These
probes find them. A set's "visibility" is how much likelier a probe is to be that set than a plain
shot is, so a failing probe counts as 1 / visibility failures.
"""

import numpy as np

from vibe_sinter.arrays import Floats
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.replicas import PLAIN_SHARE
from vibe_sinter.rare.source import FaultSource

ROUND = 20
"""Probes come in multiples of this, so that each kind has exactly its share."""

# Of each round, by the number of faults planted. Changing these changes what stored replicas mean.
_LIKELY = (0, 2, 3, 6, 2)
_EVEN = (1, 2, 1)
_PLAIN = round(PLAIN_SHARE * ROUND)
_WARM = ROUND - _PLAIN - sum(_LIKELY) - sum(_EVEN)
_BARE = 1 / 3  # of the planted sets are alone in their shot, since bystanders can hide a floor
_WARM_FAULTS = 3.0  # in a quiet model, warm shots reach sets of few faults that lie apart
_CROWDED = 3.0  # with more faults than this beside each one, larger sets are too many to list


class Prober:
    def __init__(self, source: FaultSource) -> None:
        self._source = source
        self._warmth = max(1.0, _WARM_FAULTS / source.total)
        is_crowded = source.likely.crowding > _CROWDED
        likely = (*_LIKELY[:2], sum(_LIKELY[2:])) if is_crowded else _LIKELY
        self._kinds = ((source.likely, likely), (source.even, _EVEN))

    def draw(self, rounds: int, rng: np.random.Generator) -> FaultSets:
        planted = FaultSets.stack(
            [
                FaultSets.of_rows(drawer.connected(rounds * share, size, rng))
                for drawer, shares in self._kinds
                for size, share in enumerate(shares, 1)
            ]
            + [self._source.plain(rounds * _WARM, self._warmth - 1, rng)]
            + [self._source.plain(rounds * _PLAIN, 0, rng)]
        )
        is_bare = rng.random(planted.count) < _BARE
        is_bare[-rounds * (_WARM + _PLAIN) :] = False
        bystanders = self._source.plain(planted.count, 1, rng)
        return planted.plus(bystanders.keeping(~is_bare[bystanders.owners]))

    def visibility(self, sets: FaultSets) -> Floats:
        source = self._source
        exponent = sets.sizes() * np.log(self._warmth) - (self._warmth - 1) * source.total
        total = _PLAIN + _WARM * np.exp(np.minimum(exponent, 600))
        for drawer, shares in self._kinds:
            is_whole = sets.sizes()[:, None] == np.arange(1, len(shares) + 1)
            either_way = 1 - _BARE + _BARE * is_whole * np.exp(min(source.total, 300))
            total += (drawer.enrichment(sets, source.means, len(shares)) * either_way) @ shares
        return np.asarray(np.minimum(total / ROUND, 1e300))
