"""The fits of Λ, of the threshold and across rounds, each drawn over its points."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vibe_sinter.analysis.measurements import Variant, grouped
from vibe_sinter.analysis.rates import RATE_FACTOR
from vibe_sinter.analysis.scaling.kinds import trends_of
from vibe_sinter.analysis.scaling.rounds import Growth
from vibe_sinter.analysis.scaling.threshold import Crossing
from vibe_sinter.analysis.scaling.trend import Trend
from vibe_sinter.figures import canvas, marks, names, rates, style, ticks
from vibe_sinter.figures.curve_names import CurveName, has_room, write_names
from vibe_sinter.figures.marks import Drawn
from vibe_sinter.figures.panels import Panels
from vibe_sinter.figures.spec import FigureSpec

_REACH = 1.5  # a threshold's figure shows p up to this factor beyond those that were fitted
_LINEAR_RANGE = 12  # values within this factor of each other get a linear axis


def draw(spec: FigureSpec, panels: Panels, left_out: str) -> Figure:
    variants = names.variant_names(point.variant for own in panels.values() for point in own)
    figure, grid = canvas.panel_grid(spec.title, len(panels))
    contents, numbers = [], marks.Numbering()
    for axes, own in zip(grid, panels.values(), strict=True):
        trends = trends_of(spec.kind, own, spec.per)
        contents.append(drawn := draw_trends(axes, trends, variants, numbers))
        if drawn.xs:
            finish(axes, drawn, trends[0])
        else:
            canvas.mark_empty(axes, left_out or "Nothing to fit yet")
    canvas.set_titles(grid, [d.title or p.title for d, p in zip(contents, panels, strict=True)])
    legend = marks.legend_of(contents)
    canvas.add_legend(figure, legend, marks.footnote(contents, RATE_FACTOR, left_out))
    return figure


def draw_trends(
    axes: Axes, trends: Sequence[Trend], variants: Mapping[Variant, str], numbers: marks.Numbering
) -> Drawn:
    """All are of one kind. Each is labelled by what sets it apart, and by its number."""
    traits = [names.trend_traits(trend, variants) for trend in trends]
    varying = names.varying(traits)
    labels = [
        names.joined(*(own[key] for key in varying), _caption(trend))
        for own, trend in zip(traits, trends, strict=True)
    ]
    drawn = Drawn(
        names.joined(*(t for own in traits[:1] for k, t in own.items() if k not in varying))
    )
    looks = marks.looks_of(axes, dict(enumerate(each.points[0] for each in trends)), varying)
    is_crowded = not has_room(axes, labels)
    for place, (trend, label) in enumerate(zip(trends, labels, strict=True)):
        if isinstance(trend, Crossing):
            _draw_crossing(axes, drawn, trend, look := style.numbered_style(place))
            if varying:
                drawn.legend[label] = look
            else:
                drawn.title = names.joined(drawn.title, label)
        elif is_crowded or isinstance(trend, Growth):  # whose label is long
            look = drawn.legend[label] = style.numbered_look(marks.number_of(label, numbers.curves))
            _draw_line(axes, drawn, trend, look | {"label": label})
        else:
            look = style.numbered_style(0) | looks[place] | {"label": label}
            if places := _draw_line(axes, drawn, trend, look):
                drawn.names.append(CurveName(label, look["color"], places))
        drawn.notes["Numbers have 95% intervals."] = None
        marks.note_assumptions(drawn, trend.points)
    return drawn


def _caption(trend: Trend) -> str:
    return names.joined(trend.summary or "no fit", "steps disagree" * (trend.steps_agree is False))


def _draw_line(
    axes: Axes, drawn: Drawn, trend: Trend, look: style.Style
) -> list[tuple[float, float]]:
    """Returns the places of its points."""
    is_growth = isinstance(trend, Growth)
    at = [(trend.size_of(point), point) for point in trend.points]
    at.sort(key=lambda pair: pair[0], reverse=is_growth)
    per = "shot" if is_growth else trend.per
    places = marks.draw_points(axes, drawn, at, look | {"label": None}, RATE_FACTOR, per)
    if trend.fitted:
        fewest, *_, most = trend.sizes(trend.fitted.points)
        sizes = np.geomspace(fewest, most, 32)
        axes.plot(sizes, trend.fitted.rates(sizes), **style.changed(look, marker=""))
    return sorted(places)


def _draw_crossing(axes: Axes, drawn: Drawn, trend: Trend, look: style.Style) -> None:
    shown = trend.points
    if trend.fitted:
        ps = [point.p or 0 for point in trend.fitted.points]
        shown = [p for p in shown if min(ps) / _REACH <= (p.p or 0) <= max(ps) * _REACH]
    if len(shown) < len(trend.points):
        drawn.notes["Points far from the crossing are left out."] = None
    curves = grouped(shown, trend.size_of)
    colours, named = style.distance_colours(curves), {name.text for name in drawn.names}
    fitted = grouped(trend.fitted.points if trend.fitted else (), trend.size_of)
    for distance, own in sorted(curves.items()):
        line = look | {"color": colours[distance]}
        at = sorted(((point.p or 0, point) for point in own), key=lambda pair: -pair[0])
        places = marks.draw_points(axes, drawn, at, line, RATE_FACTOR, trend.per)
        if trend.fitted and distance in fitted:
            sampled = [point.p or 0 for point in fitted[distance]]
            along = np.geomspace(min(sampled), max(sampled), 32)
            axes.plot(along, trend.fitted.rates(distance, along), **style.changed(line, marker=""))
        if places and (name := f"d = {distance}") not in named:
            drawn.names.append(CurveName(name, colours[distance], places))
    if trend.fitted:
        low, best, high = trend.value
        axes.axvspan(low, high, color=style.INK, alpha=style.BAND_ALPHA, lw=0)
        axes.axvline(best, color=style.INK, linewidth=0.7, linestyle=look["linestyle"])


def finish(axes: Axes, drawn: Drawn, trend: Trend) -> None:
    """`trend` is any of those that were drawn."""
    if not isinstance(trend, Growth | Crossing):
        rates.finish(axes, drawn, drawn.rates, "d", trend.per)
        return
    is_growth = isinstance(trend, Growth)
    canvas.set_rate_axis(axes, drawn.rates, "shot" if is_growth else trend.per)
    if drawn.rates and max(drawn.rates) < _LINEAR_RANGE * min(drawn.rates):
        axes.set_yscale("linear")
        axes.set_ylim(0, 1.15 * max(drawn.rates))
    low, high = min(drawn.xs), max(drawn.xs)
    margin = max(1.01, (high / low) ** 0.05)
    if is_growth and axes.get_yscale() == "linear":
        axes.set_xlim(0, 1.1 * high)
    else:
        axes.set_xscale("log")
        axes.set_xlim(low / margin**3, high * margin)  # with room for names
        ticks.number_log_axis(axes.xaxis, ".4g")
    if is_growth and (high < 5 * low or axes.get_xscale() == "linear"):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True))
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.set_xlabel("Rounds" if is_growth else marks.p_label(drawn))
    write_names(axes, drawn.names)
