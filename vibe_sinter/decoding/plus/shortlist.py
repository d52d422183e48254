"""Where an answer is in doubt, and which columns are worth a search there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.plus.answers import BEST, RIVAL, Answers, columns_of
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.recipe import Passes
from vibe_sinter.decoding.plus.trellis import Trellis

_DISPUTED = 1 << 40


class Slabs(NamedTuple):
    doubt: NDArray[np.int64]
    searched: NDArray[np.bool_]
    """Has one more entry, always false, to end the last run."""


def allocate_slabs(plan: Plan) -> Slabs:
    count = len(plan.slab_starts) - 1
    return Slabs(np.zeros(count, dtype=np.int64), np.zeros(count + 1, dtype=np.bool_))


@kernel
def choose_slabs(
    plan: Plan,
    passes: Passes,
    level: int,
    posteriors: NDArray[np.int16],
    answers: Answers,
    slabs: Slabs,
) -> bool:
    """Marks the slabs that pass number `level` should search. Returns whether there are any.

    The doubt in a column of the answer is how far BP fell short of being sure of it.
    """
    slabs.doubt[:] = 0
    for column in columns_of(answers, BEST):
        for part in plan.parts[column]:
            if plan.matters[part]:
                slabs.doubt[plan.slab[column]] += max(posteriors[part] + passes.sure, 0)
    if answers.weights[RIVAL] - answers.weights[BEST] < passes.gaps[level]:
        for which in (BEST, RIVAL):
            for column in columns_of(answers, which):
                if answers.members[column] == 1 << which:
                    slabs.doubt[plan.slab[column]] = _DISPUTED

    slabs.searched[:] = False
    any_searched = False
    for slab in range(len(slabs.doubt)):
        first, end = max(slab - passes.reach, 0), min(slab + passes.reach + 1, len(slabs.doubt))
        if slabs.doubt[slab] and slabs.doubt[first:end].sum() > passes.doubts[level]:
            slabs.searched[first:end] = any_searched = True
    return any_searched


@inline
def _score(plan: Plan, lowest: NDArray[np.int16], column: int) -> int:
    """Low for a column that BP came near to choosing.

    A column in two parts scores as its less likely part, plus half of any odds against the other.
    """
    one, other = lowest[plan.parts[column, 0]], lowest[plan.parts[column, 1]]
    return max(one, other) + (max(min(one, other), 0) >> 1) - plan.discounts[column]


@kernel
def fill_shortlist(
    plan: Plan,
    cutoff: int,
    lowest: NDArray[np.int16],
    answers: Answers,
    first_slab: int,
    end_slab: int,
    trellis: Trellis,
) -> int:
    """Lists these slabs' low-scoring columns and the answers' own. Returns how many."""
    steps = 0
    for column in range(plan.slab_starts[first_slab], plan.slab_starts[end_slab]):
        trellis.columns[np.uint64(steps)] = column
        steps += (_score(plan, lowest, column) < cutoff) | (answers.members[column] != 0)
    for step in range(steps):
        trellis.chosen[step] = answers.members[trellis.columns[step]] >> BEST & 1
    return steps
