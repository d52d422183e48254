"""A logical circuit on its own: its layers, and which parities of its results are deterministic."""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Iterator

import stim

from vibe_sinter.circuits.flows import eliminate, set_bits
from vibe_sinter.circuits.layers import layers_of
from vibe_sinter.circuits.logic import cliffords
from vibe_sinter.circuits.operations import Block, Layer, Loop, operations_in

RESETS = {"R": "Z", "RX": "X", "MR": "Z", "MRX": "X"}
MEASUREMENTS = {"M": "Z", "MX": "X", "MR": "Z", "MRX": "X", "MZZ": "Z", "MXX": "X"}
GATES = {*cliffords.ONE_QUBIT_GATES, "CX", "CZ"}

MAX_OBSERVABLES = 1024


@dataclasses.dataclass
class Measurement:
    """Of one qubit, or of the product over two neighbours, the lower first."""

    qubits: tuple[int, ...]
    basis: str
    inverted: bool
    observables: list[int] = dataclasses.field(default_factory=list)


@dataclasses.dataclass
class LogicalLayer:
    """Readouts, then gates, then resets, then rounds of checks, which run the merges.

    Qubits count from 0 up.

    Attributes:
        measurements: readouts and merges, in the order of their results.
        resets: the basis for each qubit.
        live: the qubits that hold a state after the layer, and so run the rounds.
        observed: for a qubit and a basis, the observables that hold that Pauli after the layer.
    """

    measurements: list[Measurement] = dataclasses.field(default_factory=list)
    gates: list[tuple[str, tuple[int, ...]]] = dataclasses.field(default_factory=list)
    resets: dict[int, str] = dataclasses.field(default_factory=dict)
    live: list[int] = dataclasses.field(default_factory=list)
    observed: dict[tuple[int, str], list[int]] = dataclasses.field(default_factory=dict)

    @property
    def readouts(self) -> list[Measurement]:
        return [each for each in self.measurements if len(each.qubits) == 1]

    @property
    def merges(self) -> list[Measurement]:
        return [each for each in self.measurements if len(each.qubits) == 2]

    @property
    def has_gate_time(self) -> bool:
        """Whether it has gates, or is empty and so stands for a layer of identities."""
        return bool(self.gates or (self.live and not self.measurements and not self.resets))

    @property
    def uses(self) -> set[int]:
        """The qubits whose state it needs."""
        gated = (qubit for _, qubits in self.gates for qubit in qubits)
        return {*gated, *(qubit for each in self.measurements for qubit in each.qubits)}


@dataclasses.dataclass(frozen=True)
class Program:
    qubits: int
    observables: int
    layers: list[LogicalLayer]

    @property
    def seams(self) -> dict[int, list[str]]:
        """The qubits that are at some time merged with the next, and the basis of each merge."""
        seams: dict[int, list[str]] = {}
        for merge in (merge for layer in self.layers for merge in layer.merges):
            seams.setdefault(merge.qubits[0], []).append(merge.basis)
        return seams


def read_program(circuit: stim.Circuit, *, max_cells: int) -> Program:
    """Takes allowed instructions only. Qubits times layers may be at most `max_cells`."""
    _check_observable_count(circuit.num_observables)
    blocks = layers_of(circuit.without_tags())
    used = sorted({qubit for operation in operations_in(blocks) for qubit in operation.qubits})
    if max(len(used), 1) * (depth := _depth(blocks)) > max_cells:
        raise ValueError(
            f"The logical circuit is too large: it has {len(used):,} qubits and {depth:,} layers, "
            f"and at this distance their product may be at most {max_cells:,}."
        )
    layers, declared = _read_layers(blocks, {qubit: index for index, qubit in enumerate(used)})
    _add_opening_resets(layers)
    _mark_live(layers)
    parities = _observables(layers, len(used), declared)
    measurements = [measurement for layer in layers for measurement in layer.measurements]
    for observable, parity in enumerate(parities):
        for result in set_bits(parity):
            measurements[result].observables.append(observable)
    _mark_observed(layers, len(used))
    return Program(len(used), len(parities), layers)


def _check_observable_count(count: int) -> None:
    if count > MAX_OBSERVABLES:
        raise ValueError(f"A logical circuit may have at most {MAX_OBSERVABLES:,} observables.")


def _depth(blocks: list[Block]) -> int:
    return sum(
        block.count * _depth(block.body) if isinstance(block, Loop) else 1 for block in blocks
    )


def _unrolled(blocks: list[Block]) -> Iterator[Layer]:
    for block in blocks:
        if isinstance(block, Loop):
            for _ in range(block.count):
                yield from _unrolled(block.body)
        else:
            yield block


def _read_layers(
    blocks: list[Block], numbers: dict[int, int]
) -> tuple[list[LogicalLayer], list[int]]:
    """The layers, and the circuit's own observables as bit masks over its results."""
    layers: list[LogicalLayer] = []
    declared: list[int] = []
    results = 0
    for operations in _unrolled(blocks):
        layers.append(layer := LogicalLayer())
        for part in (part for operation in operations for part in operation.parts()):
            qubits = tuple(numbers[qubit] for qubit in part.qubits)
            if part.name in GATES:
                layer.gates.append((part.name, qubits))
            if part.name in MEASUREMENTS:
                inverted = "".join(part.targets).count("!") == 1
                layer.measurements.append(
                    Measurement(tuple(sorted(qubits)), MEASUREMENTS[part.name], inverted)
                )
                results += 1
            if part.name in RESETS:
                layer.resets[qubits[0]] = RESETS[part.name]
            if part.name == "OBSERVABLE_INCLUDE":
                index = int(part.arguments[0])
                declared += [0] * (index + 1 - len(declared))
                for target in part.targets:
                    if (result := results + int(target[len("rec[") : -1])) < 0:
                        raise ValueError(f"`{part}` looks back past the first measurement.")
                    declared[index] ^= 1 << result
    return layers, declared


def _add_opening_resets(layers: list[LogicalLayer]) -> None:
    """In Stim a qubit starts in |0> without being reset."""
    seen: set[int] = set()
    unprepared: set[int] = set()
    for layer in layers:
        unprepared |= layer.uses - seen
        seen |= layer.uses | layer.resets.keys()
    if unprepared and layers[0].uses:
        layers.insert(0, LogicalLayer())
    for qubit in sorted(unprepared):
        layers[0].resets[qubit] = "Z"


def _mark_live(layers: list[LogicalLayer]) -> None:
    """A qubit rests only between a measurement and its next reset, if nothing else comes first."""
    needed: set[int] = set()
    finished = []
    for layer in reversed(layers):
        finished.append({readout.qubits[0] for readout in layer.readouts} - needed)
        needed = (needed - layer.resets.keys()) | layer.uses
    live: set[int] = set()
    for layer, done in zip(layers, reversed(finished), strict=True):
        live = (live | layer.resets.keys()) - done
        layer.live = sorted(live)


def _observables(layers: list[LogicalLayer], qubits: int, declared: list[int]) -> list[int]:
    """`declared`, then further deterministic parities until they span all. Each is a bit mask."""
    independent: dict[int, tuple[int, int]] = {}
    found = []
    for result, coins in enumerate(_randomness(layers, qubits)):
        coins, parity = eliminate(independent, coins, 1 << result)
        if not coins:
            found.append(parity)
        if len(found) > MAX_OBSERVABLES:
            break
    spanned: dict[int, tuple[int, int]] = {}
    for parity in declared:
        eliminate(spanned, parity, 0)
    parities = declared + [parity for parity in found if eliminate(spanned, parity, 0)[0]]
    _check_observable_count(len(parities))
    deterministic = {parity.bit_length(): (parity, 0) for parity in found}
    for index, parity in enumerate(declared):
        if eliminate(deterministic, parity, 0)[0]:
            raise ValueError(f"The logical circuit's observable {index} is not deterministic.")
    if not found:
        raise ValueError(
            "Nothing in the logical circuit is deterministic, so no failure could be seen. It "
            "needs a measurement, or a parity of several, that always gives the same result."
        )
    return parities


def _randomness(layers: list[LogicalLayer], qubits: int) -> Iterator[int]:
    """Each result as a parity of fair coins. A collapse tosses one for the other basis."""
    values = [0] * (2 * qubits)  # of X0, Z0, X1, ...
    coins = (1 << index for index in itertools.count())
    for layer in layers:
        for measurement in layer.measurements:
            slots, coin = (
                [_slot(qubit, measurement.basis) for qubit in measurement.qubits],
                next(coins),
            )
            yield functools.reduce(operator.xor, (values[slot] for slot in slots))
            for slot in slots:
                values[slot ^ 1] ^= coin
        for name, targets in layer.gates:
            slots = [_slot(qubit, basis) for qubit in targets for basis in "XZ"]
            before = [values[slot] for slot in slots]
            for slot, terms in zip(slots, cliffords.sources(name), strict=True):
                values[slot] = functools.reduce(operator.xor, (before[term] for term in terms))
        for qubit, basis in layer.resets.items():
            slot = _slot(qubit, basis)
            values[slot], values[slot ^ 1] = 0, next(coins)


def _mark_observed(layers: list[LogicalLayer], qubits: int) -> None:
    """Follows every observable backwards, as a product of Paulis."""
    holders = [0] * (2 * qubits)  # for X0, Z0, X1, ...: a bit mask of the observables that have it
    for layer in reversed(layers):
        layer.observed = {
            (qubit, basis): set_bits(holders[_slot(qubit, basis)])
            for qubit in layer.live
            for basis in "XZ"
        }
        for qubit in layer.resets:
            holders[_slot(qubit, "X")] = holders[_slot(qubit, "Z")] = 0
        for name, targets in layer.gates:
            slots = [_slot(qubit, basis) for qubit in targets for basis in "XZ"]
            after = [holders[slot] for slot in slots]
            for slot in slots:
                holders[slot] = 0
            for mask, terms in zip(after, cliffords.sources(name), strict=True):
                for term in terms:
                    holders[slots[term]] ^= mask
        for measurement in layer.measurements:
            mask = sum(1 << observable for observable in measurement.observables)
            for qubit in measurement.qubits:
                holders[_slot(qubit, measurement.basis)] ^= mask


def _slot(qubit: int, basis: str) -> int:
    return 2 * qubit + (basis == "Z")
