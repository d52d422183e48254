"""Noise models: the strengths of a device's errors, from a preset's name or a dict."""

import dataclasses
import math
import sys
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from vibe_sinter.checks import check_choice, check_number

# Each strength, and its largest probability. Depolarising is complete at 3/4, or 15/16 for a pair.
_LIMITS = {
    "two_qubit": 15 / 16,
    "one_qubit": 3 / 4,
    "measure": 1.0,
    "after_measure": 3 / 4,
    "reset": 1.0,
    "idle": 3 / 4,
    "idle_while_measuring": 3 / 4,
}
_KEYS = (*_LIMITS, "idle_bias", "gates", "name")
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
    "uniform": dict.fromkeys(_LIMITS, 1) | {"idle_while_measuring": 0, "gates": "native"},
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
    """

    strengths: tuple[tuple[str, float], ...]
    gates: str
    idle_bias: float
    name: str | None = dataclasses.field(compare=False)

    @classmethod
    def of(cls, noise: object) -> "NoiseModel":
        """Reads a preset's name or a dict. A ValueError names the key that is wrong."""
        if not isinstance(noise, Mapping):
            return cls.of(PRESETS[check_choice("noise model", noise, NOISE_MODELS)])
        for key in noise:
            check_choice("noise key", key, _KEYS)
        strengths = {key: _checked_strength(key, noise.get(key, 0)) for key in _LIMITS}
        bias = noise.get("idle_bias", UNBIASED)
        is_infinite = isinstance(bias, str) and bias == "inf"  # JSON has no other way to say it
        bias = check_number("idle_bias", math.inf if is_infinite else bias, UNBIASED, math.inf)
        model = cls(
            tuple((key, value) for key, value in strengths.items() if value),
            check_choice("value of the noise key 'gates'", noise.get("gates", "native"), _GATES),
            bias if any(strengths[key] for key in IDLING) else UNBIASED,
            _checked_name(noise.get("name")),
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
            form["idle_bias"] = "inf" if math.isinf(self.idle_bias) else self.idle_bias
        return form

    def probabilities(self, p: float | None) -> dict[str, float]:
        """Each strength times `p`, or as it stands if `p` is None."""
        scale = Fraction(1 if p is None else p)
        # Taking 0.1 as a decimal makes its product with p equal p / 10 to the last bit.
        exact = {key: Fraction(repr(value)) * scale for key, value in self.strengths}
        return {key: float(min(value, Fraction(_LARGEST))) for key, value in exact.items()}


def check_noise(noise: object, p: object) -> float | None:
    """Returns `p` as a float if it keeps every probability in range. A dict needs no `p`."""
    model = NoiseModel.of(noise)
    if isinstance(noise, str):
        highest = min(_LIMITS[key] / value for key, value in model.strengths)
        return check_number(f"p for {noise} noise", p, 0, highest)
    scale = None if p is None else check_number("p", p, 0, _LARGEST)
    for key, probability in model.probabilities(scale).items():
        if probability > _LIMITS[key]:
            how = "with no p to scale it" if scale is None else f"at p = {scale:g}"
            raise ValueError(
                f"The noise strength {key!r} is a probability of {probability:g} {how}. "
                f"It may be at most {_LIMITS[key]:g}."
            )
    return scale


def _checked_strength(key: str, value: object) -> float:
    try:
        return check_number(key, value, 0, _LARGEST)
    except (ValueError, OverflowError):
        raise ValueError(
            f"The noise strength {key!r} must be a finite number, 0 or more, not {value!r}."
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
