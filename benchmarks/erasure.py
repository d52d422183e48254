"""What priors by shot buy and cost: erasure, soft readout and dead qubits."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib
import numpy as np
import scipy.special
import stim
from cases import FIRST_REPORT_SEED, STORE, duration, print_table, run_sections, sized
from matplotlib.figure import Figure

import vibe_sinter
from vibe_sinter import VibeLSDPlus
from vibe_sinter.analysis.rates import exact_interval
from vibe_sinter.circuits.noise.models import PRESETS
from vibe_sinter.decoding.priors import UNCHANGED, Priors
from vibe_sinter.figures.style import PALETTE, RC_PARAMS

FOLDER = sized(Path(__file__).parents[1] / "docs", STORE)
CODES = {"superdense": "Colour code", "surface": "Surface code"}
SEED = FIRST_REPORT_SEED


def si1000(p: float, **changes: object) -> dict:
    strengths = {key: each * p for key, each in PRESETS["si1000"].items() if key != "gates"}
    return strengths | {"gates": "cz"} | changes


def memory(family: str, distance: int, noise: dict) -> stim.Circuit:
    return vibe_sinter.memory_circuit(family, distance=sized(distance, 3), noise=noise)


def sample(circuit: stim.Circuit, shots: int, seed: int = SEED) -> tuple[np.ndarray, np.ndarray]:
    sampler = circuit.compile_detector_sampler(seed=seed)
    return sampler.sample(sized(shots, 10), separate_observables=True)


def soft_results(family: str, distance: int, p: float, shots: int, seed: int = SEED) -> np.ndarray:
    """Each result is a Gaussian signal, which falls on the wrong side as often as SI1000 says."""
    true = memory(family, distance, si1000(p, measure=0)).compile_sampler(seed=seed)
    mean = -scipy.special.ndtri(5 * p)
    signals = np.random.default_rng(seed).normal(
        np.where(true.sample(sized(shots, 10)), mean, -mean)
    )
    return scipy.special.expit(2 * mean * signals).clip(1e-12, 1 - 1e-12)


def data_erasure(distance: int, rate: float) -> tuple[stim.Circuit, list[int]]:
    """A colour code with a perfect readout. Each qubit's flip is also given as an integer."""
    code = vibe_sinter.lattice("superdense", distance)
    edge = [qubit for qubit in code.qubits if qubit[1] == min(y for _, y in code.qubits)]
    parities = [edge, *(face.qubits for face in code.faces)]
    records = {qubit: f"rec[{at - len(code.qubits)}]" for at, qubit in enumerate(code.qubits)}
    qubits = " ".join(map(str, range(len(records))))
    lines = [f"HERALDED_ERASE({rate}) {qubits}", *(f"DETECTOR {r}" for r in records.values())]
    lines += [f"M {qubits}", f"OBSERVABLE_INCLUDE(0) {' '.join(map(records.get, edge))}"]
    lines += [f"DETECTOR {' '.join(map(records.get, face))}" for face in parities[1:]]
    flips = [sum((qubit in each) << at for at, each in enumerate(parities)) for qubit in records]
    return stim.Circuit("\n".join(lines)), flips


def holds_operator(flips: list[int], erased: np.ndarray) -> bool:
    basis: dict[int, int] = {}
    for qubit in np.flatnonzero(erased[: len(flips)]):
        flip = flips[qubit]
        while flip.bit_length() in basis:
            flip ^= basis[flip.bit_length()]
        if flip:
            basis[flip.bit_length()] = flip
    return 1 in basis


def pure() -> None:
    """Against Gaussian elimination, on 10,000 shots for each cell."""
    rates, wrong, misjudged, decided = (0.3, 0.4, 0.45, 0.48, 0.5, 0.52, 0.55), 0, 0, 0

    def failures(distance: int, rate: float) -> int:
        nonlocal wrong, misjudged, decided
        circuit, flips = data_erasure(distance, rate)
        events, observed = sample(circuit, 10_000, SEED + round(100 * rate) + 100 * distance)
        report = VibeLSDPlus.from_circuit(circuit).report(events)
        is_toss = np.array([holds_operator(flips, shot) for shot in events])
        failed = (report.predictions != observed)[:, 0]
        wrong, decided = wrong + failed[~is_toss].sum(), decided + (~is_toss).sum()
        misjudged = max(misjudged, abs(report.failure_probabilities - is_toss / 2).max())
        return failed.sum()

    rows = ([d, *(failures(d, rate) for rate in rates)] for d in sized((3, 7, 11, 15), (3,)))
    print_table(["d", *(f"{rate:.0%}" for rate in rates)], rows)
    print(f"\n{wrong} of {decided:,} decidable shots are wrong.")
    print(f"Each failure probability is within {misjudged:.0e} of the true 0 or 1/2.")


def rebuilt_for_each(decoder: VibeLSDPlus, events: np.ndarray, priors: Priors) -> np.ndarray:
    """The predictions for bit-packed events, each by a decoder that has its priors built in."""
    checks, observables, predictions = decoder.check_matrix, decoder.observables_matrix, []
    for shot, packed in enumerate(events):
        own, changed = decoder.priors, priors.of_shots(shot, 1)
        own[changed.columns] = changed.values
        rebuilt = VibeLSDPlus.from_check_matrix(checks, own, observables)
        predictions.append(rebuilt.decode_batch(packed[None], bit_packed_shots=True)[0])
    return np.array(predictions)


def erased(family: str) -> tuple:
    rate, shots = {"superdense": (0.018, 2500), "surface": (0.035, 3000)}[family]
    circuit = memory(family, 5, si1000(0.002, erasure=rate))
    decoder, (events, flips) = VibeLSDPlus.from_circuit(circuit), sample(circuit, shots)
    packed = np.packbits(events, axis=1, bitorder="little")
    rebuilt = rebuilt_for_each(decoder._inner, *decoder._heralds.reduce(packed, UNCHANGED)[:2])
    return f"{rate:.1%} erasure, p = 0.002", decoder.report(events), rebuilt, flips


def soft(family: str) -> tuple:
    p, shots = {"superdense": (0.005, 2000), "surface": (0.007, 2400)}[family]
    decoder = VibeLSDPlus.from_circuit(memory(family, 5, si1000(p)))
    events, flips, priors = decoder._readout.read(
        results := soft_results(family, 5, p, shots), None
    )
    rebuilt = rebuilt_for_each(decoder, events, priors)
    return f"Soft readout, p = {p}", decoder.report_measurements(results), rebuilt, flips


def dead(family: str) -> tuple:
    """One qubit's gates depolarise fully. Every shot has the same priors, so one build serves."""
    qubit = sized({"superdense": 16, "surface": 25}[family], 4)
    circuit = memory(family, 5, si1000(0.002, two_qubit={"default": 0.002, qubit: 15 / 16}))
    healthy, built = map(VibeLSDPlus.from_circuit, (memory(family, 5, si1000(0.002)), circuit))
    events, flips = sample(circuit, 10_000)
    changes = {
        column: built.priors[column] for column in np.flatnonzero(built.priors != healthy.priors)
    }
    report = healthy.report(events, priors=[changes] * len(events))
    return "A dead qubit, p = 0.002", report, built.decode_batch(events), flips


def accuracy() -> None:
    def rows() -> Iterator[list]:
        for case in (erased, soft, dead):
            for family, code in CODES.items():
                name, report, rebuilt, flips = case(family)
                ours, theirs = ((each != flips)[:, 0] for each in (report.predictions, rebuilt))
                counts = ours.sum(), f"{report.failure_probabilities.sum():.0f}", theirs.sum()
                apart = f"{(ours & ~theirs).sum()}; {(theirs & ~ours).sum()}"
                yield [code, name, f"{len(flips):,}", *counts, apart]

    header = [
        "Code",
        "Noise",
        "Shots",
        "Failures",
        "Predicted",
        "Rebuilt",
        "Only one; only the other",
    ]
    print_table(header, rows())


def speed() -> None:
    """The jobs take turns on fresh shots, so that a busy machine slows them alike."""

    def row(family: str, distance: int, shots: int) -> list:
        plain, lossy = (memory(family, distance, si1000(0.001, erasure=e)) for e in (0, 0.01))
        usual, heralded = map(VibeLSDPlus.from_circuit, (plain, lossy))
        seconds = np.zeros((sized(6, 2), 4))
        for turn, times in enumerate(seconds):
            results = soft_results(family, distance, 0.001, shots, SEED + turn)
            jobs = [
                (usual.decode_batch, sample(plain, shots, SEED + turn)[0]),
                (heralded.decode_batch, sample(lossy, shots, SEED + turn)[0]),
                (usual.report_measurements, results > 0.5),
                (usual.report_measurements, results),
            ]
            for place, (decode, given) in enumerate(jobs):
                start = time.process_time()
                decode(given)
                times[place] = (time.process_time() - start) / len(given)
        mean = seconds[1:].mean(axis=0)
        cells = ((duration(base), f"{other / base:.1f}") for base, other in mean.reshape(2, 2))
        return [CODES[family], distance, *(cell for pair in cells for cell in pair)]

    sizes = sized({5: 4000, 11: 400}, {3: 0})
    print_table(
        ["Code", "d", "Plain shot", "With 1% erasure, times that", "Bits", "Soft, times that"],
        (row(family, *size) for family in CODES for size in sizes.items()),
    )


def count(failed: Callable[[int, int], np.ndarray], most: int) -> tuple[int, int]:
    """Failures and shots, in growing blocks until there are 100 failures or `most` shots."""
    failures = shots = 0
    while failures < 100 and shots < sized(most, 1):
        block = failed(min(max(shots // 2, 500), 10_000), SEED + shots)
        failures, shots = failures + int(block.sum()), shots + len(block)
    return failures, shots


def draw(name: str, title: str, label: str, curves: dict[tuple[str, str], dict]) -> None:
    """`curves` has the counts at each x, for each family and name of a curve."""
    with matplotlib.rc_context(RC_PARAMS | {"text.parse_math": True}):
        figure = Figure(figsize=(8, 3.4), layout="constrained")
        for axes, (family, code) in zip(
            figure.subplots(1, 2, sharey=True), CODES.items(), strict=True
        ):
            own = {curve: counts for (kind, curve), counts in curves.items() if kind == family}
            for (curve, counts), colour, marker in zip(own.items(), PALETTE, "os^", strict=False):
                low, rate, high = np.transpose([exact_interval(*each) for each in counts.values()])
                style = {"color": colour, "marker": marker, "label": curve}
                axes.errorbar(list(counts), rate, [rate - low, high - rate], **style)
            axes.set(title=code, xlabel=label, xticks=list(counts), yscale="log")
            axes.grid()
        figure.axes[0].set_ylabel("Failures per shot")
        figure.axes[0].legend(loc="lower left")
        figure.suptitle(title)
        FOLDER.mkdir(exist_ok=True)
        figure.savefig(FOLDER / name, dpi=110)
    print_table(
        ["Code", "Curve", *map(str, counts)],
        ([*key, *(f"{k} / {n:,}" for k, n in each.values())] for key, each in curves.items()),
    )


def erasure_figure() -> None:
    def point(family: str, distance: int, percent: int) -> tuple[int, int]:
        total, share = 0.015, percent / 100
        noise = {"two_qubit": total * (1 - share), "erasure": total * share / 2, "gates": "cz"}
        decoder = VibeLSDPlus.from_circuit(circuit := memory(family, distance, noise))

        def failed(shots: int, seed: int) -> np.ndarray:
            events, flips = sample(circuit, shots, seed)
            return decoder.decode_batch(events) != flips

        return count(failed, 100_000)

    curves = {
        (family, f"d = {d}"): {x: point(family, d, x) for x in sized((0, 25, 50, 75, 90), (0, 50))}
        for family in CODES
        for d in sized((3, 5, 7), (3,))
    }
    title = "Memories of d rounds, in which 1.5% of the two-qubit gates go wrong"
    draw("erasure.png", title, "Share of those faults that are erasures (%)", curves)


def readout_figure() -> None:
    def point(family: str, distance: int, is_soft: bool) -> tuple[int, int]:
        decoder = VibeLSDPlus.from_circuit(memory(family, distance, si1000(0.003)))

        def failed(shots: int, seed: int) -> np.ndarray:
            results = soft_results(family, distance, 0.003, shots, seed)
            report = decoder.report_measurements(results if is_soft else results > 0.5)
            return report.predictions != report.observed

        return count(failed, 100_000)

    curves = {
        (family, name): {d: point(family, d, name != "Bits") for d in sized((3, 5, 7, 9), (3,))}
        for family in CODES
        for name in ("Bits", "Soft readout")
    }
    draw(
        "soft-readout.png",
        "Memories of d rounds under SI1000 noise at p = 0.003",
        "Distance d",
        curves,
    )


if __name__ == "__main__":
    run_sections(__doc__, pure, accuracy, speed, erasure_figure, readout_figure)
