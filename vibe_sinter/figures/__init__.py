"""Figures of the table of points. Checking figure tables does not load matplotlib."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vibe_sinter.figures.spec import FigureSpec, parse_tables

if TYPE_CHECKING:
    from vibe_sinter.analysis.measurements import Measurement
    from vibe_sinter.storage.identity import Identity

__all__ = ["FigureSpec", "draw_figures", "parse_figures"]


def parse_figures(
    tables: Sequence[Mapping[str, Any]], points: Sequence["Identity"] = ()
) -> list[FigureSpec]:
    """Refuses a faulty table, and warns of one that `points` would leave empty or overfill."""
    specs = parse_tables(tables, points)
    if points and specs:
        from vibe_sinter.figures.panels import warn_of_layouts

        warn_of_layouts(specs, points)
    return specs


def draw_figures(
    specs: Sequence[FigureSpec], points: Sequence["Measurement"], folder: Path
) -> list[Path]:
    """Writes each figure to `folder` as NAME.png and NAME.pdf, and returns those paths."""
    from vibe_sinter.figures.files import write_figure

    return [path for spec in specs for path in write_figure(spec, points, folder)]
