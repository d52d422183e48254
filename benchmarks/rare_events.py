"""Checks annealing and probes, and prints the tables of the manual.

Finished rows are kept in answers/rare_events/, so a run can be stopped and taken up again. Delete
a section's file there to measure it afresh.
"""

import collections
import concurrent.futures
import functools
import json
import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import sinter
import stim
from cases import FIRST_REPORT_SEED, STORE, TINY, Case, print_table, run_sections, sized
from scipy import special

from vibe_sinter import memory_circuit
from vibe_sinter.analysis.rates import per_round
from vibe_sinter.estimating import run_replicas
from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.estimator import Estimator
from vibe_sinter.rare.pacing import REPLICA_SHARE
from vibe_sinter.rare.replicas import Replica

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))

from rare import toys  # noqa: E402

Row = dict[str, Any]

TARGET = 0.15
OUTSIDE = 1.7e-12, 2.7e-12, 4.2e-12  # per shot, from an unreviewed public note
COMPARED = (
    "pymatching",
    "pymatching-correlated",
    "chromobius",
    "concat-mwpm",
    "vibelsd",
)


def kept(section: str, key: str, measure: Callable[[], Row]) -> Row:
    path = STORE / "rare_events" / f"{section}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    for line in path.read_text().splitlines() if path.exists() else ():
        if (row := json.loads(line))["key"] == key:
            return row
    row = {"key": key, **measure()}
    with path.open("a") as file:
        print(json.dumps(row), file=file)
    return row


def seconds_in_decoder(estimator: Estimator) -> float:
    return estimator.oracle.decoding.seconds + estimator.oracle.scoring.seconds


def measured(
    estimator: Estimator,
    seconds: float,
    seed: int = 0,
    counting: bool = True,
    target: float = TARGET,
) -> Row:
    """Every clock is CPU time, so that other work on the machine takes nothing from a budget."""
    start, decoding = time.process_time(), seconds_in_decoder(estimator)
    with mock.patch("time.monotonic", time.process_time):
        seed += FIRST_REPORT_SEED
        replicas = run_replicas(estimator, sized(seconds, 0.15), target, seed, counting=counting)
    cpu = time.process_time() - start
    return {
        **vars(combine(replicas)),
        "cpu": cpu,
        "outside": 1 - (seconds_in_decoder(estimator) - decoding) / cpu,
        "records": [replica.to_json() for replica in replicas],
    }


def counting_seconds(row: Row) -> float:
    """What plain shots would take for the same standard error."""
    precision = row["rate"] * row["relative_error"] ** 2
    return row["shot_seconds"] / precision if precision else math.nan


def shown(row: Row, rounds: int = 1) -> str:
    low, rate, high = (per_round(row[key], rounds) for key in ("low", "rate", "high"))
    if row["reason"]:
        return f"unreliable: {low:.1e} to {high:.1e}, guess {rate:.1e}"
    return f"{rate:.2e} ({low:.2e} to {high:.2e})"


def print_coverage(
    section: str, models: int, make_toy: Callable[[int], Any], *ways: tuple[int, float]
) -> None:
    """A row for each way, which is a number of probes for each set and a standard error."""

    def measure(seed: int, probes: int, target: float) -> Row:
        toy = make_toy(seed)
        estimator = Estimator(toy.model, toy.decode, probes_per_set=probes)
        return {**measured(estimator, 30, seed, probes > 0, target), "exact": toy.rate}

    def rows() -> Iterator[tuple[object, ...]]:
        for way in ways:
            runs = [
                kept(section, f"{way} {seed}", functools.partial(measure, seed, *way))
                for seed in range(sized(models, 1))
            ]
            reliable = [run for run in runs if not run["reason"]]
            ratios = [run["rate"] / run["exact"] for run in reliable] or [math.nan]
            yield (
                "with counting and probes" if way[0] else "annealing alone",
                f"{way[1]:.0%}" if way[1] < math.inf else "first reliable",
                len(reliable),
                sum(run["low"] <= run["exact"] <= run["high"] for run in reliable),
                f"{np.mean(ratios):.3f}",
                f"{min(ratios):.2f} to {max(ratios):.2f}",
            )

    headings = ["Method", "Stops at", f"Reliable, of {models}", "Covered", "Mean over exact"]
    print_table([*headings, "Range"], rows())


def coverage() -> None:
    """50 random models with exact rates from 1e-4 to 1e-15, with and without the cold end."""

    def toy(seed: int) -> Any:
        return toys.random_toy(FIRST_REPORT_SEED + seed, 10 ** (-4 - 11 * seed / 49))

    print_coverage("coverage", 50, toy, (0, TARGET), (200, TARGET))


def skewed() -> None:
    """200 models with exact rates from 1e-9 to 1e-12, on which a few replicas are heavy."""

    def toy(seed: int) -> Any:
        # The interval was tuned on the 200 models before these.
        return toys.rival_toy(FIRST_REPORT_SEED + 200 + seed, 10 ** (-9 - 3 * seed / 199))

    print_coverage("skewed", 200, toy, (0, math.inf), (0, TARGET), (200, 0.2))


def counted_rows() -> Iterator[sinter.TaskStats]:
    """For each decoder, the largest of the rare rows that take under 50 µs a shot."""
    by_decoder = collections.defaultdict(list)
    for stats in sinter.read_stats_from_csv_files(ROOT / "results" / "stats.csv"):
        metadata = stats.json_metadata
        if (
            stats.decoder in COMPARED
            and metadata.keys() == {"b", "c", "d", "noise", "p", "q", "r", "rev"}
            and metadata["rev"] == DECODERS[stats.decoder].revision
            and stats.errors >= 30
            and per_round(stats.errors / stats.shots, metadata["r"]) < 1e-5
            and stats.seconds < 50e-6 * stats.shots
        ):
            by_decoder[stats.decoder].append(stats)
    for decoder in sized(COMPARED, COMPARED[:1]):
        rows = by_decoder[decoder]
        rows.sort(key=lambda row: (row.json_metadata["q"] * row.json_metadata["r"], row.strong_id))
        yield from sized(rows[-1:], rows[:1])


def agrees(row: Row, counted: float, errors: int) -> bool:
    """Within the two intervals' facing arms, added in quadrature on a log scale."""
    if row["rate"] < counted:
        arms = row["high"] / row["rate"], special.gammaincinv(errors, 0.025) / errors
    else:
        arms = row["low"] / row["rate"], special.gammaincinv(errors + 1, 0.975) / errors
    return abs(math.log(row["rate"] / counted)) <= math.hypot(*map(math.log, arms))


def counts() -> None:
    """Annealing, with no counting, against rows of results/stats.csv. A minute a row."""

    def measure(stats: sinter.TaskStats) -> Row:
        m = stats.json_metadata
        circuit = memory_circuit(
            m["c"], distance=m["d"], rounds=m["r"], basis=m["b"], noise=m["noise"], p=m["p"]
        )
        seed = int(stats.strong_id[:6], 16)
        return measured(make_estimator(circuit, stats.decoder), 60, seed, counting=False)

    def rows() -> Iterator[tuple[object, ...]]:
        for stats in counted_rows():
            m, errors = stats.json_metadata, stats.errors
            row = kept("counts", stats.strong_id, functools.partial(measure, stats))
            counted = errors / stats.shots
            yield (
                f"`{stats.decoder}`",
                f"{m['c']} d = {m['d']}, {m['noise']} {m['p']:g}",
                f"{per_round(counted, m['r']):.2e} ({errors})",
                shown(row, m["r"]),
                "yes" if not row["reason"] and agrees(row, counted, errors) else "**no**",
            )

    print_table(["Decoder", "Circuit", "Counted (failures)", "Estimated", "Agree"], rows())


def outside() -> None:
    """Matching at d = 21 against a figure from elsewhere, for ten core-minutes."""
    distance, seconds = sized(21, 3), sized(600, 0.15)
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=distance,
        after_clifford_depolarization=1e-3,
        after_reset_flip_probability=1e-3,
        before_measure_flip_probability=1e-3,
        before_round_data_depolarization=1e-3,
    )
    estimator = make_estimator(circuit, "pymatching")
    replicas: list[Replica] = []

    def measure() -> Row:
        seed, share = FIRST_REPORT_SEED + len(replicas), REPLICA_SHARE * seconds
        with mock.patch("time.monotonic", time.process_time):
            run = estimator.run(seed, seconds=share, earlier=replicas, counting=False, limit=left)
        return {"record": run.to_json()}

    while (left := seconds - sum(replica.seconds for replica in replicas)) > 0:
        replicas.append(Replica.from_json(kept("outside", str(len(replicas)), measure)["record"]))
    row = vars(combine(replicas))
    low, rate, high = OUTSIDE
    overlaps = not row["reason"] and row["low"] <= high and low <= row["high"]
    cells = [shown(row), f"{row['relative_error']:.0%}", f"{rate:.1e} ({low:.1e} to {high:.1e})"]
    print_table(
        ["Estimated, per shot (95%)", "Standard error", "Outside (99.9%)", "Overlap"],
        [[*cells, "yes" if overlaps else "**no**"]],
    )


def verdict(row: Row) -> str:
    """On an estimate with a planted floor."""
    is_fooled = not row["reason"] and 2 * row["high"] < row["planted"]
    return "**missed**" if is_fooled else "flagged" if row["reason"] else "found"


def floors() -> None:
    """PyMatching, made to fumble some shots. Without a floor it fails about 1e-13 of them."""
    circuit = memory_circuit("surface", distance=sized(11, 3), noise="si1000", p=5e-5)
    sound = make_estimator(circuit, "pymatching")
    source, decode = sound.source, sound.oracle.decode

    def chains(faults: int, rate: float) -> tuple[Callable[..., Any], float]:
        return toys.chain_floor(source.model, faults, rate, FIRST_REPORT_SEED)

    def scattered(events: int, share: float) -> tuple[Callable[..., Any], float]:
        def has_that_many(shots: Any) -> Any:
            return np.unpackbits(shots, axis=1).sum(axis=1) == events

        def is_fumbled(shots: Any) -> Any:
            return (toys.fingerprints(shots) < share * 2.0**64) & has_that_many(shots)

        shots, _ = source.shots(source.plain(sized(200_000, 100), 1, np.random.default_rng(0)))
        return is_fumbled, share * float(has_that_many(shots).mean())

    def measure(plant: Callable[[], tuple[Callable[..., Any], float]]) -> Row:
        is_fumbled, planted = plant()
        estimator = Estimator(source.model, toys.fumbling(decode, is_fumbled))
        return {**measured(estimator, 30), "planted": planted}

    grid = {1: (1e-4, 1e-5), 2: (1e-5, 1e-7, 1e-9), 3: (1e-8, 1e-10, 1e-11), 4: (1e-11,)}
    plants = {
        f"chains of {faults}, {rate:g}": functools.partial(chains, faults, rate)
        for faults, rates in grid.items()
        for rate in rates
    }
    plants |= {
        f"{share:g} of shots with 8 events": functools.partial(scattered, 8, share)
        for share in (3e-3, 1e-5, 1e-8)
    }

    def rows() -> Iterator[tuple[object, ...]]:
        for name, plant in list(plants.items())[:: sized(1, len(plants) - 1)]:
            row = kept("floors", name, functools.partial(measure, plant))
            yield name, f"{row['planted']:.1e}", shown(row), verdict(row)

    print_table(["Floor", "Planted, per shot", "Estimated", "Verdict"], rows())


def timed(family: str, distance: int, decoder: str, seconds: float) -> Row:
    circuit = Case(family, distance, p=1e-4).circuit
    estimator = make_estimator(circuit, decoder)
    shots, _ = estimator.source.shots(estimator.source.plain(50_000, 1, np.random.default_rng(0)))
    estimator.oracle.decode(shots[:1000])  # loads the kernels
    start = time.process_time()
    estimator.oracle.decode(shots)
    shot_seconds = (time.process_time() - start) / len(shots)
    row = measured(estimator, seconds)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {**row, "shot_seconds": shot_seconds, "megabytes": megabytes}


def print_costs(section: str, *cases: tuple[str, int, str, float]) -> None:
    def measure(case: tuple[str, int, str, float]) -> Row:
        if TINY:
            return timed(*case)
        fresh = multiprocessing.get_context("spawn")  # so that the peak memory is this row's own
        with concurrent.futures.ProcessPoolExecutor(1, fresh) as pool:
            return pool.submit(timed, *case).result()

    def rows() -> Iterator[tuple[object, ...]]:
        for case in sized(cases, cases[:1]):
            family, distance, decoder, _ = case
            key = f"{family} {distance} {decoder} revision {DECODERS[decoder].revision}"
            row = kept(section, key, functools.partial(measure, case))
            yield (
                f"{family} d = {distance}, `{decoder}`",
                shown(row, distance),
                f"{row['relative_error']:.0%}",
                row["fewest_faults"],
                f"{row['cpu']:.0f} s",
                f"{counting_seconds(row) / row['cpu']:.2g}",
                f"{row['outside']:.1%}",
                f"{row['megabytes']:.0f} MB",
            )

    headings = ["SI1000, p = 1e-4", "Per round", "Standard error", "Fewest faults", "Core time"]
    print_table([*headings, "Speed-up", "Outside the decoder", "Memory"], rows())


def speed() -> None:
    """The time to a standard error of 15%. It gives up at the limit, in seconds."""
    print_costs("speed", ("surface", 13, "pymatching", 240))


if __name__ == "__main__":
    run_sections(__doc__, coverage, skewed, counts, outside, floors, speed)
