"""Measures how often the intervals of splitting cover a known rate, with vibelsd-plus.

The constants of the interval are fitted on one half of the models, and judged on the other. Each
half takes about 15 core-minutes, and finished runs are kept as those of rare_events.py are.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import other_codes
import stim
from cases import FIRST_REPORT_SEED, Case, print_table, run_sections, sized
from rare_events import Row, kept, measured, toys

from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.plugin.problems import Problem
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.estimator import Estimator
from vibe_sinter.rare.failure_rate import FailureRate
from vibe_sinter.rare.replicas import Replica

DECODER = "vibelsd-plus"
REVISION = DECODERS[DECODER].revision
RUNS = sized(6, 1)  # of each model
POPULATIONS = 64, 128  # by turns: the least that is reliable with eight replicas, and the default
STOPS = math.inf, 0.3, 0.2  # standard errors; each run goes on to the last
FAILURES = sized(300, 1)
MOST_LISTED = sized(20, 6)  # detectors, for decoding every syndrome

Models = dict[str, Callable[[], Problem]]


def of_stim(task: str, distance: int, rounds: int, p: float) -> stim.Circuit:
    return stim.Circuit.generated(
        task,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def ours(family: str, basis: str) -> stim.Circuit:
    return Case(family, 7, basis=basis).circuit


FITTING: Models = {
    "Colour code, bit flips, d = 7, p = 1e-3": partial(other_codes.colour, sized(7, 3), 1e-3),
    "Surface code, bit flips, d = 5, p = 1e-3": partial(other_codes.planar, 5, 1e-3),
    "Stim's repetition code, d = 7, p = 3e-4": partial(
        of_stim, "repetition_code:memory", 7, 2, 3e-4
    ),
    "Stim's surface code, d = 5, p = 1e-3": partial(
        of_stim, "surface_code:rotated_memory_z", 5, 5, 1e-3
    ),
    "Surface X, d = 7, p = 1e-3": partial(ours, "surface", "X"),
    "Superdense X, d = 7, p = 1e-3": partial(ours, "superdense", "X"),
}
HELD_OUT: Models = {
    "Shutty Z, d = 7, p = 1e-3": partial(ours, "shutty_488", "Z"),
    "Surface Z, d = 7, p = 1e-3": partial(ours, "surface", "Z"),
    "Stim's colour code, d = 5, p = 3e-4": partial(of_stim, "color_code:memory_xyz", 5, 5, 3e-4),
    "Stim's repetition code, d = 9, p = 5e-4": partial(
        of_stim, "repetition_code:memory", 9, 1, 5e-4
    ),
    "Surface code, bit flips, d = 5, p = 1e-4": partial(other_codes.planar, 5, 1e-4),
    "Colour code, bit flips, d = 7, p = 2e-4": partial(other_codes.colour, 7, 2e-4),
    "Bell-flagged X, d = 5, p = 1e-4": lambda: Case("bell_flagged", 5, p=1e-4).circuit,
}


def truth(problem: Problem) -> Row:
    """Exact where every syndrome can be decoded, and otherwise counted on Stim's own shots."""
    oracle = make_estimator(problem, DECODER).oracle
    model, bits = oracle.source.model, problem.num_detectors
    if bits <= MOST_LISTED:
        flipped = np.vstack([model.check_matrix.toarray(), model.observables_matrix.toarray()])
        chances = toys.outcomes(2 ** np.arange(bits + 1) @ flipped, model.priors, bits)
        syndromes = np.arange(2**bits, dtype="<u4").view(np.uint8).reshape(-1, 4)
        flips = oracle.decode(syndromes[:, : (bits + 7) // 8].copy())[:, 0]
        return {"rate": np.where(flips, *chances).sum(), "from": "exact"}
    sampler, shots, failures = problem.compile_detector_sampler(seed=FIRST_REPORT_SEED), 0, 0
    while failures < FAILURES:
        events, flips = sampler.sample(sized(4096, 64), bit_packed=True, separate_observables=True)
        shots, failures = shots + len(flips), failures + int((oracle.decode(events) != flips).sum())
    return {"rate": failures / shots, "from": f"{failures} failures"}


def run(problem: Problem, seed: int) -> Row:
    """Without counting or probes, which would take over on small models and not on large ones."""
    oracle = make_estimator(problem, DECODER).oracle
    assert oracle.score is not None
    options = {"score": oracle.score, "population": POPULATIONS[seed % 2], "probes_per_set": 0}
    estimator = Estimator(oracle.source.model, oracle.decode, **options)
    return measured(estimator, 600, seed, counting=False, target=STOPS[-1])


def results(models: Models) -> Iterator[tuple[str, Row, list[list[Replica]]]]:
    """Each model's name, its true rate, and the replicas of each run."""
    for name, make in list(models.items())[: sized(None, 1)]:
        key, first = f"{name}, revision {REVISION}", RUNS * [*FITTING, *HELD_OUT].index(name)
        problem = make()
        runs = [
            kept("intervals", f"{key}, seed {seed}", partial(run, problem, seed))["records"]
            for seed in range(first, first + RUNS)
        ]
        known = kept("intervals", key, partial(truth, problem))
        yield name, known, [list(map(Replica.from_json, records)) for records in runs]


def stopped(replicas: Sequence[Replica], stop: float) -> FailureRate:
    """What the run would have given with this `relative_error`."""
    estimates = (combine(replicas[:count]) for count in range(1, len(replicas)))
    return next((each for each in estimates if each.is_finished(stop)), combine(replicas))


def summary(estimates: Sequence[tuple[FailureRate, float]]) -> tuple[object, ...]:
    reliable = [(each, rate) for each, rate in estimates if each.reliable]
    ratios = [each.rate / rate for each, rate in reliable] or [math.nan]
    return (
        f"{len(reliable)} of {len(estimates)}",
        sum(each.low <= rate <= each.high for each, rate in reliable),
        f"{np.mean(ratios):.2f}",
        f"{min(ratios):.2f} to {max(ratios):.2f}",
    )


def report(models: Models) -> None:
    found, headings = list(results(models)), ["Reliable", "Covered", "Mean over truth", "Range"]
    every = [(replicas, known["rate"]) for _, known, runs in found for replicas in runs]
    print_table(
        ["Stops at", *headings],
        (
            (
                f"{stop:.0%}" if stop < math.inf else "first reliable",
                *summary([(stopped(replicas, stop), rate) for replicas, rate in every]),
            )
            for stop in STOPS
        ),
    )
    print_table(
        ["Model", "Truth, per shot", *headings],
        (
            (
                name,
                f"{known['rate']:.1e} ({known['from']})",
                *summary([(stopped(replicas, STOPS[-1]), known["rate"]) for replicas in runs]),
            )
            for name, known, runs in found
        ),
    )


def fitting() -> None:
    report(FITTING)


def held_out() -> None:
    report(HELD_OUT)


if __name__ == "__main__":
    run_sections(__doc__, fitting, held_out)
