"""Cultivation is exact without noise, local, and as good as the published stage."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import stim

from vibe_sinter import cultivation_circuit, memory_circuit
from vibe_sinter.circuits.cultivation import count_detectors
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.points import CIRCUIT_REVISIONS, circuit_of, other_model_of
from vibe_sinter.plugin.sampler import error_model_of

UNIFORM = {"noise": "uniform", "p": 1e-3}
GRID = {"families": "cultivation", "distances": 5, "decoders": "vibelsd-plus", **UNIFORM}


def faults_of(circuit):
    """Each fault's bit mask, with the observable lowest, and its probability."""
    return [
        (
            sum(2 << t.val if t.is_relative_detector_id() else 1 for t in error.targets_copy()),
            error.args_copy()[0],
        )
        for error in circuit.detector_error_model().flattened()
        if error.type == "error"
    ]


def marked(circuit):
    return [index for index, at in circuit.get_detector_coordinates().items() if at[-1] == -9]


def points_of(**grid):
    return load_experiment({"budget": {"shots": 1}, "grid": GRID | grid}).points


@pytest.mark.parametrize(("distance", "rounds"), [(3, 0), (5, 1), (7, 2)])
def test_the_least_that_flips_the_state_unseen_is_three_faults(distance, rounds):
    circuit = cultivation_circuit(distance=distance, rounds=rounds, **UNIFORM)
    masks = {mask for mask, _ in faults_of(circuit)}
    assert 1 not in masks and not any(mask ^ 1 in masks for mask in masks)
    assert any(one ^ other ^ 1 in masks for one, other in itertools.combinations(masks, 2))


def test_cultivation_alone_keeps_69_percent_with_about_the_published_error():
    """Exactly, to all orders: a Hadamard transform turns a sum of faults into a product."""
    circuit = cultivation_circuit(distance=3, rounds=0, **UNIFORM)
    assert marked(circuit) == list(range(19))
    logs, hadamard = np.zeros(1 << 20), scipy.linalg.hadamard(1 << 10, dtype=float)
    for mask, probability in faults_of(circuit):
        logs[mask] += np.log1p(-2 * probability)
    spectrum = (hadamard @ logs.reshape(hadamard.shape) @ hadamard).ravel()
    means = np.exp((logs.sum() - spectrum) / 2)  # of each product of detectors and the observable
    kept, wrong = means[::2].mean(), (means[::2] - means[1::2]).mean() / 2
    assert (kept, wrong / kept) == pytest.approx((0.686, 2.6e-7), rel=0.005)  # published: 3.4e-7
    events = circuit.compile_detector_sampler(seed=1).sample(100_000)
    assert 1 - events.any(axis=1).mean() == pytest.approx(kept, abs=0.005)


@pytest.mark.parametrize("noise", ["uniform", "si1000"])
@pytest.mark.parametrize(("distance", "rounds"), [(3, 0), (3, 2), (5, 6), (11, 1)])
def test_detectors_are_certain_and_the_last_check_has_no_noise(distance, rounds, noise):
    circuit = cultivation_circuit(distance=distance, rounds=rounds, noise=noise, p=1e-3)
    model = circuit.detector_error_model()
    assert (model.num_detectors, model.num_observables) == (count_detectors(distance, rounds), 1)
    assert len(marked(circuit)) == 19
    last = circuit[next(i for i, step in enumerate(circuit) if step.name == "MPP") :]
    assert last == last.without_noise()


def test_the_state_is_s_plus_and_every_marked_parity_is_even():
    """Stim's detectors ignore signs, but a device that runs T could not."""
    circuit = cultivation_circuit(distance=3, rounds=0)
    (results,) = circuit.compile_sampler(seed=0).sample(1)
    assert results[-1] and not results[:-1].any()  # Y on three qubits is minus the logical Y


def test_no_detector_is_missing():
    assert cultivation_circuit(distance=7, rounds=2).missing_detectors() == stim.Circuit()


def test_it_runs_on_the_memorys_qubits_between_neighbours_one_gate_at_a_time():
    circuit = cultivation_circuit(distance=9, rounds=1)
    places = circuit.get_final_qubit_coordinates()
    assert places == memory_circuit("superdense", distance=9).get_final_qubit_coordinates()
    busy = []
    for step in circuit:
        if step.name == "TICK":
            assert len(busy) == len(set(busy))
            busy = []
        elif step.name != "QUBIT_COORDS":
            busy += [target.value for target in step.targets_copy() if target.is_qubit_target]
        for pair in step.target_groups() if step.name == "CX" else ():
            assert np.abs(np.subtract(*(places[target.value] for target in pair))).sum() == 1


def test_a_circuit_that_changes_has_a_new_revision():
    """If this fails, raise "cultivation" in CIRCUIT_REVISIONS and add its number here."""
    faults = faults_of(cultivation_circuit(distance=5, rounds=2, **UNIFORM))
    total = sum(mask.bit_count() * -np.log1p(-2 * probability) for mask, probability in faults)
    assert total == pytest.approx({1: 6.6029879}[CIRCUIT_REVISIONS.get("cultivation", 1)], rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"distance": 4, "rounds": 1}, "odd"),
        ({"distance": 5, "rounds": 0}, "rounds"),
        ({"distance": 5, "rounds": 1, "p": 0.1}, "needs a noise model"),
        ({"distance": 10**6 + 1, "rounds": 1}, "distance"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cultivation_circuit(**arguments)


def test_an_experiment_sweeps_it_and_always_discards_on_its_marks():
    points = points_of(distances=[3, 5], rounds=[1, "d"], bases=["X", "Z"])
    sizes = [(point.metadata["q"], point.metadata["r"]) for point in points]
    assert sizes == [(13, 1), (13, 3), (37, 1), (37, 5)]
    assert circuit_of(points[2]) == cultivation_circuit(distance=5, rounds=1, **UNIFORM)
    (point,) = points_of(postselect={"detectors": 30})
    assert point.metadata["postselect"] == {"last_coordinate": -9, "detectors": [30]}
    with pytest.raises(ValueError, match="cultivation with distances = 4"):
        points_of(distances=4)


def test_another_model_leaves_the_last_check_without_noise_too():
    (point,) = points_of(rounds=1, decode_with={"noise": "uniform", "p": 2e-3})
    model = other_model_of(point, circuit_of(point))
    wanted = cultivation_circuit(distance=5, rounds=1, noise="uniform", p=2e-3)
    assert model == error_model_of(wanted)
