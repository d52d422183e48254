import numpy as np
import pytest
from decoding import plain
from decoding.test_lsd import solver

from vibe_sinter import VibeLSD
from vibe_sinter.decoding import vibelsd


@pytest.mark.parametrize("scaling", [1.0, 0.75])
def test_the_ensemble_equals_a_plain_one(scaling):
    rng = np.random.default_rng(2)
    checks = plain.random_checks(rng, 14, 45, (2, 3, 4))
    priors = rng.uniform(0.01, 0.2, 45)
    syndromes = plain.random_syndromes(rng, checks, 70, 0.08)
    settings = {"ensemble_size": 5, "max_iterations": 4, "seed": 9, "scaling": scaling}
    decoder = VibeLSD.from_check_matrix(checks, priors, max_candidates=3, **settings)
    report, runs = decoder.report(syndromes), plain.members(checks, priors, syndromes, **settings)
    for shot, syndrome in enumerate(syndromes):
        candidates, llrs = plain.in_turn(checks, syndrome, runs[shot], 3)
        expected, largest = (
            (plain.likeliest(candidates, priors), 0)
            if candidates
            else solver(checks)(syndrome, llrs)
        )
        assert report.corrections[shot].toarray()[0].tolist() == expected.tolist()
        assert report.weights[shot] == pytest.approx(expected @ plain.log_odds(priors))
        assert report.converged[shot] == len(candidates)
        assert report.used_lsd[shot] == (not candidates)
        assert report.largest_cluster[shot] == largest
    assert set(report.iterations[report.used_lsd]) == {5 * 4}
    assert set(report.converged) == {0, 1, 2, 3}


@pytest.mark.parametrize("max_candidates", [2, 9])
def test_members_side_by_side_equal_plain_ones(max_candidates):
    rng = np.random.default_rng(3)
    checks = plain.random_checks(rng, 14, 45, (2, 3, 4))
    priors = rng.uniform(0.01, 0.2, 45)
    syndromes = plain.random_syndromes(rng, checks, 70, 0.08)
    settings = {"ensemble_size": 6, "max_iterations": 5, "seed": 9}
    runs = plain.members(checks, priors, syndromes, **settings)
    settings["max_candidates"] = max_candidates
    report, in_turn = (
        VibeLSD.from_check_matrix(checks, priors, lockstep=way, **settings).report(syndromes)
        for way in (True, False)
    )
    for shot, syndrome in enumerate(syndromes):
        candidates, iterations = plain.side_by_side(checks, syndrome, runs[shot], max_candidates)
        # If no member converges, their order makes no difference to LSD.
        by_lsd = in_turn.corrections[shot].toarray()[0]
        expected = plain.likeliest(candidates, priors) if candidates else by_lsd
        assert report.corrections[shot].toarray()[0].tolist() == expected.tolist()
        assert (report.converged[shot], report.iterations[shot]) == (len(candidates), iterations)
    assert {0, 1, 2} <= set(report.converged)
    assert (report.weights != in_turn.weights).any() == (max_candidates < 6)


def test_chunks_change_nothing(monkeypatch):
    dem, events, _ = plain.sampled("superdense", 3, 0.01, 200)
    decoder = VibeLSD.from_detector_error_model(dem)
    whole = decoder.report(events)
    monkeypatch.setattr(vibelsd, "_MAX_CHUNK_SHOTS", 13)
    assert (decoder.report(events).corrections != whole.corrections).nnz == 0


def test_the_error_rate_is_the_papers():
    # The paper has 3.39e-3 a round here, so 200 failures; Chromobius would give 465.
    dem, events, flips = plain.sampled("superdense", 5, 0.002, 12_000)
    failures = (VibeLSD.from_detector_error_model(dem).decode_batch(events) != flips).sum()
    assert 155 <= failures <= 255


def test_an_ensemble_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(vibelsd, "MAX_SCHEDULE_EDGES", 100)
    with pytest.raises(ValueError, match="smaller ensemble_size"):
        VibeLSD.from_check_matrix(np.eye(4), 0.1)
