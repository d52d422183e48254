"""Draws a figure of any kind and saves it, small and the same byte for byte each time."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.figures import clusters, footprint, lattice, rates, tanner
from vibe_sinter.figures.spec import FigureSpec
from vibe_sinter.figures.style import RC_PARAMS

_DRAWERS: dict[str, Callable[[FigureSpec, Sequence[Measurement]], Figure]] = {
    "rates": rates.draw,
    "footprint": footprint.draw,
    "clusters": clusters.draw,
    "lattice": lattice.draw,
    "tanner": tanner.draw,
}
_PNG_DPI = 170
_EXACT_COLOURS = 80


def build_figure(spec: FigureSpec, points: Sequence[Measurement]) -> Figure:
    with matplotlib.style.context(RC_PARAMS, after_reset=True):
        return _DRAWERS[spec.kind](spec, [point for point in points if spec.selects(point)])


def write_figure(spec: FigureSpec, points: Sequence[Measurement], folder: Path) -> list[Path]:
    figure = build_figure(spec, points)
    full_colour, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.style.context(RC_PARAMS, after_reset=True):
        figure.savefig(full_colour, format="tiff", dpi=_PNG_DPI)
        figure.set_layout_engine("none")  # the PDF reuses the layout, which is most of the cost
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})

    folder.mkdir(parents=True, exist_ok=True)
    png_path, pdf_path = folder / f"{spec.name}.png", folder / f"{spec.name}.pdf"
    _with_palette(Image.open(full_colour).convert("RGB")).save(png_path, dpi=(_PNG_DPI, _PNG_DPI))
    pdf_path.write_bytes(pdf.getvalue())
    return [png_path, pdf_path]


def _with_palette(image: Image.Image) -> Image.Image:
    """A third of the size. Pale bands differ so little that they need their exact colours."""
    spread = 256 - _EXACT_COLOURS  # these cover the rest, thin lines included
    reduced = image.quantize(spread, Image.Quantize.MAXCOVERAGE, kmeans=2000)
    palette = np.resize(np.array(reduced.getpalette(), np.uint8), (256, 3))
    indices = np.array(reduced)
    pixels = np.asarray(image.convert("RGBA")).view("<u4")[..., 0]
    colours, counts = np.unique(pixels, return_counts=True)
    commonest = colours[np.argsort(-counts, kind="stable")[:_EXACT_COLOURS]]
    for index, colour in enumerate(commonest, start=spread):
        indices[pixels == colour] = index
        palette[index] = list(int(colour).to_bytes(4, "little")[:3])
    result = Image.fromarray(indices)
    result.putpalette(palette.tobytes())
    return result
