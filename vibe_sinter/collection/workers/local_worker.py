"""The program that a local worker runs: work in, outcomes out, over an inherited socket."""

import contextlib
import os
import sys
import threading
from multiprocessing.connection import Connection

from vibe_sinter.collection.workers.worker import run_pickled


def _exit_with_parent() -> None:
    os.read(0, 1)  # the parent holds the other end and never writes, so this returns at its death
    os._exit(0)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    connection: Connection = Connection(int(sys.argv[1]))
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.send(run_pickled(connection.recv_bytes(), connection.send))


if __name__ == "__main__":
    main()
