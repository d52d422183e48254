"""Reads any Stim circuit as layers, in each of which a qubit is used at most once."""

from collections.abc import Iterator

import stim

from vibe_sinter.circuits.operations import ANNOTATIONS, Block, Layer, Loop, Operation, gate_data

_MAX_UNROLLED = 100_000
_TICK = stim.Circuit("TICK")


def check_circuit(circuit: object) -> stim.Circuit:
    if not isinstance(circuit, stim.Circuit):
        raise ValueError(f"circuit must be a stim.Circuit, not {type(circuit).__name__}.")
    return circuit


def numbered_operations(circuit: stim.Circuit) -> Iterator[tuple[int, Operation]]:
    """Every instruction as written, with its line in `str(circuit)`."""
    for line, operation in enumerate(_lines(circuit), start=1):
        if operation is not None:
            yield line, operation


def _lines(circuit: stim.Circuit) -> Iterator[Operation | None]:
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            yield from (None, *_lines(item.body_copy()), None)
        else:
            yield Operation.of(item)


def where(line: int, operation: Operation) -> str:
    """Names an instruction in an error message."""
    text = str(operation)
    return f"line {line}, `{text if len(text) <= 60 else text[:57] + '...'}`"


def gate_qubits(circuit: stim.Circuit) -> set[int]:
    """The qubits that gates act on. Noise, feedback and annotations do not count."""
    return {
        qubit
        for _, operation in numbered_operations(circuit)
        for part in _feedback_apart(operation)
        if part.takes_time
        for qubit in part.qubits
    }


def qubit_names(circuit: stim.Circuit) -> dict[int, str]:
    """A chip's own names for the qubits, which are kept in the tags of QUBIT_COORDS."""
    named = (item for item in circuit if item.name == "QUBIT_COORDS" and item.tag)
    return {target.value: item.tag for item in named for target in item.targets_copy()}


def layers_of(circuit: stim.Circuit) -> list[Block]:
    """A layer ends at TICK. A stretch that uses a qubit twice is packed into several."""
    return _blocks(_with_whole_layers_in_loops(circuit))


def _blocks(circuit: stim.Circuit) -> list[Block]:
    blocks: list[Block] = []
    stretch: Layer = []
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            blocks += packed(stretch) if stretch else []
            blocks.append(Loop(item.repeat_count, _blocks(item.body_copy())))
            stretch = []
        elif item.name == "TICK":
            blocks += packed(stretch)
            stretch = []
        else:
            stretch += _feedback_apart(Operation.of(item))
    blocks += packed(stretch) if stretch else []
    return blocks


def _feedback_apart(operation: Operation) -> list[Operation]:
    return operation.parts() if operation.is_feedback else [operation]


def packed(stretch: Layer) -> list[Layer]:
    """Puts each gate in the first layer that it can run in. Results keep their order."""
    used = [qubit for operation in stretch if operation.takes_time for qubit in operation.qubits]
    if len(used) == len(set(used)):
        return [stretch]
    layers: list[Layer] = []
    free: dict[int, int] = {}  # for each qubit, the first layer that can take a gate on it
    latest: dict[int, int] = {}  # and the layer of the last operation to name it
    record = 0  # the layer of the last operation that wrote or read a result
    for part in (part for operation in stretch for part in operation.parts()):
        earliest = free if part.takes_time else latest
        index = max((earliest.get(qubit, 0) for qubit in part.qubits), default=0)
        if not part.takes_time or gate_data(part.name).produces_measurements:
            index = record = max(index, record)
        if index == len(layers):
            layers.append([])
        layers[index].append(part)
        for qubit in part.qubits:
            latest[qubit] = index
            free[qubit] = max(free.get(qubit, 0), index + part.takes_time)
    return layers


def _with_whole_layers_in_loops(circuit: stim.Circuit) -> stim.Circuit:
    """The same operations in the same order, with no layer across a loop's edge.

    Stim's own generators open a loop's body with its TICK. Ending a layer at the brace as well
    would add an empty layer of idling to every round.
    """
    result = stim.Circuit()
    start = 0
    for position, item in enumerate(circuit):
        if not isinstance(item, stim.CircuitRepeatBlock):
            continue
        result += circuit[start:position]
        start = position + 1
        body, count = _with_whole_layers_in_loops(item.body_copy()), item.repeat_count
        ticks = [index for index, inner in enumerate(body) if inner.name == "TICK"]
        if not ticks and (count == 1 or not gate_qubits(body)):
            if count * len(body) > _MAX_UNROLLED:
                raise ValueError(
                    f"`REPEAT {count}` has no gate and no TICK, so it must be unrolled, and that "
                    f"is limited to {_MAX_UNROLLED:,} instructions."
                )
            for _ in range(count if len(body) else 0):
                result += body
        elif not ticks:
            if _last_layer_has_gates(result):
                result += _TICK
            result += (body + _TICK) * count
        elif _ends_a_layer(result) and _ends_a_layer(body):
            result += body * count
        else:
            head, tail = body[: ticks[0] + 1], body[ticks[0] + 1 :]
            result += head + (tail + head) * (count - 1) + tail
    return result + circuit[start:]


def _ends_a_layer(circuit: stim.Circuit) -> bool:
    if len(circuit) == 0:
        return False
    last = circuit[-1]
    if isinstance(last, stim.CircuitRepeatBlock):
        return _ends_a_layer(last.body_copy())
    return bool(last.name == "TICK")


def _last_layer_has_gates(circuit: stim.Circuit) -> bool:
    for index in reversed(range(len(circuit))):
        if (name := circuit[index].name) in ("TICK", "REPEAT"):
            break
        if name not in ANNOTATIONS:
            return True
    return False
