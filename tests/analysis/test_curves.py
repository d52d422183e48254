"""What makes a point and a curve, and what every fit says about a curve."""

import itertools
import math

import pandas
import pytest
import sinter
from analysis.made_up import exact_curve, row
from analysis.test_scaling import count, falling, only, over
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy import stats

import vibe_sinter
from vibe_sinter import fit_footprint, footprint_table, lambda_table, load_results, threshold_table
from vibe_sinter.analysis.curves import curves_of
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.cli.main import main

DISTANCES = (3, 5, 7, 9)


def curves(rows):
    """Each curve's rule, with the (distance, rounds) of its points."""
    found = curves_of(measurements_of(rows))
    return sorted((c[0].round_rule, sorted((p.distance, p.rounds) for p in c)) for c in found)


def with_rounds(rounds, **labels):
    pairs = zip(DISTANCES, rounds, strict=False)
    return [count(d, over(r, 0.003 / 3 ** (d / 2)), 10**8, r=r, **labels) for d, r in pairs]


@pytest.mark.parametrize(
    ("rounds", "rule"),
    [
        ((3, 5, 7), "d"),
        ((12, 20, 28), "4d"),
        ((15, 15, 15), "15"),
        ((7, 11, 15), "2d + 1"),
        ((5, 7), "d + 2"),
        ((16, 28, 40, 52), "6d - 2"),
        ((19, 35, 51, 68), "varying"),
    ],
)
def test_one_memory_for_each_distance_is_one_curve_however_its_rounds_grow(rounds, rule):
    rows = with_rounds(rounds)
    found = only(lambda_table(rows))
    assert (found["rounds"], found["lambda"]) == (rule, pytest.approx(3, rel=1e-3))
    assert ("follow no rule" in found["note"]) == (rule == "varying")
    assert only(footprint_table(rows, targets=1e-9))["qubits"] > 0


def test_two_round_rules_make_two_curves_that_share_their_common_point():
    rows = [row(3), row(5), row(7), row(3, r=5), row(7, r=5)]
    assert curves(rows) == [("5", [(3, 5), (5, 5), (7, 5)]), ("d", [(3, 3), (5, 5), (7, 7)])]
    assert len(load_results(rows)) == 5


def test_unusual_rules_are_told_apart_and_leftovers_are_not_paired_by_chance():
    rows = with_rounds((5, 7, 9, 11)) + with_rounds((16, 28, 40, 52))
    assert [(rule, len(own)) for rule, own in curves(rows)] == [("6d - 2", 4), ("d + 2", 4)]
    sweeps = [row(3, r=r) for r in (3, 8, 48)] + [row(5, r=r) for r in (5, 50)]
    assert [len(own) for _, own in curves(sweeps)] == [1, 1, 1, 2]


@pytest.mark.parametrize("labels", [{"c": "other"}, {"p": 0.002}, {"decoder": "other"}], ids=str)
def test_a_curve_does_not_depend_on_the_rounds_of_other_curves(labels):
    mine = with_rounds((9, 9, 9), d_max=7)
    others = [row(d, r=k * d, d_max=7, **labels) for d in (3, 9, 11, 13) for k in (1, 3)]
    assert set(map(str, curves(mine))) < set(map(str, curves(mine + others)))


def test_a_row_of_another_size_does_not_rename_its_family():
    mine = exact_curve(rev=None)
    together = footprint_table([*mine, row(3, q=99, rev=None, decoder="other")], targets=1e-9)
    alone = footprint_table(mine, targets=1e-9)
    assert together.query("decoder == 'vibelsd'").qubits.tolist() == alone.qubits.tolist()
    assert together.query("decoder == 'vibelsd'").code_qubits.tolist() == [937]


@pytest.fixture
def two_tasks():
    """As sinter writes them with and without a postselection mask."""
    plain = exact_curve(rev=None)
    masked = [
        each.with_edits(strong_id=f"{n}" * 64, errors=50, discards=each.shots // 2)
        for n, each in enumerate(plain)
    ]
    return plain, masked


def test_tasks_with_the_same_labels_are_named_and_never_added(two_tasks, tmp_path, caplog):
    plain, masked = two_tasks
    table = load_results(plain + masked)
    assert "d=5,r=5,b=X,p=0.001 vibelsd (strong_id=11111111" in caplog.text
    assert f"(strong_id={plain[1].strong_id[:8]}" in caplog.text
    table.to_csv(tmp_path / "table.csv")
    for source in (plain + masked, table, tmp_path / "table.csv"):
        assert sorted(load_results(source).failures) == [50] * 3 + [1000] * 3
        for found, number in (
            (only(lambda_table(source)), "lambda"),
            (only(footprint_table(source, targets=1e-4)), "qubits"),
        ):
            assert math.isnan(found[number]) and "the same labels" in found["note"]
    with pytest.raises(ValueError, match="the same labels"):
        fit_footprint(table)
    pandas.testing.assert_frame_equal(lambda_table(table[table.discards == 0]), lambda_table(plain))


def test_such_tasks_are_drawn_apart_and_can_be_chosen_by_id(two_tasks, tmp_path, capsys):
    plain, masked = two_tasks
    ax = vibe_sinter.plot_rates(plain + masked, Figure().add_subplot())
    assert all(len(set(line.get_xdata())) == 1 for line in ax.lines)
    path = tmp_path / "stats.csv"
    path.write_text("\n".join([sinter.CSV_HEADER, *map(str, plain + masked)]))
    ids = ",".join(each.strong_id for each in masked)
    assert main(["lambda", str(path), "--where", f"strong_id!={ids}", "--no-figures"]) == 0
    assert "Λ is" in capsys.readouterr().out


def test_two_versions_of_one_file_stop_their_curves_fit(caplog):
    files = [row(d, 1000 // d**3, circuit=f"{d}" * 16, observables=1) for d in (3, 5, 7)]
    assert only(lambda_table(files))["lambda"] > 1
    edited = [*files, row(5, circuit="c" * 16, observables=1)]
    assert "the same labels" in only(lambda_table(edited))["note"]
    assert f"(circuit={'c' * 16})" in caplog.text and len(load_results(edited)) == 4


def test_every_fit_says_when_shots_were_discarded(caplog):
    rows = [row(d, 10 ** (6 - d // 2), 10**8, r=r, discards=9) for d in (3, 5) for r in (d, 9 * d)]
    for table in (lambda_table, threshold_table, vibe_sinter.rounds_table, footprint_table):
        assert table(rows).note.str.contains("discarded").all()
    for fit in (vibe_sinter.plot_lambda, vibe_sinter.plot_footprint):
        caplog.clear()
        fit(rows, Figure().add_subplot())
        assert "discarded" in caplog.text
    caplog.clear()
    fit_footprint(rows[::2])
    assert "discarded" in caplog.text


def majority_vote(distances, p=0.02):
    """Exact rates of a repetition code, which an even distance improves by nothing."""
    rates = {
        d: stats.binom.sf(d // 2, d, p) + (1 - d % 2) * stats.binom.pmf(d / 2, d, p) / 2
        for d in range(2, 12, 2)
    }
    rates |= {d: stats.binom.sf(d // 2, d, p) for d in range(3, 12, 2)}
    return [row(d, 300, round(300 / rates[d]), r=1, q=d * d) for d in distances]


def test_lambda_compares_only_distances_of_one_parity():
    truth = only(lambda_table(majority_vote([3, 5])))["lambda"]
    found = only(lambda_table(majority_vote([3, 4, 5, 6])))
    assert found["lambda"] == pytest.approx(truth, rel=1e-3) and found["steps_agree"]
    assert "even and odd" in found["note"] and "d = 4 to 6" in found["steps"]
    for pair in ([3, 4], [4, 5]):
        found = only(lambda_table(majority_vote(pair)))
        assert math.isnan(found["lambda"]) and "even and odd" in found["note"]
    assert footprint_table(majority_vote(range(3, 9))).note.str.contains("even and odd").all()


@pytest.mark.parametrize("family", ["midout", "mine"])
def test_a_zigzag_is_named_and_is_not_taken_for_a_floor(family):
    rows = falling([8, 2, 8, 2], (3, 5, 7, 9, 11), 10**8, c=family)
    found = only(lambda_table(rows))
    assert "zigzag" in found["note"] and "floor" not in found["note"]
    assert found["lambda_low"] <= 4 <= found["lambda_high"]
    assert family == "mine" or found["lambda"] == pytest.approx(4, rel=1e-3)
    assert family == "midout" or footprint_table(rows).note.str.contains("zigzag").all()


@pytest.mark.parametrize("factors", [(6, 6, 1.5), (2, 5, 5), (2, 4, 8), (4, 4.4, 4)])
def test_a_bend_or_a_slight_wobble_is_no_zigzag(factors):
    assert "zigzag" not in only(lambda_table(falling(factors, DISTANCES, 10**10)))["note"]


def bacon_shor(d, p):
    """A majority vote over d rows of d qubits. Its crossings fall as 1 / d."""
    return stats.binom.sf(d // 2, d, (1 - (1 - 2 * p) ** d) / 2)


@pytest.mark.parametrize("distances", [(3, 5, 7), (5, 9, 13), range(3, 17, 2)], ids=str)
def test_a_code_whose_crossings_keep_falling_gets_no_threshold(distances):
    places = itertools.product(distances, (0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.07))
    found = only(
        threshold_table([row(d, 2000, round(2000 / bacon_shor(d, p)), r=1, p=p) for d, p in places])
    )
    assert math.isnan(found["threshold"]) and "keep falling" in found["note"]


def test_crossings_that_fall_and_then_settle_give_a_threshold():
    def rate(d, p):
        return 0.02 * (p / 0.01) ** ((d + 1) / 2) * (1.3 if d == 3 else 1)

    places = itertools.product(range(3, 13, 2), (0.007, 0.008, 0.009, 0.01, 0.011, 0.012, 0.014))
    found = only(threshold_table([count(d, rate(d, p), 10**6, r=1, p=p) for d, p in places]))
    assert found["threshold"] == pytest.approx(0.01, rel=0.01)


def test_extrapolations_of_one_colour_have_their_own_dashes():
    labels = itertools.product(("superdense", "xyz", "mine"), "XZ")
    rows = [each for c, b in labels for each in exact_curve(c=c, b=b)]
    ax = vibe_sinter.plot_footprint(
        rows + exact_curve(decoder="chromobius"), Figure().add_subplot(), target=1e-9
    )
    beyond = [line for line in ax.lines if line.get_ydata()[0] > 2e-9 > line.get_ydata()[-1]]
    assert len({to_hex(line.get_color()) for line in beyond}) < len(beyond) == 7
    assert len({(to_hex(x.get_color()), str(x._unscaled_dash_pattern)) for x in beyond}) == 7


@pytest.mark.parametrize("distances", [(3, 5), (3, 5, 7)], ids=str)
def test_a_sweep_of_rounds_is_not_cut_along_its_diagonals(distances):
    found = curves([row(d, r=r) for d in distances for r in range(10, 100, 20)])
    assert found == [(str(r), [(d, r) for d in distances]) for r in range(10, 100, 20)]


def test_crossings_that_fall_within_their_errors_get_a_note():
    places = itertools.product((3, 5, 7), (0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.07))
    rows = [row(d, 200, round(200 / bacon_shor(d, p)), r=1, p=p) for d, p in places]
    assert "may be falling" in only(threshold_table(rows))["note"]


def test_fixed_rounds_that_other_rules_cross_are_still_curves():
    sizes = {(d, r) for d in (3, 5, 7) for r in (3 * d, 5 * d, 15, 21)}
    found = curves([row(d, r=r) for d, r in sizes])
    assert [(rule, len(own)) for rule, own in found] == [("15", 3), ("21", 3), ("3d", 3), ("5d", 3)]
