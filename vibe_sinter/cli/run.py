"""`vibe-sinter run`: sample experiments, print their rates and draw their figures."""

import argparse
import logging
import math
import sys
from collections.abc import Iterator
from pathlib import Path

from vibe_sinter import running
from vibe_sinter.analysis.loading import read_points
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.cli.studies import add_study_arguments, custom_decoders
from vibe_sinter.cli.text_tables import points_table, say
from vibe_sinter.collection.config.experiment import Experiment
from vibe_sinter.figures.panels import default_figures, why_nothing
from vibe_sinter.figures.spec import parse_tables
from vibe_sinter.storage.folder import Results, select_results
from vibe_sinter.storage.journal import COUNTS_NAME, ESTIMATES_NAME

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument(
        "--time", metavar="T", help="stop sampling after this long, such as 90s, 30m, 1h30m or 2d"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: the CPUs available)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="sample on the workers of this Dask scheduler"
    )
    parser.add_argument("--no-figures", action="store_true", help="do not draw the figures")


def run(arguments: argparse.Namespace) -> int:
    time_limit = math.inf if arguments.time is None else running.parse_duration(arguments.time)
    study = running.load_study(dict.fromkeys(arguments.experiments), custom_decoders(arguments))
    summary, signals = running.sample(
        study.points, arguments.out, time_limit, arguments.workers, arguments.scheduler
    )
    reports = running.failure_reports(summary.failed)
    errors = "".join(f"vibe-sinter: error: {report}\n" for report in reports)
    if signals:
        stopped = f"Stopped. Finished work is in {arguments.out}; run again to resume."
        print(errors + stopped, file=sys.stderr)
        return 128 + signals[0]

    files = [COUNTS_NAME, ESTIMATES_NAME] if summary.results.estimates else [COUNTS_NAME]
    say(points_table(measurements_of(summary.results), intervals=False))
    say(f"\n{summary.points_done} of {len(study.points)} points have met their budgets.")
    say(f"Results: {', '.join(str(arguments.out / name) for name in files)}")
    print(errors, end="", file=sys.stderr)
    if not arguments.no_figures:
        for experiment in study.experiments:
            results = select_results(experiment.points, summary.results)
            for path in draw_experiment(experiment, results, arguments.out / "figures"):
                say(f"Figure: {path}")
    return 1 if summary.failed or summary.lacked_workers else 0


def draw_experiment(experiment: Experiment, results: Results, folder: Path) -> Iterator[Path]:
    """Its own figures, or default ones. Nobody asked for those, so their failure only warns."""
    from vibe_sinter.figures.files import write_figure  # loads matplotlib

    points = read_points(results)
    for spec in parse_tables(experiment.figures, experiment.points):
        yield from write_figure(spec, points, folder)
    if experiment.figures:
        return
    if not (defaults := default_figures(experiment.name, points)):
        _log.warning("%s", why_nothing(experiment.name, points))
    for spec in defaults:
        try:
            yield from write_figure(spec, points, folder)
        except (ValueError, ArithmeticError, OSError) as error:
            _log.warning("Could not draw %s: %s", spec.name, error)
