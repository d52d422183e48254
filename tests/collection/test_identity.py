"""What makes two rows the same point, and the promise that format 1 files always open."""

import collections
import math
from pathlib import Path

import pytest
import sinter
import stim
from stored import read_counts

from vibe_sinter.circuits import memory_circuit
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.points import CIRCUIT_REVISIONS, Budget
from vibe_sinter.figures.panels import parse_figures
from vibe_sinter.plugin.registry import DECODERS, default_settings
from vibe_sinter.storage.folder import Results, select_results, superseded_rows
from vibe_sinter.storage.identity import strong_id_of

FORMAT_1 = Path(__file__).parent / "format1"
SURFACE = 'families = "surface"\ndistances = 3\nnoise = "uniform"\np = 0.001'
CIRCUIT = "X_ERROR(0.1) 0\nCNOT 0 1\nM[a#b] 1\nOBSERVABLE_INCLUDE(0) rec[-1]\n"


def select_rows(points, rows):
    return select_results(points, Results(rows), outdated=False).counts


@pytest.fixture
def point_of(tmp_path):
    def point_of(decoder='"vibelsd"', circuits=SURFACE):
        path = tmp_path / "study.toml"
        path.write_text(f"[[grid]]\nbudget = {{ shots = 9 }}\n{circuits}\ndecoders = {decoder}")
        [point] = load_experiment(path).points
        return point

    return point_of


def test_settings_count_only_when_they_differ_from_the_defaults(point_of):
    def identity(settings):
        return point_of(f'{{ name = "vibelsd", {settings} }}').strong_id

    usual = default_settings("vibelsd")["ensemble_size"]
    assert identity(f"ensemble_size = {usual}") == point_of().strong_id != identity("seed = 7")
    assert identity("seed = 7, ensemble_size = 8") == identity("ensemble_size = 8.0, seed = 7")
    assert point_of('{ name = "vibelsd", seed = 7 }').metadata["settings"] == {"seed": 7}


@pytest.mark.parametrize("part", ["decoder", "circuit"])
def test_a_new_revision_starts_afresh(point_of, monkeypatch, part):
    rows = [point_of().row(sinter.AnonTaskStats(shots=9))]
    assert (select_rows([point_of()], rows), superseded_rows([point_of()], rows)) == (rows, [])
    if part == "decoder":
        monkeypatch.setattr(type(DECODERS["vibelsd"]), "revision", 1000)
    else:
        monkeypatch.setitem(CIRCUIT_REVISIONS, "surface", 1000)
    assert (select_rows([point_of()], rows), superseded_rows([point_of()], rows)) == ([], rows)


def test_a_relabelled_row_is_refused(point_of):
    row = point_of().row(sinter.AnonTaskStats(shots=9)).with_edits(decoder="chromobius")
    with pytest.raises(ValueError, match="has been edited to chromobius"):
        select_rows([point_of()], [row])


def test_a_file_is_identified_by_its_instructions(point_of, tmp_path):
    def identity(text, encoding="utf-8"):
        (tmp_path / "own.stim").write_bytes(text.encode(encoding))
        return point_of(circuits='circuits = "own.stim"').strong_id

    original = identity(CIRCUIT)
    assert identity("# mine\n\n" + CIRCUIT.replace("\n", "  # note\r\n"), "utf-16") == original
    assert identity(CIRCUIT.replace("0.1", "0.2")) != original
    assert identity(CIRCUIT.replace("] 1", "] 0")) != original


def test_stims_wording_plays_no_part(point_of, tmp_path, monkeypatch):
    (tmp_path / "own.stim").write_text(CIRCUIT)
    sources = SURFACE, 'circuits = "own.stim"'
    before = [point_of(circuits=source).strong_id for source in sources]
    for kind in (stim.Circuit, stim.DetectorErrorModel):
        monkeypatch.setattr(kind, "__str__", lambda self: "reworded")
    assert str(stim.Circuit(CIRCUIT)) == "reworded"
    assert [point_of(circuits=source).strong_id for source in sources] == before


def fingerprint(family):
    """A number that moves with the circuit's faults, however Stim orders, merges or words them."""
    total = 0.0
    for noise in ("uniform", "si1000"):
        circuit = memory_circuit(family, distance=5, rounds=4, noise=noise, p=0.001)
        weights = collections.Counter()
        for error in circuit.detector_error_model().flattened():
            if error.type == "error":
                symptoms = frozenset(str(t) for t in error.targets_copy())
                weights[symptoms] -= math.log1p(-2 * error.args_copy()[0])
        total += sum(len(symptoms) * math.sqrt(weight) for symptoms, weight in weights.items())
    return total


# (family, revision): fingerprint
FINGERPRINTS = {
    ("bell_flagged", 1): 468.7995780,
    ("tri_optimal", 1): 299.1185456,
    ("superdense", 1): 407.8433539,
    ("midout", 1): 157.5050239,
    ("midout_488", 1): 121.8874129,
    ("xyz", 1): 170.6883559,
    ("surface", 1): 201.3730774,
    ("off_the_hook", 1): 356.9780214,
    ("off_the_hook_xyz", 1): 182.8050217,
}


@pytest.mark.parametrize("family", sorted({family for family, _ in FINGERPRINTS}))
def test_a_family_that_changes_has_a_new_revision(family):
    """If this fails, raise the family in CIRCUIT_REVISIONS and add a line above; edit no line."""
    expected = FINGERPRINTS[family, CIRCUIT_REVISIONS.get(family, 1)]
    assert fingerprint(family) == pytest.approx(expected, rel=1e-7)


def test_format_1_results_open_whole():
    rows = read_counts(FORMAT_1)
    assert rows == sinter.read_stats_from_csv_files(FORMAT_1 / "stats.csv")
    assert [row.shots for row in rows] == [2000] * 5
    assert all(row.strong_id == strong_id_of(row.decoder, row.json_metadata) for row in rows)


def test_a_format_1_experiment_still_names_its_rows(monkeypatch):
    for decoder in DECODERS.values():
        monkeypatch.setattr(type(decoder), "revision", 1)
    for family in list(CIRCUIT_REVISIONS):
        monkeypatch.delitem(CIRCUIT_REVISIONS, family)
    experiment = load_experiment(FORMAT_1 / "study.toml")
    assert len(select_rows(experiment.points, read_counts(FORMAT_1))) == 5
    assert [point.budgets for point in experiment.points] == [(Budget(2000, 10**6, 60),)] * 4 + [
        (Budget(2000, math.inf, 60),)
    ]
    assert len(parse_figures(experiment.figures, experiment.points)) == 1
