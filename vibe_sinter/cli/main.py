"""Entry point: dispatches to one module a command and turns errors into messages."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence

# Each is a module of this package with `add_arguments(parser)` and `run(arguments) -> int`.
COMMANDS = {
    "run": "sample an experiment, then draw its figures",
    "status": "show what an experiment has, what it lacks and what the rest would cost",
    "plot": "draw figures from results",
    "table": "print the rates in results, with their intervals",
    "estimate": "measure one circuit's failure rate, however small",
    "circuits": "write circuit files for `sinter collect`",
    "decode": "predict observable flips from a file of detection events",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="vibe-sinter", description="Colour code decoding and Monte Carlo experiments."
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:  # the other commands' imports would only slow the start
            command = importlib.import_module(f"vibe_sinter.cli.{name}")
            command.add_arguments(subparser)
            subparser.set_defaults(handler=command.run)
    arguments = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(arguments.handler(arguments))
    except (ValueError, OSError, ImportError) as error:
        print(f"vibe-sinter: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
