"""Finds the points that could never be sampled, before any time goes on the others."""

import dataclasses
import functools
import math
from collections.abc import Iterable

from vibe_sinter import circuits
from vibe_sinter.circuits.noise.models import ERASURE
from vibe_sinter.collection.points import Point, circuit_of, noise_of


@dataclasses.dataclass
class Screened:
    """Points by what can be done with them.

    Attributes:
        feasible: those that can be sampled, with budgets that count where they must.
        refused: why each of the others cannot.
        only_counted: why any of the feasible ones, under `method = "auto"`, cannot be estimated.
    """

    feasible: list[Point] = dataclasses.field(default_factory=list)
    refused: dict[Point, str] = dataclasses.field(default_factory=dict)
    only_counted: dict[Point, str] = dataclasses.field(default_factory=dict)


def screen(points: Iterable[Point]) -> Screened:
    """Checks size limits, that noise can be added, and that the method applies."""
    screened = Screened()
    noise_faults: dict[object, str | None] = {}
    obstacles: dict[object, str | None] = {}
    for point in points:
        reason = _too_large(point)
        circuit = point.circuit_text, str(noise_of(point.metadata)["noise"])
        if reason is None and point.adds_noise:
            if circuit not in noise_faults:
                noise_faults[circuit] = _noise_fault(point)
            reason = noise_faults[circuit]
        if reason is None and any(budget.method != "count" for budget in point.budgets):
            key = circuit, _is_postselected(point)
            if key not in obstacles:
                obstacles[key] = _obstacle_to_estimating(point)
            if obstacle := obstacles[key]:
                try:
                    point = _counted(point, obstacle)
                    screened.only_counted[point] = obstacle
                except ValueError as error:
                    reason = str(error)
        if reason is None:
            screened.feasible.append(point)
        else:
            screened.refused[point] = reason
    return screened


def _is_postselected(point: Point) -> bool:
    return "postselect" in point.metadata or point.sampler.min_confidence > 0


def _obstacle_to_estimating(point: Point) -> str | None:
    postselected = _is_postselected(point)
    is_ours = point.circuit_text is None or "logic" in point.metadata
    if is_ours and not postselected and ERASURE not in (point.noise or ()):
        return None  # the models of our own circuits are exact
    from vibe_sinter.plugin.estimator import check_estimable  # slow to import

    try:
        check_estimable(circuit_of(point), postselected=postselected)
    except ValueError as error:
        return str(error)
    return None


def _counted(point: Point, obstacle: str) -> Point:
    if any(budget.method == "estimate" for budget in point.budgets):
        raise ValueError(obstacle)
    if any(budget.shots == budget.seconds == math.inf for budget in point.budgets):
        raise ValueError(f"{obstacle} To count instead, set shots or seconds.")
    budgets = tuple(dataclasses.replace(budget, method="count") for budget in point.budgets)
    return dataclasses.replace(point, budgets=budgets)


def _noise_fault(point: Point) -> str | None:
    try:
        circuit_of(point)
    except ValueError as error:
        return str(error)
    return None


def _too_large(point: Point) -> str | None:
    limit = point.sampler.decoder.max_detectors
    labels, detectors = point.metadata, point.detectors
    if detectors is None and point.circuit_text is None:
        # Building takes seconds at such sizes. Every family has from 1/4 to 1 a qubit and round.
        most = labels["q"] * labels["r"]
        detectors = most // 4
        if detectors <= limit < most:
            detectors = _count_detectors(labels["c"], labels["d"], labels["r"], labels["b"])
    if detectors is not None and detectors > limit:
        return f"The circuit has more detectors than the limit of {limit:,.0f} for {point.decoder}."
    return None


@functools.cache
def _count_detectors(family: str, distance: int, rounds: int, basis: str) -> int:
    circuit = circuits.memory_circuit(family, distance=distance, rounds=rounds, basis=basis)
    return int(circuit.num_detectors)
