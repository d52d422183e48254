"""Logical error rate against qubits: a panel for each noise setting, a colour for each family."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vibe_sinter.analysis.footprint import FootprintFit
from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.overheads import TARGETS, Curve, best_circuits, footprint_curves
from vibe_sinter.analysis.published import SOURCES, PublishedPoint, published_points
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR
from vibe_sinter.figures import canvas, names, style
from vibe_sinter.figures.spec import FigureSpec, allows

_MAX_REACH = 10  # the axis ends by this multiple of the largest circuit sampled


class _Panel(NamedTuple):
    noise: str
    p: float
    basis: str = ""
    round_rule: str = ""

    @property
    def title(self) -> str:
        return names.joined(
            names.noise_name(self.noise),
            f"p = {self.p:g}" if self.p else "",
            names.memory_name(self.basis, self.round_rule),
        )


def draw(spec: FigureSpec, points: Sequence[Measurement]) -> Figure:
    panels = _panels(spec, footprint_curves(points))
    curves = sorted(
        (curve for own in panels.values() for curve in own),
        key=lambda curve: (
            names.rank(names.FAMILIES, curve.first.family),
            names.rank(names.DECODERS, curve.first.variant.decoder),
        ),
    )
    colours = style.family_colours(curve.first.family for curve in curves)
    variants = names.variant_names(curve.first.variant for curve in curves)
    lines = style.variant_styles(variants)

    def line_of(curve: Curve) -> style.Style:
        return lines[curve.first.variant] | {"color": colours[curve.first.family]}

    def name_of(curve: Curve) -> str:
        return names.joined(names.family_name(curve.first.family), variants[curve.first.variant])

    # Every extrapolation has the same dashes, so a number ties it to its decoder.
    fitted = dict.fromkeys(name_of(curve) for curve in curves if curve.fit)
    numbers = {name: str(number) for number, name in enumerate(fitted, start=1)}
    legend = {
        f"{numbers[name]}: {name}" if name in numbers else name: line
        for name, line in ((name_of(curve), line_of(curve)) for curve in curves)
    }
    figure, grid = canvas.panel_grid(spec.title, [panel.title for panel in panels])
    for axes, (panel, own) in zip(grid, panels.items(), strict=True):
        published = _published(spec, panel)
        if not own and not published:
            canvas.mark_empty(axes)
            continue
        sizes = [p.qubits or 0 for c in own for p in c.points] + [p.qubits for p in published]
        reach = _reach(own, max(sizes))
        rates = [point.rate for point in published]
        for curve in own:
            rates += _draw_points(axes, curve, line_of(curve))
            rates += _draw_fit(axes, curve, line_of(curve), reach)
        for source, quotes in grouped(published, lambda point: point.source).items():
            family, decoder = quotes[0].family, quotes[0].decoder
            line = style.published_style(source, decoder, colours.get(family, "0.45"))
            axes.plot([point.qubits for point in quotes], [point.rate for point in quotes], **line)
            legend[f"{decoder.capitalize()}, {SOURCES[source]}"] = line
        canvas.set_rate_axis(axes, rates)
        _set_qubit_axis(axes, 0.6 * min(sizes), reach)
        canvas.tag_lines(
            axes,
            [
                (numbers[name_of(curve)], _fit_line(curve.fit, reach), line_of(curve)["color"])
                for curve in own
                if curve.fit
            ],
        )

    note = canvas.interval_note(FOOTPRINT_FACTOR)
    if any(curve.fit for curve in curves):
        legend["Extrapolation"] = style.EXTRAPOLATED
    if any(point.errors == 0 for curve in curves for point in curve.points):
        legend["No failures: upper bound"] = style.UPPER_BOUND_KEY
    if not all(curve.fit for curve in curves):
        note += " Points without a line do not support a fit."
    if spec.best_circuit:
        note += (
            " Each decoder is shown on its best circuit with a fit, and on any better one without."
        )
    lacking = sum(not (point.qubits and point.rounds) for point in points)
    canvas.add_legend(figure, legend, note + canvas.left_out_note(lacking, "'q' or 'r'"))
    return figure


def _panels(spec: FigureSpec, curves: Sequence[Curve]) -> dict[_Panel, list[Curve]]:
    """The curves by panel. A setting that the figure names keeps its panel even with no data."""
    panels = grouped(
        curves, lambda c: _Panel(c.first.noise, c.first.p or 0, c.first.basis, c.first.round_rule)
    )
    for setting in itertools.product(spec.noise, spec.p):
        if not any(panel[:2] == setting for panel in panels):
            panels[_Panel(*setting)] = []
    order = sorted(
        panels or [_Panel("", 0)], key=lambda k: (names.rank(spec.noise, k.noise), -k.p, k)
    )
    choose = best_circuits if spec.best_circuit else list
    return {panel: choose(panels.get(panel, [])) for panel in order}


def _published(spec: FigureSpec, panel: _Panel) -> list[PublishedPoint]:
    if not spec.published or panel.basis not in ("X", ""):
        return []
    return [
        point
        for point in published_points()
        if point.source in spec.published
        and (point.noise, point.p) == panel[:2]
        and allows(spec.distances, point.distance)
    ]


def _reach(curves: Sequence[Curve], largest: int) -> float:
    """The axis's end: past every point, and to where the middle fit meets the last target."""
    needs = [curve.fit.qubits_for(TARGETS[-1]).best for curve in curves if curve.fit]
    wanted = 1.2 * float(np.median(needs)) if needs else 0
    return min(max(wanted, 1.1 * largest), _MAX_REACH * largest)


def _draw_points(axes: Axes, curve: Curve, line: style.Style) -> list[float]:
    """Like `_draw_fit`, returns the rates that the axis has to hold."""
    shown = []
    for point in curve.points:
        qubits, rate = point.qubits or 0, point.rate(FOOTPRINT_FACTOR)
        if point.errors:
            canvas.draw_interval(axes, qubits, rate.low, rate.high, line["color"])
            axes.plot([qubits], [rate.best], **style.changed(line, linestyle=""))
        else:
            canvas.draw_upper_bound(axes, qubits, rate.high, line)
        shown.append(rate.best or rate.high)
    return shown


def _draw_fit(axes: Axes, curve: Curve, line: style.Style, reach: float) -> list[float]:
    if curve.fit is None:
        return []
    first, last = curve.fit.measured_qubits[0], curve.fit.measured_qubits[-1]
    for start, end, look, alpha in (
        (first, last, {"marker": ""}, style.BAND_ALPHA),
        (last, reach, style.EXTRAPOLATED, style.BAND_ALPHA / 2),
    ):
        qubits = np.linspace(math.sqrt(start), math.sqrt(end), 16) ** 2
        lows, bests, highs = np.array([curve.fit.rate_at(q) for q in qubits]).T
        axes.plot(qubits, bests, **(line | look))
        axes.fill_between(qubits, lows, highs, color=line["color"], alpha=alpha, linewidth=0)
    return [max(bests[-1], TARGETS[-1])]


def _fit_line(fit: FootprintFit, reach: float) -> list[tuple[float, float]]:
    roots = np.linspace(math.sqrt(fit.measured_qubits[0]), math.sqrt(reach), 100)
    return [(qubits, fit.rate_at(qubits).best) for qubits in roots**2]


def _set_qubit_axis(axes: Axes, start: float, reach: float) -> None:
    axes.set_xscale("function", functions=(lambda q: np.sqrt(np.maximum(q, 0)), np.square))
    axes.set_xlim(start, reach)
    # Even steps bunch up on this scale, so the first step is split further.
    even = ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=True).tick_values(0, reach)
    ticks = {*even, even[1] // 2, even[1] // 10}
    axes.xaxis.set_major_locator(ticker.FixedLocator(sorted(ticks)))
    axes.set_xlabel("Physical qubits (square-root scale)")
