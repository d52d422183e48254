"""The error of the kept shots against the attempts for each, with a curve for each point."""

import dataclasses
import re
from collections.abc import Sequence

from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.postselection import FIRM_FAILURES, Cut, cuts_of
from vibe_sinter.analysis.published import SOURCES, published_cuts
from vibe_sinter.analysis.rates import binomial_interval
from vibe_sinter.figures import canvas, marks, names, style, ticks
from vibe_sinter.figures.curve_names import CurveName, write_names
from vibe_sinter.figures.marks import Drawn, Places
from vibe_sinter.figures.panels import Panel, Panels
from vibe_sinter.figures.spec import FigureSpec

_SETTING = re.compile(r" \(count_confidences=true\)|count_confidences=true, ")  # all curves have it
_MOST_ATTEMPTS = 4  # times those of the first cut; later cuts keep only a few unusual shots


def draw(spec: FigureSpec, panels: Panels, contents: Sequence[Drawn]) -> None:
    for drawn, (panel, own) in zip(contents, panels.items(), strict=True):
        draw_curves(drawn, own)
        _draw_published(drawn, spec, panel)
        finish(drawn)


def draw_curves(drawn: Drawn, points: Sequence[Measurement]) -> None:
    traits = [_traits(drawn, point) for point in points]
    varying = names.varying(traits)
    labels = [names.joined(*(own[key] for key in varying)) for own in traits]
    taken = [line.get_color() for line in drawn.axes.lines]
    colours = style.distinct_colours(dict.fromkeys(labels), taken)
    in_legend = marks.legend_looks(drawn, labels)
    drawn.title = names.title(traits, varying)
    for point, label in zip(points, labels, strict=True):
        look = in_legend.get(label) or {"marker": "o", "markersize": 4, "color": colours[label]}
        places = _draw_cuts(drawn, cuts_of(point), look, label)
        if label in in_legend:
            drawn.legend[label] = look
        elif label:
            drawn.names.append(CurveName(label, look["color"], places))


def _traits(drawn: Drawn, point: Measurement) -> dict[str, str]:
    rounds = point.layer_rounds if point.logic else point.rounds
    own = names.traits(dataclasses.replace(point, round_rule=str(rounds or "")), drawn.variants)
    decoder = _SETTING.sub("", own["decoder"])
    return own | {"decoder": decoder, "twin": point.twin}


def _draw_cuts(drawn: Drawn, cuts: Sequence[Cut], look: style.Style, label: str) -> Places:
    """Up to the first cut with no failure, which is an upper bound."""
    axes, places, firm = drawn.axes, [], []
    for cut in cuts:
        x = cut.attempts
        low, best, high = binomial_interval(cut.failures, cut.kept, drawn.factor)
        if x > _MOST_ATTEMPTS * cuts[0].attempts:
            break
        places.append((x, best or high))
        drawn.hold(*places[-1])
        if not cut.failures:
            axes.plot([x], [high], color=look["color"], **style.UPPER_BOUND)
            drawn.legend["Bound"] = style.BOUND_KEY
            break
        axes.plot([x, x], [low, high], color=look["color"], linewidth=0.9, alpha=0.6)
        if cut.failures >= FIRM_FAILURES:
            firm.append((x, best))
        else:
            axes.plot([x], [best], **(look | style.FAINT))
            drawn.legend[f"Under {FIRM_FAILURES} failures"] = style.FAINT | {"marker": "o"}
    if firm:
        axes.plot(*zip(*firm, strict=True), label=label, **look)
    drawn.notes.append(
        "Each point is a cut on the confidence, on the same shots as its neighbours."
    )
    return places


def _draw_published(drawn: Drawn, spec: FigureSpec, panel: Panel) -> None:
    quoted = [
        quote
        for quote in published_cuts()
        if quote.source in spec.published and (quote.noise, quote.p) == (panel.noise, panel.p)
    ]
    by_protocol = grouped(quoted, lambda quote: (quote.source, quote.protocol))
    for ((source, protocol), quotes), marker in zip(by_protocol.items(), "x+12", strict=False):
        look = style.changed(style.published_style(source, ""), marker=marker, color=style.INK)
        places = [(quote.attempts, quote.rate) for quote in quotes]
        drawn.axes.plot(*zip(*places, strict=True), **look)
        for place in places:
            drawn.hold(*place)
        drawn.legend[f"{protocol}, {SOURCES[source]}"] = look
        drawn.notes.append("Crosses are published counts.")


def finish(drawn: Drawn) -> None:
    """Frames a panel that holds anything."""
    if not drawn.xs:
        return
    axes, low, high = drawn.axes, min(drawn.xs), max(drawn.xs)
    canvas.set_rate_axis(axes, drawn.rates, "kept shot")
    margin = max(1.01, (high / low) ** 0.1)
    axes.set_xscale("log")
    axes.set_xlim(low / margin, high * margin)
    ticks.number_log_axis(axes.xaxis, ".4g")
    axes.set_xlabel("Attempts for each kept shot")
    write_names(axes, drawn.names)
