"""How long vibelsd-plus takes before its first shot. About two minutes, and 3 GB of memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import stim
from cases import TINY, Case, duration, print_table, run_sections, sized
from logic import mirror_circuit, physical

from vibe_sinter import VibeLSDPlus

FIRST_USE = """
import sys, time, vibe_sinter
kind, start = getattr(vibe_sinter, sys.argv[1]), time.process_time()
kind.from_check_matrix([[1, 1, 0], [1, 1, 1], [0, 1, 1]], 0.1).report([[1, 1, 0]])
print(time.process_time() - start)
"""


def compiling() -> None:
    def row(name: str) -> list[str]:
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | ({} if TINY else {"NUMBA_CACHE_DIR": empty})
            command = [sys.executable, "-c", FIRST_USE, name]
            return [f"`{name}`", duration(float(subprocess.check_output(command, env=environment)))]

    print_table(["Decoder", "First use"], map(row, sized(["VibeLSD", "VibeLSDPlus"], ["VibeLSD"])))


def setting_up() -> None:
    """Superdense circuits of d = 5. Stim's time is for the model of every round, with no loops."""

    def seconds(work: Callable[[], object]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    def row(name: str, circuit: stim.Circuit) -> list[object]:
        dem = circuit.detector_error_model()
        theirs = seconds(lambda: circuit.detector_error_model(flatten_loops=True))
        ours = seconds(lambda: VibeLSDPlus.from_detector_error_model(dem))
        return [name, f"{dem.num_errors:,}", *map(duration, (theirs, ours)), f"{ours / theirs:.2f}"]

    VibeLSDPlus.from_detector_error_model(Case(distance=3).dem)  # loads the kernels
    circuits = {f"{n:,} rounds": Case(rounds=n).circuit for n in sized((300, 2000), (9,))}
    patches, layers = sized((20, 20), (2, 2))
    name = f"{patches} patches, {5 * layers} rounds"
    circuits[name] = physical(mirror_circuit(patches, layers), Case(rounds=5))
    header = ["Circuit", "Errors", "Stim unrolling", "Setting up", "Ratio"]
    print_table(header, map(row, circuits, circuits.values()))


if __name__ == "__main__":
    run_sections(__doc__, compiling, setting_up)
