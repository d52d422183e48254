"""Sets of columns or rows that take time only for the members that they have had."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.allocation import zeroed
from vibe_sinter.decoding.jit import Index, inline, kernel

_IN, _LISTED = 1, 2


class Set(NamedTuple):
    flags: NDArray[np.uint8]
    listed: NDArray[np.uint32]
    size: NDArray[np.int64]
    """One number: the length of `listed`."""

    @staticmethod
    def allocate(capacity: int) -> "Set":
        return zeroed(Set, capacity, size=1)


@inline
def listed(items: Set) -> NDArray[np.uint32]:
    """The members, and those that have left since `tidy`."""
    return items.listed[: items.size[0]]


@inline
def has(items: Set, item: Index) -> bool:
    return bool(items.flags[item] & _IN)


@inline
def toggle(items: Set, item: Index) -> None:
    if not items.flags[item]:
        items.listed[items.size[0]] = item
        items.size[0] += 1
    items.flags[item] = items.flags[item] ^ _IN | _LISTED


@inline
def put(items: Set, item: Index, member: bool) -> None:
    if has(items, item) != member:
        toggle(items, item)


@inline
def add(items: Set, item: Index) -> None:
    put(items, item, True)


@inline
def tidy(items: Set) -> None:
    size = 0
    for item in listed(items):
        if has(items, item):
            items.listed[size] = item
            size += 1
        else:
            items.flags[item] = 0
    items.size[0] = size


@inline
def clear(items: Set) -> None:
    for item in listed(items):
        items.flags[item] = 0
    items.size[0] = 0


@kernel
def copy(source: Set, target: Set) -> None:
    clear(target)
    for item in listed(source):
        if has(source, item):
            toggle(target, item)


@kernel
def distance(one: Set, other: Set) -> int:
    """How many items are in just one of the two."""
    count = 0
    for item in listed(one):
        count += has(one, item) and not has(other, item)
    for item in listed(other):
        count += has(other, item) and not has(one, item)
    return count


@kernel
def write(items: Set, out: NDArray[np.int64]) -> int:
    tidy(items)
    for place, item in enumerate(listed(items)):
        out[place] = item
    return items.size[0]
