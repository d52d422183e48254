import pytest
import stim

from vibe_sinter.circuits import NAMED_LOGIC, logical_circuit
from vibe_sinter.circuits.logic.gate_cost import gate_cost
from vibe_sinter.collection.config.experiment import load_experiment

# One copy of each gate, after the layer that prepares its patches.
ONE_GATE = {
    "cx_surgery": ("R 0 1 2", "MZZ 0 1\nMXX 1 2\nTICK\nM 0 1 2"),
    "cx_transversal": ("R 0 1", "CX 0 1\nM 0 1"),
    "idle": ("R 0", "I 0\nM 0"),
    "H": ("R 0", "H 0\nMX 0"),
    "S": ("R 0", "S 0\nM 0"),
    "CX": ("R 0 1", "CX 0 1\nM 0 1"),
}


def labels_of(logic, **changes):
    grid = {"logic": logic, "families": "surface", "distances": 3, "noise": "uniform", "p": 1e-3}
    grid |= {"decoders": "vibelsd", "budget": {"shots": 1}} | changes
    return [point.metadata for point in load_experiment({"grid": grid}).points]


def check_against_one_built_gate(labels):
    def built(text):
        options = {"distance": labels["d"], "rounds": labels["layer_rounds"]}
        return logical_circuit(stim.Circuit(text), family=labels["c"], **options)

    def rounds_of(circuit):
        """The last detectors, of the readout, come one step of time after the last round."""
        return max(at[2] for at in circuit.get_detector_coordinates().values())

    preparing, gate = ONE_GATE[labels["logic"]]
    circuit, cost = built(f"{preparing}\nTICK\n{gate}"), gate_cost(labels)
    assert cost.qubits == circuit.num_qubits
    assert cost.rounds == rounds_of(circuit) - rounds_of(built("R 0\nM 0"))
    assert (cost.side_by_side, cost.in_sequence) == (2, 1 if labels["logic"] in NAMED_LOGIC else 10)


@pytest.mark.parametrize("family", ["superdense", "surface"])
def test_a_named_circuits_gate_has_the_qubits_and_rounds_of_one_built_alone(family):
    for labels in labels_of([*NAMED_LOGIC], families=family, distances=[3, 5], rounds=[2, "d"]):
        check_against_one_built_gate(labels)


def test_so_have_the_gates_of_the_bundled_experiment():
    smallest = [p.metadata for p in load_experiment("logic").points if p.metadata["d"] == 3]
    assert {labels["logic"] for labels in smallest} == {"idle", "H", "S", "CX"}
    for labels in smallest:
        check_against_one_built_gate(labels)


def test_a_circuit_is_known_by_its_text_and_not_by_its_name():
    other, renamed = labels_of({"cx_surgery": "R 0\nX 0\nM 0", "mine": NAMED_LOGIC["cx_surgery"]})
    assert gate_cost(other) is None
    assert gate_cost(renamed) == (2, 1, 65, 6)
    assert gate_cost(renamed | {"circuit": renamed["circuit"] + "-2"}) == (2, 1, 65, 6)
    assert gate_cost({"c": "surface", "d": 3, "r": 3, "q": 17}) is None
