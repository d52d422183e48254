"""Result rows as typed points, and the grouping that keeps unlike points out of one curve."""

import collections
import dataclasses
import json
import re
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import sinter

from vibe_sinter.analysis.rates import RATE_FACTOR, Estimate, binomial_estimate, per_round
from vibe_sinter.checks import check_integer, check_number

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

_KNOWN_KEYS = {"c", "d", "r", "b", "noise", "p", "q", "rev", "settings"}


class Variant(NamedTuple):
    """How a point was decoded, with any metadata that has no meaning here. All are text."""

    decoder: str
    settings: str = ""
    revision: str = ""
    other: str = ""


@dataclasses.dataclass(frozen=True)
class Point:
    """The counts for one circuit and decoder. Metadata that a row lacks is "" or None.

    Attributes:
        round_rule: how rounds follow distance along the point's curve, such as "d", "4d" or "10".
        shots: the shots that were kept, so without discards.
    """

    family: str
    noise: str
    basis: str
    round_rule: str
    variant: Variant
    distance: int | None
    rounds: int | None
    p: float | None
    qubits: int | None
    shots: int
    errors: int
    counts: Mapping[str, int] = dataclasses.field(default_factory=dict, compare=False)

    @property
    def series(self) -> tuple[str, str, str, str, Variant]:
        """What the points of any one curve have in common."""
        return self.family, self.noise, self.basis, self.round_rule, self.variant

    def rate(self, factor: float = RATE_FACTOR) -> Estimate:
        """The failure rate a round, or a shot if the rounds are unknown."""
        per_shot = binomial_estimate(self.errors, self.shots, factor)
        return Estimate(*(per_round(rate, self.rounds or 1) for rate in per_shot))


def points_of(rows: Iterable[sinter.TaskStats]) -> list[Point]:
    """Adds up rows with the same decoder and metadata, in an order that the rows' doesn't affect.

    A point that fits two round rules in use (d = 5 with 5 rounds, under "d" and "5") is listed
    once for each.
    """
    parsed = _parse_all([row for row in rows if row.shots > row.discards])
    rules = _round_rules({(point.distance, point.rounds) for point in parsed})
    points = []
    for alike in grouped(parsed, _identity).values():
        counts: collections.Counter[str] = collections.Counter()
        for point in alike:
            counts.update(point.counts)
        shots, errors = sum(p.shots for p in alike), sum(p.errors for p in alike)
        points += [
            dataclasses.replace(
                alike[0], round_rule=rule, shots=shots, errors=errors, counts=counts
            )
            for rule in rules[alike[0].distance, alike[0].rounds]
        ]
    return sorted(
        points, key=lambda p: (p.series, p.distance or 0, p.p or 0, p.qubits or 0, p.rounds or 0)
    )


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items by `key`, in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _identity(point: Point) -> Point:
    return dataclasses.replace(point, shots=0, errors=0)


def _parse_all(rows: list[sinter.TaskStats]) -> list[Point]:
    """A user's circuit file is known by a hash, which differs at each point of a curve.

    So the hash sets a row apart only from rows that would otherwise be added to it.
    """
    points = []
    for alike in grouped(rows, lambda row: _identity(_parse(row, keep_hash=False))).values():
        hashed = [_parse(row, keep_hash=True) for row in alike]
        clash = len({point.variant for point in hashed}) > 1
        points += hashed if clash else [_parse(row, keep_hash=False) for row in alike]
    return points


def _parse(row: sinter.TaskStats, *, keep_hash: bool) -> Point:
    metadata = row.json_metadata
    if not isinstance(metadata, dict):
        metadata = {} if metadata is None else {"metadata": metadata}

    def whole(key: str) -> int | None:
        value = metadata.get(key)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        what = f"Metadata {key!r} of row {row.strong_id[:12]}"
        return None if value is None else check_integer(what, value, 1, sys.maxsize)

    p = metadata.get("p")
    other = {key: value for key, value in metadata.items() if key not in _KNOWN_KEYS}
    if not keep_hash and re.fullmatch("[0-9a-f]{8,}", str(other.get("circuit"))):
        del other["circuit"]
    return Point(
        family=_text(metadata.get("c")),
        noise=_text(metadata.get("noise")),
        basis=_text(metadata.get("b")),
        round_rule="",
        variant=Variant(
            row.decoder, _text(metadata.get("settings")), _text(metadata.get("rev")), _text(other)
        ),
        distance=whole("d"),
        rounds=whole("r"),
        p=p if p is None else check_number(f"Metadata 'p' of row {row.strong_id[:12]}", p, 0, 1),
        qubits=whole("q"),
        shots=row.shots - row.discards,
        errors=row.errors,
        counts=row.custom_counts,
    )


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={_text(value[key])}" for key in sorted(value))
    if value is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value)


_Size = tuple[int | None, int | None]


def _round_rules(sizes: set[_Size]) -> dict[_Size, list[str]]:
    """Rows record rounds but not the rule behind them, so find few rules that cover them all."""
    followers: dict[str, set[_Size]] = {}
    preference: dict[str, int] = {}
    for size in sizes:
        for rank, rule in _rules_giving(*size):
            followers.setdefault(rule, set()).add(size)
            preference[rule] = rank
    rules: dict[_Size, list[str]] = {}
    while len(rules) < len(sizes):
        rule = min(followers, key=lambda r: (-len(followers[r] - rules.keys()), preference[r], r))
        for size in followers[rule]:
            rules.setdefault(size, []).append(rule)
    return rules


def _rules_giving(distance: int | None, rounds: int | None) -> list[tuple[int, str]]:
    """Each rule that gives these rounds at this distance, with a rank: lower is more usual."""
    if rounds is None:
        return [(0, "")]
    rules = [(1, str(rounds))]
    for rank, offset, suffix in ((0, 0, ""), (2, 1, " + 1"), (2, -1, " - 1")):
        if distance and rounds > offset and (rounds - offset) % distance == 0:
            multiple = (rounds - offset) // distance
            rules.append((rank, f"{multiple if multiple > 1 else ''}d{suffix}"))
    return rules
