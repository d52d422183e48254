"""Finds the columns that are an X column and a Z column together, such as Y errors."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

NO_PART = -1
_LEAST_SPLIT = 0.9  # of the columns on both sides; any fewer, and the sides are not X and Z


class Keys(NamedTuple):
    """Random 64-bit keys. A set of rows has the XOR of its members' keys."""

    detectors: NDArray[np.int64]
    observables: NDArray[np.int64]


def random_keys(detectors: int, observables: int) -> Keys:
    keys = np.random.RandomState(0).randint(1, 2**63, detectors + observables, dtype=np.int64)
    return Keys(keys[:detectors], keys[detectors:])


def xor_by_column(starts: NDArray[np.integer], edge_keys: NDArray[np.int64]) -> NDArray[np.int64]:
    running = np.concatenate(([0], np.bitwise_xor.accumulate(edge_keys)))
    return running[starts[1:]] ^ running[starts[:-1]]


def column_keys(matrix: scipy.sparse.csc_matrix, keys: NDArray[np.int64]) -> NDArray[np.int64]:
    return xor_by_column(matrix.indptr, keys[matrix.indices])


def z_detectors(dem: stim.DetectorErrorModel) -> NDArray[np.bool_]:
    """Which detectors have a fourth coordinate of 3, 4 or 5, as Chromobius marks Z checks."""
    marked = np.zeros(dem.num_detectors, dtype=np.bool_)
    for detector, coordinates in dem.get_detector_coordinates().items():
        marked[detector] = len(coordinates) > 3 and coordinates[3] in (3, 4, 5)
    return marked


def find_parts(
    checks: scipy.sparse.csc_matrix,
    is_z: NDArray[np.bool_],
    keys: Keys,
    flips: NDArray[np.int64],
    log_odds: NDArray[np.float64],
) -> NDArray[np.int64]:
    """For each column, the X and Z columns that add up to it; or itself and NO_PART.

    `flips` is the key of each column's observables. The result has shape (columns, 2).
    """
    columns = checks.shape[1]
    whole = np.stack((np.arange(columns), np.full(columns, NO_PART)), axis=1)
    x_keys = column_keys(checks, keys.detectors * ~is_z)
    z_keys = column_keys(checks, keys.detectors * is_z)
    mixed = np.flatnonzero((x_keys != 0) & (z_keys != 0))
    symptoms = x_keys ^ z_keys
    parts = whole.copy()
    for side, (own, other) in enumerate(((x_keys, z_keys), (z_keys, x_keys))):
        # Take the likeliest column for one side; the other must make up the observables.
        first = _look_up(symptoms, log_odds, own[mixed])
        second = _look_up(symptoms ^ flips, log_odds, other[mixed] ^ flips[mixed] ^ flips[first])
        found = (first != NO_PART) & (second != NO_PART)
        parts[mixed[found], side], parts[mixed[found], 1 - side] = first[found], second[found]
    split = np.count_nonzero(parts[:, 1] != NO_PART)
    return parts if split >= _LEAST_SPLIT * len(mixed) else whole


def _look_up(
    keys: NDArray[np.int64], log_odds: NDArray[np.float64], wanted: NDArray[np.int64]
) -> NDArray[np.int64]:
    """The likeliest column with each wanted key, or NO_PART."""
    order = np.lexsort((log_odds, keys))
    columns = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return np.where(keys[columns] == wanted, columns, NO_PART)
