"""One number from a series of sizes, checked against each step from one size to the next.

A size is a distance or a number of rounds. Small sizes often lie off the trend of the others.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

from vibe_sinter.analysis.caveats import broken_assumptions, caveats
from vibe_sinter.analysis.curves import TWINS
from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.scaling.likelihood import Fit
from vibe_sinter.arrays import Floats

REJECTION_LEVEL = 0.01
UNKNOWN = Interval(math.nan, math.nan, math.nan)


def interval_text(value: Interval) -> str:
    """With the digits that it takes to tell the ends apart."""
    low, best, high = value
    if math.isnan(best):
        return f"at least {low:.3g}" if low else f"at most {high:.3g}"
    digits = next((n for n in (3, 4, 5) if high - low > abs(best) * 20 / 10**n), 6)
    return "{1} ({0} to {2})".format(*(f"{end:#.{digits}g}".rstrip(".") for end in value))


class Unsupported(Exception):
    """The points give no number. They may still give a `bound`."""

    def __init__(self, reason: str, bound: Interval = UNKNOWN) -> None:
        super().__init__(reason)
        self.bound = bound


class Fitted(NamedTuple):
    """`rates` is the fitted curve, as a function of the size and of anything else that varies."""

    value: Interval
    fit: Fit
    points: Sequence[Measurement]
    rates: Callable[..., Floats]

    @property
    def rejected(self) -> bool:
        return self.fit.p_value < REJECTION_LEVEL


@dataclasses.dataclass(frozen=True, eq=False)
class Trend:
    """A curve's points, and what a subclass's `fit` makes of them.

    While the points reject the fit, the smallest size is left out, provided that half of them
    remain, and at least three. If that fails, all are fitted, and the interval holds every step.
    """

    points: Sequence[Measurement]
    per: str

    column: ClassVar[str]  # the number's name in a table
    caption: ClassVar[str]  # the words around it elsewhere
    symbol: ClassVar[str] = "d"  # of the size
    varying: ClassVar[tuple[str, ...]] = ("d", "r", "q")  # the labels that follow the size

    def size_of(self, point: Measurement) -> int:
        return point.distance or 0

    def fit(self, points: Sequence[Measurement]) -> Fitted:
        """Raises Unsupported."""
        raise NotImplementedError

    def remarks(self) -> Iterable[str]:
        """On a fit that gave a number."""
        return ()

    @functools.cached_property
    def usable(self) -> list[Measurement]:
        return [point for point in self.points if not self.why_unusable(point)]

    def why_unusable(self, point: Measurement) -> str:
        if point.doubt:
            return "an unreliable estimate"
        if point.shot_rate().high >= point.guess_rate:
            return "not clearly better than a guess"
        return ""

    def sizes(self, points: Iterable[Measurement]) -> list[int]:
        """Those that have a rate."""
        return sorted({self.size_of(point) for point in points if point.has_rate})

    @functools.cached_property
    def _whole(self) -> Fitted | Unsupported:
        return self.fit_all()

    def fit_all(self) -> Fitted | Unsupported:
        if len({self.size_of(point) for point in self.points}) < 2:
            labels = ", ".join(self.points[0].other_keys)
            hint = f". If a label follows the distance, ignore it: {labels}" if labels else ""
            return Unsupported(f"a fit needs two distances or more{hint}")
        if any(point.twin for point in self.points):
            return Unsupported(TWINS)
        if len({(self.size_of(point), point.p) for point in self.usable}) < len(self.usable):
            return Unsupported(f"different circuits have the same {self.symbol} and p: label them")
        return self._tried(self.usable)

    def _tried(self, points: Sequence[Measurement]) -> Fitted | Unsupported:
        try:
            return self.fit(points)
        except Unsupported as refusal:
            return refusal

    @functools.cached_property
    def fitted(self) -> Fitted | None:
        if isinstance(self._whole, Unsupported):
            return None
        rest: Fitted | Unsupported = self._whole
        fewest = max(3, math.ceil(len(self.sizes(self.usable)) / 2))
        while isinstance(rest, Fitted) and rest.rejected and len(self.sizes(rest.points)) > fewest:
            rest = self.without_smallest(rest)
        is_checked = isinstance(rest, Fitted) and rest.fit.spare > 0 and not rest.rejected
        return rest if isinstance(rest, Fitted) and is_checked else self._whole

    def without_smallest(self, fitted: Fitted) -> Fitted | Unsupported:
        smallest = self.sizes(fitted.points)[0]
        return self._tried([point for point in self.usable if self.size_of(point) > smallest])

    @functools.cached_property
    def steps(self) -> dict[tuple[int, int], Interval]:
        """The same fit, on each size and the next alone."""
        fits = {
            pair: self._tried([point for point in self.usable if self.size_of(point) in pair])
            for pair in (self.neighbours(self.usable) if self.fitted else ())
        }
        return {pair: each.value for pair, each in fits.items() if isinstance(each, Fitted)}

    def neighbours(self, points: Sequence[Measurement]) -> list[tuple[int, int]]:
        return list(itertools.pairwise(self.sizes(points)))

    @property
    def steps_agree(self) -> bool | None:
        """None unless there are two steps to compare."""
        if isinstance(self._whole, Unsupported):
            return None
        return False if self._whole.rejected else len(self.neighbours(self.usable)) > 1 or None

    @functools.cached_property
    def value(self) -> Interval:
        """With a 95% interval."""
        if isinstance(self._whole, Unsupported):
            return self._whole.bound
        assert self.fitted
        held = [*self.fitted.value, *self.rivals(self.fitted)]
        return Interval(min(held), self.fitted.value.best, max(held))

    def rivals(self, fitted: Fitted) -> list[float]:
        """Other values that the interval must hold."""
        return [step.best for step in self.steps.values()] if fitted.rejected else []

    @property
    def support(self) -> str:
        """What the number rests on."""
        return self._listed(self.sizes(self.fitted.points)) if self.fitted else ""

    def _listed(self, sizes: Iterable[int]) -> str:
        return f"{self.symbol} = {', '.join(map(str, sizes))}"

    @property
    def step_texts(self) -> list[str]:
        steps = self.steps.items()
        return [f"{self.symbol} = {a} to {b}: {interval_text(step)}" for (a, b), step in steps]

    @property
    def summary(self) -> str:
        """Empty if there is not even a bound."""
        return "" if math.isnan(self.value.low) else self.caption.format(interval_text(self.value))

    @property
    def verdict(self) -> list[str]:
        """Why there is no number, or what limits its meaning."""
        if isinstance(self._whole, Unsupported):
            return [str(self._whole)]
        notes = []
        if self.fitted and self.fitted is not self._whole:
            first = self.sizes(self.fitted.points)[0]
            small = self._listed(size for size in self.sizes(self.usable) if size < first)
            notes.append(f"the steps disagree, but agree without {small}, which the fit leaves out")
        elif self._whole.rejected:
            notes.append("the steps disagree, so the interval is widened to hold them all")
        elif self.steps_agree is None:
            notes.append("there is only one step, so nothing checks the trend")
        return [*notes, *self.remarks()]

    @property
    def notes(self) -> list[str]:
        """The verdict, what the curve breaks, the points left out, and the others' caveats."""
        left_out = [
            f"{self._listed(sorted({*map(self.size_of, own)}))} is left out where it is {why}"
            for why, own in grouped(self.points, self.why_unusable).items()
            if why
        ]
        # Some caveats are only about the rate per round.
        unit: dict[str, Any] = {"rounds": None} if self.per == "shot" else {}
        own = [note for p in self.usable for note in caveats(dataclasses.replace(p, **unit))]
        if any((p.observables or 1) > 1 and p.pieces(self.per) != 1 for p in self.usable):
            own.append("several observables are taken to fail independently")
        return list(
            dict.fromkeys([*self.verdict, *broken_assumptions(self.points), *left_out, *own])
        )
