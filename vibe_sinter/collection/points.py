"""A point is one circuit under one decoder. This module says what identifies it."""

import dataclasses
import functools
import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import sinter

from vibe_sinter.plugin.sampler import DecoderSampler

# A family's revision is part of its rows' identity; a family that is not listed is at 1. Raise it
# whenever the family's faults change. tests/collection/test_identity.py notices if they do.
CIRCUIT_REVISIONS: dict[str, int] = {}


@dataclasses.dataclass(frozen=True)
class Budget:
    """Sampling stops at whichever limit comes first. `seconds` is summed over workers."""

    shots: float = math.inf
    failures: float = math.inf
    seconds: float = math.inf

    def is_met(self, stats: sinter.AnonTaskStats | sinter.TaskStats) -> bool:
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
        circuit_text: the user's own circuit, or None if `metadata` names a family.
        adds_noise: whether `circuit_text` still needs the noise that `metadata` names.
    """

    decoder: str
    metadata: Mapping[str, Any]
    sampler: DecoderSampler
    budgets: tuple[Budget, ...]
    circuit_text: str | None = dataclasses.field(default=None, repr=False)
    adds_noise: bool = False

    @functools.cached_property
    def strong_id(self) -> str:
        return strong_id_of(self.decoder, self.metadata)

    @property
    def decoder_label(self) -> str:
        settings = self.metadata.get("settings", {})
        changes = ",".join(f"{key}={json.dumps(value)}" for key, value in settings.items())
        return f"{self.decoder}({changes})" if changes else self.decoder

    def __str__(self) -> str:
        keys = [key for key in ("c", "d", "r", "b", "noise", "p") if key in self.metadata]
        return ",".join(f"{key}={self.metadata[key]}" for key in keys) + f" {self.decoder_label}"

    def is_done(self, stats: sinter.AnonTaskStats | sinter.TaskStats) -> bool:
        return all(budget.is_met(stats) for budget in self.budgets)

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
