"""One row of the table of points, counted or estimated."""

import dataclasses
import json
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from vibe_sinter.analysis import rates
from vibe_sinter.analysis.rates import RATE_FACTOR, SIGMAS_95, Interval
from vibe_sinter.circuits import count_qubits
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.failure_rate import Doubt, FailureRate

KNOWN_KEYS = (
    *("c", "logic", "d", "r", "layers", "layer_rounds"),
    *("q", "observables", "b", "noise", "p"),
)
LONG_NAMES = {"d": "distance", "r": "rounds"}

Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")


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


_UNREAD = Variant("")


@dataclasses.dataclass(frozen=True)
class Measurement:
    """What is known of one circuit under one decoder. Two are equal if they are one point.

    It starts as a stored count or estimate. `measurements_of` reads its metadata into the labels
    from `family` on, where a missing one is "" or None, and adds up those that are equal.

    Attributes:
        shots: without the discards.
        counts: sinter's custom counts.
        estimate: kept beside counts only if it says more than they do.
        family: the label `c`, marked where a user's circuit has the name of one of ours.
        round_rule: how rounds follow distance along the point's curve, such as "d", "4d" or "10".
            For a logical circuit, those are the rounds after each layer.
        observables: None if unknown, and then taken to be one.
        odd_keys: metadata whose values make no sense, and so count as missing.
        other_keys: the metadata in `variant.other`.
    """

    decoder: str
    metadata: Mapping[str, Any] = dataclasses.field(compare=False)
    shots: int = dataclasses.field(default=0, compare=False)
    errors: int = dataclasses.field(default=0, compare=False)
    discards: int = dataclasses.field(default=0, compare=False)
    seconds: float = dataclasses.field(default=0, compare=False)
    counts: Mapping[str, int] = dataclasses.field(default_factory=dict, compare=False)
    libraries: frozenset[str] = dataclasses.field(default=frozenset(), compare=False)
    estimate: FailureRate | None = dataclasses.field(default=None, compare=False)

    family: str = ""
    noise: str = ""
    basis: str = ""
    logic: str = ""
    round_rule: str = ""
    variant: Variant = _UNREAD
    distance: int | None = None
    rounds: int | None = None
    layers: int | None = None
    layer_rounds: int | None = None
    p: float | None = None
    qubits: int | None = None
    observables: int | None = None
    odd_keys: tuple[str, ...] = ()
    other_keys: tuple[str, ...] = ()

    @property
    def series(self) -> tuple[str, str, str, str, str, Variant]:
        """What the points of any one curve have in common."""
        return self.family, self.noise, self.basis, self.logic, self.round_rule, self.variant

    @property
    def estimated(self) -> bool:
        return self.estimate is not None

    @property
    def doubt(self) -> Doubt | None:
        """Why its estimate is unreliable, if it is."""
        return self.estimate.doubt if self.estimate else None

    @property
    def has_rate(self) -> bool:
        """Otherwise it has only bounds."""
        return not self.doubt if self.estimated else self.errors > 0

    def shot_rate(self, factor: float | None = None) -> Interval:
        """With a likelihood interval, or without `factor`, a 95% interval."""
        if self.estimate is None:
            if factor is None:
                return rates.exact_interval(self.errors, self.shots)
            return rates.binomial_interval(self.errors, self.shots, factor)
        low, best, high = self.estimate.low, self.estimate.rate, self.estimate.high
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


def each_once(points: Iterable[Measurement]) -> list[Measurement]:
    """Without the repeats that stand on curves of other round rules."""
    groups = grouped(points, lambda point: dataclasses.replace(point, round_rule=""))
    return [alike[0] for alike in groups.values()]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items by `key`, in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def failures_by_observable(point: Measurement) -> dict[int, int]:
    """Empty unless it was sampled with `count_observables`."""
    found = (re.fullmatch("failed_observable=([0-9]{1,9})", key) for key in point.counts)
    return dict(sorted((int(key[1]), point.counts[key[0]]) for key in found if key))


def has_real_size(point: Measurement) -> bool:
    """Whether it has the qubits of our family of that name, at its distance."""
    try:
        return count_qubits(point.family, point.distance or 0) == point.qubits
    except ValueError:
        return False


def text_of(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={text_of(value[key])}" for key in sorted(value, key=str))
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, default=str)
