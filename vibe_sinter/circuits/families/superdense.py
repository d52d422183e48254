"""The superdense circuit of Gidney and Jones (arXiv:2312.08813).

One Bell pair a face collects both checks in a round. The parity that is collected first is also
disturbed by the second pass: a result of 1 leaves a Pauli by-product on the data qubits that its
ancilla serves. Nothing undoes that; later detectors and the observable take the result in instead.
"""

from collections.abc import Iterable

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.families.paired_layout import (
    PairedFace,
    bell_layer,
    data_layers,
    paired_faces,
)
from vibe_sinter.circuits.geometry import CxLayer, Position, bottom_row
from vibe_sinter.circuits.logic.patch import Check, Patch, Step


def _layers(faces: list[PairedFace]) -> list[CxLayer]:
    bell = bell_layer(faces)
    return [bell, *data_layers(faces, "Z"), *data_layers(faces, "X"), bell]


def _servers(faces: list[PairedFace], basis: str) -> dict[Position, list[Position]]:
    """For each data qubit, the `basis` ancillas that it shares a gate with."""
    servers: dict[Position, list[Position]] = {site: [] for face in faces for site in face.data}
    for face in faces:
        for site in face.data_of(face.ancilla(basis)):
            servers[site].append(face.ancilla(basis))
    return servers


def patch(distance: int) -> Patch:
    """Every round runs forwards here, where the memory's last runs backwards."""
    faces = paired_faces(distance)
    checks = [Check(basis, face.face, face.ancilla(basis)) for face in faces for basis in "XZ"]
    return Patch([Step(checks, _layers(faces))], by_products=_servers(faces, "Z"))


def build(distance: int, rounds: int, memory_basis: str) -> stim.Circuit:
    faces = paired_faces(distance)
    data = sorted({site for face in faces for site in face.data})
    logical = bottom_row(data)
    ancillas = {basis: [face.ancilla(basis) for face in faces] for basis in "XZ"}
    builder = Builder(data + ancillas["X"] + ancillas["Z"])
    layers = _layers(faces)
    servers = {basis: _servers(faces, basis) for basis in "XZ"}

    def by_products(basis: str, sites: Iterable[Position]) -> set[int]:
        """The latest results whose by-products flip the `basis` parity of `sites`."""
        flippers: set[Position] = set()
        for site in sites:
            flippers ^= set(servers[basis][site])
        return builder.latest(flippers)

    # Chromobius's error rate depends on the order of the detectors; this is the published order.
    checks = sorted((face.ancilla(basis), basis, face) for face in faces for basis in "XZ")
    # What each check must read next, as a parity of results; absent while it is still random.
    expected: dict[Position, set[int]] = {face.ancilla(memory_basis): set() for face in faces}

    def write_round(index: int) -> None:
        first, last = index == 0, index == rounds - 1
        # The published circuit ends with its first round run backwards, so X is collected first.
        backwards = last and not first
        disturbed = "X" if backwards else "Z"

        # From its second round on, the corner face's Z ancilla always reads 0. The published
        # X memory measures it again where the last round would reset it; so does this one.
        unreset = [max(ancillas["Z"])] if last and index >= 2 and memory_basis == "X" else []
        builder.measure("Z", unreset)
        builder.reset("Z", (ancilla for ancilla in ancillas["Z"] if ancilla not in unreset))
        builder.reset("X", ancillas["X"])
        builder.reset(memory_basis, data if first else [])
        builder.tick()
        for layer in reversed(layers) if backwards else layers:
            builder.cx_layer(layer)
        for basis in "XZ":
            builder.measure(basis, ancillas[basis])
        builder.measure(memory_basis, data if last else [])

        for ancilla, basis, face in checks:
            result = builder.latest([ancilla])
            if ancilla in expected:
                builder.detector(result ^ expected[ancilla], ancilla, basis, face.colour)
            flips = by_products(basis, face.data) if basis == disturbed else set()
            expected[ancilla] = result ^ flips
        if memory_basis == disturbed:
            builder.include_in_observable(by_products(memory_basis, logical))
        if last:
            for face in faces:
                ancilla = face.ancilla(memory_basis)
                results = builder.latest(face.data) ^ expected[ancilla]
                builder.detector(results, ancilla, memory_basis, face.colour, time=1)
            builder.include_in_observable(builder.latest(logical))

    builder.write_rounds(rounds, write_round)
    return builder.circuit()
