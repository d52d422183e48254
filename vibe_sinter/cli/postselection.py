"""`vibe-sinter postselection`: prints what each cut on the confidence keeps, and draws it."""

import argparse
import sys
from collections.abc import Iterator, Sequence

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.postselection import cuts_of, with_cuts
from vibe_sinter.analysis.rates import exact_interval
from vibe_sinter.cli import selection
from vibe_sinter.cli.text_tables import POINT_HEADINGS, format_table, point_labels, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    selection.add_source_arguments(
        parser,
        "the results folder, all of which is read if no source is named. The figure goes to "
        "DIR/figures (default: out)",
    )
    selection.add_format_argument(parser, "vibe_sinter.postselection_table")
    parser.add_argument("--no-figures", action="store_true", help="do not draw the figure")


def run(arguments: argparse.Namespace) -> int:
    selections = selection.read_selections(arguments)
    points = selection.chosen_points(arguments, selection.all_results(selections))
    points = with_cuts(points, "tabulate")
    if arguments.format == "text":
        headings = [*POINT_HEADINGS, "min_confidence", "kept", "failures", "rate per shot"]
        say(f"{format_table(headings, _lines(points))}\nIntervals are 95%.")
    else:
        from vibe_sinter.analysis.frames import write_csv
        from vibe_sinter.postselecting import cut_frame

        write_csv(cut_frame(points), sys.stdout)
    if not arguments.no_figures:
        selection.draw_figure(arguments, selections, points)
    return 0


def _lines(points: Sequence[Measurement]) -> Iterator[list[str]]:
    others_differ = len({point.variant.other for point in points}) > 1
    revisions_differ = len({point.variant.revision for point in points}) > 1
    for point in points:
        labels = point_labels(point, others_differ, revisions_differ)
        for least, shots, kept, failures in cuts_of(point):
            low, best, high = exact_interval(failures, kept)
            rate = f"{best:.2e} ({low:.2e} to {high:.2e})" if failures else f"< {high:.1e}"
            yield [*labels, str(least), f"{100 * kept / shots:.4g}%", f"{failures:,}", rate]
