"""The unit of work, and what a worker does with it, whether it is local or on a cluster."""

import dataclasses
import functools
import math
import threading
import time
from typing import Protocol

import sinter
import stim

from vibe_sinter import circuits
from vibe_sinter.collection.points import CIRCUIT_REVISIONS, Point
from vibe_sinter.plugin.sampler import CompiledDecoderSampler

_FEWEST_SHOTS_A_CALL = 32  # so that chasing the last failure does not leave vector lanes empty


@dataclasses.dataclass(frozen=True, eq=False)
class Batch:
    """Sample `point` from `seed` until one of the limits is reached. `shots` is never passed."""

    point: Point
    seed: int
    shots: int
    failures: float
    seconds: float


@dataclasses.dataclass(frozen=True)
class Sampled:
    """A batch's statistics. `setup_seconds` is 0 if the worker had the decoder compiled already."""

    stats: sinter.AnonTaskStats
    setup_seconds: float = 0.0


@dataclasses.dataclass(frozen=True)
class Failed:
    """A batch gave nothing. Only a `retryable` failure might go differently another time."""

    reason: str
    retryable: bool = False


Outcome = Sampled | Failed


class Pool(Protocol):
    """Named workers that each run one batch at a time. Every batch ends in exactly one outcome."""

    def workers(self) -> list[str]:
        """The workers that exist now, busy or not."""

    def submit(self, worker: str, batch: Batch) -> None: ...

    def wait(self, timeout: float) -> dict[str, Outcome]:
        """Outcomes by the worker submitted to, as soon as there is one."""

    def close(self) -> None:
        """Abandons the batches that are still running."""


@dataclasses.dataclass
class _Compiled:
    sampler: CompiledDecoderSampler
    shots: int = 0
    errors: int = 0
    shots_a_second: float = math.inf


# At most one entry: a compiled decoder can take a gigabyte, and workers stay on their point.
_compiled: dict[str, _Compiled] = {}
_lock = threading.Lock()  # a Dask worker may have several threads


def run_batch(batch: Batch) -> Outcome:
    """Raises nothing: one point's trouble must not stop the others."""
    with _lock:
        try:
            setup_seconds = 0.0
            if batch.point.strong_id not in _compiled:
                start = time.monotonic()
                _compiled.clear()
                _compiled[batch.point.strong_id] = _compile(batch.point)
                setup_seconds = time.monotonic() - start
            return Sampled(_sample(_compiled[batch.point.strong_id], batch), setup_seconds)
        except Exception as error:
            _compiled.clear()
            kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
            return Failed(f"{kind}{error}")


# Decoders share circuits, which are small to keep and slow to make.
_family_circuit = functools.lru_cache(maxsize=512)(circuits.memory_circuit)


def circuit_of(point: Point) -> stim.Circuit:
    labels = point.metadata
    if point.circuit_text is None:
        return _family_circuit(
            labels["c"],
            distance=labels["d"],
            rounds=labels["r"],
            basis=labels["b"],
            noise=labels["noise"],
            p=labels["p"],
        )
    circuit = stim.Circuit(point.circuit_text)
    if point.adds_noise:
        return circuits.add_noise(circuit, noise=labels["noise"], p=labels["p"])
    return circuit


def _compile(point: Point) -> _Compiled:
    labels = point.metadata
    if point.sampler.decoder.revision != labels["rev"] or (
        point.circuit_text is None and CIRCUIT_REVISIONS.get(labels["c"]) != labels.get("circuit")
    ):
        raise ValueError(
            "A worker has another revision of this decoder or circuit. Install the same version "
            "of vibe-sinter everywhere."
        )
    task = sinter.Task(circuit=circuit_of(point), decoder=point.decoder)
    return _Compiled(point.sampler.compiled_sampler_for_task(task))


def _sample(compiled: _Compiled, batch: Batch) -> sinter.AnonTaskStats:
    compiled.sampler.reseed(batch.seed)
    total = sinter.AnonTaskStats()
    while (
        total.shots < batch.shots
        and total.errors < batch.failures
        and total.seconds < batch.seconds
    ):
        shots_a_failure = compiled.shots / (compiled.errors + 1)
        affordable = (batch.seconds - total.seconds) * compiled.shots_a_second
        shots = min(
            batch.shots - total.shots,
            max(batch.point.sampler.decoder.least_batch, affordable),
            max(_FEWEST_SHOTS_A_CALL, (batch.failures - total.errors) * max(shots_a_failure, 1)),
        )
        stats = compiled.sampler.sample(math.ceil(shots))
        total += stats
        compiled.shots += stats.shots
        compiled.errors += stats.errors
        compiled.shots_a_second = stats.shots / max(stats.seconds, 1e-9)
    return dataclasses.replace(total, seconds=round(total.seconds, 6))  # as the file will have it
