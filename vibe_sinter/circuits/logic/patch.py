"""One logical qubit's code, and its round of checks."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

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
    """A CSS code whose logical Z lies on the row y = 0.

    Attributes:
        steps: a round, which reads every check once.
        by_products: for a data qubit, the ancillas whose result of 1 leaves an X on it at the end
            of a round.
        logical_x: its qubits, unless it lies on that row too.
    """

    steps: Sequence[Step]
    by_products: Mapping[Position, Sequence[Position]] = dataclasses.field(default_factory=dict)
    logical_x: Sequence[Position] = ()

    @functools.cached_property
    def checks(self) -> list[Check]:
        return [check for step in self.steps for check in step.checks]

    @functools.cached_property
    def faces(self) -> dict[str, list[Face]]:
        """Those that have a check of each basis."""
        return {basis: [c.face for c in self.checks if c.basis == basis] for basis in "XZ"}

    @property
    def is_self_dual(self) -> bool:
        """Whether each face has both checks, which makes every Clifford gate transversal."""
        return self.faces["X"] == self.faces["Z"]

    @functools.cached_property
    def data(self) -> list[Position]:
        return sorted({qubit for check in self.checks for qubit in check.face.qubits})

    @functools.cached_property
    def qubits(self) -> list[Position]:
        return sorted({*self.data, *(check.ancilla for check in self.checks)})

    @functools.cached_property
    def logicals(self) -> dict[str, Sequence[Position]]:
        row = bottom_row(self.data)
        return {"X": self.logical_x or row, "Z": row}

    @functools.cached_property
    def main_sublattice(self) -> set[Position]:
        """Every other data qubit around each face, including the ends of the logical row."""
        is_main = {self.logicals["Z"][0]: True}
        faces = [face.qubits for face in self.faces["Z"]]
        while len(is_main) < len(self.data):
            for face in faces:
                known = next((i for i, qubit in enumerate(face) if qubit in is_main), None)
                if known is not None:
                    even = is_main[face[known]] ^ bool(known % 2)
                    is_main |= {qubit: even ^ bool(i % 2) for i, qubit in enumerate(face)}
        return {qubit for qubit, main in is_main.items() if main}

    def in_a_row(self, count: int) -> Floor:
        """`count` patches side by side along x, with no seams."""
        columns = [x for x, _ in self.qubits]
        pitch = int(max(columns) - min(columns)) + _GAP
        return Floor([Placement(index * pitch) for index in range(count)])
