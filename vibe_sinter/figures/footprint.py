"""Logical error rate against qubits. The measured points fill the frame, unless given a target."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vibe_sinter.analysis.footprint.curves import Curve, best_circuits, footprint_curves
from vibe_sinter.analysis.footprint.fit import FootprintFit, NoFit
from vibe_sinter.analysis.measurements import Measurement, Variant, grouped, is_surface_code
from vibe_sinter.analysis.published import SOURCES, PublishedPoint, published_points
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR
from vibe_sinter.figures import canvas, marks, names, style, ticks
from vibe_sinter.figures.curve_names import CurveName, write_names
from vibe_sinter.figures.marks import Drawn
from vibe_sinter.figures.panels import Panel, Panels
from vibe_sinter.figures.spec import FigureSpec, allows

_MAX_REACH = 100  # a target stretches the axis to no more than this multiple of the points' range

Pairing = tuple[str, Variant]  # a circuit family and its decoder


def draw(spec: FigureSpec, panels: Panels, left_out: str) -> Figure:
    variants = names.variant_names(point.variant for own in panels.values() for point in own)
    figure, grid = canvas.panel_grid(spec.title, len(panels), len(spec.side_by_side))
    by_panel = [footprint_curves(own) for own in panels.values()]
    if spec.best_circuit:
        by_panel = [best_circuits(curves) for curves in by_panel]
    shared = _shared_looks(grid[0], [curve.first for curves in by_panel for curve in curves])
    contents, numbers = [], marks.Numbering()
    for axes, panel, curves in zip(grid, panels, by_panel, strict=True):
        drawn = draw_curves(axes, curves, variants, spec.compare, spec.target, shared, numbers)
        _draw_published(axes, drawn, _published(spec, panel))
        if drawn.xs:
            finish(axes, drawn)
        else:
            canvas.mark_empty(axes, left_out or "No data yet")
        ours = {curve.first.family for curve in curves} & names.FAMILIES.keys()
        if drawn.names and len(set(map(is_surface_code, ours))) > 1:
            drawn.legend = style.CODE_KEYS | drawn.legend
        if spec.best_circuit:
            drawn.notes["Each decoder is shown on its best circuit for the code."] = None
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
    shared: Mapping[Pairing, style.Style] | None = None,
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
        looks = {label: shared[point.family, point.variant] for label, point in firsts.items()}
    else:
        looks = marks.looks_of(axes, firsts, varying)
    circuits = style.circuit_styles(point.family for point in firsts.values())
    in_legend = marks.legend_looks(axes, labels, numbers or marks.Numbering())

    drawn = Drawn(
        names.joined(*(t for own in traits[:1] for k, t in own.items() if k not in varying))
    )
    looks = {
        label: in_legend.get(label, circuits[point.family] | looks[label])
        for label, point in firsts.items()
    }
    same_colour = grouped(looks, lambda label: looks[label]["color"])
    for label, own in by_label.items():
        look = looks[label]
        banded = marks.is_compared(own[0].first, compare, len(by_label))
        places = []
        for curve in own:
            at = [(point.qubits or 0, point) for point in curve.points]
            places += marks.draw_points(axes, drawn, at, look, FOOTPRINT_FACTOR, "round")
            if curve.fit:
                line = look | {"label": label}
                thin = style.extrapolation(same_colour[look["color"]].index(label))
                places += _draw_fit(axes, drawn, curve.fit, line, thin, banded, target)
                marks.note_assumptions(drawn, curve.points)
            elif curve.refusal is NoFit.NOT_STRAIGHT:
                firm = [(x, point.rate().best) for x, point in at if marks.is_firm(point)]
                axes.plot(*zip(*firm, strict=True), **style.changed(look, marker="", label=label))
                drawn.notes["Points that are far from any line are joined, not fitted."] = None
            else:
                drawn.notes[f"No line: {curve.refusal}."] = None
        if len(own) > 1:
            drawn.notes["Middle-out has a line for d = 3, 7, ... and one for the rest."] = None
        if places and label in in_legend:
            drawn.legend[label] = look
        elif places:
            drawn.names.append(CurveName(label, look["color"], sorted(places)))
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
    axes.xaxis.set_major_locator(ticks.RootTicks(sorted({*even, even[1] // 2, even[1] // 5})))
    axes.set_xlabel("Physical qubits (square-root scale)")
    write_names(axes, drawn.names)


def _shared_looks(axes: Axes, points: Sequence[Measurement]) -> dict[Pairing, style.Style]:
    """The same in every panel. Empty if the colours would run out, so that each must choose."""
    firsts = {
        (point.family, point.variant): dataclasses.replace(point, noise="", basis="", round_rule="")
        for point in sorted(points, key=names.order)
    }
    families, variants = ({pairing[part] for pairing in firsts} for part in (0, 1))
    varying = ["family"] * (len(families) > 1) + ["decoder"] * (len(variants) > 1)
    if len(variants if "decoder" in varying else families) > len(style.PALETTE):
        return {}
    return marks.looks_of(axes, firsts, varying)


def _draw_fit(
    axes: Axes,
    drawn: Drawn,
    fit: FootprintFit,
    line: style.Style,
    thin: style.Style,
    banded: bool,
    target: float | None,
) -> list[tuple[float, float]]:
    """Returns the end of its extrapolation, if it has one."""
    first, last = fit.measured_qubits[0], fit.measured_qubits[-1]
    stretches: list[tuple[float, float, style.Style]] = [(first, last, {"marker": ""})]
    if target and (reach := min(fit.qubits_for(target).best, _MAX_REACH * last)) > last:
        stretches.append((last, reach, thin | {"label": None}))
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
    drawn.legend["Extrapolation"] = style.extrapolation(0)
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
