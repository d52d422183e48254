"""The noise pass: uniform depolarising noise, or SI1000, with or without transpiling to CZ."""

import collections
import dataclasses

import stim

from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.circuits.layers import layers_of, numbered_operations, where
from vibe_sinter.circuits.noise.transpile import transpiled
from vibe_sinter.circuits.operations import (
    Block,
    Layer,
    Loop,
    Operation,
    as_circuit,
    gate_data,
    operations_in,
)

# Depolarising is complete at 3/4, and SI1000 flips a result with 5p.
_MAX_P = {"uniform": 0.75, "si1000": 0.2, "si1000-native": 0.2}

NOISE_MODELS = tuple(_MAX_P)


@dataclasses.dataclass(frozen=True)
class _Strengths:
    """`waiting` is added to `idle` in a layer that measures or resets."""

    one_qubit_gate: float
    two_qubit_gate: float
    reset: float
    result: float
    after_measurement: float
    idle: float
    waiting: float

    @classmethod
    def of(cls, noise: str, p: float) -> "_Strengths":
        if noise == "uniform":
            return cls(p, p, reset=p, result=p, after_measurement=p, idle=p, waiting=0)
        return cls(
            p / 10, p, reset=2 * p, result=5 * p, after_measurement=p, idle=p / 10, waiting=2 * p
        )


def check_noise(noise: object, p: object) -> float:
    """Returns `p` as a float if the model exists and `p` is in its range."""
    name = check_choice("noise model", noise, NOISE_MODELS)
    return check_number(f"p for {name} noise", p, 0, _MAX_P[name])


def add_noise(circuit: stim.Circuit, *, noise: str, p: float) -> stim.Circuit:
    """Returns a noisy copy of a noiseless circuit, with the same results and detectors at p = 0.

    Noise goes on layer by layer. A layer ends at TICK; gates that share a qubit with no TICK
    between them are packed into as few layers as their order allows. Pauli feedback is noiseless.
    Only qubits that some gate acts on get idling noise.

    Args:
        circuit: has no noise yet, and no SPP on more than two qubits.
        noise: "uniform", which keeps the gates; "si1000", which first rewrites controlled
            Paulis, resets and one-qubit measurements with CZ, R, M and one-qubit Cliffords;
            or "si1000-native", which has SI1000's strengths and keeps the gates.
        p: from 0 to 0.75 for "uniform", and to 0.2 for the others.

    Raises:
        ValueError: the arguments or the circuit break one of these rules.
    """
    strengths = _Strengths.of(noise, check_noise(noise, p))
    if not isinstance(circuit, stim.Circuit):
        raise ValueError(f"circuit must be a stim.Circuit, not {type(circuit).__name__}.")
    blocks = layers_of(circuit)
    if any(map(_objection, operations_in(blocks))):
        line, operation = next(pair for pair in numbered_operations(circuit) if _objection(pair[1]))
        raise ValueError(f"Cannot add noise at {where(line, operation)}: {_objection(operation)}")
    qubits = {qubit for op in operations_in(blocks) if op.takes_time for qubit in op.qubits}
    if noise != "si1000":
        return as_circuit(_noisy(blocks, strengths, qubits))
    coordinates = [
        Operation("QUBIT_COORDS", (str(qubit),), tuple(position))
        for qubit, position in sorted(circuit.get_final_qubit_coordinates().items())
    ]
    return as_circuit([coordinates]) + as_circuit(_noisy(transpiled(blocks), strengths, qubits))


def _objection(operation: Operation) -> str | None:
    if operation.arguments and (
        gate_data(operation.name).is_noisy_gate or operation.name == "MPAD"
    ):
        return "the circuit already has noise. Pass circuit.without_noise() to replace it."
    if operation.name.startswith("SPP") and any(len(p.qubits) > 2 for p in operation.parts()):
        return (
            f"the models have no rule for {operation.name} on more than two qubits. "
            "Write it with smaller gates."
        )
    return None


def _noisy(blocks: list[Block], strengths: _Strengths, qubits: set[int]) -> list[Block]:
    return [
        Loop(block.count, _noisy(block.body, strengths, qubits))
        if isinstance(block, Loop)
        else _noisy_layer(block, strengths, qubits)
        for block in blocks
    ]


def _noisy_layer(layer: Layer, strengths: _Strengths, qubits: set[int]) -> Layer:
    noisy: Layer = []
    channels: dict[tuple[str, float], list[int]] = collections.defaultdict(list)
    collapses = False
    for operation in layer:
        if operation.takes_time and operation.targets:
            data = gate_data(operation.name)
            collapses |= not data.is_unitary
            for part in operation.parts() if data.takes_pauli_targets else [operation]:
                channels[_channel_after(part, strengths)] += part.qubits
            if data.produces_measurements and strengths.result:
                operation = dataclasses.replace(operation, arguments=(strengths.result,))
        noisy.append(operation)
    idle = sorted(qubits.difference(*channels.values()))
    after = sorted(channels.items())
    for strength in (strengths.idle, strengths.waiting * collapses):
        if idle and strength:
            after.append((("DEPOLARIZE1", strength), idle))
    return noisy + [Operation(name, tuple(map(str, on)), (p,)) for (name, p), on in after]


def _channel_after(operation: Operation, strengths: _Strengths) -> tuple[str, float]:
    data = gate_data(operation.name)
    if data.is_reset:
        return "Z_ERROR" if operation.name.endswith("X") else "X_ERROR", strengths.reset
    is_pair = data.is_two_qubit_gate or (data.takes_pauli_targets and len(operation.qubits) == 2)
    channel = "DEPOLARIZE2" if is_pair else "DEPOLARIZE1"
    if data.produces_measurements:
        return channel, strengths.after_measurement
    return channel, strengths.two_qubit_gate if is_pair else strengths.one_qubit_gate
