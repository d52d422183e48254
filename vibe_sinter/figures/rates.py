"""Logical error rates against p, or for logical gates, against the distance or qubit-rounds."""

from collections.abc import Sequence

from matplotlib import ticker

from vibe_sinter.analysis.curves import curves_of
from vibe_sinter.analysis.measurements import Measurement, finest_unit, grouped
from vibe_sinter.analysis.published import PublishedPoint
from vibe_sinter.figures import canvas, marks, names, style, ticks
from vibe_sinter.figures.curve_names import CurveName, has_room, write_names
from vibe_sinter.figures.marks import Drawn
from vibe_sinter.figures.panels import Panels, published_in
from vibe_sinter.figures.spec import FigureSpec

X_OF_KIND = {"rates": "p", "logic": "d", "gates": "qubit_rounds"}


def x_of(point: Measurement, x: str) -> float:
    """Zero if it is unknown."""
    qubit_rounds = point.gate.qubits * point.gate.rounds if point.gate else 0
    return {"p": point.p, "d": point.distance, "qubit_rounds": qubit_rounds}[x] or 0


def draw(spec: FigureSpec, panels: Panels, contents: Sequence[Drawn]) -> None:
    x = X_OF_KIND[spec.kind]
    units = [unit_for(own, x) if own else "round" for own in panels.values()]
    for drawn, (panel, own), unit in zip(contents, panels.items(), units, strict=True):
        draw_curves(drawn, own, x, unit)
        if all(point.rounds and not point.layers for point in own):
            _draw_published(drawn, published_in(spec, panel))
    # One range of rates for every panel, so that they can be compared by eye.
    rates = [rate for drawn in contents for rate in drawn.rates]
    for drawn, unit in zip(contents, units, strict=True):
        finish(drawn, rates, x, unit)


def unit_for(points: Sequence[Measurement], x: str) -> str:
    return "gate" if x == "qubit_rounds" else finest_unit(points)


def draw_curves(drawn: Drawn, points: Sequence[Measurement], x: str, per: str) -> None:
    """Colours and names the curves by distance or by gate, or if those are alike, by the rest."""
    axes, variants, numbers = drawn.axes, drawn.variants, drawn.numbers.lines
    curves = sorted(
        (
            line
            for curve in curves_of(points, across_p=x == "p")
            for line in grouped(curve, lambda p: (x == "p" and p.distance, p.twin)).values()
        ),
        key=lambda curve: (x == "p" and (curve[0].distance or 0), names.order(curve[0])),
    )
    along = {"p" if x == "p" else "d": ""}
    traits = [names.traits(own[0], variants) | along | {"twin": own[0].twin} for own in curves]
    varying = names.varying(traits)
    named = [key for key in ("d", "logic", "p") if key in varying][:1] or varying
    if not has_room(axes, {names.joined(*(own[key] for key in named)) for own in traits}):
        named = varying
    keyed = [key for key in varying if key not in named]
    labels = [names.joined(*(own[key] for key in named)) for own in traits]
    in_legend = marks.legend_looks(drawn, labels)
    keys = [names.joined(*(own[key] for key in keyed)) for own in traits]
    firsts = {label: curve[0] for label, curve in zip(labels, curves, strict=True)}
    looks = marks.looks_of(axes, firsts, named)
    lines = style.variant_styles(variants)

    drawn.title = names.title(traits, varying)
    ends: dict[str, list[tuple[float, float]]] = {}
    for curve, label, key in zip(curves, labels, keys, strict=True):
        look = lines[curve[0].variant]
        if set(keyed) - {"decoder"}:
            look = style.numbered_style(numbers.setdefault(key, len(numbers)))
        if key:
            drawn.legend[key] = look
        look = look | ({} if keyed else {"linestyle": "-"}) | looks[label]
        if label in in_legend:
            look = drawn.legend[label] = in_legend[label]
        at = [(x_of(point, x), point) for point in curve]
        at.sort(key=lambda pair: pair[0], reverse=x == "p")
        places = marks.draw_points(drawn, at, look, per, points)
        measured = [(place, *drawn.interval(p, per)) for place, p in at if marks.is_firm(p)]
        if len(measured) > 1:
            xs, lows, bests, highs = zip(*measured, strict=True)
            axes.plot(xs, bests, **style.changed(look, marker="", label=names.joined(label, key)))
            if drawn.has_band(curve[0], len(curves)):
                axes.fill_between(xs, lows, highs, color=look["color"], **style.BAND)
        if places and (label not in ends or places[-1][1] < ends[label][-1][1]):
            ends[label] = places
    beside = (label for label in ends if label and label not in in_legend)
    drawn.names = [CurveName(label, looks[label]["color"], ends[label]) for label in beside]


def finish(drawn: Drawn, rates: Sequence[float], x: str, per: str) -> None:
    """Frames a panel that holds anything."""
    if not drawn.xs:
        return
    axes, low, high = drawn.axes, min(drawn.xs), max(drawn.xs)
    canvas.set_rate_axis(axes, rates, "layer of gates" if per == "layer" else per)
    if x == "d":
        span = max(2, high - low)
        axes.set_xlim(low - 0.06 * span, high + 0.2 * span)
        axes.xaxis.set_major_locator(ticker.FixedLocator(sorted(set(drawn.xs)), nbins=12))
    else:
        span = high / low
        axes.set_xscale("log")
        left, right = (0.27, 0.14) if x == "p" else (0.05, 0.2)  # names go by the lowest rates
        axes.set_xlim(low / max(1.2, span**left), high * max(1.2, span**right))
        ticks.number_log_axis(axes.xaxis, ".3g" if x == "p" else ",.10g")
    labels = {"d": "Code distance d", "qubit_rounds": "Qubits times rounds of one gate"}
    axes.set_xlabel(labels.get(x) or names.p_label(high))
    write_names(axes, drawn.names)


def _draw_published(drawn: Drawn, quoted: Sequence[PublishedPoint]) -> None:
    colours = {name.text: name.colour for name in drawn.names}
    spares = style.distance_colours(point.distance for point in quoted)
    for quotes in grouped(quoted, lambda p: (p.source, p.decoder, p.distance)).values():
        places, d = [(point.p, point.rate) for point in quotes], quotes[0].distance
        if (label := f"d = {d}") not in colours:
            colours[label] = spares[d]
            drawn.names.append(CurveName(label, spares[d], sorted(places, reverse=True)))
        marks.draw_published(drawn, quotes[0], places, colours[label], style.INK)
