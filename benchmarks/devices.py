"""Places a colour code and a surface code on each chip, and counts their failures.

Give it calibration files. With none, it makes up a square grid. Where every place has a dead
coupler, it says so, and runs with that coupler depolarising its qubits completely.
"""

import sys
import tempfile
from pathlib import Path

from cases import FIRST_REPORT_SEED, print_table, sized

import vibe_sinter
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.sampler import error_model_of

DISTANCE, SHOTS = sized(5, 3), sized(20_000, 40)
CODES = {"superdense": sized("vibelsd-plus", "chromobius"), "surface": "pymatching-correlated"}


def made_up(path: Path, side: int) -> Path:
    rows = [f"{q},,,0.01" for q in range(side**2)]
    rows += [f"{q},{q + 1},0.003," for q in range(side**2) if (q + 1) % side]
    rows += [f"{q},{q + side},0.004," for q in range(side**2 - side)]
    path.write_text("\n".join(["qubit,partner,two_qubit,measure", *rows, ""]))
    return path


def row(device: dict, family: str) -> list[object]:
    note = ""
    try:
        circuit = vibe_sinter.memory_circuit(family, distance=DISTANCE, noise=device)
    except ValueError as error:
        note, noise = str(error), device | {"dead_couplers": 15 / 16}
        circuit = vibe_sinter.memory_circuit(family, distance=DISTANCE, noise=noise)
    sampler = circuit.compile_detector_sampler(seed=FIRST_REPORT_SEED)
    events, flips = sampler.sample(SHOTS, bit_packed=True, separate_observables=True)
    decoder = DECODERS[CODES[family]].compile_decoder_for_dem(dem=error_model_of(circuit))
    failures = (decoder.quick_answer(events).predictions != flips).any(axis=1).sum()
    return [device["name"], f"`{family}`", f"`{CODES[family]}`", f"{failures:,} / {SHOTS:,}", note]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        paths = sys.argv[1:] or [made_up(Path(folder, "grid.csv"), 2 * DISTANCE + 1)]
        devices = [vibe_sinter.load_device(path) for path in paths]
    rows = (row(device, family) for device in devices for family in CODES)
    print_table(["Chip", "Family", "Decoder", "Failures / shots", "Note"], rows)
