"""What the decoders share: arrays in, arrays out, and the columns that need no search."""

import dataclasses
import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_matrix, csr_matrix, issparse, vstack

from vibe_sinter.arrays import Bits, Integers
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.priors import (
    LAST_RESORT,
    UNCHANGED,
    Priors,
    entries_of,
    log_odds_of,
    ones_at,
    read_priors,
)
from vibe_sinter.decoding.shots import (
    distinct_shots,
    pack_shots,
    packed_rows,
    packed_shots,
    parities,
    unexplained,
)

_PIECE = 1 << 19  # bytes of events, and priors
_LEAST_PIECE = 256  # shots, which keep vector lanes full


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
    """Answers by shot: the corrections as sparse rows, and the report's other fields."""

    corrections: csr_matrix
    explained: NDArray[np.bool_]
    details: dict[str, NDArray[Any]]

    @classmethod
    def joined(cls, parts: "list[Solutions]") -> "Solutions":
        corrections, explained, details = zip(*parts, strict=True)
        fields = {name: np.concatenate([one[name] for one in details]) for name in details[0]}
        return cls(vstack(corrections, format="csr"), np.concatenate(explained), fields)

    def of(self, shots: Integers) -> "Solutions":
        details = {name: values[shots] for name, values in self.details.items()}
        return Solutions(self.corrections[shots], self.explained[shots], details)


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
        self._log_odds = log_odds_of(model.priors)
        visible = np.diff(model.check_matrix.indptr) > 0
        self._searched = np.flatnonzero(visible & np.isfinite(self._log_odds))
        self._is_built_in = visible & np.isinf(self._log_odds)  # a shot cannot change these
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

    def decode(self, events: ArrayLike, *, priors: Any = None) -> NDArray[np.uint8]:
        """One shot, of shape (detectors,), to its observable flips, of shape (observables,).

        `priors` are this shot's own: a probability for each column of `check_matrix`, or a dict
        from the columns that change to their probabilities.

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1], [[1, 0]]).decode([1])
        array([1], dtype=uint8)
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1], [[1, 0]]).decode([1], priors={1: 0.5})
        array([0], dtype=uint8)
        """
        return self.decode_batch(self._one_shot(events), priors=_as_batch(priors))[0]

    def decode_to_errors(self, events: ArrayLike, *, priors: Any = None) -> NDArray[np.uint8]:
        """One shot to its correction: a zero or one for each column of `check_matrix`.

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1], [[1, 0]]).decode_to_errors([1])
        array([1, 0], dtype=uint8)
        """
        report = self.report(self._one_shot(events), priors=_as_batch(priors))
        return report.corrections.toarray()[0]

    def decode_batch(
        self,
        shots: ArrayLike,
        *,
        bit_packed_shots: bool = False,
        bit_packed_predictions: bool = False,
        priors: Any = None,
    ) -> NDArray[np.uint8]:
        """Shots of shape (shots, detectors) to observable flips of shape (shots, observables).

        Either side may be bit packed as Stim packs it: uint8, little-endian, eight to a byte.

        `priors` gives each shot its own probabilities for the columns of `check_matrix`. It is an
        array of shape (shots, columns); a SciPy sparse matrix of that shape, which stores those
        that change; or a list with a dict for each shot, from column to probability.

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1]).decode_batch([[1], [0]]).tolist()
        [[1, 0], [0, 0]]
        """
        flips = self._report(shots, bit_packed_shots, priors, grades=False).predictions
        return np.packbits(flips, axis=1, bitorder="little") if bit_packed_predictions else flips

    def report(
        self, shots: ArrayLike, *, bit_packed_shots: bool = False, priors: Any = None
    ) -> ReportType:
        """Decodes as `decode_batch` does, and says how each shot went.

        >>> from vibe_sinter import VibeLSD
        >>> VibeLSD.from_check_matrix([[1, 1]], [0.2, 0.1]).report([[1], [0]]).weights.round(2)
        array([1.39, 0.  ])
        """
        return self._report(shots, bit_packed_shots, priors, grades=True)

    def _report(
        self, shots: ArrayLike, bit_packed_shots: bool, priors: Any, *, grades: bool
    ) -> ReportType:
        pack = packed_shots if bit_packed_shots else pack_shots
        events = pack(shots, self._model.num_detectors)
        changed = read_priors(priors, len(events), self._model.priors)
        return self._report_type(**self._fields(events, changed, grades))

    def _fields(self, events: Bits, priors: Priors, grades: bool) -> dict[str, Any]:
        """Of a report."""
        if len(priors.values):
            found = in_pieces(
                functools.partial(self._solve_strictly, grades=grades), events, priors
            )
            inverse = np.arange(len(events))
            shots, columns = entries_of(found.corrections)
            log_odds = log_odds_of(priors.at(shots, columns, self._model.priors))
            weights = np.bincount(shots, log_odds, len(events)).astype(np.float64)
        else:
            distinct, inverse = distinct_shots(events)
            found = self._solve(distinct, priors, grades)
            weights = found.corrections @ self._log_odds
            found.explained[weights == np.inf] = False  # heralds can bring in a last resort
        if not found.explained.all():
            raise unexplained(int(np.argmin(found.explained[inverse])), events)
        # uint8 sums wrap at 256, which keeps their parity.
        flips = (found.corrections @ self._model.observables_matrix.T).toarray() & 1
        fields = {"predictions": flips, "corrections": found.corrections, "weights": weights}
        return {name: values[inverse] for name, values in (fields | found.details).items()}

    def _solve(self, events: Bits, priors: Priors, grades: bool) -> Solutions:
        """Corrections in the model's columns. Only as a last resort does one defy a certainty."""
        if not len(priors.values):
            return self._solve_as_built(events, priors, grades)
        is_changed = np.bincount(priors.shots, minlength=len(events)) > 0
        changed, plain = np.flatnonzero(is_changed), np.flatnonzero(~is_changed)
        if len(plain):
            priors = priors._replace(shots=(np.cumsum(is_changed) - 1)[priors.shots])
        decoder = self
        if self._is_built_in.any():
            standing = np.flatnonzero(self._is_built_in & (self._model.priors > 0))
            shots, columns = (
                np.arange(len(changed)).repeat(len(standing)),
                np.tile(standing, len(changed)),
            )
            decoder = self._flexible
            priors = priors.over(Priors(shots, columns, self._model.priors[columns]))
        found = decoder._solve_as_built(events[changed], priors, grades)
        if not len(plain):
            return found
        parts = [found, self._solve_as_built(events[plain], UNCHANGED, grades)]
        return Solutions.joined(parts).of(np.argsort(np.concatenate((changed, plain))))

    @functools.cached_property
    def _flexible(self) -> Self:
        """A decoder that searches the built-in columns too, and is told of them in each shot."""
        priors = np.where(self._is_built_in, LAST_RESORT, self._model.priors)
        return self._for_model(dataclasses.replace(self._model, priors=priors))

    def _solve_as_built(self, events: Bits, priors: Priors, grades: bool) -> Solutions:
        model, syndromes = self._model, events ^ self._assumed_events
        turned = priors.where((priors.values > 0.5) != (model.priors > 0.5)[priors.columns])
        if len(turned.values):
            turns = ones_at(turned.shots, turned.columns, (len(events), len(model.priors)))
            syndromes ^= packed_rows(turns @ model.check_matrix.T)
        folded = priors._replace(values=np.minimum(priors.values, 1 - priors.values))
        with self._workspace_lock:
            found = self._search(syndromes, folded, grades)
        corrections = self._in_model_columns(found.corrections)
        if len(turned.values):
            corrections = parities(corrections + turns)
        return found._replace(corrections=corrections)

    def _solve_strictly(self, events: Bits, priors: Priors, grades: bool) -> Solutions:
        """As `_solve`, but no answer defies a probability of 0 or 1."""
        found = self._solve(events, priors, grades)
        usual, (shots, columns) = self._model.priors, entries_of(found.corrections)
        chances = priors.at(shots, columns, usual)
        count = functools.partial(np.bincount, minlength=len(events))
        certain = np.count_nonzero(usual == 1) + count(priors.shots[priors.values == 1])
        certain -= count(priors.shots[(usual == 1)[priors.columns]])
        is_wrong = (count(shots[chances == 0]) > 0) | (count(shots[chances == 1]) != certain)
        return self._rebuilt_for(np.flatnonzero(is_wrong), events, priors, found, grades)

    def _rebuilt_for(
        self, shots: Integers, events: Bits, priors: Priors, found: Solutions, grades: bool
    ) -> Solutions:
        """`found`, but for these shots the answer of a decoder that has their priors built in."""
        parts, order = [found], np.arange(len(events))
        for shot in shots:
            own, changed = self._model.priors.copy(), priors.of_shots(int(shot), 1)
            own[changed.columns] = changed.values
            decoder = self._for_model(dataclasses.replace(self._model, priors=own))
            order[shot] = len(events) + len(parts) - 1
            parts.append(decoder._solve(events[shot : shot + 1], UNCHANGED, grades))
            if not parts[-1].explained[0]:
                break
        return Solutions.joined(parts).of(order) if parts[1:] else found

    def _searched_model(self) -> tuple[csc_matrix, csc_matrix, NDArray[np.float64]]:
        """The check matrix, observables matrix and log-odds of the columns to search."""
        model, kept = self._model, self._searched
        log_odds = np.abs(self._log_odds[kept])
        return model.check_matrix[:, kept], model.observables_matrix[:, kept], log_odds

    def _search(self, syndromes: Bits, priors: Priors, grades: bool) -> Solutions:
        """Corrections in the searched columns, given priors of at most one half on the model's.

        Unless it `grades`, it may leave out how sure it is. It predicts the same either way.
        """
        raise NotImplementedError

    def _for_model(self, model: ErrorModel) -> Self:
        """A decoder with the same settings."""
        raise NotImplementedError

    def _load_kernels(self) -> None:
        """Compiles now, so that the first batch's time says how fast the decoder is."""
        self._search(np.zeros((1, len(self._assumed_events)), dtype=np.uint8), UNCHANGED, False)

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


def in_pieces(
    solve: Callable[[Bits, Priors], Solutions], events: Bits, priors: Priors
) -> Solutions:
    """Bounds the memory of a large batch, since each shot's priors take many times its events'."""
    size = max(len(events) * _PIECE // (events.size + len(priors.values) + 1), _LEAST_PIECE)
    if size >= len(events):
        return solve(events, priors)
    starts = range(0, len(events), size)
    return Solutions.joined(
        [solve(events[at : at + size], priors.of_shots(at, size)) for at in starts]
    )


def quick_report(
    decoder: BatchDecoder[ReportType], shots: ArrayLike, bit_packed_shots: bool
) -> ReportType:
    """The predictions of `report`, for a caller that will not read how sure they are."""
    return decoder._report(shots, bit_packed_shots, None, grades=False)


def _as_batch(priors: Any) -> Any:
    """Of one shot."""
    if issparse(priors):
        return priors.reshape(1, -1)
    return None if priors is None else [priors]
