"""Worker processes on this machine.

They run sinter Samplers, but not under `sinter.collect`, which hangs when a worker dies, pins
workers to CPUs that they may not have been given, and needs every circuit before it starts.
"""

import contextlib
import math
import multiprocessing.connection
import os
import subprocess
import sys
from pathlib import Path

import cloudpickle

from vibe_sinter.collection.workers.worker import Failed, Notice, Outcome, Relay, Work

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONTAINER_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def available_cpus() -> int:
    """The CPUs that `taskset`, a batch system or a container has left to this process."""
    cpus = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # no such file, or a quota of "max"
        quota, period = map(int, _CONTAINER_QUOTA.read_text().split())
        cpus = min(cpus, math.ceil(quota / period))
    return cpus


class _Worker:
    def __init__(self) -> None:
        self.connection, theirs = multiprocessing.connection.Pipe()
        folders = [entry for entry in sys.path if isinstance(entry, str)]  # Python skips the others
        with theirs:
            program = "from vibe_sinter.collection.workers.worker import serve; serve()"
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", program, str(theirs.fileno())],
                env=_ONE_THREAD | dict(os.environ) | {"PYTHONPATH": os.pathsep.join(folders)},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.PIPE,
                process_group=0,  # Ctrl-C is for the parent to handle
            )

    def stop(self) -> int:
        """Returns the exit status."""
        self.process.kill()
        self.process.communicate()
        self.connection.close()
        return self.process.returncode


class LocalPool:
    """Starts each worker when it is first needed, and again after it dies."""

    def __init__(self, size: int) -> None:
        self._names = [f"worker {number}" for number in range(size)]
        self._running: dict[str, _Worker] = {}
        self._busy: set[str] = set()
        self._relay = Relay()

    def workers(self) -> list[str]:
        return self._names

    def submit(self, worker: str, work: Work) -> None:
        if worker not in self._running:
            self._running[worker] = _Worker()
        self._busy.add(worker)
        with contextlib.suppress(ConnectionError):  # it has died, as `wait` will find
            self._running[worker].connection.send_bytes(cloudpickle.dumps(work))

    def wait(self, timeout: float) -> dict[str, Outcome]:
        connections = {name: self._running[name].connection for name in self._busy}
        ready = multiprocessing.connection.wait(list(connections.values()), timeout)
        heard = {name: self._receive(name) for name in connections if connections[name] in ready}
        outcomes = {name: outcome for name, outcome in heard.items() if outcome is not None}
        self._busy -= outcomes.keys()
        return outcomes

    def close(self) -> None:
        while self._running:
            self._running.popitem()[1].stop()

    def _receive(self, name: str) -> Outcome | None:
        """None if the worker only had something to say."""
        try:
            outcome: Outcome | Notice = self._running[name].connection.recv()
        except (EOFError, OSError):
            worker = self._running.pop(name)
            with contextlib.suppress(subprocess.TimeoutExpired):
                worker.process.wait(timeout=5)  # so that the status is its own, not our kill's
            status = worker.stop()
            how = f"signal {-status}" if status < 0 else f"exit status {status}"
            return Failed(f"A worker died ({how}). Is there enough memory?", retryable=True)
        if isinstance(outcome, tuple):
            self._relay.log(outcome)
            return None
        return outcome
