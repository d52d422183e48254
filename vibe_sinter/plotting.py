"""Draws results on a matplotlib Axes, as the command line draws each of its panels."""

import contextlib
import dataclasses
import logging
import weakref
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from vibe_sinter import messages
from vibe_sinter.analysis.caveats import check_used, warn_of_assumptions
from vibe_sinter.analysis.footprint.curves import footprint_curves, has_footprint, why_no_footprint
from vibe_sinter.analysis.loading import Source, read_points
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.postselection import with_cuts
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR, RATE_FACTOR
from vibe_sinter.analysis.scaling import kinds
from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.figures import canvas, fonts, footprint, names, postselection, rates, scaling
from vibe_sinter.figures.marks import Drawn, Numbering, legend_of
from vibe_sinter.figures.panels import NEEDS
from vibe_sinter.figures.style import Style

_UNITS = {"shot": "shots", "round": "rounds 'r'", "layer": "layers of gates"}
_UNITS["gate"] = NEEDS["gates"]
_XS = {"p": NEEDS["rates"], "d": "a distance 'd'", "qubit_rounds": NEEDS["gates"]}

_log = logging.getLogger(__name__)


@dataclasses.dataclass
class _Key:
    """An Axes's legend, which a further plot on it adds to."""

    may_widen: bool  # its figure, if that is ours
    numbers: Numbering = dataclasses.field(default_factory=Numbering)
    legend: dict[str, Style] = dataclasses.field(default_factory=dict)


_KEYS: weakref.WeakKeyDictionary[Axes, _Key] = weakref.WeakKeyDictionary()


def plot_rates(
    results: Source, ax: Axes | None = None, *, x: str | None = None, per: str | None = None
) -> Axes:
    """Draws logical error rates, with a named curve for each circuit and decoder.

    Args:
        results: any rows of a table from `load_results`, or anything that it reads.
        ax: where to draw; by default, on a new pyplot figure.
        x: "p", "d", or for gates "qubit_rounds". By default "p", unless only the distances differ.
        per: "shot", "round", "layer" or "gate". By default it is "gate" against qubit-rounds, and
            otherwise the last of the other three that every point has.

    Raises:
        ValueError: no point has the labels that this needs.

    Examples:
        >>> import pandas
        >>> rows = pandas.DataFrame({"p": [0.002, 0.001], "failures": [800, 200]})
        >>> plot_rates(rows.assign(decoder="mine", shots=10**6)).get_ylabel()
        'Logical error rate per shot'
    """
    with messages.shown():
        points = read_points(results)
        if x is None:
            alike = len({point.p for point in points}) == 1
            x = "d" if alike and len({point.distance for point in points}) > 1 else "p"
        along = check_choice("x", x, _XS)
        points = _having(points, lambda point: rates.x_of(point, along), _XS[along])
        unit = rates.unit_for(points, x) if per is None else check_choice("per", per, _UNITS)
        points = _having(points, lambda point: point.pieces(unit), _UNITS[unit])
        with _panel(ax, points, RATE_FACTOR) as drawn:
            rates.draw_curves(drawn, points, x, unit)
            rates.finish(drawn, drawn.rates, x, unit)
        return drawn.axes


def plot_footprint(results: Source, ax: Axes | None = None, *, target: float | None = None) -> Axes:
    """Draws the logical error rate per round against qubits, with a fitted line for each curve.

    Args:
        results: any rows of a table from `load_results`, or anything that it reads.
        ax: where to draw; by default, on a new pyplot figure.
        target: a rate per round to extend the lines to. By default they end with the points.

    Raises:
        ValueError: no point has qubits `q` and rounds `r`.

    Examples:
        >>> import pandas
        >>> rows = pandas.DataFrame({"q": [9, 25], "r": 1, "failures": [800, 200]})
        >>> plot_footprint(rows.assign(decoder="mine", shots=10**6)).get_ylabel()
        'Logical error rate per round'
    """
    with messages.shown():
        target = None if target is None else check_number("target", target, 1e-100, 0.5)
        points = _having(read_points(results), has_footprint, NEEDS["footprint"])
        curves = footprint_curves(points)
        warn_of_assumptions(curve.points for curve in curves)
        if reason := why_no_footprint(points):
            _log.warning("No line is fitted: %s.", reason)
        with _panel(ax, points, FOOTPRINT_FACTOR) as drawn:
            for curve in () if reason else (curve for curve in curves if not curve.fit):
                traits = names.traits(curve.first, drawn.variants) | {"d": curve.distance_class}
                _log.warning("No line for %s: %s.", names.joined(*traits.values()), curve.refusal)
            footprint.draw_curves(drawn, curves, target, {})
            footprint.finish(drawn)
        return drawn.axes


def plot_lambda(results: Source, ax: Axes | None = None, *, per: str = "round") -> Axes:
    """Draws the rate `per` "round" or "gate" against distance, with the fit of `lambda_table`.

    Examples:
        >>> import pandas
        >>> rows = pandas.DataFrame({"d": [3, 5], "r": 1, "failures": [800, 200]})
        >>> plot_lambda(rows.assign(decoder="mine", shots=10**6)).texts[0].get_text()
        'Λ is 4.00 (3.43 to 4.67)'
    """
    return _plot_trends("lambda", results, ax, check_choice("per", per, kinds.LAMBDA_UNITS))


def plot_threshold(results: Source, ax: Axes | None = None, *, per: str = "shot") -> Axes:
    """Draws rates `per` "shot" or "round" against p, with the fit of `threshold_table`.

    Examples:
        >>> import pandas
        >>> rows = pandas.DataFrame({"d": [3, 5], "p": 0.01, "failures": [800, 200]})
        >>> plot_threshold(rows.assign(decoder="mine", shots=10**6)).get_xlabel()
        'Physical error rate p'
    """
    return _plot_trends("threshold", results, ax, check_choice("per", per, kinds.UNITS))


def plot_rounds(results: Source, ax: Axes | None = None) -> Axes:
    """Draws the rate per shot against the rounds, with the fit of `rounds_table`.

    Examples:
        >>> import pandas
        >>> rows = pandas.DataFrame({"r": [20, 5], "failures": [800, 200]})
        >>> plot_rounds(rows.assign(decoder="mine", shots=10**6)).get_xlabel()
        'Rounds'
    """
    return _plot_trends("rounds", results, ax)


def plot_postselection(results: Source, ax: Axes | None = None) -> Axes:
    """Draws the error of the kept shots against the attempts for each, as in `postselection_table`.

    Examples:
        >>> import pandas
        >>> rows = pandas.DataFrame({"other_counts": ['{"kept_confidence=3": 100}'], "shots": 100})
        >>> plot_postselection(rows.assign(decoder="mine", failures=0)).get_xlabel()
        'Attempts for each kept shot'
    """
    with messages.shown():
        points = with_cuts(read_points(results), "draw")
        with _panel(ax, points, RATE_FACTOR) as drawn:
            postselection.draw_curves(drawn, points)
            postselection.finish(drawn)
        return drawn.axes


def _plot_trends(kind: str, results: Source, ax: Axes | None, per: str = kinds.UNITS[0]) -> Axes:
    with messages.shown():
        trends = kinds.required_trends(kind, read_points(results), per)
        if len(units := sorted({trend.per for trend in trends})) > 1:
            raise ValueError(f"These rates are per {' and per '.join(units)}. Draw them apart.")
        warn_of_assumptions(trend.points for trend in trends)
        with _panel(ax, [trend.points[0] for trend in trends], RATE_FACTOR) as drawn:
            scaling.draw_trends(drawn, trends)
        return drawn.axes


def _having(
    points: Sequence[Measurement], has: Callable[[Measurement], object], needs: str
) -> list[Measurement]:
    kept = list(filter(has, points))
    check_used("draw", len(points), len(kept), needs)
    return kept


@contextlib.contextmanager
def _panel(ax: Axes | None, points: Sequence[Measurement], factor: float) -> Iterator[Drawn]:
    """Keeps what the Axes holds already in view, and gives it a title and a legend afterwards."""
    if is_ours := ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(7, 5), layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    earlier = [
        (x, rate)
        for line in ax.lines
        if line.get_marker() not in ("", "None") and line.get_transform() == ax.transData
        for x, rate in np.asarray(line.get_xydata())
        if x > 0 and rate > 0
    ]
    key = _KEYS[ax] = _KEYS[ax] if earlier and ax in _KEYS else _Key(is_ours)
    drawn = Drawn(ax, names.variant_names(point.variant for point in points), key.numbers, factor)
    for place in earlier:
        drawn.hold(*place)
    yield drawn
    if not drawn.xs:
        raise ValueError("There is nothing to draw: no point has a rate or a bound.")
    if earlier:  # the title may say only what is true of both
        before = ax.get_title("left").replace("\n", " ").split(", ")
        drawn.title = names.joined(*(part for part in drawn.title.split(", ") if part in before))
    canvas.set_titles([ax], [drawn.title])
    key.legend |= drawn.legend
    canvas.add_key(ax, legend_of([key.legend]), may_widen=key.may_widen)
    fonts.set_as_plain_text(ax)
