"""The marks for a curve's points: filled if counted, hollow if estimated, arrows for bounds."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.transforms import Transform

from vibe_sinter.analysis.caveats import DISCARDS, broken_assumptions
from vibe_sinter.analysis.measurements import Measurement, Variant, is_surface_code
from vibe_sinter.analysis.published import SOURCES, PublishedPoint
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.figures import names, style
from vibe_sinter.figures.curve_names import CurveName, has_room

MAX_BANDS = 2  # in a panel, unless the figure names its comparison
_IDLE_BOUND = 5  # a lower bound this many times under the trend would only stretch the axis
_WILD_GUESS = 1000  # so would an unreliable estimate this many times under it
_FIRM_FAILURES = 10
_FOOT = 0.03  # of a panel's height

Places = list[tuple[float, float]]


@dataclasses.dataclass
class Numbering:
    """A figure has one legend, so each entry has the same number and look in all its panels."""

    curves: dict[str, int] = dataclasses.field(default_factory=dict)
    lines: dict[str, int] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass
class Drawn:
    """A panel, and what it holds so far, for its frame, its title and the figure's legend.

    Attributes:
        variants: the name of each that the figure has.
        factor: of the likelihood, for intervals.
        compare: the decoders whose curves get bands.
        xs, rates: what the axes must hold.
        notes: sentences for the footnote, which may repeat.
    """

    axes: Axes
    variants: Mapping[Variant, str]
    numbers: Numbering
    factor: float
    compare: Sequence[str] = ()
    title: str = ""
    xs: list[float] = dataclasses.field(default_factory=list)
    rates: list[float] = dataclasses.field(default_factory=list)
    names: list[CurveName] = dataclasses.field(default_factory=list)
    legend: dict[str, style.Style] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)

    def hold(self, x: float, rate: float) -> None:
        self.xs.append(x)
        self.rates.append(rate)

    def interval(self, point: Measurement, per: str) -> Interval:
        return point.rate(None if point.estimated else self.factor, per)

    def has_band(self, point: Measurement, curves: int) -> bool:
        return point.variant.decoder in self.compare if self.compare else curves <= MAX_BANDS


def draw_points(
    drawn: Drawn,
    curve: Sequence[tuple[float, Measurement]],
    line: style.Style,
    per: str,
    beside: Sequence[Measurement] = (),
) -> Places:
    """Draws each (x, point), given in the order in which rates should fall.

    An upper bound must be under the rates before it, and those of smaller codes in `beside`.
    Returns the places of the rates, or failing those, of the bounds.
    """
    axes, colour, lowest = drawn.axes, line["color"], math.inf
    places, bounds = [], []
    for x, point in curve:
        low, best, high = drawn.interval(point, per)
        smaller = (other for other in beside if not point.has_rate and _is_smaller(other, point))
        ceiling = min([lowest, *(other.rate(drawn.factor, per).best for other in smaller)])
        if point.has_rate:
            axes.plot([x, x], [low, high], color=colour, linewidth=0.9, alpha=0.6)
            look = style.ESTIMATED if point.estimated else {"linestyle": ""}
            if not is_firm(point):
                look = style.FAINT
                drawn.legend[f"Under {_FIRM_FAILURES} failures"] = look | {"marker": "o"}
            # Where two codes have the same size and rate, the colour code's marker stays in view.
            axes.plot([x], [best], **(line | look), zorder=3 - 0.1 * is_surface_code(point.family))
            places.append((x, best))
            lowest = min(lowest, best)
            if point.estimated:
                drawn.legend["Estimated, not counted"] = style.ESTIMATED | {"marker": "o"}
                drawn.notes.append("An estimate's bar is its 95% interval.")
        elif point.doubt:
            for end, look, least, most in (
                (low, style.LOWER_BOUND, _next_rate(places) / _IDLE_BOUND, high),
                (high, style.UPPER_BOUND, 0, min(ceiling, 0.5)),
            ):
                if least < end < most:
                    axes.plot([x], [end], color=colour, **look)
                    bounds.append((x, end))
                    drawn.legend["Bound"] = style.BOUND_KEY
            if _next_rate(places) / _WILD_GUESS < best:
                _draw_unreliable(drawn, x, best, line, axes.transData)
                bounds.append((x, best))
            else:
                _draw_unreliable(drawn, x, _FOOT, line, axes.get_xaxis_transform())
                drawn.xs.append(x)
                drawn.notes.append("A ? at the foot of a panel has no usable rate.")
        elif high < ceiling:
            axes.plot([x], [high], color=colour, **style.UPPER_BOUND)
            bounds.append((x, high))
            lowest = high
            drawn.legend["Bound"] = style.BOUND_KEY
        else:
            drawn.notes.append("Upper bounds that say nothing are left out.")
        _note_caveats(drawn, point, per)
    for place in places + bounds:
        drawn.hold(*place)
    return places or bounds


def is_firm(point: Measurement) -> bool:
    """Whether a line may join it to its neighbours."""
    return point.has_rate and (point.estimated or point.errors >= _FIRM_FAILURES)


def _draw_unreliable(drawn: Drawn, x: float, y: float, line: style.Style, frame: Transform) -> None:
    for look in (style.UNRELIABLE, style.QUERY):
        drawn.axes.plot([x], [y], **(line | look), transform=frame, zorder=3)
    drawn.legend["Unreliable estimate"] = style.QUERY
    drawn.notes.append("Unreliable estimates are not fitted.")


def draw_published(
    drawn: Drawn, quote: PublishedPoint, places: Places, colour: str, in_legend: str
) -> str:
    """Draws the published curve that `quote` is on, and returns the name of its decoder."""
    look = style.published_style(quote.source, quote.decoder)
    drawn.axes.plot(*zip(*places, strict=True), color=colour, **look)
    for place in places:
        drawn.hold(*place)
    name = names.DECODERS.get(quote.decoder, quote.decoder.capitalize())
    drawn.legend[f"{name}, {SOURCES[quote.source]}"] = look | {"color": in_legend}
    drawn.notes.append("Crosses are read off published figures.")
    return name


def _is_smaller(other: Measurement, point: Measurement) -> bool:
    is_alike = (other.series, other.p) == (point.series, point.p)
    return other.has_rate and is_alike and (other.distance or 0) < (point.distance or 0)


def _next_rate(places: Places) -> float:
    """Where the curve would come if it repeated its last step."""
    return places[-1][1] ** 2 / places[-2][1] if len(places) > 1 else 0


def _note_caveats(drawn: Drawn, point: Measurement, per: str) -> None:
    if point.variant.outdated:
        decoder = names.DECODERS.get(point.variant.decoder, point.variant.decoder)
        drawn.notes.append(f"Rev {point.variant.revision} is an earlier revision of {decoder}.")
    if point.discards:
        drawn.notes.append(_sentence(DISCARDS))
    if len(point.libraries) > 1:
        drawn.notes.append(f"Some points mix {' and '.join(sorted(point.libraries))}.")
    if (point.observables or 1) > 1 and (point.pieces(per) or 1) > 1:
        drawn.notes.append("Several observables are taken to fail independently.")


def note_assumptions(drawn: Drawn, curve: Sequence[Measurement]) -> None:
    """For a curve that is fitted."""
    drawn.notes += map(_sentence, broken_assumptions(curve))


def _sentence(note: str) -> str:
    return f"On some curves, {note}."


def legend_of(panels: Iterable[Mapping[str, style.Style]]) -> dict[str, style.Style]:
    """The curves, and then the kinds of mark."""
    entries = {label: look for legend in panels for label, look in legend.items()}
    return dict(sorted(entries.items(), key=lambda entry: entry[1].get("linestyle") == ""))


def looks_of(
    axes: Axes, curves: Mapping[style.Key, Measurement], varying: Sequence[str]
) -> dict[style.Key, style.Style]:
    """A colour for each name: the usual one for what varies, unless the panel has it already.

    Among several decoders, each keeps its colour on every circuit, and markers tell those apart.
    """
    if list(varying) == ["d"]:
        by_distance = style.distance_colours(point.distance or 0 for point in curves.values())
        return {name: {"color": by_distance[point.distance or 0]} for name, point in curves.items()}
    by_decoder = "decoder" in varying or not varying

    def hue(name: style.Key) -> object:
        """Equal for the curves that share a colour."""
        point = curves[name]
        if not (by_decoder and "family" in varying):
            return name
        return (
            point.series[1:],
            point.round_rule,
            "p" in varying and point.p,
            "d" in varying and point.distance,
        )

    def wish(point: Measurement) -> str | None:
        if by_decoder:
            return style.DECODER_COLOURS.get(point.variant.decoder)
        return style.FAMILY_COLOURS.get(point.family) if "family" in varying else None

    colours = style.distinct_colours(
        {hue(name): wish(point) for name, point in curves.items()},
        taken=[line.get_color() for line in axes.lines],
        reserved=style.DECODER_COLOURS.values() if by_decoder else (),
    )
    circuits = style.circuit_styles(p.family for p in curves.values() if "family" in varying)
    return {
        name: circuits.get(point.family, {}) | {"color": colours[hue(name)]}
        for name, point in curves.items()
    }


def legend_looks(drawn: Drawn, labels: Sequence[str]) -> dict[str, style.Style]:
    """A look for each, if their names would crowd the panel. Otherwise, empty."""
    distinct = dict.fromkeys(filter(None, labels))
    if has_room(drawn.axes, distinct):
        return {}
    return {label: legend_look(drawn, label) for label in distinct}


def legend_look(drawn: Drawn, label: str) -> style.Style:
    return style.numbered_look(drawn.numbers.curves.setdefault(label, len(drawn.numbers.curves)))
