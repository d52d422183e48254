"""Probabilities that hold for one shot only: checking them, and listing those that change."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix, issparse

from vibe_sinter.arrays import Floats, Integers, Mask

LAST_RESORT = math.exp(-64)
"""The probability that a search gives a column which cannot have happened."""

FREE = 0.1
"""A column that weighs fewer nats than this is taken to cost nothing."""


class Priors(NamedTuple):
    """Columns that have another probability in some shot, sorted by shot and then by column."""

    shots: Integers
    columns: Integers
    values: Floats

    def where(self, kept: Mask | Integers) -> "Priors":
        return Priors(self.shots[kept], self.columns[kept], self.values[kept])

    def of_shots(self, first: int, count: int) -> "Priors":
        """Numbered from 0."""
        kept = slice(*np.searchsorted(self.shots, [first, first + count]))
        return Priors(self.shots[kept] - first, self.columns[kept], self.values[kept])

    def find(self, shots: Integers, columns: Integers) -> Integers:
        """The entry of each shot and column, or -1."""
        known, wanted = np.append(pair(self.shots, self.columns), -1), pair(shots, columns)
        places = np.searchsorted(known[:-1], wanted)
        return np.where(known[places] == wanted, places, -1)

    def at(self, shots: Integers, columns: Integers, usual: Floats) -> Floats:
        """The probability of each column in its shot."""
        places, values = self.find(shots, columns), usual[columns]
        values[places >= 0] = self.values[places[places >= 0]]
        return values

    def over(self, others: "Priors") -> "Priors":
        """These, and the others where these say nothing."""
        if not len(others.values):
            return self
        others = others.where(self.find(others.shots, others.columns) < 0)
        both = Priors._make(map(np.concatenate, zip(self, others, strict=True)))
        return both.where(np.argsort(pair(both.shots, both.columns), kind="stable"))


UNCHANGED = Priors(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Changes(NamedTuple):
    """Priors as kernels read them. Shot i has the entries from `starts[i]` to the next."""

    starts: Integers
    columns: Integers
    chances: Floats
    """From LAST_RESORT to one half."""
    log_odds: Floats
    most_tosses: int
    """With this many coin tosses, no observable is left to predict."""

    @classmethod
    def of(cls, priors: Priors, shots: int, places: Integers, observables: int) -> "Changes":
        """`places` has the search's number for each column, or -1 to leave it out."""
        priors = priors._replace(columns=places[priors.columns])
        if (priors.columns < 0).any():
            priors = priors.where(priors.columns >= 0)
        starts = np.searchsorted(priors.shots, np.arange(shots + 1))
        chances = np.maximum(priors.values, LAST_RESORT)
        return cls(starts, priors.columns, chances, log_odds_of(chances), max(observables, 1))


def places_among(chosen: Integers, count: int) -> Integers:
    """For each number below `count`, its place in `chosen`, or -1."""
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    return places


def pair(shots: Integers, columns: Integers) -> Integers:
    """One number for each shot and column, which sorts as they do."""
    return shots << 32 | columns


def entries_of(rows: csr_matrix) -> tuple[Integers, Integers]:
    """The row and the column of each entry."""
    return np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr)), rows.indices.astype(np.int64)


def ones_at(shots: Integers, columns: Integers, shape: tuple[int, int]) -> csr_matrix:
    return csr_matrix((np.ones(len(shots), np.uint8), (shots, columns)), shape)


def log_odds_of(chances: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log1p(-chances) - np.log(chances)


def either(one: Floats, other: Floats) -> Floats:
    """The chance that just one of two independent errors happens."""
    return one + other * (1 - 2 * one)


def read_priors(given: Any, shots: int, usual: Floats) -> Priors:
    """From an array, a sparse matrix or a dict for each shot, where they differ from `usual`."""
    if given is None:
        return UNCHANGED
    shape = shots, len(usual)
    if isinstance(given, Mapping):
        raise ValueError("priors is one dict. For a batch, give a list with a dict for each shot.")
    if issparse(given):
        _check_shape("priors", given.shape, shape, "error mechanism")
        listed = given.tocoo()
        places = listed.row.astype(np.int64), listed.col.astype(np.int64)
        priors = _in_order(Priors(*places, _numbers("priors", listed.data)))
    elif isinstance(given, Sequence) and any(isinstance(each, Mapping) for each in given):
        priors = _in_order(_from_dicts(given, shape))
    else:
        array = table_of("priors", given, shape, "error mechanism")
        changed = np.nonzero(_numbers("priors", array) != usual)
        priors = Priors(changed[0], changed[1], array[changed])
    check_probabilities("priors", priors)
    priors = priors._replace(values=priors.values.astype(np.float64, copy=False))
    return priors.where(priors.values != usual[priors.columns])


def table_of(what: str, given: Any, shape: tuple[int | None, int], each: str) -> NDArray[Any]:
    """An array with a row for each shot. A shape that starts with None takes any number."""
    try:
        array = np.asarray(given)
    except ValueError:
        shot = next((at for at, row in enumerate(given) if np.shape(row) != shape[1:]), 0)
        raise ValueError(
            f"In {what}, shot {shot} has shape {np.shape(given[shot])}. It must have {shape[1]} "
            f"columns, one for each {each}."
        ) from None
    _check_shape(what, array.shape, shape, each)
    return array


def check_probabilities(what: str, priors: Priors) -> None:
    if (wrong := ~((priors.values >= 0) & (priors.values <= 1))).any():
        shot, column, value = (field[np.argmax(wrong)] for field in priors)
        raise ValueError(f"In {what}, shot {shot} has {value} in column {column}, not 0 to 1.")


def _check_shape(what: str, found: Any, shape: tuple[int | None, int], each: str) -> None:
    if len(found) != 2 or found[1] != shape[1] or shape[0] not in (None, found[0]):
        raise ValueError(
            f"{what} must have shape ({'shots' if shape[0] is None else shape[0]}, {shape[1]}), "
            f"a row for each shot and a column for each {each}, not {found}."
        )


def _numbers(what: str, values: ArrayLike) -> NDArray[Any]:
    if (array := np.asarray(values)).dtype.kind not in "iuf":
        raise ValueError(f"{what} must hold probabilities, not values of dtype {array.dtype}.")
    return array


def _from_dicts(given: Sequence[Any], shape: tuple[int, int]) -> Priors:
    if len(given) != shape[0]:
        raise ValueError(f"priors has {len(given)} dicts for {shape[0]} shots.")
    entries = []
    for shot, changes in enumerate(given):
        if not isinstance(changes, Mapping):
            raise ValueError(f"In priors, shot {shot} has no dict. For no change, give {{}}.")
        for column, value in changes.items():
            if not (isinstance(column, int | np.integer) and 0 <= column < shape[1]):
                raise ValueError(
                    f"In priors, shot {shot} names column {column!r}, but the columns are "
                    f"numbered from 0 to {shape[1] - 1}."
                )
            if not isinstance(value, int | float | np.integer | np.floating):
                raise ValueError(f"In priors, shot {shot} has {value!r} in column {column}.")
            entries.append((shot, column, value))
    shots, columns, values = np.array(entries, dtype=np.float64).reshape(-1, 3).T
    return Priors(shots.astype(np.int64), columns.astype(np.int64), values)


def _in_order(priors: Priors) -> Priors:
    keys = pair(priors.shots, priors.columns)
    if (keys[1:] > keys[:-1]).all():
        return priors
    order = np.argsort(keys, kind="stable")
    for twice in order[1:][np.diff(keys[order]) == 0][:1]:
        shot, column = priors.shots[twice], priors.columns[twice]
        raise ValueError(f"In priors, shot {shot} has two values for column {column}.")
    return priors.where(order)
