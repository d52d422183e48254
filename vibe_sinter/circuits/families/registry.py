"""The circuit families by name, and the memory experiments built from them."""

import dataclasses
import functools
import re
from collections.abc import Callable

import stim

from vibe_sinter.checks import check_choice, check_integer
from vibe_sinter.circuits.families import (
    bell_flagged,
    folding,
    hexagonal_layout,
    midout,
    midout_488,
    off_the_hook,
    paired_layout,
    shutty_488,
    superdense,
    superdense_surgery,
    surface,
    surface_surgery,
    tri_optimal,
    xyz,
)
from vibe_sinter.circuits.geometry import Lattice
from vibe_sinter.circuits.logic.patch import Patch
from vibe_sinter.circuits.logic.surgery import Surgery
from vibe_sinter.circuits.noise.channels import add_noise
from vibe_sinter.circuits.noise.models import NOISE_MODELS, Noise, NoiseModel, check_noise

MAX_DISTANCE = 101
MAX_ROUNDS = 1_000_000
_MAX_COUNTED_DISTANCE = 100_001  # counts are closed forms, and footprints extrapolate far


@dataclasses.dataclass(frozen=True)
class Family:
    """One way to run a code. Use it through `memory_circuit`, which checks the arguments.

    Attributes:
        title: its name in prose.
        build: (distance, rounds, basis) to a noiseless circuit.
        count_qubits: distance to the number of qubits that the circuit uses.
        lattice: distance to the colour code's layout; None if it is no colour code.
        bases: the memory bases that it has.
        min_rounds: the fewest rounds that it allows.
        distance_step: from one of its distances to the next. The first is 3.
        patch: distance to its round of checks, if it can run logical circuits.
        surgery: how its patches are merged, if they can be.
        build_for_cz: replaces `build` where the circuit for CZ gates has other layers, or its
            detectors in another order. Users' stored shots and results depend on both.
    """

    title: str
    build: Callable[[int, int, str], stim.Circuit]
    count_qubits: Callable[[int], int]
    lattice: Callable[[int], Lattice] | None
    bases: tuple[str, ...] = ("X", "Z")
    min_rounds: int = 1
    distance_step: int = 2
    patch: Callable[[int], Patch] | None = None
    surgery: Surgery | None = None
    build_for_cz: Callable[[int, int, str], stim.Circuit] | None = None

    def has_distance(self, distance: int) -> bool:
        return distance >= 3 and (distance - 3) % self.distance_step == 0


FAMILIES = {
    "bell_flagged": Family(
        "Bell-flagged",
        bell_flagged.build,
        paired_layout.count_qubits,
        paired_layout.lattice,
        build_for_cz=functools.partial(bell_flagged.build, readout_first=True),
    ),
    "tri_optimal": Family(
        "Tri-optimal",
        tri_optimal.build,
        tri_optimal.count_qubits,
        hexagonal_layout.lattice,
        build_for_cz=functools.partial(tri_optimal.build, in_turn=True),
    ),
    "superdense": Family(
        "Superdense",
        superdense.build,
        paired_layout.count_qubits,
        paired_layout.lattice,
        patch=superdense.patch,
        surgery=superdense_surgery.SURGERY,
    ),
    "midout": Family(
        "Middle-out 6.6.6",
        functools.partial(folding.build, midout.fold),
        midout.count_qubits,
        functools.partial(folding.lattice, midout.fold),
    ),
    "midout_488": Family(
        "Middle-out 4.8.8",
        functools.partial(folding.build, midout_488.fold),
        midout_488.count_qubits,
        functools.partial(folding.lattice, midout_488.fold),
    ),
    "xyz": Family(
        "XYZ", xyz.build, xyz.count_qubits, hexagonal_layout.lattice, bases=("X",), min_rounds=2
    ),
    "off_the_hook": Family(
        "Off-the-hook",
        off_the_hook.build,
        xyz.count_qubits,
        hexagonal_layout.lattice,
        patch=off_the_hook.patch,
    ),
    "off_the_hook_xyz": Family(
        "Off-the-hook XYZ",
        off_the_hook.build_xyz,
        xyz.count_qubits,
        hexagonal_layout.lattice,
        bases=("X",),
        min_rounds=2,
    ),
    "shutty_488": Family(
        "Shutty 4.8.8",
        shutty_488.build,
        shutty_488.count_qubits,
        shutty_488.lattice,
        distance_step=4,
    ),
    "surface": Family(
        "Surface code",
        surface.build,
        surface.count_qubits,
        None,
        patch=surface.patch,
        surgery=surface_surgery.SURGERY,
    ),
}


def memory_circuit(
    family: str,
    *,
    distance: int,
    rounds: int | str | None = None,
    basis: str = "X",
    noise: Noise | None = None,
    p: float | None = None,
) -> stim.Circuit:
    """A memory experiment with one observable and detectors at (x, y, t, basis and colour).

    Args:
        family: a key of `FAMILIES`.
        distance: the code distance, odd, from 3 to 101; for "shutty_488", 3, 7, 11 and so on.
            The circuit's own may be lower.
        rounds: rounds of checks, or a multiple of the distance such as "4d"; by default, "d".
        basis: "X" or "Z", the logical operator that is kept.
        noise: "uniform", "si1000", "si1000-native", a dict of strengths as for `add_noise`, or
            None for a noiseless circuit.
        p: multiplies the noise's strengths. Without it, a dict's strengths are probabilities.

    Raises:
        ValueError: an argument is not allowed. The message lists what is.

    >>> memory_circuit("superdense", distance=5, noise="si1000", p=1e-3).num_detectors
    90
    """
    check_memory_arguments(family, distance=distance, rounds=rounds, basis=basis, noise=noise, p=p)
    chosen = FAMILIES[family]
    uses_cz = noise is not None and NoiseModel.of(noise).gates == "cz"
    build = (uses_cz and chosen.build_for_cz) or chosen.build
    circuit = build(int(distance), resolve_rounds(rounds, distance), basis)
    return circuit if noise is None else add_noise(circuit, noise=noise, p=p)


def check_memory_arguments(
    family: str,
    *,
    distance: int,
    rounds: int | str | None = None,
    basis: str = "X",
    noise: Noise | None = None,
    p: float | None = None,
) -> None:
    """Raises the ValueError that `memory_circuit` would, without building anything."""
    chosen = _family(family)
    _check_distance(family, distance, MAX_DISTANCE)
    check_integer(
        f"rounds for {family}", _as_number(rounds, distance), chosen.min_rounds, MAX_ROUNDS
    )
    check_choice(f"{family} basis", basis, chosen.bases)
    if noise is not None:
        check_noise(noise, p)
    elif p is not None and p != 0:
        raise ValueError(f"p={p!r} needs a noise model. Allowed: {', '.join(NOISE_MODELS)}.")


def resolve_rounds(rounds: int | str | None, distance: int) -> int:
    """The number of rounds that 20, "20", "4d" or "d" stands for. None stands for "d"."""
    return check_integer("rounds", _as_number(rounds, distance), 1, MAX_ROUNDS)


def _as_number(rounds: int | str | None, distance: int) -> object:
    if not isinstance(rounds, str):
        return distance if rounds is None else rounds
    if not re.fullmatch(r"[0-9]{1,20}|[0-9]{0,20}d", rounds):
        raise ValueError(
            f"rounds must be a whole number, d, or a multiple like 4d, not {rounds!r}."
        )
    return int(rounds[:-1] or 1) * int(distance) if rounds.endswith("d") else int(rounds)


def count_qubits(family: str, distance: int) -> int:
    """Every qubit that the family's circuit uses, ancillas included. Builds nothing."""
    return _family(family).count_qubits(_check_distance(family, distance, _MAX_COUNTED_DISTANCE))


def lattice(family: str, distance: int) -> Lattice:
    """The colour code that a family runs, for drawing.

    `.qubits` holds the (x, y) of each data qubit, as in the circuit's QUBIT_COORDS. Each of
    `.faces` has a `.colour` (0, 1, 2 for red, green, blue) and its `.qubits` in order around it.
    The middle-out lattices are brick walls, and some of their boundary faces have two qubits.

    Examples:
        >>> [len(face.qubits) for face in lattice("superdense", 3).faces]
        [4, 4, 4]
    """
    layout = _family(family).lattice
    if layout is None:
        allowed = ", ".join(name for name, other in FAMILIES.items() if other.lattice)
        raise ValueError(f"{family} is not a colour code. Allowed: {allowed}.")
    return layout(_check_distance(family, distance, MAX_DISTANCE))


def _family(name: str) -> Family:
    return FAMILIES[check_choice("circuit family", name, FAMILIES)]


def _check_distance(family: str, distance: int, limit: int) -> int:
    chosen, whole = _family(family), check_integer("distance (odd)", distance, 3, limit)
    if chosen.has_distance(whole):
        return whole
    if (step := chosen.distance_step) == 2:
        raise ValueError(f"distance must be odd (3, 5, 7, ... {limit}), not {distance!r}.")
    lower, upper = range(3, min(whole + step, limit + 1), step)[-2:]
    raise ValueError(
        f"{family} has the distances 3, {3 + step}, {3 + 2 * step}, ..., and not {whole}. "
        f"The nearest are {lower} and {upper}."
    )
