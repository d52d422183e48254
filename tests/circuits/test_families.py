import collections
import itertools

import numpy as np
import pytest
import stim

from vibe_sinter.circuits import (
    FAMILIES,
    add_noise,
    check_memory_arguments,
    count_qubits,
    lattice,
    memory_circuit,
)

MEMORIES = [(name, basis) for name, family in FAMILIES.items() for basis in family.bases]
COLOUR_CODES = [name for name in FAMILIES if name != "surface"]
ANNOTATIONS = {"DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS", "TICK"}

# At d = 3 and 5, as docs/circuits.md has them.
CIRCUIT_DISTANCES = {
    "bell_flagged": (3, 5),
    "tri_optimal": (2, 3),
    "superdense": (3, 5),
    "midout": (2, 3),
    "midout_488": (1, 2),
    "xyz": (2, 3),
    "off_the_hook": (2, 4),
    "off_the_hook_xyz": (2, 4),
    "shutty_488": (3,),
    "surface": (3, 5),
}


def rounded_up(family, *distances):
    """The family's own distances: those given, or the next."""
    return sorted({d if FAMILIES[family].has_distance(d) else d + 2 for d in distances})


@pytest.mark.parametrize(("family", "basis"), MEMORIES)
def test_detectors_and_observable_are_deterministic(family, basis):
    # Twelve rounds reach every phase of the longest period, with and without a loop.
    all_rounds = range(FAMILIES[family].min_rounds, 13)
    for distance, rounds in itertools.product(rounded_up(family, 3, 5), all_rounds):
        circuit = memory_circuit(family, distance=distance, rounds=rounds, basis=basis)
        circuit.detector_error_model()  # raises for a random detector or observable
        assert circuit.num_observables == 1
        coordinates = circuit.get_detector_coordinates().values()
        assert len(set(map(tuple, coordinates))) == circuit.num_detectors
        assert all(k in range(6) and 0 <= t <= rounds for _, _, t, k in coordinates)


@pytest.mark.parametrize("family", FAMILIES)
def test_large_codes_are_deterministic_and_counted(family):
    for distance in rounded_up(family, 3, 9, 15, 17):
        circuit = memory_circuit(family, distance=distance, rounds=3)
        circuit.detector_error_model()
        positions = set(map(tuple, circuit.get_final_qubit_coordinates().values()))
        assert len(positions) == circuit.num_qubits == count_qubits(family, distance)


@pytest.mark.parametrize("noise", [None, "uniform", "si1000"])
@pytest.mark.parametrize(("family", "basis"), MEMORIES)
def test_layers_and_gate_set(family, basis, noise):
    p = 1e-3 if noise else None
    circuit = memory_circuit(family, distance=3, rounds=12, basis=basis, noise=noise, p=p)
    assert "REPEAT" in str(circuit)
    circuit.detector_error_model()
    busy, gates = [], set()
    for instruction in circuit.without_noise().flattened():
        if instruction.name == "TICK":
            busy = []
        elif instruction.name not in ANNOTATIONS:
            gates.add(instruction.name)
            busy += [target.value for target in instruction.targets_copy()]
            assert len(busy) == len(set(busy))
    if noise == "si1000":
        for gate in map(stim.gate_data, gates - {"CZ", "M", "R"}):
            assert gate.is_unitary and gate.is_single_qubit_gate


@pytest.mark.parametrize(("family", "basis"), MEMORIES)
def test_circuit_distance(family, basis):
    distances = filter(FAMILIES[family].has_distance, (3, 5))
    for distance, expected in zip(distances, CIRCUIT_DISTANCES[family], strict=True):
        circuit = memory_circuit(family, distance=distance, basis=basis, noise="uniform", p=1e-3)
        assert fewest_undetected_faults(circuit.detector_error_model(), basis) == expected
        # That search ignores the other basis, so it is a lower bound. Stim finds a witness.
        witness = circuit.search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=4,
            dont_explore_edges_with_degree_above=4,
            dont_explore_edges_increasing_symptom_degree="xyz" not in family
            and expected == distance,
            canonicalize_circuit_errors=True,
        )
        assert len(witness) == expected


def fewest_undetected_faults(dem, basis):
    """Exhaustive up to five faults, on the detectors of `basis`. Bit 0 is the observable."""
    kept = {d for d, c in dem.get_detector_coordinates().items() if "XZ"[int(c[3]) // 3] == basis}
    singles = {
        sum(
            1 if target.is_logical_observable_id() else (2 << target.val) * (target.val in kept)
            for target in error.targets_copy()
        )
        for error in dem.flattened()
        if error.type == "error"
    }
    if 1 in singles:
        return 1
    if any(single ^ 1 in singles for single in singles):
        return 2
    pairs = {a ^ b for a, b in itertools.combinations(singles, 2)}
    if any(single ^ 1 in pairs for single in singles):
        return 3
    if any(pair ^ 1 in pairs for pair in pairs):
        return 4
    return 5 if any(a ^ b ^ 1 in pairs for a in singles for b in pairs) else None


@pytest.mark.parametrize("rounds", [2, 3, 4, 9, 10, 11])
def test_xyz_has_the_error_model_of_stims_circuit(rounds):
    def mechanisms(circuit):
        dem = add_noise(circuit, noise="uniform", p=1e-3).detector_error_model(flatten_loops=True)
        return {
            tuple(map(str, error.targets_copy())): error.args_copy()[0]
            for error in dem
            if error.type == "error"
        }

    ours = mechanisms(memory_circuit("xyz", distance=5, rounds=rounds))
    stims = mechanisms(stim.Circuit.generated("color_code:memory_xyz", distance=5, rounds=rounds))
    assert ours == pytest.approx(stims)


@pytest.mark.parametrize(
    ("family", "distance"), [(f, d) for f in COLOUR_CODES for d in rounded_up(f, 3, 5, 7, 9)]
)
def test_lattice_is_a_colour_code_of_one_logical_qubit(family, distance):
    code = lattice(family, distance)
    assert len(code.qubits) == 2 * len(code.faces) + 1
    assert all(len(face.qubits) % 2 == 0 for face in code.faces)
    for a, b in itertools.combinations(code.faces, 2):
        assert len(set(a.qubits) & set(b.qubits)) in ((0,) if a.colour == b.colour else (0, 2))
    circuit = memory_circuit(family, distance=distance, rounds=2)
    assert set(code.qubits) <= set(map(tuple, circuit.get_final_qubit_coordinates().values()))


@pytest.mark.parametrize(("family", "sizes"), [("midout", {6}), ("midout_488", {4, 8})])
def test_middle_out_faces_go_round_their_polygon(family, sizes):
    faces = lattice(family, 13).faces
    common = collections.Counter(len(face.qubits) for face in faces).most_common(len(sizes))
    assert {size for size, _ in common} == sizes
    for face in faces:
        if len(face.qubits) == max(sizes):
            steps = np.diff([*face.qubits, face.qubits[0]], axis=0)
            assert (np.abs(steps).sum(axis=1) == 1).all()


@pytest.mark.parametrize("check", [memory_circuit, check_memory_arguments])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"family": "superdence"}, "Did you mean 'superdense'.*bell_flagged, tri_optimal"),
        ({"distance": 4}, r"odd \(3, 5, 7"),
        ({"distance": 1}, "from 3 to 101"),
        ({"distance": 10**9 + 1}, "from 3 to 101"),
        ({"distance": 5.0}, "whole number"),
        ({"rounds": 0}, "from 1 to"),
        ({"rounds": "0d"}, "from 1 to"),
        ({"rounds": "d4"}, "a multiple like 4d"),
        ({"family": "xyz", "rounds": 1}, "from 2 to"),
        ({"basis": "Y"}, "Allowed: X, Z"),
        ({"family": "xyz", "basis": "Z"}, r"Allowed: X\."),
        ({"noise": "SI100"}, "Allowed: uniform, si1000"),
        ({"p": 0.21}, "from 0 to 0.2"),
        ({"p": float("nan")}, "from 0 to 0.2"),
        ({"p": None}, "from 0 to 0.2"),
        ({"noise": "uniform", "p": -0.1}, "from 0 to 0.75"),
        ({"noise": None}, "needs a noise model"),
    ],
)
def test_bad_arguments_say_what_is_allowed(check, change, message):
    with pytest.raises(ValueError, match=message):
        check(**{"family": "superdense", "distance": 3, "noise": "si1000", "p": 1e-3} | change)


def test_rounds_may_be_a_multiple_of_the_distance():
    for text, number in [("4d", 12), ("d", 3), ("7", 7)]:
        given = memory_circuit("midout", distance=3, rounds=text)
        assert given == memory_circuit("midout", distance=3, rounds=number)


def test_surface_code_has_no_colour_lattice():
    with pytest.raises(ValueError, match="not a colour code"):
        lattice("surface", 3)


def test_si1000_circuits_keep_their_released_form():
    options = {"distance": 3, "noise": "si1000", "p": 1e-3}
    assert memory_circuit("tri_optimal", **options).num_ticks == 58
    coordinates = memory_circuit("bell_flagged", **options).get_detector_coordinates()
    assert [t for _, _, t, _ in coordinates.values()][-9:] == [3, 3, 3] + [2, 2.5] * 3
