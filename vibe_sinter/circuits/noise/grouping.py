"""Orders a layer so that operations of one kind stand together.

The transpiler starts a new layer wherever the kind changes. Without this, a layer written a qubit
at a time would become many, and every other qubit would wait through each of them.
"""

from vibe_sinter.circuits.operations import CONTROLLED_PAULIS, Layer, Operation, gate_data

_FUSED = {"MR": ("M", "R"), "MRX": ("MX", "RX"), "MRY": ("MY", "RY")}


def grouped(layer: Layer) -> Layer:
    """The same effect and record. What takes no time moves behind the gates, where it can."""
    done: Layer = []
    kinds: dict[str, Layer] = {}
    waiting: list[tuple[Operation, int]] = []  # each with the number of results before it
    held: set[int] = set()  # the qubits that those name
    results = 0
    splits = sum(operation.name in _FUSED for operation in layer) > 1

    def flush() -> None:
        done.extend(operation for kind in kinds.values() for operation in kind)
        done.extend(_looking_further(operation, results - before) for operation, before in waiting)
        for collection in (kinds, waiting, held):
            collection.clear()

    for operation in layer:
        data = gate_data(operation.name)
        if not operation.takes_time and not data.produces_measurements:
            waiting.append((operation, results))
            held.update(operation.qubits)
            if not kinds:
                flush()
            continue
        # A noiseless measurement may share its qubit with anything, so nothing crosses it.
        is_barrier = not operation.takes_time and bool(operation.qubits)
        # What is measured after a lone MR comes a layer later anyway.
        follows_reset = "measure" in kinds and kinds["measure"][-1].name in _FUSED
        if (
            is_barrier
            or not held.isdisjoint(operation.qubits)
            or (follows_reset and data.produces_measurements)
        ):
            flush()
        if splits and operation.name in _FUSED and not is_barrier:
            measure, reset = _FUSED[operation.name]
            kinds.setdefault("measure", []).append(Operation(measure, operation.targets))
            qubits = tuple(map(str, operation.qubits))
            kinds.setdefault("then reset", []).append(Operation(reset, qubits))
        else:
            kinds.setdefault(_kind(operation), []).append(operation)
        if data.produces_measurements:
            results += len(operation.targets) // (1 + data.is_two_qubit_gate)
        if is_barrier:
            flush()
    flush()
    return done


def _kind(operation: Operation) -> str:
    data = gate_data(operation.name)
    if data.produces_measurements:
        return "measure"
    if data.is_reset:
        return "reset"
    if data.is_single_qubit_gate:
        return "rotate"
    return "control" if operation.name in CONTROLLED_PAULIS else "other"


def _looking_further(operation: Operation, results: int) -> Operation:
    """The operation, moved behind `results` more results."""
    if not results:
        return operation
    return operation.on(
        f"rec[{int(target[4:-1]) - results}]" if target.startswith("rec[") else target
        for target in operation.targets
    )
