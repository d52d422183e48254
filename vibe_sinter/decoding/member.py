"""Runs one member of the ensemble over many shots, one shot to a lane.

A lane takes the next shot as soon as its own finishes. Lanes never mix, so a shot's result does not
depend on its lane or its neighbours.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import bp, lanes
from vibe_sinter.decoding.jit import entry, inline
from vibe_sinter.decoding.schedule import Schedule

_IDLE = -1


class Runs(NamedTuple):
    """What a member is asked to do and what it found, by shot."""

    syndromes: NDArray[np.uint8]
    """Bit packed, (shots, bytes)."""
    limits: NDArray[np.int64]
    """The iterations allowed."""
    converged_at: NDArray[np.int64]
    """Set to the iteration that satisfied the syndrome; left alone if none did."""
    corrections: NDArray[np.uint8]
    """Bit packed; must be zero, and is filled in on convergence."""
    wants_llrs: NDArray[np.bool_]
    llr_sums: NDArray[np.float32]
    """Where wanted, a run that does not converge adds its posteriors, scaled to unit length."""


class LaneTable(NamedTuple):
    shot: NDArray[np.int64]
    iteration: NDArray[np.int64]
    llrs: NDArray[np.int16]


def allocate_lane_table(columns: int) -> LaneTable:
    shot, iteration = np.zeros((2, lanes.WIDE), dtype=np.int64)
    return LaneTable(shot, iteration, np.zeros(columns, dtype=np.int16))


@entry
def run_member(
    schedule: Schedule,
    scale: int,
    queue: NDArray[np.int64],
    runs: Runs,
    state: bp.Messages,
    table: LaneTable,
) -> int:
    """Decodes the shots listed in `queue`. Returns the number of vector sweeps that it took."""
    width = lanes.NARROW if len(queue) <= lanes.NARROW else lanes.WIDE
    table.shot[:] = _IDLE
    started = finished = sweeps = 0
    while finished < len(queue):
        fresh, keep = 0, False
        for lane in range(width):
            if table.shot[lane] == _IDLE and started < len(queue):
                table.shot[lane], table.iteration[lane] = queue[started], 0
                _load_syndrome(runs.syndromes[queue[started]], state, lane)
                started += 1
            shot = table.shot[lane]
            if shot == _IDLE or table.iteration[lane] == 0:
                fresh |= 1 << lane
            if shot != _IDLE:
                table.iteration[lane] += 1
                keep |= runs.wants_llrs[shot] and table.iteration[lane] == runs.limits[shot]

        if width == lanes.NARROW:
            flips, unconverged = bp.sweep(lanes.narrow_zeros(), schedule, scale, state, fresh, keep)
        else:
            flips, unconverged = bp.sweep(lanes.wide_zeros(), schedule, scale, state, fresh, keep)
        sweeps += 1

        for lane in range(width):
            shot = table.shot[lane]
            if shot == _IDLE:
                continue
            if not (unconverged >> lane) & 1:
                runs.converged_at[shot] = table.iteration[lane]
                _read_correction(state, flips, lane, runs.corrections[shot])
            elif table.iteration[lane] < runs.limits[shot]:
                continue
            elif runs.wants_llrs[shot]:
                _add_llrs(schedule, state.posteriors[lane::width], table.llrs, runs.llr_sums[shot])
            table.shot[lane] = _IDLE
            finished += 1
    return sweeps


@inline
def _load_syndrome(packed: NDArray[np.uint8], state: bp.Messages, lane: int) -> None:
    for row in range(len(state.syndrome)):
        bit = (packed[row >> 3] >> (row & 7)) & 1
        state.syndrome[row] = state.syndrome[row] & ~(1 << lane) | bit << lane


@inline
def _read_correction(state: bp.Messages, flips: int, lane: int, packed: NDArray[np.uint8]) -> None:
    for flip in range(flips):
        if (state.flipped_lanes[flip] >> lane) & 1:
            column = state.flipped_columns[flip]
            packed[column >> 3] |= 1 << (column & 7)


@inline
def _add_llrs(
    schedule: Schedule,
    posteriors: NDArray[np.int16],
    llrs: NDArray[np.int16],
    sums: NDArray[np.float32],
) -> None:
    squares = 0
    for step in range(len(llrs)):
        llr = posteriors[step]
        llrs[schedule.columns[step]] = llr
        squares += llr * llr
    factor = np.float32(1 / math.sqrt(max(squares, 1)))
    for column in range(len(llrs)):
        sums[column] += np.float32(llrs[column]) * factor
