"""A row's columns side by side in vector lanes, so that all are priced at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from vibe_sinter.decoding import lanes
from vibe_sinter.decoding.graph import Graph, rows_of
from vibe_sinter.decoding.jit import Index, entry, inline
from vibe_sinter.decoding.lanes import WIDE, Vector, splat
from vibe_sinter.decoding.plus.units import FAR


class RowBlocks(NamedTuple):
    """Row r's columns fill the blocks from `block_starts[r]` to the next, 32 to a block."""

    block_starts: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    lane_costs: NDArray[np.int16]
    costs: NDArray[np.int16]
    """The same by column. They follow the shot, through `set_cost`."""
    places: NDArray[np.uint32]
    """By edge of the graph: its lane."""
    touch_starts: NDArray[np.uint32]
    touched_rows: NDArray[np.uint32]
    missing_lanes: NDArray[np.uint32]
    """For each block, the rows that its columns meet, and a woven mask of the lanes not on each."""


def build_row_blocks(graph: Graph, costs: NDArray[np.int16]) -> RowBlocks:
    row_degrees = np.diff(graph.row_starts).astype(np.int64)
    block_starts = np.concatenate(([0], np.cumsum(-(-row_degrees // WIDE))))
    count = int(block_starts[-1])
    by_row = np.repeat(block_starts[:-1] * WIDE - graph.row_starts[:-1], row_degrees)
    by_row += np.arange(len(by_row))
    lane_of = csr_matrix((by_row, graph.columns, graph.row_starts), (len(row_degrees), len(costs)))
    places = lane_of.tocsc().data.astype(np.uint32)

    columns, lane_costs = np.zeros(count * WIDE, dtype=np.uint32), lanes.vector_rows(count)
    lane_costs[:] = FAR
    columns[by_row], lane_costs[by_row] = graph.columns, costs[graph.columns]

    touches = np.bincount(by_row // WIDE, np.diff(graph.column_starts)[graph.columns], count)
    rows, masks = np.zeros((2, int(touches.clip(max=len(row_degrees)).sum())), np.uint32)
    starts = np.zeros(count + 1, dtype=np.uint32)
    firsts = block_starts.astype(np.uint32)
    blocks = RowBlocks(firsts, columns, lane_costs, costs, places, starts, rows, masks)
    _list_touches(graph, blocks, np.full(len(row_degrees), -1, dtype=np.int64))
    used = slice(starts[-1])
    return blocks._replace(touched_rows=rows[used].copy(), missing_lanes=~masks[used])


@entry
def _list_touches(graph: Graph, blocks: RowBlocks, last_touch: NDArray[np.int64]) -> None:
    count = 0
    for block in range(len(blocks.touch_starts) - 1):
        first = count
        for lane in range(WIDE):
            if blocks.lane_costs[block * WIDE + lane] != FAR:
                for row in rows_of(graph, blocks.columns[block * WIDE + lane]):
                    if last_touch[row] < first:
                        last_touch[row], blocks.touched_rows[count] = count, row
                        count += 1
                    blocks.missing_lanes[last_touch[row]] ^= 1 << (lane // 2 + lane % 2 * 16)
        blocks.touch_starts[block + 1] = count


@inline
def set_cost(graph: Graph, blocks: RowBlocks, column: Index, cost: int) -> None:
    blocks.costs[column] = cost
    for edge in range(graph.column_starts[column], graph.column_starts[column + 1]):
        blocks.lane_costs[blocks.places[edge]] = cost


@inline
def price_block(blocks: RowBlocks, block: Index, prices: NDArray[np.int16]) -> Vector:
    """Each lane's cost, plus the prices of its column's rows."""
    like = lanes.wide_zeros()
    total = lanes.load(like, blocks.lane_costs, block)
    for touch in range(blocks.touch_starts[block], blocks.touch_starts[block + 1]):
        price = splat(like, prices[blocks.touched_rows[touch]])
        total = lanes.add(total, lanes.zero_woven(blocks.missing_lanes[touch], price))
    return total
