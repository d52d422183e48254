"""Keeps a second run from writing the same results."""

import contextlib
import fcntl
import logging
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """The system frees this lock when its holder dies, so a stale lock file is harmless."""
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
