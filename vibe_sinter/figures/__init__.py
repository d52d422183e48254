"""Figures from result rows. Checking an experiment's figure tables does not load matplotlib."""

from collections.abc import Iterable
from pathlib import Path

import sinter

from vibe_sinter.figures.spec import FigureSpec, parse_figures

__all__ = ["FigureSpec", "draw_figures", "parse_figures"]


def draw_figures(
    specs: Iterable[FigureSpec], rows: Iterable[sinter.TaskStats], folder: Path | str
) -> list[Path]:
    """Writes each figure to `folder` as NAME.png and NAME.pdf, and returns those paths.

    The same rows, in any order, give the same bytes.
    """
    from vibe_sinter.analysis.measurements import measurements_of
    from vibe_sinter.figures.files import write_figure

    points = measurements_of(rows)
    return [path for spec in specs for path in write_figure(spec, points, Path(folder))]
