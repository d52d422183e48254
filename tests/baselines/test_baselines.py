import functools
import pickle
import sys
from unittest import mock

import numpy as np
import pytest
import sinter
import stim

from vibe_sinter.circuits import memory_circuit
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.plugin.baselines import BASELINES, MATCHING
from vibe_sinter.plugin.baselines.ldpc_bp import BpLsdDecoder
from vibe_sinter.plugin.sampler import error_model_of

DECODERS = BASELINES | MATCHING
WHOLE_MODEL = ["bplsd", "bposd", "tesseract"]


def compiled(name, dem):
    if name == "tesseract":
        pytest.importorskip("tesseract_decoder")
    return pickle.loads(pickle.dumps(DECODERS[name])).compile_decoder_for_dem(dem=dem)


def annotated(text):
    dem = stim.DetectorErrorModel(text.replace(";", "\n"))
    lines = (f"detector(0, 0, 0, {d % 3}) D{d}" for d in range(dem.num_detectors))
    return dem + stim.DetectorErrorModel("\n".join(lines))


def flipped(decoder, dem, fired):
    events = np.isin(np.arange(dem.num_detectors), fired)[np.newaxis]
    predictions = decoder.answer(np.packbits(events, axis=1, bitorder="little")).predictions
    assert predictions.shape == (1, (dem.num_observables + 7) // 8)
    return np.flatnonzero(np.unpackbits(predictions, bitorder="little")).tolist()


@functools.cache
def experiment(family, distance, shots, basis="X", rounds=None, p=1e-3):
    circuit = memory_circuit(
        family, distance=distance, rounds=rounds, basis=basis, noise="uniform", p=p
    )
    sampler = circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(shots, bit_packed=True, separate_observables=True)
    return error_model_of(circuit), events, flips


@pytest.mark.parametrize("name", DECODERS)
def test_most_flips_are_corrected_whatever_the_array_layout(name):
    dem, events, flips = experiment("surface" if name in MATCHING else "superdense", 3, 1500)
    decoder = compiled(name, dem)
    predictions = decoder.answer(events).predictions
    assert (predictions != flips).sum() < flips.sum() / 3
    assert (decoder.answer(np.asfortranarray(events[:99])).predictions == predictions[:99]).all()
    assert (decoder.answer(events[::-9]).predictions == predictions[::-9]).all()
    assert decoder.answer(events[:0]).predictions.shape == (0, 1)
    with pytest.raises(ValueError, match="must have shape"):
        decoder.answer(events[:, 1:])


@pytest.mark.parametrize("name", MATCHING)
def test_matching_gives_the_answers_of_sinters_own(name):
    dem, events, _ = experiment("surface", 5, 2000, p=5e-3)
    theirs = sinter.BUILT_IN_DECODERS[name].compile_decoder_for_dem(dem=dem)
    expected = theirs.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    assert (compiled(name, dem).answer(events).predictions == expected).all()


@pytest.mark.parametrize("name", [*WHOLE_MODEL, "concat-mwpm"])
@pytest.mark.parametrize(
    ("text", "fired", "expected"),
    [
        ("error(.1) D0; error(.001) D0 L0", [0], []),
        ("error(.001) D0; error(.3) D0 L0", [0], [0]),
        ("error(.1) D0 L0; error(.1) D0 L0; error(.15) D0", [0], [0]),
        ("error(.1) D0 D1 L0 ^ D1 D2 L0", [0, 2], []),
        ("error(.1) D0 L70", [0], [70]),
        ("error(.1) D0 D1 D2 L0", [0, 1, 2], [0]),
        ("error(.1) L0; error(.1) D0", [0], []),
        ("error(0) D0; error(.1) D0 L0", [0], [0]),
        ("error(.1) D2 L0; error(.1) D2 D3; error(.1) D3 D4", [4], [0]),
    ],
)
def test_awkward_models(name, text, fired, expected):
    dem = annotated(text)
    assert flipped(compiled(name, dem), dem, fired) == expected


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize("text", ["", "error(.1) D0", "error(0) D0 L0"])
def test_models_with_something_missing(name, text):
    dem = annotated(text)
    assert flipped(compiled(name, dem), dem, []) == []


@pytest.mark.parametrize("name", [*WHOLE_MODEL, "concat-mwpm"])
@pytest.mark.parametrize("text", ["error(.1) D0 D1 L0", "error(.1) D1 L0", "error(0) D0 L0"])
def test_a_shot_that_nothing_explains_is_refused(name, text):
    dem = annotated(text)
    with pytest.raises(ValueError, match="No set of errors"):
        flipped(compiled(name, dem), dem, [0])


@pytest.mark.parametrize(
    ("name", "dem", "message"),
    [
        ("chromobius", stim.DetectorErrorModel("error(.1) D0"), "fourth coordinate"),
        ("concat-mwpm", stim.DetectorErrorModel("detector(0, 0, 0, 7) D0"), "fourth coordinate"),
        ("pymatching", annotated("error(.1) D0 L0 D1 D2"), "at most two detectors"),
        ("bposd", annotated("error(.6) D0"), "at most 0.5"),
        *(
            (name, annotated("error(.1) D0; shift_detectors 1") * 10**12, "detectors")
            for name in DECODERS
        ),
    ],
)
def test_an_unsuitable_model_is_told_why(name, dem, message):
    with pytest.raises(ValueError, match=message):
        compiled(name, dem)


@pytest.mark.parametrize("name", ["chromobius", "concat-mwpm"])
def test_matching_decoders_refuse_xyz(name):
    with pytest.raises(ValueError, match=f"{name} (cannot decode|does not suit) this model"):
        compiled(name, experiment("xyz", 5, 1)[0])


def test_a_shot_that_chromobius_gives_up_on_is_reported_in_one_line():
    decoder = compiled("chromobius", annotated("error(.1) D0 L0"))
    failing = mock.Mock(side_effect=ValueError("Failed to lift.\nThe cycle: {\n D0\n}"))
    decoder._decoder = mock.Mock(predict_obs_flips_from_dets_bit_packed=failing)
    with pytest.raises(ValueError, match=r"gave up on a shot\. It reports: Failed to lift\.$"):
        decoder.answer(np.ones((1, 1), dtype=np.uint8))


def test_missing_tesseract_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "tesseract_decoder", None)
    with pytest.raises(ImportError, match="pip install"):
        BASELINES["tesseract"].compile_decoder_for_dem(dem=annotated(""))


def test_bplsd_reports_clusters_only_where_bp_fails():
    dem, events, _ = experiment("superdense", 3, 300, p=5e-3)
    clusters = {
        sweeps: BpLsdDecoder(max_iterations=sweeps)
        .compile_decoder_for_dem(dem=dem)
        .answer(events)
        .lsd_clusters
        for sweeps in (1, 20)
    }
    assert 0 < np.count_nonzero(clusters[20]) < np.count_nonzero(clusters[1])
    assert not clusters[20][clusters[1] == 0].any()
    assert not clusters[1][~events.any(axis=1)].any()
    reverse = BpLsdDecoder(max_iterations=1).compile_decoder_for_dem(dem=dem).answer(events[::-1])
    assert (reverse.lsd_clusters[::-1] == clusters[1]).all()


@pytest.mark.parametrize("settings", [{"max_iterations": 0}, {"scaling": 0}, {"seed": -1}])
def test_bad_bp_settings(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        BpLsdDecoder(**settings)


@pytest.mark.parametrize("basis", "XZ")
def test_concat_mwpm_corrects_every_single_fault(basis):
    dem = experiment("tri_optimal", 7, 1, basis, rounds=2)[0]
    model = ErrorModel.from_detector_error_model(dem)
    events = np.packbits(model.check_matrix.T.toarray(), axis=1, bitorder="little")
    predictions = compiled("concat-mwpm", dem).answer(events).predictions
    assert (predictions == model.observables_matrix.T.toarray()).all()


def test_concat_mwpm_decodes_each_observable_in_its_own_basis():
    dem = stim.DetectorErrorModel("""
        error(.1) D0 L1
        error(.1) D1 L0
        detector(0, 0, 0, 0) D0
        detector(0, 0, 0, 3) D1
    """)
    decoder = compiled("concat-mwpm", dem)
    for fired, expected in zip(([0], [1], [0, 1]), ([1], [0], [0, 1]), strict=True):
        assert flipped(decoder, dem, fired) == expected


def test_concat_mwpm_falls_back_on_the_colours_that_can_match():
    # With two green detectors and a blue one this error is no edge for red or for green.
    dem = annotated("error(.1) D1 D4 D2 L0; error(.1) D0")
    decoder = compiled("concat-mwpm", dem)
    events = np.array([[0], [0b10110], [0b00001], [0b10111]], dtype=np.uint8)
    assert decoder.answer(events).predictions.ravel().tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize(
    ("name", "family", "distance", "basis", "published"),
    [
        # Per shot of 4d rounds, from Lee and others (arXiv:2409.07707).
        ("concat-mwpm", "tri_optimal", 3, "X", 25035 / 640000),
        ("concat-mwpm", "tri_optimal", 5, "X", 2655 / 215000),
        # From Gidney and Jones (arXiv:2312.08813).
        ("chromobius", "superdense", 3, "Z", 1001 / 37244),
        ("chromobius", "midout", 5, "X", 1003 / 40295),
        ("pymatching", "surface", 3, "Z", 2017 / 280637),
    ],
)
def test_published_rates(name, family, distance, basis, published):
    shots = round(500 / published)
    dem, events, flips = experiment(family, distance, shots, basis, rounds=4 * distance)
    failures = (compiled(name, dem).answer(events).predictions != flips).sum()
    assert failures == pytest.approx(500, rel=0.2)  # 3.5 standard errors, theirs included


@pytest.mark.parametrize("name", DECODERS)
def test_each_decoder_states_the_size_that_it_refuses(name):
    limit = DECODERS[name].max_detectors
    with pytest.raises(ValueError, match=f"{limit:,}"):
        compiled(name, stim.DetectorErrorModel(f"detector D{limit}"))


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("name", ["concat-mwpm", "chromobius"])
def test_basis_and_colour_may_be_two_coordinates(name, basis):
    dem, events, _ = experiment("tri_optimal", 5, 300, basis)
    apart = stim.DetectorErrorModel()
    for item in dem.flattened():
        if item.type == "detector":
            *place, mark = item.args_copy()
            coordinates = [*place, 2 * (mark // 3), mark % 3]
            item = stim.DemInstruction("detector", coordinates, item.targets_copy())
        apart.append(item)
    ours, theirs = (compiled(name, model).answer(events).predictions for model in (dem, apart))
    assert ours.any()
    assert (ours == theirs).all()
