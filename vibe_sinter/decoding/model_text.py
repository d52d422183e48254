"""Reads the errors of a detector error model from the text that Stim writes for it.

Asking Stim for each target would take many times as long. A loop's body is read once.
"""

import re

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix

from vibe_sinter.arrays import Floats, Integers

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
    text = re.sub(r"shift_detectors(\(.*\))? ", "S", text)
    parts: list[_Errors] = []
    loops: list[tuple[int, float, int]] = []  # each open one's first part, first shift and count
    shift = 0.0
    for piece in text.replace("repeat", "|repeat").replace("}", "|}").split("|"):
        if piece.startswith("repeat"):
            loops.append((len(parts), shift, int(piece.split(maxsplit=2)[1])))
        elif piece.startswith("}"):
            first, before, count = loops.pop()
            priors, sizes, targets = map(np.concatenate, zip(*parts[first:], strict=True))
            # The size limit does not bound a loop that has no errors, or that never runs.
            turns = count if len(priors) and all(outer for *_, outer in loops) else 0
            shifted = targets + np.outer(np.arange(turns) * (shift - before), targets >= 0)
            parts[first:] = [(np.tile(priors, turns), np.tile(sizes, turns), shifted.ravel())]
            shift = before + count * (shift - before)
        part, shift = _read_flat(piece, shift)
        parts.append(part)
    return tuple(map(np.concatenate, zip(*parts, strict=True)))  # type: ignore[return-value]


def _read_flat(text: str, shift: float) -> tuple[_Errors, float]:
    """The errors of a text with no loops, and the detector shift at its end.

    Each "(" opens an error's probability, and each "S" is followed by a shift.
    """
    written = re.findall(r"\(([^)]*)", text)
    values = {prior: float(prior) for prior in set(written)}  # few differ, and float is slow
    priors = np.fromiter(map(values.__getitem__, written), float, len(written))
    letters = np.frombuffer(f"S0 {text} ".encode(), np.uint8)
    is_capital = letters - np.uint8(ord("A")) < 26
    places = np.flatnonzero(is_capital)
    kinds, numbers = letters[places], _numbers_after(places, letters)
    is_shift = kinds == ord("S")
    shifts = shift + np.cumsum(numbers * is_shift)
    targets = np.where(kinds == ord("L"), -1 - numbers, numbers + shifts)[~is_shift]
    starts = np.searchsorted(places[~is_shift], np.flatnonzero(letters == ord("(")))
    return (priors, np.diff(starts, append=len(targets)), targets), shifts[-1]


def _numbers_after(places: Integers, letters: NDArray[np.uint8]) -> Floats:
    numbers, places = np.zeros(len(places)), places + 1
    while (is_digit := (digits := letters[places] - np.uint8(ord("0"))) < 10).any():
        numbers *= 1 + 9 * is_digit.view(np.uint8)
        numbers += digits * is_digit
        places += is_digit
    return numbers
