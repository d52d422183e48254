"""How a noise model is written in a row's metadata, so that no two models share a row."""

import hashlib
import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vibe_sinter.circuits import NoiseModel, check_noise, is_device_file, load_device
from vibe_sinter.circuits.noise.uneven import largest
from vibe_sinter.storage.identity import NOISE_STRENGTHS

_SMALL = 0.1  # strengths under this look like probabilities, and a p under it like an error rate

_log = logging.getLogger(__name__)


def read_noise(entry: Any, folder: Path) -> Any:
    """Loads the calibration file that an entry is, or that it names under `device`."""
    if not isinstance(entry, Mapping):
        return load_device(folder / entry) if is_device_file(entry) else entry
    if "device" not in entry:
        return entry
    changes = dict(entry)
    return load_device(folder / str(changes.pop("device"))) | changes


def noise_labels(noise: object, p: object) -> dict[str, Any]:
    """A preset has just its name, also when it is spelt out. `p` is left out if it is None."""
    model, scale = NoiseModel.of(noise), checked_scale(noise, p)
    labels: dict[str, Any] = {"noise": model.name or unique_name(model)}
    if labels["noise"] != model.preset:
        labels[NOISE_STRENGTHS] = stored_strengths(model)
    return labels if scale is None else labels | {"p": scale}


def stored_strengths(model: NoiseModel) -> dict[str, Any]:
    """A chip's hundreds of figures would swamp each row, so one digest stands for them all."""
    whole = model.canonical()
    if not any(isinstance(value, dict) for value in whole.values()):
        return whole
    even = {k: v for k, v in whole.items() if k != "place" and not isinstance(v, dict)}
    return even | {"chip": _digest({k: v for k, v in whole.items() if k not in even})[:12]}


def checked_scale(noise: object, p: object) -> float | None:
    """As `check_noise`, but it also notices an empty table, and probabilities scaled by mistake."""
    scale, model = check_noise(noise, p), NoiseModel.of(noise)
    if not model.strengths:
        raise ValueError("The noise model has no strength above zero, so no shot could fail.")
    is_small = model.chip or all(largest(value) < _SMALL for _, value in model.strengths)
    if scale and scale < _SMALL and is_small:
        _log.warning(
            "The strengths of the noise model %s look like probabilities, but p multiplies them. "
            "To use them as they stand, leave p out or set it to 1.",
            unique_name(model),
        )
    return scale


def unique_name(model: NoiseModel) -> str:
    """A preset's name, or one that ends in a digest. Rows are stored under it: never change it."""
    if model.preset and model.name in (None, model.preset):
        return model.preset
    return f"{model.name or 'custom'}-{_digest(model.canonical())[:8]}"


def _digest(form: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(form).encode()).hexdigest()
