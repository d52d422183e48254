"""Checks users' shot arrays and brings them to one layout: C-ordered, bit packed, little-endian."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_matrix


def packed_shots(shots: ArrayLike, num_detectors: int) -> NDArray[np.uint8]:
    """Checks bit-packed shots, uint8 of shape (shots, ceil(num_detectors / 8))."""
    array = np.asarray(shots)
    width = (num_detectors + 7) // 8
    if array.dtype != np.uint8:
        raise ValueError(f"Bit-packed shots must have dtype uint8, not {array.dtype}.")
    if array.ndim != 2 or array.shape[1] != width:
        raise ValueError(
            f"Bit-packed shots of {num_detectors} detectors must have shape (shots, {width}), "
            f"not {array.shape}."
        )
    if num_detectors % 8 and (array[:, -1] >> num_detectors % 8).any():
        raise ValueError(
            f"A shot has bits set beyond its {num_detectors} detectors. Pack with "
            "bitorder='little', and leave the observables out."
        )
    return np.ascontiguousarray(array)


def pack_shots(shots: ArrayLike, num_detectors: int) -> NDArray[np.uint8]:
    """Checks and packs shots of zeros and ones, of shape (shots, num_detectors)."""
    array = np.asarray(shots)
    if array.ndim != 2 or array.shape[1] != num_detectors:
        raise ValueError(
            f"Shots must have shape (shots, {num_detectors}), a column for each detector, "
            f"not {array.shape}."
        )
    return np.ascontiguousarray(np.packbits(as_bits("Shots", array), axis=1, bitorder="little"))


def as_bits(what: str, array: NDArray[np.generic]) -> NDArray[np.bool_]:
    """The array as booleans, if it holds only zeros and ones."""
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{what} must hold zeros and ones, not values of dtype {array.dtype}.")
    bits = array.astype(np.bool_, copy=False)
    if bits is not array and (wrong := array != bits).any():
        raise ValueError(f"{what} must hold only zeros and ones, not {array[wrong][0]}.")
    return bits


def distinct_shots(packed: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], NDArray[np.intp]]:
    """The distinct rows, and for each shot the index of its row among them."""
    if packed.size == 0:
        return packed[:1].copy(), np.zeros(len(packed), dtype=np.intp)
    rows = packed.view(np.dtype((np.void, packed.shape[1]))).ravel()
    _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
    return packed[first], inverse


def sparse_rows(packed: NDArray[np.uint8], columns: int) -> csr_matrix:
    places = np.flatnonzero(packed != 0)
    bits = np.flatnonzero(np.unpackbits(packed.ravel()[places], bitorder="little").view(np.bool_))
    places, width = 8 * places[bits >> 3] + (bits & 7), 8 * packed.shape[1]
    starts = np.searchsorted(places, np.arange(len(packed) + 1) * width)
    ones = np.ones(len(places), dtype=np.uint8)
    return csr_matrix((ones, places % max(width, 1), starts), (len(packed), columns))


def packed_rows(rows: csr_matrix) -> NDArray[np.uint8]:
    """The parities of the entries."""
    return np.packbits(rows.toarray() & 1, axis=1, bitorder="little")


def parities(matrix: Any) -> Any:
    """A sparse matrix modulo 2, in place. Sums of uint8 wrap at 256, which keeps their parity."""
    matrix.data &= 1
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def unexplained(shot: int, packed: NDArray[np.uint8]) -> ValueError:
    """The error for a shot that no set of the model's errors produces."""
    fired = np.flatnonzero(np.unpackbits(packed[shot], bitorder="little"))
    names = " ".join(f"D{detector}" for detector in fired[:12]) + " ..." * (len(fired) > 12)
    return ValueError(
        f"No set of errors in the model explains shot {shot} (fired: {names or 'nothing'}). "
        "Check that the shots and the model come from the same circuit."
    )
