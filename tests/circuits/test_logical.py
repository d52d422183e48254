import itertools

import numpy as np
import pytest
import scipy.sparse
import stim
from logical_oracle import deterministic_parities

from vibe_sinter.circuits import logical_circuit, memory_circuit, plan_logical_circuit
from vibe_sinter.circuits.logic.cliffords import ONE_QUBIT_GATES
from vibe_sinter.decoding.model import ErrorModel

FAMILIES = ["superdense", "off_the_hook"]


def random_logical_circuit(rng):
    """Gates of every kind with collapses among them, then undone so that signs show."""
    qubits = rng.choice(9, size=rng.integers(1, 5), replace=False)
    lines = [f"{rng.choice(['R', 'RX'])} {qubit}" for qubit in qubits if rng.random() < 0.8]
    gates = stim.Circuit()
    for _ in range(rng.integers(1, 9)):
        a, b = rng.permutation(qubits)[[0, -1]]
        if rng.random() < 0.2:
            name = rng.choice(["M", "MX", "MR", "MRX", "R", "RX"])
            lines.append(f"{name} {'!' * (name[0] == 'M' and rng.random() < 0.3)}{a}")
        else:
            two = a != b and rng.random() < 0.4
            gate = (
                f"{rng.choice(['CX', 'CZ'])} {a} {b}"
                if two
                else f"{rng.choice(ONE_QUBIT_GATES)} {a}"
            )
            lines.append(gate)
            gates += stim.Circuit(gate)
        lines += ["TICK"] * int(rng.random() < 0.3)
    # Undoing the gates with other gates makes a wrong sign in either show.
    undo = gates.to_tableau().inverse().to_circuit() if rng.random() < 0.7 else ""
    lines += [str(undo), *(f"{rng.choice(['M', 'MX'])} {qubit}" for qubit in qubits)]
    return stim.Circuit("\n".join(lines))


@pytest.mark.parametrize("family", FAMILIES)
def test_random_circuits_give_stims_results_with_their_signs(family):
    rng, signs = np.random.default_rng(FAMILIES.index(family)), []
    # What depends on the distance is each gate's sign, and the next tests have every gate.
    sizes = (
        [(3, None)] * 55 + [(3, "uniform"), (3, "si1000")] * 4 + [(5, None)] * 5 + [(7, None)] * 2
    )
    for distance, noise in sizes:
        logical, rounds = random_logical_circuit(rng), rng.choice([1, 1, 2, 5])
        options = {"distance": distance, "rounds": rounds, "noise": noise, "p": 0}
        if not (expected := deterministic_parities(logical)):
            with pytest.raises(ValueError, match="Nothing in the logical circuit is deterministic"):
                logical_circuit(logical, family=family, **options)
            continue
        physical = logical_circuit(logical, family=family, **options)
        physical.detector_error_model()  # raises for a random detector or observable
        detectors, observables = physical.reference_detector_and_observable_signs()
        assert not detectors.any()
        assert observables.tolist() == expected, logical
        plan = plan_logical_circuit(logical, family=family, **options)
        assert (plan.qubits, plan.detectors) == (physical.num_qubits, physical.num_detectors)
        signs += expected
    assert min(signs.count(0), signs.count(1)) > 5


@pytest.mark.parametrize("distance", [5, 7])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_gate_keeps_its_sign_on_larger_patches(family, distance):
    # On half of a Bell pair, a gate shows what it does to both X and Z.
    gates = stim.Circuit("\n".join(f"{name} 0" for name in ONE_QUBIT_GATES))
    undo = gates.to_tableau().inverse().to_circuit()
    logical = stim.Circuit(f"RX 0 1\nCZ 0 1\n{gates}\n{undo}\nH 1\nCX 0 1\nMX 0\nM 1")
    physical = logical_circuit(logical, family=family, distance=distance, rounds=1)
    physical.detector_error_model()
    detectors, observables = physical.reference_detector_and_observable_signs()
    assert (detectors.any(), observables.tolist()) == (False, [0, 0])


@pytest.mark.parametrize("distance", [3, 5, 7, 9])
@pytest.mark.parametrize("family", FAMILIES)
def test_s_is_not_its_inverse(family, distance):
    # C_XYZ takes X to Y, which S takes to -X.
    for gates, sign in [("C_XYZ 0\nS 0", 1), ("C_XYZ 0\nS_DAG 0", 0), ("S 0\nS 0", 1)]:
        logical = stim.Circuit(f"RX 0\n{gates}\nMX 0")
        physical = logical_circuit(logical, family=family, distance=distance, rounds=1)
        assert physical.reference_detector_and_observable_signs()[1].tolist() == [sign]


@pytest.mark.parametrize("family", FAMILIES)
def test_no_detector_is_missing_and_each_has_its_own_coordinates(family):
    logical = stim.Circuit("RX 0\nR 1\nCX 0 1\nS 0\nCZ 0 1\nM 1\nH 0\nMR 1\nMX 0\nM 1")
    physical = logical_circuit(logical, family=family, distance=3, rounds=1)
    assert physical.missing_detectors().num_detectors == 0
    coordinates = physical.get_detector_coordinates().values()
    assert len(set(map(tuple, coordinates))) == physical.num_detectors


def test_a_circuit_without_gates_is_the_memory():
    options = {"distance": 5, "rounds": "2d", "noise": "si1000", "p": 1e-3}
    physical = logical_circuit(stim.Circuit("RX 3\nMX 3"), family="off_the_hook", **options)
    assert physical == memory_circuit("off_the_hook", **options)


def test_layers_and_rounds_are_counted():
    logical = stim.Circuit("R 0 1\nREPEAT 4 {\nH 0\n}\nTICK\nCX 0 1\nS 0\nX 1\nM 0 1")
    plan = plan_logical_circuit(logical, family="superdense", distance=3, rounds=2)
    assert (plan.patches, plan.gate_layers, plan.rounds, plan.observables) == (2, 7, 16, 2)


def test_declared_observables_keep_their_indices():
    logical = stim.Circuit("X 1\nM 0 1 2\nOBSERVABLE_INCLUDE(0) rec[-2] rec[-1]")
    physical = logical_circuit(logical, family="off_the_hook", distance=3)
    assert physical.reference_detector_and_observable_signs()[1].tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("text", "change", "message"),
    [
        ("R 0 1\nTICK\nISWAP 0 1", {}, "line 3, `ISWAP 0 1`: ISWAP is not allowed"),
        ("REPEAT 2 {\nH 0\n}\nMY 0", {}, "line 4.*MY is not allowed"),
        ("M 0\nCX rec[-1] 1", {}, "feedback"),
        ("M(0.1) 0", {}, "no noise"),
        ("", {}, "Nothing"),
        ("RX 0\nM 0", {}, "Nothing"),
        ("RX 0\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-2]", {}, "observable 0 is not deterministic"),
        ("M 0\nOBSERVABLE_INCLUDE(0) rec[-2]", {}, "looks back"),
        ("REPEAT 1000000000000 {\nH 0\n}\nM 0", {}, "too large"),
        ("REPEAT 2000 {\nM 0\n}", {}, "at most 1,024 observables"),
        ("H 0 0 0 0\nM 0", {"rounds": 10**6}, "rounds over all layers"),
        ("M 0", {"family": "midout"}, "Allowed: superdense, off_the_hook, surface"),
        ("M 0", {"distance": 4}, "odd"),
        ("M 0", {"rounds": 0}, "from 1 to"),
        ("M 0", {"p": 0.1}, "needs a noise model"),
    ],
)
def test_what_cannot_be_run_is_refused(text, change, message):
    with pytest.raises(ValueError, match=message):
        logical_circuit(stim.Circuit(text), **{"family": "superdense", "distance": 3} | change)


def fewest_undetected_faults(circuit):
    """Exhaustive up to four faults; 5 stands for more. Detectors are hashed, above a bit for each
    observable."""
    model = ErrorModel.from_detector_error_model(circuit.detector_error_model())
    shift = model.num_observables
    keys = np.random.default_rng(0).integers(2 ** (62 - shift), size=model.num_detectors) << shift
    keys = np.append(keys, 1 << np.arange(shift))
    flips = scipy.sparse.vstack([model.check_matrix, model.observables_matrix]).tocsc()
    singles = np.bitwise_xor.reduceat(keys[flips.indices], flips.indptr[:-1])
    singles = np.unique(singles)

    def differ_only_in_observables(some, others):
        wanted = (some[:, None] ^ np.arange(1, 1 << shift)).ravel()
        return (others[np.searchsorted(others, wanted) % len(others)] == wanted).any()

    if differ_only_in_observables(np.zeros(1, dtype=int), singles):
        return 1
    if differ_only_in_observables(singles, singles):
        return 2
    pairs = np.concatenate([singles[:index] ^ fault for index, fault in enumerate(singles)])
    pairs.sort()
    if differ_only_in_observables(singles, pairs):
        return 3
    steps = pairs[1:] ^ pairs[:-1]  # pairs with the same detectors are neighbours
    return 4 if ((steps > 0) & (steps < 1 << shift)).any() else 5


# Superdense at d = 3 and 5, then off-the-hook, as docs/logic.md has them.
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("RX 0\nI 0\nMX 0", [3, 5, 2, 4]),
        ("R 0\nI 0\nM 0", [3, 5, 2, 4]),
        ("RX 0\nH 0\nM 0", [3, 5, 2, 4]),
        ("RX 0\nR 1\nCX 0 1\nM 0 1", [3, 5, 2, 4]),
        ("RX 0 1\nCZ 0 1\nMX 0\nM 1", [3, 5, 2, 4]),
        ("RX 0\nS 0\nS_DAG 0\nMX 0", [3, 4, 2, 4]),
        ("R 0\nC_XYZ 0 0 0\nM 0", [3, 4, 2, 4]),
    ],
)
def test_circuit_distance_through_gates(text, expected):
    options = {"rounds": 1, "noise": "uniform", "p": 1e-3}
    found = [
        fewest_undetected_faults(
            logical_circuit(stim.Circuit(text), family=f, distance=d, **options)
        )
        for f, d in itertools.product(FAMILIES, (3, 5))
    ]
    assert found == expected


def test_a_second_round_between_phase_gates_restores_superdenses_distance():
    logical = stim.Circuit("RX 0\nS 0\nS_DAG 0\nMX 0")
    options = {"distance": 5, "rounds": 2, "noise": "uniform", "p": 1e-3}
    assert fewest_undetected_faults(logical_circuit(logical, family="superdense", **options)) == 5
