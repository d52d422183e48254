"""Logical error rate against qubits. The measured points fill the frame, unless given a target."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from vibe_sinter.analysis.footprint.curves import Curve, best_circuits, footprint_curves
from vibe_sinter.analysis.footprint.fit import FootprintFit, NoFit
from vibe_sinter.analysis.measurements import Measurement, Variant, grouped, is_surface_code
from vibe_sinter.figures import canvas, marks, names, style, ticks
from vibe_sinter.figures.curve_names import CurveName, write_names
from vibe_sinter.figures.marks import Drawn
from vibe_sinter.figures.panels import Panels, published_in
from vibe_sinter.figures.spec import FigureSpec
from vibe_sinter.figures.style import Style

_MAX_REACH = 100  # a target stretches the axis to no more than this multiple of the points' range

Looks = dict[tuple[str, Variant], Style]  # by a circuit family and its decoder


def draw(spec: FigureSpec, panels: Panels, contents: Sequence[Drawn]) -> None:
    by_panel = [footprint_curves(own) for own in panels.values()]
    if spec.best_circuit:
        by_panel = [best_circuits(curves) for curves in by_panel]
    shared = _shared_looks(contents[0].axes, [curve.first for own in by_panel for curve in own])
    for drawn, panel, curves in zip(contents, panels, by_panel, strict=True):
        draw_curves(drawn, curves, spec.target, shared)
        for quotes in grouped(published_in(spec, panel), lambda p: (p.source, p.decoder)).values():
            places = [(float(point.qubits), point.rate) for point in quotes]
            name = marks.draw_published(drawn, quotes[0], places, "0.4", "0.4")
            drawn.names.append(CurveName(name, "0.4", sorted(places)))
        finish(drawn)
        ours = {curve.first.family for curve in curves} & names.FAMILIES.keys()
        if drawn.names and len(set(map(is_surface_code, ours))) > 1:
            drawn.legend = style.CODE_KEYS | drawn.legend
        if spec.best_circuit:
            drawn.notes.append("Each decoder is shown on its best circuit for the code.")
            if any(curve.distance_class for curve in curves):
                drawn.notes.append("Middle-out shows every other distance, as it zigzags.")


def draw_curves(drawn: Drawn, curves: Sequence[Curve], target: float | None, shared: Looks) -> None:
    """A family's two classes of distance share a name and a colour, and each has its own line."""
    axes, curves = drawn.axes, sorted(curves, key=lambda curve: names.order(curve.first))
    traits = [names.traits(curve.first, drawn.variants) | {"d": ""} for curve in curves]
    varying = names.varying(traits) or ["decoder"]
    labels = [names.joined(*(own[key] for key in varying)) for own in traits]
    by_label: dict[str, list[Curve]] = {}
    for label, curve in zip(labels, curves, strict=True):
        by_label.setdefault(label, []).append(curve)
    firsts = {label: own[0].first for label, own in by_label.items()}
    if shared:
        looks = {label: shared[point.family, point.variant] for label, point in firsts.items()}
    else:
        looks = marks.looks_of(axes, firsts, varying)
    circuits = style.circuit_styles(point.family for point in firsts.values())
    in_legend = marks.legend_looks(drawn, labels)

    drawn.title = names.title(traits, varying)
    looks = {
        label: in_legend.get(label, circuits[point.family] | looks[label])
        for label, point in firsts.items()
    }
    same_colour = grouped(looks, lambda label: looks[label]["color"])
    for label, own in by_label.items():
        look = looks[label]
        banded = drawn.has_band(own[0].first, len(by_label))
        places = []
        for curve in own:
            at = [(point.qubits or 0, point) for point in curve.points]
            places += marks.draw_points(drawn, at, look, "round")
            if curve.fit:
                line = look | {"label": label}
                thin = style.extrapolation(same_colour[look["color"]].index(label))
                places += _draw_fit(drawn, curve.fit, line, thin, banded, target)
                marks.note_assumptions(drawn, curve.points)
            elif curve.refusal is NoFit.NOT_STRAIGHT:
                firm = [(x, point.rate().best) for x, point in at if marks.is_firm(point)]
                axes.plot(*zip(*firm, strict=True), **style.changed(look, marker="", label=label))
                drawn.notes.append("Points that are far from any line are joined, not fitted.")
            else:
                drawn.notes.append(f"No line: {curve.refusal}.")
        if len(own) > 1:
            drawn.notes.append("Middle-out has a line for d = 3, 7, ... and one for the rest.")
        if places and label in in_legend:
            drawn.legend[label] = look
        elif places:
            drawn.names.append(CurveName(label, look["color"], sorted(places)))
    if target:
        axes.axhline(target, color="0.5", linewidth=0.6)
        drawn.rates.append(target)


def finish(drawn: Drawn) -> None:
    """Frames a panel that holds anything."""
    if not drawn.xs:
        return
    axes = drawn.axes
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


def _shared_looks(axes: Axes, points: Sequence[Measurement]) -> Looks:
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
    drawn: Drawn, fit: FootprintFit, line: Style, thin: Style, banded: bool, target: float | None
) -> marks.Places:
    """Returns the end of its extrapolation, if it has one."""
    first, last = fit.measured_qubits[0], fit.measured_qubits[-1]
    stretches: list[tuple[float, float, Style]] = [(first, last, {"marker": ""})]
    if target and (reach := min(fit.qubits_for(target).best, _MAX_REACH * last)) > last:
        stretches.append((last, reach, thin | {"label": None}))
    for start, end, look in stretches:
        qubits = np.linspace(math.sqrt(start), math.sqrt(end), 16) ** 2
        lows, bests, highs = fit.rates_at(qubits)
        drawn.axes.plot(qubits, bests, **(line | look))
        if banded:
            drawn.axes.fill_between(qubits, lows, highs, color=line["color"], **style.BAND)
            drawn.notes.append("Bands: the fit's interval, which allows for scatter and a bend.")
    if len(stretches) == 1:
        return []
    drawn.legend["Extrapolation"] = style.extrapolation(0)
    drawn.hold(qubits[-1], bests[-1])
    return [(qubits[place], bests[place]) for place in (-6, -1)]
