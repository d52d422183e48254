"""VibeLSD-plus, for Python callers."""

import dataclasses
import time
from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from vibe_sinter.decoding import lsd
from vibe_sinter.decoding.decoder import BatchDecoder, Report, Solutions
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.pinned import pin
from vibe_sinter.decoding.plus import shot
from vibe_sinter.decoding.plus.config import (
    MANY_NEIGHBOURS,
    PROBE,
    RARE_FAULT,
    SHORT_GAP,
    Limits,
    Recipe,
    in_kernel_units,
    typical_weight,
)
from vibe_sinter.decoding.plus.plan import make_plan
from vibe_sinter.decoding.settings import VibeLSDPlusSettings
from vibe_sinter.decoding.shots import pack_shots

_PROBES = 8
_CALL_SECONDS = 0.2  # Ctrl-C is noticed between calls


@dataclasses.dataclass(frozen=True)
class VibeLSDPlusReport(Report):
    """A `Report`, and for each shot:

    Attributes:
        confidences: how much heavier, in nats, the best answer seen in another logical class is;
            infinite if none was seen, and 0 if it is lighter though its class is less likely.
        failure_probabilities: the chance that the prediction is wrong.
        used_lsd: whether the first answer was LSD's, because the moves found none.
        largest_cluster: the columns in LSD's largest cluster; 0 if LSD did not run.
        searches: how many beam searches followed.
    """

    confidences: NDArray[np.float64]
    failure_probabilities: NDArray[np.float64]
    used_lsd: NDArray[np.bool_]
    largest_cluster: NDArray[np.int32]
    searches: NDArray[np.int32]


class VibeLSDPlus(BatchDecoder[VibeLSDPlusReport]):
    """Local searches find a light answer, and a trellis weighs the classes where it is close.

    Build one with `from_detector_error_model` or `from_check_matrix`. Both take these settings:

        effort = 1.0: from 0.125 to 16; more searches more shots, and more widely.
        seed = 0: orders the columns, for BP and for ties.

    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\n error(0.2) D0")
    >>> VibeLSDPlus.from_detector_error_model(dem).report([[1]]).confidences.round(2)
    array([0.81])
    """

    _report_type = VibeLSDPlusReport

    def __init__(self, model: ErrorModel, recipe: Recipe, seed: int) -> None:
        super().__init__(model)
        self._arguments = recipe, seed
        checks, observables, log_odds = self._searched_model()
        plan = make_plan(checks, observables, log_odds, seed, may_split=recipe.split)
        if len(plan.neighbours) > MANY_NEIGHBOURS * checks.shape[0]:
            recipe = recipe.for_many_neighbours()
        self._plan, self._workspace = pin(plan), pin(shot.allocate(plan, recipe))
        self._columns = np.zeros(len(log_odds) + (1 << 16), dtype=np.int32)
        self._observables = observables
        self._unseen = _chance_of_unseen_flips(model)
        short = self._share_of_short_logicals()
        is_whole = len(plan.in_whole) == len(plan.keys)  # and so about ten times as slow
        hurries = recipe.may_hurry and is_whole and short > 0.5
        hurries &= typical_weight(plan) < RARE_FAULT
        self._limits = pin(
            in_kernel_units(recipe.for_short_logicals() if hurries else recipe, plan)
        )
        self._grading_limits = pin(in_kernel_units(recipe.for_grading(), plan)) if short else None
        self._load_kernels()

    @classmethod
    def from_detector_error_model(
        cls, dem: stim.DetectorErrorModel, **settings: Any
    ) -> "VibeLSDPlus":
        """Takes any model. Decomposed or not, and with any coordinates, it answers alike."""
        checked = VibeLSDPlusSettings(**settings)
        model = ErrorModel.from_detector_error_model(dem)
        return cls(model, Recipe().at_effort(checked.effort), checked.seed)

    @classmethod
    def from_check_matrix(
        cls,
        check_matrix: Any,
        priors: ArrayLike,
        observables_matrix: Any = None,
        **settings: Any,
    ) -> "VibeLSDPlus":
        """Takes the same matrices as `VibeLSD.from_check_matrix`."""
        checked = VibeLSDPlusSettings(**settings)
        model = ErrorModel.from_check_matrix(check_matrix, priors, observables_matrix)
        return cls(model, Recipe().at_effort(checked.effort), checked.seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model, *self._arguments)

    def _share_of_short_logicals(self) -> float:
        """Searches deeply around a few likely faults that flip an observable."""
        checks, observables, log_odds = self._searched_model()
        faults = np.flatnonzero(np.diff(observables.indptr))
        likely = faults[np.argsort(log_odds[faults], kind="stable")[: (len(faults) + 1) // 2]]
        events = checks[:, likely[:: len(likely) // _PROBES + 1]].T.toarray()
        limits = pin(in_kernel_units(PROBE, self._plan))
        gaps = self._solve(pack_shots(events, checks.shape[0]), limits).details["confidences"]
        return np.count_nonzero(gaps < SHORT_GAP * typical_weight(self._plan)) / max(len(gaps), 1)

    def _search(self, syndromes: NDArray[np.uint8]) -> Solutions:
        return self._solve(syndromes, self._limits)

    def _search_and_grade(self, syndromes: NDArray[np.uint8]) -> Solutions:
        """Grades by a second, wider search, which never changes a prediction."""
        found = self._search(syndromes)
        if self._grading_limits is None:
            return found
        second = self._solve(syndromes, self._grading_limits)
        flips = (found.corrections + second.corrections) @ self._observables.T
        differs = (flips.toarray() & 1).any(axis=1)
        gaps, wrong = second.details["confidences"], second.details["failure_probabilities"]
        grades = {
            "confidences": np.where(differs, 0, gaps),
            "failure_probabilities": np.where(differs, np.maximum(wrong, 1 - wrong), wrong),
        }
        # Within a class, the second search's correction is the lighter.
        both = scipy.sparse.vstack([second.corrections, found.corrections], format="csr")
        corrections = both[np.arange(len(differs)) + len(differs) * differs]
        return Solutions(corrections, found.explained, found.details | grades)

    def _solve(self, syndromes: NDArray[np.uint8], limits: Limits) -> Solutions:
        shots = len(syndromes)
        sizes, largest, searches = np.zeros((3, shots), dtype=np.int32)
        gaps, odds = np.zeros((2, shots))
        columns, done, part = [self._columns[:0]], 0, 16
        while done < shots:
            start = time.monotonic()
            results = shot.Results(
                self._columns,
                sizes[done:],
                gaps[done:],
                odds[done:],
                largest[done:],
                searches[done:],
            )
            count = shot.decode_shots(
                self._plan, limits, syndromes[done : done + part], self._workspace, results
            )
            columns.append(self._columns[: results.sizes[:count].sum()].copy())
            done += count
            part = min(4 * part, int(count * _CALL_SECONDS / (time.monotonic() - start + 1e-6)) + 1)

        indices = np.concatenate(columns)
        starts = np.concatenate(([0], np.cumsum(sizes)))
        corrections = scipy.sparse.csr_matrix(
            (np.ones(len(indices), dtype=np.uint8), indices, starts),
            shape=(shots, len(self._plan.keys)),
        )
        wrong = np.minimum(odds / (1 + odds), 1 - 0.5**self._model.num_observables)
        details = {
            "confidences": gaps.clip(0),
            "failure_probabilities": wrong + self._unseen * (1 - 2 * wrong).clip(0),
            "used_lsd": largest > 0,
            "largest_cluster": largest,
            "searches": searches,
        }
        return Solutions(corrections, largest != lsd.UNEXPLAINED, details)


def _chance_of_unseen_flips(model: ErrorModel) -> float:
    """That errors which fire no detector change the observables."""
    hidden = (np.diff(model.check_matrix.indptr) == 0) & (
        np.diff(model.observables_matrix.indptr) > 0
    )
    return float(1 - np.prod(np.maximum(model.priors[hidden], 1 - model.priors[hidden])))
