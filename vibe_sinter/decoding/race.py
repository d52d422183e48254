"""The answer of members that run side by side, worked out by running them in turn.

Side by side, the candidates are the M members that converge in the fewest iterations. A member can
therefore stop as soon as it could no longer overtake the slowest of the M so far.
"""

from collections.abc import Callable

import numpy as np

from vibe_sinter.decoding.member import NO_WEIGHT, Runs

_VACANT = np.iinfo(np.int64).max


def race(runs: Runs, members: int, places: int, run: Callable[[int], None]) -> None:
    """Leaves in `runs` what the members would have found side by side.

    `run` runs one member on the shots whose limit is above zero. Of members that converge in the
    same iteration, the earlier finishes first.
    """
    shots = np.arange(len(runs.limits))
    longest = runs.limits.copy()
    finishes = np.full((len(shots), places), _VACANT)  # iteration * members + member
    weights = np.full(finishes.shape, NO_WEIGHT)
    corrections = np.zeros((*finishes.shape, runs.corrections.shape[1]), dtype=np.uint8)

    for member in range(members):
        before = runs.sweeps.copy()
        runs.weights[:] = NO_WEIGHT
        run(member)
        found = np.flatnonzero(runs.weights != NO_WEIGHT)
        last_place = found, finishes[found].argmax(axis=1)
        finishes[last_place] = (runs.sweeps - before)[found] * members + member
        weights[last_place], corrections[last_place] = runs.weights[found], runs.corrections[found]
        runs.limits[:] = np.minimum(longest, finishes.max(axis=1) // members - 1)

    best = shots, np.lexsort((finishes, weights))[:, 0]
    runs.weights[:], runs.corrections[:] = weights[best], corrections[best]
    runs.converged[:] = (finishes != _VACANT).sum(axis=1)
    iterations = np.minimum(finishes // members, longest[:, None])
    runs.sweeps[:] = iterations.sum(axis=1) + (members - places) * iterations.max(axis=1)
