"""`vibe-sinter decode`: detection events in, predicted observable flips out."""

import argparse
import contextlib
import io
import sys
from pathlib import Path
from typing import BinaryIO, cast

import stim

from vibe_sinter.checks import check_choice
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.sampler import error_model_of
from vibe_sinter.plugin.shot_files import (
    FORMATS,
    ShotShape,
    as_text,
    read_events,
    write_predictions,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--dem", type=Path, metavar="FILE", help="a detector error model")
    model.add_argument("--circuit", type=Path, metavar="FILE", help="a noisy Stim circuit")
    parser.add_argument(
        "--decoder", default="vibelsd", help=f"one of {', '.join(DECODERS)} (default: vibelsd)"
    )
    parser.add_argument(
        "--in", dest="events", type=Path, metavar="FILE", help="the events (default: stdin)"
    )
    parser.add_argument("--in_format", choices=FORMATS, default="01", help="default: 01")
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="each shot ends with its observables, which are ignored",
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="predictions (default: stdout)")
    parser.add_argument("--out_format", choices=FORMATS, default="01", help="default: 01")


def run(arguments: argparse.Namespace) -> int:
    recipe = DECODERS[check_choice("decoder", arguments.decoder, DECODERS)]
    _check_output_is_no_input(arguments)
    with contextlib.ExitStack() as files:
        source = cast(io.BufferedReader, sys.stdin.buffer)
        if arguments.events:
            source = files.enter_context(open(arguments.events, "rb"))
        dem = _read_model(arguments.dem or arguments.circuit, is_circuit=arguments.dem is None)
        decoder = recipe.compile_decoder_for_dem(dem=dem)
        shape = ShotShape(
            dem.num_detectors, dem.num_observables, arguments.in_includes_appended_observables
        )
        sink: BinaryIO = sys.stdout.buffer
        if arguments.out:  # opened last, so that a bad model or path leaves an old file alone
            sink = files.enter_context(open(arguments.out, "wb"))
        shots_done = 0
        for events in read_events(source, arguments.in_format, shape):
            try:
                predictions = decoder.answer(events).predictions
            except ValueError as error:
                place = f"Counting from shot {shots_done}: " if shots_done else ""
                raise ValueError(f"{place}{error}") from error
            write_predictions(sink, arguments.out_format, predictions, shape.observables)
            sink.flush()
            shots_done += len(events)
    return 0


def _check_output_is_no_input(arguments: argparse.Namespace) -> None:
    if arguments.out and arguments.out.is_file():
        for path in filter(None, (arguments.events, arguments.dem, arguments.circuit)):
            if arguments.out.samefile(path):
                raise ValueError(f"--out would overwrite the input file {path}.")


def _read_model(path: Path, *, is_circuit: bool) -> stim.DetectorErrorModel:
    with open(path, "rb") as file:
        text = as_text(file).read()
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    try:
        parsed = stim.Circuit(text) if is_circuit else stim.DetectorErrorModel(text)
    except (ValueError, IndexError) as error:
        expected = "a Stim circuit" if is_circuit else "a detector error model"
        other = "a detector error model, use --dem" if is_circuit else "a circuit, use --circuit"
        reason = str(error).rstrip(".")[:200]
        raise ValueError(f"{path} is not {expected}: {reason}. For {other}.") from error
    return error_model_of(parsed) if isinstance(parsed, stim.Circuit) else parsed
