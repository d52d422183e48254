"""`load_results`, `footprint_table` and the two plots, as a notebook calls them."""

import io
import math

import pandas
import pytest
import sinter
from analysis.made_up import estimate, exact_curve, row, shot_rate, true_qubits, true_rate
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from vibe_sinter import fit_footprint, footprint_table, load_results, plot_footprint, plot_rates
from vibe_sinter.analysis.frames import frame_of
from vibe_sinter.analysis.tabulating import measurements_of


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def mixed():
    records = [*exact_curve(), estimate(17), estimate(21, spread=30, doubt="collapsed")]
    others = exact_curve(decoder="other", c="mine", chi=4, settings={"seed": 1}, discards=10)
    return frame_of(measurements_of([*records, *others, row(5, c="bare", r=None, q=None)]))


def names_on(ax):
    return {text.get_text().replace("\n", " ") for text in ax.texts}


def test_a_folder_a_file_and_stats_give_the_same_table(tmp_path):
    rows = [row(5, 100, discards=2000, chi=4), row(3, 0, chi=4)]
    (tmp_path / "a.csv").write_text("\n".join([sinter.CSV_HEADER, *map(str, rows), ""]))
    frame = load_results(rows)
    for source in (tmp_path, str(tmp_path / "a.csv"), iter(rows), [frame[:1], rows[0]]):
        pandas.testing.assert_frame_equal(load_results(source), frame)
    three, five = frame.to_dict("records")
    assert (five["d"], five["chi"], five["shots"], five["failures"]) == (5, 4, 10_000, 100)
    assert (five["rate_per_shot"], five["seconds_per_shot"]) == (100 / 8000, 1e-4)
    assert five["rate_per_round"] == pytest.approx((1 - (1 - 200 / 8000) ** 0.2) / 2)
    assert three["rate_per_shot_high"] == pytest.approx(1 - 0.025**1e-4)
    assert (three["method"], three["reliable"], three["note"]) == ("counted", True, "")


def test_a_table_reads_back_whole_even_through_csv_and_overlaps_count_once(mixed):
    pandas.testing.assert_frame_equal(load_results(mixed), mixed)
    pandas.testing.assert_frame_equal(load_results(pandas.concat([mixed, mixed[:3]])), mixed)
    saved = pandas.read_csv(io.StringIO(mixed.to_csv()))
    pandas.testing.assert_frame_equal(load_results(saved), mixed, check_dtype=False)


def test_estimates_have_no_made_up_shots_and_unreliable_ones_no_rate(mixed):
    sound, unsound = mixed.query("method == 'estimated'").to_dict("records")
    assert (sound["shots"], sound["reliable"], unsound["reliable"]) == (0, True, False)
    assert sound["rate_per_round"] == pytest.approx(true_rate(433), abs=0, rel=1e-6)
    assert math.isnan(unsound["rate_per_shot"]) and "collapsed" in unsound["note"]
    assert unsound["rate_per_shot_high"] == pytest.approx(30 * shot_rate(21))


@pytest.mark.parametrize(
    ("errors", "found", "method"),
    [
        (2, {"rate": 2e-6}, "estimated"),
        (0, {"rate": 2e-7, "spread": 1000, "doubt": "collapsed"}, "estimated"),
        (2, {"rate": 2e-6, "doubt": "collapsed"}, "counted"),
        (1000, {"rate": 1e-3}, "counted"),
        (2, {"rate": 1e-10}, "counted"),
    ],
)
def test_a_point_with_both_uses_the_estimate_only_if_it_is_better_and_agrees(errors, found, method):
    frame = frame_of(measurements_of([row(5, errors, 10**6), estimate(5, **found)]))
    assert frame[["method", "failures"]].values.tolist() == [[method, errors]]
    assert frame.rate_per_shot_high[0] < 4 * max(errors, 1) / 10**6


def test_unknown_rounds_are_never_taken_for_one(capsys, caplog):
    first_release = [row(d, c="mine", r=1, circuit=f"{d}" * 16) for d in (3, 5)]
    for rows in (first_release, exact_curve(r=None)):
        frame = load_results(rows)
        assert frame.rate_per_round.isna().all() and frame.rate_per_shot.notna().all()
        with pytest.raises(ValueError, match="rounds 'r'"):
            footprint_table(frame)
    assert "r = 1 may mean unknown" in capsys.readouterr().err + caplog.text
    known = load_results(row(c="mine", r=1, circuit="a" * 16, observables=1))
    assert known.rate_per_round[0] == 0.01


def test_the_project_s_own_results_are_the_default():
    frame = load_results()
    assert {"vibelsd", "chromobius"} < set(frame.decoder) and frame.shots.sum() > 10**9


def test_the_footprint_table_has_a_row_for_each_curve_and_target(mixed):
    table = footprint_table(mixed.assign(ratio=mixed.rate_per_shot / 2), targets=[1e-6, 1e-12])
    assert table[["c", "rounds", "source"]].values.tolist() == [
        ["superdense", "d", "measured"],
        ["superdense", "d", "extrapolated"],
        *[["mine", "d", "extrapolated"]] * 2,
    ]
    expected = [true_qubits(1e-6), true_qubits(1e-12)]
    assert table.qubits.tolist() == pytest.approx(expected * 2, rel=0.01)
    assert ((table.qubits_low < table.qubits) & (table.qubits < table.qubits_high)).all()
    assert table.code_distance.fillna(0).tolist() == [15, 37, 0, 0]
    assert fit_footprint(mixed.query("c == 'superdense'")).measured_qubits == (13, 37, 73, 433)


def test_plots_take_any_part_of_a_table_and_return_their_axes(mixed, ax):
    assert plot_footprint(mixed.query("q > 0"), ax, target=1e-9) is ax
    assert names_on(ax) == {"Superdense, VibeLSD", "mine, other (seed=1)"}
    assert ax.get_title("left") == "SI1000 noise, p = 0.001, X memory, d rounds"
    assert "Estimated, not counted" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_rates_go_against_whatever_varies_and_per_what_every_point_has(mixed, ax):
    plot_rates(mixed, ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Code distance d", "Logical error rate per shot")
    ax.clear()
    plot_rates([row(d, p=p, decoder=r"$\a$") for d in (3, 5) for p in (0.01, 0.02)], ax)
    assert (ax.get_xlabel()[-1], ax.get_ylabel()[-5:]) == ("p", "round")
    assert names_on(ax) == {"d = 3", "d = 5"}
    FigureCanvasAgg(ax.figure).draw()  # mathtext would raise here


def test_a_second_plot_on_the_same_axes_keeps_the_first_in_view(ax):
    plot_footprint(exact_curve((9, 11)), ax)
    plot_footprint(exact_curve((3, 5), c="mine"), ax)
    assert ax.get_xlim()[0] < 13 and ax.get_xlim()[1] > 181
    assert len({text.get_color() for text in ax.texts}) == 2
    assert ax.get_title("left").startswith("SI1000")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda frame: load_results(3), "not a int"),
        (lambda frame: load_results("nowhere"), "no results file or folder"),
        (lambda frame: load_results(frame, keys={"rate": "p"}), "Unknown key to fill"),
        (lambda frame: plot_rates(frame[:0]), "no rows"),
        (lambda frame: plot_rates(frame, x="q"), "Unknown x"),
        (lambda frame: plot_rates(frame, per="layer"), "no point has layers of gates"),
        (lambda frame: plot_rates(frame, [1]), "one matplotlib Axes"),
        (lambda frame: plot_rates(frame.drop(columns="shots")), "no column shots"),
        (lambda frame: plot_rates(frame.assign(failures=10**15)), "do not fit in its shots"),
        (lambda frame: plot_footprint(frame.drop(columns="q")), "qubits 'q'"),
        (lambda frame: footprint_table(frame, targets="1e-9"), "A target must be a number"),
    ],
)
def test_mistakes_are_named(mixed, call, message):
    with pytest.raises(ValueError, match=message):
        call(mixed)
