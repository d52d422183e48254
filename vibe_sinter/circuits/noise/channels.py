"""The noise pass: puts a model's error channels into a noiseless circuit, layer by layer."""

import collections
import dataclasses

import stim

from vibe_sinter.circuits.layers import check_circuit, layers_of, numbered_operations, where
from vibe_sinter.circuits.noise.models import IDLING, UNBIASED, Noise, NoiseModel, check_noise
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


def add_noise(circuit: stim.Circuit, *, noise: Noise, p: float | None = None) -> stim.Circuit:
    """Returns a noisy copy of a noiseless circuit, with the same results and detectors at p = 0.

    Noise goes on layer by layer. A layer ends at TICK; gates that share a qubit with no TICK
    between them are packed into as few layers as their order allows. Pauli feedback is noiseless.
    Only qubits that some gate acts on get idling noise.

    Args:
        circuit: has no noise yet, and no SPP on more than two qubits.
        noise: "uniform", which keeps the gates; "si1000", which first rewrites controlled
            Paulis, resets and one-qubit measurements with CZ, R, M and one-qubit Cliffords;
            "si1000-native", which has SI1000's strengths and keeps the gates; or a dict. Its
            strengths are "two_qubit", "one_qubit", "measure", "after_measure", "reset", "idle"
            and "idle_while_measuring", each 0 if missing. It may also have "gates" ("native", the
            default, or "cz"), "idle_bias" (Z over X and Y together, from 0.5) and "name".
        p: multiplies the strengths. It runs from 0 to 0.75 for "uniform", and to 0.2 for the other
            presets. Without it, a dict's strengths are probabilities.

    Raises:
        ValueError: the arguments or the circuit break one of these rules.

    >>> print(add_noise(stim.Circuit("CZ 0 1"), noise={"two_qubit": 0.003}))
    CZ 0 1
    DEPOLARIZE2(0.003) 0 1
    """
    model = NoiseModel.of(noise)
    probabilities = model.probabilities(check_noise(noise, p))
    blocks = layers_of(check_circuit(circuit))
    if any(map(_objection, operations_in(blocks))):
        line, operation = next(pair for pair in numbered_operations(circuit) if _objection(pair[1]))
        raise ValueError(f"Cannot add noise at {where(line, operation)}: {_objection(operation)}")
    qubits = {qubit for op in operations_in(blocks) if op.takes_time for qubit in op.qubits}
    device = _Device(qubits, probabilities, model.idle_bias)
    if model.gates == "native":
        return as_circuit(device.noisy(blocks))
    coordinates = [
        Operation("QUBIT_COORDS", (str(qubit),), tuple(position))
        for qubit, position in sorted(circuit.get_final_qubit_coordinates().items())
    ]
    return as_circuit([coordinates]) + as_circuit(device.noisy(transpiled(blocks)))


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


@dataclasses.dataclass(frozen=True)
class _Device:
    """`probabilities` has a key for each of the model's strengths that is not zero."""

    qubits: set[int]
    probabilities: dict[str, float]
    idle_bias: float

    def noisy(self, blocks: list[Block]) -> list[Block]:
        return [
            Loop(block.count, self.noisy(block.body))
            if isinstance(block, Loop)
            else self._noisy_layer(block)
            for block in blocks
        ]

    def _noisy_layer(self, layer: Layer) -> Layer:
        """Noise ends the layer, unless something that takes no time would see a qubit first."""
        noisy: Layer = []
        channels: dict[tuple[str, float], list[int]] = collections.defaultdict(list)
        gates = [operation for operation in layer if operation.takes_time and operation.targets]
        idle = sorted(self.qubits.difference(*(gate.qubits for gate in gates)))
        collapses = any(not gate_data(gate.name).is_unitary for gate in gates)
        idling = [
            self._idling(self.probabilities[key]).on(map(str, idle))
            for key in (IDLING if collapses else IDLING[:1])
            if idle and self.probabilities.get(key)
        ]

        def add_what_is_due() -> None:
            for (channel, probability), qubits in sorted(channels.items()):
                noisy.append(Operation(channel, tuple(map(str, qubits)), (probability,)))
            noisy.extend(idling)
            channels.clear()
            idling.clear()

        has_begun = False
        for operation in layer:
            if operation.takes_time and operation.targets:
                has_begun, data = True, gate_data(operation.name)
                for part in operation.parts() if data.takes_pauli_targets else [operation]:
                    channel, key = _channel_after(part)
                    if key in self.probabilities:
                        channels[channel, self.probabilities[key]] += part.qubits
                if data.produces_measurements and (flip := self.probabilities.get("measure")):
                    operation = dataclasses.replace(operation, arguments=(flip,))
            elif has_begun and operation.qubits and not operation.is_feedback:
                add_what_is_due()
            noisy.append(operation)
        add_what_is_due()
        return noisy

    def _idling(self, probability: float) -> Operation:
        if self.idle_bias == UNBIASED:
            return Operation("DEPOLARIZE1", arguments=(probability,))
        x_or_y = probability / (1 + self.idle_bias)
        return Operation(
            "PAULI_CHANNEL_1", arguments=(x_or_y / 2, x_or_y / 2, probability - x_or_y)
        )


def _channel_after(operation: Operation) -> tuple[str, str]:
    """Stim's name for the channel, and the key of its strength."""
    data = gate_data(operation.name)
    if data.is_reset:
        return "Z_ERROR" if operation.name.endswith("X") else "X_ERROR", "reset"
    is_pair = data.is_two_qubit_gate or (data.takes_pauli_targets and len(operation.qubits) == 2)
    channel = "DEPOLARIZE2" if is_pair else "DEPOLARIZE1"
    if data.produces_measurements:
        return channel, "after_measure"
    return channel, "two_qubit" if is_pair else "one_qubit"
