"""Reads any Stim circuit as layers that end at TICK."""

from collections.abc import Iterator

import stim

ANNOTATIONS = frozenset(
    {"DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK", "MPAD"}
)


def instructions(circuit: stim.Circuit) -> Iterator[stim.CircuitInstruction]:
    """Every instruction as written: the body of a loop comes once."""
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            yield from instructions(item.body_copy())
        else:
            yield item


def qubits_of(instruction: stim.CircuitInstruction) -> list[int]:
    """The qubits that an instruction acts on. Annotations and classical control act on none."""
    if instruction.name in ANNOTATIONS:
        return []
    return [
        target.value
        for group in instruction.target_groups()
        if all(target.qubit_value is not None for target in group)
        for target in group
    ]


def with_whole_layers_in_loops(circuit: stim.Circuit) -> stim.Circuit:
    """The same operations and TICKs in the same order, with no layer across a loop's edge.

    Stimflow ends a layer at every brace. Stim's own generators open a loop's body with its TICK,
    which would then count as one more, empty, layer of idling in every round.
    """
    result = stim.Circuit()
    start = 0
    for position, item in enumerate(circuit):
        if not isinstance(item, stim.CircuitRepeatBlock):
            continue
        result += circuit[start:position]
        start = position + 1
        body = with_whole_layers_in_loops(item.body_copy())
        ticks = [index for index, inner in enumerate(body) if inner.name == "TICK"]
        if not ticks:
            if item.repeat_count > 1 and any(map(qubits_of, instructions(body))):
                raise ValueError("A REPEAT block has gates but no TICK, so it has no layers.")
            result += body * item.repeat_count
        elif _ends_a_layer(result) and _ends_a_layer(body):
            result += body * item.repeat_count
        else:
            head, tail = body[: ticks[0] + 1], body[ticks[0] + 1 :]
            result += head + (tail + head) * (item.repeat_count - 1) + tail
    return result + circuit[start:]


def _ends_a_layer(circuit: stim.Circuit) -> bool:
    if len(circuit) == 0:
        return False
    last = circuit[-1]
    if isinstance(last, stim.CircuitRepeatBlock):
        return _ends_a_layer(last.body_copy())
    return bool(last.name == "TICK")


def used_qubits(circuit: stim.Circuit) -> set[int]:
    """The qubits that gates act on. Raises ValueError if one is used twice in a layer.

    Loops must hold whole layers.
    """
    used: set[int] = set()
    busy: set[int] = set()
    for instruction in instructions(circuit):
        if instruction.name == "TICK":
            busy.clear()
        for qubit in qubits_of(instruction):
            if qubit in busy:
                raise ValueError(
                    f"{instruction.name} uses qubit {qubit} a second time in one layer. "
                    "Noise goes on layer by layer, so put a TICK between the two uses."
                )
            busy.add(qubit)
            used.add(qubit)
    return used
