"""The one writer of a folder's results files."""

import contextlib
import fcntl
import logging
import os
import shutil
import socket
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

import sinter

from vibe_sinter.rare.replicas import Replica
from vibe_sinter.storage import provenance
from vibe_sinter.storage.copies import check_origins
from vibe_sinter.storage.counts import MAX_MEGABYTES, merge_rows, parse_file
from vibe_sinter.storage.csv_rows import HEADER, format_row
from vibe_sinter.storage.estimates import format_line, tidy_lines
from vibe_sinter.storage.identity import Identity
from vibe_sinter.storage.legacy import mend_rows
from vibe_sinter.text_files import read_text

COUNTS_NAME = "stats.csv"
ESTIMATES_NAME = "estimates.jsonl"

_log = logging.getLogger(__name__)


class Journal:
    """At every moment each file holds whole lines, followed at worst by part of one."""

    def __init__(self, folder: Path, points: Sequence[Identity]) -> None:
        # Through links, so that they stay links.
        self.path = (folder / COUNTS_NAME).resolve()
        self.estimates_path = (folder / ESTIMATES_NAME).resolve()
        self._points = points
        self._with_origin: set[str] = set()

    def append(self, rows: Sequence[sinter.TaskStats]) -> None:
        """Returns once the rows are on the disk. On failure, leaves the file as it was."""
        lines = []
        for row in rows:
            is_new = row.strong_id not in self._with_origin
            lines.append(format_row(provenance.with_new_origin(row) if is_new else row))
            self._with_origin.add(row.strong_id)
        _append(self.path, "".join(lines), header=HEADER)

    def append_replica(self, point: Identity, replica: Replica, library: str | None) -> None:
        _append(self.estimates_path, format_line(point, replica, library))

    def combine(self) -> None:
        """Rewrites the counts as plain UTF-8, with one row a point and old labels mended."""
        rows: list[sinter.TaskStats] = []
        if self.path.exists():
            sheet = parse_file(self.path, read_text(self.path, MAX_MEGABYTES))
            if sheet.other_columns:
                raise ValueError(
                    f"{self.path} has columns that a run would not keep: "
                    f"{', '.join(sorted(sheet.other_columns))}. Rename the file; its rows "
                    "still count while it stays in the folder."
                )
            check_origins({self.path: sheet.rows})  # while the copies can still be told apart
            rows = merge_rows(mend_rows(self._points, sheet.rows))
        _replace(self.path, HEADER + "".join(map(format_row, rows)))
        self._with_origin = {row.strong_id for row in rows if provenance.origins(row)}

    def tidy_estimates(self) -> None:
        """Leaves plain UTF-8 that ends with a whole line, with old labels mended."""
        if self.estimates_path.exists():
            stored = read_text(self.estimates_path, MAX_MEGABYTES)
            points = (
                self._points if any(p.former_settings is not None for p in self._points) else ()
            )
            text = "".join(tidy_lines(self.estimates_path, stored, points))
            if text.encode() != self.estimates_path.read_bytes():
                _replace(self.estimates_path, text)


@contextlib.contextmanager
def open_journal(folder: Path, points: Sequence[Identity] = ()) -> Iterator[Journal]:
    """Locks the folder's results, and combines the counts before and after use."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Results go in a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    journal = Journal(folder, points)
    with _locked(journal.path):
        # Both drop a cut last line, which the next would be glued to.
        journal.combine()
        journal.tidy_estimates()
        yield journal
        journal.combine()


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Keeps a second run out. The system frees the lock if its holder dies, so none is stale."""
    lock_path = path.with_name(f".{path.name}.lock")
    busy = OSError(f"Another run is writing {path}. Wait for it, or choose another --out.")
    with lock_path.open("a+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder removes the file as it leaves, perhaps after we opened it.
            if not os.path.samestat(os.fstat(lock.fileno()), lock_path.stat()):
                raise busy
        except (BlockingIOError, FileNotFoundError):
            raise busy from None
        except OSError as error:  # NFS with no lock daemon, or Lustre without flock
            if error is busy or not _sign(lock):
                raise busy from None
            _log.warning(
                "The file system of %s has no locks (%s). Start no run on another machine with "
                "the same results folder.",
                *(path, error.strerror),
            )
        try:
            yield
        finally:
            lock_path.unlink(missing_ok=True)


def _sign(lock: TextIO) -> bool:
    """Writes this process's name in the file, unless it names a live one on this machine."""
    lock.seek(0)
    host, _, pid = lock.read().rpartition(" ")
    if host == socket.gethostname() and pid.isdecimal():
        with contextlib.suppress(OSError, OverflowError):
            os.kill(int(pid), 0)  # sends nothing
            return False
    lock.truncate(0)
    lock.write(f"{socket.gethostname()} {os.getpid()}")
    lock.flush()
    return True


def _append(path: Path, text: str, header: str = "") -> None:
    with _explaining_errors(path), path.open("ab", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        data = (text if size else header + text).encode()
        try:
            while data:
                data = data[file.write(data) :]
            os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise


def _replace(path: Path, text: str) -> None:
    """In one atomic step."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with _explaining_errors(path):
            with draft.open("w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _explaining_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            f"Cannot write {path}: {error.strerror or error}. The rows saved so far are "
            "intact; once there is room and permission to write, run again to resume."
        ) from error
