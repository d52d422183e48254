"""The statistics that noise is fitted to, which are linear in the mechanisms' means.

For a set T of detectors, let w_T = -ln(1 - 2 q_T) / 2, where q_T is how often an odd number of them
fire. The cumulant of a set S is 2^(1 - |S|) times the sum of (-1)^(|T| + 1) w_T over its subsets T.
It equals the total mean of the mechanisms that fire all of S.
"""

import itertools

import numpy as np
import scipy.sparse

from vibe_sinter.arrays import Floats, Integers
from vibe_sinter.chips.mechanisms import Mechanisms
from vibe_sinter.chips.parities import NONE

_WIDEST = 10  # the triples within a wider mechanism are many, and say little
_MAX_SETS = 2_000_000
_CHUNK = 10_000
_SIZES = np.array([0, 1, 1, 2, 1, 2, 2, 3])  # of the subset that a mask picks


class Cumulants:
    """Those of each detector, and of each two or three that one mechanism fires together.

    Attributes:
        sets: (sets, 3), filled up with `NONE`. The single detectors come first, in order.
        design: (sets, sites), what each site adds to each cumulant.
        from_logs, to_logs: take the w of all sets to their cumulants, and back.
    """

    def __init__(self, mechanisms: Mechanisms) -> None:
        self._base = mechanisms.checks.shape[0] + 1
        self._keys = self._all_keys(mechanisms.checks)
        self.sets = self._keys[:, None] // self._base ** np.arange(3) % self._base - 1
        self.design = _design(self.sets, mechanisms)
        self.sizes = (self.sets != NONE).sum(axis=1)

        self._subsets = np.full((len(self.sets), 8), NONE)  # by mask
        for mask in range(1, 8):
            has = mask < 2**self.sizes
            members = [at for at in range(3) if mask >> at & 1]
            self._subsets[has, mask] = self.index(self.sets[has][:, members])
        rows, masks = np.nonzero(self._subsets != NONE)
        places, size = (rows, self._subsets[rows, masks]), _SIZES[masks]
        signs = (-1.0) ** (size + 1)
        self.from_logs = scipy.sparse.csr_matrix((signs * 2.0 ** (1 - self.sizes[rows]), places))
        self.to_logs = scipy.sparse.csr_matrix((signs * 2.0 ** (size - 1), places))

    def index(self, sets: Integers) -> Integers:
        """Where these sorted sets of one size are among ours, or `NONE`."""
        keys = self._keys_of(sets)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, places, NONE)

    def variances(self, cumulants: Floats) -> Floats:
        """Of their estimates, times the number of shots."""
        logs, result = np.append(self.to_logs @ cumulants, 0), np.zeros(len(self.sets))
        for size in (1, 2, 3):
            rows = self.sizes == size
            result[rows] = cumulant_variance(logs[self._subsets[rows, : 2**size]])
        return result

    def _keys_of(self, sets: Integers) -> Integers:
        return np.asarray((sets.astype(np.int64) + 1) @ self._base ** np.arange(sets.shape[-1]))

    def _all_keys(self, checks: scipy.sparse.csc_matrix) -> Integers:
        together = checks.astype(np.int32) @ checks.T.astype(np.int32)
        pairs = np.column_stack(scipy.sparse.triu(together, 1).nonzero())
        keys = [np.arange(1, self._base), self._keys_of(pairs)]
        widths = np.diff(checks.indptr)
        for width in range(3, _WIDEST + 1):
            fired = checks.indices[checks.indptr[:-1][widths == width, None] + np.arange(width)]
            triples = list(itertools.combinations(range(width), 3))
            keys.append(np.unique(self._keys_of(fired[:, triples])))
        if len(found := np.unique(np.concatenate(keys))) > _MAX_SETS:
            raise ValueError(
                f"The circuit has {len(found):,} sets of correlated detectors, and the limit is "
                f"{_MAX_SETS:,}. Learn from a run of fewer rounds."
            )
        return found


def cumulant_variance(logs: Floats) -> Floats:
    """For one shot, from the w of each set's subsets, by mask. This is the delta method."""
    masks, total = range(1, logs.shape[1]), np.zeros(len(logs))
    for t, u in itertools.product(masks, masks):
        shared = np.minimum(logs[:, t] + logs[:, u] - logs[:, t ^ u], 20)
        total += (-1) ** (_SIZES[t] + _SIZES[u]) * np.expm1(2 * shared)
    return total / logs.shape[1] ** 2


def _design(sets: Integers, mechanisms: Mechanisms) -> scipy.sparse.csr_matrix:
    checks, parts = mechanisms.checks.tocsr(), []
    members = np.where(sets == NONE, sets[:, :1], sets)
    for start in range(0, len(sets), _CHUNK):
        a, b, c = members[start : start + _CHUNK].T
        parts.append(checks[a].multiply(checks[b]).multiply(checks[c]) @ mechanisms.means)
    return scipy.sparse.vstack(parts, "csr")
