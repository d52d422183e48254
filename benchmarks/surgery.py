"""Lattice surgery on superdense and surface code patches: its distance, failures and decoders.

"MXX on Z" prepares two patches in Z, merges them to measure XX, and reads them out in Z.
"""

import functools
import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import stim
from cases import STORE, Case, duration, failed_shots, print_table, run_sections, sized
from distances import circuit_distance
from logic import LogicCase, physical
from matplotlib.figure import Figure

from vibe_sinter.circuits import lattice
from vibe_sinter.circuits.families import superdense_surgery
from vibe_sinter.circuits.flows import OTHER_BASIS
from vibe_sinter.circuits.geometry import Position

MERGES = sized(["MXX on X", "MXX on Z", "MZZ on X", "MZZ on Z"], ["MXX on X"])
SHOTS = sized({3: 20_000, 5: 20_000, 7: 50_000}, {3: 1})
TESSERACT_SHOTS = sized({3: 5000, 5: 2500}, {3: 1})
# The surface code's circuits, the strongest peer that can decode them, and each one's shots by d.
SURFACE = [
    ("merges", MERGES, "pymatching-correlated", {3: 5000, 5: 5000, 7: 7500}),
    ("`cx_surgery`", ["cx_surgery"], "pymatching-correlated", {3: 5000, 5: 5000, 7: 7500}),
    ("`cx_transversal`", ["cx_transversal"], "tesseract", {3: 5000}),
]
PICTURE = sized(Path(__file__).parents[1] / "docs", STORE) / "merged-patch.png"
_OURS = ["`vibelsd-plus`", "Only theirs : only ours"]
COLOURS = ["#E8836F", "#7CC48D", "#7FA8E0"]


def distance() -> None:
    """Observable 0 is the joint result where that is deterministic. The rest are the patches'."""

    def row(family: str, d: int, merge: str, left: int) -> list[object]:
        def searcher(basis: str) -> Callable[[int], int]:
            pair = f"{left} {left + 1}"
            logical = stim.Circuit(
                f"R{basis} {'0 ' * left}{pair}\nM{merge * 2} {pair}\nM{basis} {pair}"
            )
            circuit = physical(logical, Case(family, d, "uniform"))
            return functools.partial(circuit_distance, circuit, basis, limit=d)

        same, other = searcher(merge), searcher(OTHER_BASIS[merge])
        found = min(same(1), same(2), other(0)), same(0)
        return [f"`{family}`", d, f"M{merge * 2} {left} {left + 1}", *found]

    families = sized(("surface", "superdense"), ("surface",))
    plan = itertools.product(families, SHOTS, sized("XZ", "X"), sized((0, 1), (0,)))
    header = ["Family", "d", "Merge", "Error on the patches", "Wrong joint result"]
    print_table(header, itertools.starmap(row, plan))


def failures() -> None:
    def cell(d: int, program: str) -> str:
        count = failed_shots(LogicCase(distance=d, program=program), "vibelsd-plus", SHOTS[d]).sum()
        return f"{count:,} ({count / SHOTS[d]:.1e})"

    rows = ([d, f"{shots:,}", *(cell(d, each) for each in MERGES)] for d, shots in SHOTS.items())
    print_table(["d", "Shots", *MERGES], rows)


def accuracy() -> None:
    """Failures on the same shots of all four circuits."""

    def row(d: int, shots: int) -> list[object]:
        cases = [LogicCase(distance=d, program=program) for program in MERGES]
        return [d, *_compared(cases, "tesseract", shots)]

    header = ["d", "Shots", "`tesseract`", *_OURS]
    print_table(header, (row(*each) for each in TESSERACT_SHOTS.items()))


def surface(p: float = 0.002) -> None:
    """Failures on the same shots of the surface code, at a p that makes them cheap to count."""

    def rows() -> Iterator[list[object]]:
        for name, programs, peer, shots in SURFACE:
            for d in sized(list(shots), [3]):
                cases = [LogicCase("surface", d, p=p, program=program) for program in programs]
                yield [name, d, f"`{peer}`", *_compared(cases, peer, shots[d])]

    print_table(["Circuits", "d", "Peer", "Shots", "Peer's failures", *_OURS], rows())


def _compared(cases: list[LogicCase], other: str, shots: int) -> list[object]:
    theirs, ours = (
        np.concatenate([failed_shots(case, name, shots) for case in cases])
        for name in (other, "vibelsd-plus")
    )
    alone = f"{(theirs & ~ours).sum()} : {(ours & ~theirs).sum()}"
    return [f"{len(ours):,}", theirs.sum(), ours.sum(), alone]


def generating() -> None:
    """Ten patches at d = 11, with a merge across every seam, under SI1000 noise."""
    logical = stim.Circuit("MZZ 0 1 2 3 4 5 6 7 8 9\nMXX 1 2 3 4 5 6 7 8\nM 0 1 2 3 4 5 6 7 8 9")
    start = time.process_time()
    circuit = physical(logical, Case(distance=11))
    cells = [circuit.num_qubits, circuit.num_detectors, duration(time.process_time() - start)]
    print_table(["Qubits", "Detectors", "Generating"], [cells])


def picture(d: int = 5) -> None:
    """Three patches, of which the first two are merged."""
    code, floor = lattice("superdense", d), superdense_surgery.floor(d, 3, [0])
    seam = floor.seams[0]
    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.subplots()

    def dots(qubits: list[Position], label: str, **style: object) -> None:
        axes.plot(*np.transpose(qubits), linestyle="", color="black", label=label, **style)

    def fill(qubits: list[Position], colour: str, label: str | None = None) -> None:
        corners = np.array(qubits)
        order = np.argsort(np.arctan2(*(corners - corners.mean(axis=0)).T))
        axes.fill(*corners[order].T, color=colour, ec="white", label=label)

    joined = {(i, face): [b.qubit] for b in seam.bridges for i, face in enumerate(b.faces)}
    for (index, place), face in itertools.product(enumerate(floor.placements), code.faces):
        fill(place(face.qubits) + joined.get((index, face), []), COLOURS[face.colour])
    for face in seam.faces:
        sides = zip(floor.placements, face.data, strict=False)
        qubits = [*(qubit for place, side in sides for qubit in place(side)), *face.bridges]
        fill(qubits, "#F2D35E", "new checks" if face is seam.faces[0] else None)
    data = [qubit for place in floor.placements for qubit in place(code.qubits)]
    bridges = [bridge.qubit for bridge in seam.bridges]
    circuit = physical(stim.Circuit("MZZ 0 1\nM 2"), Case(rounds=1))
    everything = map(tuple, circuit.get_final_qubit_coordinates().values())
    dots(data, "data qubits", marker="o", markersize=5)
    dots([q for q in everything if q not in data + bridges], "ancillas", marker=".", markersize=3)
    dots(bridges, "bridge qubits", marker="D", markerfacecolor="white")
    for index, place in enumerate(floor.placements):
        ((x, y),) = place([(d - 0.5, -1)])
        axes.text(x, y, f"patch {index}", ha="center", va="center")
    axes.set(aspect="equal", ylim=(-1.6, 1.5 * d + 1.1))
    axes.set_axis_off()
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    run_sections(__doc__, distance, failures, accuracy, surface, generating, picture)
