"""`vibe-sinter decode`: detection events or measurements in, predicted observable flips out."""

import argparse
import contextlib
import functools
import io
import itertools
import logging
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
import stim
from numpy.typing import NDArray
from tqdm import tqdm

from vibe_sinter.analysis.rates import exact_interval
from vibe_sinter.arrays import Bits
from vibe_sinter.checks import check_integer
from vibe_sinter.cli import decoders
from vibe_sinter.cli.all_cores import Cores
from vibe_sinter.collection.workers.local_pool import available_cpus
from vibe_sinter.decoding.readout import Converter
from vibe_sinter.plugin.base import Answers, Decoder
from vibe_sinter.plugin.measurement_files import NUMPY, load_array, read_measurements
from vibe_sinter.plugin.plausibility import doubt_about_rates, hides_observables
from vibe_sinter.plugin.problems import Problem, WrongKind, read_problem
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.sampler import error_model_of
from vibe_sinter.plugin.shot_files import FORMATS, batch_size, packed, read_bits, write_predictions
from vibe_sinter.plugin.shot_formats import ShotShape
from vibe_sinter.plugin.vibelsd import VibeLSDPlusDecoder

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    model = parser.add_mutually_exclusive_group(required=True)
    model.add_argument("--dem", type=Path, metavar="FILE", help="a detector error model")
    model.add_argument("--circuit", type=Path, metavar="FILE", help="a noisy Stim circuit")
    decoders.add_arguments(parser)
    add = parser.add_argument
    file = functools.partial(add, type=Path, metavar="FILE")
    file_format = functools.partial(add, choices=FORMATS, default="01", help="default: 01")
    file("--in", dest="events", help="the events (default: stdin)")
    file_format(
        "--in_format", choices=(*FORMATS, NUMPY), help="default: 01; npy is for measurements"
    )
    add("--measurements", action="store_true", help="the input is the results of --circuit")
    file("--sweep", help="each shot's sweep bits, for --measurements")
    file_format("--sweep_format")
    appended = "each shot ends with its observables, which the decoder does not see"
    add("--in_includes_appended_observables", action="store_true", help=appended)
    file("--out", help="predictions (default: stdout)")
    file_format("--out_format")
    file("--obs_in", help="the true flips, to count mistakes against")
    file_format("--obs_in_format")
    add("--mistakes", action="store_true", help="count mistakes against the input's observables")
    file("--failure_probabilities", help="write each shot's probability of being wrong, one a line")
    add("--workers", type=int, metavar="N", help="processes (default: the CPUs available)")


def run(arguments: argparse.Namespace) -> int:
    recipe = decoders.with_settings(arguments.decoder, arguments.settings)
    _check_flags(arguments, recipe)
    workers = available_cpus() if arguments.workers is None else arguments.workers
    check_integer("--workers", workers, 1, 4096)
    with contextlib.ExitStack() as files:
        source = cast(io.BufferedReader, sys.stdin.buffer)
        if arguments.events:
            source = files.enter_context(open(arguments.events, "rb"))
        truth = arguments.obs_in and files.enter_context(open(arguments.obs_in, "rb"))
        sweep = arguments.sweep and files.enter_context(open(arguments.sweep, "rb"))
        problem = _read_problem(arguments, recipe)
        dem = error_model_of(problem)
        array = load_array(source) if arguments.in_format == NUMPY else None
        is_soft = array is not None and array.dtype.kind == "f"
        with decoders.printing_to_stderr():
            answer = _decoding(arguments, recipe, problem, dem, is_soft)
        if isinstance(problem, stim.Circuit) and arguments.measurements:
            given = source if array is None else array
            results = read_measurements(
                given, arguments.in_format, problem, sweep, arguments.sweep_format
            )
            batches = _from_measurements(problem, dem, results)
        else:
            batches = _batches(arguments, dem, source, truth)
        # Outputs are opened last, so that a bad model or path leaves an old file alone.
        path = arguments.failure_probabilities
        probabilities = path and files.enter_context(open(path, "w", encoding="ascii"))
        sink: BinaryIO = sys.stdout.buffer
        if arguments.out:
            sink = files.enter_context(open(arguments.out, "wb"))
        least = 16 * recipe.least_batch  # keeps vector lanes full for most of a piece
        cores = files.enter_context(Cores(functools.partial(_answer, answer), workers, least))
        progress = files.enter_context(tqdm(unit=" shots", delay=1, leave=False, disable=None))
        shots = mistakes = 0
        for events, flips in batches:
            pieces = []
            for answers in cores.answers(events, shots):
                if probabilities:
                    if answers.failure_probabilities is None:
                        raise ValueError(f"{arguments.decoder} gave no failure probabilities.")
                    probabilities.writelines(f"{p:.6g}\n" for p in answers.failure_probabilities)
                pieces.append(answers.predictions)
                progress.update(len(answers.predictions))
            predictions = np.concatenate(pieces)
            write_predictions(sink, arguments.out_format, predictions, dem.num_observables)
            sink.flush()
            shots += len(events)
            if flips is not None:
                mistakes += int((predictions != flips).any(axis=1).sum())
    if shots == 0:
        _log.warning("the events are empty: there were no shots to decode.")
    if arguments.obs_in or arguments.mistakes:
        if shots:
            low, rate, high = (f"{value:.2e}" for value in exact_interval(mistakes, shots))
            print(f"{rate} per shot (95% interval {low} to {high})", file=sys.stderr)
        print(f"{mistakes} / {shots}", file=sys.stdout if arguments.out else sys.stderr)
    return 0


def _check_flags(arguments: argparse.Namespace, recipe: Decoder) -> None:
    has_flips = arguments.obs_in or arguments.in_includes_appended_observables
    if arguments.measurements and arguments.dem:
        raise ValueError("--measurements needs --circuit, which says how they form the events.")
    if arguments.measurements and has_flips:
        raise ValueError(
            "The measurements give the observables. To count mistakes, use --mistakes."
        )
    if not arguments.measurements and (arguments.sweep or arguments.in_format == NUMPY):
        raise ValueError("--sweep and --in_format npy need --measurements.")
    if arguments.mistakes and not (has_flips or arguments.measurements):
        raise ValueError("--mistakes needs --in_includes_appended_observables or --obs_in.")
    if arguments.failure_probabilities and not recipe.reports_confidence:
        able = ", ".join(name for name, other in DECODERS.items() if other.reports_confidence)
        raise ValueError(f"{arguments.decoder} gives no failure probabilities. These do: {able}.")
    taken = [arguments.events, arguments.dem, arguments.circuit, arguments.obs_in, arguments.sweep]
    for flag in ("out", "failure_probabilities"):
        if (output := getattr(arguments, flag)) is None:
            continue
        for path in filter(None, taken):
            if output.exists() and path.exists():
                is_same = output.is_file() and output.samefile(path)
            else:
                is_same = output.resolve() == path.resolve()
            if is_same:
                raise ValueError(f"--{flag} would overwrite {path}, which is also in use.")
        taken.append(output)


def _decoding(
    arguments: argparse.Namespace,
    recipe: Decoder,
    problem: Problem,
    dem: stim.DetectorErrorModel,
    is_soft: bool,
) -> Callable[[Any], Answers]:
    if not is_soft:
        decoder = recipe.compile_decoder_for_dem(dem=dem)
        return decoder.answer if arguments.failure_probabilities else decoder.quick_answer
    if not isinstance(recipe, VibeLSDPlusDecoder):
        raise ValueError(
            f"{arguments.decoder} takes only bits. For probabilities, use --decoder vibelsd-plus."
        )
    return recipe.for_soft_readout(cast(stim.Circuit, problem))


def _from_measurements(
    circuit: stim.Circuit,
    dem: stim.DetectorErrorModel,
    results: Iterator[tuple[NDArray[Any], Bits | None]],
) -> Iterator[tuple[NDArray[Any], Bits | None]]:
    """As `_batches`, except that probabilities are passed on, with their sweep bits after them."""
    converter = Converter(circuit)
    for number, (values, sweep_bits) in enumerate(results):
        events, flips = converter.convert(values, sweep_bits)
        if number == 0:
            bits = np.unpackbits(events, axis=1, count=dem.num_detectors, bitorder="little")
            if doubt := doubt_about_rates(bits, dem):
                _log.warning(
                    f"{doubt} Are the circuit, the order of the results and any sweep bits right?"
                )
        if values.dtype.kind != "f":
            yield events, flips
        else:
            yield values if sweep_bits is None else np.hstack((values, sweep_bits)), flips


def _batches(
    arguments: argparse.Namespace,
    dem: stim.DetectorErrorModel,
    source: io.BufferedReader,
    truth: io.BufferedReader | None,
) -> Iterator[tuple[Bits, Bits | None]]:
    """Bit-packed events, with their true flips if those are given."""
    detectors, observables = dem.num_detectors, dem.num_observables
    shape = ShotShape(detectors, observables, arguments.in_includes_appended_observables)
    size = batch_size(shape)
    shots = read_bits(source, arguments.in_format, shape, size)
    flips_shape = ShotShape(0, observables, appended=True)
    given = read_bits(truth, arguments.obs_in_format, flips_shape, size) if truth else ()
    done = 0
    nothing = np.zeros((0, 0), dtype=np.uint8)
    for bits, flips in itertools.zip_longest(shots, given, fillvalue=nothing):
        events = packed(bits[:, :detectors])
        if done == 0:
            may_hide = arguments.in_format == "b8" and not shape.appended
            if may_hide and hides_observables(events, detectors, observables):
                _log.warning(
                    "the b8 shots seem to end with observables. If they do, every prediction is "
                    "meaningless: pass --in_includes_appended_observables."
                )
            elif doubt := doubt_about_rates(bits[:, :detectors], dem):
                _log.warning(
                    f"{doubt} Are the model, the format and the order of the detectors right?"
                )
        if truth and len(flips) != len(bits):
            shorter = "observables" if len(flips) < len(bits) else "events"
            has_hits = "hits" in (arguments.in_format, arguments.obs_in_format)
            raise ValueError(
                "The events and --obs_in have different numbers of shots: "
                f"the {shorter} end after {done + min(len(flips), len(bits))}."
                + " In a hits file, each blank line is a shot."
                * has_hits
            )
        if not truth:
            flips = bits[:, detectors:]
        yield events, packed(flips) if truth or shape.appended else None
        done += len(bits)


def _answer(answer: Callable[[Bits], Answers], events: Bits, shots_before: int) -> Answers:
    try:
        with decoders.printing_to_stderr():
            return answer(events)
    except ValueError as error:
        # A decoder counts from the first shot that it was given.
        renumbered = re.sub(r"(?<=shot )\d+", lambda n: str(int(n[0]) + shots_before), str(error))
        raise ValueError(renumbered) from error


def _read_problem(arguments: argparse.Namespace, recipe: Decoder) -> Problem:
    kind = stim.DetectorErrorModel if arguments.dem else stim.Circuit
    try:
        return read_problem(arguments.dem or arguments.circuit, recipe.max_detectors, kind)
    except WrongKind as error:
        other = "a circuit, use --circuit" if arguments.dem else "a detector error model, use --dem"
        raise ValueError(f"{error} For {other}.") from None
