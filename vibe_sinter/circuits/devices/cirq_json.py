"""Reads the JSON of a `cirq_google.Calibration`, as Cirq's own noise model does."""

import collections
import re
from typing import Any

from vibe_sinter.circuits.devices.calibration import Calibration
from vibe_sinter.circuits.noise.uneven import Part, part_of

# In nanoseconds, from the specification of Willow that comes with Cirq.
_ONE_QUBIT, _TWO_QUBIT, _MEASURE, _RESET = 25, 42, 600, 160
_GATES = ("cz", "sqrt_iswap", "sycamore")


def read_cirq(document: dict[str, Any]) -> Calibration:
    chip = Calibration()
    metrics: dict[str, dict[Part, float]] = collections.defaultdict(dict)
    listed = document["metrics"]
    for metric in listed["metrics"] if isinstance(listed, dict) else listed:
        value = (metric.get("values") or [{}])[0]
        number = value.get("doubleVal", value.get("double_val"))
        if number is not None and len(metric.get("targets", ())) in (1, 2):
            part = part_of([target.removeprefix("q") for target in metric["targets"]])
            metrics[metric["name"]][part] = float(number)
    names = {gate: f"two_qubit_parallel_{gate}_gate_xeb_pauli_error_per_cycle" for gate in _GATES}
    gate = next((gate for gate in _GATES if metrics[names[gate]]), "cz")
    for pair, error in metrics[names[gate]].items():
        chip.set_error("two_qubit", pair, error)
    for qubit, error in metrics["single_qubit_rb_pauli_error_per_gate"].items():
        chip.set_error("one_qubit", qubit, error)
    for qubit, false_one in metrics["single_qubit_p00_error"].items():
        chip.set_readout(qubit, false_one, metrics["single_qubit_p11_error"].get(qubit, false_one))
        chip.set_error("reset", qubit, false_one)
    gates, collapse = (_ONE_QUBIT + _TWO_QUBIT) / 2, (_MEASURE + _RESET) / 2
    for qubit, micros in metrics["single_qubit_idle_t1_micros"].items():
        t1 = t2 = 1000 * micros
        if t1 > 0:
            incoherent = metrics["single_qubit_rb_incoherent_error_per_gate"].get(qubit, 0)
            dephasing = max(0, 3 * incoherent / _ONE_QUBIT - 1 / t1)
            t2 = 1 / (1 / (2 * t1) + dephasing)
        chip.set_idling(qubit, t1, t2, gates, collapse)
    for name in chip.qubits:
        if place := re.fullmatch(r"(\d+)_(\d+)", name):
            chip.qubits[name] = float(place[1]), float(place[2])
    chip.assumptions += [
        f"The Pauli error per XEB cycle of its {gate} gate is taken for that of a CZ alone.",
        f"It has no durations. A layer of gates is taken to last {gates:g} ns, and one of "
        f"measurements or resets {collapse:g} ns, which are the means of Willow's.",
        "It has no T2. Dephasing is what T1 leaves unexplained of the incoherent error per gate.",
        "It has no reset error. The chance of reading 1 after preparing 0 stands in.",
    ]
    return chip
