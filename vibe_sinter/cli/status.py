"""`vibe-sinter status`: what is done, what is missing and what the rest would cost."""

import argparse
import collections

from vibe_sinter import running
from vibe_sinter.cli.studies import add_study_arguments, custom_decoders
from vibe_sinter.cli.tables import (
    POINT_HEADINGS,
    TEXT_COLUMNS,
    format_duration,
    format_table,
    point_cells,
)
from vibe_sinter.collection.points import Point
from vibe_sinter.collection.sampling.refusals import refusals
from vibe_sinter.collection.sampling.standing import Standing, standings
from vibe_sinter.collection.storage.folder import Results, read_folder, select_results
from vibe_sinter.collection.storage.selection import superseded_rows

_STATES = ("done", "started", "missing")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument("--points", action="store_true", help="give each point its own line")


def run(arguments: argparse.Namespace) -> int:
    sources = dict.fromkeys(arguments.experiments)
    points = running.load_study(sources, custom_decoders(arguments)).points
    stored = read_folder(arguments.out) if arguments.out.exists() else Results()
    groups = standings(points, select_results(points, stored, outdated=False).counts)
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
    if superseded := superseded_rows(points, stored.counts):
        print(f"Rows from other versions of a decoder or circuit, not counted: {len(superseded)}.")
    for report in running.failure_reports(refusals(points), "A run would skip"):
        print(report)
    return 0


def _cells(point: Point) -> list[str]:
    """With whatever else sets the point's group apart, after the circuit's name."""
    circuit, *others = point_cells(point)
    labels = {key: point.metadata[key] for key in ("logic", "postselect") if key in point.metadata}
    terms = (f"{key}={value}" for key, value in (labels | point.own_labels).items())
    return [",".join([circuit, *(term for term in terms if term not in circuit)]), *others]


def _point_line(standing: Standing) -> list[str]:
    counts = f"{standing.stats.shots:,}", f"{standing.stats.errors:,}"
    return [*_cells(standing.point), *counts, standing.state, *_times([standing])]


def _group_line(group: list[Standing]) -> list[str]:
    states = collections.Counter(standing.state for standing in group)
    counts = [str(states[state]) for state in _STATES]
    return [*_cells(group[0].point)[:TEXT_COLUMNS], *counts, *_times(group)]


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
