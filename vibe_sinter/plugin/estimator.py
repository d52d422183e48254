"""A rare-event estimator for any sinter decoder, and the circuits for which there is none."""

import contextlib
from typing import TYPE_CHECKING

import sinter
import stim

from vibe_sinter.arrays import Bits
from vibe_sinter.checks import check_choice
from vibe_sinter.decoding.model import MAX_DETECTORS, ErrorModel
from vibe_sinter.plugin.adapter import as_decoder
from vibe_sinter.plugin.problems import Problem, check_size
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.sampler import error_model_of

if TYPE_CHECKING:
    from vibe_sinter.rare.estimator import Estimator

# Stim can turn these into independent errors only for some probabilities, or never.
_DISJOINT_CHANNELS = (
    "ELSE_CORRELATED_ERROR",
    "HERALDED_ERASE",
    "HERALDED_PAULI_CHANNEL_1",
    "PAULI_CHANNEL_1",
    "PAULI_CHANNEL_2",
)
_NO_POSTSELECTION = (
    "Estimating does not support postselection, whether by detectors, observables or the "
    "decoder's own discards. Count shots instead."
)


def check_estimable(circuit: Problem, *, postselected: bool = False) -> None:
    """Raises ValueError, naming the cause, if the failure rate cannot be estimated."""
    if postselected:
        raise ValueError(_NO_POSTSELECTION)
    _model(circuit)


def make_estimator(
    circuit: Problem, decoder: str | sinter.Decoder, assumed: stim.DetectorErrorModel | None = None
) -> "Estimator":
    """Builds the decoder for the model `assumed`, or else for the one that sinter would give it."""
    from vibe_sinter.rare.estimator import Estimator  # loads Numba

    if isinstance(decoder, str):
        decoder = DECODERS[check_choice("decoder", decoder, DECODERS)]
    chosen = as_decoder(decoder)
    model = _model(circuit)
    dem = error_model_of(circuit) if assumed is None else assumed
    compiled = chosen.compile_decoder_for_dem(dem=dem)

    def decode(events: Bits) -> Bits:
        answers = compiled.quick_answer(events)
        if answers.discards is not None and answers.discards.any():
            raise ValueError(f"The decoder discarded a shot. {_NO_POSTSELECTION}")
        return answers.predictions

    return Estimator(model, decode, score=compiled.score_for(model))


def _model(circuit: Problem) -> ErrorModel:
    if not isinstance(circuit, Problem):
        raise ValueError(
            "circuit must be a stim.Circuit or a stim.DetectorErrorModel, "
            f"not a {type(circuit).__name__}."
        )
    if circuit.num_observables == 0:
        raise ValueError("There is no observable, so no shot can fail.")
    check_size(circuit, MAX_DETECTORS)
    dem = _whole_model(circuit) if isinstance(circuit, stim.Circuit) else circuit
    model = ErrorModel.from_detector_error_model(dem)
    if (model.priors >= 0.5).any():
        raise ValueError(
            f"An error has probability {model.priors.max():g}, and estimating needs every "
            "probability below one half. Gauge detectors give one half. Count shots instead."
        )
    return model


def _whole_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """To sample from. Decomposing a model can change which of its errors flip an observable."""
    with contextlib.suppress(ValueError):
        return circuit.detector_error_model()
    error_model_of(circuit)  # raises any fault but that of disjoint errors
    try:
        return circuit.detector_error_model(allow_gauge_detectors=True, flatten_loops=True)
    except ValueError as error:
        name = next((name for name in _DISJOINT_CHANNELS if name in str(error)), "a noise channel")
        raise ValueError(
            f"The circuit's error model is only an approximation, because of {name}, and rare "
            "failures can be far from the circuit's. Count shots instead, or estimate the "
            "approximation by passing "
            "circuit.detector_error_model(approximate_disjoint_errors=True)."
        ) from error
