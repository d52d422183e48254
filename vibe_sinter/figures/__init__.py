"""Figures of the table of points. Checking figure tables does not load matplotlib."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vibe_sinter.figures.spec import FigureSpec, parse_tables

if TYPE_CHECKING:
    from vibe_sinter.analysis.measurements import Measurement
    from vibe_sinter.collection.config.experiment import Experiment
    from vibe_sinter.collection.points import Point
    from vibe_sinter.storage.folder import Results

__all__ = ["FigureSpec", "draw_experiment", "draw_figures", "parse_figures"]

_log = logging.getLogger(__name__)


def parse_figures(
    tables: Sequence[Mapping[str, Any]], points: Sequence["Point"] = ()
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


def draw_experiment(experiment: "Experiment", results: "Results", folder: Path) -> Iterator[Path]:
    """Its own figures, or default ones. Nobody asked for those, so their failure only warns."""
    from vibe_sinter.analysis.sources import read_points
    from vibe_sinter.figures.defaults import default_figures, why_footprint_is_missing, why_nothing

    points = read_points(results)
    for spec in parse_tables(experiment.figures, experiment.points):
        yield from draw_figures([spec], points, folder)
    if experiment.figures:
        return
    if missing := why_footprint_is_missing(experiment.name, points):
        _log.warning("%s", missing)
    if not (defaults := default_figures(experiment.name, points)):
        _log.warning("%s", why_nothing(experiment.name, points))
    for spec in defaults:
        try:
            yield from draw_figures([spec], points, folder)
        except (ValueError, ArithmeticError, OSError) as error:
            _log.warning("Could not draw %s: %s", spec.name, error)
