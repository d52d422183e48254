"""A best-first search for other ways to explain the events around one cluster of the solution.

A move is a set of new columns, and its state is the rows that they flip. Flipping an event drops
its cluster. A row is *open* if it is quiet and flipped, or an event of a dropped cluster and not
flipped; a move with no open row is another answer. Its cost is its columns' plus the prices of
the flipped rows, which is then exactly the change in the answer's cost. Each step adds a column on
the open row whose best column is worst, so dead ends show at once. Of moves with the same open
rows and observables, only the cheapest goes on.

It is Lin and Kernighan's idea on a hypergraph: a move that saves something in the end can
usually be started where it never costs much along the way. No shortlist limits it. Each step
earns a credit, so that the long moves which change the logical class are followed further.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding import lanes
from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.graph import rows_of
from vibe_sinter.decoding.jit import inline, kernel
from vibe_sinter.decoding.lanes import WIDE, splat
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.alternatives import Alternatives, note_operator, note_regret
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.row_blocks import RowBlocks, price_block
from vibe_sinter.decoding.plus.solution import NONE, Solution, columns_of, is_bare, replace_clusters
from vibe_sinter.decoding.plus.units import BUCKET_SHIFT, FAR, ROOM, SCRAMBLE

MOST_DEPTH = 48
_BUCKETS = 1 << (16 - BUCKET_SHIFT)
EXPLAIN, LIGHTEN, KEEP_CLASS = range(3)
"""A search's aim: to explain a bare event at any cost, to save cost, or to do so in one class."""


class Reach(NamedTuple):
    """How far one search goes; see `Config`."""

    width: int
    margin: int
    credit: int
    window: int
    """How much worse than the best of its row a column may be."""


class Moves(NamedTuple):
    """A step is a column added to an expanded state. Step 0 and state 0 are the empty move."""

    counts: NDArray[np.int64]
    """Expansions left, changes of solution, steps and states in use, and the range of buckets."""
    steps: NDArray[np.int32]
    """Rows of (state before, column, cost, next step in the queue's bucket)."""
    buckets: NDArray[np.int32]
    states: NDArray[np.int64]
    """Rows of (step, key, depth, open rows, start in `flipped_rows`, hash of its quiet rows)."""
    flipped_rows: NDArray[np.uint32]
    seen: NDArray[np.int64]
    """Rows of (key, cost): a hash table that may forget, which costs a repeat at worst."""
    at_depth: NDArray[np.int64]
    flipped: NDArray[np.bool_]
    dropped: sets.Set
    open_rows: NDArray[np.uint32]
    priced: NDArray[np.int16]
    cheap_blocks: NDArray[np.int32]
    """By row: the block to price first, because it last held the best column."""
    added: sets.Set
    changed: sets.Set


class Searcher(NamedTuple):
    """A solution with all that it takes to improve it."""

    core: Core
    usual_costs: NDArray[np.int16]
    blocks: RowBlocks
    solution: Solution
    moves: Moves
    alternatives: Alternatives


_BUDGET, _EPOCH, _STEPS, _STATES, _LOWEST, _HIGHEST = range(6)
_STATE, _COLUMN, _COST, _NEXT = range(4)
_STEP, _KEY, _DEPTH, _OPEN, _ROWS, _QUIET = range(6)


def allocate_moves(core: Core, blocks: RowBlocks, width: int) -> Moves:
    rows, columns, states = len(core.matters), len(core.keys), width * MOST_DEPTH
    most = int(np.diff(blocks.block_starts).max(initial=0))
    return zeroed(
        Moves,
        rows + 1,
        counts=6,
        steps=(states * ROOM + 2 * most * WIDE + 1, 4),
        buckets=np.full(_BUCKETS, NONE, dtype=np.int32),
        states=(states + 2, 6),
        flipped_rows=states * ROOM + 2 * rows,
        seen=(ROOM << (width - 1).bit_length(), 2),
        at_depth=MOST_DEPTH + 1,
        flipped=rows,
        priced=lanes.vector_rows(2 * most),
        added=columns,
        changed=columns,
    )


@inline
def explore(
    searcher: Searcher, seed: int, reach: Reach, aim: int, allowance: int, fresh: bool
) -> tuple[int, int]:
    """Returns the last step of the best move that beats the solution, or NONE, and the work done.

    Unless `fresh`, nothing has changed since the last call, whose moves it will not repeat.
    """
    core, solution, work = searcher.core, searcher.solution, searcher.moves
    steps, states, counts = work.steps, work.states, work.counts
    counts[_BUDGET], counts[_EPOCH] = allowance, counts[_EPOCH] + fresh
    best, best_step, rival = FAR // 2 if aim == EXPLAIN else 0, NONE, FAR
    salt = counts[_EPOCH] * SCRAMBLE
    table_mask = min(len(work.seen), ROOM << lanes.bits_to_hold(reach.width)) - 1
    _begin(work)
    opened = _list_open(solution, seed, work, 0)
    _expand(searcher, reach, 0, opened, best)

    while True:
        step = _next_step(work, best + reach.margin)
        if step == NONE or _is_exhausted(work):
            break
        parent, column, cost = steps[step, _STATE], steps[step, _COLUMN], steps[step, _COST]
        key, depth = states[parent, _KEY] ^ core.keys[column], states[parent, _DEPTH] + 1
        crowded = depth == MOST_DEPTH or work.at_depth[depth] >= reach.width
        crowded |= states[parent, _OPEN] >= MOST_DEPTH
        rows, quiet = rows_of(core.graph, column), states[parent, _QUIET]
        if crowded and len(rows) < states[parent, _OPEN]:
            continue
        for row in rows:
            quiet ^= (row + 1) * (solution.cluster[row] == NONE)
        if crowded and quiet:
            continue  # it can neither finish nor go on

        state = counts[_STATES]
        states[state, _STEP], states[state, _KEY], states[state, _DEPTH] = step, key, depth
        states[state, _QUIET] = quiet
        opened = _enter_state(solution, work, parent, rows, state)
        for cluster in sets.listed(work.dropped):
            key ^= solution.keys[cluster]
        slot = key & table_mask
        is_new = work.seen[slot, 0] != key ^ salt or work.seen[slot, 1] > cost
        if is_new and not crowded and opened:
            work.seen[slot, 0], work.seen[slot, 1] = key ^ salt, cost
            _expand(searcher, reach, state, opened, best)
        _leave_state(solution, work, state)
        if opened:
            continue

        change, other_class = _trace(searcher, step)
        allowed = sets.has(work.dropped, seed) and not (other_class and aim == KEEP_CLASS)
        if change < best and allowed:
            best, best_step = change, step
        if aim != EXPLAIN:
            for changed in sets.listed(work.changed):
                note_regret(searcher.alternatives, changed, abs(change))
            if other_class and change < rival:
                rival = change
                note_operator(searcher.alternatives, sets.listed(work.changed), change)
    return best_step, allowance - counts[_BUDGET]


@inline
def apply(searcher: Searcher, step: int) -> bool:
    """Takes a move that `explore` has just returned, if the solution has room."""
    solution, work = searcher.solution, searcher.moves
    if solution.used[0] + MOST_DEPTH > len(solution.columns):
        return False
    _trace(searcher, step)
    replace_clusters(searcher.core, searcher.blocks, solution, work.dropped, work.added)
    return True


@inline
def _begin(work: Moves) -> None:
    counts = work.counts
    for bucket in range(counts[_LOWEST], counts[_HIGHEST] + 1):
        work.buckets[bucket] = NONE
    counts[_STEPS], counts[_STATES], counts[_LOWEST], counts[_HIGHEST] = 1, 1, _BUCKETS, 0
    work.at_depth[:] = 0


@inline
def _next_step(work: Moves, limit: int) -> int:
    """Takes the cheapest step from the queue, if it is within `limit`."""
    bucket, last = work.counts[_LOWEST], work.counts[_HIGHEST]
    while bucket <= last and work.buckets[bucket] == NONE:
        bucket += 1
    work.counts[_LOWEST] = bucket
    if bucket > last or (bucket << BUCKET_SHIFT) - FAR > limit:
        return NONE
    step = int(work.buckets[bucket])
    work.buckets[bucket] = work.steps[step, _NEXT]
    return step


@inline
def _expand(searcher: Searcher, reach: Reach, state: int, opened: int, best: int) -> None:
    """Queues the affordable columns of the state's hardest open row."""
    blocks, work = searcher.blocks, searcher.moves
    steps, counts, depth = work.steps, work.counts, work.states[state, _DEPTH]
    counts[_BUDGET] -= 1
    work.at_depth[depth] += 1
    cost = steps[work.states[state, _STEP], _COST]
    credited = cost - reach.credit * depth
    limit = min(best + reach.margin - credited, FAR - 1)
    row, least, half = _hardest_row(searcher, opened, limit)
    if least > limit:
        return
    work.states[state, _OPEN], counts[_STATES] = opened, state + 1
    bound = splat(lanes.wide_zeros(), min(limit, least + reach.window))
    first, step = np.int64(blocks.block_starts[row]), counts[_STEPS]
    for block in range(blocks.block_starts[row + 1] - first):
        mask = lanes.at_most(lanes.load(bound, work.priced, half + block), bound)
        while mask:
            lane, mask = lanes.lowest_bit(mask), mask & (mask - 1)
            price = work.priced[(half + block) * WIDE + lane]
            bucket = max(credited + price + FAR, 0) >> BUCKET_SHIFT
            steps[step, _STATE], steps[step, _COST] = state, cost + price
            steps[step, _COLUMN] = blocks.columns[(first + block) * WIDE + lane]
            steps[step, _NEXT], work.buckets[bucket] = work.buckets[bucket], step
            counts[_LOWEST] = min(counts[_LOWEST], bucket)
            counts[_HIGHEST] = max(counts[_HIGHEST], bucket)
            step += 1
    counts[_STEPS] = step


@inline
def _is_exhausted(work: Moves) -> bool:
    states = work.counts[_STATES]
    return (
        work.counts[_BUDGET] <= 0
        or work.counts[_STEPS] + len(work.priced) > len(work.steps)
        or states + 2 > len(work.states)
        or work.states[states, _ROWS] + len(work.flipped) >= len(work.flipped_rows)
    )


@inline
def _leave_state(solution: Solution, work: Moves, state: int) -> None:
    for place in range(work.states[state, _ROWS], work.states[state + 1, _ROWS]):
        row = work.flipped_rows[place]
        solution.prices[row] = -solution.prices[row]
        work.flipped[row] ^= True


@inline
def _enter_state(
    solution: Solution, work: Moves, parent: int, rows: NDArray[np.uint32], state: int
) -> int:
    """Makes `state` the parent's with `rows` flipped, and enters it. Returns its open rows."""
    start = stop = work.states[state, _ROWS]
    for row in rows:
        work.flipped[row] = True
    for place in range(work.states[parent, _ROWS], work.states[parent + 1, _ROWS]):
        row = work.flipped_rows[place]
        work.flipped_rows[stop] = row
        work.flipped[row] ^= True
        stop += work.flipped[row]
    for row in rows:
        work.flipped_rows[stop] = row
        stop += work.flipped[row]
    work.states[state + 1, _ROWS] = stop

    opened = 0
    sets.clear(work.dropped)
    for place in range(stop - 1, start - 1, -1):  # the newest rows are the likeliest dead ends
        row = work.flipped_rows[place]
        solution.prices[row] = -solution.prices[row]
        cluster = solution.cluster[row]
        if cluster == NONE:
            work.open_rows[opened] = row
            opened += 1
        elif not sets.has(work.dropped, cluster):
            sets.toggle(work.dropped, cluster)
            opened = _list_open(solution, cluster, work, opened)
    return opened


@inline
def _list_open(solution: Solution, cluster: int, work: Moves, opened: int) -> int:
    row = np.int64(cluster)
    while row != NONE:
        work.open_rows[opened] = row
        opened += not work.flipped[row]
        row = solution.next_event[row]
    return opened


@inline
def _hardest_row(searcher: Searcher, opened: int, limit: int) -> tuple[int, int, int]:
    """An open row, its best column's price, and the block of `priced` where its prices start."""
    blocks, work = searcher.blocks, searcher.moves
    hardest, most, half, spare = 0, -FAR - 2, 0, len(work.priced) // (2 * WIDE)
    for row in work.open_rows[:opened]:
        first, block, least = blocks.block_starts[row], work.cheap_blocks[row], FAR
        count = np.int64(blocks.block_starts[row + 1]) - first
        for _ in range(count):
            priced = price_block(blocks, first + block, searcher.solution.prices)
            lanes.store(work.priced, spare + block, priced)
            price = lanes.smallest(priced)
            if price < least:
                least, work.cheap_blocks[row] = price, block
            if least <= most:
                break  # this row is not the hardest
            block = block + 1 if block + 1 < count else 0
        if least > most:
            hardest, most, half, spare = row, least, spare, half
            if most > limit:
                break
    return hardest, most, half


@kernel
def _trace(searcher: Searcher, step: int) -> tuple[int, bool]:
    """Fills `added`, `dropped` and `changed` for a finished move.

    Returns the change in cost, and whether the logical class changes.
    """
    core, blocks, solution, work = searcher.core, searcher.blocks, searcher.solution, searcher.moves
    sets.clear(work.added)
    sets.clear(work.changed)
    sets.clear(work.dropped)
    while step:
        sets.toggle(work.added, work.steps[step, _COLUMN])
        step = work.states[work.steps[step, _STATE], _STEP]
    sets.tidy(work.added)
    change = key = 0
    for column in sets.listed(work.added):
        sets.toggle(work.changed, column)
        change, key = change + blocks.costs[column], key ^ core.keys[column]
        for row in rows_of(core.graph, column):
            sets.toggle(solution.odd, row)
    for row in sets.listed(solution.odd):
        if sets.has(solution.odd, row):
            sets.add(work.dropped, solution.cluster[row])
    sets.clear(solution.odd)
    for cluster in sets.listed(work.dropped):
        if is_bare(solution, cluster):
            change -= abs(solution.prices[cluster])
        for column in columns_of(solution, cluster):
            sets.toggle(work.changed, column)
            change, key = change - blocks.costs[column], key ^ core.keys[column]
    sets.tidy(work.changed)
    return change, key != 0
