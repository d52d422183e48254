"""`vibe-sinter estimate`: one circuit's failure rate, however small."""

import argparse
import sys
from pathlib import Path
from typing import Any

import stim

from vibe_sinter.analysis.rates import per_round
from vibe_sinter.checks import check_choice, check_integer
from vibe_sinter.cli import decoders, studies
from vibe_sinter.estimating import estimate_with_progress
from vibe_sinter.plugin.estimator import Problem
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.failure_rate import FailureRate
from vibe_sinter.text_files import read_text

_MAX_MEGABYTES = 500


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
    parser.add_argument("--rounds", type=int, help="the circuit's rounds, for a rate per round")


def run(arguments: argparse.Namespace) -> int:
    """The exit status is 1 if the estimate is unreliable."""
    if arguments.rounds is not None:
        check_integer("--rounds", arguments.rounds, 1, 10**12)
    decoder = _decoder(arguments)
    problem = _read(arguments.file)
    with decoders.printing_to_stderr():
        result = estimate_with_progress(
            problem, decoder, arguments.seconds, arguments.relative_error, arguments.seed, _report
        )
    print(_summary(result, arguments.rounds, problem.num_observables))
    return 0 if result.reliable else 1


def _decoder(arguments: argparse.Namespace) -> Any:
    custom = studies.custom_decoders(arguments)
    name = check_choice("decoder", arguments.decoder, DECODERS | custom)
    if name not in custom:
        return decoders.with_settings(name, arguments.settings)
    if arguments.settings:
        raise ValueError(f"--settings is for the built-in decoders, and {name!r} is your own.")
    return custom[name]


def _read(path: Path) -> Problem:
    text = read_text(path, _MAX_MEGABYTES)
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    reasons = []
    for parse in (stim.Circuit, stim.DetectorErrorModel):
        try:
            return parse(text)
        except (ValueError, IndexError) as error:
            reasons.append(str(error).rstrip(".")[:200])
    reason = reasons[path.suffix == ".dem"]
    raise ValueError(f"{path} is neither a Stim circuit nor a detector error model: {reason}.")


def _report(estimate: FailureRate) -> None:
    error = f" ± {estimate.relative_error:.0%}" if estimate.relative_error < 10 else ""
    state = "" if estimate.reliable else ", not yet reliable"
    print(
        f"{estimate.seconds:6.0f} s  replica {estimate.replicas}: "
        f"{estimate.rate:.2e}{error} by {estimate.method}{state}",
        file=sys.stderr,
        flush=True,
    )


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
