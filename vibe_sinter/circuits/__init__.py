"""Memory and logical circuits, and the noise that goes on them."""

from vibe_sinter.circuits.families.registry import (
    FAMILIES,
    check_memory_arguments,
    count_qubits,
    lattice,
    memory_circuit,
    resolve_rounds,
)
from vibe_sinter.circuits.logic.logical import logical_circuit, plan_logical_circuit
from vibe_sinter.circuits.logic.named import NAMED_LOGIC
from vibe_sinter.circuits.noise.channels import add_noise
from vibe_sinter.circuits.noise.models import NOISE_MODELS, NoiseModel, check_noise

__all__ = [
    "FAMILIES",
    "NAMED_LOGIC",
    "NOISE_MODELS",
    "NoiseModel",
    "add_noise",
    "check_memory_arguments",
    "check_noise",
    "count_qubits",
    "lattice",
    "logical_circuit",
    "memory_circuit",
    "plan_logical_circuit",
    "resolve_rounds",
]
