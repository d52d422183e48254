import numpy as np
import pymatching
import pytest
import stim
from decoding import plain

import vibe_sinter
from vibe_sinter import VibeLSD, VibeLSDPlus
from vibe_sinter.circuits import FAMILIES
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus.recipe import Pass, Recipe


def failures(predictions, flips):
    return int((predictions != flips).any(axis=1).sum())


def core_size(decoder):
    return len(decoder._plan.in_whole)


def with_fourth_coordinates(dem, values):
    errors = "\n".join(str(line) for line in dem.flattened() if line.type == "error")
    marks = "".join(f"\ndetector(0, 0, 0, {k}) D{detector}" for detector, k in enumerate(values))
    return stim.DetectorErrorModel(errors + marks)


@pytest.mark.parametrize("seed", range(12))
def test_an_unlimited_search_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    checks = plain.random_checks(rng, 6 + seed, 15, (1, 2, 3))
    observables, priors = rng.integers(2, size=(2, 15)), rng.uniform(0.02, 0.3, 15)
    unlimited = Recipe(sure=900, reach=99, passes=(Pass(0, 0, 200, 4096, 150),))
    model = ErrorModel.from_check_matrix(checks, priors, observables)
    syndromes = plain.random_syndromes(rng, checks, 10, 0.3)
    syndromes = syndromes[syndromes.any(axis=1)]
    report = VibeLSDPlus(model, np.zeros(len(checks), bool), unlimited, 0).report(syndromes)
    for shot, syndrome in enumerate(syndromes):
        best, rival, *_ = *plain.lightest_by_class(checks, observables, priors, syndrome), np.inf
        assert report.weights[shot] == pytest.approx(best, abs=0.05)  # the beam rounds weights
        assert report.confidences[shot] == pytest.approx(rival - best, abs=0.1)


@pytest.mark.parametrize("family", FAMILIES)
def test_one_or_two_faults_never_lose_to_a_heavier_class(family):
    decoder = VibeLSDPlus.from_detector_error_model(plain.sampled(family, 5, 1e-4, 0)[0])
    checks, flips = decoder.check_matrix.T.toarray(), decoder.observables_matrix.T.toarray()
    weights = plain.log_odds(decoder.priors)
    assert (decoder.report(checks).weights <= weights + 1e-3).all()
    first, second = np.random.default_rng(0).integers(len(weights), size=(2, 3000))
    report = decoder.report(checks[first] ^ checks[second])
    assert (report.weights <= weights[first] + weights[second] + 1e-3).all()
    if family in ("superdense", "bell_flagged", "surface"):
        assert np.array_equal(decoder.decode_batch(checks), flips)


@pytest.mark.parametrize(("family", "shots"), [("superdense", 4000), ("xyz", 3000)])
def test_it_beats_vibelsd(family, shots):
    dem, events, flips = plain.sampled(family, 5, 0.003, shots)
    plus, paper = (kind.from_detector_error_model(dem) for kind in (VibeLSDPlus, VibeLSD))
    report, rival = plus.report(events), paper.report(events)
    assert plain.explains(plus, report, events)
    assert failures(report.predictions, flips) < 0.93 * failures(rival.predictions, flips)
    differ = (report.predictions != rival.predictions)[:, 0]
    assert (report.weights < rival.weights)[differ].mean() > 0.97


def test_it_is_no_worse_than_correlated_matching():
    circuit = vibe_sinter.memory_circuit("surface", distance=5, noise="si1000", p=0.004)
    dem = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(6000, separate_observables=True)
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = failures(matching.decode_batch(events, enable_correlations=True), flips)
    assert (
        failures(VibeLSDPlus.from_detector_error_model(dem).decode_batch(events), flips) <= theirs
    )


def test_absent_or_wrong_annotations_cost_no_accuracy():
    dem, events, _ = plain.sampled("superdense", 5, 0.002, 2000)
    annotated = VibeLSDPlus.from_detector_error_model(dem)
    assert core_size(annotated) < len(annotated.priors) / 4
    expected = annotated.decode_batch(events)
    for marks in (np.full(90, -1), np.random.default_rng(0).integers(6, size=90)):
        decoder = VibeLSDPlus.from_detector_error_model(with_fourth_coordinates(dem, marks))
        assert core_size(decoder) == len(decoder.priors)
        assert failures(decoder.decode_batch(events), expected) <= 4  # of about 25 failures


def test_scrambled_detectors_cost_no_accuracy():
    dem, events, _ = plain.sampled("superdense", 5, 0.002, 400, rounds=30)
    ordered = VibeLSDPlus.from_detector_error_model(dem)
    rows = np.random.default_rng(0).permutation(dem.num_detectors)
    scrambled = VibeLSDPlus.from_check_matrix(
        ordered.check_matrix[rows], ordered.priors, observables_matrix=ordered.observables_matrix
    )
    assert failures(scrambled.decode_batch(events[:, rows]), ordered.decode_batch(events)) <= 8


def test_confidence_finds_the_failures_of_a_long_run():
    dem, events, flips = plain.sampled("superdense", 5, 0.0015, 2000, rounds=40)
    report = VibeLSDPlus.from_detector_error_model(dem).report(events)
    failed = (report.predictions != flips)[:, 0]
    assert 50 < failed.sum() < 125
    assert (report.confidences >= 0).all()
    assert failed[report.confidences < 1].mean() > 0.3
    assert failed[report.confidences > 8].mean() < 0.01


def test_more_effort_finds_lighter_answers():
    dem, events, _ = plain.sampled("superdense", 7, 0.002, 200)
    low, usual, high = (
        VibeLSDPlus.from_detector_error_model(dem, effort=effort).report(events).weights.sum()
        for effort in (0.125, 1, 4)
    )
    assert low > usual > high
