"""Chromobius, the Möbius matching decoder of Gidney and Jones (arXiv:2312.08813)."""

import numpy as np
import stim
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits
from vibe_sinter.decoding.shots import packed_shots
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder
from vibe_sinter.plugin.baselines.requirements import (
    MAX_MATCHED_DETECTORS,
    check_size,
    colour_annotations,
    has_basis_and_colour_apart,
)


class ChromobiusDecoder(Decoder):
    """Needs colour annotations, and errors that split into basic colour code errors."""

    library = "chromobius"
    max_detectors = MAX_MATCHED_DETECTORS

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        return _CompiledChromobius(dem)


class _CompiledChromobius(CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        import chromobius

        check_size("chromobius", dem)
        annotations = colour_annotations("chromobius", dem)
        if has_basis_and_colour_apart(dem.get_detector_coordinates()):
            dem = _annotated(dem, annotations)
        self._num_detectors = dem.num_detectors
        self._prediction_bytes = (dem.num_observables + 7) // 8
        try:
            self._decoder = chromobius.compile_decoder_for_dem(dem)
        except ValueError as error:
            reason = " ".join(line.strip() for line in str(error).splitlines()[:2])
            raise ValueError(
                "chromobius cannot decode this model: it needs every error to split into basic "
                f"X and Z errors of a colour code. It reports: {reason}"
            ) from error

    def answer(self, packed_events: Bits) -> Answers:
        shots = packed_shots(packed_events, self._num_detectors)
        if shots.size == 0:  # Chromobius rejects the strides of an empty array
            return Answers(np.zeros((len(shots), self._prediction_bytes), dtype=np.uint8))
        try:
            return Answers(self._decoder.predict_obs_flips_from_dets_bit_packed(shots))
        except ValueError as error:  # its message goes on to list every event
            reason = str(error).partition("\n")[0]
            raise ValueError(f"chromobius gave up on a shot. It reports: {reason}") from error


def _annotated(
    dem: stim.DetectorErrorModel, annotations: NDArray[np.int8]
) -> stim.DetectorErrorModel:
    """With the fourth coordinates that Chromobius reads."""
    lines = [str(item) for item in dem.flattened() if item.type != "detector"]
    lines += [f"detector(0, 0, 0, {mark}) D{index}" for index, mark in enumerate(annotations)]
    return stim.DetectorErrorModel("\n".join(lines))
