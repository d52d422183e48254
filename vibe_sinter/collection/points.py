"""A point is one circuit under one decoder. This module says what identifies it."""

import dataclasses
import functools
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import sinter

from vibe_sinter.plugin.sampler import DecoderSampler

# A family's revision is part of its rows' identity; a family that is not listed is at 1. Raise it
# whenever the family's faults change. tests/collection/test_identity.py notices if they do.
CIRCUIT_REVISIONS: dict[str, int] = {}

# Keys of `json_metadata` that a run works out, so a user's labels cannot have these names.
RESERVED_LABELS = (
    *("rev", "settings", "circuit", "observables", "postselect"),
    *("logic", "layers", "layer_rounds", "decoder"),
)
_USUAL_LABELS = ("c", "logic", "d", "r", "b", "noise", "p")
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


@dataclasses.dataclass(frozen=True, eq=False)
class Point:
    """All that a worker needs to sample one row of the results, wherever it runs.

    Attributes:
        decoder: the decoder's registry name.
        metadata: the row's `json_metadata`. With `decoder`, it is the point's whole identity.
        sampler: the decoder with its settings applied.
        budgets: one for each grid that asks for the point. It is done when all are met.
        circuit_text: the user's own circuit, which is a logical one if `metadata` has `logic`.
            None for a family's memory circuit.
        adds_noise: whether `circuit_text` still needs the noise that `metadata` names.
        detectors: how many the circuit has, where that is known without building it.
        former_metadata: what version 0.1.0 wrote for this point, if that differs.
    """

    decoder: str
    metadata: Mapping[str, Any]
    sampler: DecoderSampler
    budgets: tuple[Budget, ...]
    circuit_text: str | None = dataclasses.field(default=None, repr=False)
    adds_noise: bool = False
    detectors: int | None = None
    former_metadata: Mapping[str, Any] | None = dataclasses.field(default=None, repr=False)

    @functools.cached_property
    def strong_id(self) -> str:
        return strong_id_of(self.decoder, self.metadata)

    @property
    def decoder_label(self) -> str:
        return _decoder_label(self.decoder, self.metadata)

    @property
    def own_labels(self) -> dict[str, Any]:
        """The labels that mean something to the user alone."""
        return _own_labels(self.metadata)

    def __str__(self) -> str:
        return _describe(self.decoder, self.metadata)

    def row(self, stats: sinter.AnonTaskStats) -> sinter.TaskStats:
        return sinter.TaskStats(
            strong_id=self.strong_id,
            decoder=self.decoder,
            json_metadata=dict(self.metadata),
            shots=stats.shots,
            errors=stats.errors,
            discards=stats.discards,
            seconds=stats.seconds,
            custom_counts=stats.custom_counts,
        )


class Labelled(Protocol):
    """A stored count or estimate."""

    @property
    def decoder(self) -> str: ...

    @property
    def json_metadata(self) -> Any: ...


def describe(record: Labelled) -> str:
    labels = record.json_metadata
    return _describe(record.decoder, labels if isinstance(labels, dict) else {})


def _describe(decoder: str, metadata: Mapping[str, Any]) -> str:
    shown = {key: metadata[key] for key in _USUAL_LABELS if key in metadata}
    labels = ",".join(f"{key}={value}" for key, value in (shown | _own_labels(metadata)).items())
    return f"{labels} {_decoder_label(decoder, metadata)}".lstrip()


def _own_labels(metadata: Mapping[str, Any]) -> dict[str, Any]:
    known = (*_USUAL_LABELS, "q", *RESERVED_LABELS)
    return {key: value for key, value in metadata.items() if key not in known}


def _decoder_label(decoder: str, metadata: Mapping[str, Any]) -> str:
    settings = metadata.get("settings")
    if not settings or not isinstance(settings, dict):
        return decoder
    changes = ",".join(f"{key}={json.dumps(value)}" for key, value in settings.items())
    return f"{decoder}({changes})"


def strong_id_of(decoder: str, metadata: object) -> str:
    """Unlike sinter's, this hashes nothing that Stim wrote, so it outlasts Stim's versions.

    Every results file depends on these exact bytes: they must never change.
    """
    text = json.dumps([decoder, metadata], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def distinct_points(points: Iterable[Point]) -> tuple[Point, ...]:
    """Each point once, in first-seen order, with the budgets of all its mentions."""
    by_id: dict[str, Point] = {}
    for point in points:
        first = by_id.setdefault(point.strong_id, point)
        if first is not point:
            budgets = tuple(dict.fromkeys(first.budgets + point.budgets))
            by_id[point.strong_id] = dataclasses.replace(first, budgets=budgets)
    return tuple(by_id.values())
