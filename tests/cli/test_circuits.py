import dataclasses
from pathlib import Path

import pytest
import sinter
import stim

from vibe_sinter.circuits import FAMILIES, memory_circuit
from vibe_sinter.cli.main import main

SAMPLES = Path(__file__).parents[2] / "circuits"


def write(folder, flags):
    return main(["circuits", "--out", str(folder), *flags.split()])


def assert_named_for_its_circuit(path):
    metadata = sinter.comma_separated_key_values(str(path))
    assert list(metadata) == ["c", "d", "r", "b", "noise", "p", "q"]
    expected = memory_circuit(
        metadata["c"],
        distance=metadata["d"],
        rounds=metadata["r"],
        basis=metadata["b"],
        noise=None if metadata["noise"] == "none" else metadata["noise"],
        p=metadata["p"],
    )
    assert stim.Circuit.from_file(path).approx_equals(expected, atol=1e-12)
    assert metadata["q"] == expected.num_qubits
    return metadata


def test_names_are_sinter_metadata(tmp_path, capsys):
    folder = tmp_path / "new, ünusual" / "folder"
    flags = "--families midout --distances 3 --rounds 2 4d --noise si1000 none --p 1e-5 0.001"
    assert write(folder, flags) == 0
    paths = sorted(folder.iterdir())
    assert sorted(map(Path, capsys.readouterr().out.splitlines())) == paths
    found = [(m["r"], m["p"]) for m in map(assert_named_for_its_circuit, paths)]
    assert sorted(found) == [(r, p) for r in (2, 12) for p in (0, 1e-5, 0.001)]


def test_by_default_every_family_that_has_the_basis(tmp_path):
    assert write(tmp_path, "--distances 3 --noise none --bases Z") == 0
    written = {assert_named_for_its_circuit(path)["c"] for path in tmp_path.iterdir()}
    assert written == FAMILIES.keys() - {"xyz", "off_the_hook_xyz"}


def test_a_family_skips_the_distances_that_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "xyz", dataclasses.replace(FAMILIES["xyz"], distance_step=4))
    assert write(tmp_path, "--families xyz --distances 5 --noise none") == 2
    assert write(tmp_path, "--families xyz surface --distances 3 5 --noise none") == 0
    written = sorted(path.name.split(",r=")[0] for path in tmp_path.iterdir())
    assert written == ["c=surface,d=3", "c=surface,d=5", "c=xyz,d=3"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--distances 3 4", "odd"),
        ("--families surface midot", "Did you mean 'midout'"),
        ("--families xyz --bases X Z", "Allowed: X."),
        ("--noise SI1000", "Allowed: uniform, si1000, si1000-native, none"),
        ("--p 0.3", "from 0 to 0.2"),
        ("--noise {idel=0.1}", "Did you mean 'idle'"),
        ("--noise {idle=0.1} --p 1 9", "'idle' is a probability of 0.9"),
        ("--noise {idle:0.1}", "not valid TOML"),
        ("--rounds d4", "like 4d"),
    ],
)
def test_a_bad_flag_writes_nothing(tmp_path, capsys, flags, message):
    assert write(tmp_path, flags) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_committed_samples_are_current():
    paths = list(SAMPLES.glob("*.stim"))
    assert paths
    for path in paths:
        assert_named_for_its_circuit(path)


def test_noise_may_be_a_table_or_a_file(tmp_path):
    (tmp_path / "chip.toml").write_text('name = "a/b, c=d"\ntwo_qubit = 0.004\nmeasure = 0.02\n')
    tables = ["{two_qubit = 0.004, measure = 0.02}", '{"two_qubit": 0.004, "measure": 0.01}']
    flags = ["--families", "surface", "--distances", "3", "--out", str(tmp_path / "out")]
    for scale in ([], ["--p", "2"]):
        noise = ["--noise", *tables, str(tmp_path / "chip.toml"), *scale]
        assert main(["circuits", *flags, *noise]) == 0
    found = []
    for path in (tmp_path / "out").iterdir():
        labels, text = sinter.comma_separated_key_values(str(path)), path.read_text()
        name, digest = labels["noise"].split("-")
        p = labels.get("p", 1)
        measure = 0.02 if f"M({0.02 * p})" in text else 0.01
        noise = {"two_qubit": 0.004, "measure": measure}
        assert stim.Circuit(text) == memory_circuit("surface", distance=3, noise=noise, p=p)
        found.append((name, p, measure, digest))
    kinds = [("a_b__c_d", 0.02), ("custom", 0.01), ("custom", 0.02)]
    assert sorted(f[:3] for f in found) == sorted((n, p, m) for n, m in kinds for p in (1, 2))
    assert len({f[2:] for f in found}) == len({f[3] for f in found}) == 2
