"""The constants of vibelsd-plus, and how `effort` scales them.

Margins are in *typical weights*, each the mean weight of the model's faults, to suit any noise.
Budgets are for each column of the model, so that a shot's work is bounded by the model's size.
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


@dataclasses.dataclass(frozen=True)
class Config:
    """Tuned on other seeds than the benchmarks use, and mostly on Z memories."""

    # Local search. Each step up in strength doubles the width and the budget.
    strength: int = 2
    """That of the search which every shot gets."""
    width: int = 16
    """The most moves of one length that are extended from one cluster, at strength 0."""
    margin: float = 0.55
    """By how many typical weights an unfinished move may exceed the solution, at strength 0."""
    margin_step: float = 0.25
    """What each step up in strength adds to that."""
    credit: float = 0.18
    """And what each column of a move adds above strength 0, since a change of class takes many."""
    budget: float = 0.5
    """Extensions in one search of the sides."""
    least_columns: int = 2000
    columns_per_row: int = 5
    """A model has the budgets of at least these many columns."""
    noisy_weight: float = 4.8
    """In nats. At a lower typical weight most shots escalate, so budgets fall as p cubed."""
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

    # Escalation. Level k runs if gap < max(close * distance + cluster - offset, tie) - k * step.
    levels: int = 4
    close: float = 0.6
    offset: float = 3.5
    step: float = 1.5
    """Both in typical weights."""
    entropy: float = 6
    """In nats: the logarithm of the number of ways to add a column to a cluster."""
    rare: float = 7
    """Clusters whose cost exceeds their entropy by this many nats get more work too."""

    # Ensemble.
    batches: int = 1
    """Of eight members, at each level but the first."""
    noise: float = 0.3
    """The most by which a member changes a column's cost, as a share of it."""
    iterations: int = 6
    scaling: float = 0.8

    # Trellis.
    tie: float = 1.4
    """It runs where the gap is under this many typical weights,"""
    cutoff: float = 1.8
    """on the columns that score under this many,"""
    beam: int = 512
    """with at most this many states."""

    # Failure probability.
    trusted_length: float = 25
    """A lead counts half if the two classes' best answers differ in this many columns."""
    trusted_gap: float = 0.72
    """The share of a gap that counts as a lead, where no trellis has summed the classes."""

    # Parts that an ablation can turn off.
    joint: bool = True
    sweeps: bool = True

    def at_effort(self, effort: float) -> "Config":
        stretch = effort**0.2
        return dataclasses.replace(
            self,
            width=math.ceil(self.width * effort),
            margin=self.margin * stretch,
            budget=self.budget * effort,
            offset=self.offset / stretch,
            batches=round(self.batches * effort),
            tie=self.tie * stretch,
            beam=WIDE * math.ceil(self.beam * effort / WIDE),
        )


_MARGINS = "margin", "margin_step", "credit", "offset", "step", "tie", "cutoff"
_FRACTIONS = "refund", "radius", "entropy", "rare", "noise", "trusted_length", "trusted_gap"
_COUNTS = "strength", "width", "roots", "levels", "batches", "iterations", "beam", "sweeps"
_FIELDS = "typical", "budget", "close", "joint", "scaling", *_MARGINS, *_FRACTIONS, *_COUNTS

Limits: Any = cast(Any, collections.namedtuple("Limits", _FIELDS))  # type: ignore[misc]
"""A `Config` for one model, in integers. Costs and shares are in COST_UNIT.

`budget` is extensions times the columns searched, since an extension costs more among more.
"""


def in_kernel_units(config: Config, plan: Plan, distance: int) -> Limits:
    """`distance` is the cost of a lightest logical operator."""
    weights = np.minimum(plan.core.graph.weights / WEIGHT_UNIT, MOST_COST / COST_UNIT)
    typical = float(weights @ scipy.special.softmax(-weights)) * COST_UNIT if len(weights) else 0
    calm = math.exp(3 * min(typical / COST_UNIT - config.noisy_weight, 0))
    least = max(config.least_columns, config.columns_per_row * len(plan.core.matters))
    scales = {
        **dict.fromkeys(_MARGINS, typical),
        **dict.fromkeys(_FRACTIONS, COST_UNIT),
        "budget": max(len(plan.keys) * calm, least) * len(weights),
        "close": distance,
        "scaling": UNSCALED,
        "joint": len(plan.pairs.columns) > 0,
    }
    fields = {name: round(getattr(config, name) * scales.get(name, 1)) for name in _FIELDS[1:]}
    return Limits(round(typical), **fields | {"cutoff": min(fields["cutoff"], FAR // 2)})
