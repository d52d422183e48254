"""`vibe-sinter run`: sample experiments, print their rates and draw their figures."""

import argparse
import collections
import contextlib
import math
import re
import signal
import sys
from collections.abc import Iterator

from vibe_sinter.checks import check_integer
from vibe_sinter.cli.progress import ProgressLine
from vibe_sinter.cli.studies import add_study_arguments, all_points
from vibe_sinter.cli.study_figures import check_names_differ, figures_of
from vibe_sinter.cli.tables import rate_table
from vibe_sinter.collection.experiments.experiment import load_experiment
from vibe_sinter.collection.points import Point
from vibe_sinter.collection.sampling.batches import Pool
from vibe_sinter.collection.sampling.dask_pool import DaskPool
from vibe_sinter.collection.sampling.local_pool import LocalPool, available_cpus
from vibe_sinter.collection.sampling.runner import collect
from vibe_sinter.collection.storage.journal import FILE_NAME
from vibe_sinter.collection.storage.results import select_rows
from vibe_sinter.figures import draw_figures
from vibe_sinter.figures.defaults import default_figures

MAX_WORKERS = 1024
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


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
    time_limit = math.inf if arguments.time is None else parse_duration(arguments.time)
    experiments = [load_experiment(name) for name in dict.fromkeys(arguments.experiments)]
    figures = [figures_of(experiment) for experiment in experiments]
    check_names_differ(spec for specs in figures for spec in specs)
    points = all_points(experiments)

    with (
        contextlib.closing(_open_pool(arguments)) as pool,
        contextlib.closing(ProgressLine()) as progress,
        _noting_signals() as signals,
    ):
        report = collect(
            points,
            arguments.out,
            pool,
            time_limit=time_limit,
            should_stop=lambda: bool(signals),
            on_progress=progress.show,
        )

    results = arguments.out / FILE_NAME
    if signals:
        _print_failures(report.failed)
        print(f"Stopped. Finished batches are in {results}; run again to resume.", file=sys.stderr)
        return 128 + signals[0]
    print(rate_table(points, report.rows))
    by_id = {row.strong_id: row for row in report.rows}
    done = sum(p.is_done(by_id[p.strong_id]) for p in points if p.strong_id in by_id)
    print(f"\n{done} of {len(points)} points have met their budgets.")
    print(f"Results: {results}", flush=True)
    _print_failures(report.failed)
    if not arguments.no_figures:
        for experiment, specs in zip(experiments, figures, strict=True):
            rows = select_rows(experiment.points, report.rows)
            with contextlib.suppress(ValueError):  # the rows may support no default figure
                specs = specs or default_figures(experiment.name, rows)
            for path in draw_figures(specs, rows, arguments.out / "figures"):
                print(f"Figure: {path}", flush=True)
    return 1 if report.failed else 0


def parse_duration(text: str) -> float:
    """Seconds from `90`, `90s`, `30m`, `1.5h` or `1d12h`."""
    term = r"([0-9]{1,9}(?:\.[0-9]+)?)([smhd])"
    plain = text.strip().lower()
    if re.fullmatch(r"[0-9.]+", plain):
        plain += "s"
    if re.fullmatch(f"(?:{term})+", plain):
        seconds = sum(float(n) * _UNIT_SECONDS[unit] for n, unit in re.findall(term, plain))
        if seconds > 0:
            return seconds
    raise ValueError(f"--time must be a duration such as 90s, 30m, 1h30m or 2d, not {text!r}.")


def _open_pool(arguments: argparse.Namespace) -> Pool:
    if arguments.scheduler is not None:
        return DaskPool(arguments.scheduler)
    if arguments.workers is None:
        return LocalPool(available_cpus())
    return LocalPool(check_integer("--workers", arguments.workers, 1, MAX_WORKERS))


@contextlib.contextmanager
def _noting_signals() -> Iterator[list[int]]:
    """Turns Ctrl-C and SIGTERM into a request, so that neither can interrupt a write."""
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _print_failures(failed: dict[Point, str]) -> None:
    by_reason = collections.defaultdict(list)
    for point, reason in failed.items():
        by_reason[reason].append(point)
    for reason, points in by_reason.items():
        listed = "".join(f"\n  {point}" for point in points)
        print(f"vibe-sinter: error: {reason}\nCould not sample:{listed}", file=sys.stderr)
