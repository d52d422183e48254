"""What VibeLSD and VibeLSDPlus both promise."""

import concurrent.futures
import copy
import pickle

import numpy as np
import pytest
import scipy.sparse
import stim
from decoding import plain
from hypothesis import given, settings
from hypothesis import strategies as st

from vibe_sinter import VibeLSD, VibeLSDPlus

pytestmark = pytest.mark.parametrize("kind", [VibeLSD, VibeLSDPlus])

WEIGHT_30 = " ".join(f"D{detector}" for detector in range(30))


def build(kind, text):
    return kind.from_detector_error_model(stim.DetectorErrorModel(text.replace(";", "\n")))


def shot(decoder, fired):
    return np.isin(np.arange(decoder.check_matrix.shape[0]), fired)


@pytest.mark.parametrize(
    ("model", "fired", "flipped"),
    [
        ("error(.1) D0; error(.001) D0 L0", [0], []),
        ("error(.001) D0 L0; error(.1) D0", [0], []),
        ("error(.001) D0; error(.3) D0 L0", [0], [0]),
        ("error(.3) D0 L0; error(.001) D0", [0], [0]),
        ("error(.1) D0 L0; error(.1) D0 L0; error(.15) D0", [0], [0]),
        ("error(.1) D0 D1 L0 ^ D1 D2 L0", [0, 2], []),
        ("error(.1) D0 D2", [0, 2], []),
        ("error(.1) D0 L0; error(.1) D1 L9", [1], [9]),
        ("error(.1) D0 L70", [0], [70]),
        ("error(.1) D0 D1 D2 L0", [0, 1, 2], [0]),
        ("error(.1) D0 D1 ^ D2 L0", [0, 1, 2], [0]),
        ("error(.1) L0; error(.1) D0", [0], []),
        ("error(1) D0 L0; error(.1) D0", [], [0]),
        ("error(1) D0 L0; error(.1) D0", [0], [0]),
        ("error(0) D0; error(.1) D0 L0", [0], [0]),
        ("error(.9) D0 L0; error(.2) D0", [], [0]),
        ("error(.7) D0 L0; error(.2) D0", [], []),
        ("error(.9) L0; error(.1) D0", [], [0]),
        ("error(.5) D0 L0; error(.1) D0", [0], [0]),
        ("error(.5) D0 L0; error(.1) D0", [], []),
        ("error(.1) D0; error(.1001) D0 L0", [0], [0]),
        ("error(.1001) D0; error(.1) D0 L0", [0], []),
        ("error(1e-300) D0 L0", [0], [0]),
        (f"error(.01) {WEIGHT_30} L0; error(.1) D0", range(1, 30), [0]),
        ("repeat 3 {;error(.1) D0 D1;shift_detectors 1;};error[tag](.1) D0 L0", [2], [0]),
        ("repeat 5 {;shift_detectors 1;};error(.1) D0 L0", [5], [0]),
    ],
)
def test_models_that_have_broken_other_decoders(kind, model, fired, flipped):
    decoder = build(kind, model)
    assert np.flatnonzero(decoder.decode(shot(decoder, fired))).tolist() == flipped


def test_packed_predictions_are_as_wide_as_the_observables(kind):
    decoder = build(kind, "error(.1) D0 L0; error(.1) D1 L9")
    packed = decoder.decode_batch(
        np.uint8([[2]]), bit_packed_shots=True, bit_packed_predictions=True
    )
    assert (packed.tolist(), packed.dtype) == ([[0, 2]], np.uint8)


@pytest.mark.parametrize(
    ("model", "fired"),
    [("error(.1) D0 D1", 0), ("error(.1) D0; detector D1", 1), ("error(0) D0", 0)],
)
def test_a_shot_that_nothing_explains_is_named(kind, model, fired):
    decoder = build(kind, model)
    with pytest.raises(ValueError, match=rf"explains shot 1 \(fired: D{fired}\)"):
        decoder.decode_batch([shot(decoder, []), shot(decoder, [fired])])
    assert not decoder.decode_to_errors(shot(decoder, [])).any()


@pytest.mark.parametrize("shots", [0, 1, 40])
@pytest.mark.parametrize(
    ("model", "detectors", "observables"),
    [
        ("", 0, 0),
        ("detector D2; logical_observable L0", 3, 1),
        ("error(.1) L1", 0, 2),
        ("error(.1) D0 D1", 2, 0),
    ],
)
def test_empty_things_give_the_right_shapes(kind, model, detectors, observables, shots):
    predictions = build(kind, model).decode_batch(np.zeros((shots, detectors), dtype=bool))
    assert (predictions.shape, predictions.dtype) == ((shots, observables), np.uint8)
    assert not predictions.any()


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 2**32 - 1),
    rows=st.integers(1, 80),
    columns=st.integers(1, 150),
    weights=st.sampled_from([(0, 1, 2), (2,), (2, 3, 6), (3, 30)]),
    extremes=st.sampled_from([(0.01,), (0.5, 0.4), (0, 1, 0.9, 1e-40, 0.01)]),
)
def test_every_correction_explains_its_syndrome(kind, seed, rows, columns, weights, extremes):
    rng = np.random.default_rng(seed)
    checks = plain.random_checks(rng, rows, columns, weights)
    priors = np.where(rng.random(columns) < 0.5, rng.choice(extremes, columns), 0.05)
    observables = rng.integers(2, size=(3, columns))
    shots = 2 if max(weights) > 6 else 12  # one of a dense model takes up to a second
    errors = rng.random((shots, columns)) < np.where(priors % 1 == 0, priors, 0.1)
    syndromes = errors @ checks.T.astype(int) % 2
    decoder = kind.from_check_matrix(checks, priors, observables_matrix=observables)
    report = decoder.report(syndromes)
    corrections = report.corrections.toarray()
    assert plain.explains(decoder, report, syndromes)
    assert np.array_equal(report.predictions, corrections @ observables.T % 2)
    assert (corrections[:, priors % 1 == 0] == priors[priors % 1 == 0]).all()


def test_an_answer_does_not_depend_on_its_batch_or_lane(kind):
    dem, events, _ = plain.sampled("superdense", 5, 0.003, 150)
    decoder = kind.from_detector_error_model(dem)
    together = decoder.report(events)
    assert (together.used_lsd if kind is VibeLSD else together.searches).any()
    order = np.random.default_rng(0).permutation(len(events))
    for part in np.split(order, [1, 2, 3, 10, 19, 52]):
        apart = decoder.report(events[part])
        assert (apart.corrections != together.corrections[part]).nnz == 0
        for field in vars(apart).keys() - {"corrections"}:
            np.testing.assert_array_equal(getattr(apart, field), getattr(together, field)[part])


def test_an_answer_does_not_depend_on_how_the_model_is_worded(kind):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=12, after_clifford_depolarization=0.01
    )
    events = circuit.compile_detector_sampler(seed=0).sample(200)
    folded = circuit.detector_error_model(decompose_errors=True)
    assert "repeat" in str(folded)
    assert "^" in str(folded)
    flat = circuit.detector_error_model(flatten_loops=True)
    one, other = (kind.from_detector_error_model(dem).report(events) for dem in (folded, flat))
    assert (one.corrections != other.corrections).nnz == 0


def test_any_memory_layout_reads_the_same(kind):
    dem, events, _ = plain.sampled("superdense", 3, 0.01, 50)
    decoder = kind.from_detector_error_model(dem)
    expected = decoder.decode_batch(events)
    assert expected.any()
    for array, packed in ((events, False), (np.packbits(events, axis=1, bitorder="little"), True)):
        frozen = array.copy()
        frozen.flags.writeable = False
        for layout in (np.asfortranarray(array), np.repeat(array, 2, axis=1)[:, ::2], frozen):
            assert np.array_equal(decoder.decode_batch(layout, bit_packed_shots=packed), expected)
    assert np.array_equal(decoder.decode_batch(events.astype(float).tolist()), expected)


def test_threads_can_share_a_decoder(kind):
    dem, events, _ = plain.sampled("superdense", 5, 0.002, 400)
    decoder = kind.from_detector_error_model(dem)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(decoder.decode_batch, np.split(events, 8)))
    assert np.array_equal(np.concatenate(parts), decoder.decode_batch(events))


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda decoder: pickle.loads(pickle.dumps(decoder))]
)
def test_a_copy_keeps_the_model_and_the_settings(kind, clone):
    dem, events, _ = plain.sampled("superdense", 5, 0.004, 40)
    changed = {"seed": 5} if kind is VibeLSD else {"effort": 0.125}
    decoder = kind.from_detector_error_model(dem, **changed)
    expected, usual = decoder.report(events), kind.from_detector_error_model(dem)
    assert (usual.report(events).corrections != expected.corrections).nnz
    assert (clone(decoder).report(events).corrections != expected.corrections).nnz == 0


def test_the_observables_matrix_may_come_third(kind):
    decoder = kind.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1, [[1, 0, 0]])
    assert decoder.decode([1, 0]).tolist() == [1]


def test_a_check_matrix_alone_predicts_the_correction(kind):
    decoder = kind.from_check_matrix(scipy.sparse.csr_array([[1, 1, 0], [0, 1, 1]]), 0.1)
    assert decoder.decode([1, 1]).tolist() == decoder.decode_to_errors([1, 1]).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.decode([1]), r"shape \(2,\), not \(1,\)"),
        (lambda d: d.decode([[1, 0]]), "use decode_batch"),
        (lambda d: d.decode_batch([1, 0]), r"shape \(shots, 2\)"),
        (lambda d: d.decode([2, 0]), "zeros and ones, not 2"),
        (lambda d: d.decode([np.nan, 0]), "zeros and ones, not nan"),
        (lambda d: d.decode(["1", "0"]), "zeros and ones"),
        (lambda d: d.decode_batch([[1]], bit_packed_shots=True), "uint8"),
        (lambda d: d.decode_batch(np.uint8([[1, 0]]), bit_packed_shots=True), r"\(shots, 1\)"),
        (lambda d: d.decode_batch(np.uint8([[128]]), bit_packed_shots=True), "beyond its 2"),
        (lambda d: d.from_check_matrix([[2]], 0.1), "check_matrix must hold only"),
        (lambda d: d.from_check_matrix([1, 1], 0.1), "two dimensions"),
        (lambda d: d.from_check_matrix([[1]], [0.1, 0.1]), "each of the 1 columns"),
        (lambda d: d.from_check_matrix([[1]], np.nan), "from 0 to 1, not nan"),
        (lambda d: d.from_check_matrix([[1]], 0.1, observables_matrix=[[1, 1]]), "has 2 columns"),
        (lambda d: d.from_check_matrix([[1]], 0.1, seed=-1), "seed must be"),
        (lambda d: d.from_detector_error_model(stim.Circuit()), "detector_error_model"),
        (lambda d: build(d, "error(.1) D99999999"), "limit is 100,000"),
        (lambda d: build(d, "repeat 1000000000000 {;error(.1) D0;}"), "limit is 5,000,000"),
    ],
)
def test_bad_input_is_named(kind, call, message):
    with pytest.raises(ValueError, match=message):
        call(build(kind, "error(.1) D0; error(.1) D1"))
