"""vibelsd-plus on shots whose faults are known, which shows whether a failure was avoidable."""

import numpy as np
import scipy.sparse
import stim
from cases import FIRST_REPORT_SEED
from numpy.typing import NDArray
from scipy.sparse import csgraph

from vibe_sinter import VibeLSDPlus
from vibe_sinter.decoding.decoder import quick_report
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus.config import Config
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.source import FaultSource

AVOIDABLE_NATS = 3


class Trial:
    def __init__(self, dem: stim.DetectorErrorModel, config: Config | None = None) -> None:
        self.source = FaultSource(ErrorModel.from_detector_error_model(dem))
        self.decoder = VibeLSDPlus(self.source.model, config or Config(), seed=0)
        self.rng = np.random.default_rng(FIRST_REPORT_SEED)

    def judge(self, sets: FaultSets) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which sets fail, and which fail avoidably."""
        events, flips = self.source.shots(sets)
        report = quick_report(self.decoder, events, bit_packed_shots=True)
        failed = (np.packbits(report.predictions, axis=1, bitorder="little") != flips).any(axis=1)
        faults = sets.matrix(report.corrections.shape[1]).astype(float)  # differences have a sign
        avoidable = failed.copy()
        for shot in np.flatnonzero(failed):
            avoidable[shot] = self._excess(report.corrections[shot] - faults[shot]) > AVOIDABLE_NATS
        return failed, avoidable

    def _excess(self, difference: scipy.sparse.csr_matrix) -> float:
        """How much heavier the answer is, in the connected differences that flip an observable."""
        model, columns = self.source.model, difference.indices
        checks = model.check_matrix[:, columns].astype(int)
        count, groups = csgraph.connected_components(checks.T @ checks)
        members = groups[:, None] == np.arange(count)
        flips = (model.observables_matrix[:, columns] @ members % 2).any(axis=0)
        return float((difference.data * np.log(1 / model.priors[columns] - 1)) @ flips[groups])
