"""Whether vibelsd-plus has an error floor, and how it compares with Tesseract's long beam.

Finished rows are kept, so a run can be stopped and taken up again. ROW_SECONDS limits each row's
time, and ROWS, a regular expression, picks rows of `long_beam` by names like `surface,d=9,p=0.001`.
That section needs TESSERACT_CIRCUITS, a folder with the circuits of Tesseract's `testdata` under
names that hold `c=surface,d=9,` and `p=0.001` or the like.
"""

import functools
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import other_codes
import scipy.stats
import stim
from cases import FIRST_REPORT_SEED, TINY, Case, print_table, run_sections, sized
from known_faults import Trial
from rare_events import kept

from vibe_sinter import VibeLSDPlusDecoder
from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.estimator import weighted_failures
from vibe_sinter.rare.fault_sets import FaultSets

SECTION = f"floor-revision-{VibeLSDPlusDecoder.revision}"
ENOUGH = 1000
MOST_SECONDS = sized(float(os.environ.get("ROW_SECONDS", 900)), 0.05)

# Failures and shots on X memory under SI1000, from the Tesseract repository
# (benchmarking/sparsify_errors, Apache-2.0), by circuit and distance at p = 0.002 and 0.001.
LONG_BEAM = {
    ("superdense", 5): ((6748, 535_674), (5465, 3_604_095)),
    ("superdense", 7): ((1805, 318_091), (2255, 8_327_342)),
    ("superdense", 9): ((1358, 608_222), (425, 10_158_140)),
    ("superdense", 11): ((1276, 1_009_698), (68, 11_061_561)),
    ("surface", 9): ((599, 1_296_940), (109, 10_843_791)),
    ("surface", 11): ((162, 1_300_000), (19, 11_252_482)),
    ("bicycle72", 6): ((1641, 279_102), (2920, 5_950_628)),
    ("bicycle90", 10): ((258, 1_300_000), (28, 11_238_413)),
    ("bicycle108", 10): ((96, 1_300_000), (10, 11_270_774)),
    ("bicycle144", 12): ((61, 1_290_000), (2, 11_284_023)),
}


def connected() -> None:
    """A million connected sets, in equal shares of 2 to (d - 1) / 2 faults."""

    def measure(case: Case) -> dict[str, Any]:
        trial, sizes = Trial(case.dem), sized(range(2, (case.distance + 1) // 2), [2])
        counts = np.zeros(2, dtype=int)
        for block in range(sized(120, 1)):
            columns = trial.source.likely.connected(
                sized(8334, 50), sizes[block % len(sizes)], trial.rng
            )
            counts += np.sum(trial.judge(FaultSets.of_rows(columns)), axis=1)
        return {"failed": int(counts[0]), "avoidable": int(counts[1])}

    def row(case: Case) -> list[object]:
        result = kept(SECTION, f"connected {case}", functools.partial(measure, case))
        return [f"`{case.family}`", case.distance, result["failed"], result["avoidable"]]

    cases = [
        Case(f, d, p=1e-4) for f in ("bell_flagged", "superdense") for d in sized((7, 9, 11), [3])
    ]
    print_table(["Circuit", "d", "Failed, of a million", "Avoidably"], map(row, cases))


def loops() -> None:
    """Sets of fewer than d / 2 flips on a shortest loop, which must all be corrected."""

    def row(code: Any, distance: int) -> list[object]:
        trial, shots = Trial(code(distance, 0.001)), sized(20_000, 20)
        fewer, _ = other_codes.halves(trial.source.model, shots, trial.rng)
        sets = FaultSets.of_sizes(fewer.getnnz(axis=1), fewer.indices.astype(np.int64))
        return [code.__name__, distance, f"{shots:,}", trial.judge(sets)[0].sum()]

    codes, distances = (other_codes.toric, other_codes.planar), sized(range(5, 26, 4), [5])
    header = ["Code", "d", "Sets", "Miscorrected"]
    print_table(header, (row(code, distance) for code in codes for distance in distances))


def bit_flips() -> None:
    """A distance-15 colour code with perfect measurements, against Tesseract on the same shots."""

    def row(p: float, shots: int) -> list[object]:
        dem = other_codes.colour(sized(15, 3), p)
        sampler = dem.compile_sampler(seed=FIRST_REPORT_SEED)
        events, flips, _ = sampler.sample(sized(shots, 20), bit_packed=True)
        ours, theirs = (
            DECODERS[name].compile_decoder_for_dem(dem=dem).quick_answer(events).predictions
            != flips
            for name in ("vibelsd-plus", "tesseract")
        )
        alone = f"{(ours & ~theirs).sum()} : {(theirs & ~ours).sum()}"
        return [p, f"{shots:,}", ours.sum(), theirs.sum(), alone]

    header = ["p", "Shots", "`vibelsd-plus`", "`tesseract`", "Only ours : only theirs"]
    print_table(header, (row(0.05, 20_000), row(0.08, 3000)))


def counted(name: str, distance: int, p: float) -> dict[str, Any]:
    """Samples until it has ENOUGH failures, or for MOST_SECONDS."""

    def measure() -> dict[str, Any]:
        if TINY:
            dem = Case().dem
        else:
            paths = Path(os.environ["TESSERACT_CIRCUITS"]).rglob(f"*c={name},d={distance},*p={p}*")
            dem = stim.Circuit.from_file(next(paths)).detector_error_model()
        trial, shots, counts = Trial(dem), sized(2000, 100), np.zeros(3, dtype=int)
        start = time.process_time()
        while (seconds := time.process_time() - start) < MOST_SECONDS and counts[1] < ENOUGH:
            counts += shots, *np.sum(trial.judge(trial.source.plain(shots, 1, trial.rng)), axis=1)
        names = ("shots", "failed", "avoidable")
        return {**dict(zip(names, counts.tolist(), strict=True)), "seconds": seconds}

    return kept(SECTION, f"counted {name} {distance} {p}", measure)


def long_beam() -> None:
    def rows() -> Iterator[list[object]]:
        for (name, distance), published in LONG_BEAM.items():
            for p, (failures, shots) in zip((0.002, 0.001), published, strict=True):
                wanted = sized(os.environ.get("ROWS", ""), "superdense,d=5")
                if not re.search(wanted, f"{name},d={distance},p={p}"):
                    continue
                ours = counted(name, distance, p)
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


def estimated(case: Case) -> dict[str, Any]:
    """What an estimate's failures are like, from MOST_SECONDS of replicas."""

    def measure() -> dict[str, Any]:
        trial = Trial(case.dem)
        estimator, runs = make_estimator(case.dem, "vibelsd-plus"), []
        start = time.process_time()
        while not runs or time.process_time() - start < MOST_SECONDS:
            seed, earlier = FIRST_REPORT_SEED + len(runs), [run.replica for run in runs]
            seconds = MOST_SECONDS / 10
            runs.append(estimator.examine(seed, seconds=seconds, earlier=earlier, counting=False))

        def avoidable(columns: Any) -> Any:
            sizes = np.array([*map(len, columns)])
            return trial.judge(FaultSets.of_sizes(sizes, np.concatenate(columns)))[1]

        columns, weights = zip(*weighted_failures(runs), strict=True)
        smallest = [run.replica.witness for run in runs if run.replica.witness]
        return {
            **vars(combine(run.replica for run in runs)),
            "avoidable": float(np.average(avoidable(columns), weights=weights)),
            "smallest": f"{avoidable(smallest).sum()} of {len(smallest)}",
            "records": [run.replica.to_json() for run in runs],
        }

    return kept(SECTION, f"estimated {case}", measure)


def low_noise() -> None:
    result = estimated(Case("bell_flagged", 11, p=sized(1e-4, 1e-3)))
    print_table(
        ["Fewest faults", "Replicas whose smallest set is avoidable", "Avoidable share"],
        [[result["fewest_faults"], result["smallest"], f"{result['avoidable']:.1%}"]],
    )


if __name__ == "__main__":
    run_sections(__doc__, connected, loops, bit_flips, long_beam, low_noise)
