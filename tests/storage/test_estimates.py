"""The file of estimates, and the promise that its formats always open."""

import json
import shutil
from pathlib import Path

import pytest
import scipy.stats
import sinter
from collection.toys import InstantPool

from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.points import CIRCUIT_REVISIONS
from vibe_sinter.collection.runner import collect
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.storage.estimates import format_line, read_estimates
from vibe_sinter.storage.folder import read_folder, select_results
from vibe_sinter.storage.identity import Identity
from vibe_sinter.storage.journal import open_journal

FROZEN = Path(__file__).parents[1] / "collection" / "estimates1"
TEXT = (FROZEN / "estimates.jsonl").read_text()
LINES = TEXT.splitlines(keepends=True)


def lines_of(stored):
    [library] = stored.libraries or [None]
    point = Identity(stored.decoder, stored.json_metadata)
    return [(point, replica, library) for replica in stored.replicas]


def test_format_1_opens_whole():
    results = read_folder(FROZEN)
    [stored] = results.estimates
    assert list(map(json.loads, (format_line(*each) for each in lines_of(stored)))) == list(
        map(json.loads, LINES)
    )
    assert stored.estimate.low < 1e-11 < stored.estimate.high
    assert results.counts == sinter.read_stats_from_csv_files(FROZEN / "stats.csv")


def test_format_2_opens_whole_beside_format_1():
    folder = FROZEN.with_name("estimates2")
    [stored] = read_estimates(folder)
    written = "".join(format_line(*each) for each in lines_of(stored))
    assert written == (folder / "estimates.jsonl").read_text()
    assert (stored.estimate.method, stored.estimate.reliable) == ("splitting", True)
    exact = scipy.stats.binom.sf(2, 5, 1e-4)
    assert stored.estimate.low < exact < stored.estimate.high
    assert read_estimates(FROZEN, folder) == [*read_estimates(FROZEN), stored]


def test_format_3_opens_whole():
    folder = FROZEN.with_name("estimates3")
    [stored] = read_estimates(folder)
    written = "".join(format_line(*each) for each in lines_of(stored))
    assert written == (folder / "estimates.jsonl").read_text()
    assert [bool(each.abandoned) for each in stored.replicas] == [False] * 8 + [True]
    assert len({each.score for each in stored.replicas} - {""}) == 1
    assert stored.estimate.reliable
    assert stored.estimate.low < scipy.stats.binom.sf(2, 5, 1e-4) < stored.estimate.high


def test_its_experiment_still_names_its_results(monkeypatch):
    for decoder in DECODERS.values():
        monkeypatch.setattr(type(decoder), "revision", 1)
    monkeypatch.delitem(CIRCUIT_REVISIONS, "superdense", raising=False)
    results = select_results(load_experiment(FROZEN / "study.toml").points, read_folder(FROZEN))
    assert (len(results.counts), len(results.estimates), results.outdated) == (2, 1, set())


def test_copies_count_once_however_they_are_saved(tmp_path):
    (tmp_path / "estimates.jsonl").write_text(TEXT + "\n" + TEXT, encoding="utf-16")
    reworded = [json.dumps(json.loads(line), sort_keys=True) for line in LINES[:3]]
    (tmp_path / "other.JSONL").write_text("\r\n".join(reworded))
    (tmp_path / "unrelated.jsonl").write_text('{"loss": 0.1}\n')
    assert read_estimates(tmp_path) == read_estimates(FROZEN)


def test_a_file_cut_anywhere_resumes_with_its_whole_lines(tmp_path):
    [whole] = read_estimates(FROZEN)
    for size in (*range(len(LINES[0]) + 1, len(LINES[0] + LINES[1]) - 1, 41), len(LINES[0]) - 1):
        (tmp_path / "estimates.jsonl").write_text(TEXT[:size])
        assert read_estimates(tmp_path)[0].replicas == whole.replicas[:1]
        with open_journal(tmp_path) as journal:
            for each in lines_of(whole):
                journal.append_replica(*each)
        assert read_estimates(tmp_path) == [whole]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace('"format":1', '"format":4'), "line 1: format is 4"),
        (LINES[0][:50] + "\n" + LINES[1], "line 1: Expected one whole JSON object"),
        (LINES[0].strip() + LINES[1].strip(), "line 1: Expected one whole JSON object"),
        (LINES[0] + LINES[1].replace('"replica"', '"x"'), "line 2: There is no value for replica"),
        (LINES[0].replace('"seconds":', '"seconds":-'), "line 1: seconds must be"),
        (LINES[0] + LINES[1].replace('"d":5', '"d":7'), "describe different points"),
    ],
    ids=range(6),
)
def test_a_fault_is_named(tmp_path, text, message):
    (tmp_path / "estimates.jsonl").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_estimates(tmp_path)


def test_a_folder_of_the_first_release_is_resumed_without_sampling(tmp_path, monkeypatch):
    for decoder in DECODERS.values():
        monkeypatch.setattr(type(decoder), "revision", 1)
    monkeypatch.delitem(CIRCUIT_REVISIONS, "surface", raising=False)
    shutil.copy(FROZEN.with_name("format1") / "stats.csv", tmp_path)
    points = load_experiment(FROZEN.with_name("format1") / "study.toml").points
    pool = InstantPool()
    summary = collect(points, tmp_path, pool)
    assert (pool.done, summary.points_done) == ([], 5)
    assert [row.shots for row in summary.results.counts] == [2000] * 5
