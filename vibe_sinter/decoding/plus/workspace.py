"""All the memory that a decoder's kernels work in."""

from typing import NamedTuple

import numpy as np
import scipy.special
from numpy.typing import NDArray

from vibe_sinter.arrays import Floats
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.elimination import Echelon
from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.alternatives import Alternatives, allocate_alternatives
from vibe_sinter.decoding.plus.classes import Scales, allocate_scales
from vibe_sinter.decoding.plus.config import Config, searches_jointly
from vibe_sinter.decoding.plus.correlations import Evidence, allocate_evidence
from vibe_sinter.decoding.plus.distance import Distance, find_distance
from vibe_sinter.decoding.plus.escalation import Focus
from vibe_sinter.decoding.plus.local_search import Searcher
from vibe_sinter.decoding.plus.plan import Core, Plan
from vibe_sinter.decoding.plus.rivals import Rivals, allocate_rivals
from vibe_sinter.decoding.plus.searcher import allocate_searcher
from vibe_sinter.decoding.plus.shortlist import Shortlist, allocate_shortlist
from vibe_sinter.decoding.plus.strings import Strings, find_strings
from vibe_sinter.decoding.plus.sweep import Sweep, allocate_sweep
from vibe_sinter.decoding.plus.units import MOST_COST, WEIGHTS_TO_A_COST


class Own(NamedTuple):
    """For a shot with priors of its own."""

    chances: Floats
    totals: Floats
    """The probability of each column, and of each core column alone or in a pair."""
    pair_places: NDArray[np.uint32]
    """(columns, 2): where `plan.pairs` lists each column in two parts."""
    least_prices: NDArray[np.int16]
    saving: NDArray[np.int64]
    """One number: the most by which the shot's priors lower the cost of an operator."""
    echelon: Echelon
    free: sets.Set
    assumed: sets.Set
    """The independent free columns, and those of them that are taken as having happened."""
    events: sets.Set


class Workspace(NamedTuple):
    fired: NDArray[np.int64]
    bare: NDArray[np.int64]
    matched_columns: NDArray[np.uint32]
    """The core column for each bit of matching's solution."""
    sides: Searcher
    """On the core."""
    joint: Searcher
    """On the whole model."""
    evidence: Evidence
    strings: Strings
    sweep: Sweep
    own: Own
    distance: Distance
    focus: Focus
    shortlist: Shortlist
    scales: Scales
    rivals: Rivals
    distinct: Alternatives
    """Operators that wait for a trellis of their own."""
    earlier: sets.Set
    """The rival that such an operator has to beat."""
    matched: sets.Set
    """Matching's solution, in the whole model's columns."""
    on_whole: sets.Set
    on_core: sets.Set
    """Scratch sets of the whole model's and the core's columns. A stage fills one before use."""


def allocate(plan: Plan, config: Config, matched_columns: NDArray[np.uint32]) -> Workspace:
    evidence = allocate_evidence(plan, config.unseen_share)
    costs = evidence.usual_costs
    width = config.width << config.strength
    sides = allocate_searcher(plan.core, costs, width, config.quiet_price)
    strings = find_strings(plan.core, costs)
    sweep = allocate_sweep(strings, costs)
    return zeroed(
        Workspace,
        len(plan.keys),
        fired=max(len(plan.core.matters), len(matched_columns)),
        bare=len(plan.core.matters),
        matched_columns=matched_columns,
        sides=sides,
        joint=_allocate_joint(plan, config) if searches_jointly(config, plan) else sides,
        evidence=evidence,
        strings=strings,
        sweep=sweep,
        own=_allocate_own(plan, sides),
        distance=find_distance(strings, sides, sweep, config.roots),
        focus=zeroed(Focus, len(plan.core.matters), order=len(sides.alternatives.operator_scores)),
        shortlist=allocate_shortlist(plan.whole),
        scales=allocate_scales(plan, config.beam),
        rivals=allocate_rivals(plan),
        distinct=allocate_alternatives(len(plan.core.matters), len(costs)),
        on_core=len(costs),
    )


def _allocate_joint(plan: Plan, config: Config) -> Searcher:
    whole = Core(plan.whole, plan.keys, np.ones_like(plan.core.matters), plan.core.patches)
    costs = np.rint(plan.whole.weights / WEIGHTS_TO_A_COST).clip(1, MOST_COST).astype(np.int16)
    return allocate_searcher(whole, costs, config.width << config.strength, config.quiet_price)


def _allocate_own(plan: Plan, sides: Searcher) -> Own:
    weights = {"chances": plan.whole.weights, "totals": plan.core.graph.weights}
    fields = {name: scipy.special.expit(-each / WEIGHT_UNIT) for name, each in weights.items()}
    places, order = np.zeros((len(plan.keys), 2), np.uint32), np.argsort(plan.pairs.columns)
    places[plan.pairs.columns[order[::2]]] = order.reshape(-1, 2)
    fields |= {"pair_places": places, "least_prices": sides.solution.quiet_prices // 2 + 1}
    rows = len(plan.core.matters)
    return zeroed(Own, len(plan.keys), saving=1, echelon=rows, events=rows, **fields)
