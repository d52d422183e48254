"""The workers of a Dask cluster. They only return statistics; the client alone writes results."""

import concurrent.futures
import contextlib
import queue
import time
import uuid
from typing import Any

from vibe_sinter.collection.sampling.batches import Batch, Failed, Outcome, run_batch

CONNECT_SECONDS = 5
_ROLL_CALL_SECONDS = 1.0
_FETCH_SECONDS = 10


class DaskPool:
    """Gives each worker process one batch at a time, and follows workers as they come and go.

    A batch prefers the worker that has its decoder compiled. If that one dies, Dask runs the batch
    again elsewhere, and its one future still yields one outcome.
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
        self._workers: list[str] = []
        self._next_roll_call = 0.0

    def workers(self) -> list[str]:
        if time.monotonic() >= self._next_roll_call:
            self._check_connection()
            try:
                self._workers = sorted(self._client.nthreads())
            except (OSError, RuntimeError, AttributeError):  # the client is closing under us
                raise self._lost() from None
            self._next_roll_call = time.monotonic() + _ROLL_CALL_SECONDS
        return self._workers

    def submit(self, worker: str, batch: Batch) -> None:
        self._check_connection()
        future = self._client.submit(
            run_batch,
            batch,
            key=f"vibe-sinter-{uuid.uuid4().hex}",
            workers=[worker],
            allow_other_workers=True,
        )
        future.add_done_callback(self._news.put)
        self._futures[worker] = future

    def wait(self, timeout: float) -> dict[str, Outcome]:
        with contextlib.suppress(queue.Empty):
            self._news.get(timeout=timeout)
        outcomes = {}
        for worker, future in list(self._futures.items()):
            if future.done() and (outcome := self._fetch(future)) is not None:
                outcomes[worker] = outcome
                self._futures.pop(worker).release()
        return outcomes

    def close(self) -> None:
        with contextlib.suppress(OSError):  # the scheduler may be gone
            self._client.close(timeout=CONNECT_SECONDS)

    def _fetch(self, future: Any) -> Outcome | None:
        """None if the worker died holding the result, which Dask then computes again."""
        from distributed import KilledWorker

        try:
            outcome: Outcome = future.result(timeout=_FETCH_SECONDS)
        except TimeoutError:
            return None
        except KilledWorker:
            return Failed("Several Dask workers died on this point. Is there enough memory?")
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
