"""Many sets of faults at once, and the weighted sample that annealing and splitting carry."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from vibe_sinter.arrays import Floats, Integers, Mask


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


@dataclasses.dataclass(frozen=True, eq=False)
class Population:
    """Sets whose weights add up to an estimate of a probability, in the end that of failure.

    Attributes:
        founders: which of the first, independent sets each one descends from.
        noise: the relative variance that the steps so far would give if moves mixed perfectly.
    """

    sets: FaultSets
    weights: Floats
    founders: Integers
    noise: float

    @property
    def ancestors(self) -> float:
        """The effective number of founders that the weight descends from."""
        if self.sets.count == 0:
            return 0.0
        return float(1 / np.square(np.bincount(self.founders, self._shares())).sum())

    def chosen(self, count: int, rng: np.random.Generator) -> Integers:
        """`count` of the sets, in proportion to their weights, by systematic resampling."""
        marks = (rng.random() + np.arange(count)) / count
        return np.searchsorted(np.cumsum(self._shares())[:-1], marks, side="right")

    def evened(self, chosen: Integers) -> "Population":
        """Those sets, with equal shares of the whole weight."""
        weights = np.full(len(chosen), self.weights.sum() / len(chosen))
        return Population(self.sets.take(chosen), weights, self.founders[chosen], self.noise)

    def resampled(self, count: int, rng: np.random.Generator) -> "Population":
        return self.evened(self.chosen(count, rng))

    def reweighted(self, ratios: Floats) -> "Population":
        noise = self.noise + float(ratios.var() / ratios.mean() ** 2) / len(ratios)
        return dataclasses.replace(self, weights=self.weights * ratios, noise=noise)

    def _shares(self) -> Floats:
        return np.asarray(self.weights / self.weights.sum())
