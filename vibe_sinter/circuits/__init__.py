"""Memory circuits for colour codes and the surface code, and the noise that goes on them."""

from vibe_sinter.circuits.families import (
    FAMILIES,
    check_memory_arguments,
    count_qubits,
    lattice,
    memory_circuit,
)
from vibe_sinter.circuits.noise import NOISE_MODELS, add_noise

__all__ = [
    "FAMILIES",
    "NOISE_MODELS",
    "add_noise",
    "check_memory_arguments",
    "count_qubits",
    "lattice",
    "memory_circuit",
]
