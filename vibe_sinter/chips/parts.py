"""What a table needs to know of a circuit's qubits: their names, positions and couplers."""

import ast
from typing import NamedTuple

import stim

from vibe_sinter.circuits.layers import gate_qubits, numbered_operations, qubit_names
from vibe_sinter.circuits.operations import gate_data


class Parts(NamedTuple):
    """`names` and `positions` have every qubit that gates act on. A position may be empty."""

    names: dict[int, str]
    positions: dict[int, tuple[float, ...]]
    couplers: list[tuple[int, ...]]

    @classmethod
    def of(cls, circuit: stim.Circuit) -> "Parts":
        qubits = sorted(gate_qubits(circuit))
        names, positions = qubit_names(circuit), circuit.get_final_qubit_coordinates()
        gates = (
            part
            for _, operation in numbered_operations(circuit)
            if not gate_data(operation.name).is_single_qubit_gate
            for part in operation.parts()
            if part.takes_time
        )
        return cls(
            {qubit: names.get(qubit, str(qubit)) for qubit in qubits},
            {qubit: tuple(positions.get(qubit, ())) for qubit in qubits},
            sorted({tuple(sorted(gate.qubits)) for gate in gates if len(gate.qubits) == 2}),
        )

    def label(self, qubits: tuple[int, ...]) -> str:
        kind = {0: "no qubit", 1: "qubit ", 2: "coupler "}.get(len(qubits), "qubits ")
        return kind + "-".join(self.names.get(qubit, str(qubit)) for qubit in qubits)

    def as_text(self) -> str:
        """For a table's attrs, which pandas copies at every step and saves as JSON."""
        return repr(tuple(self))

    @classmethod
    def from_text(cls, text: str) -> "Parts":
        return cls(*ast.literal_eval(text))
