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
    """The surface code with perfect measurements, where matching is known to reach 10.3%."""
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
    grid = {"circuits": files, "decoders": "pymatching", "budget": {"shots": sized(40_000, 40)}}
    print_table(HEADER, rows(sampled(grid)))


def si1000() -> None:
    distances = [3, 5, 7, 9, 11]
    results = sampled(
        memory("surface", "pymatching", distances, [3, 3.5, 4, 4.5, 5, 5.5], 30_000),
        memory("superdense", "chromobius", distances, [1.7, 2, 2.3, 2.6, 2.9, 3.2], 15_000),
    )
    print_table(HEADER, [*rows(results.query("d <= 7")), *rows(results.query("d >= 7"))])


def plus() -> None:
    """`vibelsd-plus` on the superdense circuit. About ten core-minutes."""
    grid = memory("superdense", "vibelsd-plus", [7, 9, 11], [2.6, 3, 3.4, 3.8, 4.2, 4.6], 5000)
    print_table(HEADER, rows(sampled(grid)))


def memory(
    family: str, decoder: str, distances: list[int], thousandths: list[float], shots: int
) -> dict[str, Any]:
    """A grid of X memories with d rounds, at p of so many thousandths."""
    return {
        "families": family,
        "distances": sized(distances, [3]),
        "noise": "si1000",
        "p": [round(p / 1000, 9) for p in sized(thousandths, thousandths[:1])],
        "decoders": decoder,
        "budget": {"shots": sized(shots, 40)},
    }


def sampled(*grids: dict[str, Any]) -> pandas.DataFrame:
    return vibe_sinter.run_experiment({"grid": grids}, out=FOLDER, workers=sized(None, 1))


def rows(results: pandas.DataFrame) -> Iterator[tuple[object, ...]]:
    """For the crossing of the rates per shot."""
    for (name, decoder), own in results.groupby(["c", "decoder"], sort=False):
        (found,) = vibe_sinter.threshold_table(own).itertuples()
        value = f"{found.threshold:.3%} ({found.threshold_low:.3%} to {found.threshold_high:.3%})"
        value = value if found.fit else "none"
        yield name, decoder, value, found.fit, f"{own.failures.sum():,}", found.note


if __name__ == "__main__":
    run_sections(__doc__, bit_flips, si1000, plus)
