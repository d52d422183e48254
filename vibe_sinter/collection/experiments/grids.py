"""Expands one `[[grid]]` table of an experiment file into points."""

import dataclasses
import itertools
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from vibe_sinter import circuits
from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.circuits.noise import check_noise
from vibe_sinter.collection.experiments.circuit_files import CircuitFile, load_circuit_files
from vibe_sinter.collection.experiments.toml_values import (
    as_list,
    check_table,
    check_whole,
    located,
)
from vibe_sinter.collection.points import CIRCUIT_REVISIONS, Budget, Point
from vibe_sinter.plugin.registry import default_settings, make_sampler

MAX_POINTS = 20_000
_FAMILY_KEYS = ("families", "distances", "rounds", "bases")
_KEYS = (*_FAMILY_KEYS, "circuits", "noise", "p", "decoders", "budget")

T = TypeVar("T")


def parse_budget(table: object, inherited: Budget) -> Budget:
    limits: dict[str, float] = {}
    for key, value in check_table(table, ("shots", "failures", "seconds")).items():
        if value == math.inf:
            limits[key] = value
        elif key == "seconds":
            limits[key] = check_number(key, value, 0.001, 1e12)
        else:
            limits[key] = check_whole(key, value, 1, 10**15)
    return dataclasses.replace(inherited, **limits)


def expand_grid(table: object, budget: Budget, folder: Path) -> list[Point]:
    """Every combination of the grid's values. Circuit files are looked for in `folder`."""
    grid = check_table(table, _KEYS)
    with located("budget"):
        budget = parse_budget(grid.get("budget", {}), budget)
        if budget.shots == budget.seconds == math.inf:
            raise ValueError("Set shots or seconds, or a point that never fails would never end.")
    templates = _axis(grid, "decoders", lambda entry: _decoder_template(entry, budget))
    sources = _own_circuits(grid, folder) if "circuits" in grid else _family_circuits(grid)
    points: list[Point] = []
    for labels, fields in sources:
        points += (
            dataclasses.replace(template, metadata={**labels, **template.metadata}, **fields)
            for template in templates
        )
        check_point_count(len(points))
    return points


def check_point_count(count: int) -> None:
    if count > MAX_POINTS:
        raise ValueError(f"There are more than the limit of {MAX_POINTS} points.")


def _axis(
    grid: dict[str, Any], key: str, parse: Callable[[Any], T], default: object = None
) -> list[T]:
    if key not in grid and default is None:
        raise ValueError(f"The key {key!r} is missing.")
    with located(key):
        return [parse(value) for value in as_list(grid.get(key, default))]


def _decoder_template(entry: object, budget: Budget) -> Point:
    """A point that has its decoder and budget, and no circuit yet."""
    settings: dict[str, Any] = dict(entry) if isinstance(entry, dict) else {"name": entry}
    if "name" not in settings:
        raise ValueError(f"The key 'name' is missing from {entry!r}.")
    name = settings.pop("name")
    defaults = default_settings(name)
    # 1 and 1.0 are one setting, so they must be one identity.
    for key, value in settings.items():
        kinds: tuple[type, type] = type(defaults.get(key)), type(value)
        if kinds == (float, int) or (kinds == (int, float) and value.is_integer()):
            settings[key] = kinds[0](value)
    sampler = make_sampler(name, settings)
    metadata: dict[str, Any] = {"rev": sampler.decoder.revision}
    if changed := {key: value for key, value in sorted(settings.items()) if value != defaults[key]}:
        metadata["settings"] = changed
    return Point(decoder=name, metadata=metadata, sampler=sampler, budgets=(budget,))


# A circuit's labels, and the other fields of Point that describe it.
_Source = tuple[dict[str, Any], dict[str, Any]]


def _family_circuits(grid: dict[str, Any]) -> Iterator[_Source]:
    for family, basis, noise, distance, rule, p in itertools.product(
        _axis(grid, "families", lambda name: check_choice("family", name, circuits.FAMILIES)),
        _axis(grid, "bases", lambda name: check_choice("basis", name, ("X", "Z")), default="X"),
        _axis(grid, "noise", _noise_model),
        _axis(grid, "distances", lambda value: check_whole("A distance", value, 1, 10**6)),
        _axis(grid, "rounds", _rounds_rule, default="d"),
        _axis(grid, "p", _error_rate),
    ):
        rounds = rule(distance)
        with located(f"{family} with distances = {distance}, rounds = {rounds}, p = {p}"):
            circuits.check_memory_arguments(
                family, distance=distance, rounds=rounds, basis=basis, noise=noise, p=p
            )
        labels = {"c": family, "d": distance, "r": rounds, "b": basis, "noise": noise, "p": p}
        labels["q"] = circuits.count_qubits(family, distance)
        if family in CIRCUIT_REVISIONS:
            labels["circuit"] = CIRCUIT_REVISIONS[family]
        yield labels, {}


def _own_circuits(grid: dict[str, Any], folder: Path) -> Iterator[_Source]:
    for key in _FAMILY_KEYS:
        if key in grid:
            raise ValueError(
                f"{key!r} does not apply to 'circuits'. Give families their own [[grid]], and "
                'label a file like this: { file = "mine.stim", d = 5, r = 5 }.'
            )
    for files in _axis(grid, "circuits", lambda entry: load_circuit_files(entry, folder)):
        for file in files:
            if "noise" in grid or "p" in grid:
                yield from _with_noise(file, grid)
            elif file.is_noisy:
                yield file.metadata, {"circuit_text": file.text}
            else:
                raise ValueError(f"{file.path} has no noise. Add the keys 'noise' and 'p'.")


def _with_noise(file: CircuitFile, grid: dict[str, Any]) -> Iterator[_Source]:
    if file.is_noisy:
        raise ValueError(f"{file.path} is already noisy. Remove the keys 'noise' and 'p'.")
    for noise, p in itertools.product(
        _axis(grid, "noise", _noise_model), _axis(grid, "p", _error_rate)
    ):
        labels = file.metadata | {"noise": noise, "p": check_noise(noise, p)}
        yield labels, {"circuit_text": file.text, "adds_noise": True}


def _noise_model(name: object) -> str:
    return check_choice("noise model", name, circuits.NOISE_MODELS)


def _error_rate(value: object) -> float:
    return check_number("An error rate", value, 0, 1)


def _rounds_rule(value: object) -> Callable[[int], int]:
    """From distance to rounds."""
    if not isinstance(value, str):
        rounds = check_whole("A number of rounds", value, 1, 10**9)
        return lambda distance: rounds
    match = re.fullmatch(r"([1-9][0-9]{0,5})?d", value.strip().lower())
    if match is None:
        raise ValueError(f'Expected a whole number, "d" or a multiple such as "4d", not {value!r}.')
    return lambda distance: int(match[1] or 1) * distance
