"""The table of points, where counts and estimates meet, and what keeps unlike points apart."""

import collections
import dataclasses
import math
import numbers
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import sinter

from vibe_sinter.analysis import rates
from vibe_sinter.analysis.rates import RATE_FACTOR, SIGMAS_95, Interval
from vibe_sinter.analysis.records import KNOWN_KEYS, Estimated, Record, records_of, text_of
from vibe_sinter.analysis.round_rules import round_rules
from vibe_sinter.circuits import FAMILIES, count_qubits
from vibe_sinter.collection.storage.folder import Results
from vibe_sinter.plugin.registry import DECODERS

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

_LARGEST_LABEL = 10**9
_WHOLE_LABELS = {"d": 1, "r": 1, "q": 1, "observables": 0, "layers": 0, "layer_rounds": 0}  # least


class Variant(NamedTuple):
    """How a point was decoded, with any metadata that has no meaning here. All are text."""

    decoder: str
    settings: str = ""
    revision: str = ""
    other: str = ""

    @property
    def outdated(self) -> bool:
        """Whether the decoder has changed its answers since."""
        known = self.decoder in DECODERS and self.revision.isdecimal()
        return known and int(self.revision) < DECODERS[self.decoder].revision


@dataclasses.dataclass(frozen=True)
class Measurement:
    """What is known of one circuit under one decoder. A label that its rows lack is "" or None.

    Attributes:
        family: the label `c`, marked where a user's circuit has the name of one of ours.
        round_rule: how rounds follow distance along the point's curve, such as "d", "4d" or "10".
            For a logical circuit, those are the rounds after each layer.
        observables: None if unknown, and then taken to be one.
        record: the rows added up. It has an estimate only if that says more than the counts.
        odd_keys: metadata whose values make no sense, and so count as missing.
    """

    family: str
    noise: str
    basis: str
    logic: str
    round_rule: str
    variant: Variant
    distance: int | None
    rounds: int | None
    layers: int | None
    layer_rounds: int | None
    p: float | None
    qubits: int | None
    observables: int | None
    record: Record = dataclasses.field(compare=False, repr=False)
    odd_keys: tuple[str, ...] = ()

    @property
    def series(self) -> tuple[str, str, str, str, str, Variant]:
        """What the points of any one curve have in common."""
        return self.family, self.noise, self.basis, self.logic, self.round_rule, self.variant

    @property
    def shots(self) -> int:
        return self.record.shots

    @property
    def errors(self) -> int:
        return self.record.errors

    @property
    def estimated(self) -> bool:
        return self.record.estimate is not None

    @property
    def doubt(self) -> str:
        """Why its estimate is unreliable, if it is."""
        return self.record.estimate.doubt if self.record.estimate else ""

    @property
    def has_rate(self) -> bool:
        """Otherwise it has only bounds."""
        return not self.doubt if self.estimated else self.errors > 0

    def shot_rate(self, factor: float | None = None) -> Interval:
        """With a likelihood interval, or without `factor`, a 95% interval."""
        if self.record.estimate is None:
            if factor is None:
                return rates.exact_interval(self.errors, self.shots)
            return rates.binomial_interval(self.errors, self.shots, factor)
        low, best, high = self.record.estimate.rate
        if factor is None or self.doubt:
            return Interval(low, best, high)
        stretch = rates.sigmas_of(factor) / SIGMAS_95
        return Interval(
            best * (low / best) ** stretch, best, min(1, best * (high / best) ** stretch)
        )

    def rate(self, factor: float | None = RATE_FACTOR, per: str = "round") -> Interval:
        """Per "shot", "round" or "layer". Where those are unknown, it is per shot."""
        pieces, observables = self.pieces(per) or 1, self.observables or 1
        return Interval(*(rates.per_round(r, pieces, observables) for r in self.shot_rate(factor)))

    def pieces(self, per: str) -> int | None:
        return {"shot": 1, "round": self.rounds, "layer": self.layers or None}[per]


def measurements_of(source: Results | Iterable[sinter.TaskStats | Record]) -> list[Measurement]:
    """Adds up rows with the same decoder and metadata, in an order that the rows' doesn't affect.

    A point that fits two round rules in use (d = 5 with 5 rounds, under "d" and "5") is listed
    once for each.
    """
    parsed = _parse_all([each for each in records_of(source) if each.shots or each.estimate])
    totals = [
        dataclasses.replace(first, record=_total([point.record for point in alike]))
        for first, alike in grouped(parsed, lambda point: point).items()
    ]
    points = []
    for logical, kind in grouped(totals, lambda point: bool(point.logic)).items():
        sizes = [(p.distance, p.layer_rounds if logical else p.rounds) for p in kind]
        rules = round_rules(set(sizes))
        for point, size in zip(kind, sizes, strict=True):
            points += [dataclasses.replace(point, round_rule=rule) for rule in rules[size]]
    return sorted(
        points, key=lambda p: (p.series, p.distance or 0, p.p or 0, p.qubits or 0, p.rounds or 0)
    )


def each_once(points: Iterable[Measurement]) -> list[Measurement]:
    """Without the repeats that stand on curves of other round rules."""
    return [alike[0] for alike in grouped(points, lambda point: id(point.record)).values()]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items by `key`, in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def failures_by_observable(point: Measurement) -> dict[int, int]:
    """Empty unless it was sampled with `count_observables`."""
    found = (re.fullmatch("failed_observable=([0-9]{1,9})", key) for key in point.record.counts)
    return dict(sorted((int(key[1]), point.record.counts[key[0]]) for key in found if key))


def predates_observables(metadata: Mapping[str, Any]) -> bool:
    """Version 0.1.0 wrote such rows for users' circuits, with r = 1 where none was given."""
    return _is_hash(metadata.get("circuit")) and "rev" in metadata and "observables" not in metadata


def has_real_size(point: Measurement) -> bool:
    """Whether it has the qubits of our family of that name, at its distance."""
    try:
        return count_qubits(point.family, point.distance or 0) == point.qubits
    except ValueError:
        return False


def _total(records: Sequence[Record]) -> Record:
    counts: collections.Counter[str] = collections.Counter()
    for record in records:
        counts.update(record.counts)
    shots, errors = sum(r.shots for r in records), sum(r.errors for r in records)
    return dataclasses.replace(
        records[0],
        shots=shots,
        errors=errors,
        discards=sum(record.discards for record in records),
        seconds=math.fsum(record.seconds for record in records),
        counts=counts,
        libraries=frozenset().union(*(record.libraries for record in records)),
        estimate=_estimate_to_use([r.estimate for r in records if r.estimate], errors, shots),
    )


def _estimate_to_use(estimates: list[Estimated], errors: int, shots: int) -> Estimated | None:
    """Counts assume nothing, so they stand unless an estimate is tighter and agrees with them."""

    def spread(rate: Interval) -> float:
        return rate.high / rate.low if rate.low else math.inf

    best = min(estimates, key=lambda e: (bool(e.doubt), spread(e.rate), e), default=None)
    if best is None or not shots:
        return best
    counted, wide = rates.exact_interval(errors, shots), rates.binomial_interval(errors, shots)
    if best.rate.high < wide.low or best.rate.low > wide.high:
        return None
    if best.doubt:
        bounds = best.rate._replace(high=min(best.rate.high, counted.high))
        return None if errors or bounds.high < bounds.low else best._replace(rate=bounds)
    return best if spread(best.rate) < spread(counted) else None


def _parse_all(records: list[Record]) -> list[Measurement]:
    """A user's circuit file is known by a hash, which differs at each point of a curve.

    So the hash sets a row apart only from rows that would otherwise be added to it.
    """
    plain = [_parse(record, keep_hash=False) for record in records]
    # Rows that no run of ours wrote give themselves away by their sizes.
    unlike_ours = {
        point.family
        for point in plain
        if "rev" not in point.record.metadata and point.distance and point.qubits
        if not has_real_size(point)
    }
    points = []
    for alike in grouped(plain, lambda point: point).values():
        hashed = [_parse(point.record, keep_hash=True) for point in alike]
        points += hashed if len({point.variant for point in hashed}) > 1 else alike
    return [_with_origin(point, unlike_ours) for point in points]


def _with_origin(point: Measurement, unlike_ours: set[str]) -> Measurement:
    labels = point.record.metadata
    if point.family not in FAMILIES or point.logic:
        return point
    if _is_hash(labels.get("circuit")) or ("rev" not in labels and point.family in unlike_ours):
        return dataclasses.replace(point, family=f"{point.family} (own circuit)")
    return dataclasses.replace(point, observables=point.observables or 1)


def _parse(record: Record, *, keep_hash: bool) -> Measurement:
    labels = record.metadata
    p = _number(labels.get("p"), 0, 1)
    whole = {key: _whole(labels.get(key), least) for key, least in _WHOLE_LABELS.items()}
    unread = [key for key, value in {"p": p, **whole}.items() if value is None]
    odd = [key for key in unread if labels.get(key) is not None]
    if predates_observables(labels) and whole["r"] == 1:
        whole["r"] = None

    known = {*KNOWN_KEYS, "rev", "settings"}.difference(odd)
    other = {key: value for key, value in labels.items() if key not in known and value is not None}
    if not keep_hash and _is_hash(other.get("circuit")):
        del other["circuit"]
    details = labels.get("settings"), labels.get("rev"), other
    return Measurement(
        family=text_of(labels.get("c")),
        noise=text_of(labels.get("noise")),
        basis=text_of(labels.get("b")),
        logic=text_of(labels.get("logic")),
        round_rule="",
        variant=Variant(record.decoder, *map(text_of, details)),
        distance=whole["d"],
        rounds=whole["r"],
        layers=whole["layers"],
        layer_rounds=whole["layer_rounds"],
        p=p,
        qubits=whole["q"],
        observables=whole["observables"],
        record=record,
        odd_keys=tuple(odd),
    )


def _number(value: Any, low: float, high: float) -> float | None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if is_number and low <= value <= high else None


def _whole(value: Any, least: int) -> int | None:
    number = _number(value, least, _LARGEST_LABEL)
    return int(number) if number is not None and number.is_integer() else None


def _is_hash(value: Any) -> bool:
    return isinstance(value, str) and re.fullmatch("[0-9a-f]{8,}", value) is not None
