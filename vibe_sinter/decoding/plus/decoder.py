"""VibeLSD-plus, for Python callers."""

import dataclasses
import time
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from vibe_sinter.decoding import lsd
from vibe_sinter.decoding.decoder import BatchDecoder, Report, Solutions
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.pinned import pin
from vibe_sinter.decoding.plus import shot
from vibe_sinter.decoding.plus.config import Config, in_kernel_units
from vibe_sinter.decoding.plus.matching import Matcher
from vibe_sinter.decoding.plus.plan import make_plan
from vibe_sinter.decoding.plus.workspace import allocate
from vibe_sinter.decoding.score import Score, Scores
from vibe_sinter.decoding.settings import VibeLSDPlusSettings

_CALL_SECONDS = 0.2  # Ctrl-C is noticed between calls
_NO_FAULTS = shot.Faults(*np.zeros((2, 0), dtype=np.int64))


@dataclasses.dataclass(frozen=True)
class VibeLSDPlusReport(Report):
    """A `Report`, and for each shot:

    Attributes:
        confidences: how much heavier, in nats, the best answer found in another logical class is.
            It is 0 if that answer is lighter, and infinite only if the model has no other class.
        failure_probabilities: the chance that the prediction is wrong.
        used_lsd: whether the first answer was LSD's, because the local search found none.
        largest_cluster: the columns in LSD's largest cluster; 0 if LSD did not run.
        searches: how many levels of the trellis followed.
    """

    confidences: NDArray[np.float64]
    failure_probabilities: NDArray[np.float64]
    used_lsd: NDArray[np.bool_]
    largest_cluster: NDArray[np.int32]
    searches: NDArray[np.int32]


class VibeLSDPlus(BatchDecoder[VibeLSDPlusReport]):
    """Finds a light answer and its rival in another class, and works harder the closer they are.

    Build one with `from_detector_error_model` or `from_check_matrix`. Both take these settings:

        effort = 1.0: from 0.125 to 16; more searches more shots, and more widely.
        seed = 0: orders the columns, which settles ties.

    >>> import stim
    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\n error(0.2) D0")
    >>> VibeLSDPlus.from_detector_error_model(dem).report([[1]]).confidences.round(2)
    array([0.81])
    """

    _report_type, _settings_type = VibeLSDPlusReport, VibeLSDPlusSettings

    def __init__(self, model: ErrorModel, config: Config, seed: int) -> None:
        super().__init__(model)
        self._arguments = config, seed
        checks, observables, log_odds = self._searched_model()
        plan = make_plan(checks, observables, log_odds, seed)
        self._matcher = Matcher(plan.core)
        if len(self._matcher.columns) == len(log_odds):
            config = dataclasses.replace(config, close=0)  # matching's answer is the lightest
        self._plan, self._workspace = pin(plan), pin(allocate(plan, config, self._matcher.columns))
        self._limits = pin(in_kernel_units(config, plan, self._workspace.distance.most))
        self._columns = np.zeros(len(log_odds) + (1 << 16), dtype=np.int32)
        self._unseen = _chance_of_unseen_flips(model)
        self._load_kernels()

    @classmethod
    def _build(cls, model: ErrorModel, settings: VibeLSDPlusSettings) -> Self:
        return cls(model, Config().at_effort(settings.effort), settings.seed)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model, *self._arguments)

    def _run(
        self, syndromes: NDArray[np.uint8], task: int, faults: shot.Faults = _NO_FAULTS
    ) -> shot.Results:
        shots = len(syndromes)
        sizes, largest, searches = np.zeros((3, shots), dtype=np.int32)
        gaps, odds = np.zeros((2, shots))
        by_shot: tuple[Any, ...] = sizes, gaps, odds, largest, searches
        columns, done, part = [self._columns[:0]], 0, 16
        while done < shots:
            start = time.monotonic()
            results = shot.Results(self._columns, *(values[done:] for values in by_shot))
            batch = syndromes[done : done + part]
            matchings = self._matcher.solve(batch)
            rest = faults._replace(starts=faults.starts[done:])
            count = shot.decode_shots(
                self._plan, self._limits, batch, matchings, task, rest, self._workspace, results
            )
            columns.append(self._columns[: results.sizes[:count].sum()].copy())
            done += count
            seconds = time.monotonic() - start + 1e-6
            part = min(4 * count, int(count * _CALL_SECONDS / seconds) + 1)
        return shot.Results(np.concatenate(columns), *by_shot)

    def _search(self, syndromes: NDArray[np.uint8], grades: bool) -> Solutions:
        task = shot.GRADE if grades else shot.PREDICT
        indices, sizes, gaps, odds, largest, searches = self._run(syndromes, task)
        starts = np.concatenate(([0], np.cumsum(sizes)))
        ones = np.ones(len(indices), dtype=np.uint8)
        corrections = csr_matrix((ones, indices, starts), (len(syndromes), len(self._plan.keys)))
        wrong = np.minimum(odds / (1 + odds), 1 - 0.5**self._model.num_observables)
        details = {
            "confidences": gaps.clip(0),
            "failure_probabilities": wrong + self._unseen * (1 - 2 * wrong).clip(0),
            "used_lsd": largest > 0,
            "largest_cluster": largest,
            "searches": searches,
        }
        return Solutions(corrections, largest != lsd.UNEXPLAINED, details)


def score_for(decoder: VibeLSDPlus, model: ErrorModel) -> Score | None:
    """A cheap gap and its operator, to steer the estimator over the faults of `model`.

    There is none unless the decoder has that model's columns, and the sweep sees its operators.
    """
    decoded, distance = decoder._model, decoder._workspace.distance
    checks = decoded.check_matrix, model.check_matrix
    pairs = checks, (decoded.observables_matrix, model.observables_matrix)
    if any(ours.shape != theirs.shape or (ours != theirs).nnz for ours, theirs in pairs):
        return None
    if decoder._assumed.nnz or distance.stringless.any() or not len(distance.operator):
        return None
    places = np.full(len(decoded.priors), -1)
    places[decoder._searched[decoder._plan.original]] = np.arange(len(decoder._searched))

    def score(events: NDArray[np.uint8], faults: csr_matrix) -> Scores:
        columns = places[faults.indices]
        seen = columns >= 0
        starts = np.concatenate(([0], np.cumsum(seen)))[faults.indptr]
        with decoder._workspace_lock:
            found = decoder._run(events, shot.SCORE, shot.Faults(starts, columns[seen]))
        gaps = np.where(np.diff(starts) == np.diff(faults.indptr), found.gaps, 0.0)
        return Scores(gaps, found.sizes, decoder._searched[found.columns])

    return score


def _chance_of_unseen_flips(model: ErrorModel) -> float:
    """That errors which fire no detector change the observables."""
    hidden = (model.check_matrix.getnnz(0) == 0) & (model.observables_matrix.getnnz(0) > 0)
    return float(1 - np.prod(np.maximum(model.priors[hidden], 1 - model.priors[hidden])))
