"""Stabiliser flows through layers of CX gates, and the algebra over GF(2) that combines them."""

from collections.abc import Iterable, Sequence

from vibe_sinter.circuits.geometry import CxLayer, Position

OTHER_BASIS = {"X": "Z", "Z": "X"}


class CxFlows:
    """Carries a product of X, or of Z, through CX layers: X spreads to targets, Z to controls."""

    def __init__(self, layers: Sequence[CxLayer]) -> None:
        self._spreads = {
            "X": [dict(layer) for layer in layers],
            "Z": [{target: control for control, target in layer} for layer in layers],
        }

    def carry(
        self, basis: str, support: Iterable[Position], *, backwards: bool = False
    ) -> set[Position]:
        spreads, carried = self._spreads[basis], set(support)
        for spread in reversed(spreads) if backwards else spreads:
            carried ^= {spread[qubit] for qubit in carried if qubit in spread}
        return carried


def eliminate(basis: dict[int, tuple[int, int]], vector: int, label: int) -> tuple[int, int]:
    """Gaussian elimination on bit masks, carrying `label` along. What is left joins `basis`."""
    while vector.bit_length() in basis:
        other, other_label = basis[vector.bit_length()]
        vector, label = vector ^ other, label ^ other_label
    if vector:
        basis[vector.bit_length()] = vector, label
    return vector, label


def set_bits(mask: int) -> list[int]:
    """The places of the ones, from the lowest up."""
    places = []
    while mask:
        places.append(mask.bit_length() - 1)
        mask ^= 1 << places[-1]
    return places[::-1]
