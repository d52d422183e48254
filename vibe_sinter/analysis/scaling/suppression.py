"""Λ, the factor by which a rate falls from d to d + 2: a straight line in the log of the rate."""

import itertools
import math
import statistics
from collections.abc import Iterator, Sequence

import numpy as np

from vibe_sinter.analysis.curves import distance_class, distance_step, zigzags
from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.scaling.likelihood import fit_model, shot_rates, weighted_least_squares
from vibe_sinter.analysis.scaling.trend import UNKNOWN, Fitted, Trend, Unsupported
from vibe_sinter.arrays import Floats

_LARGEST_LOG = 700


class Suppression(Trend):
    """Points that differ only in distance. Each class of distances has a line of the same slope."""

    column = "lambda"
    caption = "Λ is {}"

    def neighbours(self, points: Sequence[Measurement]) -> list[tuple[int, int]]:
        classes = map(self.sizes, grouped(points, distance_class).values())
        return sorted(pair for sizes in classes for pair in itertools.pairwise(sizes))

    def fit(self, points: Sequence[Measurement]) -> Fitted:
        failing = [point for point in points if point.has_rate]
        if not self.neighbours(failing):
            raise self._too_few(points, failing)
        classes = sorted(set(map(distance_class, failing)))
        points = [point for point in points if distance_class(point) in classes]
        middle = self._middle(points)

        def terms(own: Sequence[Measurement]) -> Floats:
            """What log Λ and the level of each class are multiplied by."""
            steps = [(middle - self.size_of(point)) / 2 for point in own]
            return np.column_stack([steps, np.equal.outer([*map(distance_class, own)], classes)])

        weights = np.sqrt([point.as_count()[0] for point in failing])
        logs = np.log([point.rate(None, self.per).best for point in failing])
        start = weighted_least_squares(terms(failing), logs, weights)
        per_shot, design = shot_rates(points, self.per), terms(points)
        fit = fit_model(points, self.per, lambda line: per_shot(np.exp(design @ line)), start)
        slope, level = fit.parameters[0], fit.parameters[1:].mean()
        ends = fit.interval(slope, np.eye(len(start))[0])
        value = Interval(*(math.exp(min(end, _LARGEST_LOG)) for end in ends))
        return Fitted(value, fit, points, lambda d: np.exp(level + slope * (middle - d) / 2))

    def _middle(self, points: Sequence[Measurement]) -> float:
        return float(np.mean(self.sizes(points)))

    @property
    def prefactor(self) -> Interval:
        """A in the law A / Λ^((d + 1) / 2). Of several classes of distance, it is the worst's."""
        if not self.fitted:
            return UNKNOWN
        fit = self.fitted.fit
        gradient = np.eye(len(fit.parameters))[1 + np.argmax(fit.parameters[1:])]
        gradient[0] = (self._middle(self.fitted.points) + 1) / 2
        ends = fit.interval(float(gradient @ fit.parameters), gradient)
        value = Interval(*(math.exp(min(end, _LARGEST_LOG)) for end in ends))
        return UNKNOWN._replace(best=value.best) if self.fitted.rejected else value

    def _too_few(self, points: Sequence[Measurement], failing: list[Measurement]) -> Unsupported:
        """A larger code that never failed still shows that Λ is at least so much."""
        bounds = [
            (small.rate(None, self.per).low / large.rate(None, self.per).high) ** (2 / gap)
            for small in failing
            for large in points
            if (gap := self.size_of(large) - self.size_of(small)) > 0
            if distance_class(large) == distance_class(small)
        ]
        if bounds:
            reason = "only one distance has failures, which gives a lower bound: add shots"
            return Unsupported(reason, Interval(max(bounds), math.nan, math.inf))
        if len(failing) > 1:
            step = distance_step(failing[0])
            return Unsupported(f"Λ needs two distances that differ by a multiple of {step}")
        return Unsupported("fewer than two distances have usable failures")

    def remarks(self) -> Iterator[str]:
        assert self.fitted
        *earlier, last = self.steps.values()
        usual = statistics.median_low([step.best for step in earlier] or [0])
        if self.steps_agree is False and last.high < usual and not zigzags(self.points):
            yield "the last step is smaller than most, as with an error floor"
        if len(set(map(distance_class, self.fitted.points))) > 1:
            step = distance_step(self.points[0])
            yield f"only distances that differ by a multiple of {step} are compared"
        if self.fitted.rejected and not earlier:
            yield "a distance with no failures lies off the line"
        if self.value.high < 1:
            yield "larger codes do worse: this is above threshold"
        if self.per == "shot":
            yield "the rounds 'r' are unknown, so this is of rates per shot"
