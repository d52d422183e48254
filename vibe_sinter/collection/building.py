"""From a point's description to its circuit."""

import functools

import sinter
import stim

from vibe_sinter import circuits
from vibe_sinter.collection.config.postselection import postselected_task
from vibe_sinter.collection.points import Point

# Decoders share circuits, which are small to keep and slow to make.
_family_circuit = functools.lru_cache(maxsize=512)(circuits.memory_circuit)


def circuit_of(point: Point) -> stim.Circuit:
    labels = point.metadata
    noise = {key: labels.get(key) for key in ("noise", "p")}
    if point.circuit_text is None:
        return _family_circuit(
            labels["c"], distance=labels["d"], rounds=labels["r"], basis=labels["b"], **noise
        )
    circuit = stim.Circuit(point.circuit_text)
    if "logic" in labels:
        return circuits.logical_circuit(
            circuit,
            family=labels["c"],
            distance=labels["d"],
            rounds=labels["layer_rounds"],
            **noise,
        )
    if point.adds_noise:
        return circuits.add_noise(circuit, noise=labels["noise"], p=labels["p"])
    return circuit


def task_of(point: Point) -> sinter.Task:
    return postselected_task(circuit_of(point), point.metadata.get("postselect", {}))
