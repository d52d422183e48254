"""One logical qubit's code, and its round of checks."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from vibe_sinter.circuits.flows import eliminate, set_bits
from vibe_sinter.circuits.geometry import CxLayer, Face, Position, bottom_row
from vibe_sinter.circuits.logic.surgery import Floor, Placement

T = TypeVar("T")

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

    def placed(self, place: Placement) -> "Step":
        """On the chip. A check's face keeps the patch's own positions, because it is a name."""
        ancillas = place(check.ancilla for check in self.checks)
        checks = [Check(c.basis, c.face, at) for c, at in zip(self.checks, ancillas, strict=True)]
        return Step(checks, [place.gates(layer) for layer in self.layers])


@dataclasses.dataclass(frozen=True)
class Patch:
    """A CSS code with one logical qubit.

    Attributes:
        steps: a round, which reads every check once.
        by_products: for a data qubit, the ancillas whose result of 1 leaves an X on it at the end
            of a round.
        logical_x, logical_z: the qubits of each logical operator; by default, the row y = 0.
    """

    steps: Sequence[Step]
    by_products: Mapping[Position, Sequence[Position]] = dataclasses.field(default_factory=dict)
    logical_x: Sequence[Position] = ()
    logical_z: Sequence[Position] = ()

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
        return {"X": self.logical_x or row, "Z": self.logical_z or row}

    @functools.cached_property
    def main_sublattice(self) -> set[Position]:
        """Every other data qubit around each face, including the ends of the row y = 0."""
        is_main = {bottom_row(self.data)[0]: True}
        faces = [face.qubits for face in self.faces["Z"]]
        while len(is_main) < len(self.data):
            for face in faces:
                known = next((i for i, qubit in enumerate(face) if qubit in is_main), None)
                if known is not None:
                    even = is_main[face[known]] ^ bool(known % 2)
                    is_main |= {qubit: even ^ bool(i % 2) for i, qubit in enumerate(face)}
        return {qubit for qubit, main in is_main.items() if main}

    def flippers(self, qubits: Iterable[Position]) -> set[Position]:
        """The ancillas whose by-products flip the Z parity of `qubits`."""
        return total(set(self.by_products.get(qubit, ())) for qubit in qubits)

    @functools.cached_property
    def face_flippers(self) -> dict[Face, set[Position]]:
        return {face: self.flippers(face.qubits) for face in self.faces["Z"]}

    def faces_between(self, basis: str, qubits: Iterable[Position]) -> list[Face]:
        """The faces whose product turns its logical operator into the one on `qubits`."""
        faces = self.faces[basis]
        difference = {*qubits} ^ {*self.logicals[basis]}
        return [faces[i] for i in _terms_of(difference, (face.qubits for face in faces))]

    def with_steady_logicals(self) -> "Patch":
        """The same patch, with its logical operators moved to where no by-product flips them.

        An observable then takes in no results while it waits. On a superdense patch, that place is
        the line from the middle of the base to the apex.
        """
        if not self.by_products:
            return self
        faces, row = self.faces["Z"], set(self.logicals["Z"])
        terms = _terms_of(self.flippers(row), self.face_flippers.values())
        line = sorted(row ^ total(set(faces[i].qubits) for i in terms))
        return dataclasses.replace(self, logical_x=line, logical_z=line)

    def in_a_row(self, count: int) -> Floor:
        """`count` patches side by side along x, with no seams."""
        columns = [x for x, _ in self.qubits]
        pitch = int(max(columns) - min(columns)) + _GAP
        return Floor([Placement(index * pitch) for index in range(count)])


def total(parities: Iterable[set[T]]) -> set[T]:
    """Their sum, modulo 2."""
    result: set[T] = set()
    for parity in parities:
        result ^= parity
    return result


def _terms_of(wanted: set[Position], choices: Iterable[Iterable[Position]]) -> list[int]:
    """Which of `choices` add up to `wanted`, modulo 2."""
    bits: dict[Position, int] = {}
    independent: dict[int, tuple[int, int]] = {}

    def mask(qubits: Iterable[Position]) -> int:
        return sum(1 << bits.setdefault(qubit, len(bits)) for qubit in qubits)

    for index, choice in enumerate(choices):
        eliminate(independent, mask(choice), 1 << index)
    rest, terms = eliminate(independent, mask(wanted), 0)
    assert not rest
    return set_bits(terms)
