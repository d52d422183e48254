"""`vibe-sinter circuits`: writes circuit files whose names are their metadata."""

import argparse
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from vibe_sinter.checks import check_choice
from vibe_sinter.circuits import (
    FAMILIES,
    NOISE_MODELS,
    NoiseModel,
    check_memory_arguments,
    count_qubits,
    is_device_file,
    memory_circuit,
    resolve_rounds,
)
from vibe_sinter.collection.config.experiment import MAX_MEGABYTES, parse_toml
from vibe_sinter.collection.config.noise_labels import checked_scale, read_noise, unique_name
from vibe_sinter.collection.config.toml_values import located
from vibe_sinter.text_files import read_text

_NO_NOISE = "none"
NOISE_HELP = (
    f"{', '.join([*NOISE_MODELS, _NO_NOISE])}, a table such as "
    "'{two_qubit = 0.002, measure = 0.01}', a .toml file of such keys, or a calibration file"
)
_DEFAULT_DISTANCES = [3, 5, 7, 9, 11, 13]
_DEFAULT_P = [0.0001, 0.0005, 0.001, 0.002, 0.003, 0.004]

_GRID_FLAGS: list[tuple[str, type, str, list[Any], str]] = [
    ("--rounds", str, "R", ["d"], "a number, or a multiple of the distance such as 4d"),
    ("--bases", str, "B", ["X"], "X or Z"),
    ("--noise", str, "MODEL", ["uniform", "si1000"], NOISE_HELP),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "One file for each combination. The default grid includes the paper's."
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="made if missing")
    parser.add_argument(
        "--families", nargs="+", metavar="NAME", help=f"default: {' '.join(FAMILIES)}"
    )
    parser.add_argument(
        "--distances",
        nargs="+",
        type=int,
        metavar="D",
        help="odd, from 3; a family skips those that it lacks "
        f"(default: {' '.join(map(str, _DEFAULT_DISTANCES))})",
    )
    for flag, kind, metavar, default, meaning in _GRID_FLAGS:
        description = f"{meaning} (default: {' '.join(map(str, default))})"
        parser.add_argument(
            flag, nargs="+", type=kind, metavar=metavar, default=default, help=description
        )
    parser.add_argument(
        "--p",
        nargs="+",
        type=float,
        metavar="P",
        help=f"multiplies the noise's strengths (default: {' '.join(map(str, _DEFAULT_P))}, but "
        "a table's strengths are then taken as probabilities)",
    )


def run(arguments: argparse.Namespace) -> int:
    files = dict(_files(arguments))  # checks every combination before the first is written
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, settings in files.items():
        path = arguments.out / name
        # A file cut short can still parse, so it takes its name only when it is whole.
        partial = path.with_suffix(".partial")
        partial.write_text(f"{memory_circuit(**settings)}\n", encoding="utf-8")
        partial.replace(path)
        print(path, flush=True)
    return 0


def _files(arguments: argparse.Namespace) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each file's name, and its arguments for `memory_circuit`."""
    noises = [each for word in arguments.noise for each in _noises(word, arguments.p)]
    for basis in arguments.bases:
        check_choice("basis", basis, "XZ")
        families = arguments.families or [name for name, f in FAMILIES.items() if basis in f.bases]
        grid = itertools.product(_sizes(families, arguments.distances), arguments.rounds, noises)
        for (family, distance), rounds_text, (terms, noise, p) in grid:
            rounds = resolve_rounds(rounds_text, distance)
            settings = {
                "family": family,
                "distance": distance,
                "rounds": rounds,
                "basis": basis,
                "noise": noise,
                "p": p,
            }
            check_memory_arguments(**settings)
            qubits = count_qubits(family, distance)
            yield f"c={family},d={distance},r={rounds},b={basis},{terms},q={qubits}.stim", settings


def _sizes(families: list[str], distances: list[int] | None) -> Iterator[tuple[str, int]]:
    """A family skips a distance that it lacks, unless one was asked for that all of them lack."""
    chosen = {name: FAMILIES[check_choice("circuit family", name, FAMILIES)] for name in families}
    for name, distance in itertools.product(chosen, distances or _DEFAULT_DISTANCES):
        having = [other for other, family in chosen.items() if family.has_distance(distance)]
        if name in having or (distances and not having):
            yield name, distance


def _noises(word: str, ps: list[float] | None) -> Iterator[tuple[str, Any, float | None]]:
    """The terms of a file's name, with the arguments `noise` and `p` that they stand for."""
    if word == _NO_NOISE:
        yield f"noise={word},p=0", None, 0
        return
    noise = parse_noise(word)
    # The digest keeps two models apart, whatever becomes of their names here.
    name = re.sub(r"[^\w-]", "_", unique_name(NoiseModel.of(noise)), flags=re.ASCII)
    default: Sequence[float | None] = _DEFAULT_P if isinstance(noise, str) else (None,)
    for p in ps or default:
        checked_scale(noise, p)
        yield f"noise={name}" + ("" if p is None else f",p={p}"), noise, p


def parse_noise(word: str) -> Any:
    """The value of `noise` that a word after --noise stands for."""
    if is_device_file(word):
        return read_noise(word, Path())
    if word.lower().endswith(".toml"):
        text = read_text(Path(word), MAX_MEGABYTES)
        with located(word):
            return read_noise(parse_toml(text), Path(word).parent)
    if not word.lstrip().startswith("{"):
        return check_choice("noise model", word, [*NOISE_MODELS, _NO_NOISE])
    try:
        table = json.loads(word)
    except (ValueError, RecursionError):
        with located("--noise"):
            table = parse_toml(f"noise = {word}")["noise"]
    return read_noise(table, Path())
