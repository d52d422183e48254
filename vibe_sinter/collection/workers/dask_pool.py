"""The workers of a Dask cluster. They only return statistics; the client alone writes results."""

import concurrent.futures
import contextlib
import functools
import queue
import time
import uuid
from typing import Any

import cloudpickle

from vibe_sinter.collection.workers.batches import Failed, Outcome, Relay, Work
from vibe_sinter.collection.workers.dask_roll import Roll
from vibe_sinter.collection.workers.worker import run_pickled

CONNECT_SECONDS = 5
_ROLL_CALL_SECONDS = 1.0
_FETCH_SECONDS = 10
_LOST_WORKER = "A Dask worker died, left or paused. Is there enough memory?"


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
        self._roll = Roll(self._client)
        self._next_roll_call = 0.0
        self._topic = f"vibe-sinter-{uuid.uuid4().hex}"
        relay = Relay()
        self._client.subscribe_topic(self._topic, lambda event: relay.log(tuple(event[1])))

    def workers(self) -> list[str]:
        if time.monotonic() >= self._next_roll_call:
            self._check_connection()
            try:
                self._roll.call()
            # The client is closing under us.
            except (
                OSError,
                RuntimeError,
                AttributeError,
                KeyError,
                concurrent.futures.CancelledError,
            ):
                raise self._lost() from None
            self._next_roll_call = time.monotonic() + _ROLL_CALL_SECONDS
        return self._roll.ready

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
            if outcome is None and worker not in self._roll.holding:
                outcome = Failed(_LOST_WORKER, retryable=True)
            if outcome is not None:
                outcomes[worker] = outcome
                self._futures.pop(worker).release()
        return outcomes

    def close(self) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError, RuntimeError, concurrent.futures.CancelledError):
                self._roll.free_decoders(busy=self._futures)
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
