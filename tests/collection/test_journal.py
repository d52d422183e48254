import collections
import os

import pytest
import sinter
from collection.toys import toy_point

from vibe_sinter.collection.storage.csv_rows import HEADER, format_row
from vibe_sinter.collection.storage.journal import open_journal


def row(name, **counts):
    stats = sinter.AnonTaskStats(
        shots=1234, errors=56, seconds=0.75, custom_counts=collections.Counter(counts)
    )
    return toy_point(name).row(stats)


@pytest.mark.parametrize("counts", [{}, {"lsd_calls": 78, "lsd_cluster=9": 10}])
def test_a_file_cut_at_any_byte_resumes_with_its_whole_rows(tmp_path, monkeypatch, counts):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # a thousand would be slow
    old, new = [row("first"), row("second", **counts)], row("third")
    lines = [HEADER, *map(format_row, old)]
    data = "".join(lines).encode()
    # A row that lacks only its newline is whole.
    ends = [len("".join(lines[:count])) - 1 for count in (2, 3)]
    for size in range(len(data) + 1):
        (tmp_path / "stats.csv").write_bytes(data[:size])
        with open_journal(tmp_path) as journal:
            journal.append([new])
            whole = [kept for kept, end in zip(old, ends, strict=True) if size >= end]
            assert sinter.read_stats_from_csv_files(journal.path) == [*whole, new], size


def test_a_cut_line_is_reported(tmp_path, caplog):
    (tmp_path / "stats.csv").write_text(HEADER + format_row(row("a"))[:-30])
    with open_journal(tmp_path):
        assert "line 2: left out an unfinished last line" in caplog.text


def test_it_leaves_one_row_a_point_and_no_other_files(tmp_path):
    with open_journal(tmp_path / "new") as journal:
        journal.append([row("a", calls=1), row("b")])
        journal.append([row("a", calls=2)])
    merged = row("a", calls=1) + row("a", calls=2)
    assert journal.path.read_text() == HEADER + format_row(merged) + format_row(row("b"))
    assert os.listdir(tmp_path / "new") == ["stats.csv"]


def test_a_file_saved_by_a_spreadsheet_is_not_appended_to_in_another_encoding(tmp_path):
    (tmp_path / "stats.csv").write_text(HEADER + format_row(row("a")), encoding="utf-16")
    with open_journal(tmp_path) as journal:
        journal.append([row("b")])
        assert sinter.read_stats_from_csv_files(journal.path) == [row("a"), row("b")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER.replace("\n", ",Notes\n"), "would not keep: notes"),
        (HEADER + "nonsense\n" + format_row(row("a")), "line 2"),
        ("my shopping list", "Expected sinter's header"),
    ],
)
def test_a_file_that_cannot_be_kept_whole_is_left_alone(tmp_path, text, message):
    (tmp_path / "stats.csv").write_text(text)
    with pytest.raises(ValueError, match=message), open_journal(tmp_path):
        pass
    assert (tmp_path / "stats.csv").read_text() == text


def test_there_is_one_writer_at_a_time(tmp_path):
    with open_journal(tmp_path) as journal:
        for _ in range(2):  # a refusal must not release the lock
            with pytest.raises(OSError, match="Another run is writing"), open_journal(tmp_path):
                pass
        journal.append([row("a")])
    with open_journal(tmp_path) as journal:
        assert sinter.read_stats_from_csv_files(journal.path) == [row("a")]
