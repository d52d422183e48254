"""Reads the JSON of a Qiskit backend's `properties().to_dict()`."""

import collections
import statistics
from typing import Any

from vibe_sinter.checks import check_choice
from vibe_sinter.circuits.devices.calibration import Calibration
from vibe_sinter.circuits.noise.uneven import Part, part_of

_NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "µs": 1e3, "μs": 1e3, "ns": 1.0}
_TIMES = ("T1", "T2", "readout_length", "gate_length")

# The gates that can stand for each key, best first. On n qubits, a Pauli error is 1 + 2^-n times
# the average infidelity that Qiskit gives.
_GATES = {"one_qubit": (("sx", "x", "u2", "id"), 3 / 2), "two_qubit": (("cz", "ecr", "cx"), 5 / 4)}


def read_qiskit(document: dict[str, Any]) -> Calibration:
    chip = Calibration()
    gates: dict[str, list[tuple[Part, dict[str, float]]]] = collections.defaultdict(list)
    for gate in document["gates"]:
        if len(gate["qubits"]) <= 2:
            gates[gate["gate"]].append((part_of(gate["qubits"]), _figures(gate["parameters"])))
    lengths = []
    for key, (names, factor) in _GATES.items():
        errors: dict[Part, list[float]] = collections.defaultdict(list)
        entries = [entry for name in names for entry in gates[name]]
        # A chip may mix two-qubit gates, but every qubit has the same one-qubit ones.
        entries = entries if key == "two_qubit" else next(filter(None, map(gates.get, names)), [])
        for part, figures in entries:
            chip.add(part)
            if "gate_error" in figures:
                errors[part].append(figures["gate_error"] if figures.get("operational", 1) else 1)
        for part, each in errors.items():
            chip.set_error(key, part, min(each), factor)  # a CZ can use the better direction
        times = [figures["gate_length"] for _, figures in entries if "gate_length" in figures]
        lengths += [statistics.median(times)] if times else []

    qubits = {part_of(index): _figures(each) for index, each in enumerate(document["qubits"])}
    readouts = [each["readout_length"] for each in qubits.values() if "readout_length" in each]
    readouts += [each["gate_length"] for _, each in gates["measure"] if "gate_length" in each]
    gate_time, measure_time = statistics.mean(lengths or [0]), statistics.median(readouts or [0])
    resets = {part: each["gate_error"] for part, each in gates["reset"] if "gate_error" in each}
    for qubit, figures in qubits.items():
        chip.add(qubit)
        if not figures.get("operational", 1):
            chip.dead.add(qubit)
        false_one = figures.get("prob_meas1_prep0", figures.get("readout_error"))
        if false_one is not None:
            chip.set_readout(qubit, false_one, figures.get("prob_meas0_prep1", false_one))
            chip.set_error("reset", qubit, resets.get(qubit, false_one))
        if figures.get("T1") and figures.get("T2") and gate_time:
            chip.set_idling(qubit, figures["T1"], figures["T2"], gate_time, measure_time)
    chip.assumptions.append(
        f"A layer of gates is taken to last {gate_time:g} ns, the mean of its median one-qubit and "
        f"two-qubit gates, and one of measurements or resets {measure_time:g} ns, like its readout."
    )
    if gates["ecr"] or gates["cx"]:
        chip.assumptions.append("The errors of its ECR or CX gates are taken for those of CZ.")
    if not resets:
        chip.assumptions.append(
            "It has no reset error. The chance of reading 1 after preparing 0 stands in."
        )
    return chip


def _figures(entries: list[dict[str, Any]]) -> dict[str, float]:
    """By name, with times in nanoseconds."""
    figures = {}
    for entry in entries:
        if isinstance(value := entry["value"], int | float):
            if entry["name"] in _TIMES:
                value *= _NANOSECONDS[check_choice("unit of time", entry["unit"], _NANOSECONDS)]
            figures[entry["name"]] = float(value)
    return figures
