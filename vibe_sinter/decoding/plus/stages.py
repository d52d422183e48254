"""The stages of a shot. Each leaves what it finds in the workspace's answer and rival."""

from vibe_sinter.decoding import lsd
from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.jit import kernel
from vibe_sinter.decoding.plus import correlations, escalation, rivals, sets, shortlist, window
from vibe_sinter.decoding.plus.alternatives import forget, operator
from vibe_sinter.decoding.plus.classes import weigh_classes
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.local_search import EXPLAIN, KEEP_CLASS, LIGHTEN
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.searcher import choose_seeds, improve, take_solution
from vibe_sinter.decoding.plus.solution import Rows, end, list_bare
from vibe_sinter.decoding.plus.sweep import find_operators
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR
from vibe_sinter.decoding.plus.workspace import Workspace

NOT_WEIGHED = -1.0
"""In place of the odds against an answer that the trellis did not choose."""


@kernel
def first_answer(plan: Plan, limits: Limits, fired: Rows, start: sets.Set, work: Workspace) -> int:
    """Completes a partial solution of core columns, and improves it.

    Returns LSD's largest cluster, which is 0 unless it was needed, or `lsd.UNEXPLAINED`.
    """
    sides, largest = work.sides, 0
    take_solution(sides, fired, start)
    correlations.join_pairs(plan, start, work.matched)
    improve(sides, fired, limits, 0, EXPLAIN)
    bare = work.bare[: list_bare(sides.solution, fired, work.bare)]
    if len(bare):
        largest = window.solve(
            plan.whole,
            limits.iterations,
            limits.scaling,
            bare,
            work.shortlist.window,
            work.on_whole,
        )
        if largest == lsd.UNEXPLAINED:
            return largest
        sets.copy(sides.solution.chosen, work.on_core)
        _toggle_parts(plan, work.on_whole, work.on_core)
        take_solution(sides, fired, work.on_core)
    for row in fired:
        sides.solution.pending[row] = sides.solution.cluster[row] == row
    improve(sides, fired, limits, 0, LIGHTEN)
    correlations.reweigh(plan, sides, fired, work.evidence)
    for row in fired:
        sides.solution.pending[row] = sides.solution.cluster[row] == row and plan.core.matters[row]
    improve(sides, fired, limits, limits.strength, LIGHTEN)

    sets.copy(sides.solution.chosen, work.on_core)
    correlations.join_pairs(plan, work.on_core, work.rivals.answer)
    sets.copy(work.rivals.answer, work.rivals.rival)
    return largest


@kernel
def look_for_rivals(plan: Plan, limits: Limits, fired: Rows, always: bool, work: Workspace) -> None:
    """Sweeps from the sides' solution, offers the operators met, and adds the close ones to focus.

    With `always`, it finds the nearest operator even if that is not close.
    """
    sides, distance = work.sides, work.distance
    heaviest = escalation.mark_clusters(plan, limits, sides, fired, work.focus)
    close = escalation.threshold(limits, heaviest, 0)
    saving = work.own.saving[0]  # the most by which the solution can lower an operator's score
    for column in sets.listed(sides.solution.chosen):
        if sets.has(sides.solution.chosen, column) and work.evidence.matters[column]:
            saving += sides.blocks.costs[column] * (COST_UNIT + limits.refund) // COST_UNIT
    if limits.sweeps and (always or distance.least - saving < close):
        far, cheaper = max(close, always * distance.least + 1), work.evidence.boosted
        find_operators(work.strings, sides, fired, cheaper, limits, close, far, always, work.sweep)
    if sides.alternatives.operators[0]:
        sets.copy(sides.solution.chosen, work.on_core)
        escalation.toggle_operators(plan, limits, sides, work.focus, work.on_core)
        offer_core(plan, work.on_core, work)


@kernel
def cap_gap(plan: Plan, gap: float, work: Workspace) -> None:
    """Makes a rival of the answer times the lightest known operator, if that is under `gap`."""
    best, weight = work.rivals, 0
    for column in work.distance.operator:
        weight += plan.whole.weights[plan.in_whole[column]]
    if gap <= weight / WEIGHT_UNIT or not len(work.distance.operator):
        return
    sets.copy(best.answer, best.rival)
    sets.copy(best.answer, work.on_whole)
    for column in work.distance.operator:
        sets.toggle(work.on_whole, plan.in_whole[column])
    rivals.offer(plan, work.on_whole, best)


@kernel
def escalate(plan: Plan, limits: Limits, fired: Rows, work: Workspace) -> tuple[float, int]:
    """Crosses an ever wider trellis around the close operators.

    Returns the odds of the other classes, or NOT_WEIGHED, and how many levels that took.
    """
    best, focus, odds = work.rivals, work.focus, NOT_WEIGHED
    for level in range(limits.levels):
        if level:
            likeliest = rivals.key_of(plan, best.answer)
            _look_again(plan, limits, fired, work)
            slack, tries = (1 - level) * limits.offset // 2, limits.tries
            if escalation.choose_distinct(limits, slack, tries, work.sides, focus, work.distinct):
                odds = max(odds, _try_operators(plan, limits, fired, 0, work))
                _look_again(plan, limits, fired, work)
            if rivals.key_of(plan, best.answer) != likeliest:
                odds = NOT_WEIGHED
        escalation.add_close_rivals(plan, limits, level, best, focus)
        escalation.add_heavy_clusters(limits, level, work.distance, focus)
        if not escalation.widen(plan, focus.rows):
            return odds, level
        if level:  # the nearest rival so far may not lead to the best one
            escalation.widen(plan, focus.rows)
            escalation.add_operators_beside(plan, work.sides, focus)
            if work.distance.stringless[focus.rows.listed[0]]:
                _solve_afresh(plan, limits, fired, level, work)
        elif limits.polishes:
            polish_rival(plan, limits, fired, work)
        if limits.joint:
            _search_jointly(plan, limits, fired, work)
        escalation.add_close_rivals(plan, limits, level, best, focus)
        odds = weigh_focus(plan, limits, fired, level, work)
    return odds, limits.levels


@kernel
def _look_again(plan: Plan, limits: Limits, fired: Rows, work: Workspace) -> None:
    load(plan, fired, work.rivals.answer, work)
    correlations.reweigh(plan, work.sides, fired, work.evidence)
    look_for_rivals(plan, limits, fired, False, work)
    sets.clear(work.focus.rows)


@kernel
def try_far_operators(plan: Plan, limits: Limits, fired: Rows, work: Workspace) -> float:
    """Gives the cheapest operators a wider trellis each, however far away the sweep puts them."""
    load(plan, fired, work.rivals.answer, work)
    correlations.reweigh(plan, work.sides, fired, work.evidence)
    far, cheaper = work.distance.least, work.evidence.boosted
    find_operators(work.strings, work.sides, fired, cheaper, limits, far, far, True, work.sweep)
    escalation.choose_distinct(limits, FAR, 2 * limits.tries, work.sides, work.focus, work.distinct)
    return _try_operators(plan, limits, fired, min(1, limits.levels - 1), work)


@kernel
def _try_operators(plan: Plan, limits: Limits, fired: Rows, level: int, work: Workspace) -> float:
    """Makes each distinct operator the rival of a trellis. Returns the highest odds.

    A long operator's weight says little of the rival that it leads to, and one trellis around
    them all follows only the one that it is anchored to.
    """
    best, odds = work.rivals, NOT_WEIGHED
    for number in range(work.distinct.operators[0]):
        key, gap = rivals.key_of(plan, best.answer), rivals.grade(plan, limits, best)[0]
        sets.copy(best.rival, work.earlier)
        sets.copy(best.answer, best.rival)
        sets.clear(work.on_core)
        _toggle_parts(plan, best.answer, work.on_core)
        for column in operator(work.distinct, number):
            sets.toggle(work.on_core, column)
        offer_core(plan, work.on_core, work)
        escalation.focus_on_rivals(plan, FAR, best, work.focus.rows)
        polish_rival(plan, limits, fired, work)
        escalation.add_close_rivals(plan, limits, 0, best, work.focus)
        odds = max(odds, weigh_focus(plan, limits, fired, level, work))
        if rivals.key_of(plan, best.answer) == key and rivals.grade(plan, limits, best)[0] > gap:
            sets.copy(best.answer, best.rival)  # it might cancel the earlier rival's operator
        rivals.offer(plan, work.earlier, best)
    return odds


@kernel
def _solve_afresh(plan: Plan, limits: Limits, fired: Rows, level: int, work: Workspace) -> None:
    """Offers BP+LSD's solution. Without strings, a first answer can be too far off to mend."""
    iterations, scaling = limits.iterations << 1 + level, (level + 1) * limits.scaling * 7 // 8
    window.solve(plan.whole, iterations, scaling, fired, work.shortlist.window, work.on_whole)
    load(plan, fired, work.on_whole, work)
    improve(work.sides, fired, limits, limits.strength, LIGHTEN)
    sets.copy(work.sides.solution.chosen, work.on_core)
    offer_core(plan, work.on_core, work)


@kernel
def _search_jointly(plan: Plan, limits: Limits, fired: Rows, work: Workspace) -> None:
    """Follows chains of the whole model's columns through quiet rows, which no shortlist holds."""
    joint = work.joint
    sets.copy(work.rivals.answer, work.on_whole)
    take_solution(joint, fired, work.on_whole)
    choose_seeds(joint, fired, work.focus.rows)
    improve(joint, fired, limits, limits.strength, LIGHTEN)
    sets.copy(joint.solution.chosen, work.on_whole)
    rivals.offer(plan, work.on_whole, work.rivals)
    escalation.toggle_operators(plan, limits, joint, work.focus, work.on_whole)
    rivals.offer(plan, work.on_whole, work.rivals)
    forget(joint.alternatives)
    end(joint.solution, fired)


@kernel
def weigh_focus(plan: Plan, limits: Limits, fired: Rows, level: int, work: Workspace) -> float:
    """Improves the answer and the rival on both sides at once. Returns the odds against it."""
    best, cutoff = work.rivals, limits.cutoff + 2 * level * limits.nudge
    rivals.compare(plan, best.answer, best)
    listed = shortlist.fill(
        plan.whole, limits, cutoff, fired, work.focus.rows, best, work.shortlist
    )
    return weigh_classes(plan, limits, work.shortlist, listed, level, best, work.scales)


@kernel
def polish_rival(plan: Plan, limits: Limits, fired: Rows, work: Workspace) -> None:
    """Makes the rival lighter within its class, since the sweep follows only strings."""
    load(plan, fired, work.rivals.rival, work)
    choose_seeds(work.sides, fired, work.focus.rows)
    improve(work.sides, fired, limits, 0, KEEP_CLASS)
    sets.copy(work.sides.solution.chosen, work.on_core)
    offer_core(plan, work.on_core, work)


@kernel
def load(plan: Plan, fired: Rows, whole: sets.Set, work: Workspace) -> None:
    """Makes these columns of the whole model the sides' solution."""
    sets.clear(work.on_core)
    _toggle_parts(plan, whole, work.on_core)
    take_solution(work.sides, fired, work.on_core)
    forget(work.sides.alternatives)


@kernel
def _toggle_parts(plan: Plan, whole: sets.Set, core: sets.Set) -> None:
    for column in sets.listed(whole):
        for part in plan.parts[column]:
            if part < len(plan.in_whole) and sets.has(whole, column):
                sets.toggle(core, part)


@kernel
def offer_core(plan: Plan, columns: sets.Set, work: Workspace) -> None:
    """Offers a solution of core columns, and empties it."""
    correlations.join_pairs(plan, columns, work.on_whole)
    rivals.offer(plan, work.on_whole, work.rivals)
