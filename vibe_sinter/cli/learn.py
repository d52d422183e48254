"""`vibe-sinter learn`: detection events in, a circuit with the chip's own noise out."""

import argparse
from pathlib import Path

from vibe_sinter.chips.events import EventFile
from vibe_sinter.chips.learning import learn_with_progress
from vibe_sinter.circuits import add_noise
from vibe_sinter.circuits.noise.layout import AS_WRITTEN
from vibe_sinter.cli import chips
from vibe_sinter.plugin.shot_files import FORMATS

_ROWS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    chips.add_arguments(parser)
    parser.add_argument(
        "--in", dest="events", type=Path, required=True, metavar="FILE", help="the events"
    )
    parser.add_argument("--in_format", choices=FORMATS, help="default: the file's suffix")
    parser.add_argument(
        "--in_includes_appended_observables",
        action="store_true",
        help="each shot ends with its observables, which are skipped",
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the learned circuit")


def run(arguments: argparse.Namespace) -> int:
    chips.check_outputs(arguments, [arguments.events], [arguments.out])
    circuit, noise = chips.read_circuit(arguments)
    if isinstance(noise, dict) and "layout" in noise:
        noise = {"place": AS_WRITTEN} | noise  # the events are of the qubits that ran
    if noise is not None:
        circuit = add_noise(circuit, noise=noise, p=arguments.p)
    appended = arguments.in_includes_appended_observables
    events = EventFile(arguments.events, arguments.in_format, appended)
    learned = learn_with_progress(circuit, events, chips.progress())
    if arguments.out:
        arguments.out.write_text(f"{learned.circuit}\n", encoding="utf-8")
    chips.write_outputs(arguments, learned.table)
    print(f"{learned}\nThe strengths that are furthest above their priors, with 95% intervals:")
    table = learned.table.assign(rise=learned.table.strength_low / learned.table.prior)
    table = table.nlargest(_ROWS, "rise").assign(prior=table.prior.map("{:.2e}".format))
    chips.print_rows(table, ["part", "source", "status", "prior"], {"strength": ".2e"})
    return 0
