"""The estimator's inner loops. Random numbers are drawn by the caller."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Floats, Integers
from vibe_sinter.decoding.jit import entry


class Lists(NamedTuple):
    """List i is `items[starts[i] : starts[i + 1]]`."""

    starts: Integers
    items: Integers


class Urns(NamedTuple):
    """Lists to draw from, by weight.

    Attributes:
        running: the sum of the weights before each item, and then of all. Each list's add up to 1.
        guide: for the j-th of n equal parts of a list's weight, the first item that reaches it.
    """

    lists: Lists
    running: Floats
    guide: Integers


@entry
def draw(urns: Urns, which: Integers, uniforms: Floats, drawn: Integers) -> None:
    """Draws one item from each of the lists `which`, none of them empty."""
    for index in range(len(which)):
        start, end = urns.lists.starts[which[index]], urns.lists.starts[which[index] + 1]
        target = urns.running[start] + uniforms[index]
        position = urns.guide[min(start + int(uniforms[index] * (end - start)), end - 1)]
        while position + 1 < end and urns.running[position + 1] <= target:
            position += 1
        drawn[index] = urns.lists.items[position]


@entry
def flip_bits(bits: Lists, owners: Integers, faults: Integers, packed: NDArray[np.uint8]) -> None:
    """Flips each fault's bits in its owner's row."""
    for index in range(len(faults)):
        for position in range(bits.starts[faults[index]], bits.starts[faults[index] + 1]):
            bit = bits.items[position]
            packed[owners[index], bit >> 3] ^= np.uint8(1 << (bit & 7))


@entry
def sum_growths(
    links: Lists, strengths: Floats, stack: Integers, products: Floats, sums: Floats
) -> None:
    """Sums over every way to grow a tree of distinct nodes, one node at a time.

    A way is worth the product of its links' strengths, each over the size of the tree so far.
    `sums[root, k - 1]` gains the ways with k nodes. `stack` (3, most nodes) and `products`
    (most nodes,) are scratch space.
    """
    nodes, parents, edges = 0, 1, 2  # rows of `stack`; a column is a tree size less one
    for root in range(len(sums)):
        top = 0
        stack[nodes, 0], stack[parents, 0], stack[edges, 0] = root, 0, links.starts[root]
        products[0] = 1.0
        sums[root, 0] += 1.0
        while top >= 0:
            edge = stack[edges, top]
            if top + 1 == len(products):
                top -= 1
            elif edge < links.starts[stack[nodes, stack[parents, top]] + 1]:
                stack[edges, top] += 1
                is_new = True
                for earlier in range(top + 1):
                    is_new &= stack[nodes, earlier] != links.items[edge]
                if is_new:
                    top += 1
                    stack[nodes, top], stack[parents, top] = links.items[edge], 0
                    stack[edges, top] = links.starts[root]
                    products[top] = products[top - 1] * strengths[edge] / top
                    sums[root, top] += products[top]
            elif stack[parents, top] < top:
                stack[parents, top] += 1
                stack[edges, top] = links.starts[stack[nodes, stack[parents, top]]]
            else:
                top -= 1


@entry
def sum_shared(
    lists: Lists, totals: Floats, ones: Integers, others: Integers, means: Floats
) -> None:
    """Averages 1 / `totals` over each list in `ones`, with zero for what its other lacks."""
    for index in range(len(ones)):
        start, end = lists.starts[ones[index]], lists.starts[ones[index] + 1]
        for item in lists.items[start:end]:
            for place in range(lists.starts[others[index]], lists.starts[others[index] + 1]):
                if lists.items[place] == item:
                    means[index] += 1 / (totals[item] * (end - start))
