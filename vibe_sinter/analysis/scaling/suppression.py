"""Λ, the factor by which a rate falls from d to d + 2: a straight line in the log of the rate."""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.scaling.likelihood import as_count, fit_model, shot_rates
from vibe_sinter.analysis.scaling.trend import Fitted, Trend, Unsupported
from vibe_sinter.arrays import Floats

_LARGEST_LOG = 700


class Suppression(Trend):
    """Points that differ only in distance."""

    column = "lambda"
    caption = "Λ is {}"

    def fit(self, points: Sequence[Measurement]) -> Fitted:
        failing = [point for point in points if point.has_rate]
        if len(failing) < 2:
            raise self._too_few(points, failing)
        middle = float(np.mean([self.size_of(point) for point in failing]))

        def line(parameters: Floats, distances: Floats) -> Floats:
            log_lambda, level = parameters
            return np.asarray(np.exp(level - log_lambda * (distances - middle) / 2))

        start = np.polyfit(
            [(middle - self.size_of(point)) / 2 for point in failing],
            [math.log(point.rate(None, self.per).best) for point in failing],
            1,
            w=[math.sqrt(as_count(point)[0]) for point in failing],
        )
        distances = np.array([self.size_of(point) for point in points], dtype=float)
        per_shot = shot_rates(points, self.per)
        fit = fit_model(points, lambda parameters: per_shot(line(parameters, distances)), start)
        logs = fit.interval(fit.parameters[0], [1, 0])
        value = Interval(*(math.exp(min(end, _LARGEST_LOG)) for end in logs))
        return Fitted(value, fit, points, lambda distances: line(fit.parameters, distances))

    def _too_few(self, points: Sequence[Measurement], failing: list[Measurement]) -> Unsupported:
        """A larger code that never failed still shows that Λ is at least so much."""
        bounds = [
            (small.rate(None, self.per).low / large.rate(None, self.per).high) ** (2 / gap)
            for small in failing
            for large in points
            if (gap := self.size_of(large) - self.size_of(small)) > 0
        ]
        if bounds:
            reason = "only one distance has failures, which gives a lower bound: add shots"
            return Unsupported(reason, Interval(max(bounds), math.nan, math.inf))
        return Unsupported("fewer than two distances have usable failures")

    def remarks(self) -> Iterator[str]:
        assert self.fitted
        *earlier, last = self.steps.values()
        usual = statistics.median_low([step.best for step in earlier] or [0])
        if self.steps_agree is False and last.high < usual:
            yield "the last step is smaller than most, as with an error floor"
        if self.fitted.rejected and not earlier:
            yield "a distance with no failures lies off the line"
        if self.value.high < 1:
            yield "larger codes do worse: this is above threshold"
        if self.per == "shot":
            yield "the rounds 'r' are unknown, so this is of rates per shot"


def suppressions(points: Iterable[Measurement]) -> list[Suppression]:
    """One for each curve and p. Logical circuits are compared per layer of gates."""
    curves = grouped((point for point in points if point.distance), lambda p: (p.series, p.p))
    return [Suppression(own, _finest_unit(own)) for own in curves.values()]


def _finest_unit(points: Sequence[Measurement]) -> str:
    return next(per for per in ("layer", "round", "shot") if all(p.pieces(per) for p in points))
