"""`vibe-sinter plot`: draws experiments' figures, or default figures for bare results."""

import argparse
import dataclasses
from collections.abc import Sequence

from vibe_sinter.analysis.footprint.curves import has_footprint, why_no_footprint
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.cli.selection import add_source_arguments, chosen_points, read_selections
from vibe_sinter.cli.text_tables import say
from vibe_sinter.figures.files import write_figure
from vibe_sinter.figures.panels import default_figures, parse_figures, why_nothing
from vibe_sinter.figures.qubit_table import QUBITS_NOTE, qubits_table
from vibe_sinter.figures.spec import check_distinct_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(
        parser,
        "the results folder: experiments read it, and figures go to DIR/figures (default: out)",
        count="+",
    )
    parser.add_argument(
        "--table", action="store_true", help="also print the qubits that each footprint calls for"
    )


def run(arguments: argparse.Namespace) -> int:
    jobs = []
    for name, experiment, results in read_selections(arguments):
        points = chosen_points(arguments, results)
        specs = parse_figures(experiment.figures, experiment.points) if experiment else []
        if not (specs := specs or default_figures(name, points)):
            raise ValueError(why_nothing(name, points))
        if arguments.sum_bases:  # under new names, to leave the figures of each basis
            specs = [dataclasses.replace(s, name=f"{s.name}-summed", bases=()) for s in specs]
        jobs.append((name, specs, points))
    check_distinct_names(spec for _, specs, _ in jobs for spec in specs)

    for name, specs, points in jobs:
        for spec in specs:
            say("\n".join(map(str, write_figure(spec, points, arguments.out / "figures"))))
            if arguments.table and spec.kind == "footprint":
                say(_table(spec.name, spec.chosen(points)))
        if arguments.table and not any(spec.kind == "footprint" for spec in specs):
            say(_table(name, points))
    return 0


def _table(name: str, points: Sequence[Measurement]) -> str:
    reason = why_no_footprint(points)
    if not any(map(has_footprint, points)):
        return f"No table of qubits for {name}: {reason if points else 'it has no results'}."
    no_fit = f"Nothing is fitted: {reason}.\n" if reason else ""
    return f"\n{qubits_table(points)}\n{QUBITS_NOTE}\n{no_fit}"
