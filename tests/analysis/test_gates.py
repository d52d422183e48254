"""The error, qubits and rounds of one gate, in tables, fits and figures."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
import sinter
from analysis.made_up import exact_curve, row
from analysis.test_scaling import count, falling, only, over
from circuits.test_gate_cost import labels_of
from matplotlib.figure import Figure

from vibe_sinter import footprint_table, lambda_table, load_results, plot_lambda, plot_rates
from vibe_sinter.analysis.scaling.kinds import trends_of
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.cli.main import main


def law(d):
    return 2 / 5 ** ((d + 1) / 2)


def cx(family="surface", distances=(3, 5, 7)):
    """With the labels that a run gives, and rates on the law."""
    points = labels_of("cx_surgery", families=family, distances=list(distances))
    return [
        count(own["d"], law(own["d"]), 10**8, **{k: v for k, v in own.items() if k != "d"}, b=None)
        for own in points
    ]


def test_the_table_of_points_has_one_gates_error_qubits_and_rounds(tmp_path):
    table = load_results([*cx(distances=[3]), row()])
    memory, gate = table.sort_values("logic", na_position="first").to_dict("records")
    assert gate["rate_per_gate"] == gate["rate_per_shot"] == pytest.approx(law(3))
    assert (gate["qubits_per_gate"], gate["rounds_per_gate"]) == (65, 6)
    assert math.isnan(memory["rate_per_gate"]) and "rate_per_gate" not in load_results(row())
    table.to_csv(tmp_path / "table.csv")
    assert list(load_results(tmp_path / "table.csv")) == list(table)


def test_labels_describe_a_users_own_gate():
    labels = {"logic": "mine", "layers": 8, "layer_rounds": 3, "q": 51, "r": 27, "observables": 1}
    table = load_results(count(3, over(4, 0.01), 10**8, **labels))
    assert "rate_per_gate" not in table
    found = only(load_results(table.assign(gates_in_sequence=4, gates_side_by_side=3)))
    assert found["rate_per_gate"] == pytest.approx(0.01, rel=1e-5)
    assert (found["qubits_per_gate"], found["rounds_per_gate"]) == (17, 6)
    assert "makes no sense" in only(load_results(table.assign(gates_in_sequence=0)))["note"]


def test_lambda_and_its_prefactor_give_the_law():
    found = only(lambda_table([*cx(), *exact_curve()], per="gate"))
    assert (found["lambda"], found["prefactor"]) == pytest.approx((5, 2), rel=1e-4)
    assert found["per"] == "gate" and only(lambda_table(cx()))["per"] == "layer"
    memory = only(lambda_table(falling([4, 4], (3, 5, 7))))
    assert memory["prefactor"] / memory["lambda"] ** 2 == pytest.approx(0.01, rel=1e-3)


def test_the_prefactors_interval_covers_the_truth():
    runs = (falling([4, 4], (3, 5, 7), 20_000, np.random.default_rng(seed)) for seed in range(200))
    found = [trends_of("lambda", measurements_of(rows))[0].prefactor for rows in runs]
    covered = [low <= 0.16 <= high for low, _, high in found if not math.isnan(low)]
    assert len(covered) > 190 and 0.9 <= np.mean(covered) <= 0.985


@pytest.mark.parametrize(
    ("family", "qubits", "rounds"),
    [
        ("surface", lambda d: 6 * d * d + 4 * d - 1, lambda d: 2 * d),
        ("superdense", lambda d: (9 * d * d + 6 * d - 1) / 2, lambda d: 2 * d + 2),
    ],
)
@pytest.mark.parametrize(("d", "source"), [(6, "measured"), (20, "extrapolated")])
def test_a_gates_footprint_is_where_the_law_meets_the_target(family, qubits, rounds, d, source):
    found = only(footprint_table(cx(family), targets=law(d)))
    assert (found["source"], found["code_distance"]) == (source, d + 1)
    assert (found["code_qubits"], found["code_rounds"]) == (qubits(d + 1), rounds(d + 1))
    assert found["qubits"] == pytest.approx(qubits(d), rel=0.01)
    assert found["qubit_rounds"] == pytest.approx(qubits(d) * rounds(d), rel=0.015)
    assert found["qubit_rounds_low"] < found["qubit_rounds"] < found["qubit_rounds_high"]


def test_two_sizes_say_nothing_of_a_larger_codes_rounds():
    found = only(footprint_table(cx(distances=(3, 5)), targets=1e-9))
    assert found["qubits"] > 1000 and math.isnan(found["qubit_rounds"])


def test_memories_come_first_unless_gates_are_asked_for():
    rows = [*cx(), *exact_curve()]
    assert only(footprint_table(rows, targets=1e-6))["c"] == "superdense"
    assert only(footprint_table(rows, targets=1e-6, per="gate"))["logic"] == "cx_surgery"
    for fit in (footprint_table, lambda_table):
        with pytest.raises(ValueError, match="known to repeat one gate"):
            fit(exact_curve(), per="gate")


def test_the_error_of_a_gate_is_drawn_against_its_qubit_rounds():
    ax = plot_rates(cx(), Figure().add_subplot(), x="qubit_rounds")
    expected = [[390, law(3)], [1690, law(5)], [4494, law(7)]]
    assert ax.lines[-1].get_xydata() == pytest.approx(np.array(expected))
    assert plot_lambda(cx(), Figure().add_subplot(), per="gate").get_ylabel().endswith("per gate")


def test_the_commands_speak_of_one_gate(tmp_path, capsys):
    (path := tmp_path / "s.csv").write_text("\n".join([sinter.CSV_HEADER, *map(str, cx())]))
    assert main(["table", str(path)]) == 0
    assert re.search(
        r"rounds per gate\n.* 8.00e-02 \(\S+ to \S+\) +65 +6 ", capsys.readouterr().out
    )
    assert main(["lambda", str(path), "--per", "gate", "--no-figures"]) == 0
    assert "the fitted rate is 2 / 5^((d + 1) / 2)" in capsys.readouterr().out


def test_the_manuals_comparison_is_what_the_results_give():
    page = " ".join((Path(__file__).parents[2] / "docs/logic.md").read_text("utf-8").split())
    rows = load_results().query("logic in ['cx_surgery', 'cx_transversal']")
    table = footprint_table(rows.query("decoder == 'vibelsd-plus'"), targets=1e-3)
    for best, low, high in table.filter(like="qubit_rounds").round(-1).values:
        assert f"{best:,.0f} ({low:,.0f} to {high:,.0f})" in page
    codes = table.set_index("logic").groupby("c")
    colour, surface = codes.get_group("superdense"), codes.get_group("surface")
    assert (surface.qubit_rounds_high < colour.qubit_rounds_low).all() and len(surface) == 2


def test_a_label_for_only_some_gates_is_read_although_pandas_makes_it_a_float():
    table = load_results(cx(distances=[3, 5])).drop(columns="circuit")
    table.loc[table.d == 3, "gates_side_by_side"] = 2
    assert load_results(table).qubits_per_gate.dropna().tolist() == [65]
