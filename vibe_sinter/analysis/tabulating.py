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
    KNOWN_KEYS,
    LONG_NAMES,
    Measurement,
    Variant,
    grouped,
    has_real_size,
    text_of,
)
from vibe_sinter.analysis.overlaps import without_repeats
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.round_rules import round_rules
from vibe_sinter.analysis.table_rows import measurement_of
from vibe_sinter.circuits import FAMILIES
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate
from vibe_sinter.storage import provenance
from vibe_sinter.storage.estimates import StoredEstimate
from vibe_sinter.storage.folder import Results
from vibe_sinter.storage.identity import (
    DECODER_MODEL,
    NOISE_STRENGTHS,
    has_other_model,
    is_hash,
    largest_p,
)
from vibe_sinter.storage.legacy import predates_observables

_LARGEST_LABEL = 10**9
_WHOLE_LABELS = {"d": 1, "r": 1, "q": 1, "observables": 0, "layers": 0, "layer_rounds": 0}  # least

Noise = tuple[str, str]  # a model's name, and its strengths if it is a dict


def measurements_of(
    source: Results | Iterable[sinter.TaskStats | Measurement],
) -> list[Measurement]:
    """Adds up rows with the same decoder and metadata, in an order that the rows' doesn't affect.

    A sample counts once. A point that fits two round rules in use (d = 5 with 5 rounds, under "d"
    and "5") is listed once for each.
    """
    parsed = _parse_all([each for each in rows_of(source) if each.shots or each.estimate])
    totals = list(map(_total, without_repeats(grouped(parsed, lambda point: point).values())))
    points = []
    for logical, kind in grouped(totals, lambda point: bool(point.logic)).items():
        sizes = [(p.distance, p.layer_rounds if logical else p.rounds) for p in kind]
        rules = round_rules(set(sizes))
        for point, size in zip(kind, sizes, strict=True):
            points += [dataclasses.replace(point, round_rule=rule) for rule in rules[size]]
    return sorted(
        points, key=lambda p: (p.series, p.distance or 0, p.p or 0, p.qubits or 0, p.rounds or 0)
    )


def rows_of(source: Results | Iterable[sinter.TaskStats | Measurement]) -> list[Measurement]:
    """One for each count and each estimate, with its labels not yet read."""
    if isinstance(source, Results):
        estimates = map(_of_estimate, source.estimates)
        return [*rows_of(source.counts), *estimates, *map(measurement_of, source.table_rows)]
    return [row if isinstance(row, Measurement) else _of_count(row) for row in source]


def labels_of(row: Measurement) -> Measurement:
    """Equal for rows that would be one point, or would be but for the hash of a user's circuit."""
    return _parse(row, keep_hash=False)


def _of_count(row: sinter.TaskStats) -> Measurement:
    return Measurement(
        row.decoder,
        _as_labels(row.json_metadata),
        shots=row.shots - row.discards,
        errors=row.errors,
        discards=row.discards,
        seconds=row.seconds,
        counts=row.custom_counts,
        libraries=frozenset(provenance.libraries(row)),
    )


def _of_estimate(stored: StoredEstimate) -> Measurement:
    found = stored.estimate
    if found.reliable and not 0 < found.low <= found.rate <= found.high:
        found = dataclasses.replace(found, doubt=Doubt(Cause.NO_FAILURE))
    labels = _as_labels(stored.json_metadata)
    return Measurement(stored.decoder, labels, libraries=stored.libraries, estimate=found)


def _as_labels(metadata: Any) -> dict[str, Any]:
    if not isinstance(metadata, dict):
        return {} if metadata is None else {"metadata": metadata}
    names: dict[str, str] = {
        long: short for short, long in LONG_NAMES.items() if short not in metadata
    }
    return {names.get(str(key), str(key)): value for key, value in metadata.items()}


def _total(rows: Sequence[Measurement]) -> Measurement:
    counts: collections.Counter[str] = collections.Counter()
    for row in rows:
        counts.update(row.counts)
    shots, errors = sum(r.shots for r in rows), sum(r.errors for r in rows)
    return dataclasses.replace(
        rows[0],
        shots=shots,
        errors=errors,
        discards=sum(row.discards for row in rows),
        seconds=math.fsum(row.seconds for row in rows),
        counts=counts,
        libraries=frozenset().union(*(row.libraries for row in rows)),
        estimate=_estimate_to_use([r.estimate for r in rows if r.estimate], errors, shots),
    )


def _estimate_to_use(estimates: list[FailureRate], errors: int, shots: int) -> FailureRate | None:
    """Counts assume nothing, so they stand unless an estimate is tighter and agrees with them."""

    def spread(rate: Interval | FailureRate) -> float:
        return rate.high / rate.low if rate.low else math.inf

    best = min(estimates, key=lambda e: (not e.reliable, spread(e), e.low, e.rate), default=None)
    if best is None or not shots:
        return best
    counted, wide = rates.exact_interval(errors, shots), rates.binomial_interval(errors, shots)
    if best.high < wide.low or best.low > wide.high:
        return None
    if not best.reliable:
        high = min(best.high, counted.high)
        return None if errors or high < best.low else dataclasses.replace(best, high=high)
    return best if spread(best) < spread(counted) else None


def _parse_all(rows: list[Measurement]) -> list[Measurement]:
    """A user's circuit file is known by a hash, which differs at each point of a curve.

    So the hash sets a row apart only from rows that would otherwise be added to it.
    """
    plain = [_parse(row, keep_hash=False) for row in rows]
    # Rows that no run of ours wrote give themselves away by their sizes.
    unlike_ours = {
        point.family
        for point in plain
        if "rev" not in point.metadata and point.distance and point.qubits
        if not has_real_size(point)
    }
    points = []
    for alike in grouped(plain, lambda point: point).values():
        hashed = [_parse(point, keep_hash=True) for point in alike]
        points += hashed if len({point.variant for point in hashed}) > 1 else alike
    noises = _short_noise_names(points)
    points = [dataclasses.replace(point, noise=noises[_noise_of(point)]) for point in points]
    return [_with_origin(point, unlike_ours) for point in points]


def _with_origin(point: Measurement, unlike_ours: set[str]) -> Measurement:
    labels = point.metadata
    if point.family not in FAMILIES or point.logic:
        return point
    if is_hash(labels.get("circuit")) or ("rev" not in labels and point.family in unlike_ours):
        return dataclasses.replace(point, family=f"{point.family} (own circuit)")
    return dataclasses.replace(point, observables=point.observables or 1)


def _noise_of(row: Measurement) -> Noise:
    return text_of(row.metadata.get("noise")), text_of(row.metadata.get(NOISE_STRENGTHS))


def _noise_name(name: str, strengths: str) -> str:
    return f"{name} ({strengths})".lstrip() if strengths else name


def _short_noise_names(rows: Iterable[Measurement]) -> dict[Noise, str]:
    """With only the strengths that differ between models of one name, as after an edit."""
    names = {}
    for name, models in grouped(set(map(_noise_of, rows)), lambda noise: noise[0]).items():
        terms = {noise: noise[1].split(", ") for noise in models}
        shared = set.intersection(*map(set, terms.values()))
        for noise, own in terms.items():
            names[noise] = _noise_name(name, ", ".join(t for t in own if t not in shared))
    return names


def _parse(row: Measurement, *, keep_hash: bool) -> Measurement:
    labels = row.metadata
    p = _number(labels.get("p"), 0, largest_p(labels))
    whole = {key: _whole(labels.get(key), least) for key, least in _WHOLE_LABELS.items()}
    unread = [key for key, value in {"p": p, **whole}.items() if value is None]
    odd = [key for key in unread if labels.get(key) is not None]
    if predates_observables(labels) and whole["r"] == 1:
        whole["r"] = None

    known = {*KNOWN_KEYS, "rev", "settings", NOISE_STRENGTHS}.difference(odd)
    other = {key: value for key, value in labels.items() if key not in known and value is not None}
    if not keep_hash and is_hash(other.get("circuit")):
        del other["circuit"]
    if not keep_hash and has_other_model(labels):
        other.pop(DECODER_MODEL, None)
    in_name = text_of(labels.get("c")).split(",")  # a file's name can give both `c` and labels
    other = {key: value for key, value in other.items() if f"{key}={text_of(value)}" not in in_name}
    details = labels.get("settings"), labels.get("rev"), other
    return dataclasses.replace(
        row,
        family=text_of(labels.get("c")),
        noise=_noise_name(*_noise_of(row)),
        basis=text_of(labels.get("b")),
        logic=text_of(labels.get("logic")),
        variant=Variant(row.decoder, *map(text_of, details)),
        distance=whole["d"],
        rounds=whole["r"],
        layers=whole["layers"],
        layer_rounds=whole["layer_rounds"],
        p=p,
        qubits=whole["q"],
        observables=whole["observables"],
        odd_keys=tuple(odd),
        other_keys=tuple(sorted(other)),
    )


def _number(value: Any, low: float, high: float) -> float | None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if is_number and low <= value <= high else None


def _whole(value: Any, least: int) -> int | None:
    number = _number(value, least, _LARGEST_LABEL)
    return int(number) if number is not None and number.is_integer() else None
