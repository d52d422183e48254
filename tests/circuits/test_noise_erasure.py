"""The noise key `erasure`."""

import numpy as np
import pytest
import stim

from vibe_sinter.circuits import FAMILIES, NoiseModel, add_noise, logical_circuit, memory_circuit
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.config.validation import screen
from vibe_sinter.collection.points import circuit_of, other_model_of

PAULI = {"two_qubit": 0.01, "measure": 0.02, "idle": 0.003}
LOOPS = """
    R 0 1 2
    TICK
    M 0 1
    TICK
    REPEAT 7 {
        CX 0 2
        TICK
        REPEAT 3 {
            CZ 0 1
            TICK
            MZZ 0 1
            CX rec[-2] 2
            DETECTOR rec[-1] rec[-3]
            TICK
        }
        MPAD 0 0
        TICK
    }
    REPEAT 4 {
        CZ 1 2
        DETECTOR rec[-1]
        TICK
    }
    REPEAT 5 {
        CZ 1 2
        TICK
    }
    MPP Z0*Z1 Z2
    OBSERVABLE_INCLUDE(0) rec[-1] rec[-36]
"""


def without_heralds(circuit):
    """Each instruction, with results numbered as if no herald were there; and the erased qubits."""
    record, results, kept, erased, watched = [], 0, stim.Circuit(), [], []
    for step in circuit.flattened():
        targets = step.targets_copy()
        if step.name == "HERALDED_ERASE":
            record += [~number for number in range(len(erased), len(erased) + len(targets))]
            erased += [target.value for target in targets]
        elif step.name == "DETECTOR" and record[targets[0].value] < 0:
            watched += [~record[target.value] for target in targets]
        else:
            moved = [
                stim.target_rec(record[t.value] - results) if t.is_measurement_record_target else t
                for t in targets
            ]
            kept.append(step.name, moved, step.gate_args_copy())
            record += range(results, results + step.num_measurements)
            results += step.num_measurements
    assert watched == list(range(len(erased)))
    return kept, erased


def builders():
    for family in FAMILIES:
        yield lambda noise, c=family: memory_circuit(c, distance=3, rounds=5, noise=noise)
    yield lambda noise: add_noise(stim.Circuit(LOOPS), noise=noise)
    theirs = stim.Circuit.generated("color_code:memory_xyz", distance=3, rounds=7)
    yield lambda noise: add_noise(theirs, noise=noise)
    program = stim.Circuit("R 0 1\nTICK\nCX 0 1\nTICK\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    yield lambda noise: logical_circuit(program, family="superdense", distance=3, noise=noise)


@pytest.mark.parametrize("gates", ["native", "cz"])
@pytest.mark.parametrize("build", list(builders()))
def test_it_adds_watched_heralds_after_gates_and_changes_nothing_else(build, gates):
    plain = build(PAULI | {"gates": gates}).flattened()
    kept, erased = without_heralds(build(PAULI | {"gates": gates, "erasure": 0.02}))
    assert kept == plain
    pairs = [step for step in plain if step.name == "DEPOLARIZE2"]
    assert erased == [target.value for step in pairs for target in step.targets_copy()] != []


def test_a_long_loop_stays_a_loop():
    circuit = memory_circuit("surface", distance=3, rounds=100_000, noise={"erasure": 0.01})
    assert len(str(circuit)) < 30_000


def test_a_loop_that_would_have_to_be_unrolled_without_end_is_refused():
    circuit = stim.Circuit("M 0\nTICK\nREPEAT 999999999 {\nCZ 0 1\nDETECTOR rec[-1]\nTICK\n}")
    with pytest.raises(ValueError, match="must be unrolled"):
        add_noise(circuit, noise={"erasure": 0.01})


def test_heralds_fire_as_often_as_each_qubit_is_told_to():
    noise = {"erasure": {"default": 0.1, 1: 0.4, 2: 0}}
    circuit = add_noise(stim.Circuit("CZ 0 1 2 3"), noise=noise, p=0.5)
    rates = circuit.compile_detector_sampler(seed=0).sample(20_000).mean(axis=0)
    assert rates == pytest.approx([0.05, 0.2, 0.05], abs=0.01)
    assert [place[0::3] for place in circuit.get_detector_coordinates().values()] == [
        [0, -1],
        [1, -1],
        [3, -1],
    ]


def test_no_erasure_leaves_a_model_as_it_is_stored():
    assert NoiseModel.of(PAULI | {"erasure": 0}).canonical() == {"gates": "native"} | PAULI
    with pytest.raises(ValueError, match="'erasure' is a probability of 2"):
        add_noise(stim.Circuit("CZ 0 1"), noise={"erasure": 2})


def points_of(method="count", **more):
    grid = {"families": "surface", "distances": 3, "decoders": "vibelsd-plus"} | more
    grid |= {"noise": PAULI | {"erasure": 0.02}, "budget": {"seconds": 1}}
    return load_experiment({"method": method, "grid": grid}).points


def test_an_experiment_counts_erasure_and_refuses_to_estimate_it():
    [reason] = screen(points_of("estimate")).refused.values()
    assert "approximation, because of HERALDED_ERASE" in reason
    [point] = screen(points_of("auto")).feasible
    assert point.budgets[0].method == "count"


def test_a_decoder_can_be_given_other_noise_with_erasure():
    [point] = points_of(decode_with=PAULI | {"erasure": {"default": 0.01, 8: 0.002}})
    model = other_model_of(point, circuit_of(point))
    assert np.isclose(
        [e.args_copy()[0] for e in model.flattened() if e.type == "error"], 0.0005
    ).any()
