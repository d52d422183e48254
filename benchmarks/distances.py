"""The circuit distance, by an exhaustive search that is quick up to six faults."""

import numba
import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from vibe_sinter.decoding.model import ErrorModel

Integers = NDArray[np.int64]

_FILTER_BITS = 20


def circuit_distance(
    circuit: stim.Circuit, basis: str, observable: int = 0, *, limit: int, alone: bool = False
) -> int:
    """The fewest faults that flip `observable` and no detector, or `limit` if no fewer do.

    With `alone`, they must also flip no other observable.

    Only the detectors of the observable's `basis` are read. That loses nothing in a circuit of CX
    gates under depolarising noise, where the X part and the Z part of a fault are faults too.
    """
    dem = circuit.detector_error_model()
    model = ErrorModel.from_detector_error_model(dem)
    kept = [d for d, at in dem.get_detector_coordinates().items() if "XZ"[int(at[3]) // 3] == basis]
    others = [other for other in range(dem.num_observables) if alone and other != observable]
    detectors, observables = model.check_matrix.tocsr(), model.observables_matrix.tocsr()
    flips = scipy.sparse.vstack([detectors[kept], observables[[*others, observable]]]).tocoo()
    # A set of flips is known by the XOR of a random key for each. The observable's comes last.
    keys = np.random.default_rng(0).integers(1, 2**62, size=flips.shape[0])
    fault_keys = np.zeros(flips.shape[1], dtype=np.int64)
    np.bitwise_xor.at(fault_keys, flips.col, keys[flips.row])
    fault_keys, distinct = np.unique(fault_keys, return_index=True)
    faults = flips.tocsc()[:, distinct].T.toarray().astype(bool)
    is_known = np.zeros(1 << _FILTER_BITS, dtype=bool)
    is_known[fault_keys % len(is_known)] = True
    sparse = scipy.sparse.csr_array(faults)
    graph = _padded(faults), _padded(faults.T), (sparse.T @ sparse).toarray(), fault_keys, is_known
    # The search starts as if the observable had flipped, and looks for faults that undo that.
    events = np.zeros((limit + 1, limit * graph[0].shape[1] + 1), dtype=np.int64)
    events[0, 0] = len(keys) - 1
    counts = range(1, limit)
    return next((n for n in counts if _can_undo(graph, events, 0, 1, keys[-1], n)), limit)


def _padded(matrix: NDArray[np.bool_]) -> Integers:
    """The places of the ones in each row, and then -1."""
    places = np.full((len(matrix), matrix.sum(axis=1).max() + 1), -1)
    for row, ones in zip(places, map(np.flatnonzero, matrix), strict=True):
        row[: len(ones)] = ones
    return places


@numba.njit
def _can_undo(graph: tuple, events: Integers, depth: int, size: int, key: int, spare: int) -> bool:
    """Whether `spare` faults undo the flips `events[depth, :size]`, which are in order.

    One of them must undo the first flip, so trying each that does misses nothing.
    """
    flips_of, faults_of, share_a_fault, fault_keys, is_known = graph
    for fault in faults_of[events[depth, 0]]:
        if fault < 0:
            break
        rest = key ^ fault_keys[fault]
        if rest == 0:
            return True
        if spare == 2:
            if is_known[rest & (len(is_known) - 1)] and _holds(fault_keys, rest):
                return True
        elif spare > 2:
            left = _toggle(events[depth, :size], flips_of[fault], events[depth + 1])
            if _needed(share_a_fault, events[depth + 1, :left]) >= spare:
                continue
            if _can_undo(graph, events, depth + 1, left, rest, spare - 1):
                return True
    return False


@numba.njit(inline="always")
def _needed(share_a_fault: NDArray[np.bool_], events: Integers) -> int:
    """A lower bound on the faults that undo `events`: some of them share no fault."""
    count = covered = 0
    for i in range(len(events)):
        if not covered >> i & 1:
            count += 1
            for j in range(i + 1, len(events)):
                covered |= share_a_fault[events[i], events[j]] << j
    return count


@numba.njit(inline="always")
def _toggle(events: Integers, flips: Integers, result: Integers) -> int:
    """Writes, in order, what is in just one of two ordered lists. Returns how many that is."""
    i = j = size = 0
    while i < len(events) or flips[j] >= 0:
        if flips[j] < 0 or (i < len(events) and events[i] < flips[j]):
            result[size], i, size = events[i], i + 1, size + 1
        elif i < len(events) and events[i] == flips[j]:
            i, j = i + 1, j + 1
        else:
            result[size], j, size = flips[j], j + 1, size + 1
    return size


@numba.njit(inline="always")
def _holds(ordered: Integers, key: int) -> bool:
    return ordered[np.searchsorted(ordered, key) % len(ordered)] == key
