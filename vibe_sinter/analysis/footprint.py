"""Footprint fits: the logarithm of the rate per round as a straight line in the root of the qubits.

The line maximises the binomial likelihood of the counts, so a point weighs as much as its
failures and a point with none still holds the line down. Intervals come from the whole region of
lines whose likelihood is within a factor of the best.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import sinter
from numpy.typing import NDArray
from scipy import optimize, special

from vibe_sinter.analysis.measurements import Measurement, measurements_of
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR, Interval, per_round
from vibe_sinter.checks import check_number

Floats = NDArray[np.float64]

_EDGE_LINES = 180
_MAX_SIGMAS = 1e3  # a region that reaches this far is open on that side


class FitRefused(ValueError):
    """The counts cannot support a footprint. `reason` is short enough for a table."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"No footprint fit: {self.reason}."


TOO_FEW_SIZES = "fewer than two distances have usable failures"
ABOVE_THRESHOLD = "above threshold"
UNRESOLVED = "no clear fall with distance"
NOT_STRAIGHT = "the points are far from a line"


@dataclasses.dataclass(frozen=True)
class FootprintFit:
    """A fitted footprint. Both methods return `(low, best, high)`.

    Attributes:
        measured_qubits: the sizes that had failures. Outside their range the fit extrapolates.
        dispersion: the deviance a degree of freedom, or 1 if that is less. Above 1 the points
            stray from a line by more than chance, and the intervals are widened to match.
    """

    measured_qubits: tuple[int, ...]
    dispersion: float
    _best: tuple[float, float] = dataclasses.field(repr=False)  # intercept and slope
    _edge: Floats = dataclasses.field(repr=False, compare=False)  # the same, (2, lines)

    def rate_at(self, qubits: float) -> Interval:
        """The failure rate per round with this many qubits."""
        root = math.sqrt(check_number("qubits", qubits, 0, 1e12))
        edge = self._edge[0] + self._edge[1] * root
        logs = (edge.min(), self._best[0] + self._best[1] * root, edge.max())
        return Interval(*(math.exp(min(log, math.log(0.5))) for log in logs))

    def qubits_for(self, rate: float) -> Interval:
        """The qubits at which the failure rate per round falls to `rate`, not rounded."""
        target = math.log(check_number("rate", rate, 1e-100, 0.5))
        edge = (target - self._edge[0]) / self._edge[1]
        roots = (edge.min(), (target - self._best[0]) / self._best[1], edge.max())
        return Interval(*(max(float(root), 1.0) ** 2 for root in roots))


def fit_footprint(
    rows: Iterable[sinter.TaskStats], *, factor: float = FOOTPRINT_FACTOR
) -> FootprintFit:
    """Fits the failure rate per round against qubits, for one circuit family and one decoder.

    Args:
        rows: sinter statistics whose metadata gives qubits `q` and rounds `r`, and distance `d`
            if the rounds vary with it. Any other metadata must be the same in every row.
        factor: intervals hold every line whose likelihood is within this factor of the best.

    Raises:
        ValueError: the rows are not one curve, fewer than two sizes have failures, or the rate
            does not clearly fall along a line as the code grows.
    """
    points = measurements_of(rows)
    if any(point.qubits is None or point.rounds is None for point in points):
        raise ValueError("A footprint needs qubits 'q' and rounds 'r' in every row's metadata.")
    for name in ("family", "noise", "basis", "p", "round_rule", "variant"):
        values = list(dict.fromkeys(getattr(point, name) for point in points))
        if len(values) > 1:
            raise ValueError(
                f"A footprint is one curve, but these rows differ in {name.replace('_', ' ')}: "
                f"{values[0]!r} and {values[1]!r}."
            )
    return fit_curve(points, factor)


def fit_curve(points: Sequence[Measurement], factor: float = FOOTPRINT_FACTOR) -> FootprintFit:
    """Fits points that are known to be one curve, or raises FitRefused."""
    drop = math.log(check_number("factor", factor, 1.001, 1e100))
    usable = [point for point in points if 0 < point.errors < point.shots / 2]
    sizes = tuple(sorted({point.qubits or 0 for point in usable}))
    if len(sizes) < 2:
        raise FitRefused(TOO_FEW_SIZES)

    half_deviance = _half_deviance(points)
    start, axes = _weighted_line(usable)
    found = optimize.minimize(
        lambda step: half_deviance((start + axes @ step)[:, None])[0],
        np.zeros(2),
        method="Nelder-Mead",
        options={"initial_simplex": [[0, 0], [1, 0], [0, 1]], "xatol": 1e-3, "maxiter": 2000},
    )
    best = start + axes @ found.x
    if best[1] >= 0:
        raise FitRefused(ABOVE_THRESHOLD)

    spare = len(sizes) - 2
    dispersion = max(1.0, 2 * found.fun / max(spare, 1))
    edge = _region_edge(half_deviance, best, axes, found.fun + drop)
    if edge[1].max() >= 0:
        raise FitRefused(UNRESOLVED)
    edge = best[:, None] + math.sqrt(dispersion) * (edge - best[:, None])
    if edge[1].max() >= 0:
        raise FitRefused(NOT_STRAIGHT)
    return FootprintFit(sizes, float(dispersion), (float(best[0]), float(best[1])), edge)


def _half_deviance(points: Sequence[Measurement]) -> Callable[[Floats], Floats]:
    """For lines of shape (2, n): how far each one's log-likelihood is below a perfect fit's."""
    table = np.array([(p.qubits, p.rounds, p.shots, p.errors) for p in points], dtype=np.float64)
    qubits, rounds, shots, errors = table.T[:, :, None]

    def half_deviance(lines: Floats) -> Floats:
        log_rate = np.clip(lines[0] + lines[1] * np.sqrt(qubits), -600, math.log(0.5) - 1e-9)
        expected = -shots * np.expm1(rounds * np.log1p(-2 * np.exp(log_rate))) / 2
        terms = special.kl_div(errors, expected) + special.kl_div(shots - errors, shots - expected)
        return np.asarray(terms.sum(axis=0))

    return half_deviance


def _weighted_line(usable: Sequence[Measurement]) -> tuple[Floats, Floats]:
    """A least-squares line to start from, and axes along which a unit step is about one sigma."""
    weights = np.sqrt([point.errors for point in usable])
    design = weights[:, None] * [(1.0, math.sqrt(point.qubits or 0)) for point in usable]
    logs = np.log([per_round(point.errors / point.shots, point.rounds or 1) for point in usable])
    orthogonal, triangular = np.linalg.qr(design)
    axes = np.linalg.inv(triangular).astype(np.float64)
    return axes @ orthogonal.T @ (weights * logs), axes


def _region_edge(
    half_deviance: Callable[[Floats], Floats], best: Floats, axes: Floats, level: float
) -> Floats:
    """Bisects outwards from the best line, in every direction at once, to where `level` is met."""
    angles = np.linspace(0, 2 * math.pi, _EDGE_LINES, endpoint=False)
    directions = axes @ np.array([np.cos(angles), np.sin(angles)])
    inside, outside = np.full(_EDGE_LINES, 1e-3), np.full(_EDGE_LINES, _MAX_SIGMAS)
    for _ in range(18):
        middle = np.sqrt(inside * outside)
        within = half_deviance(best[:, None] + directions * middle) <= level
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return best[:, None] + directions * outside
