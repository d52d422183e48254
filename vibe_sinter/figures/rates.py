"""Logical error rates against p, or for logical gates, against the distance."""

from collections.abc import Mapping, Sequence

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vibe_sinter.analysis.curves import curves_of
from vibe_sinter.analysis.measurements import Measurement, Variant, finest_unit, grouped
from vibe_sinter.analysis.published import SOURCES, PublishedPoint, published_points
from vibe_sinter.analysis.rates import RATE_FACTOR
from vibe_sinter.figures import canvas, marks, names, style, ticks
from vibe_sinter.figures.curve_names import CurveName, has_room, write_names
from vibe_sinter.figures.marks import Drawn
from vibe_sinter.figures.panels import Panel, Panels
from vibe_sinter.figures.spec import FigureSpec, allows


def draw(spec: FigureSpec, panels: Panels, left_out: str) -> Figure:
    x = "d" if spec.kind == "logic" else "p"
    variants = names.variant_names(point.variant for own in panels.values() for point in own)
    figure, grid = canvas.panel_grid(spec.title, len(panels), len(spec.side_by_side))
    contents, numbers = [], marks.Numbering()
    units = [finest_unit(own) if own else "round" for own in panels.values()]
    for axes, (panel, own), unit in zip(grid, panels.items(), units, strict=True):
        drawn = draw_curves(axes, own, variants, x, unit, spec.compare, numbers)
        _draw_published(axes, drawn, _published(spec, panel, own))
        contents.append(drawn)
    # One range of rates for every panel, so that they can be compared by eye.
    rates = [rate for drawn in contents for rate in drawn.rates]
    for axes, drawn, unit in zip(grid, contents, units, strict=True):
        if drawn.xs:
            finish(axes, drawn, rates, x, unit)
        else:
            canvas.mark_empty(axes, left_out or "No data yet")
    canvas.set_titles(grid, [d.title or p.title for d, p in zip(contents, panels, strict=True)])
    legend = marks.legend_of(contents)
    canvas.add_legend(figure, legend, marks.footnote(contents, RATE_FACTOR, left_out))
    return figure


def draw_curves(
    axes: Axes,
    points: Sequence[Measurement],
    variants: Mapping[Variant, str],
    x: str,
    per: str,
    compare: Sequence[str] = (),
    numbers: marks.Numbering | None = None,
) -> Drawn:
    """Colours and names the curves by distance or by gate, or if those are alike, by the rest."""
    curves = sorted(
        (
            line
            for curve in curves_of(points, across_p=x == "p")
            for line in grouped(curve, lambda p: (x == "p" and p.distance, p.twin)).values()
        ),
        key=lambda curve: (0 if x == "d" else curve[0].distance or 0, names.order(curve[0])),
    )
    traits = [names.traits(own[0], variants) | {x: "", "twin": own[0].twin} for own in curves]
    varying = names.varying(traits)
    named = [key for key in ("d", "logic", "p") if key in varying][:1] or varying
    if not has_room(axes, {names.joined(*(own[key] for key in named)) for own in traits}):
        named = varying
    keyed = [key for key in varying if key not in named]
    labels = [names.joined(*(own[key] for key in named)) for own in traits]
    numbers = numbers or marks.Numbering()
    in_legend = marks.legend_looks(axes, labels, numbers)
    keys = [names.joined(*(own[key] for key in keyed)) for own in traits]
    firsts = {label: curve[0] for label, curve in zip(labels, curves, strict=True)}
    looks = marks.looks_of(axes, firsts, named)
    lines = style.variant_styles(variants)

    drawn = Drawn(
        names.joined(*(t for own in traits[:1] for k, t in own.items() if k not in varying))
    )
    ends: dict[str, list[tuple[float, float]]] = {}
    for curve, label, key in zip(curves, labels, keys, strict=True):
        look = lines[curve[0].variant]
        if set(keyed) - {"decoder"}:
            look = style.numbered_style(marks.number_of(key, numbers.lines))
        if key:
            drawn.legend[key] = look
        look = look | ({} if keyed else {"linestyle": "-"}) | looks[label]
        if label in in_legend:
            look = drawn.legend[label] = in_legend[label]
        at = [((p.distance if x == "d" else p.p) or 0, p) for p in curve]
        at.sort(key=lambda pair: pair[0], reverse=x == "p")
        places = marks.draw_points(axes, drawn, at, look, RATE_FACTOR, per, points)
        measured = [(place, *p.rate(RATE_FACTOR, per)) for place, p in at if marks.is_firm(p)]
        if len(measured) > 1:
            xs, lows, bests, highs = zip(*measured, strict=True)
            axes.plot(xs, bests, **style.changed(look, marker="", label=names.joined(label, key)))
            if marks.is_compared(curve[0], compare, len(curves)):
                axes.fill_between(
                    xs, lows, highs, color=look["color"], alpha=style.BAND_ALPHA, lw=0
                )
        if label in in_legend:
            continue
        if places and (label not in ends or places[-1][1] < ends[label][-1][1]):
            ends[label] = places
    drawn.names = [CurveName(label, looks[label]["color"], ends[label]) for label in ends if label]
    return drawn


def finish(axes: Axes, drawn: Drawn, rates: Sequence[float], x: str, per: str) -> None:
    canvas.set_rate_axis(axes, rates, "layer of gates" if per == "layer" else per)
    (_set_distance_axis if x == "d" else _set_p_axis)(axes, drawn.xs)
    axes.set_xlabel("Code distance d" if x == "d" else marks.p_label(drawn))
    write_names(axes, drawn.names)


def _published(spec: FigureSpec, panel: Panel, own: Sequence[Measurement]) -> list[PublishedPoint]:
    if panel.basis not in ("X", "") or not all(p.rounds and not p.layers for p in own):
        return []
    return [
        point
        for point in published_points()
        if point.source in spec.published
        and (point.family, point.noise) == (panel.family, panel.noise)
        and allows(spec.distances, point.distance)
        and allows(spec.p, point.p)
        and (point.decoder not in names.DECODERS or allows(panel.decoders, point.decoder))
    ]


def _draw_published(axes: Axes, drawn: Drawn, quoted: Sequence[PublishedPoint]) -> None:
    colours = {name.text: name.colour for name in drawn.names}
    spares = style.distance_colours(point.distance for point in quoted)
    for (source, decoder, d), quotes in grouped(
        quoted, lambda point: (point.source, point.decoder, point.distance)
    ).items():
        places, label = [(point.p, point.rate) for point in quotes], f"d = {d}"
        if label not in colours:
            colours[label] = spares[d]
            drawn.names.append(CurveName(label, spares[d], sorted(places, reverse=True)))
        axes.plot(
            *zip(*places, strict=True), **style.published_style(source, decoder, colours[label])
        )
        for place in places:
            drawn.hold(*place)
        name = names.DECODERS.get(decoder, decoder.capitalize())
        drawn.legend[f"{name}, {SOURCES[source]}"] = style.published_style(source, decoder)
        drawn.notes["Crosses are read off published figures."] = None


def _set_distance_axis(axes: Axes, distances: Sequence[float]) -> None:
    low, high = min(distances), max(distances)
    span = max(2, high - low)
    axes.set_xlim(low - 0.06 * span, high + 0.2 * span)
    axes.xaxis.set_major_locator(ticker.FixedLocator(sorted(set(distances)), nbins=12))


def _set_p_axis(axes: Axes, ps: Sequence[float]) -> None:
    span = max(ps) / min(ps)
    axes.set_xscale("log")
    axes.set_xlim(min(ps) / max(1.2, span**0.27), max(ps) * max(1.2, span**0.14))  # names go left
    ticks.number_log_axis(axes.xaxis, ".3g")
