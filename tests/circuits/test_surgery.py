import hashlib
import math

import numpy as np
import pytest
import stim

from vibe_sinter.circuits import NAMED_LOGIC, logical_circuit, memory_circuit, plan_logical_circuit
from vibe_sinter.circuits.logic.cliffords import ONE_QUBIT_GATES
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.points import circuit_of

# From |0> to the +1 eigenstate of I, X, Y or Z, and back again.
ROTATIONS = ["I", "H", "H_YZ", "I"]


def physical(logical, distance=3, **options):
    return logical_circuit(stim.Circuit(logical), family="superdense", distance=distance, **options)


def random_surgery(rng, qubits):
    """Starts with a merge, and goes on with merges, gates and collapses."""
    lines = []
    for kind in [0, *rng.choice(4, size=rng.integers(5), p=[0.5, 0.25, 0.15, 0.1])]:
        neighbours = rng.permutation(2) + rng.integers(qubits - 1)
        merged = " ".join(f"{'!' * (rng.random() < 0.2)}{qubit}" for qubit in neighbours)
        a, b = rng.permutation(qubits)[:2]
        choices = [
            f"{rng.choice(['MXX', 'MZZ'])} {merged}",
            f"{rng.choice(ONE_QUBIT_GATES)} {a}",
            f"{rng.choice(['CX', 'CZ'])} {a} {b}",
            f"{rng.choice(['M', 'MX', 'MR', 'RX'])} {a}",
        ]
        lines.append(choices[kind])
    return stim.Circuit("\n".join(lines))


def experiment_on(circuit, flow, qubits):
    """Prepares the flow's input and measures its output. Observable 0 is then the flow's sign."""
    before, after = (
        stim.PauliString(qubits) * paulis for paulis in (flow.input_copy(), flow.output_copy())
    )
    whole = stim.Circuit()
    for qubit, pauli in enumerate(before):
        whole.append(ROTATIONS[pauli], [qubit])
    whole += circuit
    for qubit, pauli in enumerate(after):
        whole.append(ROTATIONS[pauli], [qubit])
    whole.append("M", range(qubits))
    results = [result % circuit.num_measurements for result in flow.measurements_copy()]
    results += [circuit.num_measurements + qubit for qubit in after.pauli_indices()]
    whole.append(
        "OBSERVABLE_INCLUDE", [stim.target_rec(r - whole.num_measurements) for r in results], 0
    )
    return whole, before.sign != after.sign


def test_random_circuits_have_every_flow_that_they_have_on_bare_qubits():
    rng, signs = np.random.default_rng(0), set()
    for distance in [3] * 20 + [5] * 4 + [7]:
        qubits, rounds = int(rng.integers(2, 5)), rng.choice([1, 2, 5])
        bare = random_surgery(rng, qubits)
        for flow in bare.flow_generators():
            logical, sign = experiment_on(bare, flow, qubits)
            options = {"family": "superdense", "distance": distance, "rounds": rounds}
            circuit = logical_circuit(logical, **options)
            circuit.detector_error_model()  # raises for a random detector or observable
            detectors, observables = circuit.reference_detector_and_observable_signs()
            assert not detectors.any()
            assert observables[0] == sign, (bare, flow)
            plan = plan_logical_circuit(logical, **options)
            assert (plan.qubits, plan.detectors) == (circuit.num_qubits, circuit.num_detectors)
            signs.add(sign)
    assert signs == {False, True}


@pytest.mark.parametrize(("distance", "noise"), [(3, None), (5, "si1000"), (11, None)])
def test_no_gate_is_longer_than_the_memorys_and_no_qubit_is_in_two_places(distance, noise):
    def longest_gate(circuit):
        at = circuit.get_final_qubit_coordinates()
        assert len(set(map(tuple, at.values()))) == circuit.num_qubits
        gates = (op for op in circuit.flattened() if op.name in ("CX", "CZ"))
        return max(math.dist(at[a.value], at[b.value]) for g in gates for a, b in g.target_groups())

    options = {"distance": distance, "rounds": 1, "noise": noise, "p": 0}
    merges = physical("MXX 0 1\nMZZ 1 2\nMZZ 0 1\nMXX 1 2\nMXX 1 2", **options)
    assert longest_gate(merges) == longest_gate(memory_circuit("superdense", **options)) == 1


def test_a_merged_round_takes_no_more_layers_than_a_plain_one():
    options = {"distance": 5, "noise": "uniform", "p": 1e-3}  # which would part gates that clash
    merged = physical("R 0 1 2 3\nMXX 0 1\nMZZ 2 3\nTICK\nM 0 1 2 3", rounds=4, **options)
    assert merged.num_ticks == physical("R 0\nM 0", rounds=4 + 4 + 1, **options).num_ticks


@pytest.mark.parametrize("rounds", [1, 2, 5])
def test_no_detector_is_missing_and_each_has_its_own_coordinates(rounds):
    text = "RX 0 1\nR 2\nMZZ 0 1\nMXX 1 2\nS 1\nMXX 0 1\nMZZ 1 2\nMZZ 1 2\nMX 0\nM 1 2"
    circuit = physical(text, rounds=rounds)
    assert circuit.missing_detectors().num_detectors == 0
    coordinates = circuit.get_detector_coordinates().values()
    assert len(set(map(tuple, coordinates))) == circuit.num_detectors


@pytest.mark.parametrize(
    ("name", "controls", "targets"),
    [("cx_surgery", (0, 3), (2, 5)), ("cx_transversal", (0, 2), (1, 3))],
)
def test_the_named_circuits_spread_errors_as_a_cx_does(name, controls, targets):
    def flipped(error):
        first, second, *rest = NAMED_LOGIC[name].strip().splitlines()
        circuit = physical("\n".join([first, second, error, *rest]), rounds=1)
        return circuit.reference_detector_and_observable_signs()[1].tolist()

    # The observables are X on the control and the target, and then Z on each, after the gate.
    assert flipped("") == [0, 0, 0, 0]
    assert flipped(f"Z {controls[0]}") == [1, 0, 0, 0]
    assert flipped(f"Z {targets[0]}") == [1, 1, 0, 0]
    assert flipped(f"X {controls[1]}") == [0, 0, 1, 1]
    assert flipped(f"X {targets[1]}") == [0, 0, 0, 1]


def test_an_experiment_asks_for_a_circuit_by_name():
    def points(logic):
        grid = {"logic": logic, "families": "superdense", "distances": 3, "noise": "uniform"}
        grid |= {"p": 1e-3, "decoders": "vibelsd", "budget": {"shots": 1}}
        return load_experiment({"grid": grid}).points

    surgery, transversal = points(["cx_surgery", "cx_transversal"])
    assert circuit_of(surgery) == physical(NAMED_LOGIC["cx_surgery"], noise="uniform", p=1e-3)
    assert [surgery.metadata[key] for key in ("q", "r", "layers", "observables")] == [98, 11, 2, 4]
    assert points("cx_transversal")[0].metadata == transversal.metadata
    assert surgery.metadata["circuit"] == "b5f6aa13615f27e0"  # stored results are known by these
    assert transversal.metadata["circuit"] == "5e0a224bd5895cfe"
    with pytest.raises(ValueError, match=r"Did you mean 'cx_surgery'.*Your own go in a table"):
        points("cx_surgeon")


@pytest.mark.parametrize(
    ("text", "family", "message"),
    [
        ("R 0 1 2\nMZZ 0 2", "superdense", "line 2, `MZZ 0 2`: patches 0 and 2 are not neighbours"),
        ("MXX 0 1 5 3", "superdense", "patches 5 and 3 are not neighbours"),
        ("MYY 0 1", "superdense", "MYY is not allowed"),
        ("MZZ(0.1) 0 1", "superdense", "no noise"),
        ("MZZ 0 1", "off_the_hook", "no lattice surgery.*Allowed: superdense"),
    ],
)
def test_what_cannot_be_merged_is_refused(text, family, message):
    with pytest.raises(ValueError, match=message):
        logical_circuit(stim.Circuit(text), family=family, distance=3)


@pytest.mark.parametrize(
    ("family", "digest"), [("superdense", "bf6c209af877"), ("off_the_hook", "e577a94a8415")]
)
def test_circuits_without_surgery_keep_their_released_form(family, digest):
    logical = stim.Circuit("RX 0\nR 1 4\nCX 0 1\nS 0\nCZ 0 4\nM !1\nH 0\nMR 1\nMX 0\nM 1 4")
    circuit = logical_circuit(logical, family=family, distance=5)
    assert hashlib.sha256(str(circuit).encode()).hexdigest().startswith(digest)
