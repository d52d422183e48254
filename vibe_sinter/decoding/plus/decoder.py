"""VibeLSD-plus, for Python callers."""

import dataclasses
import time
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from vibe_sinter.arrays import Bits
from vibe_sinter.decoding import lsd
from vibe_sinter.decoding.decoder import Report, Solutions
from vibe_sinter.decoding.heralds import Heralds
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.pinned import pin
from vibe_sinter.decoding.plus import shot
from vibe_sinter.decoding.plus.config import Config, in_kernel_units
from vibe_sinter.decoding.plus.costs import most_writes
from vibe_sinter.decoding.plus.matching import Matcher
from vibe_sinter.decoding.plus.plan import make_plan
from vibe_sinter.decoding.plus.workspace import allocate
from vibe_sinter.decoding.priors import UNCHANGED, Changes, Priors, places_among
from vibe_sinter.decoding.reductions import ReducingDecoder
from vibe_sinter.decoding.score import Score, Scores
from vibe_sinter.decoding.settings import VibeLSDPlusSettings
from vibe_sinter.decoding.undo import allocate_log

_CALL_SECONDS = 0.2  # Ctrl-C is noticed between calls
_TANGLED = 4.3  # the columns of an operator, times the free columns to a detector
_NO_FAULTS = shot.Faults(*np.zeros((2, 0), dtype=np.int64))


@dataclasses.dataclass(frozen=True)
class VibeLSDPlusReport(Report):
    """A `Report`, and for each shot:

    Attributes:
        confidences: how much heavier, in nats, the best answer found in another logical class is.
            It is 0 if that answer is lighter, and at most the lightest known operator's weight.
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


@dataclasses.dataclass(frozen=True)
class MeasurementReport(VibeLSDPlusReport):
    observed: NDArray[np.uint8]
    """(shots, observables): the flips that the measurements show."""


class VibeLSDPlus(ReducingDecoder[VibeLSDPlusReport]):
    """Finds a light answer and its rival in another class, and works harder the closer they are.

    Build one with `from_detector_error_model`, `from_check_matrix` or `from_circuit`. They take:

        effort = 1.0: from 0.125 to 16; more searches more shots, and more widely.
        seed = 0: orders the columns, which settles ties.
        heralds = True: whether detectors that look like heralds of erasure are read as such.

    >>> import stim
    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\n error(0.2) D0")
    >>> VibeLSDPlus.from_detector_error_model(dem).report([[1]]).confidences.round(2)
    array([0.81])
    """

    _report_type, _settings_type = VibeLSDPlusReport, VibeLSDPlusSettings
    _measurement_report_type = MeasurementReport

    def __init__(
        self, model: ErrorModel, config: Config, seed: int, heralds: Heralds | None = None
    ) -> None:
        self._arguments = config, seed
        super().__init__(model, heralds)
        if self._inner:
            return
        checks, observables, log_odds = self._searched_model()
        plan = make_plan(checks, observables, log_odds, seed)
        self._places = places_among(self._searched[plan.original], len(model.priors))
        self._matcher = Matcher(plan.core)
        self._plan, self._workspace = pin(plan), pin(allocate(plan, config, self._matcher.columns))
        limits = in_kernel_units(config, plan, self._workspace.distance.most)
        own = limits._replace(joint=0)  # that search keeps the model's costs
        # Among many free columns, the sweep misses the nearest rival by more.
        self._by_shot = (
            pin(own),
            pin(own._replace(tie=own.tie * 3 // 2, cutoff=own.cutoff * 9 // 8)),
        )
        if len(self._matcher.columns) == len(log_odds):
            limits = limits._replace(close=0)  # matching's answer is the lightest
        self._limits = pin(limits)
        self._columns = np.zeros(len(log_odds) + (1 << 16), dtype=np.int32)
        self._load_kernels()

    @classmethod
    def _build(cls, model: ErrorModel, settings: VibeLSDPlusSettings) -> Self:
        heralds = Heralds.of(model) if settings.heralds else None
        return cls(model, Config().at_effort(settings.effort), settings.seed, heralds)

    def _for_model(self, model: ErrorModel) -> Self:
        return type(self)(model, *self._arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self._model, *self._arguments, self._heralds
        return type(self), arguments, {"_readout": self._readout}

    def _run(
        self, syndromes: Bits, task: int, faults: shot.Faults = _NO_FAULTS, own: Priors = UNCHANGED
    ) -> shot.Results:
        shots, plan, work = len(syndromes), self._plan, self._workspace
        changes = Changes.of(own, shots, self._places, self._model.num_observables)
        sizes, *counts = np.zeros((5, shots), dtype=np.int32)
        by_shot: tuple[Any, ...] = sizes, *np.zeros((2, shots)), *counts
        matches = not len(own.values)  # PyMatching has the model's weights
        log = allocate_log(0 if matches else most_writes(plan, work))
        limits = (self._limits, self._limits) if matches else self._by_shot
        columns, done, part = [self._columns[:0]], 0, 16
        while done < shots:
            start = time.monotonic()
            results = shot.Results(self._columns, *(values[done:] for values in by_shot))
            batch = syndromes[done : done + part]
            matchings = self._matcher.solve(batch) if matches else batch[:, :0].copy()
            known = faults._replace(starts=faults.starts[done:])
            changed = changes._replace(starts=changes.starts[done:])
            count = shot.decode_shots(
                plan, *limits, batch, matchings, task, known, changed, log, work, results
            )
            columns.append(self._columns[: results.sizes[:count].sum()].copy())
            done += count
            seconds = time.monotonic() - start + 1e-6
            part = min(4 * count, int(count * _CALL_SECONDS / seconds) + 1)
        return shot.Results(np.concatenate(columns), *by_shot)

    def _search(self, syndromes: Bits, priors: Priors, grades: bool) -> Solutions:
        task = shot.GRADE if grades else shot.PREDICT
        found = self._run(syndromes, task, own=priors)
        starts, largest = np.concatenate(([0], np.cumsum(found.sizes))), found.largest_cluster
        ones, shape = np.ones(starts[-1], dtype=np.uint8), (len(syndromes), len(self._plan.keys))
        details = {"used_lsd": largest > 0, "largest_cluster": largest, "searches": found.searches}
        # Except on a graph, the searches lose their way along long chains of free columns.
        has_junctions = len(self._matcher.columns) < len(self._plan.in_whole)
        length = has_junctions * len(self._workspace.distance.operator)
        details["is_tangled"] = length * found.ranks > _TANGLED * self._model.num_detectors
        return Solutions(
            csr_matrix((ones, found.columns, starts), shape),
            largest != lsd.UNEXPLAINED,
            {**details, **self._grades(found.gaps, found.odds, found.tosses, priors)},
        )


def score_for(decoder: VibeLSDPlus, model: ErrorModel) -> Score | None:
    """A cheap gap and its operator, to steer the estimator over the faults of `model`.

    There is none unless the decoder has that model's columns, and the sweep sees its operators.
    """
    if decoder._inner:
        return None
    decoded, distance = decoder._model, decoder._workspace.distance
    checks = decoded.check_matrix, model.check_matrix
    pairs = checks, (decoded.observables_matrix, model.observables_matrix)
    if any(ours.shape != theirs.shape or (ours != theirs).nnz for ours, theirs in pairs):
        return None
    if decoder._assumed.nnz or distance.stringless.any() or not len(distance.operator):
        return None

    def score(events: NDArray[np.uint8], faults: csr_matrix) -> Scores:
        columns = decoder._places[faults.indices]
        seen = columns >= 0
        starts = np.concatenate(([0], np.cumsum(seen)))[faults.indptr]
        with decoder._workspace_lock:
            found = decoder._run(events, shot.SCORE, shot.Faults(starts, columns[seen]))
        gaps = np.where(np.diff(starts) == np.diff(faults.indptr), found.gaps, 0.0)
        return Scores(gaps, found.sizes, decoder._searched[found.columns])

    return score
