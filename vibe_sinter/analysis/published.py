"""Error rates from other people's papers, as listed in results/published.csv."""

import csv
import dataclasses
import functools
import math

from vibe_sinter.text_files import bundled

# The name that a figure table uses, and the credit that a legend gives.
SOURCES = {
    "baireuther": "Baireuther et al.",
    "chamberland": "Chamberland et al.",
    "koutsioumpas": "Koutsioumpas et al.",
}


@dataclasses.dataclass(frozen=True)
class PublishedPoint:
    """An X memory rate per round, read off a figure, and so without counts or an interval."""

    source: str
    decoder: str
    family: str
    noise: str
    distance: int
    qubits: int
    p: float
    rate: float


@functools.cache
def published_points() -> tuple[PublishedPoint, ...]:
    with (bundled("results") / "published.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    return tuple(
        PublishedPoint(
            source=row["source"],
            decoder=row["decoder"],
            family=row["c"],
            noise=row["noise"],
            distance=int(row["d"]),
            qubits=int(row["q"]),
            p=float(row["p"]),
            rate=_rate_a_round(float(row["as_published"]), row["unit"], int(row["d"])),
        )
        for row in rows
    )


def _rate_a_round(rate: float, unit: str, distance: int) -> float:
    units_a_round = {"round": 1, "1/20 round": 20, "d rounds": 1 / distance}[unit]
    return -math.expm1(units_a_round * math.log1p(-2 * rate)) / 2
