"""Streams measurement results from Stim's formats or a NumPy file, with their sweep bits."""

import io
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits
from vibe_sinter.decoding.readout import checked_measurements
from vibe_sinter.plugin.shot_files import batch_size, read_bits
from vibe_sinter.plugin.shot_formats import ShotShape

NUMPY = "npy"


def load_array(stream: io.BufferedReader) -> NDArray[Any]:
    """A file on disk is mapped, so that it may be larger than memory."""
    if not stream.peek(1).startswith(np.lib.format.MAGIC_PREFIX):
        raise ValueError("The measurements are not a .npy file. Write one with numpy.save.")
    try:
        if isinstance(stream.name, str) and Path(stream.name).is_file():
            return np.load(stream.name, mmap_mode="r")
        return np.load(io.BytesIO(stream.read()))
    except (ValueError, EOFError) as error:
        raise ValueError(
            f"The .npy file is cut off, or does not hold one array of numbers: {error}"
        ) from None


def read_measurements(
    source: io.BufferedReader | NDArray[Any],
    file_format: str,
    circuit: stim.Circuit,
    sweep: io.BufferedReader | None,
    sweep_format: str,
) -> Iterator[tuple[NDArray[Any], Bits | None]]:
    """Checked batches of results, each with its sweep bits if there is a file of them."""
    shape = ShotShape(circuit.num_measurements, 0, kind="measurements")
    size, done = batch_size(shape), 0
    batches: Iterator[NDArray[Any]]
    if isinstance(source, np.ndarray):
        checked_measurements(
            source[:0] if source.shape[1:] == (shape.bits,) else source, shape.bits
        )
        batches = (
            np.asarray(source[start : start + size]) for start in range(0, len(source), size)
        )
    else:
        batches = read_bits(source, file_format, shape, size)
    sweep_shape = ShotShape(circuit.num_sweep_bits, 0, kind="sweep bits")
    sweeps = read_bits(sweep, sweep_format, sweep_shape, size) if sweep else ()
    for values, bits in itertools.zip_longest(batches, sweeps, fillvalue=np.zeros(0, np.uint8)):
        if sweep and len(bits) != len(values):
            shorter = "sweep bits" if len(bits) < len(values) else "measurements"
            raise ValueError(
                "The measurements and the sweep bits have different numbers of shots: "
                f"the {shorter} end after {done + min(len(bits), len(values))}."
            )
        yield checked_measurements(values, shape.bits, done), bits if sweep else None
        done += len(values)
