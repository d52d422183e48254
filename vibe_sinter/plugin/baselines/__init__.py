"""The decoders that VibeLSD is compared with. Each imports its library only when compiled."""

from vibe_sinter.plugin.base import Decoder
from vibe_sinter.plugin.baselines.chromobius import ChromobiusDecoder
from vibe_sinter.plugin.baselines.concat_mwpm import ConcatMwpmDecoder
from vibe_sinter.plugin.baselines.ldpc_bp import BpLsdDecoder, BpOsdDecoder
from vibe_sinter.plugin.baselines.matching import CorrelatedMatchingDecoder, MatchingDecoder
from vibe_sinter.plugin.baselines.tesseract import TesseractDecoder

BASELINES: dict[str, Decoder] = {
    "chromobius": ChromobiusDecoder(),
    "bplsd": BpLsdDecoder(),
    "bposd": BpOsdDecoder(),
    "concat-mwpm": ConcatMwpmDecoder(),
    "tesseract": TesseractDecoder(),
}

MATCHING: dict[str, Decoder] = {
    "pymatching": MatchingDecoder(),
    "pymatching-correlated": CorrelatedMatchingDecoder(),
}
