import importlib.util
import itertools
import pickle
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pymatching
import pytest
import sinter
import stim

import vibe_sinter
from vibe_sinter.plugin.registry import DECODERS, make_sampler
from vibe_sinter.plugin.sampler import error_model_of

CIRCUITS = sorted((Path(__file__).parents[2] / "circuits").glob("*.stim"))
OURS = ["vibelsd", "vibelsd-64", "vibelsd-plus"]
NOISY = vibe_sinter.memory_circuit("superdense", distance=5, noise="si1000", p=0.003)


def sample(sampler, shots, circuit=NOISY, **options):
    compiled = sampler.compiled_sampler_for_task(sinter.Task(circuit=circuit, **options))
    compiled.reseed(5)
    total = sinter.AnonTaskStats()
    while total.shots < shots:
        total += compiled.sample(shots - total.shots)
    return total


def test_the_released_names_are_all_there():
    names = {*OURS, "chromobius", "bplsd", "bposd", "concat-mwpm", "tesseract"}
    assert names <= vibe_sinter.sinter_decoders().keys() == vibe_sinter.sinter_samplers().keys()
    assert all(getattr(vibe_sinter, name) for name in vibe_sinter.__all__)
    samplers = vibe_sinter.sinter_samplers()
    assert pickle.loads(pickle.dumps(samplers)) == samplers


def test_listing_the_decoders_loads_no_decoder_library():
    script = "import sys, vibe_sinter; vibe_sinter.sinter_samplers(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "ldpc", "chromobius", "tesseract_decoder"} & set(loaded)


@pytest.mark.parametrize("function", ["sinter_decoders", "sinter_samplers"])
def test_sinter_collect(function, tmp_path):
    command = [Path(sys.executable).with_name("sinter"), "collect", "--circuits", *CIRCUITS]
    command += ["--decoders", "vibelsd", "vibelsd-plus", "--custom_decoders"]
    command += [f"vibe_sinter:{function}", "--metadata_func", "auto", "--max_shots", "600"]
    command += ["--processes", "2", "--quiet", "--save_resume_filepath", tmp_path / "stats.csv"]
    subprocess.run(command, check=True, timeout=300)
    rows = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert len(rows) == 2 * len(CIRCUITS) > 0
    assert all(row.shots == 600 and row.errors < 35 for row in rows)
    assert any(row.custom_counts["lsd_calls"] for row in rows) == (function == "sinter_samplers")


@pytest.mark.parametrize("name", OURS)
def test_predict_observables(name):
    dem = stim.DetectorErrorModel("error(.1) D0 L0\nerror(.1) D1 L9")
    predictions = sinter.predict_observables(
        dem=dem,
        dets=np.eye(2, dtype=bool),
        decoder=name,
        custom_decoders=vibe_sinter.sinter_decoders(),
    )
    assert np.argwhere(predictions).tolist() == [[0, 0], [1, 9]]


def test_the_sampler_counts_what_the_decoder_reports():
    shots = 8  # one batch, so that Stim draws the same shots for both
    circuit = vibe_sinter.memory_circuit("superdense", distance=5, noise="si1000", p=0.008)
    stats = sample(make_sampler("vibelsd", {"count_clusters": True}), shots, circuit)
    events, flips = circuit.compile_detector_sampler(seed=5).sample(
        shots, separate_observables=True
    )
    report = vibe_sinter.VibeLSD.from_detector_error_model(circuit.detector_error_model()).report(
        events
    )
    assert stats.errors == (report.predictions != flips).sum()
    assert stats.custom_counts.pop("lsd_calls") == report.used_lsd.sum() > 0
    sizes = [f"lsd_cluster={size}" for size in report.largest_cluster[report.used_lsd]]
    assert sorted(stats.custom_counts.elements()) == sorted(sizes)


@pytest.mark.parametrize(("name", "least"), [("vibelsd", 32), ("chromobius", 1)])
def test_slow_calls_shrink_the_batch_but_leave_no_lane_empty(name, least, monkeypatch):
    compiled = make_sampler(name, {}).compiled_sampler_for_task(sinter.Task(circuit=NOISY))
    clock = types.SimpleNamespace(monotonic=itertools.count(step=10).__next__)
    monkeypatch.setattr("vibe_sinter.plugin.sampler.time", clock)
    assert [compiled.sample(10**6).shots for _ in range(4)][-1] == least
    assert compiled.sample(1).shots == 1


def test_the_sampler_post_selects_on_confidence():
    everything = sample(make_sampler("vibelsd-plus", {}), 3000)
    selected = sample(make_sampler("vibelsd-plus", {"min_confidence": 3}), 3000)
    assert everything.discards == 0
    assert 200 < selected.discards < 600
    assert selected.errors < 0.4 * everything.errors


def test_the_sampler_honours_the_tasks_post_selection():
    circuit = stim.Circuit(
        "X_ERROR(.3) 0 1\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]"
    )
    sampler, mask = make_sampler("vibelsd", {}), np.uint8([1])
    by_detector = sample(sampler, 4000, circuit, postselection_mask=mask)
    assert by_detector.discards == pytest.approx(1200, abs=120)
    assert by_detector.errors == pytest.approx(840, abs=110)
    by_observable = sample(sampler, 4000, circuit, postselected_observables_mask=mask)
    assert (by_observable.discards, by_observable.errors) == (pytest.approx(1200, abs=120), 0)


def test_the_sampler_counts_failures_by_observable_on_request():
    circuit = stim.Circuit("""
        X_ERROR(.1) 0
        X_ERROR(.3) 1
        M 0 1
        OBSERVABLE_INCLUDE(0) rec[-2]
        OBSERVABLE_INCLUDE(9) rec[-1]
    """)
    assert not sample(make_sampler("vibelsd", {}), 100, circuit).custom_counts
    stats = sample(make_sampler("vibelsd", {"count_observables": True}), 4000, circuit)
    assert stats.errors == pytest.approx(1480, abs=120)
    assert dict(stats.custom_counts) == {
        "failed_observable=0": pytest.approx(400, abs=70),
        "failed_observable=9": pytest.approx(1200, abs=110),
    }


def test_gauge_detectors_are_decoded_with_a_warning():
    bell_pair = "H 0\nCX 0 1\nE(0.1) X0 X2\nM 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-2]\n"
    circuit = stim.Circuit(bell_pair + "OBSERVABLE_INCLUDE(0) rec[-1]")
    with pytest.warns(UserWarning, match="gauge"):
        assert sample(make_sampler("vibelsd", {}), 500, circuit).errors == 0
    with pytest.raises(ValueError, match="non-deterministic observables"):
        error_model_of(stim.Circuit(bell_pair + "OBSERVABLE_INCLUDE(0) rec[-2]"))


def test_baselines_name_their_librarys_version():
    versions = {name: decoder.library_version() for name, decoder in DECODERS.items()}
    absent = [] if importlib.util.find_spec("tesseract_decoder") else ["tesseract"]
    assert {name for name, version in versions.items() if version is None} == {*OURS, *absent}
    assert versions["concat-mwpm"] == f"pymatching {pymatching.__version__}"


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("vibe-lsd", {}, "Did you mean 'vibelsd'"),
        ("vibelsd", {"ensemble": 3}, "Did you mean 'ensemble_size'"),
        ("vibelsd", {"ensemble_size": 0}, "from 1 to 1024, not 0"),
        ("vibelsd", {"max_candidates": 2.5}, "whole number"),
        ("vibelsd", {"lockstep": "no"}, "true or false"),
        ("vibelsd", {"max_iterations": True}, "whole number"),
        ("vibelsd", {"scaling": float("nan")}, "scaling must be"),
        ("vibelsd", {"min_confidence": 1}, "Unknown vibelsd setting"),
        ("vibelsd", {"count_clusters": "yes"}, "true or false"),
        ("vibelsd-plus", {"effort": 0}, "from 0.125 to 16"),
        ("vibelsd-plus", {"min_confidence": -1}, "min_confidence must be"),
    ],
)
def test_bad_settings_are_refused_before_any_worker_starts(name, settings, message):
    with pytest.raises(ValueError, match=message):
        make_sampler(name, settings)
