"""Magic state cultivation (Gidney, Shutty and Jones, arXiv:2409.17595) in the superdense circuit.

The state is made in the d = 3 code at the corner of the final one. Every two-qubit gate joins
neighbours on the square grid:

    y = 3          b
    y = 2      B'  B   bc           A, B and C are the faces' ancillas beside their corners,
    y = 1      ab  m   C'  C        and A', B' and C' are their other ancillas.
    y = 0  a   A   A'  ac  c
"""

import itertools

import stim

from vibe_sinter.checks import check_integer
from vibe_sinter.circuits.builder import Builder
from vibe_sinter.circuits.families import superdense
from vibe_sinter.circuits.families.paired_layout import data_layers, paired_faces
from vibe_sinter.circuits.families.registry import MAX_ROUNDS, check_memory_arguments
from vibe_sinter.circuits.geometry import BLUE, GREEN, RED, CxLayer, Position, bottom_row
from vibe_sinter.circuits.logic.patch import Check, Patch
from vibe_sinter.circuits.noise.channels import add_noise
from vibe_sinter.circuits.noise.models import Noise

NAME = "cultivation"  # among the families of an experiment

_PLACES: dict[str, Position] = {
    **{"a": (0, 0), "b": (2, 3), "c": (4, 0), "m": (2, 1)},
    **{"ab": (1, 1), "ac": (3, 0), "bc": (3, 2)},
    **{"A": (1, 0), "B": (2, 2), "C": (4, 1), "A'": (2, 0), "B'": (1, 2), "C'": (3, 1)},
}


def _layers(*texts: str) -> list[CxLayer]:
    """Each text is a layer of gates, written as control>target."""
    gates = ([gate.split(">") for gate in text.split()] for text in texts)
    return [[(_PLACES[control], _PLACES[target]) for control, target in layer] for layer in gates]


_PAIR_ANCILLAS, _ONTO_CORNERS = _layers("A'>A B'>B C'>C", "A>a B>b C>c")
_FOLD_LOGICAL_Z = _layers("b>B ac>A'", "B>m", "A'>m")
_FOLD_ALL_X = _layers("A>a B>b C>c A'>ac B'>ab C'>bc", "A'>A B>B' C'>C", "m>A'", "m>B", "C'>m")


def cultivation_circuit(
    *, distance: int, rounds: int, noise: Noise | None = None, p: float | None = None
) -> stim.Circuit:
    """Cultivates S|+⟩ in the d = 3 colour code, grows the code, and checks the state without noise.

    S stands in for T, so that Stim can sample it. The one observable is the logical Y. A shot is
    to be discarded if any detector fires whose last coordinate is -9.

    Args:
        distance: that of the final code, odd, from 3 to 101.
        rounds: superdense rounds in the final code. Distance 3 with 0 rounds is cultivation alone.
        noise: a noise model as for `add_noise`, or None for a noiseless circuit.
        p: multiplies the noise's strengths.

    Raises:
        ValueError: an argument is not allowed.

    Examples:
        >>> circuit = cultivation_circuit(distance=9, rounds=6, noise="uniform", p=1e-3)
        >>> marks = [place[-1] for place in circuit.get_detector_coordinates().values()]
        >>> circuit.num_qubits, marks.count(-9)
        (121, 19)
    """
    check_size(distance, rounds)
    check_memory_arguments("superdense", distance=distance, noise=noise, p=p)
    circuit = _build(int(distance), int(rounds))
    return circuit if noise is None else with_noise(circuit, noise=noise, p=p)


def with_noise(circuit: stim.Circuit, *, noise: Noise, p: float | None = None) -> stim.Circuit:
    """As `add_noise`, but for the last check."""
    noisy = add_noise(circuit, noise=noise, p=p)
    end = next(index for index, step in enumerate(noisy) if step.name == "MPP")
    return noisy[:end] + noisy[end:].without_noise()


def check_size(distance: int, rounds: int) -> None:
    check_memory_arguments("superdense", distance=distance)
    check_integer("rounds", rounds, 0 if distance == 3 else 1, MAX_ROUNDS)


def count_detectors(distance: int, rounds: int) -> int:
    """Builds nothing. A third of the faces are red, and the new ones start at random."""
    faces = 3 * (distance**2 - 1) // 8
    return 13 + 2 * faces * (rounds + 1) - 2 * (faces // 3 - 1)


def _build(distance: int, rounds: int) -> stim.Circuit:
    small, large = superdense.patch(3), superdense.patch(distance)
    builder = Builder(large.qubits)
    _inject(builder, small)
    _measure_checks(builder, small)
    for check in small.checks:
        builder.marked_detector(builder.latest([check.ancilla]), check.ancilla)
    builder.end_round()
    _check_twice(builder, small, _bell_pairs(distance, small))
    _hold(builder, small, large, rounds)
    return builder.circuit()


def _inject(builder: Builder, small: Patch) -> None:
    """Encodes |+⟩ by leaving each face's Z parity on its corner, then turns the logical Z."""
    builder.reset("X", [*small.data, *(control for control, _ in _PAIR_ANCILLAS)])
    builder.reset("Z", (target for _, target in _PAIR_ANCILLAS))
    builder.tick()
    for layer in _PAIR_ANCILLAS, *data_layers(paired_faces(3), "Z"), _PAIR_ANCILLAS, _ONTO_CORNERS:
        builder.cx_layer(layer)
    builder.reset("Z", (target for _, target in _FOLD_LOGICAL_Z[0]))
    builder.tick()
    for layer in _FOLD_LOGICAL_Z:
        builder.cx_layer(layer)
    builder.gate("S", [_PLACES["m"]])
    builder.tick()
    for layer in reversed(_FOLD_LOGICAL_Z):
        builder.cx_layer(layer)


def _check_twice(builder: Builder, small: Patch, bell_pairs: list[CxLayer]) -> None:
    """Folds the logical Y onto one ancilla and measures it. Unfolding measures it again.

    The larger code's `bell_pairs` are made meanwhile, so that the state does not wait for them.
    """
    ancillas = [check.ancilla for check in small.checks]
    ((root, _),) = _FOLD_ALL_X[-1]
    builder.reset("X", ancillas)
    builder.gate("S", small.data)  # turns the logical Y into X on all seven
    builder.tick()
    for layer in _FOLD_ALL_X:
        builder.cx_layer(layer)
    builder.measure("X", [root])
    builder.marked_detector(builder.latest([root]), root)
    builder.end_round()
    builder.reset("X", [root])
    builder.tick()

    *early, reset_with, next_to_last, last = reversed(_FOLD_ALL_X)
    for layer in early:
        builder.cx_layer(layer)
    builder.reset("X", (control for control, _ in bell_pairs[0]))
    builder.reset("Z", (target for layer in bell_pairs[:2] for _, target in layer))
    builder.cx_layer(reset_with)
    builder.cx_layer(next_to_last + bell_pairs[0])
    builder.cx_layer(last + bell_pairs[1])
    builder.gate("CX", itertools.chain(*bell_pairs[2]))
    builder.gate("S_DAG", small.data)
    builder.measure("X", ancillas)
    for ancilla in ancillas:
        builder.marked_detector(builder.latest([ancilla]), ancilla)
    builder.end_round()


def _bell_pairs(distance: int, small: Patch) -> list[CxLayer]:
    """Three layers that pair the new data qubits along the edges between green and blue faces.

    Those faces' checks are then known. Qubits that are apart pair through the ancillas between.
    """
    faces = paired_faces(distance)
    green, blue = (
        {site: index for index, face in enumerate(faces) if face.colour == c for site in face.data}
        for c in (GREEN, BLUE)
    )
    edges: dict[object, list[Position]] = {}
    for site in sorted({*green, *blue}.difference(small.data)):
        edges.setdefault((green.get(site), blue.get(site)), []).append(site)
    layers: list[CxLayer] = [[], [], []]
    for one, other in edges.values():
        own, rise = [[(one, other)]], abs(other[1] - one[1])
        if rise == 1:
            a = other[0], one[1]
            own = [[(a, one)], [(a, other)], [(other, a)]]
        elif rise == 2:  # on the left side, across a face
            a, b = (one[0], one[1] + 1), (other[0], one[1] + 1)
            own = [[(a, b)], [(a, one), (b, other)], [(one, a), (other, b)]]
        for layer, gates in zip(layers, own, strict=False):
            layer += gates
    return layers


def _measure_checks(builder: Builder, patch: Patch) -> None:
    (step,) = patch.steps
    ancillas = {basis: [c.ancilla for c in step.checks if c.basis == basis] for basis in "XZ"}
    for basis in "XZ":
        builder.reset(basis, ancillas[basis])
    builder.tick()
    for layer in step.layers:
        builder.cx_layer(layer)
    for basis in "XZ":
        builder.measure(basis, ancillas[basis])


def _hold(builder: Builder, small: Patch, large: Patch, rounds: int) -> None:
    """The rounds and the last check. The small code's checks discard when they are first read."""
    logical = bottom_row(large.data)
    marked = {check.ancilla for check in small.checks}
    # What each check must read next, as a parity of results; absent while it is still random.
    expected: dict[Position, set[int]] = {
        check.ancilla: set()
        for check in large.checks
        if check.face.colour != RED or check.ancilla in marked
    }

    def compare(check: Check, result: set[int]) -> None:
        ancilla = check.ancilla
        if ancilla in marked:
            marked.remove(ancilla)
            builder.marked_detector(result, ancilla)
        elif ancilla in expected:
            builder.detector(result ^ expected[ancilla], ancilla, check.basis, check.face.colour)
        expected[ancilla] = result

    def by_products(sites: list[Position]) -> set[int]:
        """The latest results that leave an X on an odd number of `sites`."""
        results: set[int] = set()
        for site in sites:
            results ^= builder.latest(large.by_products[site])
        return results

    def write_round(index: int) -> None:
        _measure_checks(builder, large)
        for check in large.checks:
            compare(check, builder.latest([check.ancilla]))
            if check.basis == "Z":
                expected[check.ancilla] ^= by_products(list(check.face.qubits))
        builder.include_in_observable(by_products(logical))

    if rounds:
        builder.write_rounds(rounds, write_round)
        builder.end_round()
    for check in large.checks:
        compare(check, builder.measure_product(check.basis, check.face.qubits))
    builder.include_in_observable(builder.measure_product("Y", logical))
