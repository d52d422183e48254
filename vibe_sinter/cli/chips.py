"""What `vibe-sinter learn` and `vibe-sinter budget` share: the circuit, progress and outputs."""

import argparse
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas
import stim

from vibe_sinter.analysis.frames import write_csv
from vibe_sinter.cli.circuits import parse_noise
from vibe_sinter.plugin.problems import read_problem

_REPORT_SECONDS = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--circuit", type=Path, required=True, metavar="FILE", help="noisy, unless --noise is given"
    )
    parser.add_argument(
        "--noise", metavar="MODEL", help="to add: a preset, a TOML table or a calibration file"
    )
    parser.add_argument("--p", type=float, help="multiplies the strengths of --noise")
    parser.add_argument("--table", type=Path, metavar="FILE", help="write the whole table as CSV")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it as PNG, PDF or SVG")


def read_circuit(arguments: argparse.Namespace) -> tuple[stim.Circuit, Any]:
    """With the noise to add to it, or None."""
    if arguments.p is not None and not arguments.noise:
        raise ValueError("--p scales the model of --noise, and none was given.")
    circuit = read_problem(arguments.circuit, kind=stim.Circuit)
    return circuit, parse_noise(arguments.noise) if arguments.noise else None


def check_outputs(
    arguments: argparse.Namespace, inputs: Iterable[Path] = (), outputs: Iterable[Path | None] = ()
) -> None:
    """Before the work, so that none of it is lost to a mistyped path."""
    taken = {Path(path).resolve() for path in (arguments.circuit, arguments.noise, *inputs) if path}
    for path in filter(None, (arguments.table, arguments.plot, *outputs)):
        if path.resolve() in taken:
            raise ValueError(f"The output would overwrite {path}, which is also in use.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise ValueError(f"Cannot write {path}: it is a folder, or its folder does not exist.")
        taken.add(path.resolve())
    if arguments.plot and arguments.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot must end in .png, .pdf or .svg, not {arguments.plot.name}.")


def progress() -> Callable[[str], None]:
    """Prints the first report, and then one every few seconds."""
    start, due = time.monotonic(), 0.0

    def report(text: str) -> None:
        nonlocal due
        if (elapsed := time.monotonic() - start) >= due:
            print(f"{elapsed:6.0f} s  {text}", file=sys.stderr, flush=True)
            due = elapsed + _REPORT_SECONDS

    return report


def write_outputs(arguments: argparse.Namespace, table: pandas.DataFrame) -> None:
    if arguments.table:
        with arguments.table.open("w", encoding="utf-8", newline="") as file:
            write_csv(table, file)
    if arguments.plot:
        from matplotlib.figure import Figure  # slow to import

        from vibe_sinter.chips.drawing import plot_chip

        figure = Figure(layout="constrained")
        plot_chip(table, figure.add_subplot())
        figure.savefig(arguments.plot, dpi=200)


def print_rows(table: pandas.DataFrame, names: list[str], numbers: dict[str, str]) -> None:
    """Each of `numbers` is a column with its format, and is shown with its interval."""
    shown = table[names].copy()
    for name, form in numbers.items():
        cell = f"{{:{form}}} ({{:{form}}} to {{:{form}}})".format
        shown[name] = list(map(cell, table[name], table[f"{name}_low"], table[f"{name}_high"]))
    print(shown.to_string(index=False))
