"""Figures of the table of points. Checking figure tables does not load matplotlib."""

from collections.abc import Sequence
from pathlib import Path

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.figures.panels import parse_figures
from vibe_sinter.figures.spec import FigureSpec

__all__ = ["FigureSpec", "draw_figures", "parse_figures"]


def draw_figures(
    specs: Sequence[FigureSpec], points: Sequence[Measurement], folder: Path
) -> list[Path]:
    """Writes each figure to `folder` as NAME.png and NAME.pdf, and returns those paths."""
    from vibe_sinter.figures.files import write_figure

    return [path for spec in specs for path in write_figure(spec, points, folder)]
