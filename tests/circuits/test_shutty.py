import hashlib

import pytest

from vibe_sinter.circuits import count_qubits, lattice, memory_circuit
from vibe_sinter.decoding.model import ErrorModel

# Of one forward round, built from the table of ancillas in arXiv:2609.21376 by another program.
PUBLISHED_ROUNDS = {
    3: "fa3ef2813e38",
    7: "0eab774ba9b0",
    11: "6fb1d4207038",
    15: "66c75e3d493e",
    19: "344d0be7ac0a",
}


def one_round(distance):
    """The ancillas that start in |+>, and each layer's (control, target) positions."""
    circuit = memory_circuit("shutty_488", distance=distance, rounds=1, basis="Z")
    at = {q: (int(x), int(y)) for q, (x, y) in circuit.get_final_qubit_coordinates().items()}
    (plus,) = (sorted(at[t.value] for t in op.targets_copy()) for op in circuit if op.name == "RX")
    gates = (op.target_groups() for op in circuit if op.name == "CX")
    return plus, [sorted((at[a.value], at[b.value]) for a, b in layer) for layer in gates]


@pytest.mark.parametrize("distance", PUBLISHED_ROUNDS)
def test_a_round_is_the_published_one(distance):
    digest = hashlib.sha256(repr(one_round(distance)).encode()).hexdigest()
    assert digest.startswith(PUBLISHED_ROUNDS[distance])


@pytest.mark.parametrize("m", range(1, 8))
def test_qubits_and_gates_follow_the_formulas_and_join_nearest_neighbours(m):
    d = 4 * m - 1
    _, layers = one_round(d)
    gates = [gate for layer in layers for gate in layer]
    assert (len(layers), len(gates)) == (12, 60 * m**2 - 20 * m - 5)
    qubits = {qubit for gate in gates for qubit in gate}
    assert len(qubits) == count_qubits("shutty_488", d) == (2 * d**2 + 5 * d - 5) // 2
    assert {abs(a[0] - b[0]) + abs(a[1] - b[1]) for a, b in gates} == {1}


@pytest.mark.parametrize("basis", "XZ")
def test_detectors_are_complete_and_nearly_as_sparse_as_superdenses(basis):
    def events_per_fault(family):
        circuit = memory_circuit(family, distance=7, rounds=4, basis=basis, noise="si1000", p=1e-3)
        model = ErrorModel.from_detector_error_model(circuit.detector_error_model())
        return (model.check_matrix @ model.priors).sum() / model.priors.sum()

    assert events_per_fault("shutty_488") < 1.15 * events_per_fault("superdense")
    for rounds in (1, 2, 3):
        circuit = memory_circuit("shutty_488", distance=7, rounds=rounds, basis=basis)
        assert circuit.missing_detectors().num_detectors == 0


def test_faces_are_squares_and_octagons():
    assert {len(face.qubits) for face in lattice("shutty_488", 15).faces} == {4, 8}


@pytest.mark.parametrize(
    ("distance", "nearest"), [(4, "3 and 7"), (5, "3 and 7"), (10, "7 and 11"), (101, "95 and 99")]
)
def test_another_distance_names_the_nearest_two(distance, nearest):
    with pytest.raises(ValueError, match=f"not {distance}. The nearest are {nearest}."):
        memory_circuit("shutty_488", distance=distance)
