"""The units of work that pools carry, and their outcomes."""

import dataclasses
import logging
from typing import Protocol

import sinter

from vibe_sinter.collection.points import Point
from vibe_sinter.rare.replicas import Replica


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
    """Run one replica of `point`'s estimate, in about `seconds`. `earlier` only sets its size."""

    point: Point
    seed: int
    seconds: float
    earlier: tuple[Replica, ...] = ()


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


class Pool(Protocol):
    """Named workers that each do one piece of work at a time, which ends in exactly one outcome."""

    def workers(self) -> list[str]:
        """The workers that can take work now, busy or not."""

    def submit(self, worker: str, work: Work) -> None: ...

    def wait(self, timeout: float) -> dict[str, Outcome]:
        """Outcomes by the worker submitted to, as soon as there is one."""

    def close(self) -> None:
        """Abandons the work that is still running."""


class Relay:
    """Puts workers' notices in this process's log, once each."""

    def __init__(self) -> None:
        self._seen: set[Notice] = set()

    def log(self, notice: Notice) -> None:
        if notice not in self._seen:
            self._seen.add(notice)
            name, level, message = notice
            logging.getLogger(name).log(level, "%s", message)
