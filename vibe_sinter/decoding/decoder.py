"""What the decoders share: arrays in, arrays out, and the columns that need no search."""

import dataclasses
import threading
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_matrix, csr_matrix

from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.shots import distinct_shots, pack_shots, packed_shots, unexplained


@dataclasses.dataclass(frozen=True)
class Report:
    """How each shot of a batch was decoded.

    Attributes:
        predictions: uint8, (shots, observables).
        corrections: uint8 sparse rows, (shots, columns of the decoder's `check_matrix`).
        weights: float64, (shots,): the sum of log((1 - p) / p) over the correction's columns.
    """

    predictions: NDArray[np.uint8]
    corrections: csr_matrix
    weights: NDArray[np.float64]


class Solutions(NamedTuple):
    """A search's answers: sparse rows over the searched columns, and the report's other fields."""

    corrections: csr_matrix
    explained: NDArray[np.bool_]
    details: dict[str, NDArray[Any]]


ReportType = TypeVar("ReportType", bound=Report)


class BatchDecoder(Generic[ReportType]):
    """Subclasses search `_searched_model()`, whose columns all touch a check and have 0 < p <= 1/2.

    A column with p > 1/2 is assumed to have happened; the search may undo that. Copies and
    pickles are built anew from the model, since a workspace belongs to one decoder.
    """

    _report_type: type[ReportType]
    _settings_type: type

    def __init__(self, model: ErrorModel) -> None:
        self._model = model
        with np.errstate(divide="ignore"):
            self._log_odds = np.log1p(-model.priors) - np.log(model.priors)
        visible = np.diff(model.check_matrix.indptr) > 0
        self._searched = np.flatnonzero(visible & np.isfinite(self._log_odds))
        assumed = (model.priors > 0.5).astype(np.uint8)
        self._assumed = csr_matrix(assumed[None, :])
        self._assumed_events = np.packbits(model.check_matrix @ assumed & 1, bitorder="little")
        self._workspace_lock = threading.Lock()

    @classmethod
    def from_detector_error_model(cls, dem: stim.DetectorErrorModel, **settings: Any) -> Self:
        """Takes any model. Decomposed or not, and with any coordinates, it answers alike.

        >>> from vibe_sinter import VibeLSD
        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\n error(0.1) D0 L0")
        >>> VibeLSD.from_detector_error_model(dem, seed=1).priors
        array([0.18])
        """
        checked = cls._settings_type(**settings)
        return cls._build(ErrorModel.from_detector_error_model(dem), checked)

    @classmethod
    def from_check_matrix(
        cls, check_matrix: Any, priors: ArrayLike, observables_matrix: Any = None, **settings: Any
    ) -> Self:
        """Decodes a binary matrix, dense or sparse, of shape (detectors, columns).

        `priors` is one probability, or one for each column. With no `observables_matrix`, of shape
        (observables, columns), a prediction is the correction itself.

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1).decode([1, 1])
        array([0, 1, 0], dtype=uint8)
        """
        checked = cls._settings_type(**settings)
        model = ErrorModel.from_check_matrix(check_matrix, priors, observables_matrix)
        return cls._build(model, checked)

    @classmethod
    def _build(cls, model: ErrorModel, settings: Any) -> Self:
        return cls(model, settings)  # type: ignore[call-arg]

    @property
    def check_matrix(self) -> csc_matrix:
        """uint8, (detectors, columns). A model's equal mechanisms share one column."""
        return self._model.check_matrix.copy()

    @property
    def observables_matrix(self) -> csc_matrix:
        """uint8, (observables, columns)."""
        return self._model.observables_matrix.copy()

    @property
    def priors(self) -> NDArray[np.float64]:
        """The probability of each column."""
        return self._model.priors.copy()

    def decode(self, events: ArrayLike) -> NDArray[np.uint8]:
        """One shot, of shape (detectors,), to its observable flips, of shape (observables,).

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1], [[1, 0]]).decode([1])
        array([1], dtype=uint8)
        """
        return self.decode_batch(self._one_shot(events))[0]

    def decode_to_errors(self, events: ArrayLike) -> NDArray[np.uint8]:
        """One shot to its correction: a zero or one for each column of `check_matrix`.

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1], [[1, 0]]).decode_to_errors([1])
        array([1, 0], dtype=uint8)
        """
        return self.report(self._one_shot(events)).corrections.toarray()[0]

    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
    ) -> NDArray[np.uint8]:
        """Shots of shape (shots, detectors) to observable flips of shape (shots, observables).

        Either side may be bit packed as Stim packs it: uint8, little-endian, eight to a byte.

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1]).decode_batch([[1], [0]]).tolist()
        [[1, 0], [0, 0]]
        """
        flips = quick_report(self, shots, bit_packed_shots).predictions
        return np.packbits(flips, axis=1, bitorder="little") if bit_packed_predictions else flips

    def report(self, shots: ArrayLike, *, bit_packed_shots: bool = False) -> ReportType:
        """Decodes as `decode_batch` does, and says how each shot went.

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1]).report([[1], [0]]).weights.round(2)
        array([1.39, 0.  ])
        """
        return self._report(shots, bit_packed_shots, grades=True)

    def _report(self, shots: ArrayLike, bit_packed_shots: bool, *, grades: bool) -> ReportType:
        pack = packed_shots if bit_packed_shots else pack_shots
        events = pack(shots, self._model.num_detectors)
        syndromes, inverse = distinct_shots(events ^ self._assumed_events)
        with self._workspace_lock:
            solutions = self._search(syndromes, grades)
        if not solutions.explained.all():
            raise unexplained(int(np.argmin(solutions.explained[inverse])), events)

        corrections = self._in_model_columns(solutions.corrections)
        # uint8 sums wrap at 256, which keeps their parity.
        flips = (corrections @ self._model.observables_matrix.T).toarray() & 1
        return self._report_type(
            predictions=flips[inverse],
            corrections=corrections[inverse],
            weights=(corrections @ self._log_odds)[inverse],
            **{name: values[inverse] for name, values in solutions.details.items()},
        )

    def _searched_model(self) -> tuple[csc_matrix, csc_matrix, NDArray[np.float64]]:
        """The check matrix, observables matrix and log-odds of the columns to search."""
        model, kept = self._model, self._searched
        log_odds = np.abs(self._log_odds[kept])
        return model.check_matrix[:, kept], model.observables_matrix[:, kept], log_odds

    def _search(self, syndromes: NDArray[np.uint8], grades: bool) -> Solutions:
        """Unless it `grades`, it may leave out how sure it is. It predicts the same either way."""
        raise NotImplementedError

    def _load_kernels(self) -> None:
        """Compiles now, so that the first batch's time says how fast the decoder is."""
        self._search(np.zeros((1, len(self._assumed_events)), dtype=np.uint8), grades=False)

    def _in_model_columns(self, found: csr_matrix) -> csr_matrix:
        shots, indices = found.shape[0], self._searched[found.indices]
        corrections = csr_matrix((found.data, indices, found.indptr), (shots, len(self._log_odds)))
        if self._assumed.nnz:
            assumed = self._assumed[np.zeros(shots, dtype=np.intp)]
            corrections = (corrections != assumed).astype(np.uint8)
        corrections.sort_indices()
        return corrections

    def _one_shot(self, events: ArrayLike) -> NDArray[Any]:
        array = np.asarray(events)
        if array.shape != (self._model.num_detectors,):
            raise ValueError(
                f"One shot must have shape ({self._model.num_detectors},), not {array.shape}. "
                "For many shots, use decode_batch."
            )
        return array[None, :]


def quick_report(
    decoder: BatchDecoder[ReportType], shots: ArrayLike, bit_packed_shots: bool
) -> ReportType:
    """The predictions of `report`, for a caller that will not read how sure they are."""
    return decoder._report(shots, bit_packed_shots, grades=False)
