"""`vibe-sinter lambda`, `threshold` and `rounds`: each prints a fit and draws its figure."""

import argparse
import math
import sys
from collections.abc import Iterator, Sequence

from vibe_sinter.analysis.scaling.kinds import LAMBDA_UNITS, UNITS, required_trends
from vibe_sinter.analysis.scaling.rounds import Growth
from vibe_sinter.analysis.scaling.suppression import Suppression
from vibe_sinter.analysis.scaling.trend import Trend, interval_text
from vibe_sinter.cli import selection
from vibe_sinter.cli.text_tables import say
from vibe_sinter.figures import names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    selection.add_source_arguments(
        parser,
        "the results folder, all of which is read if no source is named. The figure goes to "
        "DIR/figures (default: out)",
    )
    parser.set_defaults(per=UNITS[0])
    if parser.prog.endswith("threshold"):
        parser.add_argument("--per", choices=UNITS, help="the rates that cross (default: shot)")
    if parser.prog.endswith("lambda"):
        parser.add_argument("--per", choices=LAMBDA_UNITS, help="gate fits the error of one gate")
    selection.add_format_argument(parser, "the table in Python")
    parser.add_argument("--no-figures", action="store_true", help="do not draw the figure")


def run(arguments: argparse.Namespace) -> int:
    kind, selections = arguments.command, selection.read_selections(arguments)
    points = selection.chosen_points(arguments, selection.all_results(selections))
    trends = required_trends(kind, points, arguments.per)
    if arguments.format == "text":
        say("\n".join(_report(trends)))
    else:
        from vibe_sinter.analysis.frames import write_csv
        from vibe_sinter.tables import trend_frame

        write_csv(trend_frame(trends), sys.stdout)
    if not arguments.no_figures:
        fitted = list(dict.fromkeys(point for trend in trends for point in trend.points))
        selection.draw_figure(arguments, selections, fitted, per=arguments.per)
    return 0


def _report(trends: Sequence[Trend]) -> Iterator[str]:
    variants = names.variant_names(trend.points[0].variant for trend in trends)
    for trend in trends:
        yield names.printable(names.joined(*names.trend_traits(trend, variants).values()))
        lines = [*(_findings(trend) if trend.summary else ()), *trend.notes]
        yield from (f"  {names.printable(line)}" for line in lines)
    yield "Intervals are 95%."


def _findings(trend: Trend) -> Iterator[str]:
    support = f", from {trend.support}" if trend.support else ""
    unit = "" if isinstance(trend, Growth) else f" for rates per {trend.per}"
    yield trend.summary + unit + support
    if isinstance(trend, Growth) and not math.isnan((ends := trend.preparation_and_readout).best):
        yield f"preparation and readout add {interval_text(ends)}"
    if isinstance(trend, Suppression) and trend.fitted:
        law = f"{trend.prefactor.best:.3g} / {trend.value.best:.4g}^((d + 1) / 2)"
        yield f"the fitted rate is {law}"
    if len(trend.steps) > 1:
        yield from trend.step_texts
