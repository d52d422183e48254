"""Reads an experiment file and checks all of it. docs/experiments.md describes the format."""

import dataclasses
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vibe_sinter.checks import check_choice
from vibe_sinter.collection.config.decoders import CustomDecoders
from vibe_sinter.collection.config.grids import (
    check_point_count,
    expand_grid,
    parse_budget,
    with_method,
)
from vibe_sinter.collection.config.toml_values import check_table, located
from vibe_sinter.collection.points import Budget, Point, distinct_points
from vibe_sinter.text_files import read_text

FORMAT = 1
MAX_MEGABYTES = 1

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
    """The experiments that come with the package: inside it in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    folder = package / "experiments"
    if not folder.is_dir():
        folder = package.parent / "experiments"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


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
        return _read_document(path.stem, _parse_toml(text), path.parent, custom)


def _read_document(
    name: str, document: dict[str, Any], folder: Path, custom: CustomDecoders
) -> Experiment:
    # Before the keys, since a later format's new keys would give a less helpful message.
    if (version := document.get("format", FORMAT)) != FORMAT:
        raise ValueError(f"format is {version!r}, and this release reads format {FORMAT}.")
    check_table(document, ("format", "method", "budget", "grid", "figure"))
    budget = with_method(document, Budget())
    with located("[budget]"):
        budget = parse_budget(document.get("budget", {}), budget)
    points: list[Point] = []
    for number, grid in enumerate(_tables(document, "grid"), start=1):
        with located(f"[[grid]] {number}"):
            points += expand_grid(grid, budget, folder, custom)
        check_point_count(len(points))
    figures = [_with_todays_names(table, points) for table in _tables(document, "figure")]
    if not points and not figures:
        raise ValueError("There is no [[grid]] table.")
    return Experiment(name=name, points=distinct_points(points), figures=figures)


def _with_todays_names(figure: dict[str, Any], points: list[Point]) -> dict[str, Any]:
    """Version 0.1.0 left `distance=5` in a circuit's name, and a figure may select it so."""
    formers = ((p.former_metadata["c"], p.metadata["c"]) for p in points if p.former_metadata)
    renamed = {former: name for former, name in formers if former != name}
    chosen = figure.get("families")
    names = [chosen] if isinstance(chosen, str) else chosen
    if not (renamed and isinstance(names, list) and all(isinstance(n, str) for n in names)):
        return figure
    return figure | {"families": list(dict.fromkeys(renamed.get(name, name) for name in names))}


def _find(path: Path) -> Path:
    if path.exists() and not path.is_dir():
        return path
    if path.suffix or len(path.parts) != 1:
        raise ValueError(f"There is no experiment file {path}.")
    bundled = bundled_experiments()
    return bundled[check_choice("experiment", path.name, bundled)]


def _parse_toml(text: str) -> dict[str, Any]:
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
