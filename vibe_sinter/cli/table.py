"""`vibe-sinter table`: prints the points with their rates and intervals, as text or CSV."""

import argparse
import sys

from vibe_sinter.cli.selection import (
    add_source_arguments,
    all_results,
    chosen_points,
    read_selections,
)
from vibe_sinter.cli.text_tables import points_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(
        parser,
        "*",
        "the results folder, all of which is shown if no source is named (default: out)",
    )
    parser.add_argument(
        "--format",
        choices=("text", "csv"),
        default="text",
        help="csv has the columns of vibe_sinter.load_results (default: text)",
    )


def run(arguments: argparse.Namespace) -> int:
    points = chosen_points(arguments, all_results(read_selections(arguments)))
    if not points:
        raise ValueError("There are no results to show: no row has any shots.")
    if arguments.format == "text":
        print(points_table(points, intervals=True))
        return 0

    from vibe_sinter.analysis.frames import frame_of, write_csv

    write_csv(frame_of(points), sys.stdout)
    return 0
