"""Checks splitting with vibelsd-plus near p = 0.001, and prints the tables of the manual.

Finished rows are kept as those of rare_events.py are.
"""

import math
import resource
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import sinter
from cases import FIRST_REPORT_SEED, Case, print_table, run_sections, seconds_per_shot, sized
from rare_events import ROOT, Row, agrees, counting_seconds, kept, measured, shown, toys, verdict
from scipy import stats

from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.combining import LEAST_REPLICAS, combine
from vibe_sinter.rare.estimator import Estimator
from vibe_sinter.rare.replicas import Replica

DECODER = "vibelsd-plus"
REVISION = DECODERS[DECODER].revision
RUNS = 4  # at d = 11
POPULATION = 64


def estimated(case: Case, run: int = 0) -> Row:
    """The work is fixed, since stopping at a standard error would favour low rates."""

    def measure() -> Row:
        oracle = make_estimator(case.circuit, DECODER).oracle
        shot_seconds = seconds_per_shot(oracle.decode, case.sample(10_000)[0])
        estimator = Estimator(
            oracle.source.model, oracle.decode, score=oracle.score, population=sized(POPULATION, 16)
        )
        start = time.process_time()
        first = FIRST_REPORT_SEED + LEAST_REPLICAS * (1000 * case.distance + run)
        replicas = [
            estimator.run(first + index, seconds=sized(1e6, 0.1), counting=False)
            for index in range(sized(LEAST_REPLICAS, 1))
        ]
        return {
            **vars(combine(replicas)),
            "cpu": time.process_time() - start,
            "records": [replica.to_json() for replica in replicas],
            "shot_seconds": shot_seconds,
            "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        }

    return kept("splitting", f"{case} revision {REVISION} run {run} of {POPULATION}", measure)


def runs_of(case: Case) -> list[Row]:
    count = sized(RUNS, 2) if case.distance == 11 else 1
    return [estimated(case, run) for run in range(count)]


def pooled(runs: list[Row]) -> Row:
    replicas = [Replica.from_json(record) for run in runs for record in run["records"]]
    return {**runs[-1], **vars(combine(replicas)), "cpu": sum(run["cpu"] for run in runs)}


def cost() -> None:
    def rows() -> Iterator[tuple[object, ...]]:
        for distance in (11, 15):
            row = pooled(runs_of(Case(distance=distance)))
            yield (
                distance,
                shown(row, distance),
                f"{row['relative_error']:.0%}",
                f"{row['cpu']:,.0f} s",
                f"{counting_seconds(row):,.0f} s",
                f"{row['megabytes']:.0f} MB",
            )

    print_table(["d", "Per round", "Standard error", "Core time", "Counting", "Memory"], rows())


def scatter() -> None:
    """Independent runs at d = 11, against the estimate from all of them."""
    runs = runs_of(Case(distance=11))
    rate = pooled(runs)["rate"]
    print_table(
        ["Per round", "Standard error", "Covers the pooled rate"],
        (
            (shown(run, 11), f"{run['relative_error']:.0%}", run["low"] <= rate <= run["high"])
            for run in runs
        ),
    )
    if all(run["rate"] for run in runs):
        logs, errors = np.array([(math.log(r["rate"]), r["relative_error"]) for r in runs]).T
        squares = np.square((logs - logs.mean()) / errors).sum()
        chance = stats.chi2.sf(squares, len(runs) - 1)
        print(f"\nχ² = {squares:.1f} on {len(runs) - 1} degrees of freedom (p = {chance:.2f})")


def counts() -> None:
    """Against rows of results/stats.csv."""
    counted = {
        (m.get("c"), m.get("d"), m.get("p"), m.get("b")): row
        for row in sinter.read_stats_from_csv_files(ROOT / "results" / "stats.csv")
        if (m := row.json_metadata).keys() == {"b", "c", "d", "noise", "p", "q", "r", "rev"}
        and (row.decoder, m["noise"]) == (DECODER, "si1000")
        and m["rev"] == REVISION
    }
    cases = (
        Case(distance=9),
        Case(distance=11),
        Case(distance=13, p=0.0015, basis="Z"),
        Case("surface", 9),
    )

    def rows() -> Iterator[tuple[object, ...]]:
        for case in sized(cases, cases[:1]):
            count = counted[case.family, case.distance, case.p, case.basis]
            row = pooled(runs_of(case))
            is_close = not row["reason"] and agrees(row, count.errors / count.shots, count.errors)
            yield (
                f"{case.family} {case.basis}, d = {case.distance}, p = {case.p:g}",
                f"{case.rate_per_round(count.errors, count.shots):.2e} ({count.errors})",
                shown(row, case.distance),
                "yes" if is_close else "**no**",
            )

    print_table(["Circuit", "Counted (failures)", "Split", "Agree"], rows())


def floors() -> None:
    """The decoder is made to fumble shots that its score, which is not told, calls safe."""

    def measure(faults: int, rate: float) -> Row:
        sound = make_estimator(Case("surface", 9, p=1e-4).circuit, DECODER).oracle
        model = sound.source.model
        is_fumbled, planted = toys.chain_floor(model, sized(faults, 1), rate, FIRST_REPORT_SEED)
        estimator = Estimator(model, toys.fumbling(sound.decode, is_fumbled), score=sound.score)
        return {**measured(estimator, 40), "planted": planted}

    def rows() -> Iterator[tuple[object, ...]]:
        for faults, rate in sized([(2, 1e-4), (3, 1e-6), (3, 1e-8), (4, 1e-8)], [(1, 1e-3)]):
            name = f"chains of {faults}, {rate:g}"
            row = kept("splitting", f"{name} revision {REVISION}", partial(measure, faults, rate))
            yield name, f"{row['planted']:.1e}", shown(row), verdict(row)

    print_table(["Floor", "Planted, per shot", "Estimated", "Verdict"], rows())


if __name__ == "__main__":
    run_sections(__doc__, cost, scatter, counts, floors)
