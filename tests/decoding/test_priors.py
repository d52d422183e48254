"""Priors by shot, in both decoders."""

import numpy as np
import pytest
import scipy.sparse
from decoding import plain
from hypothesis import given, settings
from hypothesis import strategies as st

from vibe_sinter import VibeLSD, VibeLSDPlus

both = pytest.mark.parametrize("kind", [VibeLSD, VibeLSDPlus])
EXTREMES = [0, 1, 0.5, 0.49, 0.9, 1e-40, 0.2]


def assert_same(one, other, shots=slice(None)):
    assert (one.corrections[shots] != other.corrections).nnz == 0
    for field in vars(one).keys() - {"corrections"}:
        np.testing.assert_allclose(getattr(one, field)[shots], getattr(other, field), atol=1e-9)


def draw(decoder, rng, shots, share, values):
    """Priors by shot, and events and flips that are drawn from them."""
    shape = shots, len(decoder.priors)
    priors = np.where(rng.random(shape) < share, rng.choice(values, shape), decoder.priors)
    errors = (rng.random(shape) < priors).astype(np.uint8)
    return priors, errors @ decoder.check_matrix.T & 1, errors @ decoder.observables_matrix.T & 1


def arrays_in(fields):
    for value in fields:
        yield from arrays_in(value) if isinstance(value, tuple) else [value]


@pytest.fixture(scope="module", params=["superdense", "surface", "xyz"])
def dem(request):
    return plain.sampled(request.param, 3, 0.004, 0)[0]


@both
def test_the_models_own_priors_change_nothing_and_a_shots_never_reach_the_next(kind, dem):
    decoder, fresh = (kind.from_detector_error_model(dem) for _ in range(2))

    @settings(max_examples=10, deadline=None, derandomize=True, database=None)
    @given(seed=st.integers(0, 2**32 - 1), share=st.sampled_from([0.003, 0.03, 1]))
    def check(seed, share):
        rng = np.random.default_rng(seed)
        values = EXTREMES if share < 1 else [1e-4, 0.01]
        priors, events, _ = draw(decoder, rng, 12, share, values)
        usual, others, _ = draw(decoder, rng, 12, 0, values)
        priors[::3], events[::3] = usual[::3], others[::3]
        report = decoder.report(events, priors=priors)
        assert plain.explains(decoder, report, events)
        assert_same(report, fresh.report(events[::3]), slice(None, None, 3))
        order = rng.permutation(12)
        assert_same(report, decoder.report(events[order], priors=priors[order]), order)
        assert_same(decoder.report(others, priors=usual), fresh.report(others))
        assert np.array_equal(decoder.decode_batch(events, priors=priors), report.predictions)

    check()


def test_every_cost_is_put_back(dem):
    decoder, fresh = (VibeLSDPlus.from_detector_error_model(dem) for _ in range(2))
    priors, events, _ = draw(decoder, np.random.default_rng(0), 30, 0.05, EXTREMES)
    decoder.report(events, priors=priors)

    def costs(one):
        work = one._workspace
        held = work.own[:5], work.evidence[:4], work.sides.blocks, work.sides.solution[1:3]
        return arrays_in((one._plan._fields, work.strings, work.sweep[:4], *held))

    assert all(map(np.array_equal, costs(decoder), costs(fresh)))


@pytest.mark.parametrize("shots", [5, 50])
@pytest.mark.parametrize("options", [{}, {"max_iterations": 1, "lockstep": True}])
def test_vibelsd_answers_as_if_it_were_built_for_the_shot(shots, options):
    rng, options = np.random.default_rng(shots), options | {"ensemble_size": 3}
    checks, observables = plain.random_checks(rng, 20, 50), rng.integers(2, size=(2, 50))
    decoder = VibeLSD.from_check_matrix(checks, 0.06, observables, **options)
    priors, events, _ = draw(decoder, rng, shots, 0.3, [0.5, 0.8, 0.3, 0.001])
    report = decoder.report(events, priors=priors)
    assert report.used_lsd.any() or not options.get("lockstep")
    for shot in range(shots):
        rebuilt = VibeLSD.from_check_matrix(checks, priors[shot], observables, **options)
        assert_same(report, rebuilt.report(events[[shot]]), [shot])


@both
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 2**32 - 1), usual=st.sampled_from([[0.05], [0], EXTREMES]))
def test_any_priors_on_any_model_give_a_possible_correction_and_its_weight(kind, seed, usual):
    rng = np.random.default_rng(seed)
    checks = plain.random_checks(rng, rng.integers(4, 90), 40, (0, 1, 2, 3))
    decoder = kind.from_check_matrix(checks, rng.choice(usual, 40), rng.integers(2, size=(2, 40)))
    priors, events, _ = draw(decoder, rng, 4, 0.4, EXTREMES)
    report = decoder.report(events, priors=priors)
    taken = report.corrections.toarray()
    assert plain.explains(decoder, report, events)
    assert (taken == priors)[priors % 1 == 0].all()
    with np.errstate(divide="ignore"):
        weights = np.where(taken, plain.log_odds(priors), 0).sum(axis=1)
    assert report.weights == pytest.approx(weights)


@pytest.mark.parametrize("built_in", [False, True])
def test_small_models_with_free_columns_agree_with_brute_force(built_in):
    rng, lost, predicted, exact = np.random.default_rng(0), 0, [], []
    for _ in range(12):
        checks, observable = (
            plain.random_checks(rng, 8, 13, (1, 2, 3)),
            rng.integers(2, size=(1, 13)),
        )
        decoder = VibeLSDPlus.from_check_matrix(checks, 0.03, observable)
        for priors, events, _ in zip(*draw(decoder, rng, 5, 0.4, [0.5, 0.5, 0.9]), strict=True):
            if built_in:
                report = VibeLSDPlus.from_check_matrix(checks, priors, observable).report([events])
            else:
                report = decoder.report([events], priors=[priors])
            errors = np.arange(1 << 13)[:, None] >> np.arange(13) & 1
            errors = errors[(errors @ checks.T % 2 == events).all(axis=1)]
            chances = np.where(errors, priors, 1 - priors).prod(axis=1)
            wrong = (
                chances @ (errors @ observable[0] % 2 != report.predictions[0, 0]) / chances.sum()
            )
            lost += max(2 * wrong - 1, 0)
            predicted.append(report.failure_probabilities[0])
            exact.append(wrong)
    assert lost < 0.1 and 5 < np.isclose(exact, 0.5).sum() < 40
    assert np.array_equal(np.isclose(predicted, 0.5), np.isclose(exact, 0.5))
    # Without contraction, a quiet shot has only the sweep, which can miss a random model's rival.
    assert (~np.isclose(predicted, exact, atol=0.08)).sum() <= (not built_in)


@both
def test_each_form_of_priors_reads_alike(kind):
    decoder = kind.from_check_matrix([[1, 1, 1]], [0.3, 0.2, 0.1])
    dense = [[0.3, 0.2, 0.1], [0, 0.2, 0.1], [0.3, 0.2, 0.5], [0.3, 1, 1]]
    listed = scipy.sparse.coo_array(([1, 1, 0.5, 0], ([3, 3, 2, 1], [2, 1, 2, 0])), (4, 3))
    dicts = [{}, {0: 0}, {np.int32(2): 0.5}, {2: 1, 1: 1.0}]
    expected = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]
    for priors in (dense, np.asfortranarray(dense), listed, listed.tocsr(), listed.tocsc(), dicts):
        assert decoder.decode_batch([[1]] * 4, priors=priors).tolist() == expected
    for priors in (dense[1], dicts[1], listed.tocsr()[[1]]):
        assert decoder.decode([1], priors=priors).tolist() == expected[1]
        assert decoder.decode_to_errors([1], priors=priors).tolist() == expected[1]
    assert decoder.decode_batch(np.zeros((0, 1)), priors=np.zeros((0, 3))).shape == (0, 3)


def test_a_shots_priors_count_for_errors_that_fire_nothing():
    decoder = VibeLSDPlus.from_check_matrix([[1, 0]], 0.1, [[0, 1]])
    report = decoder.report([[1]] * 4, priors=[{}, {1: 0}, {1: 0.5}, {1: 0.8}])
    assert report.failure_probabilities == pytest.approx([0.1, 0, 0.5, 0.2])
    assert (report.predictions[3, 0], report.confidences[2]) == (1, 0)


@both
@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ([[0.1, 0.1], [0.1, np.nan]], "shot 1 has nan in column 1"),
        ([[0.1, 1.5], [0.1, 0.1]], "shot 0 has 1.5 in column 1"),
        ([{}, {0: -0.1}], "shot 1 has -0.1 in column 0"),
        (scipy.sparse.csr_array([[0, 0], [np.inf, 0]]), "shot 1 has inf in column 0"),
        ([0.1, 0.1], r"shape \(2, 2\).*not \(2,\)"),
        ([[0.1, 0.1]], r"shape \(2, 2\).*not \(1, 2\)"),
        (scipy.sparse.csr_array((2, 3)), r"not \(2, 3\)"),
        ([[0.1, 0.1], [0.1]], r"shot 1 has shape \(1,\)"),
        ([["a", "b"]] * 2, "must hold probabilities"),
        ([[True, False]] * 2, "must hold probabilities"),
        ({0: 0.5}, "a dict for each shot"),
        ([{}], "1 dicts for 2 shots"),
        ([{}, None], "shot 1 has no dict"),
        ([{}, {2: 0.5}], "shot 1 names column 2"),
        ([{-1: 0.5}, {}], "shot 0 names column -1"),
        ([{}, {1: "0.5"}], "shot 1 has '0.5' in column 1"),
        (scipy.sparse.coo_array(([0.1, 0.2], ([1, 1], [0, 0])), (2, 2)), "shot 1 has two values"),
        ([{}, {0: 0}], r"explains shot 1 \(fired: D0\)"),
        ([{1: 1}, {}], r"explains shot 0"),
    ],
)
def test_bad_priors_are_named(kind, priors, message):
    with pytest.raises(ValueError, match=message):
        kind.from_check_matrix(np.eye(2), 0.1).report([[1, 0], [1, 0]], priors=priors)


def test_a_batch_that_is_decoded_in_pieces_gives_the_same_report(dem, monkeypatch):
    decoder = VibeLSDPlus.from_detector_error_model(dem)
    priors, events, _ = draw(decoder, np.random.default_rng(0), 20, 0.01, EXTREMES)
    whole = decoder.report(events, priors=priors)
    monkeypatch.setattr("vibe_sinter.decoding.decoder._PIECE", 0)
    monkeypatch.setattr("vibe_sinter.decoding.decoder._LEAST_PIECE", 7)
    assert_same(decoder.report(events, priors=priors), whole)
