import collections
import errno
import fcntl
import os

import pytest
import sinter
from collection.toys import toy_point

from vibe_sinter.storage.csv_rows import HEADER, format_row
from vibe_sinter.storage.journal import open_journal
from vibe_sinter.storage.provenance import origins


def row(name, **counts):
    stats = sinter.AnonTaskStats(
        shots=1234, errors=56, seconds=0.75, custom_counts=collections.Counter(counts)
    )
    return toy_point(name).row(stats)


def saved(path):
    """By sinter's reader, and without the random marks of their origins."""
    rows = sinter.read_stats_from_csv_files(path)
    for each in rows:
        for key in origins(each):
            del each.custom_counts[key]
    return rows


def test_a_file_cut_at_any_byte_resumes_with_its_whole_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # a thousand would be slow
    counts = {"lsd_calls": 78, "lsd_cluster=9": 10}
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
            assert saved(journal.path) == [*whole, new], size


def test_a_cut_line_is_reported(tmp_path, caplog):
    (tmp_path / "stats.csv").write_text(HEADER + format_row(row("a"))[:-30])
    with open_journal(tmp_path):
        assert "line 2: left out an unfinished last line" in caplog.text


def test_it_leaves_one_row_a_point_and_no_other_files(tmp_path):
    with open_journal(tmp_path / "new") as journal:
        journal.append([row("a", calls=1), row("b")])
        journal.append([row("a", calls=2)])
    merged = row("a", calls=1) + row("a", calls=2)
    assert saved(journal.path) == [merged, row("b")]
    assert journal.path.read_text().count("\n") == 3
    assert os.listdir(tmp_path / "new") == ["stats.csv"]


def test_a_file_saved_by_a_spreadsheet_is_not_appended_to_in_another_encoding(tmp_path):
    (tmp_path / "stats.csv").write_text(HEADER + format_row(row("a")), encoding="utf-16")
    with open_journal(tmp_path) as journal:
        journal.append([row("b")])
        assert saved(journal.path) == [row("a"), row("b")]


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
        assert saved(journal.path) == [row("a")]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_without_locks_it_works_and_still_refuses_this_machine(tmp_path, monkeypatch, caplog, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    (tmp_path / ".stats.csv.lock").write_text("a dead run's machine 1")
    with open_journal(tmp_path) as journal:
        with pytest.raises(OSError, match="Another run is writing"), open_journal(tmp_path):
            pass
        journal.append([row("a")])
    assert saved(journal.path) == [row("a")]
    assert "has no locks" in caplog.text
