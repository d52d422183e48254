"""`vibe-sinter table`: prints the points with their rates and intervals, as text or CSV."""

import argparse
import re
import sys

from vibe_sinter.cli.selection import add_source_arguments, chosen_points, read_selections
from vibe_sinter.cli.text_tables import points_table
from vibe_sinter.storage.folder import Results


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
    found = [selection.results for selection in read_selections(arguments)]
    # Experiments share points, which must count once.
    counts = {row.strong_id: row for results in found for row in results.counts}
    estimates = {each.strong_id: each for results in found for each in results.estimates}
    points = chosen_points(arguments, Results([*counts.values()], [*estimates.values()]))
    if not points:
        raise ValueError("There are no results to show: no row has any shots.")
    if arguments.format == "text":
        print(points_table(points, intervals=True))
        return 0

    from vibe_sinter.analysis.frames import frame_of

    frame = frame_of(points)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(_as_text)
    frame.rename(columns=_as_text).to_csv(sys.stdout, index=False, lineterminator="\n")
    return 0


def _as_text(cell: object) -> object:
    """A spreadsheet would run some text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+@-]", cell) else cell
