"""vibelsd-plus sees whole logical operators, also on codes that the package does not generate."""

import csv
from pathlib import Path

import numpy as np
import pymatching
import pytest
import stim
from decoding import plain

from benchmarks import other_codes
from vibe_sinter import VibeLSDPlus, memory_circuit
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus.config import Config


def rng():
    return np.random.default_rng(0)


def built(dem, **changes):
    model = ErrorModel.from_detector_error_model(dem)
    return model, VibeLSDPlus(model, Config(**changes), 0)


def shots_of(model, faults):
    return [(faults @ m.T).toarray() % 2 for m in (model.check_matrix, model.observables_matrix)]


@pytest.mark.parametrize(
    ("code", "distance"),
    [(other_codes.toric, 13), (other_codes.toric, 25), (other_codes.planar, 25)],
)
def test_under_half_of_a_loop_is_corrected(code, distance):
    model, decoder = built(code(distance, 0.001))
    fewer, _ = other_codes.halves(model, 300, rng())
    assert set(fewer.getnnz(axis=1)) == {distance // 2}
    events, flips = shots_of(model, fewer)
    assert np.array_equal(decoder.decode_batch(events), flips)


def test_under_half_of_a_colour_codes_side_is_corrected():
    model, decoder = built(other_codes.colour(15, 0.001))
    side = model.observables_matrix.tocsr().indices
    assert len(side) == 15
    faults = np.zeros((300, len(model.priors)), int)
    faults[:, side] = rng().permuted([[1] * 7 + [0] * 8] * 300, axis=1)
    predictions = decoder.decode_batch(faults @ model.check_matrix.T % 2)
    assert (predictions == 1).all()


@pytest.mark.parametrize(
    "dem",
    [
        lambda: other_codes.toric(16, 0.01),
        lambda: other_codes.bacon_shor(11, 0.001),
        lambda: other_codes.patches((9, 11), 0.001),
    ],
    ids=["toric", "Bacon-Shor", "patches"],
)
def test_the_gap_reaches_the_other_half_of_a_logical_operator(dem):
    model, decoder = built(dem())
    parts = other_codes.halves(model, 100, rng())
    heavier = np.maximum(*(part @ plain.log_odds(model.priors) for part in parts))
    report = decoder.report(shots_of(model, parts[0])[0])
    assert (abs(report.weights + report.confidences - heavier) < 3).mean() >= 0.98


def test_without_the_sweep_the_other_half_is_missed():
    model, decoder = built(other_codes.toric(16, 0.01), sweeps=False)
    report = decoder.report(shots_of(model, other_codes.halves(model, 100, rng())[0])[0])
    assert (report.confidences > 3).mean() > 0.1


def test_an_exact_tie_has_no_confidence():
    report = built(other_codes.toric(8, 0.05))[1].report([np.isin(np.arange(64), [0, 32])])
    assert (report.confidences[0], report.failure_probabilities[0]) == pytest.approx((0, 0.5))


@pytest.mark.parametrize(
    ("dem", "distance"),
    [
        (lambda: other_codes.toric(9, 0.02), 9),
        (lambda: other_codes.colour(11, 0.02), 11),
        (lambda: other_codes.bicycle90(0.02), 10),
    ],
    ids=["toric", "colour", "bicycle"],
)
def test_every_gap_is_finite_and_an_empty_shots_is_the_distance(dem, distance):
    events = dem().compile_sampler(seed=0).sample(300)[0]
    events[0] = False
    gaps = built(dem())[1].report(events).confidences / np.log(49)
    assert np.isfinite(gaps).all()
    # With no strings, the lightest operator comes from elimination, and may not be the least.
    assert distance - 0.01 < gaps[0] < distance + (4.01 if distance == 10 else 0.01)


@pytest.mark.parametrize("family", ["superdense", "xyz", "surface"])
def test_no_gap_exceeds_the_lightest_known_operator(family):
    dem, events, _ = plain.sampled(family, 5, 0.001, 600)
    model, decoder = built(dem)
    plan = decoder._plan
    operator = plan.original[plan.in_whole[decoder._workspace.distance.operator]]
    assert not (model.check_matrix[:, operator].sum(axis=1) % 2).any()
    weight, gaps = plain.log_odds(model.priors)[operator].sum(), decoder.report(events).confidences
    assert gaps.max() == pytest.approx(weight, abs=1e-3)


def test_a_model_with_one_class_has_an_infinite_gap():
    dem = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.1) D0 D1")
    assert np.isinf(built(dem)[1].report([[0, 0], [1, 0]]).confidences).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_gap_is_never_less_than_the_true_one(seed):
    generator = np.random.default_rng(seed)
    checks = plain.random_checks(generator, 9, 14, (1, 2, 3))
    observables, priors = generator.integers(2, size=(1, 14)), generator.uniform(1e-4, 0.01, 14)
    syndromes = plain.random_syndromes(generator, checks, 10, 0.15)
    report = VibeLSDPlus.from_check_matrix(checks, priors, observables).report(syndromes)
    for shot, syndrome in enumerate(syndromes):
        least = sorted(row[0] for row in plain.weigh_classes(checks, observables, priors, syndrome))
        assert np.isfinite(report.confidences[shot]) == (len(least) == 2)
        assert report.weights[shot] + report.confidences[shot] > least[-1] - 0.05


def test_a_graph_gets_matchings_weight():
    dem = other_codes.toric(24, 0.085)
    events, flips, _ = dem.compile_sampler(seed=0).sample(400)
    report = VibeLSDPlus.from_detector_error_model(dem).report(events)
    theirs, weights = pymatching.Matching(dem).decode_batch(events, return_weights=True)
    assert report.weights == pytest.approx(weights, abs=0.01)
    assert (report.predictions != flips).any(1).sum() <= (theirs != flips).any(1).sum() + 2


def test_failure_probabilities_add_up_on_a_toric_code():
    dem = other_codes.toric(10, 0.06)
    events, flips, _ = dem.compile_sampler(seed=0).sample(4000)
    report = VibeLSDPlus.from_detector_error_model(dem).report(events)
    failed = (report.predictions != flips).any(axis=1)
    assert failed.sum() > 50
    assert failed.sum() == pytest.approx(report.failure_probabilities.sum(), rel=0.3)


def test_escalation_mends_heavy_answers_where_there_are_no_strings():
    dem = other_codes.bicycle90(0.05)
    model, decoder = built(dem)
    faults = rng().random((400, len(model.priors))) < model.priors
    events, flips = (faults @ m.T % 2 for m in (model.check_matrix, model.observables_matrix))

    def avoidable(report):
        heavy = report.weights > faults @ plain.log_odds(model.priors) + 1
        return (heavy & (report.predictions != flips).any(axis=1)).sum()

    unaided = avoidable(built(dem, levels=0)[1].report(events))
    assert unaided >= 5
    assert avoidable(decoder.report(events)) <= unaided / 5


def test_escalation_mends_heavy_answers_at_distance_eleven():
    # The first answer to each of these is over 3 nats heavier than the faults that made it.
    shots = {
        "264 272 279 283 286 296 378 380 386 388 469 470 471 472 477 478 482 550 561 563 576": 0,
        "521 609 612 615 620 625 627 628 653 718 730 744 764": 1,
        "305 306 363 377 378 474 478 519 531 532 540 630": 0,
        "717 807 814 820 869 872 873 883 885 904 911 968": 1,
    }
    circuit = memory_circuit("superdense", distance=11, basis="Z", noise="si1000", p=0.001)
    dem, flips = circuit.detector_error_model(), np.array([*shots.values()])
    events = [np.isin(range(dem.num_detectors), [*map(int, shot.split())]) for shot in shots]
    assert (built(dem, levels=0, sweeps=False)[1].decode_batch(events)[:, 0] != flips).all()
    assert (built(dem)[1].decode_batch(events)[:, 0] == flips).all()


@pytest.mark.parametrize(
    ("distance", "shots", "most", "without"),
    [(11, 15, 5, {"levels": 0}), (15, 11, 3, {"tries": 0})],
)
def test_the_trellis_finds_rivals_that_the_sweep_puts_far_away(distance, shots, most, without):
    # Revision 3 at d = 11, or 4 at d = 15, got each of these wrong with over 10 nats of confidence.
    with Path(__file__).with_name("far_rivals.csv").open(encoding="ascii") as file:
        rows = [row for row in csv.DictReader(file) if int(row["d"]) == distance]
    circuit = memory_circuit("superdense", distance=distance, noise="si1000", p=0.002)
    dem = circuit.detector_error_model()
    events = [np.isin(range(dem.num_detectors), [*map(int, row["fired"].split())]) for row in rows]

    def sure_and_wrong(**changes):
        report = built(dem, **changes)[1].report(events)
        wrong = report.predictions[:, 0] != [int(row["flip"]) for row in rows]
        return (wrong & (report.confidences > 10)).sum()

    assert len(rows) == shots
    assert sure_and_wrong() <= most < sure_and_wrong(**without)


@pytest.mark.parametrize("beam", [32, 2048])
def test_a_narrow_beam_keeps_both_classes_and_never_makes_the_lighter_heavier(beam):
    dem, events, _ = plain.sampled("superdense", 7, 0.004, 60)
    first = built(dem, levels=0)[1].report(events)
    decoder = built(dem, levels=1, beam=beam)[1]
    report = decoder.report(events)
    assert plain.explains(decoder, report, events) and report.searches.mean() > 0.5
    assert (report.failure_probabilities > 0).all()
    is_lightest = report.confidences > 0
    assert (report.weights <= first.weights + 0.05)[is_lightest].all()
    assert report.weights.sum() < first.weights.sum()
