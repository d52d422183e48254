"""The stages of a shot. Each leaves what it finds in the workspace's answer and rival."""

from vibe_sinter.decoding import lanes, lsd
from vibe_sinter.decoding.jit import kernel
from vibe_sinter.decoding.plus import correlations, ensemble, escalation, rivals, sets, shortlist
from vibe_sinter.decoding.plus.alternatives import forget
from vibe_sinter.decoding.plus.classes import weigh_classes
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.local_search import EXPLAIN, KEEP_CLASS, LIGHTEN
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.searcher import choose_seeds, improve, take_solution
from vibe_sinter.decoding.plus.solution import Rows, end, has_bare
from vibe_sinter.decoding.plus.sweep import find_operators
from vibe_sinter.decoding.plus.units import COST_UNIT
from vibe_sinter.decoding.plus.workspace import Workspace


@kernel
def first_answer(plan: Plan, limits: Limits, fired: Rows, start: sets.Set, work: Workspace) -> int:
    """Completes a partial solution of core columns, and improves it.

    Returns LSD's largest cluster, which is 0 unless it was needed, or `lsd.UNEXPLAINED`.
    """
    sides, largest = work.sides, 0
    take_solution(sides, fired, start)
    correlations.join_pairs(plan, start, work.matched)
    improve(sides, fired, limits, 0, EXPLAIN)
    if has_bare(sides.solution, fired):
        ensemble.open_everywhere(plan, fired, work.ensemble)
        ensemble.propagate(plan, limits, sides.blocks.costs, 0, work.ensemble)
        largest = ensemble.solve_member(plan, 0, work.ensemble, work.on_core)
        if largest == lsd.UNEXPLAINED:
            return largest
        take_solution(sides, fired, work.on_core)
    for row in fired:
        sides.solution.pending[row] = sides.solution.cluster[row] == row
    improve(sides, fired, limits, 0, LIGHTEN)
    correlations.reweigh(plan, sides, fired, False, work.evidence)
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
    saving = 0  # the most by which the solution can lower an operator's score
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
def offer_lightest_operator(plan: Plan, work: Workspace) -> None:
    """Makes a rival of the answer times the model's lightest logical operator, if it has any."""
    best = work.rivals
    sets.copy(best.answer, best.rival)
    sets.copy(best.answer, work.on_whole)
    for column in work.distance.operator:
        sets.toggle(work.on_whole, plan.in_whole[column])
    rivals.offer(plan, work.on_whole, best)


@kernel
def escalate(plan: Plan, limits: Limits, fired: Rows, work: Workspace) -> int:
    """Searches ever harder around the close operators. Returns how many levels that took."""
    best, focus = work.rivals, work.focus
    for level in range(limits.levels):
        if level:
            sets.clear(focus.rows)
            load(plan, fired, best.answer, work)
            escalation.mark_clusters(plan, limits, work.sides, fired, focus)
            escalation.add_close_rivals(plan, limits, level, best, focus)
        escalation.add_heavy_clusters(limits, level, work.distance, focus)
        if not escalation.widen(plan, focus.rows):
            return level
        before = rivals.weight_of(plan, best.answer), rivals.weight_of(plan, best.rival)
        polish_both(plan, limits, fired, limits.strength + 1, min(level, limits.strength + 1), work)
        if level:
            escalation.widen(plan, focus.rows)
            _run_ensemble(plan, limits, fired, level, work)
        if limits.joint:
            _search_jointly(plan, limits, fired, limits.strength + level, work)
        after = rivals.weight_of(plan, best.answer), rivals.weight_of(plan, best.rival)
        if level and after == before:
            return level + 1
    return limits.levels


@kernel
def polish_both(
    plan: Plan, limits: Limits, fired: Rows, strength: int, rival_strength: int, work: Workspace
) -> None:
    """Makes the answer lighter in the focus, and then the rival within its class."""
    load(plan, fired, work.rivals.answer, work)
    _refine(plan, limits, fired, strength, work)
    polish_rival(plan, limits, fired, rival_strength, work)


@kernel
def polish_rival(plan: Plan, limits: Limits, fired: Rows, strength: int, work: Workspace) -> None:
    load(plan, fired, work.rivals.rival, work)
    _search_focus(plan, limits, fired, strength, KEEP_CLASS, work)


@kernel
def _search_jointly(
    plan: Plan, limits: Limits, fired: Rows, strength: int, work: Workspace
) -> None:
    """Improves the answer in the focus on both sides at once, with the whole model's columns."""
    joint = work.joint
    sets.copy(work.rivals.answer, work.on_whole)
    take_solution(joint, fired, work.on_whole)
    choose_seeds(joint, fired, work.focus.rows)
    improve(joint, fired, limits, strength, LIGHTEN)
    sets.copy(joint.solution.chosen, work.on_whole)
    rivals.offer(plan, work.on_whole, work.rivals)
    escalation.toggle_operators(plan, limits, joint, work.focus, work.on_whole)
    rivals.offer(plan, work.on_whole, work.rivals)
    forget(joint.alternatives)
    end(joint.solution, fired)


@kernel
def break_ties(plan: Plan, limits: Limits, fired: Rows, work: Workspace) -> float:
    """Moves the answer to the likeliest class wherever the rival is nearly as light.

    Returns the odds of the other classes, or -1 if there is no such place.
    """
    best, focus = work.rivals, work.focus.rows
    if not escalation.focus_on_rivals(plan, limits.tie, best, focus):
        return -1.0
    ensemble.split_columns(plan, best.answer, work.on_core)
    ensemble.open_window(plan, focus, work.on_core, work.ensemble)
    ensemble.propagate(plan, limits, work.evidence.total_costs, 0, work.ensemble)
    steps = shortlist.fill(plan, limits.cutoff, work.ensemble, best, work.shortlist)
    return weigh_classes(plan, limits, work.shortlist, steps, best, work.scales)


@kernel
def load(plan: Plan, fired: Rows, whole: sets.Set, work: Workspace) -> None:
    """Makes these columns of the whole model the sides' solution."""
    ensemble.split_columns(plan, whole, work.on_core)
    take_solution(work.sides, fired, work.on_core)
    forget(work.sides.alternatives)


@kernel
def _run_ensemble(plan: Plan, limits: Limits, fired: Rows, level: int, work: Workspace) -> None:
    for batch in range(level * limits.batches, (level + 1) * limits.batches):
        ensemble.split_columns(plan, work.rivals.answer, work.on_core)
        ensemble.open_window(plan, work.focus.rows, work.on_core, work.ensemble)
        ensemble.propagate(plan, limits, work.sides.blocks.costs, batch, work.ensemble)
        for member in range(lanes.NARROW):
            ensemble.solve_member(plan, member, work.ensemble, work.on_core)
            take_solution(work.sides, fired, work.on_core)
            forget(work.sides.alternatives)
            _refine(plan, limits, fired, 0, work)


@kernel
def _refine(plan: Plan, limits: Limits, fired: Rows, strength: int, work: Workspace) -> None:
    """Improves the sides' solution in the focus, with each side's evidence, and sweeps from it."""
    choose_seeds(work.sides, fired, work.focus.rows)
    improve(work.sides, fired, limits, 0, LIGHTEN)
    correlations.reweigh(plan, work.sides, fired, True, work.evidence)
    _search_focus(plan, limits, fired, strength, LIGHTEN, work)
    look_for_rivals(plan, limits, fired, False, work)


@kernel
def _search_focus(
    plan: Plan, limits: Limits, fired: Rows, strength: int, aim: int, work: Workspace
) -> None:
    choose_seeds(work.sides, fired, work.focus.rows)
    improve(work.sides, fired, limits, strength, aim)
    shortlist.remember(work.sides, work.shortlist)
    sets.copy(work.sides.solution.chosen, work.on_core)
    offer_core(plan, work.on_core, work)


@kernel
def offer_core(plan: Plan, columns: sets.Set, work: Workspace) -> None:
    """Offers a solution of core columns, and empties it."""
    correlations.join_pairs(plan, columns, work.on_whole)
    rivals.offer(plan, work.on_whole, work.rivals)
