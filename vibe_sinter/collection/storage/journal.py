"""The one writer of a folder's results file."""

import contextlib
import fcntl
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import sinter

from vibe_sinter.collection.storage.csv_rows import HEADER, format_row
from vibe_sinter.collection.storage.results import MAX_MEGABYTES, merge_rows, parse_file
from vibe_sinter.text_files import read_text

FILE_NAME = "stats.csv"


class Journal:
    """At every moment the file holds whole rows, followed at worst by part of one."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def append(self, rows: Sequence[sinter.TaskStats]) -> None:
        """Returns once the rows are on the disk. On failure, leaves the file as it was."""
        data = "".join(map(format_row, rows)).encode()
        with self._explaining_errors(), self.path.open("ab", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            if size == 0:
                data = HEADER.encode() + data
            try:
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            except OSError:
                file.truncate(size)
                raise

    def combine(self) -> None:
        """Rewrites the file in one atomic step, as plain UTF-8 with one row a point."""
        rows: list[sinter.TaskStats] = []
        if self.path.exists():
            sheet = parse_file(self.path, read_text(self.path, MAX_MEGABYTES))
            if sheet.other_columns:
                raise ValueError(
                    f"{self.path} has columns that a run would not keep: "
                    f"{', '.join(sorted(sheet.other_columns))}. Rename the file; its rows "
                    "still count while it stays in the folder."
                )
            rows = merge_rows(sheet.rows)
        draft = self.path.with_name(f".{self.path.name}.draft")
        try:
            with self._explaining_errors():
                with draft.open("w", encoding="utf-8", newline="") as file:
                    file.write(HEADER + "".join(map(format_row, rows)))
                    file.flush()
                    os.fsync(file.fileno())
                if self.path.exists():
                    shutil.copymode(self.path, draft)
                draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)

    @contextlib.contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(
                f"Cannot write {self.path}: {error.strerror or error}. The rows saved so far are "
                "intact; once there is room and permission to write, run again to resume."
            ) from error


@contextlib.contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Locks the folder's results file, and combines it before and after use."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Results go in a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    journal = Journal((folder / FILE_NAME).resolve())  # through links, so that they stay links
    with _locked(journal.path):
        journal.combine()  # also drops a cut last line, which the next row would be glued to
        yield journal
        journal.combine()


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees this lock when its holder dies, so a stale lock file is harmless."""
    lock_path = path.with_name(f".{path.name}.lock")
    busy = OSError(f"Another run is writing {path}. Wait for it, or choose another --out.")
    with lock_path.open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder removes the file as it leaves, perhaps after we opened it.
            if not os.path.samestat(os.fstat(lock.fileno()), lock_path.stat()):
                raise busy
        except (BlockingIOError, FileNotFoundError):
            raise busy from None
        try:
            yield
        finally:
            lock_path.unlink(missing_ok=True)
