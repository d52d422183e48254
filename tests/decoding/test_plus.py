import subprocess
import sys

import numpy as np
import pymatching
import pytest
import scipy.sparse
import scipy.stats
import stim
from decoding import plain

import vibe_sinter
from vibe_sinter import VibeLSD, VibeLSDPlus
from vibe_sinter.circuits import FAMILIES
from vibe_sinter.decoding.decoder import quick_report
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus import decoder as decoder_module
from vibe_sinter.decoding.plus.config import Config
from vibe_sinter.decoding.plus.plan import make_plan
from vibe_sinter.decoding.plus.split import find_sides, random_keys
from vibe_sinter.rare.source import FaultSource


def failures(predictions, flips):
    return int((predictions != flips).any(axis=1).sum())


def syndromes_of(decoder, columns):
    """The events and observable flips of fault sets, given as rows of column numbers."""
    shots = np.repeat(np.arange(len(columns)), columns.shape[1])
    faults = scipy.sparse.csr_matrix(
        (np.ones(columns.size, "u1"), (shots, columns.ravel())), (len(columns), len(decoder.priors))
    )
    matrices = decoder.check_matrix, decoder.observables_matrix
    return [(faults @ matrix.T).toarray() & 1 for matrix in matrices]


def small_case(seed, config):
    rng = np.random.default_rng(seed)
    checks = plain.random_checks(rng, 6 + seed % 6, 15, (1, 2, 3))
    observables, priors = rng.integers(2, size=(2, 15)), rng.uniform(0.02, 0.3, 15)
    syndromes = plain.random_syndromes(rng, checks, 10, 0.3)
    syndromes = syndromes[syndromes.any(axis=1)]
    model = ErrorModel.from_check_matrix(checks, priors, observables)
    exact = [plain.weigh_classes(checks, observables, priors, one) for one in syndromes]
    return VibeLSDPlus(model, config, 0).report(syndromes), exact


@pytest.mark.parametrize("seed", range(12))
def test_an_unlimited_local_search_finds_the_lightest_answer(seed):
    report, exact = small_case(seed, Config(margin=20, width=128, budget=100, levels=0))
    assert report.weights == pytest.approx([min(one)[0] for one in exact], abs=0.05)


@pytest.mark.parametrize("seed", range(12))
def test_an_unlimited_trellis_equals_brute_force(seed, monkeypatch):
    # Marking every row as a neighbour of every other puts the whole model in focus.
    def make_plan_with_one_neighbourhood(*arguments, **options):
        plan = make_plan(*arguments, **options)
        rows = len(plan.core.matters)
        return plan._replace(
            neighbour_starts=np.arange(rows + 1, dtype=np.uint32) * np.uint32(rows),
            neighbours=np.tile(np.arange(rows, dtype=np.uint32), rows),
        )

    monkeypatch.setattr(decoder_module, "make_plan", make_plan_with_one_neighbourhood)
    # The sweep supplies a rival, and with no polishing the trellis does the rest.
    starved = {"strength": 0, "width": 1, "margin": 0, "polishes": False, "levels": 1, "close": 20}
    report, exact = small_case(seed, Config(**starved, tie=50, cutoff=200, beam=4096))
    assert report.searches.mean() > 0.7
    for shot in np.flatnonzero(report.searches):
        (weight, chance), *others = exact[shot]
        if others and others[0][1] > 0.95 * chance:
            continue  # the beam rounds weights
        assert report.weights[shot] == pytest.approx(weight, abs=0.05)
        gap = min(others, default=[np.inf])[0] - weight
        assert report.confidences[shot] == pytest.approx(max(gap, 0), abs=0.1)
        # The report tempers a lead, by up to a fifth at these lengths.
        exact_odds, wrong = (1 - chance) / chance, report.failure_probabilities[shot]
        assert 0.9 * exact_odds - 1e-9 <= wrong / (1 - wrong) <= 1.2 * exact_odds**0.8 + 1e-9


def test_a_likelier_class_beats_a_lighter_answer():
    # One way to flip the observable at odds of 0.011, and three ways not to, at 0.01 each.
    # The last error keeps the model from being a graph, where the lightest answer always wins.
    pairs = "".join(f"error(0.0909) D0 D{n}\nerror(0.0909) D{n}\n" for n in (1, 2, 3))
    dem = stim.DetectorErrorModel(pairs + "error(0.0109) D0 L0\nerror(1e-9) D1 D2 D3")
    report = VibeLSDPlus.from_detector_error_model(dem).report([[1, 0, 0, 0]])
    assert (report.predictions[0, 0], report.confidences[0]) == (0, 0)
    assert report.failure_probabilities[0] == pytest.approx(0.011 / 0.041, abs=0.01)


@pytest.mark.parametrize("direct", [0.0176, 0.01775, 0.01779, 0.01782, 0.0179, 0.018])
def test_two_answers_of_one_class_that_weigh_alike_leave_the_odds_alone(direct):
    checks, observables = np.array([[1, 1, 0, 1], [0, 1, 1, 0]]), np.array([[0, 0, 0, 1]])
    priors = np.array([direct, 0.11855, 0.11855, 0.0025])
    report = VibeLSDPlus.from_check_matrix(checks, priors, observables).report([[1, 0]])
    _, (_, exact) = plain.weigh_classes(checks, observables, priors, [1, 0])
    assert report.failure_probabilities[0] == pytest.approx(exact, rel=0.1)


def test_events_far_from_any_partner_do_not_hang_matching():
    # A hang in PyMatching's C++ would stop this process too, so another one decodes.
    script = """
import numpy as np, pytest, scipy.sparse as sparse
from vibe_sinter import VibeLSDPlus
def decode(checks, *fired):
    decoder = VibeLSDPlus.from_check_matrix(checks, 0.1)
    return decoder.decode(np.isin(range(checks.shape[0]), fired)).sum()
for rows in (124, 128, 140, 3000):
    chain = sparse.eye(rows, rows + 1) + sparse.eye(rows, rows + 1, 1)
    ring = sparse.eye(rows) + sparse.eye(rows, k=1) + sparse.eye(rows, k=1 - rows)
    assert decode(chain, rows // 2) == decode(ring, 0, rows // 2) == rows // 2
    assert decode(chain, 1, rows // 2) == rows // 2 - 1
    with pytest.raises(ValueError, match="No set of errors"):
        decode(ring, 0)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=200)


def test_errors_that_fire_nothing_count_towards_the_failure_probability():
    dem = stim.DetectorErrorModel("error(0.1) L0\nerror(0.1) D0")
    report = VibeLSDPlus.from_detector_error_model(dem).report([[0], [1]])
    assert report.failure_probabilities == pytest.approx([0.1, 0.1])


@pytest.mark.parametrize("family", FAMILIES)
def test_one_or_two_faults_never_lose_to_a_heavier_class(family):
    distance = 3 + FAMILIES[family].distance_step
    decoder = VibeLSDPlus.from_detector_error_model(plain.sampled(family, distance, 1e-4, 0)[0])
    weights = plain.log_odds(decoder.priors)
    singles = np.arange(len(weights))[:, None]
    for columns in (singles, np.random.default_rng(0).integers(len(weights), size=(2000, 2))):
        events, flips = syndromes_of(decoder, columns)
        report = decoder.report(events)
        wrong = (report.predictions != flips)[:, 0]
        # A heavier answer may win only by the total likelihood of its class.
        wrong &= report.confidences > 0
        assert (report.weights <= weights[columns].sum(axis=1) + 1e-3)[wrong].all()
        if columns is singles and family in ("superdense", "bell_flagged", "surface"):
            assert np.array_equal(report.predictions, flips)


@pytest.mark.parametrize(
    ("distance", "shots"),
    [
        (7, [([11, 42], 1), ([40, 42], 0), ([461, 462], 0), ([222, 256, 258, 294], 0)]),
        (9, [([292, 376], 0), ([1028, 1034], 1), ([532, 604, 606, 616], 0)]),
    ],
)
def test_chains_of_faults_that_hide_from_bp_are_found(distance, shots):
    dem = plain.sampled("bell_flagged", distance, 1e-4, 0)[0]
    events = [np.isin(np.arange(dem.num_detectors), fired) for fired, _ in shots]
    predictions = VibeLSDPlus.from_detector_error_model(dem).decode_batch(events)
    assert predictions[:, 0].tolist() == [flip for _, flip in shots]


def test_three_connected_faults_never_fail_avoidably_at_distance_seven():
    model = ErrorModel.from_detector_error_model(plain.sampled("bell_flagged", 7, 1e-4, 0)[0])
    columns = FaultSource(model).likely.connected(40_000, 3, np.random.default_rng(0))

    def avoidable(config):
        decoder = VibeLSDPlus(model, config, 0)
        events, flips = syndromes_of(decoder, columns)
        report = quick_report(decoder, events, bit_packed_shots=False)
        heavy = report.weights > plain.log_odds(model.priors)[columns].sum(axis=1) + 3
        return (heavy & (report.predictions != flips)[:, 0]).sum()

    assert avoidable(Config(strength=0, width=1, margin=0, levels=0, sweeps=False)) > 0
    assert avoidable(Config()) == 0


@pytest.mark.parametrize(("family", "shots"), [("superdense", 3000), ("xyz", 3000)])
def test_it_beats_vibelsd(family, shots):
    dem, events, flips = plain.sampled(family, 5, 0.003, shots)
    plus, paper = (kind.from_detector_error_model(dem) for kind in (VibeLSDPlus, VibeLSD))
    report, rival = plus.report(events), paper.report(events)
    assert plain.explains(plus, report, events)
    assert failures(report.predictions, flips) < 0.93 * failures(rival.predictions, flips)
    differ = (report.predictions != rival.predictions)[:, 0] & (report.confidences > 0)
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


@pytest.mark.parametrize("family", ["superdense", "bell_flagged", "midout", "surface"])
def test_the_sides_that_the_structure_shows_are_the_marked_bases(family):
    dem = plain.sampled(family, 7, 0.001, 0, rounds=4)[0]
    model = ErrorModel.from_detector_error_model(dem)
    keys = random_keys(dem.num_detectors, 1)
    sides = find_sides(model.check_matrix, keys, plain.log_odds(model.priors))
    marks = [place[3] >= 3 for place in dem.get_detector_coordinates().values()]
    # Bell-flagged's last flags split their columns equally well from either side.
    free = 18 if family == "bell_flagged" else 0
    assert min((sides != marks).sum(), (sides == marks).sum()) <= free


@pytest.mark.parametrize(
    ("task", "splits"),
    [
        ("surface_code:rotated_memory_z", True),
        ("surface_code:unrotated_memory_x", True),
        ("repetition_code:memory", False),
        ("color_code:memory_xyz", False),
    ],
)
def test_unmarked_circuits_split_just_when_they_have_two_bases(task, splits):
    circuit = stim.Circuit.generated(task, distance=5, rounds=6, after_clifford_depolarization=1e-3)
    decoder = VibeLSDPlus.from_detector_error_model(circuit.detector_error_model())
    core = len(decoder._plan.in_whole) / len(decoder.priors)
    assert core < 0.4 if splits else core == 1


def test_lsd_answers_when_the_local_search_cannot_reach():
    chain = "".join(f"error(0.01) D{n} D{n + 1}\n" for n in range(99))
    dem = stim.DetectorErrorModel(chain + "error(0.01) D99 L0\nerror(1e-9) D0 D100 D101")
    report = VibeLSDPlus.from_detector_error_model(dem).report([np.arange(102) == 0])
    assert (report.used_lsd[0], report.predictions[0, 0], report.corrections.nnz) == (True, 1, 100)


def test_it_stays_near_matching_on_a_noisy_repetition_code():
    noise = dict.fromkeys(
        ("after_clifford_depolarization", "before_measure_flip_probability"), 0.07
    )
    circuit = stim.Circuit.generated("repetition_code:memory", distance=15, rounds=15, **noise)
    dem = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(2500, separate_observables=True)
    theirs = failures(
        pymatching.Matching.from_detector_error_model(dem).decode_batch(events), flips
    )
    ours = failures(VibeLSDPlus.from_detector_error_model(dem).decode_batch(events), flips)
    assert theirs > 50
    assert ours <= theirs + 2


def test_failure_probabilities_are_calibrated():
    dem, events, flips = plain.sampled("superdense", 5, 0.002, 12_000)
    report = VibeLSDPlus.from_detector_error_model(dem).report(events)
    failed = (report.predictions != flips)[:, 0]
    bins = np.digitize(report.failure_probabilities, [0.03, 0.25])
    expected = np.bincount(bins, report.failure_probabilities)
    assert (abs(np.bincount(bins, failed) - expected) < 3 * np.sqrt(expected)).all()
    assert expected.min() > 15
    # The surer shots seldom fail, so each decade of them gets Poisson's interval at three sigmas.
    bins = np.digitize(report.failure_probabilities, [1e-3, 1e-2, 0.03])
    expected = np.bincount(bins, report.failure_probabilities)
    low, high = scipy.stats.poisson.interval(0.9973, expected)
    assert ((low <= np.bincount(bins, failed)) & (np.bincount(bins, failed) <= high)).all()
    assert high[0] <= 5  # in most of the shots


@pytest.mark.parametrize("family", ["xyz", "superdense", "surface"])
def test_report_predicts_as_decode_batch_does(family):
    dem, events, _ = plain.sampled(family, 5, 0.004, 500)
    decoder = VibeLSDPlus.from_detector_error_model(dem)
    report = decoder.report(events)
    assert np.array_equal(report.predictions, decoder.decode_batch(events))
    assert np.isfinite(report.confidences).all()


def test_a_report_owns_up_to_a_lighter_class_that_it_finds_late():
    dem, events, flips = plain.sampled("superdense", 5, 0.003, 3000)
    hasty = Config(strength=0, levels=0, close=-9, tie=0)
    decoder = VibeLSDPlus(ErrorModel.from_detector_error_model(dem), hasty, 0)
    report = decoder.report(events)
    assert np.array_equal(report.predictions, decoder.decode_batch(events))
    doubted = report.confidences == 0
    assert doubted.sum() > 10 and (report.failure_probabilities[doubted] >= 0.5).all()
    failed = (report.predictions != flips)[:, 0]
    assert failed[doubted].mean() > 4 * failed.mean()


def test_unlikely_hook_errors_are_found_at_low_noise():
    circuit = vibe_sinter.memory_circuit(
        "superdense", distance=7, basis="Z", noise="si1000", p=1e-4
    )
    shots = [[130, 154, 157, 169], [70, 102, 105, 111, 115], [38, 42, 55, 57, 59, 62]]
    events = [np.isin(np.arange(circuit.num_detectors), fired) for fired in shots]
    decoder = VibeLSDPlus.from_detector_error_model(circuit.detector_error_model())
    assert decoder.decode_batch(events)[:, 0].tolist() == [1, 1, 0]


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


def test_a_few_y_errors_with_no_x_and_z_parts_do_not_join_the_sides():
    dem = plain.sampled("superdense", 5, 0.001, 0)[0]
    marks = np.array([place[3] >= 3 for place in dem.get_detector_coordinates().values()])
    one, other = np.flatnonzero(marks)[[20, 22]], np.flatnonzero(~marks)[[20, 21]]
    bridges = "".join(
        f"error(0.001) D{x} D{z}\n" for x, z in zip(one, other[::-1] + 6, strict=True)
    )
    whole = VibeLSDPlus.from_detector_error_model(dem)
    bridged = VibeLSDPlus.from_detector_error_model(dem + stim.DetectorErrorModel(bridges))
    assert len(bridged.priors) == len(whole.priors) + 2
    assert len(bridged._plan.in_whole) == len(whole._plan.in_whole) + 2
