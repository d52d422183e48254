"""Logical against physical error rate: a panel for each circuit, a colour for each distance."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vibe_sinter.analysis.measurements import Measurement, grouped
from vibe_sinter.analysis.published import SOURCES, PublishedPoint, published_points
from vibe_sinter.analysis.rates import RATE_FACTOR
from vibe_sinter.figures import canvas, names, style
from vibe_sinter.figures.spec import FigureSpec, allows

_BAND_FAILURES = 10  # with fewer, a band would wash over every other curve, so a bar is drawn


class _Panel(NamedTuple):
    family: str
    noise: str
    basis: str = ""
    round_rule: str = ""
    decoders: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return names.joined(
            names.family_name(self.family),
            names.noise_name(self.noise),
            names.memory_name(self.basis, self.round_rule),
        )


def draw(spec: FigureSpec, points: Sequence[Measurement]) -> Figure:
    drawable = [point for point in points if point.p]
    panels = _panels(spec, drawable)
    published = {panel: _published(spec, panel, own) for panel, own in panels.items()}
    quoted = [point for own in published.values() for point in own]
    distances = {point.distance or 0 for point in drawable} | {point.distance for point in quoted}
    colours = style.distance_colours(distances)
    variants = names.variant_names(point.variant for point in drawable)
    lines = style.variant_styles(variants)

    titles = [panel.title for panel in panels]
    figure, grid = canvas.panel_grid(spec.title, titles, columns=len(spec.side_by_side))
    # One range of rates for every panel, so that they can be compared by eye.
    rates = [point.rate for point in quoted]
    rates += [rate.best or rate.high for rate in (point.rate() for point in drawable)]
    for axes, (panel, own) in zip(grid, panels.items(), strict=True):
        for (d, variant), curve in grouped(own, lambda p: (p.distance or 0, p.variant)).items():
            _draw_curve(axes, curve, lines[variant] | {"color": colours[d]})
        for (source, decoder, d), quotes in grouped(
            published[panel], lambda p: (p.source, p.decoder, p.distance)
        ).items():
            line = style.published_style(source, decoder, colours[d])
            axes.plot([p.p for p in quotes], [p.rate for p in quotes], **line)
        if not own and not published[panel]:
            canvas.mark_empty(axes)
            continue
        canvas.set_rate_axis(axes, rates, "shot" if own and not panel.round_rule else "round")
        _set_p_axis(axes, [p.p or 0 for p in own] + [p.p for p in published[panel]])

    legend = {f"d = {d}": {"color": colours[d], "linewidth": 4} for d in sorted(distances) if d}
    legend |= {name: lines[variant] for variant, name in variants.items()}
    for point in quoted:
        label = f"{names.DECODERS.get(point.decoder, point.decoder.capitalize())}, "
        legend[label + SOURCES[point.source]] = style.published_style(point.source, point.decoder)
    if any(point.errors == 0 for point in drawable):
        legend["No failures: upper bound"] = style.UPPER_BOUND_KEY
    note = canvas.interval_note(RATE_FACTOR)
    if quoted:
        note += " Large hollow markers are read off published figures."
    note += canvas.left_out_note(len(points) - len(drawable), "a 'p' above zero")
    canvas.add_legend(figure, legend, note)
    return figure


def _panels(spec: FigureSpec, points: Sequence[Measurement]) -> dict[_Panel, list[Measurement]]:
    """The points by panel. A circuit that the figure names keeps its panel even with no data."""
    panels = grouped(points, lambda p: _Panel(p.family, p.noise, p.basis, p.round_rule))
    for circuit in itertools.product(spec.families, spec.noise):
        if not any(panel[:2] == circuit for panel in panels):
            panels[_Panel(*circuit)] = []
    order = sorted(
        panels or [_Panel("", "")],
        key=lambda panel: (
            names.rank(spec.families or names.FAMILIES, panel.family),
            names.rank(spec.noise, panel.noise),
            panel,
        ),
    )
    return {
        panel._replace(decoders=decoders): [
            point for point in panels.get(panel, []) if allows(decoders, point.variant.decoder)
        ]
        for panel in order
        for decoders in spec.side_by_side or [()]
    }


def _published(spec: FigureSpec, panel: _Panel, own: Sequence[Measurement]) -> list[PublishedPoint]:
    if not spec.published or (own and not panel.round_rule) or panel.basis not in ("X", ""):
        return []
    return [
        point
        for point in published_points()
        if point.source in spec.published
        and (point.family, point.noise) == panel[:2]
        and allows(spec.distances, point.distance)
        and allows(spec.p, point.p)
        and (point.decoder not in names.DECODERS or allows(panel.decoders, point.decoder))
    ]


def _draw_curve(axes: Axes, curve: Sequence[Measurement], line: style.Style) -> None:
    colour = line["color"]
    rates = {point: point.rate() for point in curve}
    measured = [point for point in curve if point.errors]
    axes.plot([p.p or 0 for p in measured], [rates[p].best for p in measured], **line)
    for plenty, group in itertools.groupby(curve, lambda point: point.errors >= _BAND_FAILURES):
        run = [(point.p or 0, *rates[point]) for point in group]
        if plenty and len(run) > 1:
            ps, lows, _, highs = zip(*run, strict=True)
            axes.fill_between(ps, lows, highs, color=colour, alpha=style.BAND_ALPHA, linewidth=0)
            continue
        for p, low, best, high in run:
            if best:
                canvas.draw_interval(axes, p, low, high, colour)
            else:
                canvas.draw_upper_bound(axes, p, high, line)


def _set_p_axis(axes: Axes, ps: Sequence[float]) -> None:
    low, high = min(ps) / 1.2, max(ps) * 1.3
    axes.set_xscale("log")
    axes.set_xlim(low, high)
    if high / low < 5:  # too narrow to be sure of holding two round numbers
        sampled = sorted(set(ps))
        axes.xaxis.set_major_locator(ticker.FixedLocator(sampled, nbins=5))
    else:
        axes.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,))
        )
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:.3g}")
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set_xlabel("Physical error rate p")
