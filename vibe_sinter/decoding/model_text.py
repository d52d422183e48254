"""Reads the errors of a detector error model from the text that Stim writes for it.

Asking Stim for each target would take many times as long. A loop's body is read once.
"""

import re

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from vibe_sinter.arrays import Floats, Integers

# The text becomes a list of numbers, in which each of these marks the number after it.
_MARKS = {"error": -1, "shift_detectors": -2, "L": -3}
_SPACES = str.maketrans("()^D", "    ")

_Errors = tuple[Floats, Integers, Floats]
"""Priors, numbers of targets, and targets. Observable k is -1 - k. Floats cannot overflow."""


def read_errors(
    text: str, detectors: int, observables: int
) -> tuple[csc_matrix, csc_matrix, Floats]:
    """The fields of an `ErrorModel`, sorted by their detectors and then their observables."""
    (priors, sizes, targets), height = _unroll(text), detectors + observables
    rows = np.where(targets < 0, detectors - 1 - targets, targets).astype(np.int32)
    starts = np.concatenate(([0], np.cumsum(sizes)))
    flips = csc_matrix((np.ones(len(rows), np.uint8), rows, starts), (height, len(sizes)))
    flips.sum_duplicates()
    flips.data &= 1  # a target that two parts of a decomposition share cancels
    flips.eliminate_zeros()

    # Symptoms sort like pairs of tuples if each observable is below every detector.
    symbols = (flips.indices + observables) % max(height, 1)
    ranks = _ranks(symbols, flips.indptr, height)
    firsts = np.full(len(ranks), -1)
    firsts[ranks[::-1]] = np.arange(len(ranks))[::-1]
    merged, repeats = priors.tolist(), np.flatnonzero(firsts[ranks] != np.arange(len(ranks)))
    for repeat, first in zip(repeats.tolist(), firsts[ranks[repeats]].tolist(), strict=True):
        old, new = merged[first], merged[repeat]
        merged[first] = old * (1 - new) + new * (1 - old)
    priors, kept = np.array(merged, float), firsts[firsts >= 0]
    kept = kept[(priors[kept] > 0) & (np.diff(flips.indptr)[kept] > 0)]
    flips = flips[:, kept]
    return flips[:detectors], flips[detectors:], priors[kept]


def _ranks(symbols: NDArray[np.int32], starts: NDArray[np.int32], height: int) -> Integers:
    """For each run of symbols, how many runs come before it in dictionary order.

    Each pass packs a few symbols into one number, and sorts only the runs that are still tied.
    """
    sizes, bits = np.diff(starts), max(height, 1).bit_length()
    ranks, tied, done = np.zeros(len(sizes), np.int64), np.arange(len(sizes)), 0
    symbols = np.append(symbols + 1, np.int32(0))
    while len(tied):
        words, first, size = np.zeros(len(tied), np.int64), starts[tied], sizes[tied]
        for place in range(done, done := done + 63 // bits):
            words = words << bits | symbols[np.where(place < size, first + place, -1)]
        order = np.lexsort((words, ranks[tied]))
        tied, words, places = tied[order], words[order], np.arange(len(tied))
        was_apart = np.diff(ranks[tied], prepend=-1) != 0
        apart = was_apart | (np.diff(words, prepend=-1) != 0)
        heads = [np.maximum.accumulate(places * each) for each in (apart, was_apart)]
        ranks[tied] += heads[0] - heads[1]
        tied = tied[~(apart & np.append(apart[1:], True)) & (sizes[tied] >= done)]
    return ranks


def _unroll(text: str) -> _Errors:
    text = re.sub(r"\[[^\]]*\]", "", text)  # tags
    text = re.sub(r"detector[( ].*", "", re.sub(r"logical_observable.*", "", text))
    text = re.sub(r"shift_detectors\(.*\)", "shift_detectors", text)
    for word, mark in _MARKS.items():
        text = text.replace(word, f"{mark} ")
    parts: list[_Errors] = []
    loops: list[tuple[int, float, int]] = []  # each open one's first part, first shift and count
    shift = 0.0
    for piece in re.split(r"(repeat \d+ \{|\})", text):
        if piece.startswith("repeat"):
            loops.append((len(parts), shift, int(piece.split()[1])))
        elif piece == "}":
            first, before, count = loops.pop()
            priors, sizes, targets = map(np.concatenate, zip(*parts[first:], strict=True))
            # The size limit does not bound a loop that has no errors, or that never runs.
            turns = count if len(priors) and all(outer for *_, outer in loops) else 0
            shifted = targets + np.outer(np.arange(turns) * (shift - before), targets >= 0)
            parts[first:] = [(np.tile(priors, turns), np.tile(sizes, turns), shifted.ravel())]
            shift = before + count * (shift - before)
        else:
            part, shift = _read_flat(piece, shift)
            parts.append(part)
    return tuple(map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[return-value]


def _read_flat(text: str, shift: float) -> tuple[_Errors, float]:
    """The errors of a marked text with no loops, and the detector shift at its end."""
    numbers = np.fromstring(f"-2 0 {text.translate(_SPACES)}", sep=" ")
    is_prior, is_shift, is_observable = (np.roll(numbers == mark, 1) for mark in _MARKS.values())
    is_target = ~(is_prior | is_shift | np.roll(is_prior | is_shift | is_observable, -1))
    shifts = shift + np.cumsum(numbers * is_shift)
    targets = np.where(is_observable, -1 - numbers, numbers + shifts)[is_target]
    sizes = np.diff(np.cumsum(is_target)[is_prior], append=len(targets))
    return (numbers[is_prior], sizes, targets), shifts[-1]
