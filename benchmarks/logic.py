"""Logical circuits: the decoders against Tesseract, and the cost of size.

Answers are kept in `answers/`, so after a change to one decoder only that one runs again.
"""

import dataclasses
import functools
import itertools
import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator

import numpy as np
import stim
from cases import (
    Case,
    compiled,
    duration,
    failed_shots,
    print_table,
    run_sections,
    seconds_per_shot,
    sized,
)

import vibe_sinter
from vibe_sinter.circuits import NAMED_LOGIC

PROGRAMS = {
    "H": "RX 0\nH 0 0 0 0\nMX 0",
    "S": "RX 0\nS 0 0\nS_DAG 0 0\nMX 0",
    "CX": "RX 0\nR 1\nCX 0 1 0 1 1 0 1 0\nMX 0\nM 1",
    "mixed": "R 0 1\nH 0\nSQRT_X 1\nCZ 0 1\nS 0\nH 1 1\nS_DAG 0\nCZ 0 1\nH 0\nSQRT_X_DAG 1\nM 0 1",
    **{f"M{m}{m} on {b}": f"R{b} 0 1\nM{m}{m} 0 1\nM{b} 0 1" for m in "XZ" for b in "XZ"},
    **NAMED_LOGIC,
}


@dataclasses.dataclass(frozen=True)
class LogicCase(Case):
    """`rounds` follow each layer of `program`."""

    program: str = "H"

    def __str__(self) -> str:
        return f"logic={self.program},{super().__str__()}"

    @functools.cached_property
    def circuit(self) -> stim.Circuit:
        return physical(stim.Circuit(PROGRAMS[self.program]), self)

    @property
    def cells(self) -> list[object]:
        return [self.program, f"`{self.family}`", self.distance, self.rounds]


def physical(logical: stim.Circuit, case: Case) -> stim.Circuit:
    options = {key: getattr(case, key) for key in ("family", "distance", "rounds", "noise", "p")}
    return vibe_sinter.logical_circuit(logical, **options)


# Each gate meets both families at each distance. The shots are what Tesseract can afford.
SHOTS = {
    LogicCase(family, distance, rounds=rounds, program=program): shots
    for program, family, distance, rounds, shots in [
        ("H", "superdense", 3, 1, 5000),
        ("H", "off_the_hook", 3, 3, 2500),
        ("S", "off_the_hook", 3, 1, 5000),
        ("S", "superdense", 3, 3, 2500),
        ("CX", "superdense", 3, 1, 2500),
        ("CX", "off_the_hook", 3, 3, 1500),
        ("mixed", "off_the_hook", 3, 1, 1500),
        ("mixed", "superdense", 3, 3, 1000),
        ("H", "off_the_hook", 5, 1, 10_000),
        ("H", "superdense", 5, 5, 1500),
        ("S", "superdense", 5, 1, 7500),
        ("S", "off_the_hook", 5, 5, 1500),
        ("CX", "off_the_hook", 5, 1, 2500),
        ("CX", "superdense", 5, 5, 500),
        ("mixed", "superdense", 5, 1, 1500),
        ("mixed", "off_the_hook", 5, 5, 500),
    ][: sized(None, 1)]
}
HEADINGS = ["Gates", "Family", "d", "Rounds per layer"]
DECODERS = ["tesseract", "vibelsd-plus", "vibelsd"]


def accuracy() -> None:
    """Failures on the same shots."""

    def rows() -> Iterator[list[object]]:
        for distance, cases in itertools.groupby(SHOTS, lambda case: case.distance):
            totals = np.zeros(1 + len(DECODERS), dtype=int)
            for case in cases:
                counts = [failed_shots(case, name, SHOTS[case]).sum() for name in DECODERS]
                totals += [SHOTS[case], *counts]
                yield [*case.cells, f"{SHOTS[case]:,}", *counts]
            ratios = (f"{count} ({count / max(totals[1], 1):.2f})" for count in totals[2:])
            yield ["all", "", distance, "", f"{totals[0]:,}", totals[1], *ratios]

    print_table([*HEADINGS, "Shots", *(f"`{name}`" for name in DECODERS)], rows())


def speed() -> None:
    """Tesseract's time per shot over ours. It gets a twentieth of the shots, after a warm-up."""

    def row(case: LogicCase) -> list[object]:
        events, _ = case.sample(SHOTS[case])
        seconds = []
        for name in DECODERS:
            decode = compiled(case, name)
            decode(events[:2])
            share = {"tesseract": 20, "vibelsd": 4}.get(name, 1)
            seconds.append(seconds_per_shot(decode, events[: len(events) // share]))
        return [*case.cells, duration(seconds[0]), *(f"{seconds[0] / s:.0f}" for s in seconds[1:])]

    faster = (f"`{name}`, times faster" for name in DECODERS[1:])
    print_table([*HEADINGS, "`tesseract` per shot", *faster], map(row, SHOTS))


def mirror_circuit(qubits: int, layers: int) -> stim.Circuit:
    """Random layers, half of each CX and the rest H or S, followed by their inverses."""
    rng = np.random.default_rng(0)
    forward = []
    for _ in range(layers // 2):
        order, paired = rng.permutation(qubits), qubits // 4 * 2
        singles = (f"{rng.choice(['H', 'S'])} {qubit}" for qubit in order[paired:])
        forward.append(
            stim.Circuit("\n".join([f"CX {' '.join(map(str, order[:paired]))}", *singles]))
        )
    everyone = " ".join(map(str, range(qubits)))
    backward = [layer.inverse() for layer in reversed(forward)]
    return stim.Circuit(
        "\nTICK\n".join(map(str, [f"R {everyone}", *forward, *backward, f"M {everyone}"]))
    )


def _cost(qubits: int, layers: int, rounds: int, shots: int = 40) -> list[object]:
    def peak_megabytes() -> float:
        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6

    small = LogicCase("superdense", 5, rounds=1)
    compiled(small, "vibelsd-plus")(small.sample(100)[0])  # loads the kernels
    baseline, start = peak_megabytes(), time.process_time()
    circuit = physical(mirror_circuit(qubits, layers), Case("superdense", 5, rounds=rounds))
    generated = time.process_time()
    decoder = vibe_sinter.VibeLSDPlus.from_detector_error_model(circuit.detector_error_model())
    ready = time.process_time()
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    failures = (decoder.decode_batch(events) != flips).any(axis=1).sum()
    per_shot = (time.process_time() - ready) / shots
    return [
        *(qubits, layers, rounds, f"{circuit.num_detectors:,}"),
        *map(duration, (generated - start, ready - generated, per_shot)),
        duration(per_shot / circuit.num_detectors),
        f"{peak_megabytes() - baseline:.0f}",
        f"{failures} / {shots}",
    ]


def size() -> None:
    """`vibelsd-plus` on random superdense circuits of d = 5, each in a fresh process."""
    sizes = sized([(5, 10, 1), (10, 20, 1), (20, 20, 1), (20, 20, 5)], [(2, 2, 1)])
    header = ["Qubits", "Layers", "Rounds per layer", "Detectors", "Generating", "Setting up"]
    header += ["Per shot", "Per detector", "Added MB", "Failures"]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(header, (pool.apply(_cost, each) for each in sizes))


if __name__ == "__main__":
    run_sections(__doc__, accuracy, speed, size)
