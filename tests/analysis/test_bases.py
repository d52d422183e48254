"""`sum_bases` adds the rates of X and Z memories, and its table goes wherever another does."""

import io
import math

import numpy as np
import pandas
import pytest
import sinter
from analysis.made_up import estimate, exact_curve, row, true_qubits
from analysis.test_scaling import count, growing, only, over, swept, textbook
from matplotlib.figure import Figure

import vibe_sinter
from vibe_sinter import footprint_table, lambda_table, load_results, sum_bases
from vibe_sinter.analysis.bases import summed
from vibe_sinter.analysis.frames import frame_of
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.cli.main import main

BOTH = exact_curve(b="X") + exact_curve(b="Z")


def table_of(rows):
    return frame_of(measurements_of(rows))


@pytest.mark.parametrize(("x", "z"), [(1e-3, 3e-3), (0.4, 0.01), (0.45, 0.45), (0.01, 0)])
def test_the_rates_add_per_shot_and_per_round_however_unequal_they_are(x, z):
    parts = load_results([count(5, x, 10**6, b="X"), count(5, z, 10**5, b="Z")])
    found = only(sum_bases(parts))
    for column in ("rate_per_shot", "rate_per_round"):
        assert found[column] == pytest.approx(parts[column].sum(), rel=1e-9)
        assert parts[f"{column}_low"].sum() <= found[f"{column}_low"] * 1.001 < found[column]
        assert found[column] < found[f"{column}_high"] <= parts[f"{column}_high"].sum() * 1.001
    assert (found["b"], found["method"]) == ("X+Z", "counted")
    assert found["failures"] == parts.failures.sum()


def counted(rng, rate, failures, basis):
    shots = round(failures / rate)
    return row(5, int(rng.binomial(shots, rate)), shots, b=basis)


def estimated(rng, rate, error, basis):
    return estimate(5, rate * math.exp(rng.normal(0, error)), math.exp(1.96 * error), b=basis)


@pytest.mark.parametrize(
    ("first", "second", "most"),
    [
        ((counted, 1e-3, 100), (counted, 3e-4, 100), 0.98),
        ((counted, 1e-3, 200), (counted, 2e-3, 1), 1),
        ((counted, 1e-3, 1), (counted, 1e-3, 2), 1),
        ((estimated, 1e-9, 0.2), (estimated, 4e-9, 0.3), 0.98),
        ((counted, 1e-6, 30), (estimated, 2e-6, 0.2), 0.98),
    ],
    ids=["counts", "one few", "both few", "estimates", "one of each"],
)
def test_the_interval_covers_the_truth(first, second, most):
    rng, covered = np.random.default_rng(1), []
    for _ in range(400):
        rows = [make(rng, *sizes, b) for (make, *sizes), b in ((first, "X"), (second, "Z"))]
        low, _, high = summed(measurements_of(rows))[0].shot_rate()
        covered.append(low <= first[1] + second[1] <= high)
    assert 0.92 <= np.mean(covered) <= most


def test_estimates_stay_estimates_and_bounds_stay_bounds():
    rows = [row(3, b="X"), estimate(3, 0.02, b="Z"), row(7, 0, b="X"), row(7, 0, 10**6, b="Z")]
    rows += [estimate(5, 1e-4, b="X"), estimate(5, 1e-4, 10, "collapsed", b="Z")]
    mixed, unsound, unseen = sum_bases(table_of(rows)).to_dict("records")
    assert (mixed["method"], mixed["rate_per_shot"]) == ("estimated", pytest.approx(0.03))
    assert not unsound["reliable"] and "collapsed" in unsound["note"]
    assert unsound["rate_per_shot_high"] == pytest.approx(1.2e-4 + 1e-3)
    assert unseen["rate_per_shot_high"] == pytest.approx(1 - 0.025**1e-4)


def test_the_sum_comes_back_whole_from_a_table_or_a_file(tmp_path, caplog):
    rows = [row(3, 900, b="X"), row(3, 20, 10**3, b="Z"), row(5, 0, b="X"), row(5, 0, b="Z")]
    table = sum_bases(table_of([*rows, estimate(7, b="X"), row(7, 9, b="Z")]))
    table.to_csv(tmp_path / "sum.csv")
    for source in (table, tmp_path / "sum.csv", [table, table]):
        for read in (load_results, sum_bases):
            pandas.testing.assert_frame_equal(read(source), table, rtol=1e-12, atol=0)
    assert not caplog.records


def test_sums_of_other_samples_are_not_pooled(caplog):
    first, second = (sum_bases([row(3, n, b="X"), row(3, b="Z")]) for n in (90, 110))
    assert len(load_results([first, second])) == 2 and "the same labels" in caplog.text


def test_every_fit_takes_the_sum():
    table = sum_bases(BOTH)
    needed = only(footprint_table(table, targets=1e-9))["qubits"]
    assert needed == pytest.approx(true_qubits(0.5e-9), rel=1e-3)
    assert vibe_sinter.fit_footprint(table).qubits_for(1e-9).best == pytest.approx(needed)

    rates = {"X": 0.03, "Z": 0.001}
    lopsided = [
        count(d, over(20, rate / 4 ** ((d - 3) / 2)), 10**7, b=b, r=20)
        for b, rate in rates.items()
        for d in (3, 5, 7)
    ]
    found = only(lambda_table(sum_bases(lopsided)))
    assert found["lambda"] == pytest.approx(4, rel=1e-3) and found["steps_agree"]

    sweeps = sum_bases(swept(textbook, b="X") + swept(textbook, b="Z"))
    assert only(vibe_sinter.threshold_table(sweeps))["threshold"] == pytest.approx(0.103, rel=0.003)
    found = only(vibe_sinter.rounds_table(sum_bases(growing(b="X") + growing(b="Z"))))
    assert found["fitted_rate_per_round"] == pytest.approx(0.004, rel=0.01)


def test_a_sum_of_counts_is_drawn_as_counted():
    ax = vibe_sinter.plot_footprint(sum_bases(BOTH), Figure().add_subplot())
    assert "X+Z memory" in ax.get_title("left").replace("\n", " ")
    assert not [line for line in ax.lines if line.get_markerfacecolor() == "white"]


@pytest.mark.parametrize(
    "partner",
    [{"b": "Y"}, {"b": "Z", "r": 10}, {"b": "Z", "rev": 2}, {"b": "Z", "chi": 4}],
    ids=str,
)
def test_a_point_without_its_partner_is_named(partner, caplog):
    assert sum_bases([*BOTH, row(9), row(9, **partner)]).d.tolist() == [3, 5, 7]
    assert "d=9,r=9,b=X,p=0.001 vibelsd" in caplog.text and "left out of the sum" in caplog.text
    with pytest.raises(ValueError, match=r"no bases to add.*d=9"):
        sum_bases([row(9), row(9, **partner)])


def test_a_users_two_files_are_partners():
    own = {"c": "mine", "observables": 1}
    rows = [row(3, b="x", q=17, circuit="a" * 16, **own), row(3, b="z", circuit="b" * 16, **own)]
    assert sum_bases(rows)[["q", "rate_per_shot"]].values.tolist() == [[17, 0.02]]


def test_the_commands_add_the_bases(tmp_path, capsys):
    (path := tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *map(str, BOTH)]))
    shared = [str(path), "--sum_bases", "--out", str(tmp_path)]
    for command, expected in (
        (["table"], sum_bases(path)),
        (["lambda", "--no-figures"], lambda_table(sum_bases(path))),
    ):
        assert main([*command, *shared, "--format", "csv"]) == 0
        printed = pandas.read_csv(io.StringIO(capsys.readouterr().out))
        numbers = expected.select_dtypes(float)
        pandas.testing.assert_frame_equal(printed[list(numbers)], numbers, check_dtype=False)
    assert main(["plot", *shared, "--table"]) == 0
    assert f"~{true_qubits(0.5e-6):.0f} (" in capsys.readouterr().out
    assert {path.stem for path in tmp_path.glob("figures/*")} == {
        "s-rates-summed",
        "s-footprint-summed",
    }


def test_a_sum_beside_its_own_parts_counts_once():
    assert len(sum_bases([sum_bases(BOTH), *BOTH])) == 3


@pytest.mark.parametrize("column", ["failures", "shots", "rate_per_shot"])
def test_an_edited_or_trimmed_sum_is_refused(column):
    table = sum_bases(BOTH)
    for changed in table.assign(**{column: table[column] * 2}), table.filter(regex="^(?!rate)"):
        with pytest.raises(ValueError, match="before sum_bases"):
            load_results(changed)


def test_the_line_across_rounds_goes_through_the_sums():
    table = sum_bases([count(3, over(r, 0.003), 10**6, b=b, r=r) for b in "XZ" for r in (10, 300)])
    ax = vibe_sinter.plot_rounds(table, Figure().add_subplot())
    line = max((line.get_ydata() for line in ax.lines), key=len)
    assert [line[0], line[-1]] == pytest.approx(sorted(table.rate_per_shot), rel=1e-3)


def test_a_point_that_is_left_out_is_named_with_its_noise(caplog):
    sum_bases([*BOTH, row(3, noise="uniform")])
    assert "noise=uniform" in caplog.text
