"""The XYZ circuit: Stim's `color_code:memory_xyz`, with colour annotations.

One ancilla a face measures Z, and between rounds the data cycle X to Y to Z. Seen from the initial
state, the rounds so measure Y, X, Z, Y, ..., and any three results in a row have a fixed parity.
It is written out here because the annotations repeat every three rounds, and Stim's loop holds one.
"""

from collections.abc import Callable, Sequence

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.families.hexagonal_layout import (
    Hexagon,
    collecting_layers,
    hexagons,
    lattice,
)
from vibe_sinter.circuits.geometry import bottom_row

_ORDER = ["east", "north-east", "south-east", "west", "north-west", "south-west"]

# By rounds mod 3: what the initial Z has become, and which of the latest results give its checks.
_READOUT = [("Z", [0]), ("X", [1]), ("Y", [0, 1])]


def build(
    distance: int,
    rounds: int,
    memory_basis: str,
    *,
    order_of: Callable[[Hexagon], Sequence[str]] = lambda face: _ORDER,
) -> stim.Circuit:
    """The circuit has one memory, whatever `memory_basis` calls it.

    `order_of` gives the order in which a face's ancilla visits its corners.
    """
    faces = hexagons(distance)
    data = lattice(distance).qubits
    ancillas = [face.centre for face in faces]
    layers = collecting_layers(faces, order_of)
    builder = Builder([*data, *ancillas])

    def write_detector(face: Hexagon, results: set[int], index: int, *, time: int = 0) -> None:
        colour = (int(face.centre[1]) + index + time) % 3
        builder.detector(results, face.centre, "X", colour, time=time)

    def earlier(face: Hexagon, skips: list[int]) -> set[int]:
        return {result for skip in skips for result in builder.latest([face.centre], skip=skip)}

    def write_round(index: int) -> None:
        builder.gate("C_XYZ", data)
        builder.tick()
        for layer in layers:
            builder.cx_layer(layer)
        builder.measure("Z", ancillas, reset=True)
        for face in faces if index else []:
            # In the second round the initial state stands in for the third result.
            write_detector(face, earlier(face, [0, 1] if index == 1 else [0, 1, 2]), index)

    builder.reset("Z", [*data, *ancillas])
    builder.tick()
    builder.write_rounds(rounds, write_round, period=3, opening=2)
    basis, skips = _READOUT[rounds % 3]
    builder.measure(basis, data)
    for face in faces:
        results = builder.latest(face.corners.values()) ^ earlier(face, skips)
        write_detector(face, results, rounds - 1, time=1)
    builder.include_in_observable(builder.latest(bottom_row(data)))
    return builder.circuit()


def count_qubits(distance: int) -> int:
    return (9 * distance**2 - 1) // 8
