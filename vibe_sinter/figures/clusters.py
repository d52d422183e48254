"""LSD calls and their largest clusters: a panel for each circuit, a column for each decoder."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vibe_sinter.analysis.clusters import Clusters, clusters_of
from vibe_sinter.figures import canvas, names, style, ticks
from vibe_sinter.figures.panels import Panels
from vibe_sinter.figures.spec import FigureSpec

_MAX_DOTS = 2000
_MEAN: style.Style = {"linewidth": 2}
_PERCENTILE: style.Style = {"linewidth": 0.8}


def draw(spec: FigureSpec, panels: Panels) -> Figure:
    counted = {p: clusters for own in panels.values() for p in own if (clusters := clusters_of(p))}
    colours = style.distinct_colours(
        {point.variant: style.DECODER_COLOURS.get(point.variant.decoder) for point in counted}
    )
    variants = names.variant_names(point.variant for point in counted)
    lines = style.variant_styles(variants)

    figure, grid = canvas.panel_grid(spec.title, len(panels))
    canvas.set_titles(grid, [panel.title for panel in panels])
    for axes, own in zip(grid, panels.values(), strict=True):
        if not own:
            canvas.mark_empty(axes, "No LSD calls counted yet: set count_clusters = true")
            continue
        own.sort(key=lambda point: list(variants).index(point.variant))
        labels = []
        for place, point in enumerate(own):
            clusters = counted[point]
            marker = lines[point.variant]["marker"]
            _draw_column(axes, place, clusters, colours[point.variant], marker)
            name = variants[point.variant].removesuffix(" (count_clusters=true)")
            name = canvas.wrapped(name, 4 / len(own))
            labels.append(
                f"{name}\n{clusters.calls:,} calls in {clusters.shots:,} shots\n"
                f"mean {clusters.mean:.0f}, largest {max(clusters.sizes):,}"
            )
        axes.set_xticks(range(len(own)), labels)
        axes.set_xlim(-0.6, len(own) - 0.4)
        axes.set_yscale("log")
        axes.set_ylim(0.8, max(12, 1.5 * max(max(counted[point].sizes) for point in own)))
        ticks.number_log_axis(axes.yaxis, ",.10g")
        axes.set_ylabel("Error mechanisms in the largest cluster")
        axes.grid(True, axis="y")

    note = "A point is a shot on which LSD ran."
    if any(clusters.calls > _MAX_DOTS for clusters in counted.values()):
        note += f" Longer columns are thinned evenly to {_MAX_DOTS:,} points."
    canvas.add_legend(figure, {"Mean over calls": _MEAN, "95th percentile": _PERCENTILE}, note)
    return figure


def _draw_column(axes: Axes, place: int, clusters: Clusters, colour: str, marker: str) -> None:
    ranks = np.linspace(1, clusters.calls, min(clusters.calls, _MAX_DOTS)).round()
    totals = np.cumsum(list(clusters.sizes.values()))
    sizes = np.array(list(clusters.sizes))[np.searchsorted(totals, ranks)]
    # Steps of the golden ratio spread the points evenly, with no random numbers.
    across = (np.arange(len(sizes)) * 0.6180339887) % 1 - 0.5
    dots: style.Style = {"marker": marker, "markersize": 3, "markeredgewidth": 0, "alpha": 0.55}
    axes.plot(place + 0.7 * across, sizes, linestyle="", color=colour, **dots)
    for level, look in ((clusters.mean, _MEAN), (clusters.quantile(0.95), _PERCENTILE)):
        axes.plot([place - 0.42, place + 0.42], [level, level], color=style.INK, **look)
