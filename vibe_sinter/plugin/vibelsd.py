"""VibeLSD and VibeLSD-plus as sinter Decoders."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import stim

from vibe_sinter.arrays import Bits
from vibe_sinter.decoding.settings import VibeLSDPlusSettings, VibeLSDSettings
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder, warn_of_heralds

if TYPE_CHECKING:
    from vibe_sinter.decoding.decoder import BatchDecoder
    from vibe_sinter.decoding.model import ErrorModel
    from vibe_sinter.decoding.plus.decoder import VibeLSDPlus
    from vibe_sinter.decoding.score import Score


@dataclasses.dataclass(frozen=True, kw_only=True)
class VibeLSDDecoder(VibeLSDSettings, Decoder):
    """The paper's decoder, for sinter. It takes the settings of `VibeLSD`.

    Examples:
        >>> import numpy, sinter, stim, vibe_sinter
        >>> sinter.predict_observables(
        ...     dem=stim.DetectorErrorModel("error(0.1) D0 L0"),
        ...     dets=numpy.array([[True], [False]]),
        ...     decoder="vibelsd-8",
        ...     custom_decoders={"vibelsd-8": vibe_sinter.VibeLSDDecoder(ensemble_size=8)},
        ... ).tolist()
        [[True], [False]]
    """

    least_batch = 32  # a shot for each vector lane
    reports_clusters = True

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        from vibe_sinter.decoding.vibelsd import VibeLSD

        decoder = VibeLSD.from_detector_error_model(dem, **dataclasses.asdict(self))
        warn_of_heralds("vibelsd", dem)
        return _Compiled(decoder)


@dataclasses.dataclass(frozen=True, kw_only=True)
class VibeLSDPlusDecoder(VibeLSDPlusSettings, Decoder):
    """VibeLSD-plus, for sinter. It takes the settings of `VibeLSDPlus`.

    Examples:
        >>> import numpy, sinter, stim, vibe_sinter
        >>> sinter.predict_observables(
        ...     dem=stim.DetectorErrorModel("error(0.1) D0 L0"),
        ...     dets=numpy.array([[True], [False]]),
        ...     decoder="thorough",
        ...     custom_decoders={"thorough": vibe_sinter.VibeLSDPlusDecoder(effort=2)},
        ... ).tolist()
        [[True], [False]]
    """

    revision = 5
    reports_clusters = True
    reports_confidence = True

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        from vibe_sinter.decoding.plus.decoder import VibeLSDPlus

        return _CompiledPlus(VibeLSDPlus.from_detector_error_model(dem, **dataclasses.asdict(self)))

    def for_soft_readout(self, circuit: stim.Circuit) -> Callable[[Any], Answers]:
        """A function of shots that each hold their measurements, and then any sweep bits."""
        from vibe_sinter.decoding.plus.decoder import VibeLSDPlus

        decoder = VibeLSDPlus.from_circuit(circuit, **dataclasses.asdict(self))
        width = circuit.num_measurements

        def answer(shots: Any) -> Answers:
            sweep_bits = shots[:, width:] if shots.shape[1] > width else None
            return _answers(decoder.report_measurements(shots[:, :width], sweep_bits=sweep_bits))

        return answer


def _answers(report: Any) -> Answers:
    return Answers(
        np.packbits(report.predictions, axis=1, bitorder="little"),
        report.largest_cluster,
        getattr(report, "confidences", None),
        getattr(report, "failure_probabilities", None),
    )


class _Compiled(CompiledDecoder):
    def __init__(self, decoder: "BatchDecoder[Any]") -> None:
        self._decoder = decoder

    def answer(self, packed_events: Bits) -> Answers:
        return _answers(self._decoder.report(packed_events, bit_packed_shots=True))

    def quick_answer(self, packed_events: Bits) -> Answers:
        from vibe_sinter.decoding.decoder import quick_report

        report = quick_report(self._decoder, packed_events, bit_packed_shots=True)
        predictions = np.packbits(report.predictions, axis=1, bitorder="little")
        return Answers(predictions, report.largest_cluster)


class _CompiledPlus(_Compiled):
    _decoder: "VibeLSDPlus"

    def score_for(self, model: "ErrorModel") -> "Score | None":
        from vibe_sinter.decoding.plus.decoder import score_for

        return score_for(self._decoder, model)
