"""Checks on the values in an experiment file, and the key that each complaint belongs to."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from vibe_sinter.checks import check_choice, check_integer

T = TypeVar("T")


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Puts `place` in front of any ValueError's message."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None


def check_table(value: object, keys: Iterable[str]) -> dict[str, Any]:
    allowed = list(keys)
    if not isinstance(value, dict):
        raise ValueError(f"Expected a table of {', '.join(allowed)}, not {value!r}.")
    for key in value:
        check_choice("key", key, allowed)
    return value


def check_whole(what: str, value: object, low: int, high: int) -> int:
    """As `check_integer`, but 1e5 counts as whole although TOML makes it a float."""
    if isinstance(value, float) and value.is_integer() and low <= value <= high:
        value = int(value)
    return check_integer(what, value, low, high)


def as_list(value: object) -> list[Any]:
    """A lone value stands for a list of one. From Python, tuples, ranges and arrays are lists."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        return [value]
    if not value:
        raise ValueError("The list is empty.")
    return list(value)


def axis(
    grid: dict[str, Any], key: str, parse: Callable[[Any], T], default: object = None
) -> list[T]:
    """The parsed values of one of a grid's keys, which is required if it has no default."""
    if key not in grid and default is None:
        raise ValueError(f"The key {key!r} is missing.")
    with located(key):
        return [parse(value) for value in as_list(grid.get(key, default))]
