"""`vibe-sinter table`: prints the points with their rates and intervals, as text or CSV."""

import argparse
import sys

from vibe_sinter.cli import selection
from vibe_sinter.cli.text_tables import points_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    selection.add_source_arguments(
        parser, "the results folder, all of which is shown if no source is named (default: out)"
    )
    selection.add_format_argument(parser, "vibe_sinter.load_results")


def run(arguments: argparse.Namespace) -> int:
    results = selection.all_results(selection.read_selections(arguments))
    points = selection.chosen_points(arguments, results)
    if not points:
        raise ValueError("There are no results to show: no row has any shots.")
    if arguments.format == "text":
        print(points_table(points, intervals=True))
        return 0

    from vibe_sinter.analysis.frames import frame_of, write_csv

    write_csv(frame_of(points), sys.stdout)
    return 0
