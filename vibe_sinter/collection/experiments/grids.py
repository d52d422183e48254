"""Expands one `[[grid]]` table of an experiment file into points."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from vibe_sinter.checks import check_number
from vibe_sinter.collection.experiments import postselection, sources
from vibe_sinter.collection.experiments.decoders import CustomDecoders, choose_decoder
from vibe_sinter.collection.experiments.toml_values import axis, check_table, check_whole, located
from vibe_sinter.collection.points import Budget, Point

MAX_POINTS = 20_000
_KEYS = (*sources.KEYS, "decoders", "postselect", "budget")


def parse_budget(table: object, inherited: Budget) -> Budget:
    limits: dict[str, Any] = {}
    for key, value in check_table(table, ("shots", "failures", "seconds")).items():
        if value == math.inf:
            limits[key] = value
        elif key == "seconds":
            limits[key] = check_number(key, value, 0.001, 1e12)
        else:
            limits[key] = check_whole(key, value, 1, 10**15)
    return dataclasses.replace(inherited, **limits)


def expand_grid(table: object, budget: Budget, folder: Path, custom: CustomDecoders) -> list[Point]:
    """Every combination of the grid's values. Circuit files are looked for in `folder`."""
    grid = check_table(table, _KEYS)
    with located("budget"):
        budget = parse_budget(grid.get("budget", {}), budget)
        if budget.shots == budget.seconds == math.inf:
            raise ValueError("Set shots or seconds, or a point that never fails would never end.")
    decoders = axis(grid, "decoders", lambda entry: choose_decoder(entry, custom))
    rules = axis(grid, "postselect", postselection.parse_postselection, default={})
    points: list[Point] = []
    for whole in sources.sources_of(grid, folder):
        for source in (_postselected(whole, rule) for rule in rules):
            former = source.former_metadata
            points += (
                Point(
                    decoder=decoder.name,
                    metadata=source.metadata | decoder.metadata,
                    sampler=decoder.sampler,
                    budgets=(budget,),
                    circuit_text=source.circuit_text,
                    adds_noise=source.adds_noise,
                    detectors=source.detectors,
                    former_metadata=former and former | decoder.metadata,
                )
                for decoder in decoders
            )
            check_point_count(len(points))
    return points


def check_point_count(count: int) -> None:
    if count > MAX_POINTS:
        raise ValueError(f"There are more than the limit of {MAX_POINTS} points.")


def _postselected(source: sources.Source, rule: dict[str, Any]) -> sources.Source:
    if not rule:
        return source
    labels: dict[str, Any] = source.metadata | {"postselect": rule}
    with located("postselect"):
        left = postselection.observables_left(rule, source.metadata.get("observables", 1))
        if source.detectors is not None:
            postselection.check_detectors(rule, source.detectors)
    if "observables" in labels:
        labels["observables"] = left
    return dataclasses.replace(source, metadata=labels, former_metadata=None)
