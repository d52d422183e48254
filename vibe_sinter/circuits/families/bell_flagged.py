"""The Bell-flagged circuit, after Baireuther and others (arXiv:1804.02926).

A round has a Z half and an X half. In each, one ancilla of a face's Bell pair reads the check, and
the other is a flag: it fires when a fault on the pair may have spread to several data qubits.
"""

import stim

from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.families.paired_layout import bell_layer, data_layers, paired_faces
from vibe_sinter.circuits.geometry import bottom_row


def build(
    distance: int, rounds: int, memory_basis: str, *, readout_first: bool = False
) -> stim.Circuit:
    """With `readout_first`, the data's detectors are numbered before the last half round's."""
    faces = paired_faces(distance)
    data = sorted({site for face in faces for site in face.data})
    ancillas = {basis: [face.ancilla(basis) for face in faces] for basis in "XZ"}
    builder = Builder(data + ancillas["X"] + ancillas["Z"])

    def write_half(check_basis: str) -> None:
        for basis in "XZ":
            builder.reset(basis, ancillas[basis])
        builder.tick()
        for layer in [bell_layer(faces), *data_layers(faces, check_basis), bell_layer(faces)]:
            builder.cx_layer(layer)
        for basis in "XZ":
            builder.measure(basis, ancillas[basis])

    def write_detectors(check_basis: str, flag_basis: str, *, first_round: bool) -> None:
        for face in faces:
            check, flag = face.ancilla(check_basis), face.ancilla(flag_basis)
            results = builder.latest([check])
            if not first_round:
                results ^= builder.latest([check], skip=2)  # the result between was a flag
            if not first_round or check_basis == memory_basis:
                builder.detector(results, check, check_basis, face.colour)
            builder.detector(builder.latest([flag]), flag, flag_basis, face.colour, time=0.5)

    def write_readout() -> None:
        builder.measure(memory_basis, data)
        for face in faces:
            check = face.ancilla(memory_basis)
            last_reading = builder.latest([check], skip=1 if memory_basis == "Z" else 0)
            results = builder.latest(face.data) ^ last_reading
            builder.detector(results, check, memory_basis, face.colour, time=1)
        builder.include_in_observable(builder.latest(bottom_row(data)))

    def write_round(index: int) -> None:
        builder.reset(memory_basis, data if index == 0 else [])
        write_half("Z")
        write_detectors("Z", "X", first_round=index == 0)
        builder.tick()
        write_half("X")
        if index == rounds - 1 and readout_first:
            write_readout()
        write_detectors("X", "Z", first_round=index == 0)
        if index == rounds - 1 and not readout_first:
            write_readout()

    builder.write_rounds(rounds, write_round)
    return builder.circuit()
