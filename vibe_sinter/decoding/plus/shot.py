"""Takes each shot as far through the stages as its doubts call for."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import lanes, lsd
from vibe_sinter.decoding.graph import MESSAGE_UNIT, WEIGHT_UNIT, rows_of
from vibe_sinter.decoding.jit import entry, inline, kernel
from vibe_sinter.decoding.plus import classes, correlations, doubts, sets, shortlist, solution
from vibe_sinter.decoding.plus.alternatives import forget
from vibe_sinter.decoding.plus.config import Limits, Recipe
from vibe_sinter.decoding.plus.plan import Core, Plan
from vibe_sinter.decoding.plus.posteriors import (
    Beliefs,
    allocate_beliefs,
    propagate,
    propagate_near,
)
from vibe_sinter.decoding.plus.searcher import (
    Searcher,
    allocate_searcher,
    choose_seeds,
    closest_rival,
    improve,
    take_answer,
)
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR, MOST_COST

_MOST_TOGGLES = 1 << 24
_UNWEIGHED = 0.8  # how much of a lead is real when no trellis has summed the classes


class Workspace(NamedTuple):
    fired: NDArray[np.int64]
    sides: Searcher
    """On the core."""
    joint: Searcher
    """On the whole model."""
    evidence: correlations.Evidence
    doubts: doubts.Doubts
    answer: sets.Set
    rival: sets.Set
    """The best answer seen in another class, or else the answer again."""
    spare: sets.Set
    beliefs: Beliefs
    shortlist: shortlist.Shortlist
    scales: classes.Scales


class Results(NamedTuple):
    """By shot, except for `columns`, which holds the corrections end to end."""

    columns: NDArray[np.int32]
    sizes: NDArray[np.int32]
    gaps: NDArray[np.float64]
    odds: NDArray[np.float64]
    """That the answer is in the wrong class."""
    largest_cluster: NDArray[np.int32]
    searches: NDArray[np.int32]


def allocate(plan: Plan, recipe: Recipe) -> Workspace:
    rows, columns, width = len(plan.core.matters), len(plan.keys), recipe.widest_beam
    evidence = correlations.allocate_evidence(plan, recipe.unseen_share)
    whole = Core(plan.whole, plan.keys, np.ones(rows, dtype=np.bool_))
    costs = np.rint(plan.whole.weights * (COST_UNIT / WEIGHT_UNIT)).clip(1, MOST_COST)
    return Workspace(
        fired=np.zeros(rows, dtype=np.int64),
        sides=allocate_searcher(plan.core, evidence.usual_costs, recipe),
        joint=allocate_searcher(whole, costs.astype(np.int16), recipe),
        evidence=evidence,
        doubts=doubts.allocate_doubts(rows),
        answer=sets.allocate_set(columns),
        rival=sets.allocate_set(columns),
        spare=sets.allocate_set(columns),
        beliefs=allocate_beliefs(plan),
        shortlist=shortlist.allocate_shortlist(plan),
        scales=classes.allocate_scales(plan, width, min(columns * width, _MOST_TOGGLES)),
    )


@entry
def decode_shots(
    plan: Plan, limits: Limits, syndromes: NDArray[np.uint8], work: Workspace, results: Results
) -> int:
    """Decodes bit-packed shots for as long as `results.columns` has room. Returns how many."""
    written, sides, joint, focus = 0, work.sides, work.joint, work.doubts.focus
    for shot, packed in enumerate(syndromes):
        if written + len(plan.keys) > len(results.columns):
            return shot
        fired = work.fired[: _list_fired(packed, work.fired)]
        solution.begin(sides.solution, fired)
        improve(sides, fired, limits.covering)
        if solution.has_bare(sides.solution, fired):
            propagate(plan, packed, work.beliefs)
            clusters = work.beliefs.clusters
            count, largest = lsd.solve(plan.core.graph, fired, work.beliefs.lowest, clusters)
            results.largest_cluster[shot] = lsd.UNEXPLAINED if count == lsd.UNEXPLAINED else largest
            if count == lsd.UNEXPLAINED:
                solution.end(sides.solution, fired)
                continue
            sets.clear(work.spare)
            for column in clusters.answer[:count]:
                sets.toggle(work.spare, column)
            take_answer(sides, fired, work.spare)

        # Each side alone, then what matters with the evidence of both, then what is unsettled.
        forget(sides.alternatives)
        for row in fired:
            sides.solution.pending[row] = sides.solution.cluster[row] == row
        improve(sides, fired, limits.light)
        correlations.reweigh(plan, sides, fired, work.evidence)
        improve(sides, fired, limits.main)
        sets.clear(focus)
        doubts.add_unsettled(sides, focus)
        if limits.wide.width and doubts.widen(plan, focus):
            choose_seeds(sides, fired, focus)
            improve(sides, fired, limits.wide)

        cost = closest_rival(sides, work.spare)
        if cost < FAR:
            correlations.join_pairs(plan, work.spare, work.rival)
        sets.copy(sides.solution.chosen, work.spare)
        correlations.join_pairs(plan, work.spare, work.answer)
        if cost == FAR:
            sets.copy(work.answer, work.rival)

        # The whole model, where the answer is heavy or in doubt.
        forget(joint.alternatives)
        sets.clear(focus)
        doubts.add_unsettled(sides, focus)
        doubts.add_disputed(sides, limits.close, focus)
        is_calm = limits.deep.width > 0 and len(fired) <= limits.deep.usual_events
        reach = limits.deep if is_calm else limits.joint
        doubts.add_heavy(plan, sides, fired, limits.heavy - is_calm, work.doubts)
        if reach.width and doubts.widen(plan, focus):
            take_answer(joint, fired, work.answer)
            choose_seeds(joint, fired, focus)
            improve(joint, fired, reach)
            if closest_rival(joint, work.spare) < FAR:
                _offer(plan, work.spare, work)
            _offer(plan, joint.solution.chosen, work)
            solution.end(joint.solution, fired)

        gap = _gap(plan, work.answer, work.rival)
        results.gaps[shot] = gap
        if gap < np.inf:
            lead = _UNWEIGHED * max(min(cost / COST_UNIT, gap), 0)
            results.odds[shot] = classes.odds_against(lead, sets.distance(work.answer, work.rival))
        sets.clear(focus)
        doubts.add_unsettled(sides, focus)
        doubts.add_disputed(sides, limits.close, focus)
        doubts.add_disputed(joint, limits.close, focus)
        if gap * COST_UNIT < limits.close:
            _add_differences(plan, work.answer, work.rival, focus)
        if len(limits.passes) and doubts.widen(plan, focus):
            propagate_near(plan, focus, sides.solution.chosen, work.beliefs)
            _weigh(plan, limits, work, results, shot)

        solution.end(sides.solution, fired)
        correlations.restore_costs(plan, sides.blocks, work.evidence)
        sets.tidy(work.answer)
        for column in sets.listed(work.answer):
            results.columns[written] = plan.original[column]
            written += 1
        results.sizes[shot] = work.answer.size[0]
    return len(syndromes)


@inline
def _weigh(plan: Plan, limits: Limits, work: Workspace, results: Results, shot: int) -> None:
    """Trellises over the focus, wider while the classes stay close."""
    near = sets.listed(work.beliefs.near)
    for column in near:
        score = work.beliefs.lowest[column] * (COST_UNIT // MESSAGE_UNIT)
        score = min(score, work.sides.alternatives.regrets[column])
        if sets.has(work.sides.solution.chosen, column):
            score = min(score, 0)
        work.shortlist.scores[column] = score

    focus, joint = work.doubts.focus, work.joint.alternatives
    for level in range(len(limits.passes)):
        close, cutoff, width, margin, budget = limits.passes[level]
        if level and results.odds[shot] < math.exp(-close / COST_UNIT):
            break
        steps = shortlist.fill(plan, cutoff, focus, joint, work.answer, work.rival, work.shortlist)
        width = min(width, max(budget // (lanes.WIDE * steps + 1), 1) * lanes.WIDE)
        gap, odds = classes.weigh_classes(
            plan, work.shortlist, width, margin, work.answer, work.rival, work.scales
        )
        if gap < np.inf:
            results.gaps[shot], results.odds[shot] = gap, odds
        results.searches[shot] += 1
    for column in near:
        work.shortlist.scores[column] = FAR


@kernel
def _weight_and_key(plan: Plan, columns: sets.Set) -> tuple[int, int]:
    weight = key = 0
    for column in sets.listed(columns):
        if sets.has(columns, column):
            weight, key = weight + plan.whole.weights[column], key ^ plan.keys[column]
    return weight, key


@kernel
def _gap(plan: Plan, answer: sets.Set, other: sets.Set) -> float:
    """How much heavier `other` is, in nats; infinite if it is in the same class."""
    (weight, key), (other_weight, other_key) = (
        _weight_and_key(plan, answer),
        _weight_and_key(plan, other),
    )
    return np.inf if key == other_key else (other_weight - weight) / WEIGHT_UNIT


@kernel
def _offer(plan: Plan, trial: sets.Set, work: Workspace) -> None:
    """Keeps `trial` if it beats the answer or the rival."""
    gap = _gap(plan, work.answer, trial)
    if _weight_and_key(plan, trial)[0] < _weight_and_key(plan, work.answer)[0]:
        if gap < np.inf and _gap(plan, trial, work.answer) < _gap(plan, trial, work.rival):
            sets.copy(work.answer, work.rival)
        sets.copy(trial, work.answer)
    elif gap < _gap(plan, work.answer, work.rival):
        sets.copy(trial, work.rival)


@kernel
def _add_differences(plan: Plan, answer: sets.Set, rival: sets.Set, focus: sets.Set) -> None:
    for column in sets.listed(rival):
        if sets.has(rival, column) and not sets.has(answer, column):
            for row in rows_of(plan.whole, column):
                sets.add(focus, row)


@inline
def _list_fired(packed: NDArray[np.uint8], fired: NDArray[np.int64]) -> int:
    count = 0
    for place, byte in enumerate(packed):
        bits = np.int64(byte)
        while bits:
            fired[count] = 8 * place + lanes.lowest_bit(bits)
            bits &= bits - 1
            count += 1
    return count
