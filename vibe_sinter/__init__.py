"""VibeLSD colour code decoders for sinter, with circuits, experiments and figures.

The names in `__all__` are the public interface. Submodules are private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vibe_sinter.analysis.footprint.fit import fit_footprint
    from vibe_sinter.chips.budget import error_budget
    from vibe_sinter.chips.drawing import plot_chip
    from vibe_sinter.chips.learning import learn_noise
    from vibe_sinter.circuits import (
        add_noise,
        lattice,
        load_device,
        logical_circuit,
        memory_circuit,
    )
    from vibe_sinter.circuits.cultivation import cultivation_circuit
    from vibe_sinter.decoding.plus.decoder import VibeLSDPlus
    from vibe_sinter.decoding.vibelsd import VibeLSD
    from vibe_sinter.estimating import estimate_failure_rate
    from vibe_sinter.plotting import (
        plot_footprint,
        plot_lambda,
        plot_postselection,
        plot_rates,
        plot_rounds,
        plot_threshold,
    )
    from vibe_sinter.plugin.registry import sinter_decoders, sinter_samplers
    from vibe_sinter.plugin.sampler import DecoderSampler
    from vibe_sinter.plugin.vibelsd import VibeLSDDecoder, VibeLSDPlusDecoder
    from vibe_sinter.postselecting import postselection_table
    from vibe_sinter.running import run_experiment
    from vibe_sinter.tables import (
        footprint_table,
        lambda_table,
        load_results,
        rounds_table,
        sum_bases,
        threshold_table,
    )

# Sinter's workers import this package as they start, so each name loads on first use.
_HOMES = {
    "DecoderSampler": "plugin.sampler",
    "VibeLSD": "decoding.vibelsd",
    "VibeLSDDecoder": "plugin.vibelsd",
    "VibeLSDPlus": "decoding.plus.decoder",
    "VibeLSDPlusDecoder": "plugin.vibelsd",
    "add_noise": "circuits",
    "cultivation_circuit": "circuits.cultivation",
    "error_budget": "chips.budget",
    "estimate_failure_rate": "estimating",
    "fit_footprint": "analysis.footprint.fit",
    "footprint_table": "tables",
    "lambda_table": "tables",
    "lattice": "circuits",
    "learn_noise": "chips.learning",
    "load_device": "circuits",
    "load_results": "tables",
    "logical_circuit": "circuits",
    "memory_circuit": "circuits",
    "plot_chip": "chips.drawing",
    "plot_footprint": "plotting",
    "plot_lambda": "plotting",
    "plot_postselection": "plotting",
    "plot_rates": "plotting",
    "plot_rounds": "plotting",
    "plot_threshold": "plotting",
    "postselection_table": "postselecting",
    "rounds_table": "tables",
    "run_experiment": "running",
    "sinter_decoders": "plugin.registry",
    "sinter_samplers": "plugin.registry",
    "sum_bases": "tables",
    "threshold_table": "tables",
}

__all__ = [
    "DecoderSampler",
    "VibeLSD",
    "VibeLSDDecoder",
    "VibeLSDPlus",
    "VibeLSDPlusDecoder",
    "add_noise",
    "cultivation_circuit",
    "error_budget",
    "estimate_failure_rate",
    "fit_footprint",
    "footprint_table",
    "lambda_table",
    "lattice",
    "learn_noise",
    "load_device",
    "load_results",
    "logical_circuit",
    "memory_circuit",
    "plot_chip",
    "plot_footprint",
    "plot_lambda",
    "plot_postselection",
    "plot_rates",
    "plot_rounds",
    "plot_threshold",
    "postselection_table",
    "rounds_table",
    "run_experiment",
    "sinter_decoders",
    "sinter_samplers",
    "sum_bases",
    "threshold_table",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
