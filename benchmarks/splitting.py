"""Checks splitting with vibelsd-plus near p = 0.001, and prints the tables of the manual.

Finished rows are kept as those of rare_events.py are.
"""

import itertools
import os
import time
from collections.abc import Iterator
from functools import partial
from unittest import mock

import numpy as np
from cases import FIRST_REPORT_SEED, Case, print_table, run_sections, seconds_per_shot, sized
from rare_events import ROOT, Row, agrees, counting_seconds, kept, measured, shown, toys, verdict

from vibe_sinter.analysis.rates import per_round
from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.annealing import anneal, make_plan
from vibe_sinter.rare.estimator import Estimator
from vibe_sinter.rare.splitting import make_ladder, split
from vibe_sinter.storage.folder import read_folder

DECODER = "vibelsd-plus"
REVISION = DECODERS[DECODER].revision
TARGET = 0.17


def cost() -> None:
    """Whether an estimate at d = 11 is reliable and within 17% in 300 core-seconds.

    BASES=X or BASES=Z runs one half.
    """

    def measure(case: Case, run: int) -> Row:
        estimator = make_estimator(case.circuit, DECODER)
        shot_seconds = seconds_per_shot(estimator.oracle.decode, case.sample(10_000)[0])
        seed = 2 * run + (case.basis == "Z")
        return {**measured(estimator, 300, seed, target=TARGET), "shot_seconds": shot_seconds}

    def rows() -> Iterator[tuple[object, ...]]:
        for run, basis in itertools.product(range(sized(5, 1)), os.environ.get("BASES", "XZ")):
            case = Case(distance=11, basis=basis)
            key = f"{case} revision {REVISION} run {run}"
            row = kept("splitting", key, partial(measure, case, run))
            yield (
                basis,
                shown(row, case.distance),
                f"{row['relative_error']:.1%}",
                f"{row['cpu']:,.0f} s",
                f"{counting_seconds(row):,.0f} s",
                "yes" if not row["reason"] and row["relative_error"] <= TARGET else "no",
            )

    print_table(["Basis", "Per round", "Standard error", "Core time", "Counting", "Met"], rows())


def pilot() -> None:
    """The time that a pilot forecasts for a population, over the time that it then takes."""

    def row(case: Case, decoder: str) -> list[object]:
        oracle = make_estimator(case.circuit, decoder).oracle
        make, follow = (make_ladder, split) if oracle.score else (make_plan, anneal)
        with mock.patch("time.monotonic", time.process_time):
            plan, ratios = make(oracle, np.random.default_rng(0)), []
            for size in sized((64, 128), (2, 4)):
                start = time.process_time()
                follow(oracle, plan, size, np.random.default_rng(FIRST_REPORT_SEED + size))
                ratios.append(f"{plan.seconds_per_set * size / (time.process_time() - start):.2f}")
        return [f"{case.family} d = {case.distance}, p = {case.p:g}", f"`{decoder}`", *ratios]

    cases = [
        (Case("surface", 3, p=1e-4), DECODER),
        (Case("surface", 5, p=1e-4), "pymatching"),
        (Case("bell_flagged", 7, p=1e-4), DECODER),
        (Case("surface", 9), DECODER),
        (Case("superdense", 11), DECODER),
        (Case("surface", 11), "pymatching-correlated"),
        (Case("midout", 9, p=1e-4), "chromobius"),
        (Case("superdense", 5, p=1e-4), "vibelsd"),
    ]
    rows = itertools.starmap(row, sized(cases, cases[:2]))
    print_table(["Circuit", "Decoder", "64 sets", "128 sets"], rows)


def counts() -> None:
    """The points of results/ that were both split and counted."""
    results = read_folder(ROOT / "results")
    counted = {row.strong_id: row for row in results.counts if row.errors >= 30}

    def rows() -> Iterator[tuple[object, ...]]:
        for stored in results.estimates:
            if (count := counted.get(stored.strong_id)) and stored.estimate.method == "splitting":
                m, row, rate = (
                    count.json_metadata,
                    vars(stored.estimate),
                    count.errors / count.shots,
                )
                yield (
                    f"{m['c']} {m['b']}, d = {m['d']}, p = {m['p']:g}",
                    m["rev"],
                    f"{per_round(rate, m['r']):.2e} ({count.errors})",
                    shown(row, m["r"]),
                    "yes" if not row["reason"] and agrees(row, rate, count.errors) else "**no**",
                )

    found = sorted(rows()) or [("No point has both", *"----")]
    print_table(["Circuit", "Revision", "Counted (failures)", "Split", "Agree"], found)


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
    run_sections(__doc__, cost, pilot, counts, floors)
