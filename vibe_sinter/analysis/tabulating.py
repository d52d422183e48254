"""Builds the table of points: reads labels, adds like rows, and lets counts and estimates meet."""

import collections
import dataclasses
import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import sinter

from vibe_sinter.analysis import rates
from vibe_sinter.analysis.measurements import (
    Measurement,
    Variant,
    grouped,
    has_real_size,
)
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.records import KNOWN_KEYS, Estimated, Record, records_of, text_of
from vibe_sinter.analysis.round_rules import round_rules
from vibe_sinter.circuits import FAMILIES
from vibe_sinter.storage.folder import Results
from vibe_sinter.storage.identity import is_hash
from vibe_sinter.storage.legacy import predates_observables

_LARGEST_LABEL = 10**9
_WHOLE_LABELS = {"d": 1, "r": 1, "q": 1, "observables": 0, "layers": 0, "layer_rounds": 0}  # least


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
    if is_hash(labels.get("circuit")) or ("rev" not in labels and point.family in unlike_ours):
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
    if not keep_hash and is_hash(other.get("circuit")):
        del other["circuit"]
    in_name = text_of(labels.get("c")).split(",")  # a file's name can give both `c` and labels
    other = {key: value for key, value in other.items() if f"{key}={text_of(value)}" not in in_name}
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
