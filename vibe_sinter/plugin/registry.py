"""Decoder names, and the samplers that they stand for."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import sinter

from vibe_sinter.checks import check_choice
from vibe_sinter.plugin.base import Decoder
from vibe_sinter.plugin.baselines import BASELINES, MATCHING
from vibe_sinter.plugin.sampler import SAMPLER_OPTIONS, DecoderSampler
from vibe_sinter.plugin.vibelsd import VibeLSDDecoder, VibeLSDPlusDecoder

PLUGIN_DECODERS: dict[str, Decoder] = {
    "vibelsd": VibeLSDDecoder(),
    "vibelsd-64": VibeLSDDecoder(ensemble_size=64, max_candidates=7, max_iterations=25),
    "vibelsd-plus": VibeLSDPlusDecoder(),
    **BASELINES,
}

# Sinter has the matching decoders built in, so the plugin leaves those names alone.
DECODERS = PLUGIN_DECODERS | MATCHING


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """The decoders by name, for `sinter collect --custom_decoders vibe_sinter:sinter_decoders`.

    Examples:
        >>> import numpy, sinter, stim, vibe_sinter
        >>> sinter.predict_observables(
        ...     dem=stim.DetectorErrorModel("error(0.1) D0 L0"),
        ...     dets=numpy.array([[True], [False]]),
        ...     decoder="vibelsd",
        ...     custom_decoders=vibe_sinter.sinter_decoders(),
        ... ).tolist()
        [[True], [False]]
    """
    return dict(PLUGIN_DECODERS)


def sinter_samplers() -> dict[str, sinter.Sampler]:
    """The same names as samplers, which size their own batches and count LSD calls.

    Examples:
        Pass them to `sinter.collect` as `custom_decoders`, or use one directly:

        >>> import sinter, vibe_sinter
        >>> circuit = vibe_sinter.memory_circuit("superdense", distance=3, noise="si1000", p=1e-3)
        >>> sampler = vibe_sinter.sinter_samplers()["vibelsd"]
        >>> sampler.compiled_sampler_for_task(sinter.Task(circuit=circuit)).sample(32).shots
        32
    """
    return {name: DecoderSampler(decoder) for name, decoder in PLUGIN_DECODERS.items()}


def default_settings(name: str) -> dict[str, Any]:
    """Every setting that the named decoder takes, with its default."""
    decoder = DECODERS[check_choice("decoder", name, DECODERS)]
    settings = dataclasses.asdict(decoder)
    if decoder.reports_confidence:
        settings["min_confidence"] = 0.0
        settings["count_confidences"] = False
    if decoder.reports_clusters:
        settings["count_clusters"] = False
    settings["count_observables"] = False
    return settings


def make_sampler(name: str, settings: Mapping[str, Any]) -> DecoderSampler:
    """The named decoder's sampler with `settings` changed. Checks them; compiles nothing."""
    allowed = default_settings(name)
    for key in settings:
        check_choice(f"{name} setting", key, allowed)
    own = dict(settings)
    options = {key: own.pop(key) for key in SAMPLER_OPTIONS if key in own}
    return DecoderSampler(dataclasses.replace(DECODERS[name], **own), **options)
