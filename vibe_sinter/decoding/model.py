"""A detector error model as matrices."""

import contextlib
import dataclasses
import functools
import hashlib
import itertools
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_matrix, identity, issparse

from vibe_sinter.arrays import Integers, Mask
from vibe_sinter.decoding.model_text import read_errors
from vibe_sinter.decoding.shots import as_bits, unexplained

MAX_DETECTORS = 100_000
MAX_OBSERVABLES = 10_000
MAX_MECHANISMS = 5_000_000

# An estimate and its decoder both ask for the same model.
_IN_USE: "weakref.WeakValueDictionary[bytes, ErrorModel]" = weakref.WeakValueDictionary()


@dataclasses.dataclass(frozen=True, eq=False)
class ErrorModel:
    """Independent error mechanisms, one to a column.

    Attributes:
        check_matrix: uint8 CSC, (detectors, mechanisms), with sorted indices.
        observables_matrix: uint8 CSC, (observables, mechanisms).
        priors: float64, (mechanisms,).
    """

    check_matrix: csc_matrix
    observables_matrix: csc_matrix
    priors: NDArray[np.float64]

    @classmethod
    def from_detector_error_model(cls, dem: stim.DetectorErrorModel) -> "ErrorModel":
        """Merges mechanisms with equal symptoms and sorts them, so wording makes no difference."""
        if not isinstance(dem, stim.DetectorErrorModel):
            raise ValueError(
                f"Expected a stim.DetectorErrorModel, not a {type(dem).__name__}. "
                "For a circuit, pass circuit.detector_error_model()."
            )
        check_model_size(dem.num_detectors, dem.num_observables, dem.num_errors)
        text = str(dem)
        key = hashlib.sha256(text.encode()).digest()
        if (model := _IN_USE.get(key)) is None:
            model = _IN_USE[key] = cls(*read_errors(text, dem.num_detectors, dem.num_observables))
        return model

    @classmethod
    def from_check_matrix(
        cls, check_matrix: Any, priors: ArrayLike, observables_matrix: Any = None
    ) -> "ErrorModel":
        """Keeps the columns as given. With no observables, each column is its own observable."""
        checks = _binary_matrix("check_matrix", check_matrix)
        columns = checks.shape[1]
        check_model_size(checks.shape[0], 0, columns)
        if observables_matrix is None:
            observables = identity(columns, dtype=np.uint8, format="csc")
        else:
            observables = _binary_matrix("observables_matrix", observables_matrix)
        if observables.shape[1] != columns:
            raise ValueError(
                f"observables_matrix has {observables.shape[1]} columns, "
                f"but check_matrix has {columns}."
            )
        return cls(checks, observables, _probabilities(priors, columns))

    @property
    def num_detectors(self) -> int:
        return int(self.check_matrix.shape[0])

    @property
    def num_observables(self) -> int:
        return int(self.observables_matrix.shape[0])

    @functools.cached_property
    def hidden(self) -> Mask:
        """By column: whether it flips an observable and no detector."""
        return (self.check_matrix.getnnz(0) == 0) & (self.observables_matrix.getnnz(0) > 0)

    def column_keys(self) -> Integers:
        """By column. Two sets of columns have the same XOR just when they have the same effect."""
        keys = symptom_keys(self.num_detectors + self.num_observables)
        flips = column_keys(self.observables_matrix, keys[self.num_detectors :])
        return column_keys(self.check_matrix, keys) ^ flips

    def check_explainable(self, packed_events: NDArray[np.uint8]) -> None:
        """Raises ValueError for the first bit-packed shot that no set of columns produces."""
        span = self._column_span
        if len(span) < self.num_detectors:
            for shot, events in enumerate(packed_events):
                if _remainder(int.from_bytes(events.tobytes(), "little"), span):
                    raise unexplained(shot, packed_events)

    @functools.cached_property
    def _column_span(self) -> dict[int, int]:
        """An echelon basis of the columns, as integers keyed by their bit length."""
        starts, rows = self.check_matrix.indptr, self.check_matrix.indices
        span: dict[int, int] = {}
        for column in np.argsort(np.diff(starts), kind="stable"):
            if len(span) == self.num_detectors:
                break
            bits = sum(1 << row for row in rows[starts[column] : starts[column + 1]].tolist())
            if self.priors[column] > 0 and (rest := _remainder(bits, span)):
                span[rest.bit_length()] = rest
        return span


def error_model_of(circuit: stim.Circuit | stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """The model that sinter would derive: decomposed where possible, whole otherwise.

    Gauge detectors, which sinter refuses, become errors of probability 0.5, with a warning.
    """
    if isinstance(circuit, stim.DetectorErrorModel):
        return circuit
    with contextlib.suppress(ValueError):
        return _derive_model(circuit, allow_gauge_detectors=False)
    model = _derive_model(circuit, allow_gauge_detectors=True)  # any other fault is raised here
    warnings.warn(
        "The circuit has detectors that are random even without noise. They are taken as gauge "
        "detectors. If none was meant, Stim's circuit.detector_error_model() will name them.",
        stacklevel=2,
    )
    return model


def _derive_model(circuit: stim.Circuit, **options: bool) -> stim.DetectorErrorModel:
    derive = functools.partial(
        circuit.detector_error_model, approximate_disjoint_errors=True, **options
    )
    with contextlib.suppress(ValueError):
        return derive(decompose_errors=True)
    with contextlib.suppress(ValueError):
        return derive()
    return derive(flatten_loops=True)


def symptom_keys(count: int) -> Integers:
    """Random keys for the detectors and then the observables. More of them start with the same."""
    return np.random.RandomState(0).randint(1, 2**63, count, dtype=np.int64)


def column_keys(matrix: csc_matrix, keys: Integers) -> Integers:
    running = np.concatenate(([0], np.bitwise_xor.accumulate(keys[matrix.indices])))
    return running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]]


def matrix_of_columns(columns: Sequence[Sequence[int] | Integers], rows: int) -> csc_matrix:
    """The binary matrix whose columns have ones at the listed rows."""
    starts = np.cumsum([0, *map(len, columns)])
    indices = np.fromiter(itertools.chain.from_iterable(columns), np.int32, starts[-1])
    ones = np.ones(len(indices), dtype=np.uint8)
    return csc_matrix((ones, indices, starts), shape=(rows, len(columns)))


def _remainder(bits: int, span: dict[int, int]) -> int:
    while bits.bit_length() in span:
        bits ^= span[bits.bit_length()]
    return bits


def check_model_size(detectors: int, observables: int, mechanisms: int) -> None:
    for what, count, limit in (
        ("detectors", detectors, MAX_DETECTORS),
        ("observables", observables, MAX_OBSERVABLES),
        ("error mechanisms", mechanisms, MAX_MECHANISMS),
    ):
        if count > limit:
            raise ValueError(f"The model has {count:,} {what}; the limit is {limit:,}.")


def _binary_matrix(what: str, matrix: Any) -> csc_matrix:
    if not issparse(matrix):
        matrix = as_bits(what, np.asarray(matrix))
    if matrix.ndim != 2:
        raise ValueError(f"{what} must have two dimensions, not shape {matrix.shape}.")
    sparse = csc_matrix(matrix, copy=True)
    sparse.sum_duplicates()
    sparse.eliminate_zeros()
    as_bits(what, sparse.data)
    return sparse.astype(np.uint8)


def _probabilities(priors: ArrayLike, columns: int) -> NDArray[np.float64]:
    array = np.asarray(priors)
    if array.dtype.kind not in "iuf" or array.shape not in ((), (columns,)):
        raise ValueError(
            f"priors must be one number, or one for each of the {columns} columns, "
            f"not {array.dtype} of shape {array.shape}."
        )
    if (wrong := ~((array >= 0) & (array <= 1))).any():
        raise ValueError(f"priors must be probabilities from 0 to 1, not {array[wrong][0]}.")
    return np.broadcast_to(array, columns).astype(np.float64)
