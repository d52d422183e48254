import os
import sys

import pytest
import sinter

from vibe_sinter.cli.main import main
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.storage.csv_rows import HEADER, format_row

STUDY = """
[[grid]]
families = "surface"
distances = 3
noise = "uniform"
p = [0.001, 0.002, 0.004]
decoders = ["pymatching", { name = "vibelsd", ensemble_size = 8 }]
budget = { shots = 1e9, failures = 1000 }
"""


@pytest.fixture
def status(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)

    def status(*options):
        assert main(["status", "study.toml", *options]) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return status


@pytest.fixture
def sampled(status, tmp_path):
    _, started, done = load_experiment("study.toml").points[::2]
    row = started.row(sinter.AnonTaskStats(shots=400_000, errors=500, seconds=40))
    rows = [
        row,
        done.row(sinter.AnonTaskStats(shots=200_000, errors=1000, seconds=20)),
        row.with_edits(strong_id="older", json_metadata=row.json_metadata | {"rev": 0}),
    ]
    (tmp_path / "out").mkdir()
    (tmp_path / "out/stats.csv").write_text(HEADER + "".join(map(format_row, rows)))


def test_before_any_run_it_guesses_nothing_and_writes_nothing(status, tmp_path):
    lines = status()
    assert "surface X uniform pymatching 0 0 3 0.0 s ?" in lines
    assert "Points: 0 done, 0 started, 6 missing." in lines
    assert not (tmp_path / "out").exists()


def test_it_counts_points_and_leaves_out_other_revisions(status, sampled):
    lines = status()
    assert lines[1].startswith("surface X uniform pymatching 1 1 1 60.0 s ")
    assert lines[2] == "surface X uniform vibelsd(ensemble_size=8) 0 0 3 0.0 s ?"
    assert "Points: 1 done, 1 started, 4 missing." in lines
    assert "Points with no sampled neighbour to forecast from: 3." in lines
    assert lines[-1].endswith("meet no budget: 1.")


def test_it_prices_each_point(status, sampled):
    missing, started, done = status("--points")[1:4]
    assert done.endswith("0.004 200,000 1,000 done 20.0 s 0.0 s")
    assert started.endswith("0.002 400,000 500 started 40.0 s 40.0 s")
    # Each halving of p has made failures four times as dear: 20 s, then 80 s, so about 5 minutes.
    *_, state, _, _, to_go, unit = missing.split()
    assert (state, unit) == ("missing", "min")
    assert 3 < float(to_go) < 7


def test_it_checks_what_a_run_would(status, tmp_path, capsys):
    (tmp_path / "study.toml").write_text(
        STUDY.replace("distances = 3", "distances = 3\nrounds = 100_000")
    )
    lines = status()
    assert "The circuit has more detectors than the limit of 100,000 for vibelsd." in lines
    (tmp_path / "study.toml").write_text(STUDY + '[[figure]]\nkind = "nonsense"\nname = "a"')
    assert main(["status", "study.toml"]) == 2
    assert "nonsense" in capsys.readouterr().err


def test_a_closed_pipe_is_no_error(status, monkeypatch, capsys):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", buffering=1) as pipe:  # closing it would raise, if anything were left
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(["status", "study.toml"]) == 0
        monkeypatch.undo()
    assert capsys.readouterr().err == ""
