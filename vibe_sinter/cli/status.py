"""`vibe-sinter status`: what is done, what is missing and what the rest would cost."""

import argparse
import collections

from vibe_sinter.cli.studies import add_study_arguments, all_points
from vibe_sinter.cli.tables import (
    POINT_HEADINGS,
    TEXT_COLUMNS,
    format_duration,
    format_table,
    point_cells,
)
from vibe_sinter.collection.experiments.experiment import load_experiment
from vibe_sinter.collection.sampling.standing import Standing, standings
from vibe_sinter.collection.storage.results import read_results, select_rows, superseded_rows

_STATES = ("done", "started", "missing")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument("--points", action="store_true", help="give each point its own line")


def run(arguments: argparse.Namespace) -> int:
    points = all_points([load_experiment(name) for name in arguments.experiments])
    rows = read_results(arguments.out) if arguments.out.exists() else []
    groups = standings(points, select_rows(points, rows))
    everything = [standing for group in groups for standing in group]
    if arguments.points:
        headings = [*POINT_HEADINGS, "shots", "failures", "state"]
        lines = [_point_line(standing) for standing in everything]
    else:
        headings = [*POINT_HEADINGS[:TEXT_COLUMNS], *_STATES]
        lines = [_group_line(group) for group in groups]
    print(format_table([*headings, "spent", "to go"], lines))
    print()
    print(_summary(everything))
    if superseded := superseded_rows(points, rows):
        print(f"Rows from other versions of a decoder or circuit, not counted: {len(superseded)}.")
    return 0


def _point_line(standing: Standing) -> list[str]:
    counts = f"{standing.stats.shots:,}", f"{standing.stats.errors:,}"
    return [*point_cells(standing.point), *counts, standing.state, *_times([standing])]


def _group_line(group: list[Standing]) -> list[str]:
    states = collections.Counter(standing.state for standing in group)
    counts = [str(states[state]) for state in _STATES]
    return [*point_cells(group[0].point)[:TEXT_COLUMNS], *counts, *_times(group)]


def _times(group: list[Standing]) -> tuple[str, str]:
    """Core time spent, and to go for the points that have an estimate."""
    known = [standing.seconds_to_go for standing in group if standing.seconds_to_go is not None]
    spent = format_duration(sum(standing.stats.seconds for standing in group))
    return spent, format_duration(sum(known)) if known else "?"


def _summary(everything: list[Standing]) -> str:
    states = collections.Counter(standing.state for standing in everything)
    spent, to_go = _times(everything)
    counts = ", ".join(f"{states[state]} {state}" for state in _STATES)
    lines = [f"Points: {counts}.", f"Core time: {spent} spent"]
    lines[1] += "." if to_go == "?" else f", about {to_go} to go."
    if unknown := sum(standing.seconds_to_go is None for standing in everything):
        lines.append(f"Points with no sampled neighbour to estimate from: {unknown}.")
    return "\n".join(lines)
