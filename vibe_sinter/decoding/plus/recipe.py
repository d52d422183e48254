"""The constants of vibelsd-plus, and how `effort` scales them."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import MESSAGE_UNIT, WEIGHT_UNIT, Graph
from vibe_sinter.decoding.lanes import WIDE
from vibe_sinter.decoding.plus.trellis import COST_UNIT


@dataclasses.dataclass(frozen=True)
class Pass:
    """One beam search. Doubt, gap and margin are in nats.

    Attributes:
        doubt: it runs around places where the answer is doubted by more than this,
        gap: and where a rival within this of the answer differs from it.
        cutoff: it takes columns that score below this multiple of a typical fault's weight.
        width: the most states that the beam keeps.
        margin: how far behind the best a state may fall.
    """

    doubt: float
    gap: float
    cutoff: float
    width: int
    margin: float


@dataclasses.dataclass(frozen=True)
class Recipe:
    """Tuned on Z memory at other error rates than the benchmarks use.

    Attributes:
        sure: BP is sure of a column whose posterior is this many nats in its favour.
        reach: how many slabs to either side doubt adds up, and a search extends.
    """

    sweeps: int = 4
    scaling: float = 0.7
    sure: float = 2.0
    reach: int = 4
    passes: tuple[Pass, ...] = (
        Pass(doubt=0, gap=14, cutoff=1.6, width=64, margin=14),
        Pass(doubt=5, gap=14, cutoff=2.2, width=256, margin=14),
        Pass(doubt=20, gap=7, cutoff=2.8, width=1024, margin=20),
    )

    def at_effort(self, effort: float) -> "Recipe":
        doublings = math.log2(effort)
        passes = tuple(
            Pass(
                doubt=one.doubt / effort,
                gap=one.gap + 2 * doublings,
                cutoff=one.cutoff * (1 + 0.07 * doublings),
                width=WIDE * math.ceil(one.width * effort / WIDE),
                margin=one.margin + doublings,
            )
            for one in self.passes
        )
        return dataclasses.replace(self, sure=self.sure + doublings / 2, passes=passes)


class Passes(NamedTuple):
    """A recipe's passes for one model, in the kernels' units."""

    sure: int
    reach: int
    doubts: NDArray[np.int64]
    gaps: NDArray[np.int64]
    cutoffs: NDArray[np.int64]
    widths: NDArray[np.int64]
    margins: NDArray[np.int64]


def in_kernel_units(recipe: Recipe, core: Graph) -> Passes:
    chances = np.exp(-core.priors / MESSAGE_UNIT)
    typical = np.average(core.priors, weights=chances) if len(chances) else 0
    table = np.array([dataclasses.astuple(one) for one in recipe.passes]).reshape(-1, 5)
    units = (MESSAGE_UNIT, WEIGHT_UNIT, typical, 1, COST_UNIT)
    fields = (np.rint(values).astype(np.int64) for values in (table * units).T)
    return Passes(round(recipe.sure * MESSAGE_UNIT), recipe.reach, *fields)
