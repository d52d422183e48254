"""Calibration files, and chips in experiments. The files in devices1/ must always load."""

import math
import shutil
from pathlib import Path

import pytest
import sinter
import stim
from collection.toys import InstantPool
from matplotlib.figure import Figure
from matplotlib.text import Text

from vibe_sinter import add_noise, load_device, load_results, memory_circuit, plot_rates
from vibe_sinter.circuits import NoiseModel
from vibe_sinter.cli.main import main
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.points import circuit_of, other_model_of
from vibe_sinter.collection.runner import collect
from vibe_sinter.plugin.sampler import error_model_of

FILES = Path(__file__).parent / "devices1"
CSV = (FILES / "chip.csv").read_text()
LINE = stim.Circuit.generated("repetition_code:memory", distance=2, rounds=2)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def loaded(text, name="edited.csv", encoding="utf-8"):
    Path(name).write_text(text, encoding)
    return load_device(name)


def twirled(t1, t2, time):
    """From the process fidelity of relaxation and dephasing."""
    return 1 - (1 + 2 * math.exp(-time / t2) + math.exp(-time / t1)) / 4


def test_a_csv_file_is_read_as_it_stands(caplog):
    chip = load_device("chip.csv")
    assert (chip["name"], chip["measure"][2], chip["two_qubit"][1, 2]) == ("chip", 0.021, 0.0125)
    assert chip["layout"]["qubits"][5] == (2, 1) and chip["layout"]["dead"] == [(1, 4)]
    assert chip["reset"][4] == 0.002
    assert "no reset error for qubit 4" in chip.assumptions[0] and "qubit 4" in caplog.text


def test_qiskits_infidelities_become_pauli_errors():
    chip = load_device("qiskit.json")
    assert chip["two_qubit"] == {(0, 1): 0.005} and chip["layout"]["dead"] == [(1, 2)]
    assert chip["one_qubit"] == {0: 0.0003, 1: 0.0006, 2: 0.0009}
    assert (chip["measure"][1], chip["reset"][1]) == (0.01, 0.004)
    assert chip["idle"][0] == pytest.approx(twirled(100, 50, 0.08), rel=1e-5)
    assert chip["idle_while_measuring"][1] == pytest.approx(twirled(200, 300, 0.92), rel=1e-5)
    assert chip["idle_bias"][0] == pytest.approx(100 / 50 - 1 / 2, rel=0.01)


def test_cirqs_pauli_errors_are_kept_and_its_names_follow_the_circuit():
    chip = load_device("cirq.json")
    assert chip["two_qubit"] == {("4_9", "4_10"): 0.003, ("4_9", "5_9"): 0.007}
    assert (chip["one_qubit"]["5_9"], chip["measure"]["4_9"]) == (0.0006, 0.008)
    dephasing = 3 * (0.0003 - 0.025 / (3 * 50)) / 0.025
    expected = twirled(50, 1 / (1 / 100 + dephasing), 0.0335)
    assert chip["idle"]["4_9"] == pytest.approx(expected, rel=1e-5)
    assert chip["idle"]["4_10"] == pytest.approx(twirled(80, 160, 0.0335), rel=1e-5)
    placed = add_noise(LINE, noise=chip)
    assert "QUBIT_COORDS[4_10](4, 10) 2" in str(placed) and placed.detector_error_model()
    again = add_noise(
        placed.without_noise(), noise=chip | {"place": "as_written", "gates": "native"}
    )
    assert again.detector_error_model() == placed.detector_error_model()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Chip 7, Monday\n\n" + CSV.replace("\n", ",,\r\n") + ",,,\n# the end", "utf-8-sig"),
        ("sep=;\n" + CSV.replace(",", ";").replace("0.", "0,"), "utf-8"),
        (CSV.replace(",", "\t").replace("two_qubit", " Two-Qubit "), "utf-16"),
        (CSV.replace("0.0125", "1.25 %").replace("0.021", "2.1E-02").replace("dead", "1"), "utf-8"),
        (
            CSV.replace("\n1,2,,", "\n2-1,,,").replace("\n5,", "\n5.0,").replace(",,,,,\n", "\n"),
            "utf-8",
        ),
    ],
)
def test_other_spellings_give_the_same_chip(text, encoding):
    assert NoiseModel.of(loaded(text, encoding=encoding)) == NoiseModel.of(load_device("chip.csv"))


def test_a_unit_in_the_header_counts_and_other_columns_are_mentioned():
    chip = loaded("qubit,partner,two_qubit (%),comment\nA,B,0.3,new\n")
    assert chip["two_qubit"] == {("A", "B"): 0.003}
    assert "'comment'" in chip.assumptions[0] and "percentages" in chip.assumptions[1]


def test_a_bare_qubit_is_read_and_doubtful_rows_are_mentioned():
    chip = loaded("qubit,partner,measure,two_qubit\n0\n1,,0.01\nMean,,0.01\n0,1,,0.00")
    assert chip["measure"][0] == 0.01
    assert "0.00 is whole" in chip.assumptions[0] and "'Mean'" in chip.assumptions[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CSV.replace("0.021", "2.1"),
            "Line 4: The measure error of qubit 2 is 2.1. Are these perc",
        ),
        ("qubit,partner,two_qubit\n0,1,0.3\n1,2,0.25\n", "median two_qubit error is 0.25. Are"),
        (CSV[:-8], "Line 14 is short.*cut off"),
        (CSV.replace("measure,", "mesure,"), "Did you mean 'measure'"),
        (CSV.replace("0.021", "0,021"), "Line 4: It has more cells"),
        (CSV.replace("0.021", "high"), "'high', which is neither"),
        (CSV.replace("0.021", "-0.021"), "from 0 to 1"),
        (CSV + "1,0,,,0.5\n", "coupler 0-1 already has a row"),
        (CSV + "6,,3,1,0.01\n", "belongs to a coupler"),
        (CSV + "5,6,,,0.01\n", "Qubit 6 has no x and y"),
        ("qubit,measure\n0,0.01\n", "no coupler"),
        ("qubit1,qubit2,two_qubit\n0,1,0.1\n", "a column named qubit.*0,1,0.003, for each coupler"),
        ("qubit,qubit2,two_qubit\n0,1,0.1\n", "Did you mean 'partner'.*for each coupler"),
        ("kind,qubit,error\nqubit,0,0.1\n", "no column of errors.*for each coupler"),
        ("qubit,partner,two_qubit\n0,1,0.997\n", "fidelities"),
        ((FILES / "cirq.json").read_text()[:-30], "cut off"),
        ((FILES / "qiskit.json").read_text().replace('"us"', '"h"'), "unit of time 'h'"),
        ('{"qubits": [], "gates": [3]}', "not as Cirq or Qiskit writes it"),
        ("[1]", "neither a Cirq calibration"),
    ],
    ids=range(19),
)
def test_a_bad_file_is_refused_with_its_cause(text, message):
    with pytest.raises(ValueError, match=f"edited.csv: .*{message}"):
        loaded(text)


def points_of(**grid):
    grid = {"decoders": "pymatching", "budget": {"shots": 200}} | grid
    return load_experiment({"grid": grid}).points


def test_an_experiment_builds_the_chips_circuit_and_stores_only_a_digest():
    changes = {"reset": 0.01, "place": [0, 1, 2]}
    first, second = points_of(circuits=LINE, noise=["chip.csv", {"device": "chip.csv", **changes}])
    chip = load_device("chip.csv")
    assert circuit_of(first) == add_noise(LINE, noise=chip)
    assert circuit_of(second) == add_noise(LINE, noise=chip | changes)
    assert second.metadata["noise_strengths"].keys() == {"gates", "reset", "chip"}

    noise = {"measure": {"default": 0.01, "3": 0.1}}
    (point,) = points_of(families="surface", distances=3, noise=noise, p=2)
    assert circuit_of(point) == memory_circuit("surface", distance=3, noise=noise, p=2)


def test_an_old_calibration_decodes_the_qubits_that_ran():
    old = loaded(CSV.replace("0.0125", "0.0001").replace("0.021", "0.0001"))
    (point,) = points_of(circuits=LINE, noise="chip.csv", decode_with="edited.csv")
    assert point.metadata["decoder_model"].keys() == {"gates", "chip"}
    sampled = circuit_of(point)
    assert 2 not in sampled.get_final_qubit_coordinates()
    assert 2 in add_noise(LINE, noise=old).get_final_qubit_coordinates()
    assert other_model_of(point, sampled) == error_model_of(sampled)


def test_two_chips_of_one_name_are_two_curves():
    Path("later").mkdir()
    Path("later/chip.csv").write_text(CSV.replace("0.0125", "0.0126"))
    points = points_of(circuits=LINE, noise=["chip.csv", "later/chip.csv"], p=[1, 2])
    table = load_results(collect(points, Path("out"), InstantPool()).results)
    assert table.shots.tolist() == [200] * 4
    axes = plot_rates(table, Figure().subplots())
    names = [text.get_text() for text in axes.findobj(Text)]
    assert len({name for name in names if "chip" in name and len(name) < 80}) == 2


def test_stored_results_still_belong_to_their_experiment():
    stored = {row.strong_id for row in sinter.read_stats_from_csv_files("stats.csv")}
    assert {point.strong_id for point in load_experiment("study.toml").points} == stored


def test_the_learn_command_leaves_the_circuit_on_the_qubits_that_ran():
    LINE.to_file("plain.stim")
    ran = add_noise(LINE, noise=load_device("chip.csv") | {"place": "as_written"})
    ran.compile_detector_sampler(seed=0).sample_write(2000, filepath="events.01")
    command = "learn --circuit plain.stim --noise chip.csv --in events.01 --out learned.stim"
    assert main(command.split()) == 0
    assert stim.Circuit.from_file("learned.stim").without_noise() == ran.without_noise()


def test_circuit_files_can_be_written_for_a_chip(capsys):
    rows = [f"{q},{q + step},0.01" for q in range(25) for step in (1, 5) if q + step < 25]
    chip = loaded("\n".join(["qubit,partner,two_qubit", *rows, ""]))
    command = "circuits --out c --families surface --distances 3 --noise edited.csv"
    assert main(command.split()) == 0
    written = stim.Circuit.from_file(capsys.readouterr().out.strip())
    assert written == memory_circuit("surface", distance=3, noise=chip)
