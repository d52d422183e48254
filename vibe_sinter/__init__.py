"""VibeLSD colour code decoders for sinter, with circuits, experiments and figures.

The names in `__all__` are the public interface. Submodules are private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vibe_sinter.analysis.footprint import fit_footprint
    from vibe_sinter.circuits import add_noise, lattice, memory_circuit
    from vibe_sinter.decoding.plus.decoder import VibeLSDPlus
    from vibe_sinter.decoding.vibelsd import VibeLSD
    from vibe_sinter.plugin.registry import sinter_decoders, sinter_samplers
    from vibe_sinter.plugin.sampler import DecoderSampler
    from vibe_sinter.plugin.vibelsd import VibeLSDDecoder, VibeLSDPlusDecoder

# Sinter's workers import this package as they start, so each name loads on first use.
_HOMES = {
    "DecoderSampler": "plugin.sampler",
    "VibeLSD": "decoding.vibelsd",
    "VibeLSDDecoder": "plugin.vibelsd",
    "VibeLSDPlus": "decoding.plus.decoder",
    "VibeLSDPlusDecoder": "plugin.vibelsd",
    "add_noise": "circuits",
    "fit_footprint": "analysis.footprint",
    "lattice": "circuits",
    "memory_circuit": "circuits",
    "sinter_decoders": "plugin.registry",
    "sinter_samplers": "plugin.registry",
}

__all__ = [
    "DecoderSampler",
    "VibeLSD",
    "VibeLSDDecoder",
    "VibeLSDPlus",
    "VibeLSDPlusDecoder",
    "add_noise",
    "fit_footprint",
    "lattice",
    "memory_circuit",
    "sinter_decoders",
    "sinter_samplers",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
