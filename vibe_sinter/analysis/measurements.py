"""What a point is: one circuit, with its postselection, under one decoder."""

import dataclasses
import json
import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from vibe_sinter.analysis import rates
from vibe_sinter.analysis.rates import RATE_FACTOR, SIGMAS_95, Interval
from vibe_sinter.circuits import count_qubits
from vibe_sinter.circuits.logic.gate_cost import GateCost
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.failure_rate import Doubt, FailureRate

KNOWN_KEYS = (
    *("c", "logic", "d", "r", "layers", "layer_rounds"),
    *("q", "observables", "b", "noise", "p"),
)
LONG_NAMES = {"d": "distance", "r": "rounds"}
SUM_OF_COUNTS = "sum of counts"  # the `method` of a FailureRate in which nothing is estimated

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
    """A stored count or estimate, or the point that several of them add up to.

    `with_labels` reads its metadata into the fields from `family` on, where a missing label is ""
    or None. Only those fields are compared.

    Attributes:
        shots: without the discards.
        counts: sinter's custom counts.
        estimate: a rate that says more than the counts do.
        task: from sinter's `strong_id`, which differs between circuits and postselections.
        x_share: for a sum of two bases, the share of the rate per shot that is X's.
        stated_rates: the rate columns of the table that it was read from.
        family: the label `c`, marked where a user's circuit has the name of one of ours.
        observables: None if unknown, and then taken to be one.
        gate: for a logical circuit that repeats one gate, what that takes.
        odd_keys: metadata whose values make no sense, and so count as missing.
        other_keys: the metadata in `variant.other`.
        twin: what sets it apart, if another point has the same labels.
        round_rule: once it is on a curve, how the rounds follow the distance there, such as "4d".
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
    task: str = dataclasses.field(default="", compare=False)
    x_share: float | None = dataclasses.field(default=None, compare=False)
    stated_rates: Mapping[str, float] | None = dataclasses.field(default=None, compare=False)

    family: str = ""
    noise: str = ""
    basis: str = ""
    logic: str = ""
    variant: Variant = _UNREAD
    distance: int | None = None
    rounds: int | None = None
    layers: int | None = None
    layer_rounds: int | None = None
    p: float | None = None
    qubits: int | None = None
    observables: int | None = None
    gate: GateCost | None = dataclasses.field(default=None, compare=False)
    odd_keys: tuple[str, ...] = ()
    other_keys: tuple[str, ...] = ()
    twin: str = ""
    round_rule: str = dataclasses.field(default="", compare=False)

    @property
    def series(self) -> tuple[str, str, str, str, Variant]:
        """What the points of any one curve have in common."""
        return self.family, self.noise, self.basis, self.logic, self.variant

    @property
    def estimated(self) -> bool:
        return self.estimate is not None and self.estimate.method != SUM_OF_COUNTS

    @property
    def doubt(self) -> Doubt | None:
        """Why its estimate is unreliable, if it is."""
        return self.estimate.doubt if self.estimate else None

    @property
    def has_rate(self) -> bool:
        """Otherwise it has only bounds."""
        return not self.doubt if self.estimate else self.errors > 0

    @property
    def guess_rate(self) -> float:
        """The rate per shot at which it, or the worse of its two bases, is only a guess."""
        return rates.lost_rate(self.observables or 1) / max(self._shares)

    @property
    def _shares(self) -> tuple[float, ...]:
        return (1,) if self.x_share is None else (self.x_share, 1 - self.x_share)

    def numbered_counts(self, name: str) -> dict[int, int]:
        """The custom counts `name=N`, in order of N."""
        found = (re.fullmatch(name + "=([0-9]{1,9})", key) for key in self.counts)
        return dict(sorted((int(key[1]), self.counts[key[0]]) for key in found if key))

    def shot_rate(self, factor: float | None = None) -> Interval:
        """With a likelihood interval, or without `factor`, a 95% interval.

        An estimate is widened to match, as a margin. No level above 95% is known for it.
        """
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

    def as_count(self) -> tuple[float, float]:
        """Its failures and shots. An estimate becomes the count that would be as precise."""
        if self.estimate is None:
            return self.errors, self.shots
        low, best, high = self.shot_rate()
        error = max(math.log(high / best), math.log(best / low), 1e-6) / SIGMAS_95
        failures = max(1 - best, 1e-6) / error**2
        return failures, failures / best

    def rate(self, factor: float | None = RATE_FACTOR, per: str = "round") -> Interval:
        """Per "shot", "round", "layer" or "gate". Where those are unknown, it is per shot."""
        return Interval(*(self.spread_over(per, end) for end in self.shot_rate(factor)))

    def spread_over(self, per: str, shot_rate: float) -> float:
        pieces, observables = self.pieces(per) or 1, self.observables or 1
        return sum(rates.per_round(shot_rate * part, pieces, observables) for part in self._shares)

    def pieces(self, per: str) -> int | None:
        gates = self.gate.in_sequence if self.gate else None
        return {"shot": 1, "round": self.rounds, "layer": self.layers or None, "gate": gates}[per]


def finest_unit(points: Sequence[Measurement]) -> str:
    """The finest that every point has."""
    return next(per for per in ("layer", "round", "shot") if all(p.pieces(per) for p in points))


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items by `key`, in order of first appearance."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def has_real_size(point: Measurement) -> bool:
    """Whether it has the qubits of our family of that name, at its distance."""
    try:
        return count_qubits(point.family, point.distance or 0) == point.qubits
    except ValueError:
        return False


def is_surface_code(family: str) -> bool:
    """It is the baseline: comparisons count every other family as the colour code."""
    return family == "surface"


def text_of(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={text_of(value[key])}" for key in sorted(value, key=str))
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, default=str)
