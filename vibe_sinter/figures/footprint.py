"""Logical error rate against qubits. The measured points fill the frame, unless given a target."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vibe_sinter.analysis.footprint.curves import Curve, best_circuits, footprint_curves
from vibe_sinter.analysis.footprint.fit import FootprintFit
from vibe_sinter.analysis.measurements import Variant, grouped
from vibe_sinter.analysis.published import SOURCES, PublishedPoint, published_points
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR
from vibe_sinter.figures import canvas, marks, names, style
from vibe_sinter.figures.curve_names import CurveName
from vibe_sinter.figures.marks import Drawn
from vibe_sinter.figures.panels import Panel, Panels
from vibe_sinter.figures.spec import FigureSpec, allows

_MAX_REACH = 100  # a target stretches the axis to no more than this multiple of the points' range
_DIGIT_INCHES = 0.088

Pairing = tuple[str, Variant]  # a circuit family and its decoder


def draw(spec: FigureSpec, panels: Panels, left_out: str) -> Figure:
    variants = names.variant_names(point.variant for own in panels.values() for point in own)
    figure, grid = canvas.panel_grid(spec.title, len(panels), len(spec.side_by_side))
    by_panel = [footprint_curves(own) for own in panels.values()]
    if spec.best_circuit:
        by_panel = [best_circuits(curves) for curves in by_panel]
    shared = _shared_colours(grid[0], by_panel)
    contents, numbers = [], marks.Numbering()
    for axes, panel, curves in zip(grid, panels, by_panel, strict=True):
        drawn = draw_curves(axes, curves, variants, spec.compare, spec.target, shared, numbers)
        _draw_published(axes, drawn, _published(spec, panel))
        if drawn.xs:
            finish(axes, drawn)
        else:
            canvas.mark_empty(axes, left_out or "No data yet")
        if spec.best_circuit:
            drawn.notes["Each decoder is shown on its best circuit."] = None
            if any(curve.distance_class for curve in curves):
                drawn.notes["Middle-out shows every other distance, as it zigzags."] = None
        contents.append(drawn)
    canvas.set_titles(grid, [d.title or p.title for d, p in zip(contents, panels, strict=True)])
    legend = marks.legend_of(contents)
    canvas.add_legend(figure, legend, marks.footnote(contents, FOOTPRINT_FACTOR, left_out))
    return figure


def draw_curves(
    axes: Axes,
    curves: Sequence[Curve],
    variants: Mapping[Variant, str],
    compare: Sequence[str] = (),
    target: float | None = None,
    shared: Mapping[Pairing, Any] | None = None,
    numbers: marks.Numbering | None = None,
) -> Drawn:
    """A family's two classes of distance share a name and a colour, and each has its own line."""
    curves = sorted(curves, key=lambda curve: names.order(curve.first))
    traits = [names.traits(curve.first, variants) | {"d": ""} for curve in curves]
    varying = names.varying(traits) or ["decoder"]
    labels = [names.joined(*(own[key] for key in varying)) for own in traits]
    by_label = {
        label: [curve for _, curve in pairs]
        for label, pairs in grouped(zip(labels, curves, strict=True), lambda pair: pair[0]).items()
    }
    firsts = {label: own[0].first for label, own in by_label.items()}
    if shared:
        colours = {label: shared[point.family, point.variant] for label, point in firsts.items()}
    else:
        colours = marks.colours_of(axes, firsts, varying)
    lines = style.variant_styles(variants)
    in_legend = marks.legend_looks(axes, labels, numbers or marks.Numbering())

    drawn = Drawn(
        names.joined(*(t for own in traits[:1] for k, t in own.items() if k not in varying))
    )
    for label, own in by_label.items():
        look = lines[own[0].first.variant] | {"color": colours[label], "linestyle": "-"}
        look = in_legend.get(label, look)
        banded = marks.is_compared(own[0].first, compare, len(by_label))
        places = []
        for curve in own:
            at = [(point.qubits or 0, point) for point in curve.points]
            places += marks.draw_points(axes, drawn, at, look, FOOTPRINT_FACTOR, "round")
            if curve.fit:
                places += _draw_fit(axes, drawn, curve.fit, look | {"label": label}, banded, target)
            else:
                drawn.notes[f"No line: {curve.refusal}."] = None
        if len(own) > 1:
            drawn.notes["Middle-out has a line for d = 3, 7, ... and one for the rest."] = None
        if places and label in in_legend:
            drawn.legend[label] = look
        elif places:
            drawn.names.append(CurveName(label, colours[label], sorted(places)))
    if target:
        axes.axhline(target, color="0.5", linewidth=0.6)
        drawn.rates.append(target)
    return drawn


def finish(axes: Axes, drawn: Drawn) -> None:
    canvas.set_rate_axis(axes, drawn.rates)
    first, last = math.sqrt(min(drawn.xs)), math.sqrt(max(drawn.xs))
    span = max(last - first, 0.2 * last)
    start, end = max(0, first - 0.05 * span) ** 2, (last + 0.22 * span) ** 2  # room for names
    axes.set_xscale("function", functions=(lambda q: np.sqrt(np.maximum(q, 0)), np.square))
    axes.set_xlim(start, end)
    # Even steps bunch up on this scale, so the first step is split further.
    even = ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=True).tick_values(0, end)
    axes.xaxis.set_major_locator(_SpacedTicks(sorted({*even, even[1] // 2, even[1] // 5})))
    axes.set_xlabel("Physical qubits (square-root scale)")
    marks.name_curves(axes, drawn)


class _SpacedTicks(ticker.FixedLocator):
    """Leaves out those whose numbers would touch."""

    def __call__(self) -> Sequence[float]:
        axes = self.axis.axes  # type: ignore[union-attr]
        low, high = np.sqrt(np.maximum(axes.get_xlim(), 0))
        inches_a_root = canvas.inches_of(axes)[0] / abs(high - low)
        ticks: list[float] = []
        for tick in self.tick_values(low**2, high**2):
            gap = (math.sqrt(tick) - math.sqrt(ticks[-1])) * inches_a_root if ticks else math.inf
            if gap > _DIGIT_INCHES * (len(f"{tick:.0f}") + 0.5):
                ticks.append(tick)
        return ticks


def _shared_colours(axes: Axes, by_panel: Sequence[Sequence[Curve]]) -> dict[Pairing, Any]:
    """Where neither circuit nor decoder names a curve, a panel's own choice would suit no other.

    Empty if each panel can choose, or must since the colours would run out.
    """

    def is_mixed(curves: Sequence[Curve]) -> bool:
        pairings = {(curve.first.family, curve.first.variant) for curve in curves}
        return all(len(set(parts)) < len(pairings) for parts in zip(*pairings, strict=True))

    points = sorted((curve.first for curves in by_panel for curve in curves), key=names.order)
    firsts = {(point.family, point.variant): point for point in points}
    if len(firsts) > len(style.PALETTE) or not any(map(is_mixed, filter(None, by_panel))):
        return {}
    return marks.colours_of(axes, firsts, ["family", "decoder"])


def _draw_fit(
    axes: Axes,
    drawn: Drawn,
    fit: FootprintFit,
    line: style.Style,
    banded: bool,
    target: float | None,
) -> list[tuple[float, float]]:
    """Returns the end of its extrapolation, if it has one."""
    first, last = fit.measured_qubits[0], fit.measured_qubits[-1]
    stretches: list[tuple[float, float, style.Style]] = [(first, last, {"marker": ""})]
    if target and (reach := min(fit.qubits_for(target).best, _MAX_REACH * last)) > last:
        stretches.append((last, reach, style.EXTRAPOLATED | {"label": None}))
    for start, end, look in stretches:
        qubits = np.linspace(math.sqrt(start), math.sqrt(end), 16) ** 2
        lows, bests, highs = fit.rates_at(qubits)
        axes.plot(qubits, bests, **(line | look))
        if banded:
            axes.fill_between(
                qubits, lows, highs, color=line["color"], alpha=style.BAND_ALPHA, lw=0
            )
            drawn.notes["Bands: the fit's interval, which allows for scatter and a bend."] = None
    if len(stretches) == 1:
        return []
    drawn.legend["Extrapolation"] = style.EXTRAPOLATED
    drawn.hold(qubits[-1], bests[-1])
    return [(qubits[place], bests[place]) for place in (-6, -1)]


def _published(spec: FigureSpec, panel: Panel) -> list[PublishedPoint]:
    if not spec.published or panel.basis not in ("X", ""):
        return []
    return [
        point
        for point in published_points()
        if point.source in spec.published
        and (point.noise, point.p) == (panel.noise, panel.p)
        and allows(spec.distances, point.distance)
        and (point.decoder not in names.DECODERS or allows(panel.decoders, point.decoder))
    ]


def _draw_published(axes: Axes, drawn: Drawn, quoted: Sequence[PublishedPoint]) -> None:
    for (source, decoder), quotes in grouped(quoted, lambda p: (p.source, p.decoder)).items():
        line = style.published_style(source, decoder, "0.4")
        axes.plot([point.qubits for point in quotes], [point.rate for point in quotes], **line)
        for point in quotes:
            drawn.hold(point.qubits, point.rate)
        name = names.DECODERS.get(decoder, decoder.capitalize())
        drawn.names.append(CurveName(name, "0.4", sorted((p.qubits, p.rate) for p in quotes)))
        drawn.legend[f"{name}, {SOURCES[source]}"] = line
        drawn.notes["Crosses are read off published figures."] = None
