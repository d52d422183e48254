"""Whether vibelsd-plus knows when it is unsure."""

import functools

import numpy as np
import other_codes
import stim
from cases import FIRST_REPORT_SEED, Case, print_table, run_sections, sized, stored_answers

from vibe_sinter import VibeLSDPlus
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus.config import Config
from vibe_sinter.plugin.registry import DECODERS

REVISION = DECODERS["vibelsd-plus"].revision


def discarding() -> None:
    """What is left when the least confident shots are discarded."""
    events, flips = Case().sample(300_000)
    report = VibeLSDPlus.from_detector_error_model(Case().dem).report(events, bit_packed_shots=True)
    order, shots = np.argsort(report.confidences, kind="stable"), len(events)
    failed = (report.predictions != flips)[order, 0]
    print_table(
        ["Discarded", "`min_confidence`", f"Failures left of {shots:,} shots"],
        (
            [f"{cut / shots:.1%}", f"{report.confidences[order[cut]]:.1f}", failed[cut:].sum()]
            for cut in (0, shots // 1000, shots // 100, shots // 20)
        ),
    )


def calibration() -> None:
    """Failures seen and predicted, by predicted probability."""
    edges = np.array([0, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1])

    def row(name: str, dem: stim.DetectorErrorModel, shots: int) -> list[object]:
        decoder, seen = VibeLSDPlus.from_detector_error_model(dem), np.zeros((2, len(edges) - 1))
        sampler = dem.compile_sampler(seed=FIRST_REPORT_SEED)
        for _ in range(sized(shots // 10_000, 1)):
            events, flips, _ = sampler.sample(sized(10_000, 40))
            report = decoder.report(events)
            chances, failed = report.failure_probabilities, (report.predictions != flips).any(1)
            seen += [np.histogram(chances, edges, weights=w * 1.0)[0] for w in (failed, chances)]
        return [name, f"{shots:,}", *(f"{got:.0f} / {said:.1f}" for got, said in seen.T)]

    sizes = (5, 0.001, 300_000), (7, 0.001, 200_000), (9, 0.002, 30_000), (11, 0.002, 20_000)
    rows = [(f"d = {d}, p = {p}", Case(distance=d, p=p).dem, shots) for d, p, shots in sizes]
    rows.append(("Toric, d = 12, p = 0.05", other_codes.toric(12, 0.05), 100_000))
    bins = ["Under 1e-5", "To 1e-4", "To 1e-3", "To 0.01", "To 0.1", "Above"]
    print_table(["Model", "Shots", *bins], (row(*one) for one in rows))


def large_code() -> None:
    """How sure it is of its failures at d = 15 and p = 0.002. About ten core-minutes.

    To save time, it decodes in full only the shots that the local search alone gets wrong.
    """

    def row(basis: str, blocks: int = sized(46, 1)) -> list[object]:
        case, confidences = Case(distance=15, p=0.002, basis=basis), []
        model = ErrorModel.from_detector_error_model(case.circuit.detector_error_model())
        first, full = (VibeLSDPlus(model, c, 0) for c in (Config(levels=0, sweeps=False), Config()))
        decode = functools.partial(first.decode_batch, bit_packed_shots=True)
        for block in range(blocks):
            events, flips = case.sample(5000, block)
            hard = (
                stored_answers(case, f"local search,rev={REVISION}", events, decode) != flips
            ).any(axis=1)
            report = full.report(events[hard], bit_packed_shots=True)
            confidences += [*report.confidences[(report.predictions != flips[hard]).any(axis=1)]]
        sure = np.sum(np.greater(confidences, 10))
        return [
            basis,
            f"{5000 * blocks:,}",
            len(confidences),
            sure,
            f"{max(confidences, default=0):.0f}",
        ]

    print_table(["Basis", "Shots", "Failures", "With over 10 nats", "Most nats"], map(row, "XZ"))


def halves() -> None:
    """Decodes half of a lightest logical operator. The gap should reach the other half."""

    def row(name: str, dem: stim.DetectorErrorModel) -> list[object]:
        model, shots = ErrorModel.from_detector_error_model(dem), sized(2000, 10)
        parts = other_codes.halves(model, shots, np.random.default_rng(FIRST_REPORT_SEED))
        heavier = np.maximum(*(part @ np.log(1 / model.priors - 1) for part in parts))
        events = (parts[0] @ model.check_matrix.T).toarray() % 2
        report = VibeLSDPlus.from_detector_error_model(dem).report(events)
        return [name, shots, (abs(report.weights + report.confidences - heavier) < 3).sum()]

    models = {
        "Toric, d = 24": other_codes.toric(sized(24, 4), 0.01),
        "Bacon-Shor, d = 15": other_codes.bacon_shor(sized(15, 3), 0.001),
        "Three surface codes, d = 11 to 15": other_codes.patches(
            sized((11, 13, 15), (3, 3)), 0.001
        ),
    }
    print_table(["Model", "Shots", "Within 3 nats"], map(row, models, models.values()))


if __name__ == "__main__":
    run_sections(__doc__, discarding, calibration, large_code, halves)
