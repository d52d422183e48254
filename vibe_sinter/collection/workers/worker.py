"""What a worker is given, what it does and what it returns, whether local or on a cluster."""

import contextlib
import dataclasses
import logging
import math
import os
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any

import sinter

from vibe_sinter import messages
from vibe_sinter.collection.config.postselection import masks_of
from vibe_sinter.collection.libraries import library_of
from vibe_sinter.collection.points import CIRCUIT_REVISIONS, Point, circuit_of, other_model_of
from vibe_sinter.plugin.sampler import CompiledDecoderSampler
from vibe_sinter.rare.replicas import Replica

IDLE_SECONDS = 60.0  # after which a worker frees its decoder
_FEWEST_SHOTS_A_CALL = 32  # so that chasing the last failure does not leave vector lanes empty

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """Sample `point` from `seed` until one of the limits is reached. `shots` is never passed."""

    point: Point
    seed: int
    shots: int
    failures: float
    seconds: float


@dataclasses.dataclass(frozen=True, eq=False)
class Replication:
    """Run one replica of `point`'s estimate, in about `seconds` and never over `limit`.

    `earlier` only sets its size. `limit` is what the point has left for all its replicas.
    """

    point: Point
    seed: int
    seconds: float
    earlier: tuple[Replica, ...] = ()
    limit: float = math.inf


Work = Batch | Replication


@dataclasses.dataclass(frozen=True)
class Sampled:
    """A batch's statistics. `setup_seconds` is 0 if the worker had the decoder compiled already."""

    stats: sinter.AnonTaskStats
    setup_seconds: float = 0.0
    library: str | None = None


@dataclasses.dataclass(frozen=True)
class Replicated:
    replica: Replica
    setup_seconds: float = 0.0
    library: str | None = None


@dataclasses.dataclass(frozen=True)
class Failed:
    """The work gave nothing. Only a `retryable` failure might go differently another time."""

    reason: str
    retryable: bool = False


Outcome = Sampled | Replicated | Failed
Notice = tuple[str, int, str]  # from a worker's log: the logger's name, the level, the message


class Relay:
    """Puts workers' notices in this process's log, once each."""

    def __init__(self) -> None:
        self._seen: set[Notice] = set()

    def log(self, notice: Notice) -> None:
        if notice not in self._seen:
            self._seen.add(notice)
            name, level, message = notice
            logging.getLogger(name).log(level, "%s", message)


@dataclasses.dataclass
class _Counter:
    sampler: CompiledDecoderSampler
    shots: int = 0
    errors: int = 0
    shots_a_second: float = math.inf


class _Cache:
    """One point's decoder at most: it can take a gigabyte, and workers stay on their point."""

    def __init__(self) -> None:
        self.lock = threading.Lock()  # a Dask worker may have several threads
        self.timer: threading.Timer | None = None
        self.key: object = None
        self.compiled: Any = None  # a _Counter for batches, an estimator for replicas

    def clear(self) -> None:
        self.key = self.compiled = None


_cache = _Cache()


def run_pickled(pickled: bytes, notify: Callable[[Notice], object]) -> Outcome:
    """Unpickling happens here, since a user's decoder may need a module that the worker lacks."""
    with messages.handled_by(_Notifier(notify)):
        try:
            work = pickle.loads(pickled)
        except Exception as error:
            return Failed(
                f"A worker could not load the decoder ({type(error).__name__}: {error}). Is its "
                f"module installed for every worker?{messages.where_raised(error)}"
            )
        return run_work(work)


def run_work(work: Work) -> Outcome:
    """Raises nothing: one point's trouble must not stop the others."""
    with _cache.lock, _freeing_when_idle():
        try:
            library = library_of(work.point)
            key = work.point.strong_id, type(work), library
            setup_seconds = 0.0
            if _cache.compiled is None or _cache.key != key:
                start = time.monotonic()
                _cache.clear()
                _check_revisions(work.point)
                with _logging_warnings():
                    _cache.key, _cache.compiled = key, _compile(work)
                setup_seconds = time.monotonic() - start
            if isinstance(work, Replication):
                # Shots that are worth counting go in batches, whose rows sinter can read.
                options = {"seconds": work.seconds, "earlier": work.earlier, "limit": work.limit}
                replica = _cache.compiled.run(work.seed, counting=False, **options)
                return Replicated(replica, setup_seconds, library)
            return Sampled(_sample(_cache.compiled, work), setup_seconds, library)
        except Exception as error:
            _cache.clear()
            kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
            return Failed(f"{kind}{error}{messages.where_raised(error)}")


def free_decoder() -> bool:
    """False if it is in use."""
    if not _cache.lock.acquire(blocking=False):
        return False
    _cache.clear()
    _cache.lock.release()
    return True


@contextlib.contextmanager
def _freeing_when_idle() -> Iterator[None]:
    if _cache.timer is not None:
        _cache.timer.cancel()
    yield
    _cache.timer = threading.Timer(IDLE_SECONDS, free_decoder)
    _cache.timer.daemon = True
    _cache.timer.start()


class _Notifier(logging.Handler):
    def __init__(self, notify: Callable[[Notice], object]) -> None:
        super().__init__()
        self._notify = notify

    def emit(self, record: logging.LogRecord) -> None:
        self._notify((record.name, record.levelno, record.getMessage()))


@contextlib.contextmanager
def _logging_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *place, **more: _log.warning("%s", message)
        yield


def _check_revisions(point: Point) -> None:
    labels = point.metadata
    decoder = point.sampler.decoder
    if getattr(getattr(decoder, "inner", decoder), "revision", 1) != labels["rev"] or (
        point.circuit_text is None and CIRCUIT_REVISIONS.get(labels["c"]) != labels.get("circuit")
    ):
        raise ValueError(
            "A worker has another revision of this decoder or circuit. Install the same version "
            "of vibe-sinter everywhere."
        )


def _compile(work: Work) -> object:
    point = work.point
    circuit = circuit_of(point)
    model = other_model_of(point, circuit)
    if isinstance(work, Batch):
        masks = masks_of(circuit, point.metadata.get("postselect", {}))
        return _Counter(CompiledDecoderSampler(point.sampler, circuit, masks, model))
    from vibe_sinter.plugin.estimator import make_estimator  # slow, and counting has no use for it

    return make_estimator(circuit, point.sampler.decoder, model)


def _sample(counter: _Counter, batch: Batch) -> sinter.AnonTaskStats:
    counter.sampler.reseed(batch.seed)
    total = sinter.AnonTaskStats()
    while (
        total.shots < batch.shots
        and total.errors < batch.failures
        and total.seconds < batch.seconds
    ):
        shots_a_failure = counter.shots / (counter.errors + 1)
        affordable = (batch.seconds - total.seconds) * counter.shots_a_second
        shots = min(
            batch.shots - total.shots,
            max(batch.point.sampler.decoder.least_batch, affordable),
            max(_FEWEST_SHOTS_A_CALL, (batch.failures - total.errors) * max(shots_a_failure, 1)),
        )
        stats = counter.sampler.sample(math.ceil(shots))
        total += stats
        counter.shots += stats.shots
        counter.errors += stats.errors
        counter.shots_a_second = stats.shots / max(stats.seconds, 1e-9)
    return dataclasses.replace(total, seconds=round(total.seconds, 6))  # as the file will have it


def _exit_with_parent() -> None:
    os.read(0, 1)  # the parent holds the other end and never writes, so this returns at its death
    os._exit(0)


def serve() -> None:
    """The program of a local worker: work in, outcomes out, over an inherited socket."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    connection: Connection = Connection(int(sys.argv[1]))
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            connection.send(run_pickled(connection.recv_bytes(), connection.send))
