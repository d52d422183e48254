"""Estimates of rare failure rates, stored as JSON Lines: one whole replica on each line.

A line says all there is to say about itself, so files can be joined, split and copied freely. A
replica is known by its point and its seed, and counts once however often it appears.
"""

import dataclasses
import functools
import json
import logging
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from vibe_sinter.collection.points import Point
from vibe_sinter.rare.combining import Estimate, combine
from vibe_sinter.rare.replicas import Replica
from vibe_sinter.storage.counts import texts_in

FORMAT = 1
SUFFIX = ".jsonl"
_KEYS = ("format", "strong_id", "decoder", "json_metadata", "library", "replica")

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class StoredReplica:
    """One independent attempt at a point's rate. `library` is as in a row's `library=` count."""

    replica: Replica
    library: str | None = None


@dataclasses.dataclass(frozen=True)
class StoredEstimate:
    """A point's replicas. The other fields are those of the point's row of counts."""

    strong_id: str
    decoder: str
    json_metadata: dict[str, Any]
    replicas: tuple[StoredReplica, ...]

    @classmethod
    def of(cls, point: Point, *replicas: StoredReplica) -> "StoredEstimate":
        return cls(point.strong_id, point.decoder, dict(point.metadata), replicas)

    @functools.cached_property
    def estimate(self) -> Estimate:
        """The rate per shot, from all the replicas."""
        return combine([stored.replica for stored in self.replicas])

    @property
    def seconds(self) -> float:
        return math.fsum(stored.replica.seconds for stored in self.replicas)

    @property
    def libraries(self) -> set[str]:
        return {stored.library for stored in self.replicas if stored.library}


def read_estimates(*paths: str | os.PathLike[str]) -> list[StoredEstimate]:
    """One for each `strong_id`. A folder stands for the files of estimates directly in it."""
    files = dict(texts_in(map(Path, paths), SUFFIX))
    return _merged(each for path, text in files.items() for _, each in _parse(path, text))


def whole_lines(path: Path, text: str) -> str:
    """The text without blank lines or a cut last one."""
    return "".join(line + "\n" for line, _ in _parse(path, text))


def format_lines(estimate: StoredEstimate) -> str:
    point = FORMAT, estimate.strong_id, estimate.decoder, estimate.json_metadata
    return "".join(
        json.dumps(
            dict(zip(_KEYS, (*point, s.library, s.replica.to_json()), strict=True)),
            separators=(",", ":"),
            allow_nan=False,
        )
        + "\n"
        for s in estimate.replicas
    )


def _parse(path: Path, text: str) -> Iterator[tuple[str, StoredEstimate]]:
    lines = text.rstrip("\0\x1a").split("\n")  # a power cut can leave zeros for the last line
    for number, line in enumerate(map(str.strip, lines), start=1):
        if not line:
            continue
        try:
            fields = json.loads(line)
        except (ValueError, RecursionError) as error:
            if number == len(lines) and line.startswith("{") and "Extra data" not in str(error):
                _log.warning("%s, line %d: left out an unfinished last line.", path, number)
                return
            raise ValueError(
                f"{path}, line {number}: Expected one whole JSON object, not {line[:60]!r}."
            ) from None
        try:
            yield line, _estimate_of(fields)
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}") from None


def _estimate_of(fields: object) -> StoredEstimate:
    if not isinstance(fields, dict):
        raise ValueError("Expected a JSON object.")
    if fields.get("format", FORMAT) != FORMAT:
        raise ValueError(f"format is {fields['format']!r}, and this release reads format {FORMAT}.")
    if missing := [key for key in _KEYS if key not in fields]:
        raise ValueError(f"There is no value for {', '.join(missing)}.")
    for key, kind in (("strong_id", str), ("decoder", str), ("json_metadata", dict)):
        if not isinstance(fields[key], kind):
            raise ValueError(f"{key} cannot be {fields[key]!r}.")
    if not isinstance(fields["library"], str | None):
        raise ValueError(f"library cannot be {fields['library']!r}.")
    stored = StoredReplica(Replica.from_json(fields["replica"]), fields["library"])
    return StoredEstimate(
        fields["strong_id"].lower(), fields["decoder"], fields["json_metadata"], (stored,)
    )


def _merged(estimates: Iterable[StoredEstimate]) -> list[StoredEstimate]:
    groups: dict[str, tuple[StoredEstimate, dict[int, StoredReplica]]] = {}
    for estimate in estimates:
        first, by_seed = groups.setdefault(estimate.strong_id, (estimate, {}))
        if (estimate.decoder, estimate.json_metadata) != (first.decoder, first.json_metadata):
            raise ValueError(
                f"Two replicas share the strong_id {first.strong_id} but describe different "
                f"points: {first.decoder} {first.json_metadata} and "
                f"{estimate.decoder} {estimate.json_metadata}."
            )
        for stored in estimate.replicas:
            by_seed.setdefault(stored.replica.seed, stored)
    return [
        dataclasses.replace(first, replicas=tuple(by_seed.values()))
        for first, by_seed in groups.values()
    ]
