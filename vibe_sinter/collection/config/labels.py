"""The labels of a user's own circuit, from its file's name and its entry in the experiment."""

import contextlib
import math
import numbers
from collections.abc import Mapping
from typing import Any

from vibe_sinter.checks import check_number
from vibe_sinter.collection.config.toml_values import check_whole
from vibe_sinter.storage.identity import RESERVED_LABELS, largest_p

_COUNTS = ("d", "r", "q")
_SHORT_NAMES = {"distance": "d", "rounds": "r"}


def labels_in_table(table: Mapping[Any, Any]) -> dict[str, Any]:
    labels = {}
    for key, value in table.items():
        if not isinstance(key, str) or not key or key in RESERVED_LABELS:
            raise ValueError(
                f"A label cannot be named {key!r}. A run sets {', '.join(RESERVED_LABELS)} itself."
            )
        short = _SHORT_NAMES.get(key, key)
        if short != key and short in table:
            raise ValueError(f"{key} is another name for {short}. Give only one of them.")
        labels[short] = value
    return labels


def labels_in_name(stem: str) -> dict[str, Any]:
    """Reads names such as `c=mine,d=5,p=0.001`. Other terms also stay in `c`, as curves' names."""
    terms = [term.partition("=") for term in stem.split(",")]
    keys = {key for key, equals, _ in terms if equals}
    labels: dict[str, Any] = {}
    name = []
    for key, equals, value in terms:
        short = _SHORT_NAMES.get(key)
        if short and short not in keys and value.isdecimal():
            key = short
        if equals and key in (*_COUNTS, "p"):
            try:
                labels[key] = float(value)
            except ValueError:
                raise ValueError(f"{key}={value} in the file's name is not a number.") from None
        elif equals and key in ("b", "noise"):
            labels[key] = value
        elif equals and key == "c":
            name.append(value)
        else:
            name.append(key + equals + value)
            if key and value and key not in (*RESERVED_LABELS, *_SHORT_NAMES):
                labels[key] = _number_or_text(value)
    return labels | {"c": ",".join(name) or "circuit"}


def rounds_in_name(stem: str) -> int | None:
    """As a run would read them, for a command that needs no other label."""
    terms = [term for term in stem.split(",") if term.partition("=")[0] in ("r", "rounds")]
    rounds: int | None = checked_labels(labels_in_name(",".join(terms))).get("r")
    return rounds


def checked_labels(labels: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: check_number(key, value, 0, largest_p(labels)) if key == "p" else _checked(key, value)
        for key, value in labels.items()
    }


def _checked(key: str, value: object) -> object:
    if key in _COUNTS:
        return check_whole(key, value, 1, 10**9)
    if isinstance(value, str) and value:
        return str(value)
    if key in ("c", "b", "noise"):
        raise ValueError(f"{key} must be text, not {value!r}.")
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and math.isfinite(number := float(value)):
        return int(number) if number.is_integer() else number  # 4 and 4.0 are one identity
    raise ValueError(f"The label {key} must be text, a number, true or false, not {value!r}.")


def _number_or_text(text: str) -> object:
    """A number only if it reads back the same, so that names such as 007 stay as they are."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            if str(number := kind(text)) == text and abs(number) < math.inf:
                return number
    return text
