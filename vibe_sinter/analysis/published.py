"""Error rates from other people's papers, as listed in results/published*.csv."""

import csv
import dataclasses
import functools
import math

from vibe_sinter.text_files import bundled

# The name that a figure table uses, and the credit that a legend gives.
SOURCES = {
    "baireuther": "Baireuther et al.",
    "chamberland": "Chamberland et al.",
    "gidney": "Gidney et al.",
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


@dataclasses.dataclass(frozen=True)
class PublishedCut:
    """The error of the shots that a protocol keeps, and its attempts for each of them."""

    source: str
    protocol: str
    noise: str
    p: float
    attempts: float
    rate: float


def _rows(name: str) -> list[dict[str, str]]:
    with (bundled("results") / name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def published_cuts() -> list[PublishedCut]:
    return [
        PublishedCut(
            source=row["source"],
            protocol=row["protocol"],
            noise=row["noise"],
            p=float(row["p"]),
            attempts=int(row["shots"]) / int(row["kept"]),
            rate=int(row["failures"]) / int(row["kept"]),
        )
        for row in _rows("published-cuts.csv")
    ]


@functools.cache
def published_points() -> tuple[PublishedPoint, ...]:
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
        for row in _rows("published.csv")
    )


def _rate_a_round(rate: float, unit: str, distance: int) -> float:
    units_a_round = {"round": 1, "1/20 round": 20, "d rounds": 1 / distance}[unit]
    return -math.expm1(units_a_round * math.log1p(-2 * rate)) / 2
