"""A point is one circuit under one decoder. It has budgets, and can build its circuit."""

import dataclasses
import functools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import sinter
import stim

from vibe_sinter import circuits
from vibe_sinter.circuits import cultivation
from vibe_sinter.circuits.noise.models import ERASURE
from vibe_sinter.plugin.other_model import check_fits
from vibe_sinter.plugin.problems import Problem
from vibe_sinter.plugin.sampler import DecoderSampler, error_model_of
from vibe_sinter.storage.identity import NOISE_STRENGTHS, Identity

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


class AssumedNoise(NamedTuple):
    """What a decoder takes the noise to be."""

    strengths: dict[str, Any]
    p: float | None


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Point(Identity):
    """All that a worker needs to sample one row of the results, wherever it runs.

    Attributes:
        sampler: the decoder with its settings applied.
        budgets: one for each grid that asks for the point. It is done when all are met.
        circuit_text: the user's own circuit, which is a logical one if `metadata` has `logic`.
            None for a family's memory circuit.
        detectors: how many the circuit has, where that is known without building it.
        is_model: whether `circuit_text` is a detector error model.
        noise: the noise dict in full, where `metadata` may have only a digest of it.
        decode_with: a noise model or the text of an error model, to give to the decoder.
    """

    sampler: DecoderSampler
    budgets: tuple[Budget, ...]
    circuit_text: str | None = dataclasses.field(default=None, repr=False)
    detectors: int | None = None
    is_model: bool = False
    noise: dict[str, Any] | None = dataclasses.field(default=None, repr=False)
    decode_with: AssumedNoise | str | None = dataclasses.field(default=None, repr=False)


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


@functools.lru_cache(maxsize=512)  # decoders share circuits, which are small and slow to make
def _family_circuit(family: str, arguments: str) -> stim.Circuit:
    return circuits.memory_circuit(family, **json.loads(arguments))


def noise_of(labels: Mapping[str, Any], in_full: dict[str, Any] | None = None) -> dict[str, Any]:
    """The arguments `noise` and `p` that these labels stand for."""
    strengths = in_full or labels.get(NOISE_STRENGTHS)
    noise = strengths if isinstance(strengths, dict) else labels.get("noise")
    return {"noise": noise, "p": labels.get("p")}


def _is_cultivation(point: Point) -> bool:
    return point.circuit_text is None and point.metadata["c"] == cultivation.NAME


def circuit_of(point: Point) -> Problem:
    """What its shots come from."""
    labels, noise = point.metadata, noise_of(point.metadata, point.noise)
    if _is_cultivation(point):
        return cultivation.cultivation_circuit(distance=labels["d"], rounds=labels["r"], **noise)
    if point.circuit_text is None:
        size = {"distance": labels["d"], "rounds": labels["r"], "basis": labels["b"]}
        return _family_circuit(labels["c"], json.dumps(size | noise))
    if point.is_model:
        return stim.DetectorErrorModel(point.circuit_text)
    circuit = stim.Circuit(point.circuit_text)
    if "logic" in labels:
        return circuits.logical_circuit(
            circuit,
            family=labels["c"],
            distance=labels["d"],
            rounds=labels["layer_rounds"],
            **noise,
        )
    return circuits.add_noise(circuit, **noise) if point.adds_noise else circuit


def other_model_of(point: Point, sampled: Problem) -> stim.DetectorErrorModel | None:
    """The model of `decode_with`, once it is found to fit."""
    if point.decode_with is None:
        return None
    if isinstance(point.decode_with, str):
        model = stim.DetectorErrorModel(point.decode_with)
    else:
        # The gates and qubits are those that ran, whichever the noise model would choose.
        noise, p = point.decode_with.strengths | {"gates": "native"}, point.decode_with.p
        noise |= {"place": "as_written"} if "layout" in noise else {}
        add_noise = cultivation.with_noise if _is_cultivation(point) else circuits.add_noise
        ran = sampled
        if point.noise and ERASURE in point.noise:  # its heralds would outlast `without_noise`
            ran = circuit_of(dataclasses.replace(point, noise=point.noise | {ERASURE: 0}))
        model = error_model_of(add_noise(ran.without_noise(), noise=noise, p=p))
    check_fits(model, error_model_of(sampled))
    return model
