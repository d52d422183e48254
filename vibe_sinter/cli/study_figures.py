"""The checks on experiments' figures that `run` and `plot` share."""

import collections
from collections.abc import Iterable

from vibe_sinter.collection.experiments.experiment import Experiment
from vibe_sinter.collection.experiments.toml_values import located
from vibe_sinter.figures import FigureSpec, parse_figures


def figures_of(experiment: Experiment) -> list[FigureSpec]:
    with located(experiment.name):
        return parse_figures(experiment.figures, experiment.points)


def check_names_differ(specs: Iterable[FigureSpec]) -> None:
    for name, count in collections.Counter(spec.name.lower() for spec in specs).items():
        if count > 1:
            raise ValueError(f"Two figures are named {name!r}, so one would overwrite the other.")
