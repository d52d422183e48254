"""The middle-out circuit on the 4.8.8 code: columns of alternating squares and octagons."""

from vibe_sinter.circuits.families import folding
from vibe_sinter.circuits.geometry import BLUE, GREEN, RED, Position

_COLOUR_BY_ROW = [BLUE, GREEN, RED, RED]  # of a root; the squares are red


def fold(distance: int) -> folding.Fold:
    qubits: list[Position] = []
    spurs: list[Position] = []  # the roots of the two-qubit faces on the slanted sides
    for x in range(distance):
        left_slope = 4 * (x // 2) + 2
        right_slope = 4 * ((distance - 1 - x) // 2) + 4
        top = min(left_slope, right_slope, distance - 1)
        qubits += [(x, y) for y in range(top + 1)]
        if x % 2 == 0 and top == left_slope:
            spurs.append((x, top))
        if x % 2 == 0 and top == right_slope:
            spurs.append((x, top - 1))

    moves = [
        [((x, y), (x, y - 1 if y % 4 == 1 else y + 1)) for x, y in qubits if y % 4 in (1, 2)],
        [((x, y), (x, y + 1)) for x, y in qubits if y % 2 == 1],
        [((x, y), (x + 1, y)) for x, y in qubits if (x + y) % 2 == 1],
    ]
    layers = [folding.cx_layer(qubits, pairs) for pairs in moves]
    # Every rung has a root, on its end in an even column.
    rung_ends = [(x, y) for rung in layers[2] for x, y in rung if x % 2 == 0]
    bases = {(x, y): "X" if y % 2 else "Z" for x, y in sorted(rung_ends + spurs)}
    colours = {(x, y): _COLOUR_BY_ROW[int(y) % 4] for x, y in bases}
    return folding.Fold(qubits, layers, bases, colours)


def count_qubits(distance: int) -> int:
    return (distance**2 + 4 * distance - 3) // 2
