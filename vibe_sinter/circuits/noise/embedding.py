"""Finds the cheapest way to lay one graph on another, with each edge on an edge."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from vibe_sinter.arrays import Floats, Integers

_MAX_CANDIDATES = 200_000  # at one step


class Embedding(NamedTuple):
    """A site for each node, or None. It is exact if no partial embedding had to be dropped."""

    sites: Integers | None
    is_exact: bool


def cheapest_embedding(
    node_costs: Floats, edges: Mapping[tuple[int, int], float], link_costs: Floats
) -> Embedding:
    """Extends every partial embedding by one node at a time, or the cheapest if there are many.

    A code's graph is nearly rigid on a grid, so few survive each step.

    Args:
        node_costs: for each node, on each site. Infinite where it may not go.
        edges: for pairs of nodes, what the cost of their link is multiplied by.
        link_costs: between each two sites. Infinite where there is no link.
    """
    neighbours: list[dict[int, float]] = [{} for _ in node_costs]
    for (a, b), times in edges.items():
        neighbours[a][b] = neighbours[b][a] = times
    degrees = np.isfinite(link_costs).sum(axis=1)
    linked = np.argsort(link_costs, axis=1, kind="stable")[:, : max(1, degrees.max(initial=0))]
    fits = degrees >= np.array([len(each) for each in neighbours])[:, None]
    node_costs = np.where(fits, node_costs, np.inf)

    columns: dict[int, int] = {}  # of `states`, for each node that is placed
    states, costs, is_exact = np.zeros((1, 0), np.int16), np.zeros(1), True
    for node in _order(neighbours, np.isfinite(node_costs).sum(axis=1)):
        placed = [other for other in neighbours[node] if other in columns]
        most = _MAX_CANDIDATES // (linked.shape[1] if placed else len(link_costs))
        if len(states) > most:
            kept = np.argsort(costs, kind="stable")[:most]
            states, costs, is_exact = states[kept], costs[kept], False
        if placed:
            sites = linked[states[:, columns[placed[0]]]]
        else:
            sites = np.tile(np.arange(len(link_costs)), (len(states), 1))
        totals = costs[:, None] + node_costs[node, sites]
        for other in placed:
            totals += neighbours[node][other] * link_costs[states[:, [columns[other]]], sites]
        rows, picks = np.nonzero(np.isfinite(totals))
        chosen = sites[rows, picks].astype(np.int16)[:, None]
        is_free = ~(states[rows] == chosen).any(axis=1)
        states, costs = np.hstack([states[rows], chosen])[is_free], totals[rows, picks][is_free]
        if len(states) == 0:
            return Embedding(None, is_exact)
        columns[node] = len(columns)
    best = states[costs.argmin(), [columns[node] for node in range(len(node_costs))]]
    return Embedding(best.astype(np.int64), is_exact)


def _order(neighbours: list[dict[int, float]], choices: Integers) -> list[int]:
    """Closes cycles as early as it can, since they are what rules embeddings out."""
    order: list[int] = []
    placed = [0] * len(neighbours)  # of each node's neighbours
    since = [0] * len(neighbours)  # the step at which the first of them was
    left = set(range(len(neighbours)))

    def urgency(node: int) -> tuple[int, ...]:
        reached = sum(placed[other] > 0 for other in neighbours[node] if other in left)
        return placed[node], choices[node] == 1, reached, -since[node], len(neighbours[node]), -node

    while left:
        order.append(node := max([each for each in left if placed[each]] or left, key=urgency))
        left.remove(node)
        for other in neighbours[node]:
            since[other] = since[other] or len(order)
            placed[other] += 1
    return order
