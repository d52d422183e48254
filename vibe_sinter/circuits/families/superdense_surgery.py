"""Superdense patches in a strip of triangles, every other one upside down, and their seams.

The strip is cut from one lattice of hexagons. A seam's faces are faces of that lattice, with its
pairs of ancillas, and the bridges are its data qubits. So every gate joins nearest neighbours, and
has a time slot in which both are free.
"""

import collections
from collections.abc import Iterable

from vibe_sinter.circuits.families.paired_layout import lattice, paired_faces
from vibe_sinter.circuits.flows import OTHER_BASIS
from vibe_sinter.circuits.geometry import CxLayer, Position
from vibe_sinter.circuits.logic.surgery import Bridge, Floor, Placement, Seam, SeamFace, Surgery

_LAYERS = 8  # the first and the last make and unmake the Bell pairs
_MIDDLE_LAYER = {"Z": 2, "X": 5}  # of the three that collect a check


def floor(distance: int, patches: int, merged: Iterable[int]) -> Floor:
    top = (3 * distance - 1) // 2
    places = [
        Placement(index * (distance + 1), top * (index % 2), is_flipped=bool(index % 2))
        for index in range(patches)
    ]
    return Floor(places, {index: _seam(distance, places[index : index + 2]) for index in merged})


def _ancillas_around(site: Position) -> list[Position]:
    """One of each of the three faces that a data qubit has in the whole lattice."""
    x, y = site
    return [(x, y - 1), (x - 1 if x % 2 else x + 1, y), (x, y + 1)]


def _pair(ancilla: Position) -> tuple[Position, Position]:
    """The X ancilla and the Z ancilla of its face."""
    x, y = ancilla
    return ((x, y), (x + 1, y)) if x % 2 else ((x - 1, y), (x, y))


def _seam(distance: int, places: list[Placement]) -> Seam:
    layers: dict[str, list[CxLayer]] = {basis: [[] for _ in range(_LAYERS)] for basis in "XZ"}

    def collect(
        merge: str, basis: str, ancilla: Position, site: Position, place: Placement
    ) -> None:
        """A patch's ancillas visit the qubit above first, or below if it is upside down."""
        rise = int(site[1] - ancilla[1]) * (-1 if place.is_flipped else 1)
        gate = (ancilla, site) if basis == "X" else (site, ancilla)
        layers[merge][_MIDDLE_LAYER[basis] - rise].append(gate)

    # For each of the two patches: its faces, and its qubits in the faces that it lacks, by pair.
    faces, data = paired_faces(distance), lattice(distance).qubits
    own = [{_pair(*place([each.left])): each.face for each in faces} for place in places]
    lacking: list[dict[tuple[Position, Position], list[tuple[Position, ...]]]] = [
        collections.defaultdict(list),
        collections.defaultdict(list),
    ]
    for place, its_faces, its_qubits in zip(places, own, lacking, strict=True):
        for qubit, site in zip(data, place(data), strict=True):
            for ancilla in _ancillas_around(site):
                if _pair(ancilla) not in its_faces:
                    its_qubits[_pair(ancilla)].append((qubit, site, ancilla))
    pairs = sorted(lacking[0].keys() & lacking[1].keys(), key=lambda pair: pair[0][1])

    bridges = []
    by_products: dict[Position, list[Position]] = {}
    occupied = {site for place in places for site in place(data)}
    for pair in pairs[:-1]:
        (site,) = {(x, y + 1) for x, y in pair} - occupied
        halves, by_products[site] = [], []
        for place, its_faces in zip(places, own, strict=True):
            (ancilla,) = (each for each in _ancillas_around(site) if _pair(each) in its_faces)
            halves.append(its_faces[_pair(ancilla)])
            for merge in "XZ":
                collect(merge, OTHER_BASIS[merge], ancilla, site, place)
            if ancilla == _pair(ancilla)[1]:
                by_products[site].append(ancilla)
        bridges.append(Bridge(site, (halves[0], halves[1])))

    seam_faces = []
    for index, pair in enumerate(pairs):
        for merge in "XZ":
            layers[merge][0].append(pair)
            layers[merge][-1].append(pair)
            for place, its_qubits in zip(places, lacking, strict=True):
                for _, site, ancilla in its_qubits[pair]:
                    collect(merge, merge, ancilla, site, place)
        left, right = ([qubit for qubit, _, _ in its_qubits[pair]] for its_qubits in lacking)
        beside = [bridge.qubit for bridge in bridges[max(index - 1, 0) : index + 1]]
        colour = int(pair[0][1] if not places[0].is_flipped else places[0].y - pair[0][1]) % 3
        seam_faces.append(
            SeamFace(colour, dict(zip("XZ", pair, strict=True)), (left, right), beside)
        )
    return Seam(seam_faces, layers, bridges, by_products)


def _count_detectors(distance: int, rounds: int) -> int:
    """A seam's face has a flag and a check, which starts random. A bridge makes two checks one."""
    return (2 * rounds - 1) * (distance + 1) // 2 - (rounds + 1) * (distance // 2)


# A seam has two ancillas for each of (d + 1) / 2 faces, and a bridge between each two faces.
SURGERY = Surgery(
    floor,
    count_qubits=lambda distance: (3 * distance + 1) // 2,
    count_detectors=_count_detectors,
    splitting_rounds=1,
    has_both_bases=True,
)
