"""The arguments that `run` and `status` share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from vibe_sinter.collection.experiments.experiment import Experiment
from vibe_sinter.collection.points import Point, distinct_points


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiments",
        nargs="+",
        metavar="EXPERIMENT",
        help="a TOML file, or the name of a bundled experiment such as quick",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out"),
        metavar="DIR",
        help="the folder of results (default: out)",
    )


def all_points(experiments: Sequence[Experiment]) -> tuple[Point, ...]:
    return distinct_points(point for experiment in experiments for point in experiment.points)
