"""`vibe-sinter estimate`: one circuit's failure rate, however small."""

import argparse
import sys
from pathlib import Path

from vibe_sinter.analysis.rates import per_round
from vibe_sinter.checks import check_integer
from vibe_sinter.cli import decoders, studies
from vibe_sinter.collection.config.labels import rounds_in_name
from vibe_sinter.estimating import estimate_with_progress
from vibe_sinter.plugin.problems import read_problem
from vibe_sinter.rare.failure_rate import FailureRate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a noisy Stim circuit or a detector error model"
    )
    decoders.add_arguments(parser)
    studies.add_decoder_argument(parser)
    parser.add_argument(
        "--seconds", type=float, default=300.0, help="the most time to spend (default: 300)"
    )
    parser.add_argument(
        "--relative_error",
        type=float,
        default=0.1,
        help="stop when the standard error is this share of the rate (default: 0.1)",
    )
    parser.add_argument("--seed", type=int, help="fixes the random numbers")
    parser.add_argument(
        "--rounds",
        type=int,
        help="for a rate per round (default: r=N in the file's name, if it is there)",
    )


def run(arguments: argparse.Namespace) -> int:
    """The exit status is 1 if the estimate is unreliable. Ctrl-C prints the estimate so far."""
    if arguments.rounds is not None:
        check_integer("--rounds", arguments.rounds, 1, 10**12)
    rounds = arguments.rounds or rounds_in_name(arguments.file.stem)
    decoder = studies.chosen_decoder(arguments)
    problem = read_problem(arguments.file)
    so_far: list[FailureRate] = []

    def report(estimate: FailureRate) -> None:
        so_far[:] = [estimate]
        error = f" ± {estimate.relative_error:.0%}" if estimate.relative_error < 10 else ""
        state = "" if estimate.reliable else ", not yet reliable"
        place = f"{estimate.seconds:6.0f} s  replica {estimate.replicas}"
        line = f"{place}: {estimate.rate:.2e}{error} by {estimate.method}{state}"
        print(line, file=sys.stderr, flush=True)

    limits = arguments.seconds, arguments.relative_error
    try:
        with decoders.printing_to_stderr():
            result = estimate_with_progress(problem, decoder, *limits, arguments.seed, report)
    except KeyboardInterrupt:
        if so_far:
            print(_summary(so_far[0], rounds, problem.num_observables))
        else:
            print("Stopped before the first replica had finished.", file=sys.stderr)
        raise
    print(_summary(result, rounds, problem.num_observables))
    return 0 if result.reliable else 1


def _summary(result: FailureRate, rounds: int | None, observables: int) -> str:
    lines = [str(result)]
    if rounds is not None:
        low, rate, high = (
            per_round(value, rounds, observables)
            for value in (result.low, result.rate, result.high)
        )
        lines.append(
            f"{rate:.2e} per round (95% interval {low:.2e} to {high:.2e})"
            if result.reliable
            else f"between {low:.2e} and {high:.2e} per round"
        )
    if result.fewest_faults is not None:
        lines.append(f"Fewest faults seen to fail: {result.fewest_faults}")
        lines += [f"  {fault}" for fault in result.faults]
    return "\n".join(lines)
