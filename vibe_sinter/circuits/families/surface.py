"""The rotated surface code, the baseline that colour codes are compared with."""

import dataclasses

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.geometry import CxLayer, Face, Position
from vibe_sinter.circuits.logic.patch import Check, Patch, Step

# The corners of a check in the order visited. The orders keep hook errors across the logicals.
_CORNERS = {
    "X": [(1, 0), (0, 0), (1, 1), (0, 1)],
    "Z": [(1, 0), (1, 1), (0, 0), (0, 1)],
}


@dataclasses.dataclass(frozen=True)
class Plaquette:
    """A check, with its data qubit in each of the four CX layers."""

    basis: str
    colour: int  # two colours in alternate columns let Chromobius decode this code too
    ancilla: Position
    slots: list[Position | None]

    @property
    def face(self) -> Face:
        around = (self.slots[slot] for slot in (0, 1, 3, 2))
        return Face(self.colour, tuple(filter(None, around)))


def plaquettes(width: int, height: int) -> list[Plaquette]:
    checks = []
    for x in range(-1, width):
        for y in range(-1, height):
            basis = "X" if (x + y) % 2 else "Z"
            # X checks overhang the top and bottom edges, Z checks the left and right.
            if not (0 <= x < width - 1 if basis == "X" else 0 <= y < height - 1):
                continue
            corners = [(x + dx, y + dy) for dx, dy in _CORNERS[basis]]
            slots: list[Position | None] = [
                (i, j) if 0 <= i < width and 0 <= j < height else None for i, j in corners
            ]
            checks.append(Plaquette(basis, (x + 1) % 2, (x + 0.5, y + 0.5), slots))
    return checks


def cx_layers(checks: list[Plaquette]) -> list[CxLayer]:
    return [
        [
            (check.ancilla, site) if check.basis == "X" else (site, check.ancilla)
            for check in checks
            if (site := check.slots[slot]) is not None
        ]
        for slot in range(4)
    ]


def patch(distance: int) -> Patch:
    checks = plaquettes(distance, distance)
    step = Step([Check(each.basis, each.face, each.ancilla) for each in checks], cx_layers(checks))
    return Patch([step], logical_x=[(0, y) for y in range(distance)])


def build(distance: int, rounds: int, memory_basis: str) -> stim.Circuit:
    checks = plaquettes(distance, distance)
    data: list[Position] = [(x, y) for x in range(distance) for y in range(distance)]
    logical = [(x, y) for x, y in data if (x if memory_basis == "X" else y) == 0]
    ancillas = {basis: [c.ancilla for c in checks if c.basis == basis] for basis in "XZ"}
    builder = Builder(data + ancillas["X"] + ancillas["Z"])

    def write_round(index: int) -> None:
        first, last = index == 0, index == rounds - 1
        for basis in "XZ":
            builder.reset(basis, ancillas[basis])
        builder.reset(memory_basis, data if first else [])
        builder.tick()
        for layer in cx_layers(checks):
            builder.cx_layer(layer)
        for basis in "XZ":
            builder.measure(basis, ancillas[basis])
        builder.measure(memory_basis, data if last else [])

        for check in checks:
            results = builder.latest([check.ancilla])
            if not first:
                results ^= builder.latest([check.ancilla], skip=1)
            if not first or check.basis == memory_basis:
                builder.detector(results, check.ancilla, check.basis, check.colour)
        if last:
            for check in checks:
                if check.basis == memory_basis:
                    results = builder.latest([check.ancilla, *check.face.qubits])
                    builder.detector(results, check.ancilla, check.basis, check.colour, time=1)
            builder.include_in_observable(builder.latest(logical))

    builder.write_rounds(rounds, write_round)
    return builder.circuit()


def count_qubits(distance: int) -> int:
    return 2 * distance**2 - 1
