"""What one gate takes, in the logical circuits that repeat a gate to measure its error."""

from collections.abc import Mapping
from typing import Any, NamedTuple

# How many times in a row each circuit runs its gate. A circuit is known by the digest of its text,
# because users may give their own circuits any name.
_IN_SEQUENCE = {
    "b5f6aa13615f27e0": 1,  # cx_surgery
    "5e0a224bd5895cfe": 1,  # cx_transversal
    "7d017f24131bdf1d": 10,  # idle, in the experiment `logic`
    "2bff2c776b2e6458": 10,  # H
    "8d0109a24ce33406": 10,  # S
    "a1b21a46c1ccc1db": 10,  # CX
}
_SIDE_BY_SIDE = 2  # on X eigenstates and on Z eigenstates
GATE_LABELS = ("gates_side_by_side", "gates_in_sequence")  # with which users describe their own


class GateCost(NamedTuple):
    """One gate of a circuit.

    Attributes:
        side_by_side: copies of the gate. Each sees only its X errors or only its Z errors, so their
            failures together make up the error of one gate, and are not to be divided by this.
        in_sequence: times that each copy runs, which do share the failures.
        qubits: physical qubits, with the ancillas, and any spare patch and seams.
        rounds: rounds of checks, with any that split patches, and without those that prepare them.
    """

    side_by_side: int
    in_sequence: int
    qubits: int
    rounds: int


def gate_cost(labels: Mapping[str, Any]) -> GateCost | None:
    """From a row's sizes, and its digest or `GATE_LABELS`. None if any of those is missing."""
    digest, _, _revision = str(labels.get("circuit")).partition("-")
    if labels.keys() & GATE_LABELS:
        beside, in_sequence = (labels.get(key, 1) for key in GATE_LABELS)
    else:
        beside, in_sequence = _SIDE_BY_SIDE, _IN_SEQUENCE.get(digest, 0)
    if not (beside and in_sequence and all(map(labels.get, ("q", "r", "layer_rounds")))):
        return None
    rounds = labels["r"] - labels["layer_rounds"]  # the first layer prepares the patches
    cost = GateCost(beside, in_sequence, labels["q"] // beside, rounds // in_sequence)
    return cost if min(cost) > 0 else None
