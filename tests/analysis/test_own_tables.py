"""Tables come back from CSV, no route counts a sample twice, and a label can be ignored."""

import csv
import io
import re
from pathlib import Path

import pandas
import pytest
import sinter
from analysis.made_up import estimate, exact_curve, row

from vibe_sinter import footprint_table, lambda_table, load_results
from vibe_sinter.analysis.frames import frame_of, write_csv
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.cli.main import main
from vibe_sinter.storage.csv_rows import HEADER, format_row

UNPROVEN = "nothing shows that they are independent"
PLAIN = exact_curve(c="mine")


def stats(shots=1000, errors=17, marks="", seconds=0.123456, **labels):
    counts = {f"origin={mark}": 1 for mark in marks}
    return row(3, errors, shots, counts=counts, **labels).with_edits(seconds=seconds)


def saved(path, *rows):
    path.write_text(HEADER + "".join(map(format_row, rows)))
    return path


def exported(table):
    write_csv(table, text := io.StringIO())
    return text.getvalue()


def by_spreadsheet(text, delimiter=",", digits=15):
    """As one that shows so many digits saves it. With semicolons, it has decimal commas."""

    def shown(cell):
        if re.fullmatch(r"\d+\.\d+(e-\d+)?|\de-\d+", cell):
            return f"{float(cell):.{digits}G}".replace(".", "," if delimiter == ";" else ".")
        return cell.upper() if cell in ("True", "False") else cell

    lines = [list(map(shown, line)) for line in csv.reader(io.StringIO(text))]
    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows(
        [["Mine"], [], *lines, [""] * 9]
    )
    return "\ufeff" + out.getvalue()


@pytest.fixture(scope="module")
def table():
    own = {"c": "=1+1", "note": 'a;"b",\nc', "eta": 0.5, "tag": "007", "on": True, "discards": 9}
    own["index"] = 2
    rows = [
        *exact_curve(counts={"origin=1234e5": 1}),
        *exact_curve(circuit="1234567812345678", observables=2, settings={"seed": 1}, **own),
        row(9, 7, counts={"failed_observable=1": 7, "lsd_cluster=4": 2}, r=None, chi=-4),
        estimate(17),
        estimate(21, spread=30, doubt="collapsed"),
    ]
    return frame_of(measurements_of(rows))


@pytest.mark.parametrize(
    "write",
    [
        exported,
        pandas.DataFrame.to_csv,
        lambda table: table.to_csv(sep=";", decimal=",", index=False),
        lambda table: by_spreadsheet(exported(table)),
        lambda table: by_spreadsheet(table.to_csv(), ";"),
        lambda table: by_spreadsheet(exported(table), "\t"),
        lambda table: exported(table) + exported(table[:4]),
        lambda table: exported(table.rename(columns=str.upper)),
        lambda table: exported(table).replace("rate_per_shot", "Rate per Shot"),
    ],
)
def test_an_export_comes_back_whole(table, tmp_path, write, caplog):
    (path := tmp_path / "table.csv").write_text(write(table), "utf-8")
    pandas.testing.assert_frame_equal(load_results(path), table, rtol=1e-12, atol=0)
    assert load_results([path, table]).shots.tolist() == table.shots.tolist()
    assert not [record for record in caplog.records if "table" in record.getMessage()]


def test_the_commands_read_an_export_only_by_name(table, tmp_path, capsys):
    (path := tmp_path / "table.csv").write_text(exported(table))
    assert main(["table", str(path), "--format", "csv"]) == 0
    assert capsys.readouterr().out == exported(table)
    assert load_results(saved(tmp_path / "stats.csv", stats()).parent).shots.tolist() == [1000]


def test_a_label_that_looks_like_one_of_our_columns_stays_the_users(tmp_path):
    table = load_results(row(**{"Method": "mine", "D": 1, "Rate Per Shot": 3, "Discards": 2}))
    table.to_csv(tmp_path / "table.csv")
    pandas.testing.assert_frame_equal(load_results(tmp_path / "table.csv"), table)


@pytest.mark.parametrize("shots", ["1,351,970", "1.351.970", "1\xa0351\xa0970", "1'351'970"])
def test_thousands_that_cannot_be_decimals_are_read(tmp_path, shots):
    (tmp_path / "table.csv").write_text(f"decoder;shots;failures\nmine;{shots};1 200", "utf-8")
    table = load_results(tmp_path / "table.csv")
    assert table[["shots", "failures"]].values.tolist() == [[1_351_970, 1200]]


def test_labels_that_are_one_number_stay_two(tmp_path):
    load_results([stats(version="1.1"), stats(version="1.10")]).to_csv(tmp_path / "table.csv")
    assert load_results(tmp_path / "table.csv").version.tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("9;x;1.000;17;counted;;;", "line 2: shots is '1.000', which may be thousands"),
        ("1.000;x;1000;17;counted;;;", "line 2: q is '1.000'"),
        ("9;x;1000;;counted;;;", "no value for failures"),
        ("9;x;1000;1", "4 cells under 8 columns"),
        ('9;x;1000;17;"coun', "cut short"),
        ("9;x;10;17;counted;;;", "do not fit in its shots"),
        ("9;x;0;0;estimated;0,00;0,00;0,00", "as if rounded"),
        ("9;x;0;0;estimated;2%;1%;3%", "rate_per_shot is '2%'"),
        ("9;x;0;0;guessed;0,2;0,1;0,3", "its method is 'guessed'"),
    ],
)
def test_a_damaged_export_is_refused(tmp_path, line, message):
    header = "q;decoder;shots;failures;method;rate_per_shot;rate_per_shot_low;rate_per_shot_high"
    (tmp_path / "table.csv").write_text(f"{header}\n{line}")
    with pytest.raises(ValueError, match=message):
        load_results(tmp_path / "table.csv")


@pytest.mark.parametrize("marks", ["", "a"])
def test_a_table_beside_its_own_samples_counts_them_once(tmp_path, marks):
    path = saved(tmp_path / "stats.csv", stats(marks=marks, note="a name of ours"))
    table = load_results(path)
    rows = sinter.read_stats_from_csv_files(path)
    older = table.drop(columns="sample_marks")
    for other in (table.copy(), older, path, tmp_path, *rows):
        assert load_results([table, other])[["shots", "failures"]].values.tolist() == [[1000, 17]]


@pytest.mark.parametrize(("marks", "shots"), [("", 2000), ("a", 1000)])
def test_a_rounded_table_is_known_by_its_marks_or_gets_a_warning(tmp_path, caplog, marks, shots):
    table = load_results(stats(marks=marks))
    (tmp_path / "rounded.csv").write_text(by_spreadsheet(exported(table), digits=3), "utf-8")
    assert load_results([table, tmp_path / "rounded.csv"]).shots.tolist() == [shots]
    assert (UNPROVEN in caplog.text) == (not marks)


def test_task_stats_beside_their_file_or_themselves(tmp_path):
    marked, plain = stats(marks="a"), stats()
    for other in (marked, saved(tmp_path / "marked.csv", marked)):
        assert load_results([marked, other]).shots.tolist() == [1000]
    for source in ([plain, plain], [plain, saved(tmp_path / "plain.csv", plain)], marked + marked):
        with pytest.raises(ValueError, match="the same samples"):
            load_results(source)


def test_a_table_from_before_its_file_grew(tmp_path, caplog):
    earlier, later = load_results(stats(marks="a")), load_results(stats(3000, 40, "ab"))
    assert load_results(pandas.concat([earlier, later])).failures.tolist() == [40]
    assert "an earlier state" in caplog.text
    with pytest.raises(ValueError, match="some of the same samples"):
        load_results([later, stats(2000, 30, "bc")])
    grown = saved(tmp_path / "stats.csv", stats(), stats(2000, 23))
    for later in (grown, load_results(grown)):
        caplog.clear()
        load_results([load_results(stats()), later])
        assert UNPROVEN in caplog.text


def test_independent_samples_add_up_even_if_their_counts_agree(caplog):
    assert load_results([load_results(stats(marks=m)) for m in "ab"]).shots.tolist() == [2000]
    batches = [stats(errors=errors, seconds=0.002) for errors in (0, 0, 0, 1)]
    assert load_results(batches).shots.tolist() == [4000]
    assert not caplog.records
    unmarked = [load_results(stats(seconds=seconds)) for seconds in (0.123456, 0.123789)]
    assert load_results(unmarked).shots.tolist() == [2000]


@pytest.mark.parametrize("name", ["mine", "mine,pad={}"])
def test_an_ignored_label_joins_one_curve(tmp_path, capsys, name):
    rows = [exact_curve([d], pad=d - 1, c=name.format(d - 1))[0] for d in (3, 5, 7)]
    path = saved(tmp_path / "stats.csv", *rows)
    joined = load_results(path, ignore="pad")
    tables = (each.drop(columns="sample_marks") for each in (joined, load_results(PLAIN)))
    pandas.testing.assert_frame_equal(*tables)
    assert len(footprint_table(path, targets=1e-9)) == 3
    assert footprint_table(joined, targets=1e-9).source.tolist() == ["extrapolated"]
    assert main(["table", str(path), "--ignore", "pad", "--format", "csv"]) == 0
    assert capsys.readouterr().out == exported(joined)


def test_rows_that_differ_only_in_an_ignored_label_are_not_added(caplog):
    table = load_results([row(3, 10, pad=0), row(3, 20, pad=2), row(5, 5, pad=4)], ignore=["pad"])
    assert sorted(zip(table.failures, table["pad"].fillna(-1), strict=True)) == [
        (5, -1),
        (10, 0),
        (20, 2),
    ]
    assert "differ only in pad" in caplog.text
    for label, message in (("pda", "Did you mean 'pad'"), ("rounds", "r cannot be ignored")):
        with pytest.raises(ValueError, match=message):
            load_results(row(pad=0), ignore=label)


@pytest.mark.parametrize("through_csv", [False, True])
@pytest.mark.parametrize(
    "names",
    [{"r": "rounds", "d": "distance"}, {"r": "Rounds"}, {"noise_strengths": "Noise Strengths"}],
    ids=str,
)
def test_a_label_may_be_spelt_out(names, through_csv, tmp_path):
    labels = {"c": "mine", "noise": "chip", "noise_strengths": {"idle": 0.1}, "p": 2.5}
    table = load_results([row(d, 3000 // d, r=50, **labels) for d in (3, 5, 7)])
    (retyped := table.rename(columns=names)).to_csv(path := tmp_path / "table.csv")
    pandas.testing.assert_frame_equal(load_results(path if through_csv else retyped), table)


@pytest.mark.parametrize("unit", ["shot", "round"])
def test_edited_rates_are_never_dropped_in_silence(unit, caplog):
    table = load_results(PLAIN)
    load_results(table.round({"rate_per_shot": 7}))
    assert not caplog.records
    load_results(table.assign(**{f"rate_per_{unit}": 2 * table[f"rate_per_{unit}"]}))
    assert "d=7" in caplog.text and "rates do not follow from its counts" in caplog.text


def test_rates_with_no_shots_are_used_as_they_stand(caplog):
    table = load_results(PLAIN)
    rates = table.filter(like="rate_per_shot") * 2
    edited = table[["c", "d", "decoder"]].assign(shots=0, failures=0, method="estimated", **rates)
    pandas.testing.assert_frame_equal(load_results(edited)[list(rates)], rates)
    assert not caplog.records


def test_a_trimmed_table_keeps_its_estimates_or_names_them(caplog):
    table = frame_of(measurements_of([row(3), row(9, 0, 100), estimate(9), estimate(11)]))
    kept = load_results(table.drop(columns=["method", "reliable"]))
    pandas.testing.assert_frame_equal(kept, table)
    assert not caplog.records
    assert load_results(table[["d", "decoder", "shots", "failures"]]).d.tolist() == [3, 9]
    assert "d=11 vibelsd: a table's row has neither shots nor a rate" in caplog.text


@pytest.mark.parametrize("rows", [PLAIN, [estimate(9)]], ids=["counts", "estimates"])
def test_a_table_that_has_lost_a_label_says_so(rows, caplog):
    others = [*exact_curve(c="mine", b="Z", slope=0.6), estimate(9, 1e-9, b="Z")]
    table = frame_of(measurements_of([*rows, *others])).drop(columns="b")
    load_results(table.drop(columns="sample_marks"))
    assert UNPROVEN in caplog.text
    if rows is PLAIN:
        assert len(load_results(table)) == len(table)
        assert lambda_table(table)["lambda"].isna().all()


def test_an_added_column_of_floats_is_a_label_where_it_tells_rows_apart():
    runs = [
        load_results(stats(marks=mark)).assign(eta=eta) for mark, eta in (("a", 0.5), ("b", 2.5))
    ]
    assert load_results(pandas.concat(runs)).eta.tolist() == [0.5, 2.5]
    assert "eta" not in load_results(runs[0])
    pandas.testing.assert_frame_equal(load_results(runs[0].reset_index()), load_results(runs[0]))


@pytest.mark.parametrize(
    "name", ["table1/table.csv", "table1/pandas-0.2.0.csv", "table2/table.csv"]
)
def test_released_tables_open_whole(name):
    path = Path(__file__).parents[1] / "collection" / name
    read, written = load_results(path), pandas.read_csv(path)
    columns = ["decoder", "shots", "failures", "method", "rate_per_shot", "rate_per_shot_high"]
    if "table2" in name:
        columns += ["rate_per_round", "sample_marks", "other_counts", "share_of_x", "rate_per_gate"]
    pandas.testing.assert_frame_equal(read[columns], written[columns], rtol=1e-9, atol=0)


def test_batches_with_equal_counts_and_no_times_are_all_added(caplog):
    batches = pandas.DataFrame({"decoder": "mine", "shots": 100, "failures": [0, 0, 0, 1, 1]})
    assert load_results(batches[:1].iloc[[0, 0]]).shots.tolist() == [100] and not caplog.records
    assert load_results(batches).rate_per_shot.tolist() == [0.004] and UNPROVEN in caplog.text


def test_a_batch_that_kept_no_shot_still_counts_its_discards(caplog):
    rows = [row(3, 0, 10, discards=10), row(3, 1, 100, discards=90), row(5, 0, 10, discards=10)]
    assert load_results(rows)[["d", "shots", "discards"]].values.tolist() == [[3, 110, 100]]
    assert "d=5" in caplog.text and "d=3" not in caplog.text


def test_a_frames_odd_label_gets_a_warning_unless_its_note_says_so(caplog):
    noted = load_results(load_results(PLAIN).assign(observables="12"))
    assert "makes no sense" in caplog.text
    caplog.clear()
    load_results(noted)
    assert not caplog.records


def test_a_frames_cells_may_be_retyped_but_no_column_repeated():
    table = load_results(stats()).assign(seconds_per_shot="0.25", library=2.1)
    assert load_results(table)[["seconds_per_shot", "library"]].values.tolist() == [[0.25, "2.1"]]
    with pytest.raises(ValueError, match="failures twice"):
        load_results(pandas.concat([table, table.failures + 1], axis="columns"))
