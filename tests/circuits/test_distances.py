"""Circuit distances that are too large for the plain searches of the other tests."""

import pytest
import stim

from benchmarks.distances import circuit_distance
from vibe_sinter.circuits import logical_circuit, memory_circuit

NOISE = {"noise": "uniform", "p": 1e-3}


# At d = 5, test_families.py finds the same by plain search. Off-the-hook's 6 is its authors'.
@pytest.mark.parametrize(
    ("family", "distance", "expected"),
    [("midout_488", 5, 2), ("tri_optimal", 5, 3), ("off_the_hook", 5, 4), ("off_the_hook", 7, 6)],
)
def test_the_search_finds_known_distances(family, distance, expected):
    circuit = memory_circuit(family, distance=distance, rounds=3, **NOISE)
    assert circuit_distance(circuit, "X", limit=distance) == expected


@pytest.mark.parametrize("basis", "XZ")
def test_shuttys_circuit_has_the_full_distance(basis):
    circuit = memory_circuit("shutty_488", distance=7, rounds=4, basis=basis, **NOISE)
    assert circuit_distance(circuit, basis, limit=7) == 7


@pytest.mark.parametrize("merge", "XZ")
@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("distance", [3, 5])
def test_a_merge_keeps_the_full_distance(distance, basis, merge):
    logical = stim.Circuit(f"R{basis} 0 1\nM{merge}{merge} 0 1\nM{basis} 0 1")
    circuit = logical_circuit(logical, family="superdense", distance=distance, **NOISE)
    for observable in range(circuit.num_observables):
        assert circuit_distance(circuit, basis, observable, limit=distance) == distance


@pytest.mark.parametrize("basis", "XZ")
def test_a_joint_result_is_wrong_after_one_fault_in_each_round_of_the_merge(basis):
    logical = stim.Circuit(f"R{basis} 0 1\nM{basis}{basis} 0 1\nM{basis} 0 1")
    for rounds in (1, 2, 4):
        circuit = logical_circuit(logical, family="superdense", distance=5, rounds=rounds, **NOISE)
        assert circuit_distance(circuit, basis, 0, limit=5, alone=True) == rounds
