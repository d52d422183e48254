"""The middle-out circuit on the 6.6.6 code: a brick wall of upright hexagons."""

from vibe_sinter.circuits.families import folding
from vibe_sinter.circuits.geometry import Position


def fold(distance: int) -> folding.Fold:
    qubits: list[Position] = []
    spurs: list[Position] = []  # the roots of the two-qubit faces on the slanted sides
    for x in range(distance):
        from_right = distance - 1 - x
        left_slope = 3 * x + (3 if x % 2 else 1)
        right_slope = 3 * from_right + (2 if x % 2 else 4)
        top = min(left_slope, right_slope, (3 * distance - 1) // 2)
        qubits += [(x, y) for y in range(1, top + 1)]
        if top == (left_slope if x % 2 else right_slope):
            spurs.append((x, top - 1))

    moves = [
        [((x, y), (x, y + 1)) for x, y in qubits if y % 2 == 0],
        [((x, y), (x, y + 1)) for x, y in qubits if y % 2 == 1],
        [((x + 1, y), (x, y)) for x, y in qubits if (x + y) % 2 == 1],
    ]
    layers = [folding.cx_layer(qubits, pairs) for pairs in moves]
    # Every rung has a root, on its end in an odd column.
    rung_ends = [(x, y) for rung in layers[2] for x, y in rung if x % 2]
    bases = {(x, y): "X" if y % 2 else "Z" for x, y in sorted(rung_ends + spurs)}
    colours = {(x, y): int(y // 2 + 1) % 3 for x, y in bases}
    return folding.Fold(qubits, layers, bases, colours)


def count_qubits(distance: int) -> int:
    return (3 * distance**2 + 4 * distance - 3) // 4
