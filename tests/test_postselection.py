"""One run with `count_confidences` stands for a run at each `min_confidence`."""

import collections
import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas
import pytest
import scipy.stats
import sinter
import stim
from inline_pool import InlinePool
from matplotlib.figure import Figure

import vibe_sinter
from vibe_sinter import DecoderSampler, VibeLSDPlusDecoder, plot_postselection, postselection_table
from vibe_sinter.cli.main import main
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.config.postselection import masks_of

STORED = Path(__file__).parent / "collection" / "confidences1"
CIRCUIT = vibe_sinter.memory_circuit("superdense", distance=3, noise="uniform", p=0.005)
MASK = masks_of(CIRCUIT, {"last_coordinate": 4}).detectors
COUNTS = ["min_confidence", "shots", "failures", "discards"]


def sampled(**options):
    sampler = DecoderSampler(VibeLSDPlusDecoder(), **options)
    task = sinter.Task(circuit=CIRCUIT, postselection_mask=MASK)
    compiled = sampler.compiled_sampler_for_task(task)
    compiled.reseed(1)
    compiled._batch = 1500  # so that the machine's speed does not change the shots
    return sinter.TaskStats("id", "plus", {}, **vars(compiled.sample(1500)))


def made_up(kept, failed, discards, /, **labels):
    counts = collections.Counter({f"kept_confidence={at}": n for at, n in kept.items()})
    counts.update({f"failed_confidence={at}": n for at, n in failed.items()})
    shots, errors = sum(kept.values()) + discards, sum(failed.values())
    return sinter.TaskStats(str(labels), "mine", labels, shots, errors, discards, 1.0, counts)


def test_a_row_equals_a_separate_run_on_the_same_shots():
    table = postselection_table(sampled(count_confidences=True))
    assert table.failures[0] > table.failures[2] > 0 and table.discards[0] > 0
    for cut in 0, 1, 2, 4, 6, len(table):
        alone = sampled(min_confidence=cut)
        row = table[COUNTS].values.tolist()[cut] if cut < len(table) else [cut, 1500, 0, 1500]
        assert row == [cut, alone.shots, alone.errors, alone.discards]
    both = postselection_table(sampled(count_confidences=True, min_confidence=2.5))
    pandas.testing.assert_frame_equal(both, table)


def test_a_shot_that_a_detector_discards_is_not_decoded(monkeypatch):
    kind = type(VibeLSDPlusDecoder().compile_decoder_for_dem(dem=CIRCUIT.detector_error_model()))
    answer, seen = kind.answer, []
    monkeypatch.setattr(
        kind, "answer", lambda self, shots: seen.append(shots) or answer(self, shots)
    )
    stats = sampled(count_confidences=True)
    assert len(seen[0]) == stats.shots - stats.discards < 1500 and not (seen[0] & MASK).any()


def test_the_last_coordinate_marks_detectors():
    circuit = stim.Circuit("DETECTOR(1, -9)\nDETECTOR(-9, 1)\nDETECTOR\nDETECTOR(0, 0, -9)")
    assert masks_of(circuit, {"last_coordinate": -9}).detectors.tolist() == [0b1001]
    with pytest.raises(ValueError, match="No detector has the last coordinate 2"):
        masks_of(circuit, {"last_coordinate": 2})


def test_shares_are_of_all_shots_and_rates_are_among_the_kept():
    table = postselection_table(made_up({0: 100, 2: 400}, {0: 40, 2: 4}, 500, kept="mine"))
    assert table.kept.tolist() == [0.5, 0.4, 0.4] and table.metadata_kept[0] == "mine"
    assert table.rate_per_shot.tolist() == [0.088, 0.01, 0.01]
    assert table.note.tolist() == ["", *["fewer than 30 failures"] * 2]
    for name, counts in ("kept", (400, 1000)), ("rate_per_shot", (4, 400)):
        interval = scipy.stats.binomtest(*counts).proportion_ci()
        assert table.loc[2, [f"{name}_low", f"{name}_high"]].tolist() == pytest.approx(interval)


def test_the_plot_has_the_error_against_the_attempts():
    rows = [made_up({0: 100, 1: 300, 2: 400}, {0: 40, 1: 35}, 200, d=d) for d in (3, 5)]
    axes = plot_postselection(rows, Figure().add_subplot())
    (curve,) = (line for line in axes.lines if line.get_label() == "d = 5")
    np.testing.assert_allclose(curve.get_xydata(), [(1.25, 75 / 800), (1 / 0.7, 0.05)])
    assert axes.lines[-2].get_xdata() == [2.5]  # the bound of the cut with no failure


@pytest.mark.parametrize("function", [postselection_table, plot_postselection])
def test_results_without_the_counts_name_the_setting(function):
    with pytest.raises(ValueError, match="count_confidences = true"):
        function(sinter.TaskStats("id", "mine", {}, shots=10))


def test_counts_of_only_some_shots_are_refused():
    with pytest.raises(ValueError, match="sampled without count_confidences"):
        postselection_table(made_up({3: 10}, {}, 0).with_edits(shots=20))


def test_a_decoder_with_no_confidence_is_refused():
    with pytest.raises(ValueError, match="count_confidences needs a confidence"):
        DecoderSampler(vibe_sinter.VibeLSDDecoder(), count_confidences=True)


@pytest.mark.parametrize("name", ["stats.csv", "table.csv"])
def test_released_counts_open_whole(name):
    assert postselection_table(STORED / name)[COUNTS].values.tolist()[:4:3] == [
        [0, 2000, 102, 608],
        [3, 2000, 27, 859],
    ]


def test_a_released_experiment_still_names_its_rows(monkeypatch):
    monkeypatch.setattr(VibeLSDPlusDecoder, "revision", 3)
    (point,) = load_experiment(STORED / "study.toml").points
    assert point.strong_id in (STORED / "stats.csv").read_text()


def test_the_command_prints_the_table_and_draws_it(tmp_path, capsys):
    command = ["postselection", str(STORED / "stats.csv"), "--out", str(tmp_path)]
    table = postselection_table(STORED / "stats.csv")
    assert main([*command, "--format", "csv", "--no-figures"]) == 0
    assert pandas.read_csv(io.StringIO(capsys.readouterr().out))[COUNTS].equals(table[COUNTS])
    assert main(command) == 0
    assert f"{table.rate_per_shot[1]:.2e}" in capsys.readouterr().out.splitlines()[2]
    assert (tmp_path / "figures" / "stats-postselection.png").exists()


def test_counts_survive_a_kill_a_resume_and_an_export(tmp_path, monkeypatch):
    study, stats = tmp_path / "study.toml", tmp_path / "stats.csv"
    text = (STORED / "study.toml").read_text()
    study.write_text(text.replace("2000", "1e12"))
    command = [sys.executable, "-m", "vibe_sinter", "run", study, "--out", tmp_path, "--workers=1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True) as run:
        try:
            deadline = time.monotonic() + 120
            while not (stats.exists() and stats.read_text().count("\n") > 1):
                assert run.poll() is None and time.monotonic() < deadline
                time.sleep(0.02)
        finally:
            os.killpg(run.pid, signal.SIGKILL)
    before = postselection_table(stats)
    study.write_text(text.replace("2000", str(before.shots[0] + 500)))
    monkeypatch.setattr("vibe_sinter.running.LocalPool", InlinePool)
    points = vibe_sinter.run_experiment(study, out=tmp_path)
    after = postselection_table(points)
    assert after.shots[0] == before.shots[0] + 500
    assert after[COUNTS[1:]].values[0].tolist() == points[COUNTS[1:]].values[0].tolist()
    points.to_csv(tmp_path / "table.csv")
    pandas.testing.assert_frame_equal(postselection_table(tmp_path / "table.csv"), after)
