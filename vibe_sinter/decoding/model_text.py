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
    flips = _matrix(rows, sizes, height)
    flips.sum_duplicates()
    flips.data &= 1  # a target that two parts of a decomposition share cancels
    flips.eliminate_zeros()

    # As bytes, symptoms sort like pairs of tuples if each observable is below every detector.
    symbols = ((flips.indices + observables) % max(height, 1)).astype(">i4").tobytes()
    ends, start = (flips.indptr[1:].astype(np.int64) * 4).tolist(), 0
    merged: dict[bytes, float] = {}
    for end, new in zip(ends, priors.tolist(), strict=True):
        old = merged.get(symptom := symbols[start:end], 0.0)
        merged[symptom], start = old * (1 - new) + new * (1 - old), end
    symptoms = sorted(symptom for symptom, prior in merged.items() if prior > 0 and symptom)
    rows = np.frombuffer(b"".join(symptoms), ">i4").astype(np.int32)
    flips = _matrix(rows, np.array([*map(len, symptoms)], int) // 4, height)
    return flips[observables:], flips[:observables], np.array([*map(merged.get, symptoms)], float)


def _matrix(rows: NDArray[np.int32], sizes: Integers, height: int) -> csc_matrix:
    starts = np.concatenate(([0], np.cumsum(sizes)))
    return csc_matrix((np.ones(len(rows), np.uint8), rows, starts), (height, len(sizes)))


def _unroll(text: str) -> _Errors:
    text = re.sub(r"\[[^\]]*\]", "", text)  # tags
    text = re.sub(r"detector[( ].*", "", re.sub(r"logical_observable.*", "", text))
    text = re.sub(r"shift_detectors\(.*\)", "shift_detectors", text)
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
    """The errors of a text with no loops, and the detector shift at its end."""
    for word, mark in _MARKS.items():
        text = text.replace(word, f"{mark} ")
    numbers = np.fromstring(f"-2 0 {text.translate(_SPACES)}", sep=" ")
    is_prior, is_shift, is_observable = (np.roll(numbers == mark, 1) for mark in _MARKS.values())
    is_target = ~(is_prior | is_shift | np.roll(is_prior | is_shift | is_observable, -1))
    shifts = shift + np.cumsum(numbers * is_shift)
    targets = np.where(is_observable, -1 - numbers, numbers + shifts)[is_target]
    sizes = np.diff(np.cumsum(is_target)[is_prior], append=len(targets))
    return (numbers[is_prior], sizes, targets), shifts[-1]
