"""Reads an experiment, checks all of it, and expands its grids into points."""

import dataclasses
import itertools
import math
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.collection.config import circuit_sources, postselection
from vibe_sinter.collection.config.decode_with import SAME, parse_decode_with
from vibe_sinter.collection.config.decoders import CustomDecoders, choose_decoder
from vibe_sinter.collection.config.noise_labels import read_noise
from vibe_sinter.collection.config.toml_values import axis, check_table, check_whole, located
from vibe_sinter.collection.points import METHODS, Budget, Point, distinct_points
from vibe_sinter.storage.legacy import with_todays_names
from vibe_sinter.text_files import bundled, read_text

FORMAT = 1
MAX_MEGABYTES = 1
MAX_POINTS = 20_000
_GRID_KEYS = (*circuit_sources.KEYS, "decoders", "decode_with", "postselect", "method", "budget")

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class Experiment:
    """A study.

    Attributes:
        name: the file's name without `.toml`.
        points: each distinct point of its grids, in the file's order.
        figures: its `[[figure]]` tables as written, for `figures.parse_figures` to check.
    """

    name: str
    points: tuple[Point, ...]
    figures: list[dict[str, Any]]


def bundled_experiments() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("experiments").glob("*.toml"))}


def load_experiment(source: Source, *, custom_decoders: CustomDecoders | None = None) -> Experiment:
    """Loads a file, a bundled experiment by name, or a dict shaped like a file.

    Generates no circuits. A dict's paths are relative to the working directory.
    """
    if not isinstance(custom_decoders, Mapping | None):
        raise ValueError(f"custom_decoders must map names to decoders, not {custom_decoders!r}.")
    custom = custom_decoders or {}
    if isinstance(source, Mapping):
        return _read_document("experiment", dict(source), Path(), custom)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"An experiment is a path, a name or a dict, not a {type(source).__name__}."
        )
    path = _find(Path(source))
    text = read_text(path, MAX_MEGABYTES)
    with located(str(path)):
        return _read_document(path.stem, parse_toml(text), path.parent, custom)


def _read_document(
    name: str, document: dict[str, Any], folder: Path, custom: CustomDecoders
) -> Experiment:
    # Before the keys, since a later format's new keys would give a less helpful message.
    if (version := document.get("format", FORMAT)) != FORMAT:
        raise ValueError(f"format is {version!r}, and this release reads format {FORMAT}.")
    check_table(document, ("format", "method", "budget", "grid", "figure"))
    budget = _with_method(document, Budget())
    with located("[budget]"):
        budget = _parse_budget(document.get("budget", {}), budget)
    points: list[Point] = []
    for number, grid in enumerate(_tables(document, "grid"), start=1):
        with located(f"[[grid]] {number}"):
            points += _expand_grid(grid, budget, folder, custom)
        _check_point_count(len(points))
    figures = [with_todays_names(table, points) for table in _tables(document, "figure")]
    if not points and not figures:
        raise ValueError("There is no [[grid]] table.")
    return Experiment(name=name, points=distinct_points(points), figures=figures)


def _find(path: Path) -> Path:
    if path.exists() and not path.is_dir():
        return path
    if path.suffix or len(path.parts) != 1:
        raise ValueError(f"There is no experiment file {path}.")
    known = bundled_experiments()
    return known[check_choice("experiment", path.name, known)]


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("This is not valid TOML: its brackets nest too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = ""
        if re.search(r"\b0,\d", line):
            hint = " Write decimals with a point, as in 0.001."
        elif re.search("[\u2018\u2019\u201c\u201d]", line):
            hint = ' Use straight quotes (").'
        elif "\\" in line:
            hint = " Write paths with forward slashes."
        shown = f": {line[:200]!r}" if line else ""
        raise ValueError(f"This is not valid TOML. {error}{shown}.{hint}") from None


def _tables(document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    value = document.get(key, [])
    tables = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(table, dict) for table in tables):
        raise ValueError(f"Write each {key} as a [[{key}]] table, not as {value!r}.")
    return tables


def _parse_budget(table: object, inherited: Budget) -> Budget:
    limits: dict[str, Any] = {}
    for key, value in check_table(
        table, ("shots", "failures", "seconds", "relative_error")
    ).items():
        if key == "relative_error":
            limits[key] = 0.0 if value == 0 else check_number(key, value, 1e-4, 1)
        elif value == math.inf:
            limits[key] = value
        elif key == "seconds":
            limits[key] = check_number(key, value, 0.001, 1e12)
        else:
            limits[key] = check_whole(key, value, 1, 10**15)
    return dataclasses.replace(inherited, **limits)


def _with_method(table: dict[str, Any], inherited: Budget) -> Budget:
    method = check_choice("method", table.get("method", inherited.method), METHODS)
    return dataclasses.replace(inherited, method=method)


def _expand_grid(
    table: object, budget: Budget, folder: Path, custom: CustomDecoders
) -> list[Point]:
    """Every combination of the grid's values. Circuit files are looked for in `folder`."""
    grid = check_table(table, _GRID_KEYS)
    budget = _with_method(grid, budget)
    with located("budget"):
        budget = _settled(_parse_budget(grid.get("budget", {}), budget))
    decoders = axis(grid, "decoders", lambda entry: choose_decoder(entry, custom))
    rules = axis(grid, "postselect", postselection.parse_postselection, default={})
    given = grid.get("decode_with")
    models = axis(
        grid,
        "decode_with",
        lambda entry: parse_decode_with(read_noise(entry, folder), folder, given),
        SAME,
    )
    points: list[Point] = []
    for whole in circuit_sources.sources_of(grid, folder):
        for rule, with_model in itertools.product(rules, models):
            with located("decode_with"):
                source = with_model(whole)
            source = _postselected(source, rule)
            points += (source.point(decoder, budget) for decoder in decoders)
            _check_point_count(len(points))
    return points


def _check_point_count(count: int) -> None:
    if count > MAX_POINTS:
        raise ValueError(f"There are more than the limit of {MAX_POINTS} points.")


def _settled(budget: Budget) -> Budget:
    """With its precision stated both ways: N failures have a relative error of 1 / sqrt(N)."""
    if budget.method == "count" and budget.shots == budget.seconds == math.inf:
        raise ValueError("Set shots or seconds, or a point that never fails would never end.")
    relative_error = max(budget.relative_error, budget.failures**-0.5)
    if budget.method != "count" and not relative_error and budget.seconds == math.inf:
        raise ValueError(f'Set relative_error or seconds, which end method = "{budget.method}".')
    enough = math.ceil(round(budget.relative_error**-2, 6)) if budget.relative_error else math.inf
    return dataclasses.replace(
        budget,
        failures=min(budget.failures, enough),
        relative_error=0.0 if budget.method == "count" else relative_error,
    )


def _postselected(source: circuit_sources.Source, rule: dict[str, Any]) -> circuit_sources.Source:
    if not rule:
        return source
    rule = source.metadata.get("postselect", {}) | rule
    labels: dict[str, Any] = source.metadata | {"postselect": rule}
    with located("postselect"):
        left = postselection.observables_left(rule, source.metadata.get("observables", 1))
        if source.detectors is not None:
            postselection.check_detectors(rule, source.detectors)
    if "observables" in labels:
        labels["observables"] = left
    return dataclasses.replace(source, metadata=labels, former_metadata=None)
