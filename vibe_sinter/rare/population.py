"""A weighted sample of fault sets, as annealing and splitting both carry it."""

import dataclasses

import numpy as np

from vibe_sinter.arrays import Floats, Integers
from vibe_sinter.rare.fault_sets import FaultSets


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
