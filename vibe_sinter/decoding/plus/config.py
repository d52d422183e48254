"""The constants of vibelsd-plus, and how `effort` scales them.

Margins are in *typical weights*, each the mean weight of the model's faults, to suit any noise.
Budgets grow with the model's size, which bounds a shot's work.
"""

import collections
import dataclasses
import math
from typing import Any, cast

import numpy as np
import scipy.special

from vibe_sinter.decoding.bp import UNSCALED
from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.lanes import WIDE
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR, MOST_COST

_LEAST_ROWS = 400  # a smaller model has the budget of this many
_SHORT_OPERATOR = 8.5  # in typical weights; a longer one has more columns for a shortlist to miss


@dataclasses.dataclass(frozen=True)
class Config:
    """Tuned on other seeds than the benchmarks use."""

    # Local search. Each step up in strength doubles the width and the budget.
    strength: int = 1
    """That of the searches that use both sides. The rest are at strength 0."""
    width: int = 16
    """The most moves of one length that are extended from one cluster, at strength 0."""
    margin: float = 0.55
    """By how much an unfinished move may exceed the solution. Each step up adds half as much."""
    credit: float = 0.18
    """And what each column of a move adds above strength 0, since a change of class takes many."""
    budget: float = 6
    """Extensions in one search, for each row of the model."""
    quiet_weight: float = 5
    """In nats. Above this typical weight, the local search also runs on the whole model."""
    quiet_price: float = 1.3
    """Flipping a quiet row is expected to cost this many times its least share of a column."""
    unseen_share: float = 0.2
    """A column keeps this much of its pairs' odds while the other side shows no partner."""

    # Sweep.
    refund: float = 0.56
    """The share of its cost that a column of the solution takes off a path. All of it would send
    paths wandering after every column."""
    radius: float = 0.7
    """Paths end at this share of the cost that a cycle has to beat."""
    roots: int = 8
    """Without a boundary, the trees together reach each row at most this many times."""

    # Escalation. Level 0 runs if gap < max(close * distance + cluster - offset, tie).
    levels: int = 3
    close: float = 0.6
    offset: float = 3.5
    tie: float = 1.6
    entropy: float = 6
    """In nats: the logarithm of the number of ways to add a column to a cluster."""
    rare: float = 7
    """Clusters whose cost exceeds their entropy by this many nats get more work too."""
    tries: int = 8
    """The most operators to get a trellis each: one for each typical weight of extra distance."""

    # Shortlist.
    iterations: int = 2
    scaling: float = 0.35
    """Of BP, which is kept weak, so that it does not rule out the rival's columns."""
    cutoff: float = 1.7
    """A column is listed if it scores under this. It grows as the root of a long distance."""
    nudge: float = 0.2
    """What a row of the rival takes off a score, and what a row outside the focus adds. Each
    level adds two to the cutoff, and each upset row one to a state's outlook."""

    # Trellis.
    beam: int = 2048
    """The most states at the last level. Each level has four times as many as the one before."""

    # Failure probability.
    trusted_length: float = 25
    """A lead counts half if the two classes' best answers differ in this many columns."""
    trusted_gap: float = 0.72
    """The share of a gap that counts as a lead, where no trellis has summed the classes."""

    # Parts that an ablation can turn off.
    sweeps: bool = True
    polishes: bool = True

    def at_effort(self, effort: float) -> "Config":
        stretch = effort**0.1
        return dataclasses.replace(
            self,
            width=math.ceil(self.width * effort**0.5),
            offset=self.offset / stretch,
            tie=self.tie * stretch,
            tries=math.ceil(self.tries * effort),
            cutoff=self.cutoff * stretch,
            beam=WIDE * math.ceil(self.beam * effort / WIDE),
        )


_MARGINS = "margin", "credit", "offset", "tie", "nudge"
_FRACTIONS = "refund", "radius", "quiet_price", "unseen_share", "trusted_length", "trusted_gap"
_FIELDS = "typical", "joint", *(field.name for field in dataclasses.fields(Config))

Limits: Any = cast(Any, collections.namedtuple("Limits", _FIELDS))  # type: ignore[misc]
"""A `Config` for one model, in integers. Costs and shares are in COST_UNIT."""


def _typical_weight(plan: Plan) -> float:
    weights = np.minimum(plan.core.graph.weights / WEIGHT_UNIT, MOST_COST / COST_UNIT)
    return float(weights @ scipy.special.softmax(-weights)) if len(weights) else 0


def searches_jointly(config: Config, plan: Plan) -> bool:
    """With more noise it takes much time, and the trellis finds nearly all that it would."""
    return len(plan.pairs.columns) > 0 and _typical_weight(plan) > config.quiet_weight


def in_kernel_units(config: Config, plan: Plan, distance: int) -> Limits:
    """`distance` is the cost of a lightest logical operator."""
    typical = _typical_weight(plan) * COST_UNIT
    scales = {
        **dict.fromkeys(_MARGINS, typical),
        **dict.fromkeys((*_FRACTIONS, "entropy", "rare"), COST_UNIT),
        "budget": max(len(plan.core.matters), _LEAST_ROWS),
        "close": distance,
        "cutoff": math.sqrt(typical * max(typical, distance / _SHORT_OPERATOR)),
        "scaling": UNSCALED,
    }
    fields = {name: round(getattr(config, name) * scales.get(name, 1)) for name in _FIELDS[2:]}
    fields["cutoff"] = min(fields["cutoff"], FAR // 4)
    fields["tries"] = min(config.tries, max(round(distance / max(typical, 1) - _SHORT_OPERATOR), 0))
    return Limits(round(typical), searches_jointly(config, plan), **fields)
