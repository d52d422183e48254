"""How a noise model is written in a row's metadata, so that no two models share a row."""

import hashlib
import json
import logging
from typing import Any

from vibe_sinter.circuits import NoiseModel, check_noise
from vibe_sinter.storage.identity import NOISE_STRENGTHS

_SMALL = 0.1  # strengths under this look like probabilities, and a p under it like an error rate

_log = logging.getLogger(__name__)


def noise_labels(noise: object, p: object) -> dict[str, Any]:
    """A preset has just its name, also when it is spelt out. `p` is left out if it is None."""
    model, scale = NoiseModel.of(noise), checked_scale(noise, p)
    labels: dict[str, Any] = {"noise": model.name or unique_name(model)}
    if labels["noise"] != model.preset:
        labels[NOISE_STRENGTHS] = model.canonical()
    return labels if scale is None else labels | {"p": scale}


def checked_scale(noise: object, p: object) -> float | None:
    """As `check_noise`, but it also notices an empty table, and probabilities scaled by mistake."""
    scale, strengths = check_noise(noise, p), dict(NoiseModel.of(noise).strengths)
    if not strengths:
        raise ValueError("The noise model has no strength above zero, so no shot could fail.")
    if scale and scale < _SMALL and max(strengths.values()) < _SMALL:
        _log.warning(
            "The strengths of the noise model %s look like probabilities, but p multiplies them. "
            "To use them as they stand, leave p out or set it to 1.",
            unique_name(NoiseModel.of(noise)),
        )
    return scale


def unique_name(model: NoiseModel) -> str:
    """A preset's name, or one that ends in a digest. Rows are stored under it: never change it."""
    if model.preset and model.name in (None, model.preset):
        return model.preset
    digest = hashlib.sha256(json.dumps(model.canonical()).encode()).hexdigest()
    return f"{model.name or 'custom'}-{digest[:8]}"
