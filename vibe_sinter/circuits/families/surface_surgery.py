"""Surface code patches in a staircase, and the lines of data qubits that merge them.

The construction is that of Horsman and others (arXiv:1111.4022). A patch has logical X on its left
and right sides, and logical Z on the other two. So the next patch lies to the right if they measure
XX, and above if they measure ZZ. Two merged patches are one long patch with the memory's schedule,
which keeps its hook errors harmless.
"""

from collections.abc import Mapping, Sequence

from vibe_sinter.circuits.families import surface
from vibe_sinter.circuits.geometry import Face, Position
from vibe_sinter.circuits.logic.surgery import Floor, Placement, Seam, SeamFace, Surgery


def floor(distance: int, patches: int, merged: Mapping[int, Sequence[str]]) -> Floor:
    places, seams = [Placement(0)], {}
    for index in range(patches - 1):
        basis = merged.get(index, "X")[0]
        (corner,) = places[-1]([_step(distance, basis)])
        if index in merged:
            seams[index] = _seam(distance, basis, places[-1])
        places.append(Placement(*corner))
    return Floor(places, seams)


def _step(distance: int, basis: str) -> tuple[int, int]:
    """From a patch to the next. It is even, so that all patches lie on one chequerboard."""
    return (distance + 1, 0) if basis == "X" else (0, distance + 1)


def _seam(distance: int, basis: str, place: Placement) -> Seam:
    """It is worked out in the positions of the first patch, which lies at `place`."""
    dx, dy = _step(distance, basis)
    line: list[Position] = [(distance, i) if dx else (i, distance) for i in range(distance)]
    on_line = set(line)
    own = {each.ancilla: each for each in surface.plaquettes(distance, distance)}
    touching = [
        each
        for each in surface.plaquettes(distance + dx, distance + dy)
        if on_line.intersection(each.slots)
    ]

    def by_patch(qubits: Sequence[Position]) -> tuple[list[Position], list[Position]]:
        first = [qubit for qubit in qubits if max(qubit) < distance]
        return first, [(x - dx, y - dy) for x, y in qubits if max(x, y) > distance]

    faces = []
    widened: list[dict[Face, list[Position]]] = [{}, {}]
    for each in touching:
        if each.basis == basis:
            (ancilla,) = place([each.ancilla])
            faces.append(SeamFace(each.colour, {basis: ancilla}, by_patch(each.face.qubits)))
        else:
            for checks, ancillas in zip(widened, by_patch([each.ancilla]), strict=True):
                for ancilla in ancillas:
                    checks[own[ancilla].face] = place(on_line.intersection(each.slots))

    # A widened check has its patch's gates already.
    new = on_line | {each.ancilla for each in touching if each.basis == basis}
    layers = [
        place.gates([pair for pair in layer if new.intersection(pair)])
        for layer in surface.cx_layers(touching)
    ]
    return Seam(faces, {basis: layers}, data=place(line), widened=widened)


# A seam has d data qubits and d + 1 new checks, whose first results are random.
SURGERY = Surgery(
    floor,
    count_qubits=lambda distance: 2 * distance + 1,
    count_detectors=lambda distance, rounds: (rounds - 1) * (distance + 1),
    splitting_rounds=0,
    has_both_bases=False,
)
