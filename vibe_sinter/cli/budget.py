"""`vibe-sinter budget`: what each source of noise adds to a circuit's failure rate."""

import argparse

from vibe_sinter.chips.budget import GROUPINGS, budget_with_progress
from vibe_sinter.cli import chips, decoders, studies

_ROWS = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    chips.add_arguments(parser)
    decoders.add_arguments(parser)
    studies.add_decoder_argument(parser)
    parser.add_argument("--by", choices=GROUPINGS, default="source", help="default: source")
    parser.add_argument(
        "--seconds", type=float, default=60.0, help="the time to sample for (default: 60)"
    )
    parser.add_argument("--seed", type=int, help="fixes the random numbers")


def run(arguments: argparse.Namespace) -> int:
    chips.check_outputs(arguments)
    decoder = studies.chosen_decoder(arguments)
    circuit, noise = chips.read_circuit(arguments)
    options = arguments.p, arguments.by, arguments.seconds, arguments.seed
    with decoders.printing_to_stderr():
        table = budget_with_progress(circuit, decoder, noise, *options, chips.progress())
    chips.write_outputs(arguments, table)
    failures = table.attrs.get("failures")
    basis = f"from {failures:,} failures" if failures else f"by {table.attrs['method']}"
    print(f"{table.attrs['rate']:.2e} failures per shot, {basis}. Intervals are 95%.")
    chips.print_rows(table.head(_ROWS), ["source"], {"sensitivity": ".3f", "share": ".1%"})
    if len(table) > _ROWS:
        print(f"There are {len(table) - _ROWS} more rows, which --table writes too.")
    return 0
