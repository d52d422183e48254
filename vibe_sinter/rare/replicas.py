"""The record of one independent run. It is stored, so its meaning is fixed for each version."""

import dataclasses
import json
import sys
from typing import Any, NamedTuple

from vibe_sinter.checks import check_flag, check_integer, check_number

VERSIONS = 1, 2, 3
"""2 adds `is_split`, and 3 `score`, `unix_time` and `abandoned`. A replica has the least it can."""

PLAIN_SHARE = 0.1
"""The share of probes that are plain shots, and so the least visibility that any set has."""


class Found(NamedTuple):
    """The failing probes whose visibility is from 10^decade to 10^(decade + 1)."""

    decade: int
    failures: int
    weight: float
    """The sum of 1 / visibility. Over the number of probes, it estimates these sets' rate."""
    squares: float
    """The sum of 1 / visibility²."""


class Annealed(NamedTuple):
    """Annealing's estimate of the rate of failures whose visibility is in one decade."""

    decade: int
    rate: float


@dataclasses.dataclass(frozen=True, kw_only=True)
class Replica:
    """Raw results, which `combine` turns into a rate.

    Attributes:
        shots, failures: of plain sampling.
        probes, found: of the cold end.
        population: the number of sets annealed or split, or 0 if this replica did neither.
        is_split: they were split at the true noise. The next three fields then describe that.
        annealed: empty if the population died out.
        ancestors: the effective number of first sets that the annealed rate descends from.
        noise: the least relative variance that the annealed rate can have.
        has_no_hot_end: no amount of heat made the decoder fail often.
        witness: the smallest failing set seen, as columns of the merged and sorted error model.
        score: tells apart the scores that have steered splitting. Empty if it was not recorded.
        unix_time: when it was split, which shows the latest score.
        abandoned: the sets of a population that ran out of time.
    """

    seed: int
    seconds: float
    shots: int = 0
    failures: int = 0
    probes: int = 0
    found: tuple[Found, ...] = ()
    population: int = 0
    is_split: bool = False
    annealed: tuple[Annealed, ...] = ()
    ancestors: float = 0.0
    noise: float = 0.0
    has_no_hot_end: bool = False
    witness: tuple[int, ...] | None = None
    score: str = ""
    unix_time: int = dataclasses.field(default=0, compare=False)
    abandoned: int = 0

    @property
    def version(self) -> int:
        return 3 if self.score or self.unix_time or self.abandoned else VERSIONS[self.is_split]

    def to_json(self) -> dict[str, Any]:
        """Plain lists and numbers, without the fields that have their defaults."""
        record: dict[str, Any] = {"version": self.version}
        for field in dataclasses.fields(self):
            if (value := getattr(self, field.name)) != field.default:
                record[field.name] = json.loads(json.dumps(value))  # tuples become lists
        return record

    @classmethod
    def from_json(cls, record: object) -> "Replica":
        """Raises ValueError, saying why, for anything that `to_json` could not have given."""
        if not isinstance(record, dict):
            raise ValueError(f"A replica must be a JSON object, not {record!r:.60}.")
        values: dict[str, Any] = {"seed": None, "seconds": None, **record}
        if (version := values.pop("version", None)) not in VERSIONS:
            raise ValueError(
                f"The replica has version {version!r}, and this release reads versions 1 to 3."
            )
        if unknown := values.keys() - {field.name for field in dataclasses.fields(cls)}:
            raise ValueError(f"A replica has no field {min(map(str, unknown))!r}.")
        given = cls(**values)
        for name in ("has_no_hot_end", "is_split"):
            check_flag(name, getattr(given, name))
        if not isinstance(given.score, str):
            raise ValueError(f"score must be text, not {given.score!r:.60}.")
        if given.version != version:
            raise ValueError(
                f"The replica has version {version}, but the fields of {given.version}."
            )
        for name in ("shots", "probes", "population", "unix_time", "abandoned"):
            _count(name, getattr(given, name))
        check_integer("seed", given.seed, 0, 2**256)
        check_integer("failures", given.failures, 0, given.shots)
        annealed = tuple(
            Annealed(_decade(decade), _amount("an annealed rate", rate))
            for decade, rate in _rows("annealed", given.annealed, 2)
        )
        if annealed and not given.population:
            raise ValueError("A replica with annealed rates needs a population.")
        found = tuple(_found(given.probes, *row) for row in _rows("found", given.found, 4))
        if (witness := given.witness) is not None:
            witness = tuple(_count("a column", column) for column in _list("witness", witness))
        return dataclasses.replace(
            given,
            seconds=_amount("seconds", given.seconds),
            found=found,
            annealed=annealed,
            ancestors=check_number("ancestors", given.ancestors, 0.5 if annealed else 0, 1e18),
            noise=_amount("noise", given.noise),
            witness=witness,
        )


def _found(probes: int, decade: object, failures: object, weight: object, squares: object) -> Found:
    sums = _amount("a weight", weight), _amount("a sum of squares", squares)
    return Found(_decade(decade), check_integer("failing probes", failures, 1, probes), *sums)


def _count(what: str, value: object) -> int:
    return check_integer(what, value, 0, sys.maxsize)


def _amount(what: str, value: object) -> float:
    return check_number(what, value, 0, 1e100)


def _decade(value: object) -> int:
    return check_integer("a decade", value, -1, 300)


def _list(what: str, value: object) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise ValueError(f"{what} must be a list, not {value!r:.60}.")
    return list(value)


def _rows(what: str, value: object, width: int) -> list[list[Any]]:
    rows = [_list(f"An entry of {what}", row) for row in _list(what, value)]
    if any(len(row) != width for row in rows):
        raise ValueError(f"Each entry of {what} must have {width} numbers.")
    return rows
