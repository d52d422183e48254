"""The threshold, by finite-size scaling.

Near it, the rates of all distances are one smooth function of x = u d^(1/nu), where u is
((p / threshold)^power - 1) / power. The usual choice is a power of 1, and a rate that falls as a
power of p has 0. Fixing either biases the other's crossing, so the power is fitted too.
The function is a polynomial, in a scale that levels off at the rate of a guess.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.rates import Interval, lost_rate
from vibe_sinter.analysis.scaling.bracket import bracket_of, falling_crossings, listed
from vibe_sinter.analysis.scaling.likelihood import fit_model, shot_rates, weighted_least_squares
from vibe_sinter.analysis.scaling.trend import Fitted, Trend, Unsupported
from vibe_sinter.arrays import Floats

WIDEST = 2.0  # the first fit takes every p within this factor of the crossing
WIDEST_GAP = 2.6  # between the p on either side of it, which lets 2 and 5 through
FEWEST_P = 4  # for each distance, to which the fit may narrow
NARROWING_LEVEL = 0.1  # a slight misfit is enough to bias the crossing
_START = (0.0, 0.8, 0.5)


class Crossing(Trend):
    """Points that differ only in distance and p."""

    column = "threshold"
    caption = "the threshold is {}"
    varying = ("d", "r", "q", "p")

    def why_unusable(self, point: Measurement) -> str:
        is_plain = (point.pieces(self.per) or 1) == 1 and not point.doubt
        return "" if is_plain else super().why_unusable(point)

    def fit_all(self) -> Fitted | Unsupported:
        """A crossing that the points reject, and that needs the smallest code, is no threshold."""
        whole = super().fit_all()
        if isinstance(whole, Unsupported):
            return whole
        if whole.rejected and len(self.sizes(whole.points)) > 2:
            larger = self.without_smallest(whole)
            if isinstance(larger, Unsupported):
                return Unsupported(f"the steps disagree, and without the smallest code {larger}")
        if falling := falling_crossings(self.usable, self.per, whole.rejected):
            return Unsupported(
                f"the crossings keep falling as the codes grow, {falling}. There may be no "
                "threshold: add larger distances to see if they settle"
            )
        return whole

    def fit(self, points: Sequence[Measurement]) -> Fitted:
        if len({point.distance for point in points}) < 2:
            lowest = min(point.p or 0 for point in self.points)
            lower = listed([lowest / 4, lowest / 2])
            raise Unsupported(f"fewer than two distances have usable points: add {lower}, or shots")
        guessing = [p.p or 0 for p in self.points if self.why_unusable(p) and not p.doubt]
        below, above = bracket_of(points, self.per, min(guessing, default=math.inf))
        rough, between = math.sqrt(below * above), listed(np.geomspace(below, above, 5)[1:-1], 3)
        too_coarse = Unsupported(f"the points near the crossing do not fix it: add {between}")
        fits = self._narrowing(points, rough) if above <= WIDEST_GAP * below else ()
        if not (fitted := max(fits, key=lambda each: each.fit.p_value, default=None)):
            raise too_coarse
        # Points that reject the fit widen its interval, which more p would not mend.
        slack, ps = WIDEST if fitted.rejected else 1, [point.p or 0 for point in fitted.points]
        low, best, high = fitted.value
        if not (min(ps) < min(best, low * slack) and max(best, high / slack) < max(ps)):
            raise too_coarse
        return fitted

    def _narrowing(self, points: Sequence[Measurement], rough: float) -> Iterator[Fitted]:
        """Fits over ever fewer p, until one is accepted."""
        curves = [_nearest_first(own, rough) for own in grouped(points, self.size_of).values()]
        near = [sum(1 / WIDEST <= (p.p or 0) / rough <= WIDEST for p in own) for own in curves]
        count = max(FEWEST_P, *near)
        while fitted := self._collapse([point for own in curves for point in own[:count]], rough):
            yield fitted
            if count == FEWEST_P or fitted.fit.p_value >= NARROWING_LEVEL:
                return
            count = max(FEWEST_P, count * 4 // 5)

    def _collapse(self, points: Sequence[Measurement], rough: float) -> Fitted | None:
        """The parameters are log(threshold / rough), 1 / nu, the power, and the polynomial."""
        ps = np.array([point.p for point in points], dtype=float)
        distances = np.array([point.distance for point in points], dtype=float)
        most = max(map(len, grouped(points, self.size_of).values()))
        degree = 3 if most > FEWEST_P else 2
        if most < 3 or sum(point.has_rate for point in points) < len(_START) + degree + 1:
            return None
        usual, span = math.exp(np.log(distances).mean()), np.ptp(np.log(ps))
        ceiling = self._ceiling

        def scaled(parameters: ArrayLike, distances: ArrayLike, ps: Floats) -> Floats:
            shift, exponent, power = np.clip(parameters, -10, 10)
            logs = np.log(ps / rough) - shift
            stretch = (np.asarray(distances) / usual) ** exponent
            return np.asarray(logs * special.exprel(power * logs) * stretch / span)

        def rates(parameters: Floats, distances: ArrayLike, ps: Floats) -> Floats:
            x = scaled(parameters[:3], distances, ps)
            return np.asarray(-ceiling * np.expm1(-np.exp(np.polyval(parameters[3:], x))))

        seen = np.array([point.rate(None, self.per).best for point in points]) / ceiling
        failures = np.array([point.as_count()[0] for point in points])
        polynomial = weighted_least_squares(
            np.vander(scaled(_START, distances, ps), degree + 1),
            np.log(-np.log1p(-np.clip(seen, 1e-200, 0.99))),
            np.sqrt(failures) * np.maximum(1 - seen, 0.01),
        )
        per_shot = shot_rates(points, self.per)
        fit = fit_model(
            points,
            self.per,
            lambda parameters: per_shot(rates(parameters, distances, ps)),
            [*_START, *polynomial],
        )
        # Points that reject the curve leave its crossing less sure than their counts suggest.
        scatter = math.sqrt(max(1, fit.deviance / max(fit.spare, 1)))
        gradient = scatter * np.eye(len(fit.parameters))[0]
        shifts = np.clip(fit.interval(fit.parameters[0], gradient), -50, 50)
        value = Interval(*map(float, rough * np.exp(shifts)))
        return Fitted(value, fit, points, lambda d, ps: rates(fit.parameters, d, ps))

    @functools.cached_property
    def _ceiling(self) -> float:
        """The rate of a guess, with more observables than the labels say if the rates need them."""
        highest = max(self.usable, key=lambda point: point.rate(None, self.per).best)
        least = highest.rate(per=self.per).low
        stated = max(point.observables or 1 for point in self.usable)
        return next((lost_rate(k) for k in range(stated, stated + 20) if lost_rate(k) > least), 1.0)

    def rivals(self, fitted: Fitted) -> list[float]:
        """Crossings drift with distance, so the interval also holds that of the larger codes."""
        return [*super().rivals(fitted), *(self._larger.value if self._larger else ())]

    @functools.cached_property
    def _larger(self) -> Fitted | None:
        larger = self.fitted and self.without_smallest(self.fitted)
        return larger if isinstance(larger, Fitted) else None

    @property
    def support(self) -> str:
        if not self.fitted:
            return ""
        ps = [point.p or 0 for point in self.fitted.points]
        return f"{super().support}; p = {min(ps):g} to {max(ps):g}"

    def remarks(self) -> Iterator[str]:
        assert self.fitted
        if not self._larger and len(self.sizes(self.fitted.points)) > 2:
            yield "the larger codes alone give no crossing, so the interval allows for no drift"
        if falling := falling_crossings(self.usable, self.per, known_to_differ=True):
            yield f"the crossings may be falling, {falling}: add shots to see if they do"
        if self.fitted.rejected:
            around = listed(self.value.best * np.array([0.9, 1, 1.1]), digits=3)
            yield f"add larger distances, or {around}"


def _nearest_first(points: Sequence[Measurement], rough: float) -> list[Measurement]:
    """The nearest on each side lead, so that no fit extrapolates."""
    ordered = sorted(points, key=lambda point: abs(math.log((point.p or 0) / rough)))
    leaders = [own[0] for own in grouped(ordered, lambda point: (point.p or 0) > rough).values()]
    return leaders + [point for point in ordered if point not in leaders]
