"""VibeLSD-plus, for Python callers."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from vibe_sinter.decoding import lanes, lsd
from vibe_sinter.decoding.decoder import BatchDecoder, Report, Solutions
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus import shot
from vibe_sinter.decoding.plus.plan import make_plan
from vibe_sinter.decoding.plus.recipe import Recipe, in_kernel_units
from vibe_sinter.decoding.plus.split import z_detectors
from vibe_sinter.decoding.settings import VibeLSDPlusSettings

_SHOTS_A_CALL = 512  # Ctrl-C is noticed between calls


@dataclasses.dataclass(frozen=True)
class VibeLSDPlusReport(Report):
    """A `Report`, and for each shot:

    Attributes:
        confidences: how much heavier, in nats, the best answer seen in another logical class is;
            infinite if none was seen.
        used_lsd: whether BP did not converge, so that the first answer was LSD's.
        largest_cluster: the columns in LSD's largest cluster; 0 if LSD did not run.
        searches: how many beam searches followed.
    """

    confidences: NDArray[np.float64]
    used_lsd: NDArray[np.bool_]
    largest_cluster: NDArray[np.int32]
    searches: NDArray[np.int32]


class VibeLSDPlus(BatchDecoder[VibeLSDPlusReport]):
    """BP and LSD give an answer, and beam searches improve it wherever BP doubts it.

    Build one with `from_detector_error_model` or `from_check_matrix`. Both take these settings:

        effort = 1.0: from 0.125 to 16; more searches more shots, and more widely.
        seed = 0: picks BP's schedule.

    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\n error(0.2) D0")
    >>> VibeLSDPlus.from_detector_error_model(dem).report([[1]]).confidences.round(2)
    array([0.81])
    """

    _report_type = VibeLSDPlusReport

    def __init__(
        self, model: ErrorModel, is_z: NDArray[np.bool_], recipe: Recipe, seed: int
    ) -> None:
        super().__init__(model)
        self._arguments = is_z, recipe, seed
        checks, observables, log_odds = self._searched_model()
        self._plan = make_plan(checks, observables, log_odds, is_z, seed)
        self._beliefs, self._workspace = shot.allocate(self._plan, recipe)
        self._columns = np.zeros(lanes.WIDE * len(log_odds) + (1 << 16), dtype=np.int32)
        self._passes = in_kernel_units(recipe, self._plan.core)
        self._load_kernels()

    @classmethod
    def from_detector_error_model(
        cls, dem: stim.DetectorErrorModel, **settings: Any
    ) -> "VibeLSDPlus":
        """Takes any model. It is faster where a fourth coordinate of 3, 4 or 5 marks Z checks."""
        checked = VibeLSDPlusSettings(**settings)
        model = ErrorModel.from_detector_error_model(dem)
        return cls(model, z_detectors(dem), Recipe().at_effort(checked.effort), checked.seed)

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
        is_z = np.zeros(model.num_detectors, dtype=np.bool_)
        return cls(model, is_z, Recipe().at_effort(checked.effort), checked.seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model, *self._arguments)

    def _search(self, syndromes: NDArray[np.uint8]) -> Solutions:
        shots = len(syndromes)
        sizes, largest, searches = np.zeros((3, shots), dtype=np.int32)
        confidences = np.zeros(shots)
        columns = [self._columns[:0]]
        done = 0
        while done < shots:
            results = shot.Results(
                self._columns, sizes[done:], confidences[done:], largest[done:], searches[done:]
            )
            part = syndromes[done : done + _SHOTS_A_CALL]
            count = shot.decode_shots(
                self._plan, self._passes, part, self._beliefs, self._workspace, results
            )
            columns.append(self._columns[: results.sizes[:count].sum()].copy())
            done += count

        indices = np.concatenate(columns)
        starts = np.concatenate(([0], np.cumsum(sizes)))
        corrections = scipy.sparse.csr_matrix(
            (np.ones(len(indices), dtype=np.uint8), indices, starts),
            shape=(shots, len(self._plan.keys)),
        )
        details = {
            "confidences": confidences,
            "used_lsd": largest > 0,
            "largest_cluster": largest,
            "searches": searches,
        }
        return Solutions(corrections, largest != lsd.UNEXPLAINED, details)
