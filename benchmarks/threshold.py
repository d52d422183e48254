"""Thresholds: one that is known, to check the fit, and those of two codes under SI1000 noise.

The samples are kept in benchmarks/answers/thresholds, so a second run only fits them again.
"""

from collections.abc import Iterator
from typing import Any

import pandas
import stim
from cases import STORE, print_table, run_sections, sized

import vibe_sinter

FOLDER = STORE / "thresholds"
HEADER = ("Circuit", "Decoder", "Threshold", "Fitted to", "Failures", "Note")


def bit_flips() -> None:
    """Matching has a threshold of 10.3% here (Wang, Harrington and Preskill, quant-ph/0207088)."""
    (models := FOLDER / "models").mkdir(parents=True, exist_ok=True)
    files = []
    for d in sized((13, 17, 21, 25, 29), (3, 5)):
        for p in sized((0.09, 0.095, 0.1, 0.105, 0.11, 0.115), (0.05, 0.15)):
            # Two thirds of a depolarising error flip the bit, and the rest is harmless.
            circuit = stim.Circuit.generated(
                "surface_code:rotated_memory_z",
                distance=d,
                rounds=1,
                before_round_data_depolarization=1.5 * p,
            )
            files.append(models / f"c=bit flips,d={d},p={p}.dem")
            circuit.detector_error_model().to_file(files[-1])
    results = sampled({"circuits": files, "decoders": "pymatching"}, shots=40_000)
    print_table(HEADER, rows(results))


def matching() -> None:
    """At small distances too, to stand beside `vibelsd_plus`."""
    distances = [3, 5, 7, 9, 11]
    results = pandas.concat(
        [
            si1000("surface", "pymatching", distances, [3, 3.5, 4, 4.5, 5, 5.5], 30_000),
            si1000("superdense", "chromobius", distances, [1.7, 2, 2.3, 2.6, 2.9, 3.2], 15_000),
        ]
    )
    small, large = results.query("d <= 7"), results.query(f"d >= {sized(7, 3)}")
    print_table(HEADER, [*rows(small), *rows(large)])


def vibelsd_plus() -> None:
    """It is slow near the threshold, most of all on the larger colour code."""
    colour = [2.4, 2.8, 3.2, 3.6, 4]
    results = pandas.concat(
        [
            si1000("surface", "vibelsd-plus", [3, 5, 7], [3.5, 4, 4.5, 5, 5.5, 6], 10_000),
            si1000("superdense", "vibelsd-plus", [3, 5], colour, 15_000),
            si1000("superdense", "vibelsd-plus", [7], colour, 4_000),
        ]
    )
    print_table(HEADER, rows(results))


def si1000(
    family: str, decoder: str, distances: list[int], thousandths: list[float], shots: int
) -> pandas.DataFrame:
    """X memory, with d rounds."""
    grid = {"families": family, "noise": "si1000", "decoders": decoder}
    grid["distances"] = sized(distances, [3])
    grid["p"] = [round(p / 1000, 9) for p in sized(thousandths, thousandths[:1])]
    return sampled(grid, shots)


def sampled(grid: dict[str, Any], shots: int) -> pandas.DataFrame:
    experiment = {"grid": grid, "budget": {"shots": sized(shots, 40)}}
    return vibe_sinter.run_experiment(experiment, out=FOLDER, workers=sized(None, 1))


def rows(results: pandas.DataFrame) -> Iterator[tuple[object, ...]]:
    """For the crossing of the rates per shot."""
    for (name, decoder), own in results.groupby(["c", "decoder"], sort=False):
        (found,) = vibe_sinter.threshold_table(own).itertuples()
        value = f"{found.threshold:.3%} ({found.threshold_low:.3%} to {found.threshold_high:.3%})"
        value = value if found.fit else "none"
        yield name, decoder, value, found.fit, f"{own.failures.sum():,}", found.note


if __name__ == "__main__":
    run_sections(__doc__, bit_flips, matching, vibelsd_plus)
