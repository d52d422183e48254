"""The off-the-hook circuit of Kishony and Fowler (arXiv:2603.28852), and its XYZ form.

One ancilla a face reads the Z check and then the X check. Each colour visits its corners in an
order of its own, so that in the bulk no fault on an ancilla spreads along a logical operator.
"""

import stim

from vibe_sinter.circuits.families import xyz
from vibe_sinter.circuits.families.hexagonal_layout import Hexagon, collecting_layers, hexagons
from vibe_sinter.circuits.geometry import BLUE, GREEN, RED, Face
from vibe_sinter.circuits.logic.patch import Check, Patch, Step
from vibe_sinter.circuits.logic.register import Register

_ORDERS = {
    RED: ["north-west", "east", "north-east", "south-west", "south-east", "west"],
    GREEN: ["north-east", "west", "south-east", "east", "north-west", "south-west"],
    BLUE: ["north-west", "south-west", "east", "west", "north-east", "south-east"],
}


def _order_of(face: Hexagon) -> list[str]:
    return _ORDERS[face.colour]


def patch(distance: int) -> Patch:
    faces = hexagons(distance)
    inward = collecting_layers(faces, _order_of)
    outward = [[(centre, corner) for corner, centre in layer] for layer in inward]

    def checks(basis: str) -> list[Check]:
        return [Check(basis, Face(f.colour, tuple(f.corners.values())), f.centre) for f in faces]

    return Patch([Step(checks("Z"), inward), Step(checks("X"), outward)])


def build(distance: int, rounds: int, memory_basis: str) -> stim.Circuit:
    code = patch(distance)
    register = Register(code, code.in_a_row(1))
    register.reset(0, memory_basis)
    register.run_rounds([0], rounds, observed={})
    register.measure(0, memory_basis, observables=[0])
    return register.circuit()


def build_xyz(distance: int, rounds: int, memory_basis: str) -> stim.Circuit:
    return xyz.build(distance, rounds, memory_basis, order_of=_order_of)
