"""One logical qubit's code, and its round of checks."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence

from vibe_sinter.circuits.geometry import CxLayer, Face, Position, bottom_row
from vibe_sinter.circuits.logic.surgery import Floor, Placement

_GAP = 3  # between patches that are never merged, in x


@dataclasses.dataclass(frozen=True, eq=False)
class Check:
    """The `basis` parity of `face`, which is read by measuring `ancilla` in `basis`."""

    basis: str
    face: Face
    ancilla: Position


@dataclasses.dataclass(frozen=True)
class Step:
    """Resets the ancillas of `checks`, runs `layers` of (control, target), and measures them."""

    checks: Sequence[Check]
    layers: Sequence[CxLayer]


@dataclasses.dataclass(frozen=True)
class Patch:
    """A triangular 6.6.6 code whose logical X and Z both lie on the row y = 0.

    Attributes:
        steps: a round, which reads every check once.
        by_products: for a data qubit, the ancillas whose result of 1 leaves an X on it at the end
            of a round.
    """

    steps: Sequence[Step]
    by_products: Mapping[Position, Sequence[Position]] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def checks(self) -> list[Check]:
        return [check for step in self.steps for check in step.checks]

    @functools.cached_property
    def faces(self) -> list[Face]:
        return [check.face for check in self.checks if check.basis == "Z"]

    @functools.cached_property
    def data(self) -> list[Position]:
        return sorted({qubit for face in self.faces for qubit in face.qubits})

    @functools.cached_property
    def qubits(self) -> list[Position]:
        return sorted({*self.data, *(check.ancilla for check in self.checks)})

    @functools.cached_property
    def logical(self) -> list[Position]:
        return bottom_row(self.data)

    @functools.cached_property
    def main_sublattice(self) -> set[Position]:
        """Every other data qubit around each face, including the ends of the logical row."""
        is_main = {self.logical[0]: True}
        faces = [face.qubits for face in self.faces]
        while len(is_main) < len(self.data):
            for face in faces:
                known = next((i for i, qubit in enumerate(face) if qubit in is_main), None)
                if known is not None:
                    even = is_main[face[known]] ^ bool(known % 2)
                    is_main |= {qubit: even ^ bool(i % 2) for i, qubit in enumerate(face)}
        return {qubit for qubit, main in is_main.items() if main}

    def faces_between(self, side: Iterable[Position]) -> list[Face]:
        """The faces whose product is the logical row times another side of the triangle."""
        (corner,) = set(side).intersection(self.logical)
        (colour,) = (face.colour for face in self.faces if corner in face.qubits)
        return [face for face in self.faces if face.colour != colour]

    def in_a_row(self, count: int) -> Floor:
        """`count` patches side by side along x, with no seams."""
        columns = [x for x, _ in self.qubits]
        pitch = int(max(columns) - min(columns)) + _GAP
        return Floor([Placement(index * pitch) for index in range(count)])
