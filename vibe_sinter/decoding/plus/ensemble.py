"""An ensemble of BP decoders with LSD, which solves a window of the core afresh.

Each vector lane is a member, with its own random change to the priors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import bp, lanes, lsd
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
    return Ensemble(
        near=sets.allocate_set(columns),
        events=sets.allocate_set(rows),
        answer=sets.allocate_set(columns),
        window=Schedule(
            np.zeros(columns, dtype=np.uint32),
            np.zeros(columns + 1, dtype=np.uint32),
            np.zeros(edges, dtype=np.uint32),
            np.zeros((edges, NARROW), dtype=np.int16),
        ),
        messages=bp.allocate_messages(graph),
        posteriors=np.zeros(columns * NARROW, dtype=np.int16),
        scores=np.full(columns, FAR, dtype=np.int16),
        fired=np.zeros(rows, dtype=np.int64),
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
def open_window(plan: Plan, focus: sets.Set, answer: sets.Set, own: Ensemble) -> None:
    """On the columns that touch `focus`. The core columns `answer` are taken as right elsewhere."""
    graph = plan.core.graph
    _close_window(own)
    for row in sets.listed(focus):
        for column in graph.columns[graph.row_starts[row] : graph.row_starts[row + 1]]:
            sets.add(own.near, column)
    for column in sets.listed(answer):
        if sets.has(answer, column) and not sets.has(own.near, column):
            sets.toggle(own.answer, column)
        elif sets.has(answer, column):
            for row in rows_of(graph, column):
                sets.toggle(own.events, row)
    sets.tidy(own.events)


@kernel
def open_everywhere(plan: Plan, fired: NDArray[np.int64], own: Ensemble) -> None:
    _close_window(own)
    for column in range(len(plan.in_whole)):
        sets.add(own.near, column)
    for row in fired:
        sets.toggle(own.events, row)


@inline
def _close_window(own: Ensemble) -> None:
    for column in sets.listed(own.near):
        own.scores[column] = FAR
    sets.clear(own.near)
    sets.clear(own.events)
    sets.clear(own.answer)


@kernel
def propagate(
    plan: Plan, limits: Limits, costs: NDArray[np.int16], batch: int, own: Ensemble
) -> None:
    """Runs BP in the window, for one batch of members. Those of batch 0 keep the true costs."""
    like, window, steps, edges = lanes.narrow_zeros(), own.window, 0, 0
    for column in range(len(costs)):
        if not sets.has(own.near, column):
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
    own.messages.syndrome[:] = 0
    for row in sets.listed(own.events):
        own.messages.syndrome[row] = _ALL_LANES

    part = Schedule(window.columns[:steps], window.starts, window.rows[:edges], window.edge_priors)
    for sweep in range(limits.iterations):
        bp.sweep(like, part, limits.scaling, own.messages, _ALL_LANES * (sweep == 0), sweep > 0)
        for step in range(steps if sweep else 0):
            posterior = lanes.load(like, own.messages.posteriors, step)
            if sweep > 1:
                posterior = lanes.minimum(posterior, lanes.load(like, own.posteriors, step))
            lanes.store(own.posteriors, step, posterior)
    _take_scores(0, own)


@inline
def _take_scores(member: int, own: Ensemble) -> None:
    for step in range(own.near.size[0]):
        own.scores[own.window.columns[step]] = own.posteriors[step * NARROW + member]


@kernel
def solve_member(plan: Plan, member: int, own: Ensemble, solution: sets.Set) -> int:
    """Writes the member's solution. Returns LSD's largest cluster, or `lsd.UNEXPLAINED`."""
    _take_scores(member, own)
    for place, row in enumerate(sets.listed(own.events)):
        own.fired[place] = row
    fired = own.fired[: own.events.size[0]]
    count, largest = lsd.solve(plan.core.graph, fired, own.scores, own.clusters)
    if count == lsd.UNEXPLAINED:
        return lsd.UNEXPLAINED
    sets.copy(own.answer, solution)
    for column in own.clusters.answer[:count]:
        sets.toggle(solution, column)
    return largest
