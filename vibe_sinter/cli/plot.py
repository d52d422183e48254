"""`vibe-sinter plot`: draws experiments' figures, or default figures for bare sinter CSV files."""

import argparse
import sys
from pathlib import Path

import sinter

from vibe_sinter.analysis.measurements import measurements_of
from vibe_sinter.cli.study_figures import check_names_differ, figures_of
from vibe_sinter.collection.experiments.experiment import load_experiment
from vibe_sinter.collection.storage.results import read_results
from vibe_sinter.collection.storage.selection import select_rows
from vibe_sinter.figures import FigureSpec, draw_figures
from vibe_sinter.figures.defaults import default_figures
from vibe_sinter.figures.tables import QUBITS_NOTE, qubits_table

_Job = tuple[list[FigureSpec], list[sinter.TaskStats]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="an experiment (a path, or the name of a bundled one), or a sinter .csv file",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out"),
        metavar="DIR",
        help="the results folder: experiments read DIR/*.csv, and figures go to DIR/figures "
        "(default: out)",
    )
    parser.add_argument(
        "--table", action="store_true", help="also print the qubits that each footprint calls for"
    )


def run(arguments: argparse.Namespace) -> int:
    sources = list(dict.fromkeys(arguments.sources))
    files = [Path(source) for source in sources if source.lower().endswith(".csv")]
    experiments = [load_experiment(s) for s in sources if not s.lower().endswith(".csv")]
    checked = [(experiment, figures_of(experiment)) for experiment in experiments]

    jobs: list[_Job] = []
    stored = read_results(arguments.out) if any(e.points for e in experiments) else []
    for experiment, specs in checked:
        rows = select_rows(experiment.points, stored)
        if experiment.points and not rows:
            print(f"{experiment.name} has no results in {arguments.out} yet.", file=sys.stderr)
        jobs.append((specs or default_figures(experiment.name, rows), rows))
    if files:
        rows = read_results(*files)
        jobs.append((default_figures(files[0].stem if len(files) == 1 else "combined", rows), rows))
    check_names_differ(spec for specs, _ in jobs for spec in specs)

    for specs, rows in jobs:
        for spec in specs:
            print(*draw_figures([spec], rows, arguments.out / "figures"), sep="\n", flush=True)
            if arguments.table and spec.kind == "footprint":
                print(
                    f"\n{qubits_table(filter(spec.selects, measurements_of(rows)))}\n{QUBITS_NOTE}\n"
                )
    return 0
