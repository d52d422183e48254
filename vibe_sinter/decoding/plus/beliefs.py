"""BP and LSD on the core, for the shots that the detours do not settle."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import bp, lanes, lsd
from vibe_sinter.decoding.jit import kernel
from vibe_sinter.decoding.plus.plan import Plan

_SWEEPS = 4
_SCALE = bp.fixed_point_scale(0.7)
_ALL_LANES = -1


class Beliefs(NamedTuple):
    messages: bp.Messages
    lowest: NDArray[np.int16]
    """Each column's lowest posterior after the first sweep."""
    clusters: lsd.Clusters


def allocate_beliefs(plan: Plan) -> Beliefs:
    graph = plan.core.graph
    lowest = np.zeros(len(graph.priors), dtype=np.int16)
    return Beliefs(bp.allocate_messages(graph), lowest, lsd.allocate_clusters(graph))


@kernel
def propagate(plan: Plan, packed: NDArray[np.uint8], beliefs: Beliefs) -> None:
    state, lowest = beliefs.messages, beliefs.lowest
    bp.load_syndrome(packed, state, 0)
    lowest[:] = np.iinfo(np.int16).max
    for sweep in range(_SWEEPS):
        fresh = _ALL_LANES if sweep == 0 else 0
        bp.sweep(lanes.narrow_zeros(), plan.schedule, _SCALE, state, fresh, sweep > 0)
        for column in range(len(lowest) if sweep else 0):
            lowest[column] = min(lowest[column], state.posteriors[column * lanes.NARROW])
