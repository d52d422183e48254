"""Where patches lie, and the seams across which lattice surgery merges them.

To measure XX, the gap between two neighbours is filled with new X checks, whose product is the
joint X. Those anticommute with the Z checks of the half faces along the seam, which must change.
In the colour code each is joined with the one opposite: both take in a bridge qubit in |+>, which
leaves only their product to be read. In the surface code each is widened onto a line of new data
qubits, which start in |0> and are read out in Z at the end. For ZZ, exchange X and Z.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from vibe_sinter.circuits.geometry import CxLayer, Face, Position

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Placement:
    """Takes a patch's own positions to the chip's. It is turned upside down before it is moved."""

    x: float
    y: float = 0
    is_flipped: bool = False

    def __call__(self, qubits: Iterable[Position]) -> list[Position]:
        return [(self.x + x, self.y - y if self.is_flipped else self.y + y) for x, y in qubits]

    def gates(self, layer: CxLayer) -> CxLayer:
        qubits = self(qubit for pair in layer for qubit in pair)
        return list(zip(qubits[::2], qubits[1::2], strict=True))


@dataclasses.dataclass(frozen=True)
class Bridge:
    """`qubit` joins a half face of each patch. A face is in its own patch's positions."""

    qubit: Position
    faces: tuple[Face, Face]


@dataclasses.dataclass(frozen=True)
class SeamFace:
    """A face that exists only during a merge.

    Attributes:
        ancillas: by the basis in which each is reset and measured. The merge's basis reads the
            check, and the other, if it has one, is a flag.
        data: its qubits in the left patch and in the right, each in that patch's own positions.
        bridges: the bridge qubits beside it, whose results complete its check.
    """

    colour: int
    ancillas: Mapping[str, Position]
    data: tuple[Sequence[Position], Sequence[Position]]
    bridges: Sequence[Position] = ()


@dataclasses.dataclass(frozen=True)
class Seam:
    """What a merge adds to the round of two neighbouring patches.

    Attributes:
        layers: for each basis of merge, the gates that join each of the round's CX layers.
        by_products: for a bridge qubit, the ancillas whose result of 1 flips its Z result.
        data: the qubits that hold a state all through the merge. The first is in line with the
            logical operators that cross the seam.
        widened: for each of the two patches, the faces that take in some of `data`, and which.
    """

    faces: Sequence[SeamFace]
    layers: Mapping[str, Sequence[CxLayer]]
    bridges: Sequence[Bridge] = ()
    by_products: Mapping[Position, Sequence[Position]] = dataclasses.field(default_factory=dict)
    data: Sequence[Position] = ()
    widened: Sequence[Mapping[Face, Sequence[Position]]] = ()

    @property
    def qubits(self) -> list[Position]:
        ancillas = (ancilla for face in self.faces for ancilla in face.ancillas.values())
        return [*ancillas, *(bridge.qubit for bridge in self.bridges), *self.data]

    @property
    def sides(self) -> list[list[Position]]:
        """The data qubits along the seam, of the left patch and of the right."""
        return [[qubit for face in self.faces for qubit in face.data[which]] for which in (0, 1)]


@dataclasses.dataclass(frozen=True)
class Merge:
    """Measures `basis` on the patch `left` times `basis` on the next, for `observables`."""

    left: int
    seam: Seam
    basis: str
    observables: Sequence[int]
    inverted: bool

    def by_patch(self, pair: Iterable[T]) -> Iterable[tuple[int, T]]:
        """Numbers what belongs to the left patch and to the right."""
        return enumerate(pair, self.left)


@dataclasses.dataclass(frozen=True)
class Floor:
    """The placement of each patch, and the seams by the number of the patch on their left."""

    placements: Sequence[Placement]
    seams: Mapping[int, Seam] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass(frozen=True)
class Surgery:
    """How a family merges its patches.

    Attributes:
        floor: from the distance, the number of patches, and `Program.seams`.
        count_qubits: distance to the qubits of a seam.
        count_detectors: (distance, rounds) to the detectors that a merge adds to the patches' own.
        splitting_rounds: the rounds that follow a merge's own. Bridges need one.
        has_both_bases: whether one seam can measure both XX and ZZ.
    """

    floor: Callable[[int, int, Mapping[int, Sequence[str]]], Floor]
    count_qubits: Callable[[int], int]
    count_detectors: Callable[[int, int], int]
    splitting_rounds: int
    has_both_bases: bool
