"""`vibe-sinter circuits`: writes circuit files whose names are their metadata."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vibe_sinter.checks import check_choice
from vibe_sinter.circuits import (
    FAMILIES,
    NOISE_MODELS,
    check_memory_arguments,
    count_qubits,
    memory_circuit,
    resolve_rounds,
)

_NO_NOISE = "none"

_GRID_FLAGS: list[tuple[str, type, str, list[Any], str]] = [
    ("--distances", int, "D", [3, 5, 7, 9, 11, 13], "odd, from 3"),
    ("--rounds", str, "R", ["d"], "a number, or a multiple of the distance such as 4d"),
    ("--bases", str, "B", ["X"], "X or Z"),
    ("--noise", str, "NAME", ["uniform", "si1000"], ", ".join([*NOISE_MODELS, _NO_NOISE])),
    ("--p", float, "P", [0.0001, 0.0005, 0.001, 0.002, 0.003, 0.004], "noise strengths"),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "One file for each combination. The default grid includes the paper's."
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="made if missing")
    parser.add_argument(
        "--families", nargs="+", metavar="NAME", help=f"default: {' '.join(FAMILIES)}"
    )
    for flag, kind, metavar, default, meaning in _GRID_FLAGS:
        description = f"{meaning} (default: {' '.join(map(str, default))})"
        parser.add_argument(
            flag, nargs="+", type=kind, metavar=metavar, default=default, help=description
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
    noises = [
        (check_choice("noise model", noise, [*NOISE_MODELS, _NO_NOISE]), p)
        for noise in arguments.noise
        for p in ([0] if noise == _NO_NOISE else arguments.p)
    ]
    for basis in arguments.bases:
        check_choice("basis", basis, "XZ")
        families = arguments.families or [name for name, f in FAMILIES.items() if basis in f.bases]
        grid = itertools.product(families, arguments.distances, arguments.rounds, noises)
        for family, distance, rounds_text, (noise, p) in grid:
            rounds = resolve_rounds(rounds_text, distance)
            settings = {
                "family": family,
                "distance": distance,
                "rounds": rounds,
                "basis": basis,
                "noise": None if noise == _NO_NOISE else noise,
                "p": p,
            }
            check_memory_arguments(**settings)
            qubits = count_qubits(family, distance)
            name = f"c={family},d={distance},r={rounds},b={basis},noise={noise},p={p},q={qubits}"
            yield f"{name}.stim", settings
