"""A shot's answer on the core, as groups of columns that each produce their own events.

A group's cost is shared among its events as their prices. Columns that produce the same events
therefore beat the group just when they cost less than those prices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import Graph, rows_of
from vibe_sinter.decoding.jit import Index, inline, kernel, view
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.fans import Fans
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.units import MOST_COST

NONE = -1
_SPARE_COLUMNS = 16  # times the rows: room for the groups that a shot forms and drops


class Cover(NamedTuple):
    """A group is named after its first event. A bare event is a group with no columns yet."""

    chosen: sets.Set
    prices: NDArray[np.int16]
    """By row: what flipping it adds to a cost. An event's is negative, as it is then explained."""
    quiet_prices: NDArray[np.int16]
    group: NDArray[np.int32]
    next_event: NDArray[np.int32]
    pending: NDArray[np.bool_]
    """By group, as are the next three: whether it has yet to be searched from."""
    keys: NDArray[np.int64]
    starts: NDArray[np.int32]
    ends: NDArray[np.int32]
    columns: NDArray[np.uint32]
    used: NDArray[np.int64]
    """One number: how much of `columns` is."""
    odd: sets.Set
    first_visitor: NDArray[np.int32]
    links: NDArray[np.int32]
    """Scratch space for `form_groups`."""


def allocate_cover(graph: Graph, costs: NDArray[np.int16], quiet_share: float) -> Cover:
    """A quiet row's price is `quiet_share` times its least equal share of a column's cost."""
    rows, columns = len(graph.row_starts) - 1, len(costs)
    degrees = np.diff(graph.column_starts)
    shares = np.full(rows, float(MOST_COST))
    np.minimum.at(shares, graph.rows, np.repeat(costs / degrees, degrees))
    quiet = np.rint(shares * quiet_share).clip(1).astype(np.int16)
    return Cover(
        chosen=sets.allocate_set(columns),
        prices=quiet.copy(),
        quiet_prices=quiet,
        group=np.full(rows, NONE, dtype=np.int32),
        next_event=np.zeros(rows, dtype=np.int32),
        pending=np.zeros(rows, dtype=np.bool_),
        keys=np.zeros(rows, dtype=np.int64),
        starts=np.zeros(rows, dtype=np.int32),
        ends=np.zeros(rows, dtype=np.int32),
        columns=np.zeros(_SPARE_COLUMNS * rows + columns, dtype=np.uint32),
        used=np.zeros(1, dtype=np.int64),
        odd=sets.allocate_set(rows),
        first_visitor=np.full(rows, NONE, dtype=np.int32),
        links=np.zeros((2, columns), dtype=np.int32),
    )


@view
def columns_of(cover: Cover, group: Index) -> NDArray[np.uint32]:
    return cover.columns[cover.starts[group] : cover.ends[group]]


@inline
def is_bare(cover: Cover, group: Index) -> bool:
    return cover.starts[group] == cover.ends[group]


@inline
def has_bare(cover: Cover, fired: NDArray[np.int64]) -> bool:
    bare = False
    for row in fired:
        bare |= is_bare(cover, cover.group[row])
    return bare


@inline
def begin(cover: Cover, fired: NDArray[np.int64]) -> None:
    """Makes every event bare."""
    sets.clear(cover.chosen)
    cover.used[0] = 0
    for row in fired:
        cover.group[row], cover.next_event[row], cover.pending[row] = row, NONE, True
        cover.starts[row] = cover.ends[row] = cover.keys[row] = 0
        cover.prices[row] = -cover.quiet_prices[row] * 3 // 2


@inline
def end(cover: Cover, fired: NDArray[np.int64]) -> None:
    for row in fired:
        cover.group[row], cover.prices[row] = NONE, cover.quiet_prices[row]


@inline
def drop_group(cover: Cover, group: Index) -> None:
    """Its events must go to `form_groups` next."""
    for column in columns_of(cover, group):
        sets.toggle(cover.chosen, column)
    cover.pending[group] = False


@inline
def set_prices(fans: Fans, cover: Cover, group: Index) -> None:
    cost = events = 0
    for column in columns_of(cover, group):
        cost += fans.costs[column]
    row = np.int64(group)
    while row != NONE:
        events, row = events + 1, cover.next_event[row]
    row = np.int64(group)
    while row != NONE:
        share = cost // events
        cover.prices[row] = -min(share, MOST_COST)
        cost, events, row = cost - share, events - 1, cover.next_event[row]


@inline
def root_of(parents: NDArray[np.int32], item: Index) -> Index:
    """The name of an item's tree in a union-find forest."""
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@kernel
def form_groups(core: Core, fans: Fans, cover: Cover, columns: NDArray[np.uint32]) -> None:
    """Takes in distinct columns that produce dropped events, as a group for each connected set."""
    parents, following = cover.links[0], cover.links[1]
    for place, column in enumerate(columns):
        parents[place], following[place] = place, NONE
        for row in rows_of(core.graph, column):
            if cover.first_visitor[row] == NONE:
                cover.first_visitor[row] = place
            parents[root_of(parents, np.int64(cover.first_visitor[row]))] = place
    for place in range(len(columns)):
        root = root_of(parents, place)
        if root != place:
            following[place], following[root] = following[root], place

    for root in range(len(columns)):
        if parents[root] != root:
            continue
        start = stop = cover.used[0]
        place = root
        while place != NONE:
            cover.columns[stop] = columns[place]
            for row in rows_of(core.graph, columns[place]):
                sets.toggle(cover.odd, row)
                cover.first_visitor[row] = NONE
            stop, place = stop + 1, following[place]
        sets.tidy(cover.odd)
        if cover.odd.size[0]:  # columns that produce nothing are better left out
            _name_group(core, cover, start, stop)
            set_prices(fans, cover, cover.odd.listed[0])
        sets.clear(cover.odd)


@inline
def _name_group(core: Core, cover: Cover, start: int, stop: int) -> None:
    events = sets.listed(cover.odd)
    group = events[0]
    for place, row in enumerate(events):
        cover.group[row], cover.pending[row] = group, place == 0
        cover.next_event[row] = np.int64(events[place + 1]) if place + 1 < len(events) else NONE
    cover.starts[group], cover.ends[group], cover.used[0] = start, stop, stop
    cover.keys[group] = 0
    for column in columns_of(cover, group):
        cover.keys[group] ^= core.keys[column]
        sets.toggle(cover.chosen, column)
