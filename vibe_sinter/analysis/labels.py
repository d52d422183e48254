"""Reads a row's metadata into the labels that points and curves are known by."""

import dataclasses
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from vibe_sinter.analysis.measurements import (
    KNOWN_KEYS,
    LONG_NAMES,
    Measurement,
    Variant,
    grouped,
    has_real_size,
    text_of,
)
from vibe_sinter.circuits import FAMILIES
from vibe_sinter.circuits.logic.gate_cost import GATE_LABELS, gate_cost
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
_WHOLE_LABELS |= dict.fromkeys(GATE_LABELS, 1)


def with_short_names(metadata: Any) -> dict[str, Any]:
    if not isinstance(metadata, dict):
        return {} if metadata is None else {"metadata": metadata}
    names: dict[str, str] = {
        long: short for short, long in LONG_NAMES.items() if short not in metadata
    }
    return {names.get(str(key), str(key)): value for key, value in metadata.items()}


def digests(labels: Mapping[str, Any]) -> dict[str, str]:
    """Those of a user's files, which differ at each point of a curve."""
    keys = ["circuit"] * is_hash(labels.get("circuit")) + [DECODER_MODEL] * has_other_model(labels)
    return {key: text_of(labels[key]) for key in keys}


def with_labels(row: Measurement) -> Measurement:
    labels = row.metadata
    p = _number(labels.get("p"), 0, largest_p(labels))
    whole = {key: _whole(labels.get(key), least) for key, least in _WHOLE_LABELS.items()}
    unread = [key for key, value in {"p": p, **whole}.items() if value is None]
    odd = [key for key in unread if labels.get(key) is not None]
    if predates_observables(labels) and whole["r"] == 1:
        whole["r"] = None

    known = {*KNOWN_KEYS, "rev", "settings", NOISE_STRENGTHS, *digests(labels)}.difference(odd)
    other = {key: value for key, value in labels.items() if key not in known and value is not None}
    in_name = text_of(labels.get("c")).split(",")  # a file's name can give both `c` and labels
    other = {key: value for key, value in other.items() if f"{key}={text_of(value)}" not in in_name}
    details = labels.get("settings"), labels.get("rev"), other
    point = dataclasses.replace(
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
        gate=gate_cost({**labels, **{key: whole[key] for key in whole if key in labels}}),
        odd_keys=tuple(odd),
        other_keys=tuple(sorted(other)),
    )
    if point.family not in FAMILIES or point.logic:
        return point
    if "circuit" in digests(labels):
        return dataclasses.replace(point, family=f"{point.family} (own circuit)")
    is_ours = "rev" in labels or has_real_size(point)
    return dataclasses.replace(point, observables=point.observables or 1) if is_ours else point


def with_short_noise(points: Sequence[Measurement]) -> list[Measurement]:
    """Names a model by only the strengths that set it apart from others of its name."""
    names = {}
    for name, models in grouped(set(map(_noise_of, points)), lambda noise: noise[0]).items():
        terms = {noise: noise[1].split(", ") for noise in models}
        shared = set.intersection(*map(set, terms.values()))
        for noise, own in terms.items():
            names[noise] = _noise_name(name, ", ".join(t for t in own if t not in shared))
    return [dataclasses.replace(point, noise=names[_noise_of(point)]) for point in points]


def _noise_of(row: Measurement) -> tuple[str, str]:
    return text_of(row.metadata.get("noise")), text_of(row.metadata.get(NOISE_STRENGTHS))


def _noise_name(name: str, strengths: str) -> str:
    return f"{name} ({strengths})".lstrip() if strengths else name


def _number(value: Any, low: float, high: float) -> float | None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if is_number and low <= value <= high else None


def _whole(value: Any, least: int) -> int | None:
    number = _number(value, least, _LARGEST_LABEL)
    return int(number) if number is not None and number.is_integer() else None
