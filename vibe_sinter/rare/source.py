"""Draws faults from an error model, and turns them into shots.

Column i occurs a Poisson number of times with mean -ln(1 - 2 p_i) / 2. An odd count then has
probability p_i, so this is exact. "Heat" multiplies every mean.
"""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits, Floats, Integers
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.rare import kernels
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.kernels import Lists, Urns

_EVERYWHERE = 0  # the place that holds every column; detector d is place d + 1


class FaultSource:
    """An error model whose priors are all above 0 and below 1/2.

    Attributes:
        means: how often each column occurs in a shot.
        total: the mean number of faults in a shot.
        likely: draws columns in proportion to their means.
        even: draws all columns alike, so that it reaches the unlikely ones.
    """

    def __init__(self, model: ErrorModel) -> None:
        self.model = model
        self.means = -np.log1p(-2 * model.priors) / 2
        self.total = float(self.means.sum())
        self.likely = Drawer(model, self.means)
        self.even = Drawer(model, np.ones_like(self.means))
        self._detectors = _lists(model.check_matrix)
        self._observables = _lists(model.observables_matrix)

    def plain(self, count: int, heat: float, rng: np.random.Generator) -> FaultSets:
        """Ordinary shots of the heated model."""
        sizes = rng.poisson(heat * self.total, count)
        return FaultSets.of_sizes(sizes, self.likely.anywhere(int(sizes.sum()), rng))

    def shots(self, sets: FaultSets) -> tuple[Bits, Bits]:
        """The sets' bit-packed detection events and observable flips."""
        events = np.zeros((sets.count, (self.model.num_detectors + 7) // 8), dtype=np.uint8)
        flips = np.zeros((sets.count, (self.model.num_observables + 7) // 8), dtype=np.uint8)
        kernels.flip_bits(self._detectors, sets.owners, sets.faults, events)
        kernels.flip_bits(self._observables, sets.owners, sets.faults, flips)
        return events, flips

    def hop(self, faults: Integers, rng: np.random.Generator) -> Integers:
        """Moves each fault to a column on one of its detectors, in detailed balance."""
        proposed = self.likely.beside(faults, rng)
        starts = self._detectors.starts
        old, new = (starts[columns + 1] - starts[columns] for columns in (faults, proposed))
        return np.where(rng.random(len(faults)) * new < old, proposed, faults)


class Drawer:
    """Draws columns by weight: from the whole model, or beside other columns."""

    def __init__(self, model: ErrorModel, weights: Floats) -> None:
        checks = model.check_matrix
        self._is_silent = np.diff(checks.indptr) == 0  # such a column's neighbours are everywhere
        self._weights = weights
        self._members = _with_first_row(np.ones(len(weights)), checks)
        self._places = _with_first_row(self._is_silent, checks)
        self._place_lists = _lists(self._places)
        self._totals = self._members @ weights
        self._urns = _urns(_lists(self._members.tocsr()), weights, self._totals)

    @property
    def crowding(self) -> float:
        """The most weight that lies beside one column."""
        return float((self._places.T @ self._totals).max(initial=0))

    def anywhere(self, count: int, rng: np.random.Generator) -> Integers:
        return self._draw(np.full(count, _EVERYWHERE), rng)

    def beside(self, faults: Integers, rng: np.random.Generator) -> Integers:
        """For each fault, picks one of its detectors, and then a column on that detector."""
        starts, places = self._place_lists
        first = starts[faults]
        offsets = (rng.random(len(faults)) * (starts[faults + 1] - first)).astype(np.int64)
        return self._draw(places[first + offsets], rng)

    def closeness(self, faults: Integers, others: Integers) -> Floats:
        """The chance that `beside` takes each fault to its counterpart, over that one's weight."""
        chances = np.zeros(len(faults))
        kernels.sum_shared(self._place_lists, self._totals, faults, others, chances)
        return np.where(self._is_silent[faults], 1 / self._totals[_EVERYWHERE], chances)

    def connected(self, count: int, size: int, rng: np.random.Generator) -> Integers:
        """Columns of shape (count, size). Each after the first is beside an earlier one."""
        columns = np.empty((count, size), dtype=np.int64)
        columns[:, 0] = self.anywhere(count, rng)
        for grown in range(1, size):
            parents = columns[np.arange(count), rng.integers(grown, size=count)]
            columns[:, grown] = self.beside(parents, rng)
        return columns

    def enrichment(self, sets: FaultSets, means: Floats, largest: int) -> Floats:
        """How much likelier each set is as `connected` plus a plain shot than as a plain shot.

        The shape is (sets, largest), with a column for each size from 1. By Mecke's formula it is
        the sum, over the ordered choices of that many of the set's faults, of the chance that
        `connected` draws them over the product of their means.
        """
        favour = (self._weights / means)[sets.faults]
        outward, inward = (
            self._places[:, sets.faults].tocoo(),
            self._members[:, sets.faults].tocoo(),
        )
        # A place in one set is no link to the same place in another.
        keys = [sets.owners[part.col] * len(self._totals) + part.row for part in (outward, inward)]
        names, spots = np.unique(np.concatenate(keys), return_inverse=True)
        degrees = np.diff(self._places.indptr)[sets.faults[outward.col]]
        leaving = scipy.sparse.csr_matrix(
            (1 / (degrees * self._totals[outward.row]), (outward.col, spots[: outward.nnz])),
            shape=(len(favour), len(names)),
        )
        arriving = scipy.sparse.csr_matrix(
            (favour[inward.col], (spots[outward.nnz :], inward.col)),
            shape=(len(names), len(favour)),
        )
        links = leaving @ arriving
        sums = np.zeros((len(favour), largest))
        stack = np.zeros((3, largest), dtype=np.int64)
        kernels.sum_growths(_lists(links), links.data, stack, np.zeros(largest), sums)
        enrichment = np.zeros((sets.count, largest))
        np.add.at(enrichment, sets.owners, sums * favour[:, None] / self._totals[_EVERYWHERE])
        return enrichment

    def _draw(self, places: Integers, rng: np.random.Generator) -> Integers:
        drawn = np.empty(len(places), dtype=np.int64)
        kernels.draw(self._urns, places, rng.random(len(places)), drawn)
        return drawn


def _with_first_row(
    row: NDArray[np.generic], checks: scipy.sparse.csc_matrix
) -> scipy.sparse.csc_matrix:
    return scipy.sparse.vstack([scipy.sparse.csc_matrix(row[None], dtype=np.uint8), checks], "csc")


def _lists(matrix: scipy.sparse.csc_matrix | scipy.sparse.csr_matrix) -> Lists:
    return Lists(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


def _urns(lists: Lists, weights: Floats, totals: Floats) -> Urns:
    lengths = np.diff(lists.starts)
    place = np.repeat(np.arange(len(lengths)), lengths)
    running = np.concatenate([[0], np.cumsum(weights[lists.items] / totals[place])])
    first = lists.starts[place]
    parts = running[first] + (np.arange(len(place)) - first) / lengths[place]
    guide = np.searchsorted(running, parts, side="right") - 1
    return Urns(lists, running, np.clip(guide, first, first + lengths[place] - 1))
