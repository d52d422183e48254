"""Users' own labels, circuits and decoders in an experiment, and what a run refuses at once."""

import threading

import numpy as np
import pytest
import sinter
import stim

from vibe_sinter import DecoderSampler, VibeLSDDecoder, circuits, sinter_decoders
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.config.validation import screen
from vibe_sinter.collection.libraries import library_of
from vibe_sinter.collection.points import circuit_of
from vibe_sinter.collection.workers.worker import Batch, run_work
from vibe_sinter.storage.folder import Results, read_folder, select_results
from vibe_sinter.storage.identity import strong_id_of
from vibe_sinter.storage.journal import open_journal

# Qubit 0 trips the detector, and 1 and 2 flip an observable each, unseen. Only noise touches 3.
COINS = stim.Circuit("""
    R 0 1 2
    X_ERROR(0.5) 0
    X_ERROR(0.25) 1
    X_ERROR(0.125) 2 3
    M 0 1 2
    DETECTOR(0, 0, 0, 1) rec[-3]
    OBSERVABLE_INCLUDE(0) rec[-2]
    OBSERVABLE_INCLUDE(1) rec[-1]
""")
FAMILY = {"families": "superdense", "distances": 3, "noise": "uniform", "p": 0.001}


class Lazy(sinter.Decoder):
    def __init__(self, depth=1):
        self.depth = depth

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.zeros((len(bit_packed_detection_event_data), 1), dtype=np.uint8)


def points_of(custom=None, **grid):
    grid = {"decoders": "pymatching", "budget": {"shots": 9}} | grid
    return load_experiment({"grid": grid}, custom_decoders=custom).points


def sampled(point, shots=40_000):
    return run_work(Batch(point, seed=1, shots=shots, failures=np.inf, seconds=600))


def test_labels_are_free_and_nothing_unknown_is_assumed():
    [point] = points_of(circuits={"circuit": COINS, "distance": np.int64(3), "chi": 4.0})
    labels = {key: value for key, value in point.metadata.items() if key != "circuit"}
    assert labels == {"c": "circuit", "d": 3, "chi": 4, "q": 3, "observables": 2, "rev": 1}
    assert str(point) == "c=circuit,d=3,chi=4 pymatching"


def test_python_sequences_are_lists():
    grid = FAMILY | {"distances": range(3, 6, 2), "p": np.array([0.001, 0.002]), "bases": ("X",)}
    plain = FAMILY | {"distances": [3, 5], "p": [0.001, 0.002]}
    assert [p.strong_id for p in points_of(**grid)] == [p.strong_id for p in points_of(**plain)]


def test_rows_of_the_first_release_are_mended_and_resumed(tmp_path):
    path = tmp_path / "mine,distance=3,chi=4.stim"
    COINS.to_file(path)
    [point] = points_of(circuits=path)
    old = {"c": path.stem, "r": 1, "q": 4, "circuit": point.metadata["circuit"], "rev": 1}
    row = sinter.TaskStats(
        strong_id_of("pymatching", old), "pymatching", old, 7, 2, seconds=1.2345678
    )
    with open_journal(tmp_path) as journal:
        journal.append([row])
    [found] = select_results([point], read_folder(tmp_path)).counts
    assert found.json_metadata == {
        "c": "mine,chi=4", "d": 3, "chi": 4, "q": 3, "observables": 2, "rev": 1,
        "circuit": old["circuit"],
    }  # fmt: skip
    with open_journal(tmp_path, [point]) as journal:
        journal.append([point.row(sinter.AnonTaskStats(shots=2))])
    [saved] = sinter.read_stats_from_csv_files(journal.path)
    assert (saved.strong_id, saved.shots, saved.errors) == (point.strong_id, 9, 2)


@pytest.mark.parametrize(("noise", "warns"), [("si1000", True), ("uniform", False)])
def test_first_release_rows_whose_noise_may_have_changed_are_named(tmp_path, caplog, noise, warns):
    stim.Circuit("R 0\nTICK\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]").to_file(tmp_path / "mine.stim")
    [point] = points_of(circuits=tmp_path / "mine.stim", noise=noise, p=0.001)
    old = dict(point.former_metadata)
    row = sinter.TaskStats(strong_id_of("pymatching", old), "pymatching", old, 7, 2)
    [found] = select_results([point], Results([row])).counts
    assert found.strong_id == point.strong_id
    assert ("too much waiting noise" in caplog.text) == warns


def test_a_figure_may_name_a_circuit_as_the_first_release_did(tmp_path):
    COINS.to_file(path := tmp_path / "mine,distance=3.stim")
    grid = {"circuits": path, "decoders": "pymatching", "budget": {"shots": 9}}
    experiment = load_experiment({"grid": grid, "figure": {"families": path.stem}})
    assert experiment.figures == [{"families": [experiment.points[0].metadata["c"]]}]


def test_a_copy_from_before_the_mending_is_still_noticed(tmp_path):
    old = {"c": "own", "r": 1, "q": 4, "circuit": "0" * 16, "rev": 1}
    for name, labels in (("old", old), ("new", old | {"q": 3, "observables": 2})):
        row = sinter.TaskStats(name, "pymatching", labels, 10**9, 10**6, seconds=321.5)
        (tmp_path / f"{name}.csv").write_text(f"{sinter.CSV_HEADER}\n{row}\n")
    with pytest.raises(ValueError, match="hold the same samples"):
        read_folder(tmp_path)


def test_the_newest_earlier_revision_stands_in_for_a_point_with_nothing(monkeypatch):
    def row_at(revision):
        monkeypatch.setattr(VibeLSDDecoder, "revision", revision)
        [point] = points_of(**FAMILY, decoders="vibelsd")
        return point, point.row(sinter.AnonTaskStats(shots=revision))

    (_, first), (_, second), (point, own), (_, later) = map(row_at, (1, 2, 3, 4))
    stored = Results([second, later, first])
    assert select_results([point], stored) == Results([second], [], {second.strong_id})
    assert not select_results([point], stored, outdated=False)
    assert select_results([point], Results([first, own])) == Results([own])


@pytest.mark.parametrize(
    ("rule", "kept", "rate", "observables"),
    [
        ({}, 1, 1 - 0.75 * 0.875, 2),
        ({"detectors": 0}, 0.5, 1 - 0.75 * 0.875, 2),
        ({"coordinate": 3, "observables": 0}, 0.5 * 0.75, 0.125, 1),
        ({"detectors": "all", "observables": [1]}, 0.5 * 0.875, 0.25, 1),
    ],
)
def test_postselection(rule, kept, rate, observables):
    [point] = points_of(circuits=COINS, decoders=Lazy(), postselect=rule)
    stats = sampled(point).stats
    assert 1 - stats.discards / stats.shots == pytest.approx(kept, abs=0.01)
    assert stats.errors / (stats.shots - stats.discards) == pytest.approx(rate, abs=0.015)
    assert point.metadata["observables"] == observables


def test_failures_by_observable():
    [point] = points_of(circuits=COINS, decoders={"decoder": Lazy(), "count_observables": True})
    counts = sampled(point).stats.custom_counts
    assert counts["failed_observable=0"] == pytest.approx(10_000, rel=0.04)
    assert counts["failed_observable=1"] == pytest.approx(5000, rel=0.06)


def test_gauge_detectors_are_sampled_with_a_warning(caplog):
    circuit = stim.Circuit(
        "R 0 1 2\nH 0\nCX 0 1\nE(0.1) X0 X2\nM 0 1 2\n"
        "DETECTOR rec[-3]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    assert sampled(points_of(circuits=circuit)[0], shots=500).stats.errors == 0
    assert "gauge detectors" in caplog.text


def test_a_decoder_objects_identity_is_its_name_and_settings():
    def identity(entry, custom=None):
        [point] = points_of(custom, **FAMILY, decoders=entry)
        return point.decoder, point.metadata.get("settings")

    assert identity(Lazy(np.int64(2))) == ("Lazy", {"depth": 2})
    assert identity("mine", {"mine": Lazy()}) == ("mine", {"depth": 1})
    assert identity({"name": "mine", "decoder": Lazy()}) == ("mine", {"depth": 1})
    assert identity("vibelsd-64", sinter_decoders()) == ("vibelsd-64", None)
    assert identity(sinter_decoders()["vibelsd-64"]) == ("vibelsd-64", None)
    ours = DecoderSampler(VibeLSDDecoder(ensemble_size=8), count_clusters=True)
    assert identity(ours) == ("vibelsd", {"count_clusters": True, "ensemble_size": 8})


def test_edited_code_has_another_version():
    def version(answer):
        names = {"__name__": "notebook"}
        exec(
            f"def helper(): return {answer}\n"
            "class Mine:\n def compile_decoder_for_dem(self, *, dem): return helper()",
            names,
        )
        return library_of(points_of(**FAMILY, decoders=names["Mine"]())[0])

    assert version(1) == version("1  # the same") != version(2)


def test_logical_circuits(tmp_path):
    text = "RX 0 1\nTICK\nH 0\nTICK\nH 0\nTICK\nMX 0 1"
    (tmp_path / "h.STIM").write_text(text)
    logic = {"text": text, "file": str(tmp_path / "h.STIM"), "object": stim.Circuit(text)}
    points = points_of(**FAMILY, logic=logic, rounds=1)
    expected = circuits.logical_circuit(
        stim.Circuit(text), family="superdense", distance=3, rounds=1, noise="uniform", p=0.001
    )
    assert [circuit_of(point) for point in points] == [expected] * 3
    labels = points[0].metadata
    assert (labels["layers"], labels["layer_rounds"], labels["observables"]) == (2, 1, 2)
    assert (labels["logic"], labels["q"], "b" in labels) == ("text", 26, False)
    assert points[0].detectors == expected.num_detectors


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"circuits": {"circuit": COINS, "rev": 2}}, "cannot be named 'rev'"),
        ({"circuits": {"circuit": COINS, "d": 3, "distance": 5}}, "another name for d"),
        ({"circuits": {"circuit": COINS, "chi": [4]}}, "label chi must be text, a number"),
        ({"circuits": COINS, "postselect": {"detectors": 1}}, "no detector 1"),
        ({"circuits": COINS, "postselect": {"observables": [0, 1]}}, "no shot could fail"),
        ({"circuits": COINS, "postselect": True}, "postselect: Expected a table"),
        (FAMILY | {"decoders": "mine"}, "custom_decoders_module_function"),
        (FAMILY | {"decoders": Lazy}, "must be an instance"),
        (FAMILY | {"decoders": Lazy(threading.Lock())}, "cannot be pickled"),
        (FAMILY | {"decoders": {"name": "vibelsd", "decoder": Lazy()}}, "another name"),
        (FAMILY | {"decoders": {"name": "=1+1", "decoder": Lazy()}}, "start with a letter"),
        (FAMILY | {"logic": "M 0"}, "table of circuits by name"),
        (FAMILY | {"logic": {"a": "nowhere.stim"}}, "logic a: There is no file"),
        (FAMILY | {"logic": {"a": "R 0 1\nISWAP 0 1\nM 0"}}, "logic a on superdense.*ISWAP"),
        (FAMILY | {"logic": {"a": "R 0\nM 0"}, "bases": "Z"}, "'bases' does not apply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named(grid, message):
    with pytest.raises(ValueError, match=message):
        points_of(**grid)


def test_points_past_a_decoders_limit_are_known_without_sampling():
    # At d = 3 there are six detectors a round.
    grid = FAMILY | {"rounds": [16_666, 16_667, 10**6], "decoders": ["vibelsd", "pymatching"]}
    refused = [(point.decoder, point.metadata["r"]) for point in screen(points_of(**grid)).refused]
    assert refused == [("vibelsd", 16_667), ("vibelsd", 10**6), ("pymatching", 10**6)]


@pytest.mark.parametrize("family", circuits.FAMILIES)
def test_the_bounds_on_a_familys_detectors_hold(family):
    for distance, rounds in ((3, 200), (11, 9)):
        detectors = circuits.memory_circuit(family, distance=distance, rounds=rounds).num_detectors
        assert 1 / 4 <= detectors / (circuits.count_qubits(family, distance) * rounds) <= 1
