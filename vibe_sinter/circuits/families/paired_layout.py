"""The 6.6.6 code on a square grid with two ancillas a face, for superdense and Bell-flagged."""

import dataclasses

from vibe_sinter.circuits.geometry import CxLayer, Face, Lattice, Position


@dataclasses.dataclass(frozen=True)
class PairedFace:
    """A face whose two ancillas form a Bell pair, and serve half of its data qubits each.

    Attributes:
        served: for each ancilla, its data qubit in each of three time slots, or None.
    """

    colour: int
    left: Position
    right: Position
    served: dict[Position, list[Position | None]]

    def data_of(self, ancilla: Position) -> list[Position]:
        return [site for site in self.served[ancilla] if site is not None]

    @property
    def data(self) -> list[Position]:
        return self.data_of(self.left) + self.data_of(self.right)[::-1]

    @property
    def face(self) -> Face:
        return Face(self.colour, tuple(self.data))

    def ancilla(self, basis: str) -> Position:
        """The ancilla that is prepared and measured in `basis`."""
        return self.left if basis == "X" else self.right


def paired_faces(distance: int) -> list[PairedFace]:
    width = 2 * distance - 1

    def site(x: int, y: int) -> Position | None:
        inside = 0 <= x < width and 0 <= 2 * y <= 3 * min(x, width - x)
        return (x, y) if inside else None

    faces = []
    for x in range(-1, width, 2):
        for y in range(x // 2 % 2, width, 2):
            left, right = (x, y), (x + 1, y)
            served: dict[Position, list[Position | None]] = {
                left: [site(x, y + 1), site(x - 1, y), site(x, y - 1)],
                right: [site(x + 1, y + 1), site(x + 2, y), site(x + 1, y - 1)],
            }
            faces.append(PairedFace(y % 3, left, right, served))
    return [face for face in faces if len(face.data) >= 4]


def bell_layer(faces: list[PairedFace]) -> CxLayer:
    """The CX layer that makes, or unmakes, every face's Bell pair."""
    return [(face.left, face.right) for face in faces]


def data_layers(faces: list[PairedFace], basis: str) -> list[CxLayer]:
    """The three CX layers that collect every face's `basis` parity on its Bell pair."""
    return [
        [
            (ancilla, site) if basis == "X" else (site, ancilla)
            for face in faces
            for ancilla, sites in face.served.items()
            if (site := sites[slot]) is not None
        ]
        for slot in range(3)
    ]


def lattice(distance: int) -> Lattice:
    return Lattice.of_faces([each.face for each in paired_faces(distance)])


def count_qubits(distance: int) -> int:
    return (3 * distance**2 - 1) // 2
