"""Noise models: the strengths of a device's errors, from a preset's name or a dict."""

import dataclasses
import functools
import math
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.circuits.noise.layout import Layout
from vibe_sinter.circuits.noise.uneven import (
    DEFAULT,
    Part,
    Uneven,
    Value,
    described,
    largest,
    read_value,
)

# Each strength, and its largest probability. Depolarising is complete at 3/4, or 15/16 for a pair.
_LIMITS = {
    "two_qubit": 15 / 16,
    "one_qubit": 3 / 4,
    "measure": 1.0,
    "after_measure": 3 / 4,
    "reset": 1.0,
    "idle": 3 / 4,
    "idle_while_measuring": 3 / 4,
    "erasure": 1.0,
}
ERASURE = "erasure"
STRENGTHS = tuple(key for key in _LIMITS if key != ERASURE)
"""Those of Pauli noise, which the presets and calibration files give."""
_CHIP_KEYS = ("place", "dead_couplers")
_KEYS = (*_LIMITS, "idle_bias", "gates", "name", "layout", *_CHIP_KEYS)
_GATES = ("cz", "native")
_MAX_NAME_LENGTH = 80
_LARGEST = sys.float_info.max

IDLING = ("idle", "idle_while_measuring")
UNBIASED = 0.5

_SI1000 = {
    "two_qubit": 1,
    "one_qubit": 0.1,
    "measure": 5,
    "after_measure": 1,
    "reset": 2,
    "idle": 0.1,
    "idle_while_measuring": 2,
}
PRESETS: dict[str, dict[str, Any]] = {
    "uniform": dict.fromkeys(STRENGTHS, 1) | {"idle_while_measuring": 0, "gates": "native"},
    "si1000": _SI1000 | {"gates": "cz"},
    "si1000-native": _SI1000 | {"gates": "native"},
}
NOISE_MODELS = tuple(PRESETS)

Noise = str | Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class NoiseModel:
    """A checked noise model. Two that differ only in name are equal.

    Attributes:
        strengths: those that are not zero, as (key, value) in a fixed order.
        gates: "cz" to transpile first, or "native" to keep the gates as written.
        idle_bias: the probability of Z on an idle qubit, over that of X or Y.
        name: the user's own, for figures.
        chip: where circuits are put. With one, uneven values go by its names for the qubits.
    """

    strengths: tuple[tuple[str, Value], ...]
    gates: str
    idle_bias: Value
    name: str | None = dataclasses.field(compare=False)
    chip: Layout | None

    @classmethod
    def of(cls, noise: object) -> "NoiseModel":
        """Reads a preset's name or a dict. A ValueError names the key that is wrong."""
        if not isinstance(noise, Mapping):
            return cls.of(PRESETS[check_choice("noise model", noise, NOISE_MODELS)])
        for key in noise:
            check_choice("noise key", key, _KEYS)
            if key in _CHIP_KEYS and "layout" not in noise:
                raise ValueError(f"The noise key {key!r} needs a chip, such as load_device gives.")
        chip = Layout.of(noise["layout"], noise.get("place", {})) if "layout" in noise else None
        if chip and "dead_couplers" in noise:
            noise, chip = _with_dead_couplers_in_use(noise, chip)

        def read(key: str, missing: float) -> Value:
            check = functools.partial(_checked_value, key, chip)
            return read_value(key, noise.get(key, missing), check)

        strengths = {key: value for key in _LIMITS if largest(value := read(key, 0))}
        bias = read("idle_bias", UNBIASED)
        model = cls(
            tuple(strengths.items()),
            check_choice("value of the noise key 'gates'", noise.get("gates", "native"), _GATES),
            bias if strengths.keys() & IDLING else UNBIASED,
            _checked_name(noise.get("name")),
            chip,
        )
        if model.name in PRESETS and model.name != model.preset:
            raise ValueError(
                f"The noise model's name {model.name!r} belongs to a preset that differs from it. "
                "Choose another name."
            )
        return model

    @property
    def preset(self) -> str | None:
        """The name of the preset that it equals, if there is one."""
        return next((name for name in PRESETS if NoiseModel.of(name) == self), None)

    def canonical(self) -> dict[str, Any]:
        """The model as JSON values, without its name. `of` reads it back.

        Equal models give the same keys, order and values, and others never do. Stored results are
        identified by it, so a key that is added later must be left out at its default.
        """
        form: dict[str, Any] = {"gates": self.gates, **dict(self.strengths)}
        if self.idle_bias != UNBIASED:
            form["idle_bias"] = self.idle_bias
        form = {key: _as_json(value) for key, value in form.items()}
        return form | (self.chip.canonical() if self.chip else {})

    def probabilities(self, p: float | None) -> dict[str, Value]:
        """Each strength times `p`, or as it stands if `p` is None."""
        scale = functools.partial(_scaled, p=p)
        return {
            key: value.mapped(scale) if isinstance(value, Uneven) else scale(value)
            for key, value in self.strengths
        }


def _with_dead_couplers_in_use(
    noise: Mapping[str, Any], chip: Layout
) -> tuple[Mapping[str, Any], Layout]:
    given = noise.get("two_qubit", 0)
    errors = dict(given) if isinstance(given, Mapping) else {DEFAULT: given}
    errors |= {part: noise["dead_couplers"] for part in chip.dead if len(part) == 2}
    qubits = tuple(part for part in chip.dead if len(part) == 1)
    return {**noise, "two_qubit": errors}, dataclasses.replace(chip, dead=qubits)


def _scaled(strength: float, p: float | None) -> float:
    # Taking 0.1 as a decimal makes its product with p equal p / 10 to the last bit.
    exact = Fraction(repr(strength)) * Fraction(1 if p is None else p)
    return float(min(exact, Fraction(_LARGEST)))


def _as_json(value: object) -> object:
    if isinstance(value, Uneven):
        return {part: _as_json(each) for part, each in value.canonical().items()}
    return "inf" if value == math.inf else value


def check_noise(noise: object, p: object) -> float | None:
    """Returns `p` as a float if it keeps every probability in range. A dict needs no `p`."""
    model = NoiseModel.of(noise)
    if isinstance(noise, str):
        highest = min(_LIMITS[key] / largest(value) for key, value in model.strengths)
        return check_number(f"p for {noise} noise", p, 0, highest)
    scale = None if p is None else check_number("p", p, 0, _LARGEST)
    for key, value in model.strengths:
        if (probability := _scaled(largest(value), scale)) > _LIMITS[key]:
            hint = " If it is a percentage, divide it by 100." if scale is None else ""
            how = "with no p to scale it" if scale is None else f"at p = {scale:g}"
            raise ValueError(
                f"The noise strength {key!r} is a probability of {probability:g} {how}. "
                f"It may be at most {_LIMITS[key]:g}.{hint}"
            )
    return scale


def _checked_value(key: str, chip: Layout | None, part: Part, value: object) -> float:
    where = f" on {described(part)}" if part else ""
    if len(part) == 2 and key != "two_qubit":
        raise ValueError(f"The noise key {key!r} takes values by qubit, and has one{where}.")
    if part and chip:
        chip.check_has(part)
    elif not all(map(str.isdecimal, part)):
        raise ValueError(
            f"The noise key {key!r} has a value{where}. Name qubits by their indices in the "
            "circuit, and the rest as 'default'."
        )
    if key == "idle_bias":
        is_infinite = isinstance(value, str) and value == "inf"  # JSON has no other way to say it
        least = 0 if part else UNBIASED  # a qubit whose T2 exceeds its T1 has less
        return check_number(key + where, math.inf if is_infinite else value, least, math.inf)
    try:
        return check_number(key, value, 0, _LARGEST)
    except (ValueError, OverflowError):
        raise ValueError(
            f"The noise strength {key!r}{where} must be a finite number, 0 or more, not {value!r}."
        ) from None


def _checked_name(name: object) -> str | None:
    if name is None or (
        isinstance(name, str)
        and name.strip()
        and name.isprintable()
        and len(name) <= _MAX_NAME_LENGTH
    ):
        return name
    raise ValueError(
        f"The noise key 'name' must be a line of 1 to {_MAX_NAME_LENGTH} characters, not {name!r}."
    )
