"""The `[[figure]]` tables of an experiment file, checked and typed."""

import collections
import dataclasses
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from vibe_sinter.analysis.bases import summed
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.published import SOURCES
from vibe_sinter.analysis.scaling.kinds import UNITS
from vibe_sinter.checks import check_choice, check_flag, check_integer, check_number
from vibe_sinter.circuits import lattice
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.storage.identity import Identity

# Each filter, and the label of a row that it looks at.
_FILTERS = {
    "families": "c",
    "distances": "d",
    "bases": "b",
    "noise": "noise",
    "p": "p",
    "decoders": "decoder",
}

# The keys that each kind takes, beside kind, name and title.
_CURVE_KEYS = (*_FILTERS, "published", "side_by_side", "compare", "sum_bases")
_KIND_KEYS = {
    "rates": _CURVE_KEYS,
    "footprint": (*_CURVE_KEYS, "best_circuit", "target"),
    "logic": (*_FILTERS, "compare"),
    "gates": (*_FILTERS, "compare"),
    "lambda": _FILTERS,
    "threshold": (*_FILTERS, "per"),
    "rounds": _FILTERS,
    "postselection": (*_FILTERS, "published"),
    "clusters": _FILTERS,
    "lattice": ("families", "distances"),
    "tanner": ("families", "distances"),
}
_LARGEST_DRAWING = {"lattice": 25, "tanner": 5}  # past these distances the page is solid ink


@dataclasses.dataclass(frozen=True, kw_only=True)
class FigureSpec:
    """One figure. The fields are the table's keys; an empty filter lets everything through."""

    kind: str
    name: str
    title: str = ""
    families: tuple[str, ...] = ()
    distances: tuple[int, ...] = ()
    bases: tuple[str, ...] = ()
    noise: tuple[str, ...] = ()
    p: tuple[float, ...] = ()
    decoders: tuple[str, ...] = ()
    published: tuple[str, ...] = ()
    best_circuit: bool = False
    sum_bases: bool = False
    side_by_side: tuple[tuple[str, ...], ...] = ()
    compare: tuple[str, ...] = ()
    target: float | None = None
    per: str = UNITS[0]

    def chosen(self, points: Iterable[Measurement]) -> list[Measurement]:
        selected = list(filter(self.selects, points))
        return summed(selected, may_be_empty=True) if self.sum_bases else selected

    def selects(self, point: Measurement) -> bool:
        return (
            allows(self.families, str(point.metadata.get("c")))
            and allows(self.distances, point.distance)
            and allows(self.bases, point.basis)
            and allows(self.noise, str(point.metadata.get("noise")))
            and allows(self.p, point.p)
            and allows(self.decoders, point.variant.decoder)
            and allows(sum(self.side_by_side, ()), point.variant.decoder)
        )


def allows(wanted: tuple[object, ...], value: object) -> bool:
    return not wanted or value in wanted


def parse_tables(
    tables: Sequence[Mapping[str, Any]], points: Sequence[Identity] = ()
) -> list[FigureSpec]:
    """Checks every table in full. A ValueError names the figure, the key and what is allowed.

    Given the experiment's `points`, a filter may only name values that they have. That is the one
    way to catch a misspelt family, since users' own circuits can have any name.
    """
    if not isinstance(tables, list | tuple) or not all(isinstance(t, Mapping) for t in tables):
        raise ValueError("Each figure must be a table headed [[figure]], with double brackets.")
    specs: list[FigureSpec] = []
    for number, table in enumerate(tables, start=1):
        try:
            spec = _parse_table(table, [*dict.fromkeys([*DECODERS, *(p.decoder for p in points)])])
            if spec.kind in _LARGEST_DRAWING:
                _check_drawing(spec)
            elif points:
                _check_filters(spec, points)
            # Some file systems ignore letter case.
            if any(spec.name.lower() == other.name.lower() for other in specs):
                raise ValueError(f"Another figure already has the name {spec.name!r}.")
        except ValueError as error:
            raise ValueError(f"[[figure]] {number}: {error}") from None
        specs.append(spec)
    return specs


def _parse_table(table: Mapping[str, Any], decoders: list[str]) -> FigureSpec:
    for key in table:
        check_choice("key", key, (field.name for field in dataclasses.fields(FigureSpec)))
    if "kind" not in table:
        raise ValueError(f"The key 'kind' is missing. Allowed: {', '.join(_KIND_KEYS)}.")
    kind = _choice("kind", table["kind"], _KIND_KEYS)
    for key in table:
        check_choice(f"{kind} figure key", key, ("kind", "name", "title", *_KIND_KEYS[kind]))

    name, title = table.get("name"), table.get("title", "")
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,59}", name):
        raise ValueError(
            "name must be given, as a file name of at most 60 letters, digits, '_', '-' and '.' "
            f"that starts with neither of the last two, not {name!r}."
        )
    if not isinstance(title, str):
        raise ValueError(f"title must be text, not {title!r}.")
    if table.get("sum_bases") and "bases" in table:
        raise ValueError("sum_bases adds X and Z, so leave bases out.")

    def flag(key: str) -> bool:
        return check_flag(key, table.get(key, False))

    def values(key: str, check: Callable[[str, Any], Any]) -> tuple[Any, ...]:
        given = table.get(key, [])
        if key in table and given == []:
            raise ValueError(f"{key} is an empty list. Leave the key out instead.")
        items = given if isinstance(given, list | tuple | range) else [given]
        return tuple(dict.fromkeys(check(key, item) for item in items))

    def decoder(_: str, name: object) -> str:
        return _choice("decoder", name, decoders)

    def decoder_group(key: str, group: object) -> tuple[str, ...]:
        if not isinstance(group, list | tuple) or not group:
            raise ValueError(
                f"{key} must hold a list of decoders for each panel, such as "
                f'[["vibelsd", "chromobius"], ["vibelsd-plus"]], but it holds {group!r}.'
            )
        return tuple(dict.fromkeys(decoder(key, name) for name in group))

    return FigureSpec(
        kind=kind,
        name=name,
        title=title,
        families=values("families", _text),
        distances=values("distances", lambda key, d: check_integer(key, d, 1, 10_000)),
        bases=values("bases", _text),
        noise=values("noise", _text),
        p=values("p", lambda key, p: check_number(key, p, 0, math.inf)),
        decoders=values("decoders", decoder),
        published=values("published", lambda _, name: _choice("published source", name, SOURCES)),
        best_circuit=flag("best_circuit"),
        sum_bases=flag("sum_bases"),
        side_by_side=values("side_by_side", decoder_group),
        compare=values("compare", decoder),
        target=check_number("target", table["target"], 1e-100, 0.5) if "target" in table else None,
        per=_choice("value of per", table.get("per", UNITS[0]), UNITS),
    )


def _check_filters(spec: FigureSpec, points: Sequence[Identity]) -> None:
    labels = [{**point.metadata, "decoder": point.decoder} for point in points]
    named = [(key, label, getattr(spec, key)) for key, label in _FILTERS.items()]
    named += [("side_by_side", "decoder", group) for group in spec.side_by_side]
    named += [("compare", "decoder", spec.compare)]
    for key, label, values in named:
        sampled = dict.fromkeys(str(known[label]) for known in labels if label in known)
        for value in values:
            check_choice(f"value of {key} (no grid has it)", str(value), sampled)


def _check_drawing(spec: FigureSpec) -> None:
    """Drawings come from the generators, so these must accept the family and the distance."""
    if len(spec.families) != 1 or len(spec.distances) != 1:
        raise ValueError(f"A {spec.kind} figure needs one value each in families and distances.")
    distance = check_integer("distances", spec.distances[0], 3, _LARGEST_DRAWING[spec.kind])
    lattice(spec.families[0], distance)


def _text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError(f"{key} must hold names in quotes, not {value!r}.")
    return value


def _choice(key: str, value: object, allowed: Collection[str]) -> str:
    folds = isinstance(value, str) and value not in allowed
    return check_choice(key, str(value).lower() if folds else value, allowed)


def check_distinct_names(specs: Iterable[FigureSpec]) -> None:
    for name, count in collections.Counter(spec.name.lower() for spec in specs).items():
        if count > 1:
            raise ValueError(f"Two figures are named {name!r}, so one would overwrite the other.")
