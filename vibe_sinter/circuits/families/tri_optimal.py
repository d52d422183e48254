"""The tri-optimal circuit of Lee, Li and Bartlett (arXiv:2404.07482).

Each face has a Z ancilla and an X ancilla. They visit its corners in the same order, the X ancilla
one layer behind, so a round is seven CX layers and one layer that measures and resets.
"""

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.families.hexagonal_layout import Hexagon, hexagons, lattice
from vibe_sinter.circuits.geometry import CxLayer, Position, bottom_row

_ORDER = ["west", "north-west", "north-east", "south-west", "south-east", "east"]


def _ancilla(face: Hexagon, basis: str) -> Position:
    x, y = face.centre
    return (x + 0.25 if basis == "X" else x - 0.25, y)


def _cx_layers(faces: list[Hexagon]) -> list[CxLayer]:
    layers: list[CxLayer] = [[] for _ in range(len(_ORDER) + 1)]
    for face in faces:
        for corner, site in face.corners.items():
            slot = _ORDER.index(corner)
            layers[slot].append((site, _ancilla(face, "Z")))
            layers[slot + 1].append((_ancilla(face, "X"), site))
    return layers


def build(distance: int, rounds: int, memory_basis: str, *, in_turn: bool = False) -> stim.Circuit:
    """With `in_turn`, the X ancillas are measured and reset a layer before the Z ancillas."""
    faces = hexagons(distance)
    data = lattice(distance).qubits
    ancillas = {basis: [_ancilla(face, basis) for face in faces] for basis in "XZ"}
    layers = _cx_layers(faces)
    builder = Builder([*data, *ancillas["X"], *ancillas["Z"]])

    def write_round(index: int) -> None:
        for layer in layers:
            builder.cx_layer(layer)
        builder.measure("X", ancillas["X"], reset=True)
        if in_turn:
            builder.tick()
        builder.measure("Z", ancillas["Z"], reset=True)
        for face in faces:
            for basis in "XZ" if index else memory_basis:
                ancilla = _ancilla(face, basis)
                results = builder.latest([ancilla])
                if index:
                    results ^= builder.latest([ancilla], skip=1)
                builder.detector(results, ancilla, basis, face.colour)

    builder.reset(memory_basis, data)
    for basis in "XZ":
        builder.reset(basis, ancillas[basis])
    builder.tick()
    builder.write_rounds(rounds, write_round)
    builder.tick()
    builder.measure(memory_basis, data)
    for face in faces:
        ancilla = _ancilla(face, memory_basis)
        results = builder.latest([ancilla, *face.corners.values()])
        builder.detector(results, ancilla, memory_basis, face.colour, time=1)
    builder.include_in_observable(builder.latest(bottom_row(data)))
    return builder.circuit()


def count_qubits(distance: int) -> int:
    return (3 * distance**2 - 1) // 2
