"""The rate that each further round adds, apart from the cost of preparation and readout.

With one observable, the model is 1 - 2 P = (1 - 2 ends) (1 - 2 rate)^rounds.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.scaling.likelihood import fit_model, hazard_of, rate_of, shot_rates
from vibe_sinter.analysis.scaling.trend import UNKNOWN, Fitted, Trend, Unsupported
from vibe_sinter.arrays import Floats


class Growth(Trend):
    """Points that differ only in their rounds.

    The hazard is a straight line in the rounds. Its parameters are the logs of its values at the
    fewest and the most rounds that failed, which keeps it positive between them.
    """

    column = "fitted_rate_per_round"
    caption = "a round adds {}"
    symbol = "r"
    varying = ("r",)

    def size_of(self, point: Measurement) -> int:
        return point.rounds or 0

    @property
    def _observables(self) -> int:
        return self.points[0].observables or 1

    def fit(self, points: Sequence[Measurement]) -> Fitted:
        failing = sorted((point for point in points if point.has_rate), key=self.size_of)
        if len(failing) < 2:
            raise Unsupported("fewer than two numbers of rounds have usable failures")
        fewest, *_, most = sizes = list(map(self.size_of, failing))

        def line(parameters: Floats, rounds: Floats) -> Floats:
            first, last = np.exp(np.minimum(parameters, 5))
            hazards = first + (last - first) * (rounds - fewest) / (most - fewest)
            return rate_of(np.maximum(hazards, 0), self._observables)

        # A sum of two bases is fitted as the one memory that has its rate per round.
        as_one = shot_rates(failing, self.per)(np.array([p.rate(None).best for p in failing]))
        gains = [point.shot_rate().best for point in failing] / as_one
        start = np.log(hazard_of(as_one[[0, -1]], self._observables))
        rounds = np.array([self.size_of(point) for point in points], dtype=float)
        fit = fit_model(points, self.per, lambda parameters: line(parameters, rounds), start)
        terms = np.exp(fit.parameters) * [-1, 1] / (most - fewest)
        hazards = np.maximum(fit.interval(terms.sum(), terms), 0)
        value = Interval(*map(float, rate_of(hazards, self._observables)))
        if not value.best:
            bound = UNKNOWN._replace(low=0.0, high=value.high) if value.high else UNKNOWN
            raise Unsupported("the rate per shot does not rise with the rounds", bound)
        return Fitted(
            value, fit, points, lambda r: line(fit.parameters, r) * np.interp(r, sizes, gains)
        )

    @property
    def preparation_and_readout(self) -> Interval:
        """The line's rate at no rounds. It is negative where the ends cost less than a round."""
        if not self.fitted or self.fitted.rejected:
            return UNKNOWN
        fewest, *_, most = self.sizes(self.fitted.points)
        terms = np.exp(self.fitted.fit.parameters) * [most, -fewest] / (most - fewest)
        hazards = np.maximum(self.fitted.fit.interval(terms.sum(), terms), -10)
        return Interval(*map(float, rate_of(hazards, self._observables)))

    def remarks(self) -> Iterator[str]:
        assert self.fitted
        if self.sizes(self.fitted.points)[-1] < (self.points[0].distance or 0):
            yield "every point has fewer rounds than its distance, so longer runs may fail faster"
