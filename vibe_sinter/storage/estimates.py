"""Estimates of rare failure rates, stored as JSON Lines: one whole replica on each line.

A line says all there is to say about itself, so files can be joined, split and copied freely. A
replica is known by its point and its seed, and counts once however often it appears.
"""

import collections
import dataclasses
import functools
import json
import logging
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.failure_rate import FailureRate
from vibe_sinter.rare.replicas import VERSIONS, Replica
from vibe_sinter.storage.counts import texts_in
from vibe_sinter.storage.identity import Identity, check_same_point
from vibe_sinter.storage.legacy import mend_rows

SUFFIX = ".jsonl"
_KEYS = ("format", "strong_id", "decoder", "json_metadata", "library", "replica")

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class StoredEstimate:
    """A point's replicas, and the versions of the decoder's library that answered them.

    The first three fields are those of the point's row of counts.
    """

    strong_id: str
    decoder: str
    json_metadata: dict[str, Any]
    replicas: tuple[Replica, ...]
    libraries: frozenset[str] = frozenset()

    @classmethod
    def of(cls, point: Identity, *replicas: Replica) -> "StoredEstimate":
        return cls(point.strong_id, point.decoder, dict(point.metadata), replicas)

    @functools.cached_property
    def estimate(self) -> FailureRate:
        """The rate per shot, from all the replicas."""
        return combine(self.replicas)

    @property
    def seconds(self) -> float:
        return math.fsum(replica.seconds for replica in self.replicas)


def read_estimates(*paths: str | os.PathLike[str]) -> list[StoredEstimate]:
    """One for each `strong_id`. A folder stands for the files of estimates directly in it."""
    files = dict(texts_in(map(Path, paths), SUFFIX))
    return merge_estimates(each for path, text in files.items() for _, each in _parse(path, text))


def tidy_lines(path: Path, text: str, points: Iterable[Identity]) -> Iterator[str]:
    """Without blank lines or a cut last one, and with the old labels of `points` mended."""
    parsed = list(_parse(path, text))
    mended = mend_rows(points, (stored for _, stored in parsed))
    for (line, old), new in zip(parsed, mended, strict=True):
        if new is not old:
            labels = {"strong_id": new.strong_id, "json_metadata": new.json_metadata}
            line = json.dumps(json.loads(line) | labels, separators=(",", ":"))
        yield line + "\n"


def format_line(point: Identity, replica: Replica, library: str | None) -> str:
    identity = point.strong_id, point.decoder, point.metadata
    fields = dict(zip(_KEYS, (replica.version, *identity, library, replica.to_json()), strict=True))
    return json.dumps(fields, separators=(",", ":"), allow_nan=False) + "\n"


def _parse(path: Path, text: str) -> Iterator[tuple[str, StoredEstimate]]:
    lines = text.rstrip("\0\x1a").split("\n")  # a power cut can leave zeros for the last line
    for number, line in enumerate(map(str.strip, lines), start=1):
        if not line:
            continue
        try:
            fields = json.loads(line)
        except (ValueError, RecursionError):
            if number == len(lines) and _is_cut(line):
                _log.warning("%s, line %d: left out an unfinished last line.", path, number)
                return
            raise ValueError(
                f"{path}, line {number}: Expected one whole JSON object, not {line[:60]!r}."
            ) from None
        try:
            yield line, _estimate_of(fields)
        except ValueError as error:
            raise ValueError(f"{path}, line {number}: {error}") from None


def _is_cut(line: str) -> bool:
    """Whether it starts an object and never ends it."""
    try:
        json.JSONDecoder().raw_decode(line)
    except (ValueError, RecursionError):
        return line.startswith("{")
    return False


def _estimate_of(fields: object) -> StoredEstimate:
    if not isinstance(fields, dict):
        raise ValueError("Expected a JSON object.")
    if fields.get("format", 1) not in VERSIONS:
        raise ValueError(f"format is {fields['format']!r}, and this release reads formats 1 to 3.")
    if missing := [key for key in _KEYS if key not in fields]:
        raise ValueError(f"There is no value for {', '.join(missing)}.")
    for key, kind in (("strong_id", str), ("decoder", str), ("json_metadata", dict)):
        if not isinstance(fields[key], kind):
            raise ValueError(f"{key} cannot be {fields[key]!r}.")
    if not isinstance(fields["library"], str | None):
        raise ValueError(f"library cannot be {fields['library']!r}.")
    return StoredEstimate(
        fields["strong_id"].lower(),
        fields["decoder"],
        fields["json_metadata"],
        (Replica.from_json(fields["replica"]),),
        frozenset(filter(None, [fields["library"]])),
    )


def merge_estimates(parts: Iterable[StoredEstimate]) -> list[StoredEstimate]:
    """One for each `strong_id`, with the first replica of each seed."""
    groups = collections.defaultdict(list)
    for part in parts:
        groups[part.strong_id].append(part)
    return [_total(group) for group in groups.values()]


def _total(parts: list[StoredEstimate]) -> StoredEstimate:
    by_seed: dict[int, Replica] = {}
    for part in parts:
        check_same_point(parts[0], part, "replicas")
        by_seed |= {each.seed: each for each in part.replicas if each.seed not in by_seed}
    libraries = frozenset().union(*(part.libraries for part in parts))
    return dataclasses.replace(parts[0], replicas=tuple(by_seed.values()), libraries=libraries)
