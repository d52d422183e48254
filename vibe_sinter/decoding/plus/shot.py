"""Takes shots through the three stages: BP on the core, LSD, and beam searches where in doubt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import bp, lanes, lsd
from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.jit import entry, inline, kernel
from vibe_sinter.decoding.lanes import Vector, load, store
from vibe_sinter.decoding.plus import answers as kept
from vibe_sinter.decoding.plus import beam, pairs, shortlist, trellis
from vibe_sinter.decoding.plus.answers import BEST, NO_WEIGHT, RIVAL
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.recipe import Passes, Recipe

_ALL_LANES = -1
_MOST_TOGGLES = 1 << 24


class Beliefs(NamedTuple):
    """BP on the core, for one vector of shots."""

    sweeps: int
    scale: int
    messages: bp.Messages
    lowest: NDArray[np.int16]
    """Vectors of each column's lowest posterior after the first sweep."""
    by_lane: NDArray[np.int16]
    """The same as (lanes, columns + 1). The last entry is for "no part"."""


class Workspace(NamedTuple):
    fired: NDArray[np.int64]
    symptoms: pairs.Symptoms
    clusters: lsd.Clusters
    answers: kept.Answers
    slabs: shortlist.Slabs
    trellis: trellis.Trellis
    notes: trellis.RowNotes
    beam: beam.Beam


class Results(NamedTuple):
    """By shot, except for `columns`, which holds the corrections end to end."""

    columns: NDArray[np.int32]
    sizes: NDArray[np.int32]
    confidences: NDArray[np.float64]
    largest_cluster: NDArray[np.int32]
    searches: NDArray[np.int32]


def allocate(plan: Plan, recipe: Recipe) -> tuple[Beliefs, Workspace]:
    rows, columns, core = len(plan.whole.row_starts) - 1, len(plan.keys), len(plan.in_whole)
    width = max((one.width for one in recipe.passes), default=lanes.WIDE)
    beliefs = Beliefs(
        recipe.sweeps,
        bp.fixed_point_scale(recipe.scaling),
        bp.allocate_messages(plan.core),
        lanes.vector_rows(core),
        np.full((lanes.WIDE, core + 1), np.iinfo(np.int16).min, dtype=np.int16),
    )
    return beliefs, Workspace(
        np.zeros(rows, dtype=np.int64),
        pairs.index_symptoms(plan.whole),
        lsd.allocate_clusters(plan.core),
        kept.allocate_answers(columns),
        shortlist.allocate_slabs(plan),
        *trellis.allocate_trellis(plan.whole),
        beam.allocate_beam(width, rows, min(columns * width, _MOST_TOGGLES)),
    )


@entry
def decode_shots(
    plan: Plan,
    passes: Passes,
    syndromes: NDArray[np.uint8],
    beliefs: Beliefs,
    work: Workspace,
    results: Results,
) -> int:
    """Decodes bit-packed shots for as long as `results.columns` has room. Returns how many."""
    done = written = 0
    while done < len(syndromes) and written + lanes.WIDE * len(plan.keys) <= len(results.columns):
        shots = syndromes[done : done + lanes.WIDE]
        for lane in range(len(shots)):
            bp.load_syndrome(shots[lane], beliefs.messages, lane)
        if len(shots) <= lanes.NARROW:
            width, outcome = lanes.NARROW, _propagate(lanes.narrow_zeros(), plan, beliefs)
        else:
            width, outcome = lanes.WIDE, _propagate(lanes.wide_zeros(), plan, beliefs)
        for column in range(len(plan.in_whole)):
            for lane in range(len(shots)):
                beliefs.by_lane[lane, column] = beliefs.lowest[np.uint64(column * width + lane)]

        for lane in range(len(shots)):
            posteriors = beliefs.messages.posteriors[lane::width]
            lowest = beliefs.by_lane[lane]
            fired = work.fired[: _list_fired(shots[lane], work.fired)]
            largest = _first_answer(plan, beliefs.messages, outcome, lane, fired, lowest, work)
            results.largest_cluster[done] = largest
            pairs.offer_pairs(plan, work.symptoms, fired, work.answers)
            results.searches[done] = _improve(plan, passes, posteriors, lowest, work)
            written = _record(plan, work.answers, results, done, written)
            done += 1
    return done


@kernel
def _propagate(like: Vector, plan: Plan, beliefs: Beliefs) -> tuple[int, int]:
    """Runs a fixed number of sweeps, so that no lane's result depends on the others."""
    state, outcome = beliefs.messages, (0, 0)
    for sweep in range(beliefs.sweeps):
        fresh = _ALL_LANES if sweep == 0 else 0
        outcome = bp.sweep(like, plan.schedule, beliefs.scale, state, fresh, sweep > 0)
        for column in range(len(plan.in_whole) if sweep else 0):
            posterior = load(like, state.posteriors, column)
            if sweep > 1:
                posterior = lanes.minimum(posterior, load(like, beliefs.lowest, column))
            store(beliefs.lowest, column, posterior)
    return outcome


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


@inline
def _first_answer(
    plan: Plan,
    state: bp.Messages,
    outcome: tuple[int, int],
    lane: int,
    fired: NDArray[np.int64],
    lowest: NDArray[np.int16],
    work: Workspace,
) -> int:
    """Takes BP's answer if it converged, or else LSD's. Returns the size of the largest cluster."""
    flips, unconverged = outcome
    kept.empty(work.answers, BEST, 0)
    kept.empty(work.answers, RIVAL, NO_WEIGHT)
    if not unconverged >> lane & 1:
        for flip in range(flips):
            if state.flipped_lanes[flip] >> lane & 1:
                kept.toggle(plan, work.answers, BEST, plan.in_whole[state.flipped_columns[flip]])
        return 0
    count, largest = lsd.solve(plan.core, fired, lowest, work.clusters)
    for column in work.clusters.answer[: max(count, 0)]:
        kept.toggle(plan, work.answers, BEST, plan.in_whole[column])
    return lsd.UNEXPLAINED if count == lsd.UNEXPLAINED else largest


@inline
def _improve(
    plan: Plan,
    passes: Passes,
    posteriors: NDArray[np.int16],
    lowest: NDArray[np.int16],
    work: Workspace,
) -> int:
    """Searches ever harder while doubt remains. Returns the number of searches."""
    for level in range(len(passes.widths)):
        if not shortlist.choose_slabs(plan, passes, level, posteriors, work.answers, work.slabs):
            return level
        cutoff, width, margin = passes.cutoffs[level], passes.widths[level], passes.margins[level]
        first = 0
        for end, searched in enumerate(work.slabs.searched):
            if searched:
                continue
            if first < end:
                steps = shortlist.fill_shortlist(
                    plan, cutoff, lowest, work.answers, first, end, work.trellis
                )
                slots = trellis.lay_out(plan.whole, work.trellis, steps, work.notes)
                beam.search(work.trellis, plan.keys, steps, slots, width, margin, work.beam)
                kept.harvest(plan, work.trellis, work.beam, work.answers)
            first = end + 1
    return len(passes.widths)


@inline
def _record(plan: Plan, answers: kept.Answers, results: Results, shot: int, written: int) -> int:
    for column in kept.columns_of(answers, BEST):
        results.columns[written] = plan.original[column]
        written += 1
    results.sizes[shot] = answers.sizes[BEST]
    gap = (answers.weights[RIVAL] - answers.weights[BEST]) / WEIGHT_UNIT
    results.confidences[shot] = np.inf if answers.weights[RIVAL] == NO_WEIGHT else gap
    return written
