"""An estimate as users, schedules and tables see it."""

import dataclasses
import enum
import math
from typing import Any, NamedTuple

import stim


class Cause(enum.StrEnum):
    """What can make an estimate unreliable, with the wording that a `Doubt` fills in."""

    FEW_FAILURES = "only {} of {:,} shots failed"
    NO_FAILURE = "no failure was found"
    NEVER_FAILS = "the decoder was never seen to fail, even with the noise turned far up"
    NO_NOISE = "there is no noise that could flip a detector or an observable"
    NO_HOT_END = (
        "turning the noise up does not make the decoder fail often, so it cannot be annealed"
    )
    FEW_REPLICAS = "only {} of the {} replicas needed are done"
    FEW_SETS = "only {} of the {} sets needed have been followed to the end"
    ABANDONED = "{} of the {} sets were in populations that ran out of time"
    DIED_OUT = "every population died out"
    COLLAPSED = (
        "the populations collapsed: the rate rests on about {:.0f} first sets in {:.0f} of the "
        "{} replicas"
    )
    IMPRECISE = "its standard error is still {:.0%}"
    DISAGREEMENT = (
        "the two ends disagree: {} give about {:.1e} a shot and the populations {:.1e}, so the "
        "decoder has a floor that those miss"
    )
    REFUTED = "the plain shots disagree: it gives {:.1e} a shot, but {} of {:,} failed"
    QUOTED = "{}"  # from a saved result that kept only the words


class Doubt(NamedTuple):
    cause: Cause
    details: tuple[float | str, ...] = ()

    def __str__(self) -> str:
        return self.cause.value.format(*self.details)


@dataclasses.dataclass(frozen=True)
class Fault:
    """One error mechanism.

    Attributes:
        detectors, observables: what it flips.
        location: a place in the circuit where it can happen. None if only a model was given.
    """

    probability: float
    detectors: tuple[int, ...]
    observables: tuple[int, ...]
    location: stim.CircuitErrorLocation | None = dataclasses.field(default=None, repr=False)

    def __str__(self) -> str:
        flips = [f"D{index}" for index in self.detectors]
        flips += [f"L{index}" for index in self.observables]
        text = f"error({self.probability:.3g}) {' '.join(flips)}"
        if (place := self.location) is None:
            return text
        what = [
            f"{each.gate_target.pauli_type}{each.gate_target.value}"
            for each in place.flipped_pauli_product
        ]
        if place.flipped_measurement is not None:
            what.append(f"a flip of measurement {place.flipped_measurement.record_index}")
        gate = place.instruction_targets.gate
        return f"{text}: {' '.join(what)} from {gate}, after {place.tick_offset} TICKs"


@dataclasses.dataclass(frozen=True, kw_only=True)
class FailureRate:
    """A failure rate per shot.

    Attributes:
        rate: the estimate. If it is not reliable, this is only a guess.
        low, high: a 95% interval. If the estimate is not reliable, these are bounds: `high` then
            rests on plain shots alone, and may be far above the rate.
        relative_error: the standard error over the rate. It is infinite if it is unknown.
        doubt: why the estimate is not reliable, or None. `reason` says it in words, or is "".
        method: "counting", "annealing" or "splitting".
        fewest_faults: the size of the smallest failing set seen, if any was.
        replicas: how many independent runs it rests on.
        probes: how many times they looked at the cold end. Rarer floors go unseen.
        seconds: their total time.
        faults: that smallest set, where the error model is at hand.
    """

    rate: float
    low: float
    high: float
    relative_error: float = math.inf
    doubt: Doubt | None = dataclasses.field(default=None, repr=False)
    reason: str = dataclasses.field(init=False)
    method: str = "annealing"
    fewest_faults: int | None = None
    replicas: int = 0
    probes: int = 0
    seconds: float = 0.0
    faults: tuple[Fault, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "reason", str(self.doubt or ""))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from version 0.2.0 has only the words of its doubt."""
        quoted = Doubt(Cause.QUOTED, (state["reason"],)) if state["reason"] else None
        vars(self).update({"doubt": quoted} | state)

    @property
    def reliable(self) -> bool:
        return self.doubt is None

    def is_finished(self, relative_error: float) -> bool:
        """Whether it is reliable and this precise, or more replicas would be of no use."""
        if self.doubt:
            return self.doubt.cause in (Cause.NEVER_FAILS, Cause.NO_NOISE)
        return self.relative_error <= relative_error

    def __str__(self) -> str:
        if not self.reliable:
            return f"between {self.low:.2e} and {self.high:.2e} per shot. Unreliable: {self.reason}"
        probes = f", with {self.probes:,} probes for a floor" if self.method != "counting" else ""
        return (
            f"{self.rate:.2e} per shot (95% interval {self.low:.2e} to {self.high:.2e}), "
            f"by {self.method}{probes}"
        )
