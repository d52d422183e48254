"""Positions, faces and lattices: the layout of a code, apart from any schedule."""

import dataclasses
from collections.abc import Iterable

Position = tuple[float, float]
CxLayer = list[tuple[Position, Position]]  # each gate as (control, target)

RED, GREEN, BLUE = 0, 1, 2


@dataclasses.dataclass(frozen=True)
class Face:
    """The support of one X check and one Z check.

    Attributes:
        colour: 0, 1 or 2 for red, green or blue.
        qubits: the data qubits in order around the face, ready to draw as a polygon.
    """

    colour: int
    qubits: tuple[Position, ...]


@dataclasses.dataclass(frozen=True)
class Lattice:
    """A colour code: the (x, y) position of every data qubit, and the coloured faces."""

    qubits: tuple[Position, ...]
    faces: tuple[Face, ...]

    @classmethod
    def of_faces(cls, faces: list[Face]) -> "Lattice":
        return cls(tuple(sorted({qubit for face in faces for qubit in face.qubits})), tuple(faces))


def bottom_row(data: Iterable[Position]) -> list[Position]:
    """The side of a triangular 6.6.6 code that holds both its logical X and its logical Z."""
    return [(x, y) for x, y in data if y == 0]
