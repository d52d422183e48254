"""Takes each shot through the stages, and grades its answer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits, Floats, Integers
from vibe_sinter.decoding import elimination, lanes, lsd, undo
from vibe_sinter.decoding.jit import entry, inline, kernel
from vibe_sinter.decoding.plus import costs, escalation, free, rivals, scoring, sets, stages
from vibe_sinter.decoding.plus.alternatives import forget, least_score
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.correlations import restore_costs
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.solution import Rows, end
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR
from vibe_sinter.decoding.plus.workspace import Workspace
from vibe_sinter.decoding.priors import Changes

_GRADED_TIES = 2  # a rival further away than this adds little to the chance of failure

PREDICT, GRADE, SCORE = range(3)


class Faults(NamedTuple):
    """What really happened, for SCORE. Shot i has `columns[starts[i] : starts[i + 1]]`."""

    starts: Integers
    columns: Integers


class Results(NamedTuple):
    """By shot, except for `columns`: the corrections end to end, or for SCORE the operators."""

    columns: NDArray[np.int32]
    sizes: NDArray[np.int32]
    gaps: Floats
    odds: Floats
    """That the answer is in the wrong class."""
    largest_cluster: NDArray[np.int32]
    searches: NDArray[np.int32]
    tosses: NDArray[np.int32]
    """The products of observables that the shot's free columns leave to chance."""
    ranks: NDArray[np.int32]
    """The independent free columns, if the searches had to cross a crowd of them."""


@entry
def decode_shots(
    plan: Plan,
    usual: Limits,
    wary: Limits,
    syndromes: Bits,
    matchings: Bits,
    task: int,
    faults: Faults,
    changes: Changes,
    log: undo.Log,
    work: Workspace,
    results: Results,
) -> int:
    """Decodes bit-packed shots for as long as `results.columns` has room. Returns how many."""
    written, matched = 0, matchings.size > 0 and len(work.matched_columns) == len(plan.in_whole)
    for shot in range(len(syndromes)):
        if written + len(plan.keys) > len(results.columns):
            return shot
        costs.change(plan, usual, changes, shot, log, work)
        rank, results.tosses[shot] = (
            work.own.free.size[0],
            elimination.coin_tosses(work.own.echelon),
        )
        is_crowded = 3 * rank > len(plan.core.matters)
        limits = wary if is_crowded else usual
        sets.clear(work.on_core)
        for place in work.fired[: _list_bits(matchings[shot], work.fired)]:
            sets.toggle(work.on_core, work.matched_columns[place])
        events = _list_bits(syndromes[shot], work.fired)
        fired = work.fired[: free.absorb(plan, limits, events, work) if rank else events]
        results.largest_cluster[shot] = stages.first_answer(plan, limits, fired, work.on_core, work)
        if task == SCORE:
            happened = faults.columns[faults.starts[shot] : faults.starts[shot + 1]]
            results.gaps[shot] = scoring.score(plan, limits, fired, happened, work)
            results.sizes[shot] = _write(plan, work.rivals.differing, results.columns[written:])
        elif results.largest_cluster[shot] != lsd.UNEXPLAINED:
            odds, is_open = stages.NOT_WEIGHED, results.tosses[shot] < changes.most_tosses
            if is_open and (len(fired) or not rank):  # no class beats a correction that is free
                odds, results.searches[shot] = _settle(plan, limits, fired, matched, work)
                results.ranks[shot] = rank * is_crowded
            sets.tidy(work.rivals.answer)
            sets.copy(work.own.assumed, work.on_whole)
            for column in sets.listed(work.rivals.answer):
                sets.toggle(work.on_whole, column)
            results.sizes[shot] = _write(plan, work.on_whole, results.columns[written:])
            if task == GRADE and is_open:
                results.gaps[shot], results.odds[shot] = _grade(plan, limits, fired, odds, work)
        written += results.sizes[shot]
        _clean_up(plan, fired, work)
        undo.take_back(log)
    return len(syndromes)


@kernel
def _settle(
    plan: Plan, limits: Limits, fired: Rows, matched: bool, work: Workspace
) -> tuple[float, int]:
    """Takes the first answer to the last. Returns what `escalate` does."""
    best, ceiling = work.rivals, rivals.NO_RIVAL
    stages.look_for_rivals(plan, limits, fired, False, work)
    if matched:
        ceiling = rivals.weight_of(plan, work.matched)
        if rivals.weight_of(plan, best.answer) > ceiling:
            rivals.offer(plan, work.matched, best)
    odds, levels = stages.escalate(plan, limits, fired, work)
    if rivals.weight_of(plan, best.answer) > ceiling:  # on a graph, never lose to matching
        likeliest = rivals.key_of(plan, best.answer)
        rivals.offer(plan, work.matched, best)
        if rivals.key_of(plan, best.answer) != likeliest:
            odds = 1 / odds if odds > 0 else stages.NOT_WEIGHED
    return odds, levels


@kernel
def _grade(
    plan: Plan, limits: Limits, fired: Rows, odds: float, work: Workspace
) -> tuple[float, float]:
    """The answer's gap in nats, and the odds against it, given those of the trellis if it ran."""
    best = work.rivals
    key, weighed = rivals.key_of(plan, best.answer), odds >= 0
    near = min(_GRADED_TIES * limits.tie, work.distance.least)
    gap = rivals.grade(plan, limits, best)[0]
    if gap * COST_UNIT > _GRADED_TIES * limits.tie:
        odds = stages.NOT_WEIGHED
    if odds < 0 or gap * COST_UNIT > near:  # a nearer rival may lie outside the trellis
        stages.load(plan, fired, best.answer, work)
        stages.look_for_rivals(plan, limits, fired, True, work)
        # A low score often hides a rival that is much nearer than the one that the sweep found.
        is_low = least_score(work.sides.alternatives, near) < near
        if escalation.focus_on_rivals(plan, FAR if is_low else near, best, work.focus.rows):
            stages.polish_rival(plan, limits, fired, work)
            if limits.levels:
                odds = stages.weigh_focus(plan, limits, fired, 0, work)
    gap = rivals.grade(plan, limits, best)[0]
    if weighed and limits.tries and limits.tie < gap * COST_UNIT < limits.close:
        found = stages.try_far_operators(plan, limits, fired, work)
        odds = odds if odds < 0 else max(odds, found)
    stages.cap_gap(plan, rivals.grade(plan, limits, best)[0], work)
    gap, rival_odds = rivals.grade(plan, limits, best)
    if rivals.key_of(plan, best.answer) != key:
        return 0.0, 1.0  # the prediction has to stay that of `decode_batch`
    return gap, rival_odds if odds < 0 else odds


@inline
def _clean_up(plan: Plan, fired: Rows, work: Workspace) -> None:
    end(work.sides.solution, fired)
    restore_costs(plan, work.sides.blocks, work.evidence)
    forget(work.sides.alternatives)
    sets.clear(work.focus.rows)


@kernel
def _write(plan: Plan, columns: sets.Set, out: NDArray[np.int32]) -> int:
    sets.tidy(columns)
    for place, column in enumerate(sets.listed(columns)):
        out[place] = plan.original[column]
    return columns.size[0]


@kernel
def _list_bits(packed: Bits, places: Integers) -> int:
    count = 0
    for place, byte in enumerate(packed):
        bits = np.int64(byte)
        while bits:
            places[count] = 8 * place + lanes.lowest_bit(bits)
            bits &= bits - 1
            count += 1
    return count
