"""Expands one `[[grid]]` table of an experiment file into points."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.collection.config import circuit_sources, postselection
from vibe_sinter.collection.config.decoders import CustomDecoders, choose_decoder
from vibe_sinter.collection.config.toml_values import axis, check_table, check_whole, located
from vibe_sinter.collection.points import METHODS, Budget, Point

MAX_POINTS = 20_000
_KEYS = (*circuit_sources.KEYS, "decoders", "postselect", "method", "budget")


def parse_budget(table: object, inherited: Budget) -> Budget:
    limits: dict[str, Any] = {}
    for key, value in check_table(
        table, ("shots", "failures", "seconds", "relative_error")
    ).items():
        if key == "relative_error":
            limits[key] = 0.0 if value == 0 else check_number(key, value, 1e-4, 1)
        elif value == math.inf:
            limits[key] = value
        elif key == "seconds":
            limits[key] = check_number(key, value, 0.001, 1e12)
        else:
            limits[key] = check_whole(key, value, 1, 10**15)
    return dataclasses.replace(inherited, **limits)


def with_method(table: dict[str, Any], inherited: Budget) -> Budget:
    method = check_choice("method", table.get("method", inherited.method), METHODS)
    return dataclasses.replace(inherited, method=method)


def expand_grid(table: object, budget: Budget, folder: Path, custom: CustomDecoders) -> list[Point]:
    """Every combination of the grid's values. Circuit files are looked for in `folder`."""
    grid = check_table(table, _KEYS)
    budget = with_method(grid, budget)
    with located("budget"):
        budget = _settled(parse_budget(grid.get("budget", {}), budget))
    decoders = axis(grid, "decoders", lambda entry: choose_decoder(entry, custom))
    rules = axis(grid, "postselect", postselection.parse_postselection, default={})
    points: list[Point] = []
    for whole in circuit_sources.sources_of(grid, folder):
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


def _settled(budget: Budget) -> Budget:
    """With its precision stated both ways: N failures have a relative error of 1 / sqrt(N)."""
    if budget.method == "count" and budget.shots == budget.seconds == math.inf:
        raise ValueError("Set shots or seconds, or a point that never fails would never end.")
    relative_error = max(budget.relative_error, budget.failures**-0.5)
    if budget.method != "count" and not relative_error and budget.seconds == math.inf:
        raise ValueError(f'Set relative_error or seconds, which end method = "{budget.method}".')
    enough = math.ceil(round(budget.relative_error**-2, 6)) if budget.relative_error else math.inf
    return dataclasses.replace(
        budget,
        failures=min(budget.failures, enough),
        relative_error=0.0 if budget.method == "count" else relative_error,
    )


def _postselected(source: circuit_sources.Source, rule: dict[str, Any]) -> circuit_sources.Source:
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
