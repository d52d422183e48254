"""An ensemble of BP decoders with LSD, which solves a window of the core afresh.

Each vector lane is a member, with its own random change to the priors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import bp, lanes, lsd
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import MESSAGE_CAP, MESSAGE_UNIT, rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.lanes import NARROW
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.config import Limits
from vibe_sinter.decoding.plus.plan import Plan
from vibe_sinter.decoding.plus.units import COST_UNIT, FAR, SCRAMBLE
from vibe_sinter.decoding.schedule import Schedule

_ALL_LANES = -1


class Ensemble(NamedTuple):
    near: sets.Set
    """The window's columns."""
    events: sets.Set
    """The rows that they must flip."""
    answer: sets.Set
    """The solution that holds outside the window."""
    window: Schedule
    messages: bp.Messages
    posteriors: NDArray[np.int16]
    """Vectors, by step: the lowest after the first sweep."""
    scores: NDArray[np.int16]
    """By column: one member's `posteriors`, and FAR outside the window."""
    fired: NDArray[np.int64]
    clusters: lsd.Clusters


def allocate_ensemble(plan: Plan) -> Ensemble:
    graph = plan.core.graph
    rows, columns, edges = len(plan.core.matters), len(graph.priors), len(graph.rows)
    return zeroed(
        Ensemble,
        columns,
        events=rows,
        window=zeroed(Schedule, columns + 1, rows=edges, edge_priors=(edges, NARROW)),
        messages=bp.allocate_messages(graph),
        posteriors=columns * NARROW,
        scores=np.full(columns, FAR, dtype=np.int16),
        fired=rows,
        clusters=lsd.allocate_clusters(graph),
    )


@kernel
def split_columns(plan: Plan, whole: sets.Set, core: sets.Set) -> None:
    sets.clear(core)
    for column in sets.listed(whole):
        for part in plan.parts[column]:
            if part < len(plan.in_whole) and sets.has(whole, column):
                sets.toggle(core, part)


@kernel
def open_window(plan: Plan, focus: sets.Set, answer: sets.Set, work: Ensemble) -> None:
    """On the columns that touch `focus`. The core columns `answer` are taken as right elsewhere."""
    graph = plan.core.graph
    _close_window(work)
    for row in sets.listed(focus):
        for column in graph.columns[graph.row_starts[row] : graph.row_starts[row + 1]]:
            sets.add(work.near, column)
    for column in sets.listed(answer):
        if sets.has(answer, column) and not sets.has(work.near, column):
            sets.toggle(work.answer, column)
        elif sets.has(answer, column):
            for row in rows_of(graph, column):
                sets.toggle(work.events, row)
    sets.tidy(work.events)


@kernel
def open_everywhere(plan: Plan, fired: NDArray[np.int64], work: Ensemble) -> None:
    _close_window(work)
    for column in range(len(plan.in_whole)):
        sets.add(work.near, column)
    for row in fired:
        sets.toggle(work.events, row)


@inline
def _close_window(work: Ensemble) -> None:
    for column in sets.listed(work.near):
        work.scores[column] = FAR
    sets.clear(work.near)
    sets.clear(work.events)
    sets.clear(work.answer)


@kernel
def propagate(
    plan: Plan, limits: Limits, costs: NDArray[np.int16], batch: int, work: Ensemble
) -> None:
    """Runs BP in the window, for one batch of members. Those of batch 0 keep the true costs."""
    like, window, steps, edges = lanes.narrow_zeros(), work.window, 0, 0
    for column in range(len(costs)):
        if not sets.has(work.near, column):
            continue
        # A byte of these bits for each member, as a share from -1 to 1.
        bits = ((plan.core.keys[column] ^ column ^ batch * SCRAMBLE) * SCRAMBLE >> 32) * SCRAMBLE
        spread = costs[column] * limits.noise * (batch > 0) // COST_UNIT
        for lane in range(NARROW):
            cost = costs[column] + (spread * np.int8(bits >> 8 * lane) >> 7)
            prior = cost * MESSAGE_UNIT // COST_UNIT
            window.edge_priors[edges, lane] = min(max(prior, 1), MESSAGE_CAP - 1)
        priors = lanes.fetch(like, window.edge_priors, edges)
        for row in rows_of(plan.core.graph, column):
            lanes.store(window.edge_priors, edges, priors)
            window.rows[edges], edges = row, edges + 1
        window.columns[steps], window.starts[steps + 1], steps = column, edges, steps + 1
    work.messages.syndrome[:] = 0
    for row in sets.listed(work.events):
        work.messages.syndrome[row] = _ALL_LANES

    part = Schedule(window.columns[:steps], window.starts, window.rows[:edges], window.edge_priors)
    for sweep in range(limits.iterations):
        bp.sweep(like, part, limits.scaling, work.messages, _ALL_LANES * (sweep == 0), sweep > 0)
        for step in range(steps if sweep else 0):
            posterior = lanes.load(like, work.messages.posteriors, step)
            if sweep > 1:
                posterior = lanes.minimum(posterior, lanes.load(like, work.posteriors, step))
            lanes.store(work.posteriors, step, posterior)
    _take_scores(0, work)


@inline
def _take_scores(member: int, work: Ensemble) -> None:
    for step in range(work.near.size[0]):
        work.scores[work.window.columns[step]] = work.posteriors[step * NARROW + member]


@kernel
def solve_member(plan: Plan, member: int, work: Ensemble, solution: sets.Set) -> int:
    """Writes the member's solution. Returns LSD's largest cluster, or `lsd.UNEXPLAINED`."""
    _take_scores(member, work)
    for place, row in enumerate(sets.listed(work.events)):
        work.fired[place] = row
    fired = work.fired[: work.events.size[0]]
    count, largest = lsd.solve(plan.core.graph, fired, work.scores, work.clusters)
    if count == lsd.UNEXPLAINED:
        return lsd.UNEXPLAINED
    sets.copy(work.answer, solution)
    for column in work.clusters.answer[:count]:
        sets.toggle(solution, column)
    return largest
