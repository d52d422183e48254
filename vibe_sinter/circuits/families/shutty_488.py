"""Shutty's circuit (arXiv:2609.21376): the 4.8.8 code on a square grid of nearest neighbours.

Rows of data qubits, at even y, alternate with rows of ancillas. Twelve CX layers bring both checks
of every face onto the ancillas, and the next round runs the same layers in reverse. An ancilla may
read the product of two faces, and a few read nothing and are flags.
"""

import dataclasses

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.families import shutty_schedule
from vibe_sinter.circuits.flows import CxFlows, eliminate, set_bits
from vibe_sinter.circuits.geometry import BLUE, GREEN, RED, CxLayer, Face, Lattice, Position

_STEPS = {"R": (1, 0), "L": (-1, 0), "U": (0, 1), "D": (0, -1)}


@dataclasses.dataclass(frozen=True)
class _Round:
    """`bases` has the basis in which each ancilla is reset and measured."""

    bases: dict[Position, str]
    layers: list[CxLayer]


@dataclasses.dataclass(frozen=True)
class _Reading:
    """The ancillas of a round whose results add up to a check's value before it, and after it."""

    before: set[Position]
    after: set[Position]


def _left_edge(distance: int, row: int) -> int:
    """The x at which a row of data qubits starts. Every row ends at x = distance - 1."""
    return max(distance - 3 - 2 * row, 2 * row - distance + 1)


def lattice(distance: int) -> Lattice:
    """A brick wall of squares and octagons, cut off by the code's three sides."""
    faces = []
    for row in range(distance - 1):
        for x in range(-1, distance):
            phase = (x - 2 * row) % 4
            if phase > 1:
                continue
            width, colour = (2, RED) if phase == 0 else (4, BLUE if row % 2 else GREEN)
            lower, upper = (
                [(k, 2 * j) for k in range(x, x + width) if _left_edge(distance, j) <= k < distance]
                for j in (row, row + 1)
            )
            # The lower left side has no blue faces, and the upper left side no green ones.
            absent = BLUE if len(lower) < len(upper) else GREEN if len(lower) > len(upper) else None
            if len(lower + upper) >= 4 and colour != absent:
                faces.append(Face(colour, (*lower, *reversed(upper))))
    return Lattice.of_faces(faces)


def _forward_round(distance: int) -> _Round:
    bases: dict[Position, str] = {}
    layers: list[CxLayer] = [[] for _ in range(shutty_schedule.LAYERS)]
    for row in range(distance - 1):
        y = 2 * row + 1
        columns = range(_left_edge(distance, row | 1), distance + 1 - row % 2)
        timelines = shutty_schedule.timelines(distance, row, len(columns))
        for x, timeline in zip(columns, timelines, strict=True):
            bases[x, y], letters = timeline.split()
            for layer, letter in zip(layers, letters, strict=True):
                if letter != ".":
                    dx, dy = _STEPS[letter.upper()]
                    ancilla, other = (x, y), (x + dx, y + dy)
                    layer.append((ancilla, other) if letter.isupper() else (other, ancilla))
    return _Round(bases, layers)


def _readings(
    code: Lattice, bases: dict[Position, str], flows: CxFlows
) -> dict[tuple[str, Face], _Reading]:
    """A result is its ancilla's Pauli carried backwards, and a reset is that carried forwards."""
    bit = {qubit: 1 << index for index, qubit in enumerate(code.qubits)}
    ancillas = list(bases)

    def ancillas_of_faces(basis: str, *, backwards: bool) -> list[set[Position]]:
        """For each face, the ancillas whose Paulis are together carried onto its data qubits."""
        span: dict[int, tuple[int, int]] = {}
        for index, ancilla in enumerate(ancillas):
            if bases[ancilla] == basis:
                support = flows.carry(basis, [ancilla], backwards=backwards)
                eliminate(span, sum(bit.get(qubit, 0) for qubit in support), 1 << index)
        masks = (eliminate(span, sum(map(bit.__getitem__, f.qubits)), 0)[1] for f in code.faces)
        return [{ancillas[index] for index in set_bits(mask)} for mask in masks]

    readings = {}
    for basis in "XZ":
        measured, reset = (ancillas_of_faces(basis, backwards=way) for way in (True, False))
        for face, before, sources in zip(code.faces, measured, reset, strict=True):
            readings[basis, face] = _Reading(before, flows.carry(basis, sources) - set(face.qubits))
    return readings


def build(distance: int, rounds: int, memory_basis: str) -> stim.Circuit:
    """Each detector follows one face from one round to the next, or is a flag."""
    code, forward = lattice(distance), _forward_round(distance)
    ancillas = {b: [a for a, own in forward.bases.items() if own == b] for b in "XZ"}
    schedules = [forward.layers, forward.layers[::-1]]
    flows = [CxFlows(layers) for layers in schedules]
    readings = [_readings(code, forward.bases, each) for each in flows]
    flags = [a for a, basis in forward.bases.items() if flows[0].carry(basis, [a]) == {a}]
    # A forward round moves the logical operator off the right side, and a backward one returns it.
    side = {qubit for qubit in code.qubits if qubit[0] == distance - 1}
    moved = flows[0].carry(memory_basis, side)
    builder = Builder([*code.qubits, *forward.bases])

    def write_round(index: int) -> None:
        first, last, way = index == 0, index == rounds - 1, index % 2
        for basis in "XZ":
            builder.reset(basis, ancillas[basis])
        builder.reset(memory_basis, code.qubits if first else [])
        builder.tick()
        for layer in schedules[way]:
            builder.cx_layer(layer)
        for basis in "XZ":
            builder.measure(basis, ancillas[basis])
        builder.measure(memory_basis, code.qubits if last else [])

        for (basis, face), reading in readings[way].items():
            results = builder.latest(reading.before)
            if not first:
                results ^= builder.latest(readings[1 - way][basis, face].after, skip=1)
            if not first or basis == memory_basis:
                builder.detector(results, _centre(face), basis, face.colour)
        for flag in flags:
            builder.detector(builder.latest([flag]), flag, "Z", RED, time=0.5)
        if way == 0:
            builder.include_in_observable(
                builder.latest(moved if last else moved & forward.bases.keys())
            )
        elif last:
            builder.include_in_observable(builder.latest(side))
        for face in code.faces if last else []:
            results = builder.latest([*face.qubits, *readings[way][memory_basis, face].after])
            builder.detector(results, _centre(face), memory_basis, face.colour, time=1)

    builder.write_rounds(rounds, write_round, period=2)
    return builder.circuit()


def _centre(face: Face) -> Position:
    xs, ys = zip(*face.qubits, strict=True)
    return (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2


def count_qubits(distance: int) -> int:
    return (2 * distance**2 + 5 * distance - 5) // 2
