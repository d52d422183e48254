import math

import numpy as np
import pytest
import stim
from logical_oracle import deterministic_parities

from vibe_sinter.circuits import NAMED_LOGIC, logical_circuit, memory_circuit, plan_logical_circuit

NOISE = {"noise": "uniform", "p": 1e-3}


def physical(logical, distance=3, **options):
    return logical_circuit(stim.Circuit(logical), family="surface", distance=distance, **options)


def random_logical_circuit(rng):
    """Every allowed instruction, on a staircase of random shape."""
    qubits = int(rng.integers(2, 5))
    merges = rng.choice(["MXX", "MZZ"], size=qubits - 1)
    lines = [f"{rng.choice(['R', 'RX'])} {qubit}" for qubit in range(qubits) if rng.random() < 0.9]
    for kind in rng.choice(5, size=rng.integers(2, 8), p=[0.4, 0.2, 0.2, 0.15, 0.05]):
        left, (a, b) = rng.integers(qubits - 1), rng.permutation(qubits)[:2]
        merged = " ".join(f"{'!' * (rng.random() < 0.2)}{q}" for q in left + rng.permutation(2))
        choices = [
            f"{merges[left]} {merged}",
            f"{rng.choice([*'IXYZ'])} {a}",
            f"CX {a} {b}",
            f"{rng.choice(['M ', 'MX ', 'M !', 'MR ', 'MRX !', 'R ', 'RX '])}{a}",
            "TICK",
        ]
        lines.append(choices[kind])
    lines += [f"{rng.choice(['M', 'MX'])} {qubit}" for qubit in range(qubits)]
    return stim.Circuit("\n".join(lines))


def test_random_circuits_give_stims_results_with_their_signs():
    rng, signs = np.random.default_rng(0), []
    for distance, noise in [(3, None)] * 80 + [(3, "si1000"), (5, None)] * 5 + [(7, None)] * 3:
        logical = random_logical_circuit(rng)
        if not (expected := deterministic_parities(logical)):
            continue
        rounds = rng.choice([1, 1, 2, 5])
        options = {"family": "surface", "distance": distance, "rounds": rounds}
        circuit = logical_circuit(logical, **options, noise=noise, p=0)
        circuit.detector_error_model()  # raises for a random detector or observable
        detectors, observables = circuit.reference_detector_and_observable_signs()
        assert not detectors.any()
        assert observables.tolist() == expected, logical
        plan = plan_logical_circuit(logical, **options)
        assert (plan.qubits, plan.detectors) == (circuit.num_qubits, circuit.num_detectors)
        signs += expected
    assert min(signs.count(0), signs.count(1)) > 30


@pytest.mark.parametrize("rounds", [1, 2, 5])
def test_no_detector_is_missing_and_each_has_its_own_coordinates(rounds):
    text = "RX 0 1\nR 2\nMZZ 0 1\nMXX 1 2\nCX 2 0\nMR 1\nMZZ 0 1\nMZZ 0 1\nMX 0\nM 1 2"
    circuit = physical(text, rounds=rounds)
    assert circuit.missing_detectors().num_detectors == 0
    coordinates = circuit.get_detector_coordinates().values()
    assert len(set(map(tuple, coordinates))) == circuit.num_detectors


@pytest.mark.parametrize("basis", "XZ")
def test_a_circuit_without_gates_has_the_memorys_errors(basis):
    def errors(circuit):
        model = circuit.detector_error_model().flattened()
        at = model.get_detector_coordinates()
        return {
            frozenset(
                tuple(at[target.val]) if target.is_relative_detector_id() else "L"
                for target in error.targets_copy()
            ): error.args_copy()[0]
            for error in model
            if error.type == "error"
        }

    options = {"noise": "si1000", "p": 1e-3}
    memory = memory_circuit("surface", distance=3, basis=basis, **options)
    assert errors(physical(f"R{basis} 0\nM{basis} 0", **options)) == pytest.approx(errors(memory))


def fewest_undetected_faults(circuit):
    """Exact if no error has more than two detectors of a basis, which Stim then splits apart."""
    return len(circuit.detector_error_model(decompose_errors=True).shortest_graphlike_error())


# Where the merge is in the patches' own basis, its result is one of the observables.
@pytest.mark.parametrize("merge", "XZ")
@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize(("distance", "noise"), [(3, "si1000"), (5, "uniform"), (7, "uniform")])
def test_a_merge_decomposes_and_keeps_the_full_distance(distance, noise, basis, merge):
    text = f"R{basis} 0 1\nM{merge}{merge} 0 1\nM{basis} 0 1"
    circuit = physical(text, distance, noise=noise, p=1e-3)
    assert circuit.num_observables == (3 if merge == basis else 1)
    assert fewest_undetected_faults(circuit) == distance


def test_the_cx_by_surgery_decomposes_and_has_the_distance_of_its_rounds():
    for rounds in (2, 5):
        circuit = physical(NAMED_LOGIC["cx_surgery"], 5, rounds=rounds, **NOISE)
        assert fewest_undetected_faults(circuit) == rounds


@pytest.mark.parametrize("distance", [3, 11])
def test_no_gate_is_longer_than_the_memorys_and_no_qubit_is_in_two_places(distance):
    def longest_gate(circuit):
        at = circuit.get_final_qubit_coordinates()
        assert len(set(map(tuple, at.values()))) == circuit.num_qubits
        gates = (op for op in circuit.flattened() if op.name == "CX")
        return max(math.dist(at[a.value], at[b.value]) for g in gates for a, b in g.target_groups())

    staircase = physical("MXX 0 1 2 3\nMZZ 1 2 3 4\nMZZ 4 5\nM 0 1 2 3 4 5", distance, rounds=1)
    memory = memory_circuit("surface", distance=distance, rounds=1)
    assert longest_gate(staircase) == longest_gate(memory)


def test_a_merged_round_takes_no_more_layers_than_a_plain_one_and_none_splits():
    merged = physical("R 0 1 2 3\nMXX 0 1\nMZZ 2 3\nTICK\nM 0 1 2 3", 5, rounds=4, **NOISE)
    assert merged.num_ticks == physical("R 0\nM 0", 5, rounds=4 + 4, **NOISE).num_ticks


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("R 0\nH 0\nMX 0", "line 2, `H 0`: H is not transversal on surface patches, because"),
        ("S 0\nM 0", "S is not transversal.*Allowed: .*MZZ, CX, I, X, Y and Z"),
        ("CZ 0 1\nM 0", "CZ is not transversal"),
        ("MZZ 0 1\nMXX 1 0", "line 2.*patches 1 and 0 are already merged by MZZ.*not both"),
        ("MZZ 0 2", "patches 0 and 2 are not neighbours"),
        ("MYY 0 1", "MYY is not allowed"),
    ],
)
def test_what_this_code_cannot_do_is_refused_with_the_reason(text, message):
    with pytest.raises(ValueError, match=message):
        physical(text)
