import subprocess
import sys
from pathlib import Path

import pytest
import sinter
import stim
from analysis.made_up import exact_curve, row

from vibe_sinter.cli.main import main
from vibe_sinter.cli.run import draw_experiment
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.storage.folder import Results

EXPERIMENT = """
budget = { shots = 100 }

[[grid]]
families = "superdense"
distances = [3, 5, 7]
noise = "si1000"
p = 0.001
decoders = "vibelsd"

[[figure]]
kind = "footprint"
name = "mine"
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(EXPERIMENT)


def write_rows(path, rows):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([sinter.CSV_HEADER, *(each.to_csv_line() for each in rows), ""]))


def figures_in(folder):
    return sorted(path.name for path in (folder / "figures").iterdir())


def test_an_experiment_draws_only_its_own_rows(tmp_path, capsys):
    revision = load_experiment("study.toml").points[0].metadata["rev"]
    others = exact_curve(decoder="chromobius") + exact_curve(rev=revision + 1)
    write_rows(tmp_path / "kept" / "rows.csv", exact_curve(rev=revision) + others)
    assert main(["plot", "study.toml", "--out", "kept", "--table"]) == 0
    assert figures_in(tmp_path / "kept") == ["mine.pdf", "mine.png"]
    printed = capsys.readouterr().out
    assert "mine.png" in printed
    assert printed.count("| Superdense") == printed.count("d = 25 has 937") == 1


def test_an_experiment_without_results_is_drawn_empty_with_a_warning(tmp_path, capsys):
    (tmp_path / "out").mkdir()
    assert main(["plot", "study.toml"]) == 0
    assert "study has no results" in capsys.readouterr().err
    assert figures_in(tmp_path / "out") == ["mine.pdf", "mine.png"]


def test_a_file_from_sinter_collect_plots(tmp_path):
    files = []
    for d in (3, 5):
        files.append(f"d={d},r={d},p=0.05,q={2 * d - 1}.stim")
        stim.Circuit.generated(
            "repetition_code:memory", distance=d, rounds=d, after_clifford_depolarization=0.05
        ).to_file(files[-1])
    options = "--decoders pymatching --metadata_func auto --max_shots 2000 --processes 1 --quiet"
    sinter_command = Path(sys.executable).with_name("sinter")
    command = ["collect", "--circuits", *files, "--save_resume_filepath", "stats.csv"]
    subprocess.run([sinter_command, *command, *options.split()], check=True)
    assert main(["plot", "stats.csv"]) == 0
    assert figures_in(tmp_path / "out")[1::2] == ["stats-footprint.png", "stats-rates.png"]


def test_points_with_only_an_earlier_revision_are_drawn_and_said_to_be(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(type(DECODERS["vibelsd"]), "revision", 2)
    write_rows(tmp_path / "out" / "rows.csv", exact_curve(rev=1))
    assert main(["plot", "study.toml", "--table"]) == 0
    printed = capsys.readouterr()
    assert "VibeLSD (rev 1) | 3 sizes" in printed.out
    assert "and 2 more: from revision 1 of vibelsd" in printed.err


def test_other_keys_are_mapped_rows_are_filtered_and_an_odd_row_is_named(tmp_path, capsys):
    def theirs(each, **labels):
        d, q = each.json_metadata["d"], each.json_metadata["q"]
        return each.with_edits(json_metadata={"distance": d, "rounds": d, "n": q} | labels)

    rows = [theirs(each, per=0.001) for each in exact_curve((3, 5, 7, 9))]
    write_rows(tmp_path / "s.csv", [*rows, theirs(row(11), rounds=0, per=0.001)])
    options = "--key p=per --key q=n --where distance!=3 --where p=1e-3 --table"
    assert main(["plot", "s.csv", *options.split()]) == 0
    printed = capsys.readouterr()
    assert "3 sizes, 37 to 121 qubits" in printed.out
    assert "r = 0 makes no sense" in printed.err
    assert figures_in(tmp_path / "out")[1::2] == ["s-footprint.png", "s-rates.png"]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (exact_curve(r=None), "rounds 'r'"),
        ([row(d, c=f"mine-{d}") for d in (3, 5)], "also differ in c."),
        ([row(3)], "same number of qubits"),
        ([row(d, circuit=f"{d}{v}" * 8) for d in (3, 5) for v in "ab"], "the same labels"),
    ],
)
def test_a_missing_table_says_why(tmp_path, capsys, monkeypatch, rows, reason):
    monkeypatch.setattr("vibe_sinter.cli.plot.write_figure", lambda *_: [])
    write_rows(tmp_path / "s.csv", rows)
    assert main(["plot", "s.csv", "--table"]) == 0
    assert reason in capsys.readouterr().out


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (["missing.csv"], "no results file"),
        (["study.toml"], "no results file or folder out"),
        (["quik"], "Did you mean 'quick'"),
        (["bare.csv"], "--metadata_func auto"),
        (["bare.csv", "--where", "d=4"], "No row is left with d=4. The rows have 3."),
        (["bare.csv", "--where", "noize=a"], "Did you mean 'noise'"),
        (["bare.csv", "--where", "d>3"], "--where takes KEY=VALUES"),
        (["bare.csv", "--key", "p"], "--key takes OURS=THEIRS"),
        (["bare.csv", "--key", "p=per"], "Unknown metadata key 'per'"),
        (["typo.toml"], "typo: [[figure]] 1: Unknown kind 'footprnt'"),
        (["study.toml", "copy.toml", "--out", "."], "Two figures are named 'mine'"),
    ],
)
def test_mistakes_are_explained_before_anything_is_drawn(tmp_path, capsys, sources, message):
    write_rows(tmp_path / "bare.csv", [row(p=None, q=None)])
    (tmp_path / "typo.toml").write_text(EXPERIMENT.replace("footprint", "footprnt"))
    (tmp_path / "copy.toml").write_text(EXPERIMENT)
    assert main(["plot", *sources]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.rglob("*.png"))


def test_default_figures_that_cannot_be_drawn_only_warn(tmp_path, caplog):
    (tmp_path / "plain.toml").write_text(EXPERIMENT.partition("[[figure]]")[0])
    (tmp_path / "taken").touch()
    plain, results = load_experiment("plain.toml"), Results([row()])
    assert list(draw_experiment(plain, Results([row(p=None)]), tmp_path)) == []
    assert list(draw_experiment(plain, results, tmp_path / "taken")) == []
    assert "nothing to draw" in caplog.text and "Could not draw plain-rates" in caplog.text
