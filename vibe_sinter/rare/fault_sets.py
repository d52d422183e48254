"""Many sets of faults at once."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from vibe_sinter.arrays import Integers, Mask


@dataclasses.dataclass(frozen=True, eq=False)
class FaultSets:
    """`count` multisets of an error model's columns: `faults[i]` is in set number `owners[i]`."""

    count: int
    owners: Integers
    faults: Integers

    @classmethod
    def of_sizes(cls, sizes: Integers, faults: Integers) -> "FaultSets":
        """Deals `faults` out in order."""
        return cls(len(sizes), np.repeat(np.arange(len(sizes)), sizes), faults)

    @classmethod
    def of_rows(cls, rows: Integers) -> "FaultSets":
        return cls.of_sizes(np.full(len(rows), rows.shape[1]), rows.ravel())

    @classmethod
    def stack(cls, parts: Sequence["FaultSets"]) -> "FaultSets":
        """The sets of each part, one part after another."""
        firsts = np.cumsum([0] + [part.count for part in parts])
        owners = [part.owners + first for part, first in zip(parts, firsts, strict=False)]
        faults = [part.faults for part in parts]
        return cls(int(firsts[-1]), np.concatenate(owners), np.concatenate(faults))

    def sizes(self) -> Integers:
        return np.bincount(self.owners, minlength=self.count)

    def columns(self, index: int | np.integer) -> Integers:
        """One set's columns, sorted, without the pairs that cancel."""
        columns, times = np.unique(self.faults[self.owners == index], return_counts=True)
        return columns[times % 2 == 1]

    def matrix(self, columns: int) -> scipy.sparse.csr_matrix:
        """A row for each set, as `columns` gives it."""
        ones = np.ones(len(self.faults), dtype=np.uint8)
        matrix = scipy.sparse.csr_matrix((ones, (self.owners, self.faults)), (self.count, columns))
        matrix.data &= 1
        matrix.eliminate_zeros()
        return matrix

    def plus(self, other: "FaultSets") -> "FaultSets":
        """Each set joined with its counterpart."""
        owners = np.concatenate([self.owners, other.owners])
        return FaultSets(self.count, owners, np.concatenate([self.faults, other.faults]))

    def keeping(self, kept: Mask) -> "FaultSets":
        """The same sets, with only the marked entries of `faults`."""
        return FaultSets(self.count, self.owners[kept], self.faults[kept])

    def where(self, chosen: Mask) -> "FaultSets":
        """Only the marked sets."""
        kept = chosen[self.owners]
        owners = (np.cumsum(chosen) - 1)[self.owners[kept]]
        return FaultSets(int(chosen.sum()), owners, self.faults[kept])

    def take(self, indices: Integers) -> "FaultSets":
        """The listed sets, which may repeat."""
        sizes = self.sizes()
        wanted = sizes[indices]
        shifts = (np.cumsum(sizes) - sizes)[indices] - (np.cumsum(wanted) - wanted)
        positions = np.repeat(shifts, wanted) + np.arange(wanted.sum())
        order = np.argsort(self.owners, kind="stable")
        return FaultSets.of_sizes(wanted, self.faults[order[positions]])

    def replaced(self, chosen: Mask, other: "FaultSets") -> "FaultSets":
        """These sets, but with the marked ones taken from `other`."""
        return self.keeping(~chosen[self.owners]).plus(other.keeping(chosen[other.owners]))
