"""Finds the points that could never be sampled, before any time goes on the others."""

import functools
import math
from collections.abc import Iterable

from vibe_sinter import circuits
from vibe_sinter.collection.points import Point
from vibe_sinter.collection.sampling.building import circuit_of


def refusals(points: Iterable[Point]) -> dict[Point, str]:
    """Why, for each point that is too large for its decoder or that cannot be given noise."""
    noise_faults: dict[tuple[str | None, str], str | None] = {}
    found = {}
    for point in points:
        reason = _too_large(point)
        if reason is None and point.adds_noise:
            key = point.circuit_text, point.metadata["noise"]
            if key not in noise_faults:
                noise_faults[key] = _noise_fault(point)
            reason = noise_faults[key]
        if reason is not None:
            found[point] = reason
    return found


def _noise_fault(point: Point) -> str | None:
    try:
        circuit_of(point)
    except ValueError as error:
        return str(error)
    return None


def _too_large(point: Point) -> str | None:
    limit = getattr(point.sampler.decoder, "max_detectors", math.inf)
    labels, detectors = point.metadata, point.detectors
    if detectors is None and point.circuit_text is None:
        # Building takes seconds at such sizes. Every family has from 1/4 to 1 a qubit and round.
        most = labels["q"] * labels["r"]
        detectors = most // 4
        if detectors <= limit < most:
            detectors = _count_detectors(labels["c"], labels["d"], labels["r"], labels["b"])
    if detectors is not None and detectors > limit:
        return f"The circuit has more detectors than the limit of {limit:,} for {point.decoder}."
    return None


@functools.cache
def _count_detectors(family: str, distance: int, rounds: int, basis: str) -> int:
    circuit = circuits.memory_circuit(family, distance=distance, rounds=rounds, basis=basis)
    return int(circuit.num_detectors)
