"""Budgets against exact slopes, their figures, and the two commands."""

import itertools
import json
import math
from unittest.mock import Mock

import numpy as np
import pandas
import pytest
import sinter
import stim
from matplotlib.figure import Figure

from vibe_sinter import error_budget, learn_noise, memory_circuit, plot_chip
from vibe_sinter.chips import failures
from vibe_sinter.cli.main import main
from vibe_sinter.rare.replicas import Replica

SURFACE = memory_circuit("surface", distance=3)
NOISE = {"two_qubit": {"default": 0.003, (8, 10): 0.08}, "measure": 0.01, "idle": 0.001}


@pytest.fixture(autouse=True)
def fixed_work(monkeypatch):
    """So that a seed fixes the answer, whatever the clock does."""
    monkeypatch.setattr(failures, "_ENOUGH_FAILURES", 4000)


def vote(a, b):
    """A majority of three bits. The source a flips the first two, and b the last two."""
    return stim.Circuit(f"""
        X_ERROR[a]({a}) 0 1
        X_ERROR[b]({b}) 1 2
        X_ERROR[idle $x$]({b}) 3
        M 0 1 2 3
        DETECTOR rec[-4] rec[-3]
        DETECTOR rec[-3] rec[-2]
        DETECTOR rec[-1]
        OBSERVABLE_INCLUDE(1) rec[-4]
    """)


def exact_slopes(a, b):
    def log_rate(x, y):
        flips = [a * x, a * x + b * y - 2 * a * x * b * y, b * y]
        pairs = sum(p * q for p, q in itertools.combinations(flips, 2))
        return math.log(pairs - 2 * math.prod(flips))

    step = 1e-4
    return {
        "a": (log_rate(1 + step, 1) - log_rate(1 - step, 1)) / (2 * step),
        "b": (log_rate(1, 1 + step) - log_rate(1, 1 - step)) / (2 * step),
        "idle $x$": 0.0,
    }


def test_intervals_hold_the_exact_slopes_and_are_no_wider_than_the_scatter(monkeypatch):
    monkeypatch.setattr(failures, "_ENOUGH_FAILURES", 300)
    slopes = pandas.Series(exact_slopes(0.1, 0.2))
    exact = {"sensitivity": slopes, "share": slopes / slopes.sum()}
    tables = [error_budget(vote(0.1, 0.2), "pymatching", seed=seed) for seed in range(40)]
    table = pandas.concat(tables).set_index("source")
    for name, truth in exact.items():
        errors = table[name] - truth[table.index].to_numpy()
        scores = errors / (table[f"{name}_high"] - table[name]) * 1.96
        assert abs(scores.groupby("source").mean()).max() < 0.5
        assert scores.std() == pytest.approx(1, abs=0.2)


def test_the_estimator_stands_in_where_failures_are_rare(monkeypatch):
    monkeypatch.setattr(failures, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(failures, "_TRIAL_SHARE", 1e-4)
    monkeypatch.setattr(failures, "_ENOUGH_FAILURES", 50)
    monkeypatch.setattr("vibe_sinter.rare.estimator._PROBING_SECONDS", 0)
    table = error_budget(vote(1e-6, 3e-6), "pymatching", seed=1)
    assert table.attrs["method"] == "annealing"
    assert table.attrs["rate"] == pytest.approx(19e-12, rel=0.3, abs=0)
    found = table.set_index("source").sensitivity.to_dict()
    assert found == pytest.approx(exact_slopes(1e-6, 3e-6), abs=0.1)


def test_an_abandoned_population_is_kept_to_count_against_the_estimate():
    runs = (Mock(replica=Replica(seed=n, seconds=1.0, abandoned=n)) for n in (128, 0))
    estimator = Mock(**{"examine.side_effect": runs})
    kept = failures._replicas(estimator, math.inf, np.random.default_rng(0), lambda _: None)
    assert [run.replica.abandoned for run in kept] == [128]


def test_shots_come_from_the_circuit_even_where_its_decomposed_model_differs():
    circuit = memory_circuit("midout_488", distance=3, noise="si1000", p=0.01)
    flips = circuit.compile_detector_sampler(seed=0).sample(20_000, separate_observables=True)[1]
    table = error_budget(circuit, sinter.BUILT_IN_DECODERS["vacuous"], seed=0)
    assert table.attrs["rate"] == pytest.approx(flips.mean(), rel=0.05)


def test_it_says_when_it_cannot(monkeypatch):
    monkeypatch.setattr(failures, "_LEAST_SECONDS", 0)
    with pytest.raises(ValueError, match=r"too rare.*0 of [\d,]+ shots failed"):
        error_budget(vote(1e-9, 1e-9), "pymatching", seconds=0.002)


@pytest.fixture(scope="module")
def budgets():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(failures, "_ENOUGH_FAILURES", 1000)
        decoder = sinter.BUILT_IN_DECODERS["pymatching"]
        return {
            by: error_budget(SURFACE, decoder, noise=NOISE, by=by, seed=0)
            for by in ("source", "qubit", "coupler", "part")
        }


def test_the_groupings_divide_one_budget(budgets):
    by_source = budgets["source"].set_index("source")
    assert set(by_source.index) == set(NOISE)
    assert budgets["coupler"].share.sum() == pytest.approx(by_source.share["two_qubit"])
    for by in ("source", "qubit", "part"):
        assert budgets[by].share.sum() == pytest.approx(1)
    assert budgets["part"].source[0] == budgets["coupler"].source[0] == "coupler 8-10"
    assert set(budgets["qubit"].qubits[:2]) == {(8,), (10,)}


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (SURFACE, {}, "has no noise"),
        (vote(0.1, 0.1), {"noise": "uniform", "p": 0.1}, "already has noise"),
        (vote(0.1, 0.1), {"p": 0.1}, "none was given"),
        (vote(0.1, 0.1), {"by": "qubits"}, "Did you mean 'qubit'"),
        (vote(0.1, 0.1), {"by": "coupler"}, "no noise on any coupler"),
        (vote(0.1, 0.1)[:-1], {}, "no observable"),
        (vote(0.1, 0.1).detector_error_model(), {}, "must be a stim.Circuit"),
    ],
)
def test_a_mistake_is_named(circuit, options, message):
    with pytest.raises(ValueError, match=message):
        error_budget(circuit, "pymatching", **options)


def test_the_map_is_darkest_on_the_worst_coupler(budgets, tmp_path):
    budgets["part"].to_csv(tmp_path / "budget.csv")
    table, at = pandas.read_csv(tmp_path / "budget.csv"), SURFACE.get_final_qubit_coordinates()
    with pytest.raises(ValueError, match="lost its layout"):
        plot_chip(table)
    for given, circuit in (budgets["part"].query("share > 0"), None), (table, SURFACE):
        couplers = plot_chip(given, Figure().subplots(), circuit=circuit).collections[1]
        darkest = couplers.get_colors().sum(axis=1).argmin()
        assert couplers.get_segments()[darkest].tolist() == [at[8], at[10]]


def test_a_table_keeps_its_layout_as_json_and_what_cannot_be_drawn_is_named(budgets, caplog):
    table = budgets["part"].copy()
    table.attrs = json.loads(json.dumps(table.attrs))  # as to_parquet does
    table.at[0, "qubits"] = (1, 2, 3)
    plot_chip(table, Figure().subplots())
    assert "leaves out" in caplog.text and "qubits 1-2-3" in caplog.text
    with pytest.raises(ValueError, match="all of its columns"):
        plot_chip(budgets["source"][["source", "share"]])


def test_a_circuit_with_no_coordinates_is_laid_out_by_its_couplers():
    noise = {"after_clifford_depolarization": 0.02}
    line = stim.Circuit.generated("repetition_code:memory", distance=4, rounds=2, **noise)
    table = learn_noise(line, line.compile_detector_sampler(seed=0).sample(1000)).table
    points = plot_chip(table, Figure().subplots()).collections[2].get_offsets()
    assert np.linalg.norm(points - points[0], axis=1).tolist() == pytest.approx(range(7), abs=0.2)


def test_a_budget_by_source_is_bars_with_the_users_text():
    table = error_budget(vote(0.1, 0.2), "pymatching", seed=0)
    axes = plot_chip(table, Figure().subplots())
    assert [bar.get_width() for bar in axes.patches] == table.share.tolist()
    label = axes.get_yticklabels()[-1]
    assert label.get_text() == "idle $x$" and not label.get_parse_math()


def test_the_commands_go_from_events_to_the_worst_coupler(tmp_path, monkeypatch, capsys):
    def run(line):
        return main(line.split()), *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    SURFACE.to_file("plain.stim")
    sampler = memory_circuit("surface", distance=3, noise=NOISE).compile_detector_sampler(seed=0)
    sampler.sample_write(5000, filepath="shots", format="b8", append_observables=True)
    learn = "learn --circuit plain.stim --noise uniform --p 0.003 --in shots --in_format b8"
    learn += " --in_includes_appended_observables"
    status, out, progress = run(f"{learn} --out learned.stim --table noise.csv")
    assert status == 0 and "coupler 8-10" in out.splitlines()[3] and " s  " in progress
    assert pandas.read_csv("noise.csv").strength.max() == pytest.approx(0.08, rel=0.2)
    status, out, _ = run(
        "budget --circuit learned.stim --decoder pymatching --by part --plot a.svg"
    )
    assert status == 0 and "coupler 8-10" in out.splitlines()[2]
    assert "Share of the error budget" in (tmp_path / "a.svg").read_text()
    for flags, message in (
        ("--out shots", "overwrite"),
        ("--plot a.txt", ".png"),
        ("--out a/b", "folder"),
    ):
        status, _, error = run(f"{learn} {flags}")
        assert status == 2 and message in error
