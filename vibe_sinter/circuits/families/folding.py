"""The middle-out cycle of Gidney and Jones (arXiv:2312.08813), on any folding of a colour code.

There are no ancillas. Three CX layers fold one check of every face onto a single qubit, its root,
which is measured and reset; the same layers in reverse unfold it. The next round reverses every CX
and so folds each face's other check onto the same root.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.flows import OTHER_BASIS, CxFlows
from vibe_sinter.circuits.geometry import CxLayer, Face, Lattice, Position


@dataclasses.dataclass(frozen=True)
class Fold:
    """One round's way from the code state to the measurements.

    Attributes:
        qubits: every qubit.
        layers: the CX layers.
        bases: each root, and the basis that it is measured in.
        colours: each root, and the colour of its face.
    """

    qubits: list[Position]
    layers: list[CxLayer]
    bases: dict[Position, str]
    colours: dict[Position, int]

    @functools.cached_property
    def flows(self) -> CxFlows:
        return CxFlows(self.layers)

    def mirrored(self) -> "Fold":
        """The next round's fold: X and Z exchanged."""
        layers = [[(target, control) for control, target in layer] for layer in self.layers]
        bases = {root: OTHER_BASIS[basis] for root, basis in self.bases.items()}
        return Fold(self.qubits, layers, bases, self.colours)

    def roots(self, basis: str) -> list[Position]:
        return [root for root, own in self.bases.items() if own == basis]

    def face(self, root: Position) -> set[Position]:
        return self.flows.carry(self.bases[root], [root], backwards=True)


def lattice(fold_of: Callable[[int], Fold], distance: int) -> Lattice:
    fold, faces = fold_of(distance), []
    for root, colour in fold.colours.items():
        qubits = sorted(fold.face(root))
        left = [qubit for qubit in qubits if qubit[0] == qubits[0][0]]
        faces.append(Face(colour, (*left, *reversed(qubits[len(left) :]))))
    return Lattice.of_faces(faces)


def build(
    fold_of: Callable[[int], Fold], distance: int, rounds: int, memory_basis: str
) -> stim.Circuit:
    first_fold = fold_of(distance)
    folds = [first_fold, first_fold.mirrored()]
    roots = first_fold.bases.keys()
    others = [qubit for qubit in first_fold.qubits if qubit not in roots]
    faces = {root: first_fold.face(root) for root in roots}
    builder = Builder(first_fold.qubits)

    def write_round(index: int) -> None:
        first, last = index == 0, index == rounds - 1
        fold, before = folds[index % 2], folds[1 - index % 2]
        for basis in "XZ":
            builder.reset(basis, before.roots(basis))
        builder.reset(memory_basis, others if first else [])
        builder.tick()
        for layer in [*reversed(before.layers), *fold.layers]:
            builder.cx_layer(layer)
        for basis in "XZ":
            builder.measure(basis, fold.roots(basis))
        builder.measure(memory_basis, others if last else [])

        for root, basis in fold.bases.items():
            results = builder.latest([root])
            if not first:
                # The last round's resets flipped this check wherever a root under it read 1.
                results ^= builder.latest(before.flows.carry(basis, faces[root]) & roots, skip=1)
            if not first or basis == memory_basis:
                builder.detector(results, root, basis, fold.colours[root])
        logical = fold.flows.carry(memory_basis, fold.qubits)
        builder.include_in_observable(builder.latest(logical if last else logical & roots))
        for root in before.roots(memory_basis) if last else []:
            results = builder.latest(fold.flows.carry(memory_basis, faces[root]))
            builder.detector(results, root, memory_basis, fold.colours[root], time=1)

    builder.write_rounds(rounds, write_round, period=2)
    return builder.circuit()


def cx_layer(qubits: list[Position], moves: Iterable[tuple[Position, Position]]) -> CxLayer:
    """Those (control, target) pairs whose two qubits both exist."""
    present = set(qubits)
    return [(control, target) for control, target in moves if {control, target} <= present]
