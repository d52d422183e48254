"""Draws a figure of any kind and saves it, the same byte for byte each time."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import FOOTPRINT_FACTOR, RATE_FACTOR
from vibe_sinter.analysis.scaling import kinds
from vibe_sinter.figures import (
    canvas,
    clusters,
    codes,
    fonts,
    footprint,
    marks,
    names,
    postselection,
    rates,
    scaling,
)
from vibe_sinter.figures.panels import NEEDS, Panels, pages_of, panel_of, panels_of
from vibe_sinter.figures.spec import FigureSpec
from vibe_sinter.figures.style import RC_PARAMS

_DRAWINGS = {"lattice": codes.draw_lattice, "tanner": codes.draw_tanner}
_PLOTS = {"footprint": footprint.draw, "postselection": postselection.draw}
_PLOTS |= dict.fromkeys(rates.X_OF_KIND, rates.draw)
_PLOTS |= dict.fromkeys(kinds.NEEDS, scaling.draw)
_PNG_DPI = 150


def build_figures(spec: FigureSpec, points: Sequence[Measurement]) -> Iterator[Figure]:
    """One, unless it has too many panels."""
    points = spec.chosen(points)
    lacking = sum(panel_of(spec.kind, point) is None for point in points)
    for panels in [{}] if spec.kind in _DRAWINGS else pages_of(spec, panels_of(spec, points)):
        with matplotlib.style.context(RC_PARAMS, after_reset=True):
            if spec.kind in _DRAWINGS:
                figure = _DRAWINGS[spec.kind](spec)
            elif spec.kind == "clusters":
                figure = clusters.draw(spec, panels)
            else:
                left_out = f"Points left out for want of {NEEDS[spec.kind]}: {lacking}."
                figure = _plot(spec, panels, left_out if lacking else "")
            fonts.set_as_plain_text(figure)
        yield figure


def _plot(spec: FigureSpec, panels: Panels, left_out: str) -> Figure:
    """The panels, their titles, and the legend and footnote that they share."""
    variants = names.variant_names(point.variant for own in panels.values() for point in own)
    figure, grid = canvas.panel_grid(spec.title, len(panels), len(spec.side_by_side))
    numbers = marks.Numbering()
    factor = FOOTPRINT_FACTOR if spec.kind == "footprint" else RATE_FACTOR
    contents = [marks.Drawn(axes, variants, numbers, factor, spec.compare) for axes in grid]
    _PLOTS[spec.kind](spec, panels, contents)
    why_empty = left_out or ("Nothing to fit yet" if spec.kind in kinds.NEEDS else "No data yet")
    for drawn in contents:
        if not drawn.xs:
            canvas.mark_empty(drawn.axes, why_empty)
    canvas.set_titles(grid, [d.title or p.title for d, p in zip(contents, panels, strict=True)])
    notes = dict.fromkeys(note for drawn in contents for note in drawn.notes)
    intervals = f"Bars: likelihood within a factor of {factor:,.0f} of the best."
    legend = marks.legend_of(drawn.legend for drawn in contents)
    canvas.add_legend(figure, legend, " ".join([intervals, *notes, left_out]).strip())
    return figure


def write_figure(spec: FigureSpec, points: Sequence[Measurement], folder: Path) -> list[Path]:
    """Writes it to `folder` as NAME.png and NAME.pdf, and returns those paths."""
    paths = []
    for page, figure in enumerate(build_figures(spec, points), start=1):
        png, pdf = io.BytesIO(), io.BytesIO()
        with matplotlib.style.context(RC_PARAMS, after_reset=True), fonts.without_glyph_warnings():
            figure.savefig(png, format="png", dpi=_PNG_DPI)
            figure.set_layout_engine("none")  # the PDF reuses the layout, which is most of the cost
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        folder.mkdir(parents=True, exist_ok=True)
        name = spec.name if page == 1 else f"{spec.name}+{page}"  # no figure's own name has a "+"
        for suffix, content in ((".png", png), (".pdf", pdf)):
            paths.append(folder / (name + suffix))
            paths[-1].write_bytes(content.getvalue())
    return paths
