"""Footprint fits: the log of the rate per round as a straight line in the root of the qubits."""

import dataclasses
import enum
import math
import warnings
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import sinter
from scipy import special

from vibe_sinter.analysis.caveats import is_lost, warn_of_assumptions
from vibe_sinter.analysis.curves import TWINS, curves_of
from vibe_sinter.analysis.footprint.interpolation import bracketed, limits
from vibe_sinter.analysis.footprint.regression import Counts, Line, fit_line
from vibe_sinter.analysis.loading import read_points
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR, Interval, sigmas_of
from vibe_sinter.arrays import Floats
from vibe_sinter.checks import check_number

MAX_QUBITS = 1e12  # an interval that ends here has no end


class NoFit(enum.StrEnum):
    TOO_FEW_SIZES = "fewer than two distances have usable failures"
    ABOVE_THRESHOLD = "above threshold"
    UNRESOLVED = "no clear fall with distance"
    NOT_STRAIGHT = "the points are far from a line"
    TWINS = TWINS


class FitRefused(ValueError):
    """The points cannot support a footprint. `reason` is short enough for a table."""

    def __init__(self, reason: NoFit) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"No footprint fit: {self.reason}."


@dataclasses.dataclass(frozen=True)
class FootprintFit:
    """A fitted footprint. Both methods return `(low, best, high)`.

    Attributes:
        measured_qubits: the sizes that had a rate. Outside their range the fit extrapolates.
        dispersion: the deviance per degree of freedom, or 1 if that is less. Above 1 the points
            stray from a line by more than chance.
    """

    measured_qubits: tuple[int, ...]
    dispersion: float
    _line: Line = dataclasses.field(repr=False, compare=False)
    _points: tuple[Measurement, ...] = dataclasses.field(repr=False)
    _factor: float = dataclasses.field(repr=False)

    def rate_at(self, qubits: float) -> Interval:
        """The failure rate per round with this many qubits."""
        low, best, high = self.rates_at(np.array([check_number("qubits", qubits, 0, MAX_QUBITS)]))
        return Interval(float(low[0]), float(best[0]), float(high[0]))

    def rates_at(self, qubits: Floats) -> Floats:
        """The same for an array: lows, bests and highs, of shape (3, sizes)."""
        roots, line = np.sqrt(qubits), self._line
        best = line.intercept + line.slope * roots
        low, high = (
            _solve(lambda logs: line.chance_below(roots, logs), np.full(len(roots), tail), -750, 0)
            for tail in self._tails
        )
        logs = [np.minimum(low, best), best, np.maximum(high, best)]
        return np.exp(np.minimum(logs, math.log(0.5)))

    def qubits_for(self, rate: float) -> Interval:
        """The qubits at which the failure rate per round falls to `rate`, not rounded.

        Where measured points lie on both sides of `rate`, it comes from those.
        """
        target = math.log(check_number("rate", rate, 1e-100, 0.5))
        line, largest = self._line, math.log(MAX_QUBITS) / 2
        ends = _solve(lambda x: line.chance_below(np.exp(x), target), self._tails, 0, largest)
        low, high = (min(float(end), MAX_QUBITS) for end in np.exp(2 * ends) * (1 + 1e-9))
        best = min(max((target - line.intercept) / line.slope, 1) ** 2, MAX_QUBITS)
        found = bracketed(self._points, rate, self._factor)
        if found and found.best > self.measured_qubits[0]:
            low, best = found.low or low, found.best
            high = high if math.isinf(found.high) else found.high
        too_few, enough = limits(self._points, rate, self._factor)
        ordered = min(low, best), best, max(high, best)
        return Interval(*(float(min(max(q, too_few * (1 + 1e-9)), enough)) for q in ordered))

    @property
    def _tails(self) -> Floats:
        return np.asarray(special.ndtr(np.array([-1, 1]) * min(sigmas_of(self._factor), 5)))


def fit_footprint(
    rows: Iterable[sinter.TaskStats], *, factor: float = FOOTPRINT_FACTOR
) -> FootprintFit:
    """Fits the failure rate per round against qubits, for one circuit family and one decoder.

    Warns if the points reject a straight line, or break another assumption of the fit.

    Args:
        rows: sinter statistics, or rows from `load_results`, whose metadata gives qubits `q` and
            rounds `r`, and distance `d` if the rounds vary with it. Any other metadata must be the
            same in every row.
        factor: intervals have the confidence of a normal likelihood that falls by this factor.

    Raises:
        ValueError: the rows are not one curve, fewer than two sizes have failures, or the rate
            does not clearly fall along a line as the code grows.

    Examples:
        >>> import pandas
        >>> counts = {"d": [3, 5, 7], "q": [17, 49, 97], "failures": [30_000, 5000, 700]}
        >>> rows = pandas.DataFrame(counts).assign(r=counts["d"], decoder="mine", shots=10**8)
        >>> round(fit_footprint(rows).qubits_for(1e-9).best)
        340
    """
    curves = curves_of(read_points(rows))
    points = [point for curve in curves for point in curve]
    if any(point.qubits is None or point.rounds is None for point in points):
        raise ValueError("A footprint needs qubits 'q' and rounds 'r' in every row's metadata.")
    for name in ("family", "noise", "basis", "logic", "p", "round_rule", "variant"):
        values = list(dict.fromkeys(getattr(point, name) for point in points))
        if len(values) > 1:
            raise ValueError(
                f"A footprint is one curve, but these rows differ in {name.replace('_', ' ')}: "
                f"{values[0]!r} and {values[1]!r}."
            )
    warn_of_assumptions(curves)
    fit = _fit(points, factor)
    if fit._line.rejected:
        if fit._line.fall < min(2, sigmas_of(factor)) * math.sqrt(fit.dispersion):
            raise FitRefused(NoFit.NOT_STRAIGHT)
        warnings.warn(
            "These points are far from a line, so do not trust the fit beyond them. "
            "footprint_table refuses such a line.",
            stacklevel=2,
        )
    return fit


def fit_curve(points: Sequence[Measurement], factor: float = FOOTPRINT_FACTOR) -> FootprintFit:
    """Fits points that are known to be one curve, or raises FitRefused.

    The smallest code is the likeliest to be off the line, so a rejected line is tried without it,
    if three sizes remain. Leaving out more would find a line in any staircase.
    """
    fit = _fit(points, factor)
    sizes = fit.measured_qubits
    if fit._line.rejected and len(sizes) > 3:
        fit = _fit([point for point in points if (point.qubits or 0) > sizes[0]], factor)
    if fit._line.rejected:
        raise FitRefused(NoFit.NOT_STRAIGHT)
    return fit


def _fit(points: Sequence[Measurement], factor: float) -> FootprintFit:
    sigmas = sigmas_of(factor)
    if any(point.twin for point in points):
        raise FitRefused(NoFit.TWINS)
    usable = [point for point in points if not point.doubt and not is_lost(point)]
    sizes = tuple(sorted({point.qubits or 0 for point in usable if point.has_rate}))
    if len(sizes) < 2:
        raise FitRefused(NoFit.TOO_FEW_SIZES)
    if any(is_lost(p) and p.rate().low > 0.25 and (p.qubits or 0) > sizes[-1] for p in points):
        raise FitRefused(NoFit.ABOVE_THRESHOLD)
    line = fit_line(Counts(*np.array([_as_count(point) for point in usable]).T))
    if line.fall <= 0:
        raise FitRefused(NoFit.ABOVE_THRESHOLD)
    if line.fall < sigmas:
        raise FitRefused(NoFit.UNRESOLVED)
    if line.slope >= 0:
        raise FitRefused(NoFit.NOT_STRAIGHT)
    dispersion = max(1.0, line.plain_deviance / max(len(sizes) - 2, 1))
    return FootprintFit(sizes, dispersion, line, tuple(usable), factor)


def _as_count(point: Measurement) -> tuple[float, float, float]:
    """The root of its qubits, and the Poisson count that would know its rate per round as well."""
    root, (failures, shots) = math.sqrt(point.qubits or 0), point.as_count()
    if not failures:
        return root, 0, shots * (point.rounds or 1)
    best = failures / shots
    rate, nearby = (point.spread_over("round", each) for each in (best, best * 0.999))
    events = failures / (1 - best) * (math.log(nearby / rate) / math.log(0.999)) ** -2
    return root, events, events / rate


def _solve(rising: Callable[[Floats], Floats], wanted: Floats, low: float, high: float) -> Floats:
    """Bisects, for each wanted value at once. One that is out of reach gives the nearer end."""
    lows, highs = np.full(len(wanted), float(low)), np.full(len(wanted), float(high))
    for _ in range(24):
        middle = (lows + highs) / 2
        under = rising(middle) < wanted
        lows, highs = np.where(under, middle, lows), np.where(under, highs, middle)
    return highs
