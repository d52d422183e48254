"""Samples never count twice in silence, and independent ones are never refused."""

import collections

import numpy as np
import pytest
import sinter
from collection.toys import toy_point
from stored import read_counts

from vibe_sinter.storage import provenance
from vibe_sinter.storage.csv_rows import HEADER, format_row
from vibe_sinter.storage.folder import read_folder
from vibe_sinter.storage.journal import open_journal


def row(name="a", shots=1000, errors=15, seconds=0.000412):
    return toy_point(name).row(sinter.AnonTaskStats(shots, errors, seconds=seconds))


def run(folder, *rows):
    with open_journal(folder) as journal:
        for each in rows:
            journal.append([each])
    return journal.path


def combine(target, *paths):
    """What `sinter combine` prints."""
    rows = sinter.read_stats_from_csv_files(*paths)
    target.write_text("".join(f"{line}\n" for line in (sinter.CSV_HEADER, *rows)))


def test_a_rewritten_copy_is_refused_even_after_both_have_grown(tmp_path):
    combine(tmp_path / "copy.csv", run(tmp_path / "out", row(), row()))
    run(tmp_path / "out", row(errors=9))
    assert read_counts(tmp_path / "out")[0].shots == 3000
    with pytest.raises(ValueError, match="hold the same samples"):
        read_counts(tmp_path / "out", tmp_path / "copy.csv")


@pytest.mark.parametrize("merged", [True, False])
def test_a_file_joined_with_its_copy_is_refused_and_left_alone(tmp_path, merged):
    path = run(tmp_path, row())
    if merged:
        combine(path, path, path)
    else:
        path.write_text(path.read_text() * 2)
    before = path.read_text()
    for use in (read_counts, run):
        with pytest.raises(ValueError, match=r"same samples of c=a.* more than once"):
            use(tmp_path)
    assert path.read_text() == before


def test_independent_runs_add_up_even_if_they_agree(tmp_path, caplog):
    combine(tmp_path / "all.csv", run(tmp_path / "x", row()), run(tmp_path / "y", row()))
    assert read_counts(tmp_path / "all.csv", run(tmp_path / "z", row()))[0].shots == 3000
    assert not caplog.records


@pytest.mark.parametrize("points", [1, 8])
def test_rows_with_no_origin_are_doubted_or_refused_by_their_numbers(tmp_path, caplog, points):
    batches = [row(str(n), seconds=0.012345 * (n + 1)) for n in range(points)] * 2
    (tmp_path / "old.csv").write_text(HEADER + "".join(map(format_row, batches)))
    combine(tmp_path / "copy.csv", tmp_path / "old.csv")
    if points == 1:
        read_counts(tmp_path)
        assert "may hold the same samples" in caplog.text
    else:
        with pytest.raises(ValueError, match="hold the same samples"):
            read_counts(tmp_path)


def test_chance_agreements_among_many_points_are_no_evidence(tmp_path, caplog):
    random = np.random.default_rng(0)
    for name in ("one.csv", "two.csv"):
        rows = [
            row(str(n), errors=int(random.poisson(2)), seconds=random.uniform(0.010, 0.012))
            for n in range(300)
        ]
        (tmp_path / name).write_text("\n".join(map(str, [sinter.CSV_HEADER, *rows, ""])))
    assert {each.shots for each in read_counts(tmp_path)} == {2000}
    assert not caplog.records


def test_a_point_that_mixes_library_versions_says_so(tmp_path, caplog):
    run(
        tmp_path,
        provenance.with_library(row(), "peer 1.0"),
        provenance.with_library(row("b"), "peer 2.0"),
    )
    read_folder(tmp_path)
    assert not caplog.records
    run(tmp_path, provenance.with_library(row(), "peer 2.0"))
    assert read_folder(tmp_path).counts[0].custom_counts["library=peer 2.0"] == 1000
    assert "mix versions, whose answers may differ: peer 1.0 and peer 2.0" in caplog.text


def test_a_row_may_be_far_longer_than_the_csv_modules_limit(tmp_path):
    counts = collections.Counter({f"obs_mistake_mask={n:020b}": 1 for n in range(5000)})
    run(tmp_path, row().with_edits(custom_counts=counts))
    assert read_counts(tmp_path)[0].custom_counts >= counts
