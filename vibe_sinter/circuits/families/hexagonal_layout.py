"""The 6.6.6 code with regular hexagons, for the tri-optimal, XYZ and off-the-hook circuits."""

import dataclasses
from collections.abc import Callable, Sequence

from vibe_sinter.circuits.geometry import CxLayer, Face, Lattice, Position

# A hexagon's corners, from its centre, in order around it.
CORNERS = {
    "east": (1, 0),
    "north-east": (0.5, 1),
    "north-west": (-0.5, 1),
    "west": (-1, 0),
    "south-west": (-0.5, -1),
    "south-east": (0.5, -1),
}


@dataclasses.dataclass(frozen=True)
class Hexagon:
    """A face. One on the boundary lacks two of its corners."""

    colour: int
    centre: Position
    corners: dict[str, Position]


def hexagons(distance: int) -> list[Hexagon]:
    """A triangle of sites, every third of which is the centre of a face."""
    side = 3 * (distance - 1) // 2 + 1
    sites = {(k + y / 2, y): (k + 2 * y) % 3 == 2 for y in range(side) for k in range(side - y)}
    faces = []
    for (x, y), is_centre in sites.items():
        if is_centre:
            around = {name: (x + dx, y + dy) for name, (dx, dy) in CORNERS.items()}
            corners: dict[str, Position] = {n: site for n, site in around.items() if site in sites}
            faces.append(Hexagon((y + 1) % 3, (x, y), corners))
    return faces


def collecting_layers(
    faces: list[Hexagon], order_of: Callable[[Hexagon], Sequence[str]]
) -> list[CxLayer]:
    """Six layers of CX from each corner to the centre, in the order that `order_of` names them."""
    return [
        [
            (face.corners[name], face.centre)
            for face in faces
            if (name := order_of(face)[slot]) in face.corners
        ]
        for slot in range(len(CORNERS))
    ]


def lattice(distance: int) -> Lattice:
    return Lattice.of_faces([Face(h.colour, tuple(h.corners.values())) for h in hexagons(distance)])
