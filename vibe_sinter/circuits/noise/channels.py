"""The noise pass: puts a model's error channels into a noiseless circuit, layer by layer."""

import collections
import dataclasses
import itertools
import logging
from collections.abc import Iterable, Mapping

import stim

from vibe_sinter.circuits.layers import check_circuit, layers_of, numbered_operations, where
from vibe_sinter.circuits.noise.heralds import ERASE, with_herald_detectors
from vibe_sinter.circuits.noise.layout import Layout
from vibe_sinter.circuits.noise.models import (
    ERASURE,
    IDLING,
    STRENGTHS,
    UNBIASED,
    Noise,
    NoiseModel,
    check_noise,
)
from vibe_sinter.circuits.noise.placement import Uses, place_on_chip
from vibe_sinter.circuits.noise.transpile import transpiled
from vibe_sinter.circuits.noise.uneven import Uneven, Value, described, in_order, value_on
from vibe_sinter.circuits.operations import (
    Block,
    Layer,
    Operation,
    as_circuit,
    counted_layers,
    gate_data,
    operations_in,
    with_layers,
)

_log = logging.getLogger(__name__)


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
            The strength "erasure" erases each qubit after a two-qubit gate, and adds a result
            and a detector for each herald.
            In place of a number, a table gives values by qubit or coupler, and a "default".
            With a chip from `load_device`, the circuit is moved onto that chip's qubits.
        p: multiplies the strengths. It runs from 0 to 0.75 for "uniform", and to 0.2 for the other
            presets. Without it, a dict's strengths are probabilities.

    Raises:
        ValueError: the arguments or the circuit break one of these rules.

    >>> print(add_noise(stim.Circuit("CZ 0 1"), noise={"two_qubit": 0.003}))
    CZ 0 1
    DEPOLARIZE2(0.003) 0 1
    >>> print(add_noise(stim.Circuit("M 0 1 2"), noise={"measure": {"default": 0.01, 2: 0.08}}))
    M(0.01) 0 1
    M(0.08) 2
    """
    return noisy_circuit(circuit, noise, p, tagged=False)


def noisy_circuit(
    circuit: stim.Circuit, noise: Noise, p: float | None, *, tagged: bool
) -> stim.Circuit:
    """If `tagged`, each channel has its key for a tag."""
    model = NoiseModel.of(noise)
    probabilities = model.probabilities(check_noise(noise, p))
    blocks = layers_of(check_circuit(circuit))
    if any(map(_objection, operations_in(blocks))):
        line, operation = next(pair for pair in numbered_operations(circuit) if _objection(pair[1]))
        raise ValueError(f"Cannot add noise at {where(line, operation)}: {_objection(operation)}")
    names = {q: str(q) for op in operations_in(blocks) if op.takes_time for q in op.qubits}
    coordinates: Layer = []
    if model.gates == "cz":
        blocks = transpiled(blocks)
        coordinates = [
            Operation("QUBIT_COORDS", (str(qubit),), tuple(position))
            for qubit, position in sorted(circuit.get_final_qubit_coordinates().items())
        ]
    if chip := model.chip:
        places = place_on_chip(circuit, _uses(blocks, names), dict(model.strengths), chip)
        blocks = _moved(blocks, places, chip)
        coordinates = _coordinates_on_chip(circuit, places, chip)
        names = {chip.indices[name]: name for name in places.values()}
    elif uneven := [value for value in probabilities.values() if isinstance(value, Uneven)]:
        _warn_of_unused(uneven, _uses(blocks, names))
    noisy = with_layers(blocks, _Pass(names, probabilities, model.idle_bias, tagged).noisy_layer)
    if ERASURE in probabilities:
        noisy = with_herald_detectors(noisy, coordinates)
    return as_circuit([coordinates]) + as_circuit(noisy)


def _uses(blocks: list[Block], names: dict[int, str]) -> Uses:
    everything = _Pass(names, dict.fromkeys((*STRENGTHS, ERASURE), 0.5), UNBIASED, tagged=True)
    uses: collections.Counter[tuple[str, tuple[int, ...]]] = collections.Counter()
    for layer, times in counted_layers(blocks):
        for operation in everything.noisy_layer(layer):
            if operation.arguments and gate_data(operation.name).is_noisy_gate:
                for part in operation.parts():
                    uses[operation.tag[1:-1], tuple(sorted(part.qubits))] += times
    return {(key, part): times for (key, part), times in uses.items() if len(part) <= 2}


def _warn_of_unused(values: list[Uneven], uses: Uses) -> None:
    used = {in_order(map(str, part)) for _, part in uses}
    used |= {(name,) for part in used for name in part}
    if unused := sorted({part for value in values for part, _ in value.listed} - used):
        more = f" and {len(unused) - 3} more" if len(unused) > 3 else ""
        parts = ", ".join(map(described, unused[:3]))
        _log.warning("The noise lists %s%s, which the circuit does not use.", parts, more)


def _moved(blocks: list[Block], places: dict[int, str], chip: Layout) -> list[Block]:
    """Qubits that only virtual operations name go beyond the chip's."""
    indices = collections.defaultdict(
        itertools.count(max(chip.indices.values(), default=0) + 1).__next__,
        {qubit: chip.indices[name] for qubit, name in places.items()},
    )
    return with_layers(
        blocks, lambda layer: [op.moved(indices) for op in layer if op.name != "QUBIT_COORDS"]
    )


def _coordinates_on_chip(circuit: stim.Circuit, places: dict[int, str], chip: Layout) -> Layer:
    """The chip's, or else the circuit's own. A name that is not the qubit's index is its tag."""
    own, positions = circuit.get_final_qubit_coordinates(), dict(chip.qubits)
    layer = []
    for index, name, qubit in sorted((chip.indices[n], n, q) for q, n in places.items()):
        position = positions[name] or tuple(own.get(qubit, ()))
        tag = "" if name == str(index) else f"[{name}]"
        layer += [Operation("QUBIT_COORDS", (str(index),), position, tag)] * bool(position or tag)
    return layer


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
class _Pass:
    """Puts noise on layers.

    Attributes:
        names: for each qubit that gates act on, what uneven values call it.
        probabilities: for each of the model's strengths that is not zero.
    """

    names: dict[int, str]
    probabilities: Mapping[str, Value]
    idle_bias: Value
    tagged: bool

    def noisy_layer(self, layer: Layer) -> Layer:
        """Noise ends the layer, unless something that takes no time would see a qubit first."""
        noisy: Layer = []
        channels: dict[tuple[str, float, str], list[int]] = collections.defaultdict(list)
        gates = [operation for operation in layer if operation.takes_time and operation.targets]
        idle = sorted(set(self.names).difference(*(gate.qubits for gate in gates)))
        collapses = any(not gate_data(gate.name).is_unitary for gate in gates)
        idling = [op for key in IDLING[: 1 + collapses] for op in self._idling(key, idle)]
        erasures: Layer = []  # in the order of the gates, so that strengths never move a detector

        def add_what_is_due() -> None:
            for (channel, probability, tag), qubits in sorted(channels.items()):
                noisy.append(Operation(channel, tuple(map(str, qubits)), (probability,), tag))
            noisy.extend(erasures + idling)
            for due in (channels, erasures, idling):
                due.clear()

        has_begun = False
        for operation in layer:
            if not (operation.takes_time and operation.targets):
                if has_begun and operation.qubits and not operation.is_feedback:
                    add_what_is_due()
                noisy.append(operation)
                continue
            has_begun, data = True, gate_data(operation.name)
            for part in operation.parts() if data.takes_pauli_targets else [operation]:
                channel, key = _channel_after(part)
                if key in self.probabilities:
                    width = 1 + (channel == "DEPOLARIZE2")
                    for probability, qubits in self._by_probability(key, part.qubits, width):
                        channels[channel, probability, self._tag(key)] += qubits
                if key == "two_qubit" and ERASURE in self.probabilities:
                    erasures += [
                        Operation(ERASE, tuple(map(str, qubits)), (chance,), self._tag(ERASURE))
                        for chance, qubits in self._by_probability(ERASURE, part.qubits, 1)
                    ]
            noisy += self._with_flips(operation) if data.produces_measurements else [operation]
        add_what_is_due()
        return noisy

    def _tag(self, key: str) -> str:
        return f"[{key}]" if self.tagged else ""

    def _on(self, value: Value, qubits: Iterable[int]) -> float:
        return value_on(value, (self.names[qubit] for qubit in qubits))

    def _by_probability(
        self, key: str, qubits: list[int], width: int
    ) -> list[tuple[float, list[int]]]:
        if not isinstance(value := self.probabilities[key], Uneven):
            return [(value, qubits)]
        parts = (qubits[at : at + width] for at in range(0, len(qubits), width))
        return [(probability, part) for part in parts if (probability := self._on(value, part))]

    def _with_flips(self, measurement: Operation) -> Layer:
        value, tag = self.probabilities.get("measure", 0.0), self._tag("measure") or measurement.tag
        return [
            Operation(part.name, part.targets, (flip,), tag)
            if (flip := self._on(value, part.qubits))
            else part
            for part in (measurement.parts() if isinstance(value, Uneven) else [measurement])
        ]

    def _idling(self, key: str, qubits: list[int]) -> Layer:
        value = self.probabilities.get(key, 0.0)
        is_even = not isinstance(value, Uneven) and not isinstance(self.idle_bias, Uneven)
        layer = []
        for part in [qubits] if is_even else [[qubit] for qubit in qubits]:
            if part and (probability := self._on(value, part)):
                channel, arguments = _idle_channel(probability, self._on(self.idle_bias, part))
                layer.append(Operation(channel, tuple(map(str, part)), arguments, self._tag(key)))
        return layer


def _idle_channel(probability: float, bias: float) -> tuple[str, tuple[float, ...]]:
    if bias == UNBIASED:
        return "DEPOLARIZE1", (probability,)
    x_or_y = probability / (1 + bias)
    return "PAULI_CHANNEL_1", (x_or_y / 2, x_or_y / 2, probability - x_or_y)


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
