"""The fits of Λ, of the threshold and across rounds, each drawn over its points."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker

from vibe_sinter.analysis.measurements import grouped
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


def draw(spec: FigureSpec, panels: Panels, contents: Sequence[Drawn]) -> None:
    for drawn, own in zip(contents, panels.values(), strict=True):
        draw_trends(drawn, trends_of(spec.kind, own, spec.per))


def draw_trends(drawn: Drawn, trends: Sequence[Trend]) -> None:
    """All are of one kind. Each is labelled by what sets it apart, and by its number."""
    traits = [names.trend_traits(trend, drawn.variants) for trend in trends]
    varying = names.varying(traits)
    labels = [
        names.joined(*(own[key] for key in varying), _caption(trend))
        for own, trend in zip(traits, trends, strict=True)
    ]
    drawn.title = names.title(traits, varying)
    looks = marks.looks_of(drawn.axes, dict(enumerate(each.points[0] for each in trends)), varying)
    is_crowded = not has_room(drawn.axes, labels)
    for place, (trend, label) in enumerate(zip(trends, labels, strict=True)):
        if isinstance(trend, Crossing):
            _draw_crossing(drawn, trend, look := style.numbered_style(place))
            if varying:
                drawn.legend[label] = look
            else:
                drawn.title = names.joined(drawn.title, label)
        elif is_crowded or isinstance(trend, Growth):  # whose label is long
            look = drawn.legend[label] = marks.legend_look(drawn, label)
            _draw_line(drawn, trend, look | {"label": label})
        else:
            look = style.numbered_style(0) | looks[place] | {"label": label}
            if places := _draw_line(drawn, trend, look):
                drawn.names.append(CurveName(label, look["color"], places))
        drawn.notes.append("Numbers have 95% intervals.")
        marks.note_assumptions(drawn, trend.points)
    if drawn.xs:
        _finish(drawn, trends[0])


def _caption(trend: Trend) -> str:
    return names.joined(trend.summary or "no fit", "steps disagree" * (trend.steps_agree is False))


def _draw_line(drawn: Drawn, trend: Trend, look: style.Style) -> marks.Places:
    """Returns the places of its points."""
    is_growth = isinstance(trend, Growth)
    at = [(trend.size_of(point), point) for point in trend.points]
    at.sort(key=lambda pair: pair[0], reverse=is_growth)
    per = "shot" if is_growth else trend.per
    places = marks.draw_points(drawn, at, look | {"label": None}, per)
    if trend.fitted:
        fewest, *_, most = trend.sizes(trend.fitted.points)
        sizes = np.geomspace(fewest, most, 32)
        drawn.axes.plot(sizes, trend.fitted.rates(sizes), **style.changed(look, marker=""))
    return sorted(places)


def _draw_crossing(drawn: Drawn, trend: Trend, look: style.Style) -> None:
    axes, shown = drawn.axes, trend.points
    if trend.fitted:
        ps = [point.p or 0 for point in trend.fitted.points]
        shown = [p for p in shown if min(ps) / _REACH <= (p.p or 0) <= max(ps) * _REACH]
    if len(shown) < len(trend.points):
        drawn.notes.append("Points far from the crossing are left out.")
    curves = grouped(shown, trend.size_of)
    colours, named = style.distance_colours(curves), {name.text for name in drawn.names}
    fitted = grouped(trend.fitted.points if trend.fitted else (), trend.size_of)
    for distance, own in sorted(curves.items()):
        line = look | {"color": colours[distance]}
        at = sorted(((point.p or 0, point) for point in own), key=lambda pair: -pair[0])
        places = marks.draw_points(drawn, at, line, trend.per)
        if trend.fitted and distance in fitted:
            sampled = [point.p or 0 for point in fitted[distance]]
            along = np.geomspace(min(sampled), max(sampled), 32)
            axes.plot(along, trend.fitted.rates(distance, along), **style.changed(line, marker=""))
        if places and (name := f"d = {distance}") not in named:
            drawn.names.append(CurveName(name, colours[distance], places))
    if trend.fitted:
        low, best, high = trend.value
        axes.axvspan(low, high, color=style.INK, **style.BAND)
        axes.axvline(best, color=style.INK, linewidth=0.7, linestyle=look["linestyle"])


def _finish(drawn: Drawn, trend: Trend) -> None:
    """`trend` is any of those that were drawn."""
    if not isinstance(trend, Growth | Crossing):
        rates.finish(drawn, drawn.rates, "d", trend.per)
        return
    axes, is_growth = drawn.axes, isinstance(trend, Growth)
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
    axes.set_xlabel("Rounds" if is_growth else names.p_label(high))
    write_names(axes, drawn.names)
