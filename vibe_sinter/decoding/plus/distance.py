"""Finds a model's lightest logical operators, once, by the sweep or else by elimination."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import bmat, csgraph

from vibe_sinter.arrays import Integers, Mask
from vibe_sinter.decoding.jit import entry
from vibe_sinter.decoding.pinned import pin
from vibe_sinter.decoding.plus.local_search import Searcher
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.split import column_keys, random_keys
from vibe_sinter.decoding.plus.strings import Strings
from vibe_sinter.decoding.plus.sweep import UNREACHED, WHOLE_RADIUS, Sweep, sweep_from
from vibe_sinter.decoding.plus.units import ROOM

Columns = NDArray[np.uint32]


class Distance(NamedTuple):
    """Costs of logical operators on the core. They are upper bounds, and 0 if there is none."""

    operator: Columns
    """The lightest that was found."""
    least: int
    """Its cost."""
    most: int
    """The cost of the lightest in the patch where that is dearest."""
    stringless: Mask
    """By row: whether it is in a patch that has logical operators, but none made of strings."""


def find_distance(strings: Strings, searcher: Searcher, work: Sweep, roots: int) -> Distance:
    """Marks as adrift the patches that need their own roots."""
    core, costs = searcher.core, searcher.usual_costs.astype(np.int64)
    checks, patches = core.checks(), core.patches
    first_rows = checks.indices[checks.indptr[:-1]]
    flips = core.keys ^ column_keys(checks, random_keys(len(patches), 0).detectors)
    lightest: dict[int, Columns] = {}
    pinned = pin(strings), pin(searcher), pin(work)

    def keep(operator: Columns) -> bool:
        patch = patches[first_rows[operator[0]]]
        is_lighter = patch not in lightest or costs[operator].sum() < costs[lightest[patch]].sum()
        if is_lighter:
            lightest[patch] = operator.copy()
        return is_lighter

    def grow_from(root: int, close: int) -> None:
        noted = searcher.alternatives
        _sweep_empty(*pinned, root, close)
        for number in np.argsort(noted.operator_scores[: noted.operators[0]], kind="stable"):
            operator = noted.operator_columns[slice(*noted.operator_starts[number : number + 2])]
            if keep(operator) and costs[operator].sum() < noted.operator_scores[number] / 2:
                # The tree reached this loop by a stalk, so it cannot weigh such loops.
                strings.adrift[patches == patches[first_rows[operator[0]]]] = True
        noted.operators[0] = 0

    grow_from(len(patches), UNREACHED // 2)
    stringless = np.zeros(len(patches), dtype=np.bool_)
    crossing = first_rows[flips != 0]  # every logical operator passes one of these rows
    for patch in np.unique(patches[crossing]):
        rows = np.unique(crossing[patches[crossing] == patch])
        rows = rows[:: -(-len(rows) // roots)]
        for row in rows[strings.adrift[rows]]:
            grow_from(int(row), 0)
        if patch not in lightest:
            for row in rows:
                if not len(operator := _eliminate_around(core, costs, flips, row)):
                    break
                keep(operator)
            stringless[patches == patch] = patch in lightest
            strings.adrift[patches == patch] = False
    found = sorted(lightest.values(), key=lambda operator: costs[operator].sum())
    found = found or [np.zeros(0, dtype=np.uint32)]
    return Distance(found[0], costs[found[0]].sum(), costs[found[-1]].sum(), stringless)


@entry
def _sweep_empty(strings: Strings, sides: Searcher, work: Sweep, root: int, close: int) -> None:
    sweep_from(strings, sides, root, close, UNREACHED // 2, WHOLE_RADIUS, work)


def _eliminate_around(core: Core, costs: Integers, flips: Integers, row: int) -> Columns:
    """A light logical operator in the smallest ball around the row that holds any.

    Columns join an echelon basis, lightest first. Each that the basis already produces closes a
    cycle, and if the ball has a logical operator, one of those cycles is one.
    """
    checks = core.checks()
    tanner = bmat([[None, checks.T], [checks, None]], format="csr")
    nearest = csgraph.breadth_first_order(tanner, len(costs) + row, return_predecessors=False)
    nearest = nearest[nearest < len(costs)]
    rng, size = np.random.RandomState(row), ROOM * ROOM
    while True:
        ball = nearest[:size]
        ball = ball[np.argsort(costs[ball] * rng.uniform(1, 2, len(ball)))]
        local = checks[:, ball].tocsr()
        local = local[np.diff(local.indptr) > 0].tocsc()
        basis: dict[int, tuple[int, int, int]] = {}
        cycles = []
        for place, column in enumerate(ball):
            rows = local.indices[local.indptr[place] : local.indptr[place + 1]].tolist()
            bits, members, flip = sum(1 << one for one in rows), 1 << place, int(flips[column])
            while pivot := basis.get(bits.bit_length()):
                bits, members, flip = bits ^ pivot[0], members ^ pivot[1], flip ^ pivot[2]
            if bits:
                basis[bits.bit_length()] = bits, members, flip
            elif flip:
                cycles.append(members)
        if cycles or size >= len(nearest):
            members = min(cycles, key=int.bit_count, default=0)
            chosen = [bool(members >> place & 1) for place in range(len(ball))]
            return ball[chosen].astype(np.uint32)
        size *= 2
