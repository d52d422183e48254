"""Runs one member of the ensemble over many shots, one shot to a lane.

A lane takes the next shot as soon as its own finishes. Lanes never mix, so a shot's result does not
depend on its lane or its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits, Integers
from vibe_sinter.decoding import bp, lanes
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import Graph
from vibe_sinter.decoding.jit import entry, inline
from vibe_sinter.decoding.schedule import Schedule
from vibe_sinter.decoding.settings import VibeLSDSettings

NO_WEIGHT = np.iinfo(np.int64).max
_IDLE = -1

Llrs = NDArray[np.int16]


class OwnPriors(NamedTuple):
    """Shot i has the entries from `starts[i]` to the next, in place of the graph's."""

    starts: Integers
    columns: Integers
    weights: Integers
    priors: Llrs


class LanePriors(NamedTuple):
    """Where a member keeps its priors if they differ by lane."""

    steps: Integers
    """By column: its step in the schedule."""
    by_edge: Llrs
    """(edges, lanes). It is the schedule's `edge_priors`."""


SHARED = LanePriors(np.zeros(0, np.int64), np.zeros((0, 0), np.int16))


class Runs(NamedTuple):
    """What the members so far have found, by shot."""

    scale: int
    limits: Integers
    """The iterations allowed to the next member."""
    syndromes: Bits
    """Bit packed, (shots, bytes)."""
    sweeps: Integers
    converged: NDArray[np.int32]
    corrections: Bits
    """The lightest so far, bit packed. The earlier member wins a tie."""
    weights: Integers
    llr_sums: NDArray[np.float32]
    """Until a member converges, each adds its last posteriors, scaled to unit length."""
    llrs: Llrs
    """One lane's posteriors, by column."""
    lanes: Integers
    """Each lane's shot, and each lane's iteration."""
    own: OwnPriors
    column_weights: Integers
    """The graph's, except while a correction is weighed."""


def allocate_runs(graph: Graph, syndromes: Bits, own: OwnPriors, settings: VibeLSDSettings) -> Runs:
    shots, columns = len(syndromes), len(graph.priors)
    return zeroed(
        Runs,
        shots,
        scale=round(settings.scaling * bp.UNSCALED),
        limits=np.full(shots, settings.max_iterations, dtype=np.int64),
        syndromes=syndromes,
        corrections=(shots, (columns + 7) // 8),
        weights=np.full(shots, NO_WEIGHT),
        llr_sums=(shots, columns),
        llrs=columns,
        lanes=(2, lanes.WIDE),
        own=own,
        column_weights=graph.weights.copy(),
    )


def with_priors_by_lane(schedule: Schedule, shots: int) -> tuple[Schedule, LanePriors]:
    steps = np.empty(len(schedule.columns), dtype=np.int64)
    steps[schedule.columns] = np.arange(len(steps))
    by_edge = np.repeat(schedule.edge_priors[:, None], _width(shots), axis=1)
    return schedule._replace(edge_priors=by_edge), LanePriors(steps, by_edge)


@inline
def _width(shots: int) -> int:
    return lanes.NARROW if shots <= lanes.NARROW else lanes.WIDE


@entry
def run_member(
    graph: Graph,
    schedule: Schedule,
    priors: LanePriors,
    queue: Integers,
    runs: Runs,
    state: bp.Messages,
) -> None:
    """Runs BP on the shots listed in `queue`, and updates their entries in `runs`."""
    scale, shots, iterations = runs.scale, runs.lanes[0], runs.lanes[1]
    width = _width(len(queue))
    shots[:] = _IDLE
    started = finished = 0
    while finished < len(queue):
        fresh, keep = 0, False
        for lane in range(width):
            if shots[lane] == _IDLE and started < len(queue):
                shots[lane], iterations[lane] = queue[started], 0
                bp.load_syndrome(runs.syndromes[queue[started]], state, lane)
                _set_priors(graph, schedule, priors, lane, runs.own, queue[started], True)
                started += 1
            shot = shots[lane]
            if shot == _IDLE or iterations[lane] == 0:
                fresh |= 1 << lane
            if shot != _IDLE:
                iterations[lane] += 1
                keep |= runs.converged[shot] == 0 and iterations[lane] == runs.limits[shot]

        if width == lanes.NARROW:
            flips, unconverged = bp.sweep(lanes.narrow_zeros(), schedule, scale, state, fresh, keep)
        else:
            flips, unconverged = bp.sweep(lanes.wide_zeros(), schedule, scale, state, fresh, keep)

        for lane in range(width):
            shot = shots[lane]
            if shot == _IDLE:
                continue
            if not (unconverged >> lane) & 1:
                runs.converged[shot] += 1
                _keep_if_lighter(graph, state, flips, lane, runs, shot)
            elif iterations[lane] < runs.limits[shot]:
                continue
            elif runs.converged[shot] == 0:
                _add_llrs(schedule, state.posteriors[lane::width], runs.llrs, runs.llr_sums[shot])
            runs.sweeps[shot] += iterations[lane]
            _set_priors(graph, schedule, priors, lane, runs.own, shot, False)
            shots[lane] = _IDLE
            finished += 1


@inline
def _set_priors(
    graph: Graph,
    schedule: Schedule,
    priors: LanePriors,
    lane: int,
    own: OwnPriors,
    shot: int,
    begins: bool,
) -> None:
    """Gives the lane the shot's own priors as it begins, and the graph's back as it ends."""
    for change in range(own.starts[shot], own.starts[shot + 1]):
        step = priors.steps[own.columns[change]]
        prior = own.priors[change] if begins else graph.priors[own.columns[change]]
        for edge in range(schedule.starts[step], schedule.starts[step + 1]):
            priors.by_edge[edge, lane] = prior


@inline
def _keep_if_lighter(
    graph: Graph, state: bp.Messages, flips: int, lane: int, runs: Runs, shot: int
) -> None:
    weight, own = 0, runs.own
    for change in range(own.starts[shot], own.starts[shot + 1]):
        runs.column_weights[own.columns[change]] = own.weights[change]
    for flip in range(flips):
        if state.flipped_lanes[flip] >> lane & 1:
            weight += runs.column_weights[state.flipped_columns[flip]]
    for column in own.columns[own.starts[shot] : own.starts[shot + 1]]:
        runs.column_weights[column] = graph.weights[column]
    if weight < runs.weights[shot]:
        runs.weights[shot] = weight
        runs.corrections[shot] = 0
        for flip in range(flips):
            if state.flipped_lanes[flip] >> lane & 1:
                column = state.flipped_columns[flip]
                runs.corrections[shot, column >> 3] |= 1 << (column & 7)


@inline
def _add_llrs(schedule: Schedule, posteriors: Llrs, llrs: Llrs, sums: NDArray[np.float32]) -> None:
    squares = 0
    for step in range(len(llrs)):
        llr = posteriors[step]
        llrs[schedule.columns[step]] = llr
        squares += llr * llr
    factor = np.float32(1 / math.sqrt(max(squares, 1)))
    for column in range(len(llrs)):
        sums[column] += np.float32(llrs[column]) * factor
