"""`vibe-sinter run`: sample experiments, print their rates and draw their figures."""

import argparse
import contextlib
import math
import sys

from vibe_sinter import running
from vibe_sinter.cli.studies import add_study_arguments, custom_decoders
from vibe_sinter.cli.text_tables import rate_table
from vibe_sinter.figures import draw_experiment
from vibe_sinter.storage.folder import select_results
from vibe_sinter.storage.journal import COUNTS_NAME, ESTIMATES_NAME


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
    _say(rate_table(summary.results))
    _say(f"\n{summary.points_done} of {len(study.points)} points have met their budgets.")
    _say(f"Results: {', '.join(str(arguments.out / name) for name in files)}")
    print(errors, end="", file=sys.stderr)
    if not arguments.no_figures:
        for experiment in study.experiments:
            results = select_results(experiment.points, summary.results)
            for path in draw_experiment(experiment, results, arguments.out / "figures"):
                _say(f"Figure: {path}")
    return 1 if summary.failed or summary.lacked_workers else 0


def _say(text: str) -> None:
    with contextlib.suppress(BrokenPipeError):  # `| head` still wants the figures drawn
        print(text, flush=True)
