"""Rewrites a circuit with CZ, one-qubit Cliffords, R and M, for noise models with `gates = "cz"`.

Stimflow places the rotations. It is shown only what it is known to preserve: everything else is
hidden behind a stand-in first, and put back afterwards.
"""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from vibe_sinter.circuits.noise.grouping import grouped
from vibe_sinter.circuits.operations import (
    ANNOTATIONS,
    CONTROLLED_PAULIS,
    Block,
    Layer,
    Loop,
    Operation,
    as_circuit,
    gate_data,
    operations_in,
)

_MEASUREMENTS = ("M", "MX", "MY", "MR", "MRX", "MRY")
_MAX_INVERTED_RECORD = 100_000_000


def transpiled(blocks: list[Block]) -> list[Block]:
    """The same results, detectors and observables. Qubit coordinates are left out.

    Gates that CZ cannot replace one for one, such as ISWAP and MPP, stay as they are.
    """
    operations = list(operations_in(blocks))
    stand_ins = _StandIns(1 + max((max(op.qubits, default=0) for op in operations), default=0))
    hidden = stand_ins.hide(blocks)
    # Rotating back after the final measurements would be a layer of noise that no machine runs.
    last = next((op for op in reversed(operations) if op.takes_time), None)
    result = _in_z_basis(hidden, trim=last is not None and last.name in ("M", "MX", "MY"))
    if any(op.name in _MEASUREMENTS and "!" in "".join(op.targets) for op in operations):
        result = _with_inversions(result, _inversions(hidden))
    return stand_ins.restore(result)


def _in_z_basis(blocks: list[Block], *, trim: bool) -> list[Block]:
    """Stimflow's own passes, called singly because its writer is slow."""
    layers = _for_stimflow(blocks).with_locally_optimized_layers()
    _drop_empty_loops(layers)
    layers = (
        layers.with_ejected_loop_iterations()
        .with_locally_merged_measure_layers()
        .with_cleaned_up_loop_iterations()
        .to_z_basis()
        .with_rotations_rolled_from_end_of_loop_to_start_of_loop()
        .with_locally_optimized_layers()
        .with_clearable_rotation_layers_cleared()
        .with_rotations_merged_earlier()
        .with_rotations_before_resets_removed()
    )
    blocks = _blocks_of(layers)
    while trim and blocks and isinstance(blocks[-1], list) and _only_rotates(blocks[-1]):
        blocks.pop()
    # Those passes can strand a rotation in a layer of its own, where everything else would idle.
    layers = _for_stimflow(blocks).without_empty_layers()
    return _blocks_of(layers.with_clearable_rotation_layers_cleared())


def _for_stimflow(blocks: list[Block]) -> Any:
    import stimflow

    return stimflow.LayerCircuit.from_stim_circuit(as_circuit(_with_feedback_apart(blocks)))


def _with_feedback_apart(blocks: list[Block]) -> list[Block]:
    """Stim would fuse feedback with a gate of its name, and stimflow take both for feedback."""
    apart: list[Block] = []
    for block in blocks:
        if isinstance(block, Loop):
            apart.append(Loop(block.count, _with_feedback_apart(block.body)))
        else:
            apart += [list(run) for _, run in itertools.groupby(block, lambda op: op.is_feedback)]
    return apart


def _drop_empty_loops(layers: Any) -> None:
    """Stimflow never returns from a loop whose gates have all cancelled."""
    for loop in filter(_is_loop, layers.layers):
        _drop_empty_loops(loop.body)
    layers.layers = [each for each in layers.layers if not _is_loop(each) or each.body.layers]


def _is_loop(layer: Any) -> bool:
    return hasattr(layer, "repetitions")


def _only_rotates(layer: Layer) -> bool:
    gates = (gate_data(operation.name) for operation in layer)
    return all(gate.is_unitary and gate.is_single_qubit_gate for gate in gates)


def _blocks_of(layers: Any) -> list[Block]:
    blocks: list[Block] = []
    writer, is_full = _Writer(), False
    for layer in layers.layers:
        if _is_loop(layer) or (is_full and layer.requires_tick_before()):
            blocks += writer.layers()
            writer, is_full = _Writer(), False
        if not _is_loop(layer):
            layer.append_into_stim_circuit(writer)
            is_full |= layer.implies_eventual_tick_after()
        elif body := _blocks_of(layer.body):
            blocks.append(Loop(layer.repetitions, body))
    blocks += writer.layers()
    return blocks


class _Writer:
    """Takes the calls that stimflow would make on a `stim.Circuit`."""

    def __init__(self) -> None:
        self._written: list[tuple[Operation, list[str]]] = []

    def append(self, name: str, targets: Iterable[int | stim.GateTarget]) -> None:
        name = gate_data(name).name
        words = [str(t) if isinstance(t, int) else _control(t) for t in targets]
        last, its_words = self._written[-1] if self._written else (None, [])
        if last and last.name == name and "[" not in words[0] + its_words[0]:
            its_words.extend(words)
        else:
            self._written.append((Operation(name), words))

    def __iadd__(self, circuit: stim.Circuit) -> "_Writer":
        self._written += [(op, list(op.targets)) for op in map(Operation.of, circuit)]
        return self

    def layers(self) -> list[Layer]:
        layer = [operation.on(targets) for operation, targets in self._written]
        return [layer] if layer else []


def _control(target: stim.GateTarget) -> str:
    return f"{'sweep' if target.is_sweep_bit_target else 'rec'}[{target.value}]"


class _StandIns:
    """Hides operations from stimflow, using qubits from `spare` up, which the circuit lacks.

    - An annotation becomes a DETECTOR whose coordinate is a key.
    - MPAD becomes a measurement of a spare qubit, odd for 1.
    - Other gates become an MPP whose tag is a key: stimflow moves nothing across that.
    """

    def __init__(self, spare: int) -> None:
        self._spare = spare
        self._keys: dict[tuple[Operation, ...], int] = {(): 0}

    def hide(self, blocks: list[Block]) -> list[Block]:
        hidden: list[Block] = []
        for block in blocks:
            if isinstance(block, list):
                hidden += self._hide_layer(grouped(block))
                continue
            body = self.hide(block.body)
            if body and isinstance(body[-1], Loop):  # stimflow takes what follows for a reset
                body.append([Operation("DETECTOR", arguments=(0,))])
            hidden.append(Loop(block.count, body))
        return hidden

    def _hide_layer(self, layer: Layer) -> list[Layer]:
        pieces: list[Layer] = []
        pads = itertools.count(2 * self._spare, 2)
        kept = (op for op in layer if op.name != "QUBIT_COORDS" and not _does_nothing(op))
        for is_opaque, group in itertools.groupby(kept, _is_opaque):
            operations = tuple(group)
            if is_opaque:
                qubits = {self._spare, *(qubit for op in operations for qubit in op.qubits)}
                product = "*".join(f"Z{qubit}" for qubit in sorted(qubits))
                pieces.append([Operation("MPP", (product,), tag=f"[{self._key(operations)}]")])
                continue
            pieces.append([])
            for op in operations:
                if op.name == "MPAD":
                    shown = Operation("M", tuple(str(next(pads) + int(t)) for t in op.targets))
                elif op.name in ("DETECTOR", "OBSERVABLE_INCLUDE", "SHIFT_COORDS"):
                    shown = Operation("DETECTOR", op.targets, (self._key((op.on(()),)),))
                else:
                    shown = Operation(op.name, op.targets)
                pieces[-1].append(shown)
        return pieces

    def _key(self, operations: tuple[Operation, ...]) -> int:
        return self._keys.setdefault(operations, len(self._keys))

    def restore(self, blocks: list[Block]) -> list[Block]:
        originals = list(self._keys)
        restored: list[Block] = []
        layer: Layer = []  # what takes no time waits here, and joins the next layer
        for block in blocks:
            if isinstance(block, Loop):
                restored += [layer] if layer else []
                restored.append(Loop(block.count, self.restore(block.body)))
                layer = []
                continue
            for op in block:
                if op.name == "DETECTOR":
                    layer += [each.on(op.targets) for each in originals[int(op.arguments[0])]]
                elif op.name == "MPP":
                    layer += originals[int(op.tag[1:-1])]
                elif op.name == "M":
                    layer += self._with_pads(op)
                else:
                    layer.append(op)
            if any(op.takes_time for op in layer):
                restored.append(layer)
                layer = []
        return restored + ([layer] if layer else [])

    def _with_pads(self, measurement: Operation) -> Layer:
        runs = itertools.groupby(measurement.targets, lambda t: int(t.lstrip("!")) >= self._spare)
        return [
            Operation("MPAD", tuple(str(int(t) % 2) for t in run)) if pad else measurement.on(run)
            for pad, run in runs
        ]


def _does_nothing(operation: Operation) -> bool:
    if operation.name == "MPAD":
        return not operation.targets
    return not operation.qubits and operation.name not in ANNOTATIONS


def _is_opaque(operation: Operation) -> bool:
    if operation.is_feedback:
        return False
    if not operation.takes_time:
        return bool(operation.qubits)
    return not (
        operation.name in CONTROLLED_PAULIS or gate_data(operation.name).is_single_qubit_gate
    )


def _inversions(blocks: list[Block]) -> NDArray[np.bool_]:
    """For each one-qubit measurement that runs, whether its result is inverted."""
    parts = [np.zeros(0, dtype=np.bool_)]
    for block in blocks:
        if isinstance(block, list):
            targets = (t for op in block if op.name in _MEASUREMENTS for t in op.targets)
            parts.append(np.array([t[0] == "!" for t in targets], dtype=np.bool_))
            continue
        body = _inversions(block.body)
        if len(body) * block.count > _MAX_INVERTED_RECORD:
            raise ValueError(
                f"Transpiling takes inverted results, such as `M !0`, only in loops of at most "
                f"{_MAX_INVERTED_RECORD:,} measurements."
            )
        parts.append(np.tile(body, block.count))
    return np.concatenate(parts)


def _with_inversions(blocks: list[Block], inverted: NDArray[np.bool_]) -> list[Block]:
    """Stimflow drops them, and may then have merged rounds that differed in nothing else."""
    result: list[Block] = []
    for block in blocks:
        own, inverted = np.split(inverted, [len(_inversions([block]))])
        if isinstance(block, list):
            marks = iter(own)
            result.append(
                [
                    op.on("!" * int(next(marks)) + t for t in op.targets) if op.name == "M" else op
                    for op in block
                ]
            )
        elif not own.any():
            result.append(block)
        else:
            passes = own.reshape(block.count, -1)
            changes = 1 + np.flatnonzero((passes[1:] != passes[:-1]).any(axis=1))
            for alike in np.split(passes, changes):
                result.append(Loop(len(alike), _with_inversions(block.body, alike[0])))
    return result
