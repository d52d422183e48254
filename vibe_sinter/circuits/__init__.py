"""Memory and logical circuits, and the noise that goes on them."""

from vibe_sinter.circuits.devices.loading import is_device_file, load_device
from vibe_sinter.circuits.families import registry
from vibe_sinter.circuits.families.registry import (
    FAMILIES,
    check_memory_arguments,
    count_qubits,
    lattice,
    resolve_rounds,
)
from vibe_sinter.circuits.logic import logical
from vibe_sinter.circuits.logic.logical import plan_logical_circuit
from vibe_sinter.circuits.logic.named import NAMED_LOGIC
from vibe_sinter.circuits.noise.channels import add_noise
from vibe_sinter.circuits.noise.models import NOISE_MODELS, NoiseModel, check_noise
from vibe_sinter.circuits.noise.placement import naming_largest_fit

memory_circuit = naming_largest_fit(registry.memory_circuit)
logical_circuit = naming_largest_fit(logical.logical_circuit)

__all__ = [
    "FAMILIES",
    "NAMED_LOGIC",
    "NOISE_MODELS",
    "NoiseModel",
    "add_noise",
    "check_memory_arguments",
    "check_noise",
    "count_qubits",
    "is_device_file",
    "lattice",
    "load_device",
    "logical_circuit",
    "memory_circuit",
    "plan_logical_circuit",
    "resolve_rounds",
]
