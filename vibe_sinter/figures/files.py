"""Draws a figure of any kind and saves it, the same byte for byte each time."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.scaling import kinds
from vibe_sinter.figures import clusters, fonts, footprint, lattice, rates, scaling, tanner
from vibe_sinter.figures.panels import NEEDS, pages_of, panel_of, panels_of
from vibe_sinter.figures.spec import FigureSpec
from vibe_sinter.figures.style import RC_PARAMS

_DRAWINGS = {"lattice": lattice.draw, "tanner": tanner.draw}
_PLOTS = {"rates": rates.draw, "logic": rates.draw, "footprint": footprint.draw}
_PLOTS |= dict.fromkeys(kinds.NEEDS, scaling.draw)
_PNG_DPI = 150


def build_figures(spec: FigureSpec, points: Sequence[Measurement]) -> Iterator[Figure]:
    """One, unless it has too many panels."""
    lacking = sum(panel_of(spec.kind, point) is None for point in filter(spec.selects, points))
    for panels in [{}] if spec.kind in _DRAWINGS else pages_of(spec, panels_of(spec, points)):
        with matplotlib.style.context(RC_PARAMS, after_reset=True):
            if spec.kind in _DRAWINGS:
                figure = _DRAWINGS[spec.kind](spec)
            elif spec.kind == "clusters":
                figure = clusters.draw(spec, panels)
            else:
                left_out = f"Points left out for want of {NEEDS[spec.kind]}: {lacking}."
                figure = _PLOTS[spec.kind](spec, panels, left_out if lacking else "")
            fonts.set_as_plain_text(figure)
        yield figure


def write_figure(spec: FigureSpec, points: Sequence[Measurement], folder: Path) -> list[Path]:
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
