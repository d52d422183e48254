"""PyMatching, plain and correlated, with the answers of sinter's built-in decoders."""

import re

import stim

from vibe_sinter.arrays import Bits
from vibe_sinter.decoding.shots import packed_shots
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder
from vibe_sinter.plugin.baselines.requirements import MAX_MATCHED_DETECTORS, check_size

_THREE_DETECTORS = re.compile(r"(?:D\d+ (?:L\d+ )*){2}D\d+")


class MatchingDecoder(Decoder):
    """Needs a model that is decomposed into edges."""

    library = "pymatching"
    max_detectors = MAX_MATCHED_DETECTORS

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        return _CompiledMatching(dem, correlated=isinstance(self, CorrelatedMatchingDecoder))


class CorrelatedMatchingDecoder(MatchingDecoder):
    """Matches twice, the second time with weights that follow from the first answer."""


class _CompiledMatching(CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel, *, correlated: bool) -> None:
        import pymatching

        check_size("pymatching", dem)
        # Plain PyMatching would drop such an error without a word.
        if hyperedge := _THREE_DETECTORS.search(str(dem.without_tags())):
            raise ValueError(
                "pymatching needs errors decomposed into parts of at most two detectors, but one "
                f"flips {hyperedge[0]}. Derive the model with decompose_errors=True; if that "
                "fails, as it does for most colour codes, choose another decoder."
            )
        self._num_detectors = dem.num_detectors
        self._correlated = correlated
        self._matching = pymatching.Matching.from_detector_error_model(
            dem, enable_correlations=correlated
        )

    def answer(self, packed_events: Bits) -> Answers:
        predictions = self._matching.decode_batch(
            packed_shots(packed_events, self._num_detectors),
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=self._correlated,
        )
        return Answers(predictions)
