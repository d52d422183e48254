"""The constants of vibelsd-plus, and how `effort` scales them.

Margins and cutoffs are in *faults*, the model's typical weight of one, so that they suit any noise.
Budgets are for each column of the model, so that a shot's work is bounded by the model's size.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy.special
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.lanes import WIDE
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR, MOST_COST

_NOISY_FAULT = 3.0  # nats; among lighter faults, a credit would let moves wander without end
_SPARE_EVENTS = 24  # half a logical operator, which is just the shot to search hardest
_LEAST_COLUMNS = 2000  # a smaller model has the budgets of this many


@dataclasses.dataclass(frozen=True)
class Search:
    """One round of moves.

    Attributes:
        margin: how much more than the answer an unfinished move may cost,
        credit: plus, for each step, this share of a fault's weight beyond 3 nats.
        width: the most moves of one length that are extended from one cluster.
        alarm: the cluster is unsettled if a move within this margin is left out.
        budget: extensions for the whole round.
    """

    margin: float
    credit: float
    width: int
    alarm: float
    budget: float


_NO_SEARCH = Search(margin=0, credit=0, width=0, alarm=0, budget=0)


@dataclasses.dataclass(frozen=True)
class Pass:
    """One crossing of the trellis.

    Attributes:
        close: it runs if another class is within this. The first also runs around unsettled
            clusters.
        cutoff: it takes the columns that score below this.
        width: the most states that the beam keeps.
        margin: how many nats behind the best a state may fall.
        budget: steps times width.
    """

    close: float
    cutoff: float
    width: int
    margin: float
    budget: float


@dataclasses.dataclass(frozen=True)
class Recipe:
    """Tuned on Z memory, at other error rates than the benchmarks use.

    Attributes:
        covering: builds the first answer.
        light: runs on both sides, `main` on what matters, and `wide` where that is unsettled.
        joint: runs on the whole model, where the answer is heavy or in doubt.
        deep: replaces `joint` at low noise, in shots with few events, and allows one column less
            before an answer is heavy.
        short_margin: see `for_grading`.
        may_hurry: whether `for_short_logicals` may be used.
        heavy: see `add_heavy`.
        split: whether to look for X and Z sides.
        quiet_share: see `allocate_solution`.
        unseen_share: see `allocate_evidence`.
    """

    covering: Search = Search(margin=0, credit=0, width=16, alarm=0, budget=10)
    light: Search = Search(margin=0.4, credit=0, width=16, alarm=0, budget=0.5)
    main: Search = Search(margin=1.05, credit=0.4, width=64, alarm=0.5, budget=0.5)
    wide: Search | None = Search(margin=1.35, credit=0.4, width=256, alarm=0, budget=0.5)
    joint: Search | None = Search(margin=1.0, credit=0.2, width=128, alarm=0, budget=0.2)
    deep: Search | None = Search(margin=2.0, credit=0, width=512, alarm=0, budget=0.2)
    passes: tuple[Pass, ...] = (Pass(close=1.75, cutoff=1.8, width=256, margin=18, budget=40),)
    short_margin: float = 0.7
    may_hurry: bool = True
    heavy: int = 2
    split: bool = True
    quiet_share: float = 1.3
    unseen_share: float = 0.1

    def at_effort(self, effort: float) -> "Recipe":
        doublings = math.log2(effort)

        def scaled(search: Search) -> Search:
            return dataclasses.replace(
                search,
                margin=search.margin * (1 + 0.15 * doublings),
                width=math.ceil(search.width * effort),
                budget=search.budget * effort,
            )

        passes = tuple(
            Pass(
                close=one.close * (1 + 0.15 * doublings),
                cutoff=one.cutoff * (1 + 0.07 * doublings),
                width=WIDE * math.ceil(one.width * effort / WIDE),
                margin=one.margin + doublings,
                budget=one.budget * effort,
            )
            for one in self.passes
        )
        return dataclasses.replace(
            self,
            main=scaled(self.main),
            wide=self.wide and scaled(self.wide),
            joint=self.joint and scaled(self.joint),
            deep=self.deep and scaled(self.deep),
            passes=passes,
        )

    def for_many_neighbours(self) -> "Recipe":
        """A narrow first search then takes long wrong chains, which later ones cannot undo."""
        covering = dataclasses.replace(self.covering, width=64 * self.covering.width)
        return dataclasses.replace(self, covering=covering)

    def for_short_logicals(self) -> "Recipe":
        """A change of class then takes only a short move, so a narrow search loses little."""

        def narrowed(search: Search, share: float) -> Search:
            width = math.ceil(search.width * share)
            return dataclasses.replace(search, margin=0.75 * search.margin, width=width)

        passes = tuple(
            dataclasses.replace(
                one, close=0.55 * one.close, width=WIDE * math.ceil(one.width / 4 / WIDE)
            )
            for one in self.passes
        )
        return dataclasses.replace(
            self,
            main=dataclasses.replace(narrowed(self.main, 1 / 2), alarm=-self.main.alarm),
            wide=None,
            joint=self.joint and narrowed(self.joint, 1 / 4),
            passes=passes,
        )

    def for_grading(self) -> "Recipe":
        """Where logical operators are short, even a sure answer has a rival that can be found."""
        main = dataclasses.replace(self.main, margin=self.main.margin + self.short_margin)
        return dataclasses.replace(self, main=main)

    @property
    def widest_search(self) -> int:
        searches = self.covering, PROBE.main, self.light, self.main, self.wide, self.joint
        return max(search.width for search in (*searches, self.deep) if search)

    @property
    def widest_beam(self) -> int:
        return max((one.width for one in self.passes), default=WIDE)


MANY_NEIGHBOURS = 60
"""Of a detector, on average. Planar codes have 15 to 45, and bivariate bicycle codes about 90."""

RARE_FAULT = 6.5
"""Noise is low if a fault weighs this many nats. A few unlikely faults could then set the rate."""

SHORT_GAP = 4.0
"""Logical operators are short if a lone fault has a rival within this."""

PROBE = Recipe(
    main=Search(margin=5, credit=0, width=64, alarm=0, budget=9),
    wide=None,
    joint=None,
    deep=None,
    passes=(),
)
"""Looks for such a rival."""


class Reach(NamedTuple):
    """A `Search` for one model, in the kernels' units."""

    margin: int
    credit: int
    credit_per_nat: int
    width: int
    alarm: int
    budget: int
    usual_events: int
    """A shot with more is noisier than the model says, and gets less credit and budget."""
    window: int
    """How much worse than the best of its row a column may be."""
    covers: bool
    """Whether it starts from bare events, and takes the best move at any cost."""


class Limits(NamedTuple):
    covering: Reach
    light: Reach
    main: Reach
    wide: Reach
    joint: Reach
    deep: Reach
    close: int
    heavy: int
    passes: NDArray[np.int64]


def typical_weight(plan: Plan) -> float:
    """Of a fault on the core, in nats."""
    weights = np.minimum(plan.core.graph.weights / WEIGHT_UNIT, MOST_COST / COST_UNIT)
    return float(np.average(weights, weights=np.exp(-weights))) if len(weights) else 0.0


def in_kernel_units(recipe: Recipe, plan: Plan) -> Limits:
    typical, size = typical_weight(plan), max(len(plan.keys), _LEAST_COLUMNS)
    fault = typical * COST_UNIT
    chances = scipy.special.expit(-plan.whole.weights / WEIGHT_UNIT)
    usual_events = round(1.5 * chances @ np.diff(plan.whole.column_starts)) + _SPARE_EVENTS

    def reach(search: Search, *, window: float = 3, covers: bool = False) -> Reach:
        return Reach(
            margin=min(round(search.margin * fault), FAR // 4),
            credit=round(search.credit * max(typical - _NOISY_FAULT, 0) * COST_UNIT),
            credit_per_nat=round(search.credit * COST_UNIT),
            usual_events=usual_events,
            width=search.width,
            alarm=round(search.alarm * fault),
            budget=round(search.budget * size),
            window=round(max(window, search.margin) * fault),
            covers=covers,
        )

    table = np.array([dataclasses.astuple(one) for one in recipe.passes]).reshape(-1, 5)
    passes = np.rint(table * (fault, fault, 1, COST_UNIT, size)).astype(np.int64)
    passes[:, 1] = passes[:, 1].clip(max=FAR // 2)
    return Limits(
        covering=reach(recipe.covering, window=1, covers=True),
        light=reach(recipe.light),
        main=reach(recipe.main),
        wide=reach(recipe.wide or _NO_SEARCH),
        joint=reach(recipe.joint or _NO_SEARCH),
        deep=reach(recipe.deep if recipe.deep and typical >= RARE_FAULT else _NO_SEARCH),
        close=int(passes[0, 0]) if len(passes) else 0,
        heavy=recipe.heavy,
        passes=passes,
    )
