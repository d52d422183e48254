"""Noise dicts, .dem files and `decode_with` in experiments."""

import json
import shutil
from pathlib import Path

import pytest
import sinter
import stim
from collection.toys import InstantPool, repetition_code

from vibe_sinter import add_noise, load_results, logical_circuit, memory_circuit
from vibe_sinter.analysis.loading import read_points
from vibe_sinter.circuits.noise.models import PRESETS
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.points import circuit_of, other_model_of
from vibe_sinter.collection.runner import collect
from vibe_sinter.collection.workers.worker import Batch, Failed, Replication, run_work
from vibe_sinter.plugin.other_model import check_fits
from vibe_sinter.plugin.sampler import error_model_of
from vibe_sinter.rare.combining import combine

CHIP = {"two_qubit": 0.004, "measure": 0.02, "idle": 0.001}
SURFACE = {"families": "surface", "distances": 3}
PLAIN = stim.Circuit.generated("surface_code:rotated_memory_x", distance=3, rounds=3)
# One detector. The likelier of its two errors is what a decoder will answer.
COIN = "error({}) D0 L0\nerror({}) D0\n"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def points_of(**grid):
    grid = {"decoders": "pymatching", "budget": {"shots": 200}} | grid
    return load_experiment({"grid": grid}).points


def run(**grid):
    summary = collect(points_of(**grid), Path("out"), InstantPool())
    assert not summary.failed
    return load_results(summary.results)


def counted(point, shots=20_000):
    outcome = run_work(Batch(point, seed=5, shots=shots, failures=shots, seconds=60))
    assert not isinstance(outcome, Failed), outcome
    return outcome.stats


@pytest.mark.parametrize("scale", [{}, {"p": 2.5}])
def test_a_dict_reaches_memories_logical_circuits_and_ones_own(scale):
    noise = {"noise": CHIP | {"name": "Chip", "idle_bias": float("inf")}} | scale
    (memory,) = points_of(**SURFACE, **noise)
    assert circuit_of(memory) == memory_circuit("surface", distance=3, **noise)
    assert memory.metadata.get("p") == scale.get("p") and memory.metadata["noise"] == "Chip"
    json.dumps(memory.metadata, allow_nan=False)

    (logic,) = points_of(families="superdense", distances=3, logic={"m": "M 0"}, **noise)
    expected = logical_circuit(stim.Circuit("M 0"), family="superdense", distance=3, **noise)
    assert circuit_of(logic) == expected

    PLAIN.to_file("d=3,p=0.001.stim")
    (own,) = points_of(circuits="*.stim", **noise)
    assert circuit_of(own) == add_noise(PLAIN, **noise)


def test_a_preset_spelt_out_is_the_presets_point():
    (point,) = points_of(**SURFACE, noise=["si1000", PRESETS["si1000"]], p=0.001)
    assert point.metadata["noise"] == "si1000" and "noise_strengths" not in point.metadata


@pytest.mark.parametrize("name", [{}, {"name": "Chip"}])
def test_two_models_share_no_row_and_no_curve(name):
    changes = [{}, {"measure": 0.021}, {"reset": 0.01}, {"idle_bias": 9}, {"gates": "cz"}]
    for distance, change in zip((3, 3, 5, 3, 3), changes, strict=True):
        run(families="surface", distances=distance, noise=CHIP | name | change)
    frame = load_results("out")
    assert frame.shots.tolist() == [200] * 5
    frame.to_csv("table.csv")
    for source in ("out", frame, "table.csv"):
        names = {point.noise for point in read_points(source)}
        assert len(names) == len({point.series for point in read_points(source)}) == 5
        assert not name or "Chip (gates=native, measure=0.021)" in names


def test_p_may_scale_a_dict_by_more_than_one(caplog):
    frame = run(**SURFACE, noise=CHIP, p=[0.5, 3])
    frame.to_csv("table.csv")
    assert [point.p for point in read_points("table.csv")] == [0.5, 3] and not caplog.text


def test_scaling_probabilities_by_an_error_rate_gets_a_warning(caplog):
    points_of(**SURFACE, noise=["si1000", CHIP], p=0.001)
    assert "look like probabilities" in caplog.text


def test_a_model_is_counted_as_its_circuit_is():
    circuit = stim.Circuit(repetition_code(0.2))
    circuit.detector_error_model().to_file("c=rep,d=5,p=0.2.dem")
    (point,) = points_of(circuits="*.dem")
    labels = {"c": "rep", "d": 5, "p": 0.2, "observables": 1}
    assert {k: v for k, v in point.metadata.items() if k not in ("rev", "circuit")} == labels
    majority = 10 * 0.2**3 * 0.8**2 + 5 * 0.2**4 * 0.8 + 0.2**5
    assert counted(point).errors == pytest.approx(20_000 * majority, abs=110)
    assert counted(point).errors == counted(point).errors

    model = circuit.detector_error_model()
    (quiet,) = points_of(circuits=model, postselect={"detectors": "all"})
    assert counted(quiet).discards == pytest.approx(20_000 * (1 - 0.8**5 - 0.2**5), abs=220)


def test_a_stale_model_costs_what_it_should():
    Path("now.dem").write_text(COIN.format(0.1, 0.01))
    Path("stale.dem").write_text(COIN.format(0.01, 0.1))
    decoder = {"decoders": "bposd", "circuits": "now.dem"}
    fresh, stale = points_of(**decoder, decode_with=["same", "stale.dem"])
    assert fresh.strong_id == points_of(**decoder)[0].strong_id
    assert stale.decoder_label == 'bposd(decode_with="stale.dem")'
    assert counted(fresh, 4000).errors == pytest.approx(40, abs=22)
    assert counted(stale, 4000).errors == pytest.approx(400, abs=65)


def test_models_are_estimated_too():
    model = stim.Circuit(repetition_code(0.001)).detector_error_model()
    # A decoder that trusts the first bit so much answers with it, and fails whenever it flips.
    trusting = repetition_code(0.1).replace("X_ERROR(0.1) 0", "X_ERROR(1e-9) 0\nX_ERROR(0.1)")
    others = ["same", stim.Circuit(trusting).detector_error_model()]
    points = points_of(circuits=model, decode_with=others)
    replicas = [run_work(Replication(point, seed=1, seconds=60)).replica for point in points]
    assert [combine([each]).rate for each in replicas] == pytest.approx([1e-8, 1e-3], rel=0.5)


@pytest.mark.parametrize("source", [SURFACE, {"circuits": PLAIN}])
def test_another_noise_model_goes_on_the_gates_that_ran(source):
    def model(noise, p, **more):
        (point,) = points_of(**source, noise=noise, p=p, **more)
        circuit = circuit_of(point)
        return other_model_of(point, circuit) or error_model_of(circuit)

    weak, on_cz = model("si1000", 0.001), PRESETS["uniform"] | {"gates": "cz"}
    assert model("si1000", 0.004, decode_with={"noise": "si1000", "p": 0.001}) == weak
    assert model("si1000", 0.001, decode_with="uniform") == model(on_cz, 0.001) != weak


def test_a_file_for_each_distance_makes_one_curve_and_an_edit_a_new_row():
    def write(distance, p):
        circuit = memory_circuit("surface", distance=distance, noise="uniform", p=p)
        error_model_of(circuit).to_file(f"old-{distance}.dem")

    grid = SURFACE | {"distances": [3, 5], "noise": CHIP, "decode_with": ["same", "old-{d}.dem"]}
    write(3, 0.001)
    write(5, 0.001)
    points = read_points(run(**grid))
    assert (
        sorted(p.variant[1::2] for p in points)
        == [("", "")] * 2 + [("decode_with=old-{d}.dem", "")] * 2
    )
    write(3, 0.002)
    run(**grid)
    assert load_results("out").shots.tolist() == [200] * 5


def test_files_of_one_name_are_told_apart_by_their_folders_and_keep_their_rows():
    for day, p in (("mon", 0.001), ("tue", 0.002)):
        Path("fits", day).mkdir(parents=True)
        circuit = memory_circuit("surface", distance=3, noise="uniform", p=p)
        error_model_of(circuit).to_file(f"fits/{day}/3.dem")
    grid = SURFACE | {"noise": CHIP}
    alone = run(**grid, decode_with="fits/mon/{d}.dem")
    assert alone.settings.tolist() == ["decode_with={d}.dem"]
    both = run(**grid, decode_with=["fits/mon/{d}.dem", Path("fits/tue/{d}.dem")])
    assert both.settings.tolist() == ["decode_with=mon/{d}.dem", "decode_with=tue/{d}.dem"]
    assert both.sample_marks[0].split()[0] == alone.sample_marks[0].split()[0]


def surface_model(basis="X", rounds=3, noise=CHIP):
    return error_model_of(
        memory_circuit("surface", distance=3, rounds=rounds, basis=basis, noise=noise)
    )


def edited(model, change):
    """Without coordinates, and with each detector's number changed."""
    result = stim.DetectorErrorModel(f"detector D{model.num_detectors - 1}")
    for error in (line for line in model.flattened() if line.type == "error"):
        targets = [
            stim.target_relative_detector_id(change(t.val)) if t.is_relative_detector_id() else t
            for t in error.targets_copy()
        ]
        result.append("error", error.args_copy(), targets)
    return result


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: surface_model(rounds=4), "it has 32 detectors, and the circuit has 24"),
        (lambda: surface_model() + stim.DetectorErrorModel("error(0.1) L1"), "2 observables"),
        (lambda: surface_model("Z"), "it has D0 at"),
        (lambda: edited(surface_model("Z"), int), "flips other observables"),
        (lambda: surface_model(noise={"after_measure": 0.01}), "no errors in it explain"),
        (lambda: edited(surface_model(), lambda detector: detector * 7 % 24), "does not fit"),
    ],
)
def test_a_model_that_does_not_fit_is_refused(model, message):
    (point,) = points_of(**SURFACE, noise=CHIP, decode_with=model())
    outcome = run_work(Batch(point, seed=1, shots=10, failures=10, seconds=1))
    assert isinstance(outcome, Failed) and message in outcome.reason


def test_a_simpler_model_fits_and_one_with_other_errors_does_not():
    check_fits(edited(surface_model(noise={"idle": 0.01, "measure": 0.01}), int), surface_model())
    ring = "".join(f"error(0.1) D{i} D{{}}\n" for i in range(7)) + "error(0.1) D0"
    near, far = (ring.format(*((i + step) % 7 for i in range(7))) for step in (1, 2))
    with pytest.raises(ValueError, match="another order"):
        check_fits(stim.DetectorErrorModel(near), stim.DetectorErrorModel(far))


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (SURFACE | {"noise": {"two_qbit": 0.1}}, "noise: .*Did you mean 'two_qubit'"),
        (SURFACE | {"noise": CHIP, "p": [1, 60]}, "'measure' is a probability of 1.2 at p = 60"),
        (SURFACE | {"noise": {"name": "Chip"}}, "no strength above zero"),
        (SURFACE | {"noise": [CHIP, "si1000"]}, "'p' is missing"),
        (SURFACE | {"noise": CHIP, "decode_with": "si1000"}, "decode_with: p for si1000"),
        (SURFACE | {"noise": CHIP, "decode_with": {"mesure": 1}}, "decode_with: .*'measure'"),
        (SURFACE | {"noise": CHIP, "decode_with": CHIP | {"p": 1}}, "Allowed: noise, p"),
        (SURFACE | {"noise": CHIP, "decode_with": "a.stim"}, "Allowed: same, .*NAME.dem"),
        (SURFACE | {"noise": CHIP, "decode_with": "old-{d}.dem"}, "no file old-3.dem"),
        (SURFACE | {"noise": CHIP, "decode_with": "{size}.dem"}, "Unknown label 'size'"),
        (SURFACE | {"noise": CHIP, "decode_with": "bad.dem"}, "bad.dem: .*eror"),
        ({"circuits": "bad.dem"}, "bad.dem: Unrecognized instruction name: eror"),
        ({"circuits": "blind.dem"}, "no observable"),
        ({"circuits": "coin.dem", "noise": CHIP}, "already noisy"),
        ({"circuits": "coin.dem", "decode_with": CHIP}, "no gates to put noise on"),
    ],
)
def test_mistakes_are_named(grid, message):
    Path("bad.dem").write_text("eror(0.1) D0 L0")
    Path("blind.dem").write_text("error(0.1) D0")
    Path("coin.dem").write_text(COIN.format(0.1, 0.1))
    with pytest.raises(ValueError, match=message):
        points_of(**grid)


def test_stored_rows_of_dicts_and_models_are_found_for_good():
    shutil.copytree(Path(__file__).parent / "models1", "kept")
    pool, points = InstantPool(), load_experiment("kept/study.toml").points
    summary = collect(points, Path("kept"), pool)
    rows = sinter.read_stats_from_csv_files(Path(__file__).parent / "models1" / "stats.csv")
    assert not pool.done and summary.points_done == len(points) == len(rows) == 10
    assert load_results("kept").failures.sum() == sum(row.errors for row in rows)
