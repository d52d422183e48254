"""`vibe-sinter status`: what is done, what is missing and what the rest would cost."""

import argparse
import collections
import math

from vibe_sinter import running
from vibe_sinter.cli.studies import add_study_arguments, custom_decoders
from vibe_sinter.cli.text_tables import POINT_HEADINGS, TEXT_COLUMNS, format_table
from vibe_sinter.collection.config.validation import screen
from vibe_sinter.collection.points import Point
from vibe_sinter.collection.schedule.remaining import PointState, states
from vibe_sinter.storage.folder import Results, read_folder, select_results, superseded_rows

_STAGES = ("done", "started", "missing")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument("--points", action="store_true", help="give each point its own line")


def run(arguments: argparse.Namespace) -> int:
    sources = dict.fromkeys(arguments.experiments)
    points = running.load_study(sources, custom_decoders(arguments)).points
    stored = read_folder(arguments.out) if arguments.out.exists() else Results()
    screened = screen(points)
    as_run = {point.strong_id: point for point in (*points, *screened.feasible)}
    groups = states(list(as_run.values()), select_results(points, stored, outdated=False))
    everything = [state for group in groups for state in group]
    estimates = any(budget.method != "count" for point in points for budget in point.budgets)
    if arguments.points:
        headings = [*POINT_HEADINGS, "shots", "failures"]
        headings += ["replicas", "estimate", "state"] if estimates else ["state"]
        lines = [_point_line(state, estimates) for state in everything]
    else:
        headings = [*POINT_HEADINGS[:TEXT_COLUMNS], *_STAGES]
        lines = [_group_line(group) for group in groups]
    print(format_table([*headings, "spent", "to go"], lines))
    print()
    print(_summary(everything))
    if superseded := superseded_rows(points, stored.counts):
        print(
            f"Rows from other versions of a decoder or circuit meet no budget: {len(superseded)}."
        )
    for report in running.failure_reports(screened.refused, "A run would skip"):
        print(report)
    for report in running.failure_reports(screened.only_counted, "A run would only count"):
        print(report)
    return 0


def _cells(point: Point) -> list[str]:
    """With whatever else sets the point's group apart, after the circuit's name."""
    keys = ("c", "b", "noise", "d", "r", "p")
    circuit, basis, noise, *numbers = (str(point.metadata.get(key, "-")) for key in keys)
    labels = {key: point.metadata[key] for key in ("logic", "postselect") if key in point.metadata}
    terms = (f"{key}={value}" for key, value in (labels | point.own_labels).items())
    name = ",".join([circuit, *(term for term in terms if term not in circuit)])
    return [name, basis, noise, point.decoder_label, *numbers]


def _point_line(state: PointState, estimates: bool) -> list[str]:
    counts = [f"{state.stats.shots:,}", f"{state.stats.errors:,}"]
    if estimates:
        counts += [f"{len(state.stored.replicas):,}", _precision(state)]
    return [*_cells(state.point), *counts, state.stage, *_times([state])]


def _precision(state: PointState) -> str:
    if not state.stored.replicas:
        return "-"
    error = state.stored.estimate.relative_error
    return f"+-{error:.0%}" if state.is_reliable and error < math.inf else "a bound"


def _group_line(group: list[PointState]) -> list[str]:
    stages = collections.Counter(state.stage for state in group)
    counts = [str(stages[stage]) for stage in _STAGES]
    return [*_cells(group[0].point)[:TEXT_COLUMNS], *counts, *_times(group)]


def _times(group: list[PointState]) -> tuple[str, str]:
    """Core time spent, and to go for the points that have a forecast."""
    known = [state.remaining.seconds_to_go for state in group if state.measured]
    spent = _duration(sum(state.seconds for state in group))
    return spent, _duration(sum(known)) if known else "?"


def _duration(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            count = seconds / length
            return f"{count:.1f} {unit}" if count < 1000 else f"{count:.1e} {unit}"
    return f"{seconds:.1f} s"


def _summary(everything: list[PointState]) -> str:
    stages = collections.Counter(state.stage for state in everything)
    spent, to_go = _times(everything)
    counts = ", ".join(f"{stages[stage]} {stage}" for stage in _STAGES)
    lines = [f"Points: {counts}.", f"Core time: {spent} spent"]
    lines[1] += "." if to_go == "?" else f", about {to_go} to go."
    if estimated := [state.stored for state in everything if state.stored.replicas]:
        replicas = sum(len(stored.replicas) for stored in estimated)
        doubtful = sum(not stored.estimate.reliable for stored in estimated)
        lines.append(
            f"Estimates: {len(estimated)}, from {replicas:,} replicas; {doubtful} unreliable."
        )
    if unknown := sum(not state.measured for state in everything):
        lines.append(f"Points with no sampled neighbour to forecast from: {unknown}.")
    return "\n".join(lines)
