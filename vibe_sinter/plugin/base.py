"""What every decoder in the registry provides."""

import contextlib
import dataclasses
import functools
import importlib.metadata
import warnings
from typing import ClassVar

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits, Floats, Mask
from vibe_sinter.decoding.heralds import find_heralds
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.score import Score


@dataclasses.dataclass(frozen=True)
class Answers:
    """A decoder's answers to a batch of shots.

    Attributes:
        predictions: uint8, (shots, ceil(observables / 8)), bit packed little-endian.
        lsd_clusters: for each shot, the columns in LSD's largest cluster; 0 if LSD did not run.
        confidences: for each shot, the weight gap to another logical class, in nats.
        failure_probabilities: for each shot, the chance that its prediction is wrong.
        discards: for each shot, whether the decoder declined to answer.
    """

    predictions: Bits
    lsd_clusters: NDArray[np.int32] | None = None
    confidences: Floats | None = None
    failure_probabilities: Floats | None = None
    discards: Mask | None = None


class CompiledDecoder(sinter.CompiledDecoder):
    """A decoder set up for one error model. Subclasses implement `answer`."""

    def answer(self, packed_events: Bits) -> Answers:
        """Decodes uint8 shots of shape (shots, ceil(detectors / 8))."""
        raise NotImplementedError

    def quick_answer(self, packed_events: Bits) -> Answers:
        """As `answer`, but it may leave out the confidences and failure probabilities."""
        return self.answer(packed_events)

    def score_for(self, model: ErrorModel) -> Score | None:
        """How near a shot of `model` is to failing, if this decoder can tell cheaply."""
        return None

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bits) -> Bits:
        return self.quick_answer(bit_packed_detection_event_data).predictions


@dataclasses.dataclass(frozen=True, kw_only=True)
class Decoder(sinter.Decoder):
    """A light, picklable recipe. Its dataclass fields are its settings."""

    revision: ClassVar[int] = 1
    """Part of a result row's identity. Raise it whenever the decoder's answers change."""

    least_batch: ClassVar[int] = 1
    """Fewer shots than this take about as long, so a sampler should not ask for fewer."""

    max_detectors: ClassVar[float] = 100_000
    """The largest model that it takes, so that a larger one can be refused before it is built."""

    library: ClassVar[str | None] = None
    """The distribution whose code gives the answers, if it is not this one."""

    reports_clusters: ClassVar[bool] = False
    reports_confidence: ClassVar[bool] = False

    def library_version(self) -> str | None:
        """Such as "chromobius 1.1.1", for this process. None if no other library is involved."""
        return installed_version(self.library) if self.library else None

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Raises ValueError, saying why, for a model that this decoder cannot handle."""
        raise NotImplementedError


def warn_of_heralds(name: str, dem: stim.DetectorErrorModel) -> None:
    """For a decoder that takes a herald for a detector like any other."""
    with contextlib.suppress(ValueError):  # the model is too large to look through
        if len(find_heralds(ErrorModel.from_detector_error_model(dem))[0]):
            warnings.warn(
                f"The model has heralds, and {name} reads them as ordinary detectors, so it may "
                "fail more often than it need. vibelsd-plus reads them as erasures.",
                stacklevel=2,
            )


@functools.cache
def installed_version(distribution: str) -> str | None:
    """A distribution's name and version, found without importing it. None if it is absent."""
    try:
        return f"{distribution} {importlib.metadata.version(distribution)}"
    except importlib.metadata.PackageNotFoundError:
        return None
