"""A point is one circuit under one decoder. It has budgets, and can build its circuit."""

import dataclasses
import functools
import math
from collections.abc import Iterable

import sinter
import stim

from vibe_sinter import circuits
from vibe_sinter.plugin.sampler import DecoderSampler
from vibe_sinter.storage.identity import Identity

# A family's revision is part of its rows' identity; a family that is not listed is at 1. Raise it
# whenever the family's faults change. tests/collection/test_identity.py notices if they do.
CIRCUIT_REVISIONS: dict[str, int] = {}

METHODS = ("count", "estimate", "auto")


@dataclasses.dataclass(frozen=True)
class Budget:
    """Work on a point stops at whichever limit comes first. `seconds` is summed over workers.

    `failures` asks a precision of counts, and `relative_error` of estimates; 0 asks none.
    """

    shots: float = math.inf
    failures: float = math.inf
    seconds: float = math.inf
    relative_error: float = 0.0
    method: str = "count"

    def is_met(self, stats: sinter.AnonTaskStats | sinter.TaskStats) -> bool:
        """By counting."""
        return (
            stats.shots >= self.shots
            or stats.errors >= self.failures
            or stats.seconds >= self.seconds
        )


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Point(Identity):
    """All that a worker needs to sample one row of the results, wherever it runs.

    Attributes:
        sampler: the decoder with its settings applied.
        budgets: one for each grid that asks for the point. It is done when all are met.
        circuit_text: the user's own circuit, which is a logical one if `metadata` has `logic`.
            None for a family's memory circuit.
        detectors: how many the circuit has, where that is known without building it.
    """

    sampler: DecoderSampler
    budgets: tuple[Budget, ...]
    circuit_text: str | None = dataclasses.field(default=None, repr=False)
    detectors: int | None = None


def distinct_points(points: Iterable[Point]) -> tuple[Point, ...]:
    """Each point once, in first-seen order, with the budgets of all its mentions."""
    by_id: dict[str, Point] = {}
    for point in points:
        first = by_id.setdefault(point.strong_id, point)
        if first is not point:
            if _class_of(first) is not _class_of(point):
                raise ValueError(
                    f"Two decoders of different classes are both named {point.decoder}. Give each "
                    'a name of its own: {"name": "mine", "decoder": decoder}.'
                )
            budgets = tuple(dict.fromkeys(first.budgets + point.budgets))
            by_id[point.strong_id] = dataclasses.replace(first, budgets=budgets)
    return tuple(by_id.values())


def _class_of(point: Point) -> type:
    decoder = point.sampler.decoder
    return type(getattr(decoder, "inner", decoder))


# Decoders share circuits, which are small to keep and slow to make.
_family_circuit = functools.lru_cache(maxsize=512)(circuits.memory_circuit)


def circuit_of(point: Point) -> stim.Circuit:
    labels = point.metadata
    noise = {key: labels.get(key) for key in ("noise", "p")}
    if point.circuit_text is None:
        return _family_circuit(
            labels["c"], distance=labels["d"], rounds=labels["r"], basis=labels["b"], **noise
        )
    circuit = stim.Circuit(point.circuit_text)
    if "logic" in labels:
        return circuits.logical_circuit(
            circuit,
            family=labels["c"],
            distance=labels["d"],
            rounds=labels["layer_rounds"],
            **noise,
        )
    if point.adds_noise:
        return circuits.add_noise(circuit, noise=labels["noise"], p=labels["p"])
    return circuit
