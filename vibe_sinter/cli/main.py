"""Entry point: dispatches to one module a command and turns errors into messages."""

import argparse
import importlib
import io
import logging
import os
import sys
import warnings
from collections.abc import Sequence

from vibe_sinter import messages

# Each is a module of this package with `add_arguments(parser)` and `run(arguments) -> int`.
# The three fits share one.
_FITS = {
    "lambda": "fit the factor by which the rate per round falls from d to d + 2",
    "threshold": "fit the p at which larger codes stop being better",
    "rounds": "fit the rate per round across several numbers of rounds",
}
COMMANDS = {
    "run": "sample an experiment, then draw its figures",
    "status": "show what an experiment has, what it lacks and what the rest would cost",
    "plot": "draw figures from results",
    "table": "print the rates in results, with their intervals",
    **_FITS,
    "postselection": "show the error of the shots that each cut on the confidence keeps",
    "estimate": "measure one circuit's failure rate, however small",
    "circuits": "write circuit files for `sinter collect`",
    "decode": "predict observable flips from a file of detection events or measurements",
    "learn": "fit the noise of each qubit and coupler to a file of detection events",
    "budget": "say how much each kind of noise, qubit or coupler adds to the failure rate",
}

_log = logging.getLogger(__name__)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="vibe-sinter", description="Colour code decoding and Monte Carlo experiments."
    )
    if words[:1] and words[0].startswith("-"):  # finding the version takes a moment
        from vibe_sinter.version import VERSION

        parser.add_argument("--version", action="version", version=f"vibe-sinter {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:  # the other commands' imports would only slow the start
            module = "fits" if name in _FITS else name
            command = importlib.import_module(f"vibe_sinter.cli.{module}")
            command.add_arguments(subparser)
            subparser.set_defaults(handler=command.run)
    arguments = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with messages.shown(always=True), warnings.catch_warnings():
            warnings.showwarning = lambda message, *place, **more: _log.warning("%s", message)
            return int(arguments.handler(arguments))
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        return 0
    except (ValueError, OSError, ImportError) as error:
        print(f"vibe-sinter: error: {error}{messages.where_raised(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        _flush_output()


def _flush_output() -> None:
    """Python would otherwise complain at exit of what a closed pipe never took."""
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
