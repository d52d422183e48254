"""Learns the noise of simulated chips: how well, whether it notices crosstalk, and at what cost.

A chip runs superdense X memory at d = 5. Each strength of SI1000 noise at p = 0.001 is multiplied
by a log-normal factor of width 0.8 on each qubit and coupler, and one coupler has 30 times its
usual error. The prior is plain SI1000.
"""

import collections
import logging
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas
import stim
from cases import FIRST_REPORT_SEED, Case, duration, print_table, run_sections, sized

import vibe_sinter
from vibe_sinter.chips.parts import Parts
from vibe_sinter.circuits import NoiseModel
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.sampler import error_model_of

CASE = Case()
SEEDS = range(FIRST_REPORT_SEED, FIRST_REPORT_SEED + sized(20, 1))
SHOTS = sized(20_000, 1000)
KEYS = {
    "DEPOLARIZE2": "two_qubit",
    "DEPOLARIZE1 after gate": "one_qubit",
    "DEPOLARIZE1 after measurement": "after_measure",
    "DEPOLARIZE1 idle": "idle",
    "DEPOLARIZE1 idle while measuring": "idle_while_measuring",
    "M": "measure",
    "X_ERROR": "reset",
}


def _chip(seed: int) -> tuple[stim.Circuit, dict, tuple[int, ...]]:
    """Its circuit, its noise dict and its bad coupler."""
    rng, parts = np.random.default_rng(seed), Parts.of(CASE.circuit)
    couplers, qubits = sorted(parts.couplers), [(qubit,) for qubit in parts.names]
    noise = {
        key: {
            part: usual * rng.lognormal(0, 0.8)
            for part in (couplers if key == "two_qubit" else qubits)
        }
        for key, usual in NoiseModel.of(CASE.noise).probabilities(CASE.p).items()
    }
    noise["two_qubit"][bad := couplers[rng.integers(len(couplers))]] = 30 * CASE.p
    return vibe_sinter.add_noise(CASE.circuit.without_noise(), noise=noise), noise, bad


def _learn(truth: stim.Circuit, seed: int):
    events = truth.compile_detector_sampler(seed=seed).sample(SHOTS, bit_packed=True)
    return vibe_sinter.learn_noise(CASE.circuit, events)


def speed() -> None:
    """From a b8 file, at d = 7 with 25 rounds. Run it first or alone, for the peak of memory."""
    circuit, piece = Case(distance=7, rounds=sized(25, 2)).circuit, sized(50_000, 500)
    sampler, written, sampling = circuit.compile_detector_sampler(seed=FIRST_REPORT_SEED), 0, 0.0
    vibe_sinter.learn_noise(CASE.circuit, CASE.circuit.compile_detector_sampler().sample(2000))

    def row(shots: int, path: Path) -> list[object]:
        nonlocal written, sampling
        start = time.process_time()
        with path.open("ab") as file:
            for _ in range((shots - written) // piece):
                file.write(sampler.sample(piece, bit_packed=True).tobytes())
        written, sampling = shots, sampling + time.process_time() - start
        start = time.process_time()
        vibe_sinter.learn_noise(circuit, path)
        seconds = time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e6
        ratio = seconds / max(sampling, 1e-3)
        return [f"{shots:,}", duration(seconds), f"{ratio:.1f}", f"{megabytes:.0f} MB"]

    with tempfile.TemporaryDirectory() as folder:
        sizes = sized([250_000, 1_000_000, 2_000_000], [500])
        rows = (row(shots, Path(folder, "events.b8")) for shots in sizes)
        print_table(["Shots", "Time", "Over Stim's time to sample them", "Peak memory"], rows)


def accuracy() -> None:
    tables, found, flagged = [], 0, 0
    for seed in SEEDS:
        truth, noise, bad = _chip(seed)
        learned = _learn(truth, seed)
        table = learned.table
        true = [noise[KEYS[row.source]][row.qubits] for row in table.itertuples()]
        tables.append(table.assign(true=true))
        found += table.qubits[table[table.source == "DEPOLARIZE2"].strength.idxmax()] == bad
        flagged += not learned.fits
    print_table(["Chips", "Bad coupler found", "Flagged"], [[len(SEEDS), found, flagged]])
    table = pandas.concat(tables)
    table["is_covered"] = table.true.between(table.strength_low, table.strength_high)
    table["error"] = np.exp(abs(np.log(table.strength / table.true)))
    groups = [*table.groupby("status"), ("all but unseen", table[table.status != "unseen"])]
    print_table(
        ["Status", "Strengths", "Intervals that cover the truth", "Median factor from the truth"],
        (
            [
                status,
                f"{len(rows):,}",
                f"{rows.is_covered.mean():.1%}",
                f"{rows.error.median():.2f}",
            ]
            for status, rows in groups
        ),
    )


def decoding() -> None:
    """`vibelsd-plus` with each model, on the same 60,000 fresh shots of each chip."""
    failures: collections.Counter[str] = collections.Counter()
    decoder = DECODERS[sized("vibelsd-plus", "chromobius")]
    for seed in SEEDS:
        truth, _, _ = _chip(seed)
        sampler = truth.compile_detector_sampler(seed=seed + len(SEEDS))
        events, flips = sampler.sample(3 * SHOTS, bit_packed=True, separate_observables=True)
        models = {"true": truth, "learned": _learn(truth, seed).circuit, "prior": CASE.circuit}
        for name, circuit in models.items():
            compiled = decoder.compile_decoder_for_dem(dem=error_model_of(circuit))
            failures[name] += (compiled.quick_answer(events).predictions != flips).any(axis=1).sum()
    print_table(
        ["The decoder's noise", "Failures", "Over those with the true noise"],
        ([name, f"{n:,}", f"{n / failures['true']:.3f}"] for name, n in failures.items()),
    )


def _with_crosstalk(circuit: stim.Circuit, pair: tuple[int, ...], p: float) -> stim.Circuit:
    """The pair is depolarised together once a round."""
    result = stim.Circuit()
    for instruction in circuit.flattened():
        result.append(instruction)
        if instruction.name == "R":
            result.append("DEPOLARIZE2", pair, p)
    return result


def crosstalk() -> None:
    """Between two random data qubits. It is located if it fires the worst pair of detectors."""
    parts = Parts.of(CASE.circuit)
    places = set(vibe_sinter.lattice(CASE.family, CASE.distance).qubits)
    data = [qubit for qubit, position in parts.positions.items() if position in places]
    logging.getLogger("vibe_sinter.chips").setLevel(logging.ERROR)

    def row(p: float) -> list[object]:
        flagged = located = 0
        for seed in SEEDS:
            pair = tuple(np.random.default_rng([seed, 1]).choice(data, 2, replace=False).tolist())
            learned = _learn(_with_crosstalk(_chip(seed)[0], pair, p), seed)
            alone = _with_crosstalk(CASE.circuit.without_noise(), pair, p).detector_error_model()
            errors = [
                {t.val for t in e.targets_copy() if t.is_relative_detector_id()}
                for e in alone
                if e.type == "error"
            ]
            flagged += not learned.fits
            located += any(
                set(worst) <= error
                for worst in learned.unexplained.detectors[:1]
                for error in errors
            )
        return [p, len(SEEDS), flagged, located]

    print_table(
        ["Probability", "Chips", "Flagged", "Located"], map(row, sized([0.003, 0.01, 0.03], [0.1]))
    )
    logging.getLogger("vibe_sinter.chips").setLevel(logging.NOTSET)


if __name__ == "__main__":
    run_sections(__doc__, speed, accuracy, decoding, crosstalk)
