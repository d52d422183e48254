"""Compares the baselines, on this project's circuits, with published failure counts.

Every row is uniform noise at p = 0.001 with 4d rounds. Prints a Markdown table, in about a minute.

Chromobius and PyMatching counts: Gidney and Jones (arXiv:2312.08813), from `assets/stats.csv` in
the Chromobius repository. Concatenated MWPM counts: the data of Lee and others (arXiv:2409.07707).
"""

import argparse
import collections
import itertools
import math
from collections.abc import Iterator

import numpy as np
import stim
from cases import sized

from vibe_sinter.circuits import memory_circuit
from vibe_sinter.plugin.baselines import BASELINES, MATCHING
from vibe_sinter.plugin.sampler import error_model_of

DISTANCES = sized((3, 5, 7), (3,))

# (family, decoder, basis): (failures, shots) at each distance.
PUBLISHED = {
    ("superdense", "chromobius", "X"): [(1008, 23816), (1031, 28865), (1004, 91127)],
    ("superdense", "chromobius", "Z"): [(1001, 37244), (1021, 34731), (1038, 88071)],
    ("midout", "chromobius", "X"): [(1024, 9591), (1003, 40295), (1001, 60919)],
    ("midout", "chromobius", "Z"): [(1005, 9371), (1021, 39539), (1046, 63910)],
    ("midout_488", "chromobius", "X"): [(1006, 8053), (1017, 6936), (1113, 14735)],
    ("midout_488", "chromobius", "Z"): [(1019, 5802), (1064, 10813), (1032, 13426)],
    ("surface", "pymatching", "X"): [(1034, 146231), (1005, 784961), (1880, 8218476)],
    ("surface", "pymatching", "Z"): [(2017, 280637), (2044, 1377382), (2140, 9272439)],
    ("tri_optimal", "concat-mwpm", "X"): [(25035, 640000), (2655, 215000), (1076, 290000)],
    ("tri_optimal", "concat-mwpm", "Z"): [(50637, 1290000), (715, 60000), (1021, 275000)],
}

_BATCH = sized(10_000, 100)
_ORDERS = 10


def rows() -> Iterator[tuple[str, str, str, int, tuple[int, int]]]:
    for (family, decoder, basis), counts in PUBLISHED.items():
        for distance, theirs in zip(DISTANCES, counts, strict=False):
            yield family, decoder, basis, distance, theirs


def with_shuffled_detectors(circuit: stim.Circuit, seed: int) -> stim.Circuit:
    """The same gates, noise and detectors, with the detectors of a round in another order."""
    rng = np.random.default_rng(seed)
    ranks: dict[str, float] = collections.defaultdict(rng.random)  # by name and coordinates
    lines: list[str] = []
    for is_detector, run in itertools.groupby(str(circuit).splitlines(), lambda x: "DETECTOR" in x):
        lines += sorted(run, key=lambda x: ranks[x.split(")")[0].strip()] if is_detector else 0)
    return stim.Circuit("\n".join(lines))


def count_failures(circuit: stim.Circuit, decoder_name: str, batches: int, seed: int) -> int:
    recipe = (BASELINES | MATCHING)[decoder_name]
    decoder = recipe.compile_decoder_for_dem(dem=error_model_of(circuit))
    sampler = circuit.compile_detector_sampler(seed=seed)
    failures = 0
    for _ in range(batches):
        events, flips = sampler.sample(_BATCH, bit_packed=True, separate_observables=True)
        failures += int(np.count_nonzero(decoder.answer(events).predictions != flips))
    return failures


def standard_errors_apart(ours: tuple[int, int], theirs: tuple[int, int]) -> float:
    """The two-proportion z score of (failures, shots) pairs."""
    pooled = (ours[0] + theirs[0]) / (ours[1] + theirs[1])
    spread = math.sqrt(pooled * (1 - pooled) * (1 / ours[1] + 1 / theirs[1]))
    return (ours[0] / ours[1] - theirs[0] / theirs[1]) / spread


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--failures", type=int, default=300, help="expected in each row")
    parser.add_argument("--max-shots", type=int, default=sized(400_000, 1), help="in each row")
    arguments = parser.parse_args()

    print("| Circuit | Decoder | Basis | d | Failures / shots | Rate | Published | z | Reordered |")
    print("|---|---|---|---|---|---|---|---|---|")
    for seed, (family, decoder, basis, distance, theirs) in enumerate(rows()):
        circuit = memory_circuit(
            family, distance=distance, rounds=4 * distance, basis=basis, noise="uniform", p=1e-3
        )
        published_rate = theirs[0] / theirs[1]
        wanted = min(arguments.failures / published_rate, arguments.max_shots)
        batches = max(1, math.ceil(wanted / _BATCH))
        shots = batches * _BATCH
        failures = count_failures(circuit, decoder, batches, seed)
        z = standard_errors_apart((failures, shots), theirs)
        reordered = ""
        if abs(z) > 3:  # is it the circuit, or does the decoder depend on how it is written down?
            variants = (with_shuffled_detectors(circuit, order) for order in range(_ORDERS))
            rates = [count_failures(other, decoder, batches, seed) / shots for other in variants]
            reordered = f"{min(rates):.2e} to {max(rates):.2e} "
        print(
            f"| `{family}` | `{decoder}` | {basis} | {distance} | {failures:,} / {shots:,} "
            f"| {failures / shots:.2e} | {published_rate:.2e} | {z:+.1f} | {reordered}|",
            flush=True,
        )


if __name__ == "__main__":
    main()
