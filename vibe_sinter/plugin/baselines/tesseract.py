"""Tesseract, a search for the likeliest error: slow, and close to optimal."""

import stim

from vibe_sinter.arrays import Bits
from vibe_sinter.decoding.shots import packed_shots
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder
from vibe_sinter.plugin.baselines.requirements import unlikely_errors

_PRESET = "tesseract-short-beam-sparsify-color-code-like"


class TesseractDecoder(Decoder):
    """Tesseract's own short-beam preset for colour codes. Needs the `tesseract` extra."""

    library = "tesseract-decoder"

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        return _CompiledTesseract(dem)


class _CompiledTesseract(CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        try:
            import tesseract_decoder
        except ImportError as error:
            raise ImportError(
                "The tesseract decoder is an optional extra. Install it with "
                "`pip install tesseract-decoder`, or `pip install '.[tesseract]'` in a clone."
            ) from error

        self._model = unlikely_errors("tesseract", dem)
        preset = tesseract_decoder.make_tesseract_sinter_decoders_dict()[_PRESET]
        self._decoder = preset.compile_decoder_for_dem(dem=dem)

    def answer(self, packed_events: Bits) -> Answers:
        shots = packed_shots(packed_events, self._model.num_detectors)
        self._model.check_explainable(shots)  # Tesseract would give up, and predict no flip
        return Answers(self._decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots))
