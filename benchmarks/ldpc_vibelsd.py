"""VibeLSD put together from `ldpc`'s decoders, as the paper's authors did: the peer for speed."""

import ldpc
import ldpc.lsd_decoder
import numpy as np
import stim
from numpy.typing import NDArray

from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.schedule import random_order
from vibe_sinter.decoding.settings import VibeLSDSettings


class LdpcVibeLSD:
    """It has the schedules and the stopping rule of `vibelsd`, and counts its iterations."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.iterations = 0
        self._settings = settings = VibeLSDSettings()
        self._model = model = ErrorModel.from_detector_error_model(dem)
        self._weights = np.log((1 - model.priors) / model.priors)
        self._lsd = ldpc.lsd_decoder.LsdDecoder(model.check_matrix, lsd_order=0)
        self._members = [
            ldpc.BpDecoder(
                model.check_matrix,
                error_channel=list(model.priors),
                bp_method="minimum_sum",
                ms_scaling_factor=settings.scaling,
                max_iter=settings.max_iterations,
                schedule="serial",
                serial_schedule_order=random_order(len(model.priors), 0, member).tolist(),
            )
            for member in range(settings.ensemble_size)
        ]

    def __call__(self, packed: NDArray[np.uint8]) -> NDArray[np.uint8]:
        shots = np.unpackbits(packed, axis=1, count=self._model.num_detectors, bitorder="little")
        return np.array([self._model.observables_matrix @ self._correct(one) % 2 for one in shots])

    def _correct(self, syndrome: NDArray[np.uint8]) -> NDArray[np.uint8]:
        if not syndrome.any():
            return np.zeros(len(self._weights), dtype=np.uint8)
        candidates, llrs = [], np.zeros(len(self._weights))
        for member in self._members:
            correction = member.decode(syndrome)
            self.iterations += member.iter
            if member.converge:
                candidates.append(correction.copy())
            elif not candidates:
                llrs += member.log_prob_ratios / np.linalg.norm(member.log_prob_ratios)
            if len(candidates) == self._settings.max_candidates:
                break
        if candidates:
            return min(candidates, key=self._weights.dot)
        return self._lsd.decode(syndrome, llrs)
