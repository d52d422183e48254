"""The workers of a Dask cluster. They only return statistics; the client alone writes results."""

import concurrent.futures
import contextlib
import functools
import logging
import math
import pkgutil
import queue
import time
import uuid
from typing import Any

import cloudpickle

from vibe_sinter import version
from vibe_sinter.collection.workers.worker import (
    Failed,
    Outcome,
    Relay,
    Work,
    free_decoder,
    run_pickled,
)

CONNECT_SECONDS = 5
_CHECK_SECONDS = 1.0
_FETCH_SECONDS = 10
_LOST_WORKER = "A Dask worker died, left or paused. Is there enough memory?"
# How long a run waits for a better worker, when all that it has are faulty or paused.
FAULT_SECONDS = 3.0
PAUSE_SECONDS = 60.0
# What a client raises while it is closing under us.
_CLOSING = OSError, RuntimeError, AttributeError, KeyError, concurrent.futures.CancelledError
_SOURCE = "vibe_sinter.version:SOURCE"
_PAUSED = (
    "it is paused, being close to its memory limit. Give each worker more memory "
    "(dask worker --memory-limit)."
)

_log = logging.getLogger(__name__)


class DaskPool:
    """Gives each worker process one piece of work at a time, and follows them as they come and go.

    Work is bound to its worker, which has been checked and has the decoder compiled. If that one
    dies or pauses, the work is withdrawn, and the run plans it again.
    """

    def __init__(self, address: str) -> None:
        if not address.strip():  # an unset shell variable, for which Dask would guess a host
            raise ValueError("The scheduler's address is empty.")
        try:
            import distributed
        except ImportError:
            raise ImportError("--scheduler needs Dask: pip install 'vibe-sinter[dask]'") from None
        self._address = address
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False, name="vibe-sinter"
            )
        except OSError as error:
            raise ConnectionError(f"No Dask scheduler answers at {address}: {error}") from None
        except (ValueError, AssertionError) as error:
            raise ValueError(f"{address!r} is not a Dask scheduler's address: {error}") from None
        self._futures: dict[str, Any] = {}
        self._news: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._health = _Health(self._client)
        self._next_check = 0.0
        self._topic = f"vibe-sinter-{uuid.uuid4().hex}"
        relay = Relay()
        self._client.subscribe_topic(self._topic, lambda event: relay.log(tuple(event[1])))

    def workers(self) -> list[str]:
        if time.monotonic() >= self._next_check:
            self._check_connection()
            try:
                self._health.check()
            except _CLOSING:
                raise self._lost() from None
            self._next_check = time.monotonic() + _CHECK_SECONDS
        return self._health.ready

    def submit(self, worker: str, work: Work) -> None:
        self._check_connection()
        future = self._client.submit(
            _run_on_worker,
            cloudpickle.dumps(work),
            self._topic,
            key=f"vibe-sinter-{uuid.uuid4().hex}",
            workers=[worker],
        )
        future.add_done_callback(self._news.put)
        self._futures[worker] = future

    def wait(self, timeout: float) -> dict[str, Outcome]:
        with contextlib.suppress(queue.Empty):
            self._news.get(timeout=timeout)
        outcomes = {}
        for worker, future in list(self._futures.items()):
            outcome = self._fetch(future) if future.done() else None
            if outcome is None and worker not in self._health.holding:
                outcome = Failed(_LOST_WORKER, retryable=True)
            if outcome is not None:
                outcomes[worker] = outcome
                self._futures.pop(worker).release()
        return outcomes

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(*_CLOSING):
                self._health.run(list({*self._health.ready} - {*self._futures}), free_decoder)
        with contextlib.suppress(OSError):  # the scheduler may be gone
            self._client.close(timeout=CONNECT_SECONDS)

    def _fetch(self, future: Any) -> Outcome | None:
        """None if the worker is slow to hand the result over, or died holding it."""
        from distributed import KilledWorker

        try:
            outcome: Outcome = future.result(timeout=_FETCH_SECONDS)
        except TimeoutError:
            return None
        except KilledWorker:
            return Failed(_LOST_WORKER, retryable=True)
        except (concurrent.futures.CancelledError, OSError) as error:
            return Failed(f"Dask lost a batch: {error}", retryable=True)
        except Exception as error:
            return Failed(
                f"Dask could not run a batch ({type(error).__name__}: {error}). Is the same "
                "vibe-sinter installed for the scheduler and every worker?"
            )
        return outcome

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> ConnectionError:
        return ConnectionError(
            f"Lost the Dask scheduler at {self._address}. Finished batches are saved."
        )


def _run_on_worker(pickled: bytes, topic: str) -> Outcome:
    from distributed import get_worker

    return run_pickled(pickled, functools.partial(get_worker().log_event, topic))


class _Health:
    """Checks each worker as it joins, since work that it cannot unpickle would kill it.

    Attributes:
        ready: the workers that may be given work.
        holding: those that may still be running work: the ready ones, and busy ones on pause.
    """

    def __init__(self, client: Any) -> None:
        self.ready: list[str] = []
        self.holding: set[str] = set()
        self._client = client
        self._faults: dict[str, str | None] = {}
        self._reported: set[str] = set()
        self._stuck_since = math.inf

    def check(self) -> None:
        states = self._states()
        self._faults = {name: fault for name, fault in self._faults.items() if name in states}
        self._faults |= self._examine([name for name in states if name not in self._faults])
        sound = [name for name, fault in self._faults.items() if fault is None]
        self.ready = sorted(name for name in sound if states[name] == "running")
        paused = [name for name in sound if states[name] == "paused"]
        # Dask cannot spill a compiled decoder, so the worker would stay paused for ever.
        freed = self.run(paused, free_decoder)
        self.holding = {*self.ready, *(name for name in paused if freed.get(name) is False)}

        troubles = {name: fault for name, fault in self._faults.items() if fault}
        troubles |= dict.fromkeys(paused, _PAUSED)
        for name, trouble in troubles.items():
            if trouble not in self._reported:
                self._reported.add(trouble)
                _log.warning("The Dask worker at %s gets no work: %s", name, trouble)
        self._stuck_since = min(self._stuck_since, time.monotonic())
        if self.holding or not troubles:
            self._stuck_since = math.inf
        if time.monotonic() - self._stuck_since > (PAUSE_SECONDS if paused else FAULT_SECONDS):
            name, trouble = troubles.popitem()
            raise ValueError(f"No Dask worker can take work. Of the one at {name}: {trouble}")

    def _states(self) -> dict[str, str]:
        try:
            about = self._client.scheduler_info(n_workers=-1)
        except TypeError:  # an older Dask, which lists them all unasked
            about = self._client.scheduler_info()
        return {name: worker.get("status", "running") for name, worker in about["workers"].items()}

    def _examine(self, names: list[str]) -> dict[str, str | None]:
        """Calls only the standard library, which a worker has whatever else it lacks."""
        faults: dict[str, str | None] = {}
        for name, answer in self.run(names, pkgutil.resolve_name, _SOURCE).items():
            if answer == version.SOURCE:
                faults[name] = None
            elif isinstance(answer, ImportError) and answer.name != version.__name__:
                faults[name] = f"vibe-sinter is not installed for it ({answer})."
            elif not isinstance(answer, OSError):  # it is leaving, or will be asked again
                faults[name] = (
                    f"another version of vibe-sinter is installed for it. This is {version.VERSION}"
                    "; install the same everywhere, and restart the workers."
                )
        return faults

    def run(self, names: list[str], function: Any, *arguments: object) -> dict[str, Any]:
        if not names:
            return {}
        return dict(self._client.run(function, *arguments, workers=names, on_error="return"))
