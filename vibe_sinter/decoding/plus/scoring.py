"""Tells the estimator how near a shot is to failing, given the faults that really happened.

A score that overlooks a rival hides the failures beyond it, so it looks harder for one than
decoding does. Nothing here changes a prediction.
"""

from vibe_sinter.arrays import Integers
from vibe_sinter.decoding.jit import kernel
from vibe_sinter.decoding.plus import escalation, rivals, sets, stages, sweep
from vibe_sinter.decoding.plus.alternatives import least_score, operator
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.solution import Rows
from vibe_sinter.decoding.plus.units import COST_UNIT
from vibe_sinter.decoding.plus.workspace import Workspace

_DETOUR = 4  # columns beyond the lightest operator's; polishing a shorter one gains little
_OFFERED = 8  # operators, since the sides' costs rank them only roughly


@kernel
def score(plan: Plan, limits: Limits, fired: Rows, faults: Integers, work: Workspace) -> float:
    """How far the true class leads in nats. The operator to its rival is left in `differing`.

    It has a minus sign if the searches that every shot gets chose another class. The faults are an
    answer in the true one, so the size tells a close call from a mistake that escalation mends.
    """
    best, noted = work.rivals, work.sides.alternatives
    first = rivals.key_of(plan, best.answer)
    stages.look_for_rivals(plan, limits, fired, True, work)
    rivals.keep_nearest(plan, best)
    second, cheapest = rivals.key_of(plan, best.answer), least_score(noted, work.distance.least)

    sets.clear(work.on_whole)
    for column in faults:
        sets.toggle(work.on_whole, column)
    truth = rivals.key_of(plan, work.on_whole)
    rivals.offer(plan, work.on_whole, best)
    rivals.keep_nearest(plan, best)
    if rivals.key_of(plan, best.answer) == truth:
        stages.load(plan, fired, work.on_whole, work)
        _offer_operators(plan, limits, fired, cheapest + limits.typical, work)
        is_long = sets.distance(best.answer, best.rival) >= len(work.distance.operator) + _DETOUR
        if is_long and escalation.focus_on_rivals(plan, work.distance.least, best, work.focus.rows):
            stages.polish_rival(plan, limits, fired, work)
            stages.weigh_focus(plan, limits, fired, 0, work)

    lead = min(rivals.grade(plan, limits, best)[0], work.distance.most / COST_UNIT)
    rivals.keep_nearest(plan, best)
    if rivals.key_of(plan, best.answer) != truth:
        return 0.0
    return lead if first == second == truth else -lead


@kernel
def _offer_operators(plan: Plan, limits: Limits, fired: Rows, close: int, work: Workspace) -> None:
    """Sweeps from the sides' solution, and offers it with each of the cheapest operators."""
    sides, cheaper, far = work.sides, work.evidence.boosted, work.distance.least + 1
    sweep.find_operators(work.strings, sides, fired, cheaper, limits, close, far, True, work.sweep)
    for number in work.focus.order[: min(escalation.rank_operators(sides, work.focus), _OFFERED)]:
        sets.copy(sides.solution.chosen, work.on_core)
        for column in operator(sides.alternatives, number):
            sets.toggle(work.on_core, column)
        stages.offer_core(plan, work.on_core, work)
        rivals.keep_nearest(plan, work.rivals)
