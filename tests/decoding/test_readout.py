"""Measurements as bits and as probabilities, in Python and on the command line."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import stim

import vibe_sinter
from vibe_sinter import VibeLSDPlus
from vibe_sinter.cli.main import main
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.plugin.shot_files import FORMATS

# It has feedback, inverted and repeated targets, a herald, a sweep bit and shared columns.
TEMPLATE = """
    CX sweep[0] 0
    X 1
    X_ERROR(0.05) 0 1 2
    HERALDED_ERASE(0.01) 3
    DETECTOR rec[-1]
    MZZ({}) 0 1
    MPP[mine]({}) Z1*Z2
    CX rec[-1] 3
    M({}) !0
    M({}) 1
    MR({}) 2
    M({}) 3
    MPAD({}) 0
    M({}) 0
    DETECTOR rec[-8] rec[-6] rec[-5]
    DETECTOR rec[-7] rec[-5] rec[-4]
    DETECTOR rec[-8] rec[-2]
    DETECTOR rec[-3]
    DETECTOR rec[-7]
    OBSERVABLE_INCLUDE(0) rec[-4]
"""
OWN = [0.02, 0.03, 0.01, 0, 0.5, 0.02, 0.01, 0.1]
SMALL = stim.Circuit(TEMPLATE.format(*OWN))


def symptoms_of(model, priors):
    rows = np.vstack([model.check_matrix.toarray(), model.observables_matrix.toarray()]).T
    return {row.tobytes(): prior for row, prior in zip(rows, priors, strict=True) if prior > 1e-15}


def test_each_probability_takes_the_place_of_its_measurements_flip_and_no_other():
    readout, rng = VibeLSDPlus.from_circuit(SMALL)._readout, np.random.default_rng(0)
    values = np.where(
        rng.random((20, 8)) < 0.6, rng.random((20, 8)), rng.choice([0, 0.5, 1], (20, 8))
    )
    _, _, priors = readout.read(np.hstack([np.zeros((20, 1)), values]), None)
    for shot, row in enumerate(values):
        flips = np.where(row % 1 == 0, OWN, np.minimum(row, 1 - row))
        circuit = stim.Circuit(TEMPLATE.format(*flips))
        model = ErrorModel.from_detector_error_model(
            circuit.detector_error_model(approximate_disjoint_errors=True)
        )
        columns = np.arange(len(readout.model.priors))
        ours = priors.at(np.full(len(columns), shot), columns, readout.model.priors)
        assert symptoms_of(readout.model, ours) == pytest.approx(symptoms_of(model, model.priors))


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_bits_are_decoded_as_their_events_are(dtype):
    results = SMALL.compile_sampler(seed=0).sample(100)
    sweep = np.arange(100)[:, None] % 2 == 0
    converter = SMALL.compile_m2d_converter()
    events, flips = converter.convert(
        measurements=results, sweep_bits=sweep, separate_observables=True
    )
    decoder = pickle.loads(pickle.dumps(VibeLSDPlus.from_circuit(SMALL)))
    report = decoder.report_measurements(results.astype(dtype), sweep_bits=sweep)
    assert np.array_equal(report.observed, flips)
    assert (report.corrections != decoder.report(events).corrections).nnz == 0
    assert decoder.report_measurements(results[:0].astype(dtype)).observed.shape == (0, 1)


def soft_shots(family, shots):
    """Gaussian signals, 1.8 standard deviations from the threshold."""
    noise = {"two_qubit": 0.001, "idle": 0.001}
    true, circuit = (
        vibe_sinter.memory_circuit(family, distance=3, noise=noise | {"measure": flip})
        for flip in (0, 0.0359)
    )
    results = true.compile_sampler(seed=0).sample(shots)
    signals = np.random.default_rng(0).normal(3.6 * results - 1.8)
    return circuit, 1 / (1 + np.exp(-3.6 * signals))


@pytest.mark.parametrize("family", ["superdense", "surface"])
def test_soft_readout_beats_bits_and_is_calibrated(family):
    circuit, values = soft_shots(family, 8000)
    decoder = VibeLSDPlus.from_circuit(circuit)
    soft, hard = decoder.report_measurements(values), decoder.report_measurements(values > 0.5)
    failures = [(report.predictions != report.observed).sum() for report in (soft, hard)]
    assert 50 < failures[0] < 0.75 * failures[1]
    assert failures[0] == pytest.approx(soft.failure_probabilities.sum(), rel=0.25)


def with_value(column, value):
    values = np.zeros((2, 9))
    values[1, column] = value
    return values


@pytest.mark.parametrize(
    ("values", "sweep", "message"),
    [
        (with_value(3, np.nan), None, "shot 1 has nan in column 3"),
        (with_value(8, -0.5), None, "shot 1 has -0.5 in column 8"),
        (with_value(2, 2).astype(int), None, "shot 1 has 2 in column 2"),
        (with_value(0, 0.3), None, "shot 1 has 0.3 in column 0. That is a herald"),
        (np.zeros(9), None, r"shape \(shots, 9\).*not \(9,\)"),
        ([[0] * 9, [0] * 8], None, r"shot 1 has shape \(8,\)"),
        (np.zeros((2, 9), complex), None, "bits or probabilities"),
        (np.zeros((2, 9)), [[0]], r"sweep_bits must have shape \(2, 1\)"),
        (np.zeros((2, 9)), [[0], [0.5]], "sweep_bits must hold only zeros and ones"),
    ],
)
def test_bad_measurements_are_named(values, sweep, message):
    with pytest.raises(ValueError, match=message):
        VibeLSDPlus.from_circuit(SMALL).report_measurements(values, sweep_bits=sweep)


def test_measurements_need_a_circuit():
    with pytest.raises(ValueError, match="with from_circuit"):
        VibeLSDPlus.from_check_matrix([[1]], 0.1).report_measurements([[0]])
    with pytest.raises(ValueError, match="not a DetectorErrorModel"):
        VibeLSDPlus.from_circuit(stim.DetectorErrorModel())
    with pytest.raises(ValueError, match="the limit is"):
        VibeLSDPlus.from_circuit(stim.Circuit("REPEAT 1000000000 {\nM(0.1) 0\n}"))


@pytest.fixture
def decode(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SMALL.to_file("circuit")
    usual = "decode --circuit circuit --measurements --decoder vibelsd-plus --in results --out out"
    return lambda flags: main(f"{usual} {flags}".split())


def save(array):
    with open("results", "wb") as file:
        np.save(file, array)


@pytest.mark.parametrize("file_format", [*FORMATS, "npy"])
def test_the_command_answers_as_python_does(decode, capsys, file_format):
    rng = np.random.default_rng(0)
    values, sweep = SMALL.compile_sampler(seed=0).sample(128), rng.random((128, 1)) < 0.1
    if file_format == "npy":
        values = np.asfortranarray(
            abs(values - rng.random(values.shape) * 0.6 * (np.arange(9) > 0))
        )
        save(values.astype(">f8"))
    else:
        stim.write_shot_data_file(
            data=values, path="results", format=file_format, num_measurements=9
        )
    stim.write_shot_data_file(data=sweep, path="sweep", format="01", num_measurements=1)
    assert (
        decode(f"--in_format {file_format} --sweep sweep --mistakes --failure_probabilities p") == 0
    )
    report = VibeLSDPlus.from_circuit(SMALL).report_measurements(values, sweep_bits=sweep)
    assert np.array_equal(np.loadtxt("out"), report.predictions[:, 0])
    assert np.loadtxt("p") == pytest.approx(report.failure_probabilities, rel=1e-4)
    assert capsys.readouterr().out == f"{(report.predictions != report.observed).sum()} / 128\n"


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (with_value(3, np.nan), "--in_format npy", "shot 1 has nan in column 3"),
        (np.zeros((2, 8)), "--in_format npy", "not (2, 8)"),
        (np.float64(0), "--in_format npy", "not ()"),
        (np.array([None]), "--in_format npy", "one array of numbers"),
        (np.zeros((2, 9)), "--in_format b8", "are a .npy file, not b8"),
        (np.zeros((2, 9)), "--in_format npy --decoder vibelsd", "use --decoder vibelsd-plus"),
        ("0.1,0.2\n", "--in_format npy", "not a .npy file"),
        ("0000\n", "", "4 bits for 9 measurements"),
        ("shot D1\n", "--in_format dets", "written as M0"),
        ("000000000\n", "--sweep empty", "the sweep bits end after 0"),
        ("000000000\n", "--obs_in empty", "use --mistakes"),
    ],
)
def test_the_command_names_what_is_wrong(decode, capsys, content, flags, message):
    Path("empty").touch()
    Path("results").write_text(content) if isinstance(content, str) else save(content)
    assert decode(flags) == 2
    assert message in capsys.readouterr().err


def test_a_gauge_detector_does_not_hide_the_flips_of_other_results():
    text = "M(0.1) 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-2]\n"
    plain = VibeLSDPlus.from_circuit(stim.Circuit(text)).report_measurements([[0.6, 0.2]])
    with pytest.warns(UserWarning, match="gauge"):
        gauged = VibeLSDPlus.from_circuit(stim.Circuit(text + "MX 0\nDETECTOR rec[-1]"))
    report = gauged.report_measurements([[0.6, 0.2, 0]])
    assert report.predictions[0, 0] == plain.predictions[0, 0] == 1
