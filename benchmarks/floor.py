"""Whether vibelsd-plus has an error floor, and how it compares with Tesseract's long beam.

A failure is avoidable if the answer is more than 3 nats heavier than the faults that happened.
Finished rows are kept, so a run can be stopped and taken up again. For the bicycle rows, set
BICYCLE_CIRCUITS to a folder of the circuits in Tesseract's `testdata`, with names that hold
`bicycle72,` or the like and `p=0.001`.
"""

import functools
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
import scipy.stats
import stim
from cases import FIRST_REPORT_SEED, Case, failed_shots, print_table, run_sections
from numpy.typing import NDArray
from rare_events import ROOT, kept

from vibe_sinter import VibeLSDPlus, VibeLSDPlusDecoder
from vibe_sinter.decoding.decoder import quick_report
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.shots import distinct_shots
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.estimator import Estimator, weighted_failures
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.source import FaultSource
from vibe_sinter.storage.estimates import read_estimates

SECTION = f"floor-revision-{VibeLSDPlusDecoder.revision}"
AVOIDABLE_NATS = 3
ENOUGH_FAILURES = 200
MOST_SECONDS = float(os.environ.get("ROW_SECONDS", 900))

# Failures and shots on X memory under SI1000, from the Tesseract repository
# (benchmarking/sparsify_errors, Apache-2.0), by circuit and distance at p = 0.002 and 0.001.
LONG_BEAM = {
    ("superdense", 3): ((5071, 247_775), (22_918, 4_261_445)),
    ("superdense", 5): ((6748, 535_674), (5465, 3_604_095)),
    ("superdense", 7): ((1805, 318_091), (2255, 8_327_342)),
    ("superdense", 9): ((1358, 608_222), (425, 10_158_140)),
    ("superdense", 11): ((1276, 1_009_698), (68, 11_061_561)),
    ("surface", 3): ((14_774, 1_300_000), (32_601, 11_280_989)),
    ("surface", 5): ((1904, 413_147), (2325, 4_328_185)),
    ("surface", 7): ((1598, 1_076_742), (665, 8_629_274)),
    ("surface", 9): ((599, 1_296_940), (109, 10_843_791)),
    ("surface", 11): ((162, 1_300_000), (19, 11_252_482)),
    ("bicycle72", 6): ((1641, 279_102), (2920, 5_950_628)),
    ("bicycle90", 10): ((258, 1_300_000), (28, 11_238_413)),
    ("bicycle108", 10): ((96, 1_300_000), (10, 11_270_774)),
    ("bicycle144", 12): ((61, 1_290_000), (2, 11_284_023)),
}


class Trial:
    """The decoder, on shots whose faults are known."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.source = FaultSource(ErrorModel.from_detector_error_model(dem))
        self.decoder = VibeLSDPlus.from_detector_error_model(dem)
        self.rng = np.random.default_rng(FIRST_REPORT_SEED)

    def judge(self, sets: FaultSets) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which sets fail, and which fail avoidably."""
        events, flips = self.source.shots(sets)
        report = quick_report(self.decoder, events, bit_packed_shots=True)
        failed = (np.packbits(report.predictions, axis=1, bitorder="little") != flips).any(axis=1)
        priors = self.source.model.priors
        faults = scipy.sparse.csr_matrix(
            (np.ones(len(sets.faults)), (sets.owners, sets.faults)), (sets.count, len(priors))
        )
        faults.data %= 2
        weights = faults @ np.log((1 - priors) / priors)
        return failed, failed & (report.weights > weights + AVOIDABLE_NATS)


def connected() -> None:
    """A million connected sets, in equal shares of 2 to (d - 1) / 2 faults."""

    def measure(case: Case) -> dict[str, Any]:
        trial, sizes = Trial(case.dem), range(2, (case.distance + 1) // 2)
        counts = np.zeros(2, dtype=int)
        for block in range(120):
            columns = trial.source.likely.connected(8334, sizes[block % len(sizes)], trial.rng)
            counts += np.sum(trial.judge(FaultSets.of_rows(columns)), axis=1)
        return {"failed": int(counts[0]), "avoidable": int(counts[1])}

    def row(case: Case) -> list[object]:
        result = kept(SECTION, f"connected {case}", functools.partial(measure, case))
        return [f"`{case.family}`", case.distance, result["failed"], result["avoidable"]]

    cases = [Case(f, d, p=1e-4) for f in ("bell_flagged", "superdense") for d in (7, 9, 11)]
    print_table(["Circuit", "d", "Failed, of a million", "Avoidably"], map(row, cases))


def counted(name: str, distance: int, p: float) -> dict[str, Any] | None:
    """Samples until ENOUGH_FAILURES, five times as many if that is quick, or MOST_SECONDS."""

    def measure() -> dict[str, Any]:
        dem = circuit.detector_error_model()
        trial, start, counts = Trial(dem), time.process_time(), np.zeros(3, dtype=int)
        while (seconds := time.process_time() - start) < MOST_SECONDS and counts[1] < (
            ENOUGH_FAILURES if seconds > 10 else 5 * ENOUGH_FAILURES
        ):
            counts += 4000, *np.sum(trial.judge(trial.source.plain(4000, 1, trial.rng)), axis=1)
        names = ("shots", "failed", "avoidable")
        return {**dict(zip(names, counts.tolist(), strict=True)), "seconds": seconds}

    if name.startswith("bicycle"):
        folder = os.environ.get("BICYCLE_CIRCUITS")
        if not folder:
            return None
        circuit = stim.Circuit.from_file(next(Path(folder).glob(f"*{name},*p={p}*")))
    else:
        circuit = Case(name, distance, p=p).circuit
    return kept(SECTION, f"counted {name} {distance} {p}", measure)


def long_beam() -> None:
    def rows() -> Iterator[list[object]]:
        for (name, distance), published in LONG_BEAM.items():
            for p, (failures, shots) in zip((0.002, 0.001), published, strict=True):
                ours = counted(name, distance, p)
                if ours is None:
                    continue
                share = scipy.stats.binomtest(ours["failed"], ours["failed"] + failures)
                low, high = (x / (1 - x) * shots / ours["shots"] for x in share.proportion_ci())
                ratio = ours["failed"] / ours["shots"] * shots / failures
                yield [
                    *(name, distance, p, f"{ours['failed']} / {ours['shots']:,}"),
                    ours["avoidable"],
                    f"{ratio:.2f} ({low:.2f} to {high:.2f})",
                ]

    header = ["Circuit", "d", "p", "Failures / shots", "Avoidable", "Over Tesseract's rate (95%)"]
    print_table(header, rows())


def control(shots: int = 200_000) -> None:
    """The long beam on our own shots, where it is affordable, beside its published rate."""
    import tesseract_decoder

    case = Case(distance=3)
    preset = tesseract_decoder.make_tesseract_sinter_decoders_dict()["tesseract-long-beam"]
    peer = preset.compile_decoder_for_dem(dem=case.dem)

    def decode(events: NDArray[np.uint8]) -> NDArray[np.uint8]:
        distinct, inverse = distinct_shots(events)
        return peer.decode_shots_bit_packed(bit_packed_detection_event_data=distinct)[inverse]

    theirs = failed_shots(case, "tesseract-long-beam", shots, decode).sum()
    ours = failed_shots(case, "vibelsd-plus", shots).sum()
    failures, published_shots = LONG_BEAM["superdense", 3][1]
    print_table(
        ["Shots", "`vibelsd-plus`", "The long beam", "At its published rate"],
        [[f"{shots:,}", ours, theirs, round(failures / published_shots * shots)]],
    )


def annealed(case: Case) -> dict[str, Any]:
    """The avoidable share of an estimate's failures, from replicas started within MOST_SECONDS."""

    def measure() -> dict[str, Any]:
        trial = Trial(case.dem)
        decode = functools.partial(
            trial.decoder.decode_batch, bit_packed_shots=True, bit_packed_predictions=True
        )
        estimator, runs = Estimator(trial.source.model, decode), []
        start = time.process_time()
        while time.process_time() - start < MOST_SECONDS:
            seed = FIRST_REPORT_SEED + len(runs)
            runs.append(estimator.examine(seed, seconds=MOST_SECONDS / 8, counting=False))
        columns, weights = zip(*weighted_failures(runs), strict=True)
        sets = FaultSets.of_sizes(np.array([*map(len, columns)]), np.concatenate(columns))
        return {
            **vars(combine(run.replica for run in runs)),
            "ancestors": sum(run.replica.ancestors for run in runs),
            "avoidable": float(np.average(trial.judge(sets)[1], weights=weights)),
        }

    return kept(SECTION, f"annealed {case}", measure)


def avoidable() -> None:
    def row(case: Case) -> list[object]:
        result = annealed(case)
        return [
            *(f"`{case.family}`", case.distance, case.p, result["replicas"]),
            *(f"{result['ancestors']:.0f}", result["fewest_faults"], f"{result['avoidable']:.1%}"),
        ]

    cases = [Case("bell_flagged", d, p=1e-4) for d in (9, 11, 13)]
    header = ["Circuit", "d", "p", "Replicas", "Ancestors", "Fewest faults", "Avoidable"]
    print_table(header, map(row, cases))


def witnesses() -> None:
    """Decodes again the smallest failing set of each replica in the headline's estimates."""
    stored = read_estimates(ROOT / "results")

    def row(case: Case) -> list[object]:
        wanted = {"c": case.family, "d": case.distance, "b": "X", "noise": case.noise, "p": case.p}
        wanted["rev"] = VibeLSDPlusDecoder.revision
        (replicas,) = (
            [each for each in estimate.replicas if each.witness]
            for estimate in stored
            if estimate.decoder == "vibelsd-plus"
            and wanted.items() <= estimate.json_metadata.items()
        )
        columns = [replica.witness for replica in replicas]
        sizes = np.array([*map(len, columns)])
        failed, heavy = Trial(case.dem).judge(FaultSets.of_sizes(sizes, np.concatenate(columns)))
        rates = [r.population * sum(part.rate for part in r.annealed) for r in replicas]
        share = f"{np.average(heavy, weights=rates):.0%}"
        return [case.distance, len(replicas), failed.sum(), heavy.sum(), sizes.min(), share]

    header = [
        "d",
        "Sets",
        "Fail",
        "Avoidably",
        "Fewest faults",
        "Those replicas' share of the rate",
    ]
    print_table(header, (row(Case("bell_flagged", d, p=1e-4)) for d in (7, 9, 11)))


if __name__ == "__main__":
    run_sections(__doc__, connected, long_beam, control, avoidable, witnesses)
