import io

import pandas
import pytest
import sinter
from analysis.made_up import exact_curve, row

import vibe_sinter
from vibe_sinter.cli.main import main


@pytest.fixture
def table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out").mkdir()

    def run(rows, *words):
        lines = [sinter.CSV_HEADER, *(each.to_csv_line() for each in rows), ""]
        (tmp_path / "out" / "stats.csv").write_text("\n".join(lines))
        assert main(["table", *words]) == 0
        return capsys.readouterr().out

    return run


def test_text_has_intervals_per_shot_and_per_round(table):
    header, five, seven, _ = table([row(5, 100), row(7, 0, 10**6, r=None)]).splitlines()
    assert header.endswith("rate per round") and "rate per shot" in header
    assert five.endswith("1.00e-02 (8.14e-03 to 1.21e-02)  2.02e-03 (1.64e-03 to 2.45e-03)")
    assert seven.split()[-3:] == ["<", "3.7e-06", "-"]


def test_several_observables_get_their_own_formula_or_a_note(table):
    own = {"c": "mine", "r": 10, "circuit": "a" * 16, "errors": 5900}
    printed = table(
        [row(3, observables=4, counts={"failed_observable=2": 7}, **own), row(5, **own)]
    )
    _, known, unknown, *notes = printed.splitlines()
    assert " 9.58e-02 (" in known and " 5.00e-01 (" in unknown
    assert notes[1] == "[2] failures by observable: L2 7"
    assert any("assumes one observable" in note for note in notes)


def test_csv_has_the_columns_of_the_python_table_and_labels_stay_text(table):
    rows = exact_curve(c="=1+1", chi=4, note="a,\nb")
    read = pandas.read_csv(io.StringIO(table(rows, "out/stats.csv", "--format", "csv")))
    frame = vibe_sinter.load_results(rows)
    assert list(read) == list(frame)
    assert read.rate_per_round_high.tolist() == pytest.approx(frame.rate_per_round_high.tolist())
    assert read.loc[0, ["c", "chi", "metadata_note"]].tolist() == ["'=1+1", 4, "a,\nb"]


def test_experiments_that_share_a_point_count_it_once_and_bundled_results_join_in(table):
    shared = row(3, 1, 1000, "chromobius")
    (line,) = table([shared], "quick", "superdense").splitlines()[1:-1]
    assert " 1,000 " in line
    printed = table([row(decoder="mine")], "--bundled", "--where", "decoder=mine,bposd")
    assert {line.split()[3] for line in printed.splitlines()[1:-1]} == {"mine", "bposd"}
