"""Reads detection events from an array or a file, a batch at a time."""

import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stim

from vibe_sinter.arrays import Bits
from vibe_sinter.plugin.shot_files import FORMATS, batch_size, read_bits
from vibe_sinter.plugin.shot_formats import ShotShape


@dataclasses.dataclass(frozen=True)
class EventFile:
    """With no format, the suffix gives it."""

    path: Path
    file_format: str | None = None
    has_observables: bool = False


def batches_of(events: Any, circuit: stim.Circuit) -> Iterator[Bits]:
    """Zeros and ones of shape (shots, detectors). All but the last have a multiple of 64 shots."""
    if isinstance(events, str | os.PathLike):
        events = EventFile(Path(events))
    if not isinstance(events, EventFile):
        return _from_array(events, circuit)
    if not events.path.exists() or events.path.is_dir():
        raise ValueError(f"There is no file {events.path}.")
    suffix = events.file_format or events.path.suffix.lower().removeprefix(".")
    if suffix not in (*FORMATS, "npy"):
        raise ValueError(
            f"The name of {events.path} does not give its format. End it in one of "
            f".{', .'.join(FORMATS)} or .npy."
        )
    return _from_file(dataclasses.replace(events, file_format=suffix), circuit)


def _from_file(file: EventFile, circuit: stim.Circuit) -> Iterator[Bits]:
    shape = ShotShape(circuit.num_detectors, circuit.num_observables, file.has_observables)
    try:
        if file.file_format == "npy":
            yield from _from_array(_mapped(file.path), circuit)
            return
        with file.path.open("rb") as stream:
            for bits in read_bits(stream, str(file.file_format), shape, batch_size(shape)):
                yield bits[:, : shape.detectors]
    except ValueError as error:
        raise ValueError(f"{file.path}: {error}") from None


def _mapped(path: Path) -> Any:
    try:
        return np.load(path, mmap_mode="r")
    except (ValueError, EOFError):
        raise ValueError("It is cut off, or is not an array that NumPy saved.") from None


def _from_array(events: Any, circuit: stim.Circuit) -> Iterator[Bits]:
    if isinstance(events, tuple) and all(np.ndim(part) == 2 for part in events):
        raise ValueError("events is a tuple. Pass the detection events alone, without observables.")
    array, detectors = np.asarray(events), circuit.num_detectors
    if array.ndim != 2 or array.dtype.kind not in "buif":
        raise ValueError(
            "events must be a path, or an array of bits with a row for each shot, not "
            f"{array.dtype} of shape {array.shape}."
        )
    width = array.shape[1]
    is_packed = array.dtype == np.uint8 and width == (detectors + 7) // 8
    if width != detectors and not is_packed:
        hints = {
            circuit.num_measurements: "Are they measurements? Convert them with Stim's m2d.",
            detectors + circuit.num_observables: "Do they end with the observables? Cut those off.",
        }
        other = "Are they transposed?" if len(array) == detectors else "Are they another circuit's?"
        raise ValueError(
            f"The events have {width} columns, but the circuit has {detectors} detectors, which "
            f"pack into {(detectors + 7) // 8} bytes. {hints.get(width, other)}"
        )
    size = batch_size(ShotShape(detectors, 0))
    for start in range(0, len(array), size):
        bits = array[start : start + size]
        if is_packed:
            bits = np.unpackbits(bits, axis=1, bitorder="little")
            if bits[:, detectors:].any():
                raise ValueError(
                    f"The events have bits set beyond the circuit's {detectors} detectors. Are "
                    "they another circuit's, or not packed with bitorder='little'?"
                )
        elif bits.dtype != bool and (wrong := (bits != 0) & (bits != 1)).any():
            raise ValueError(f"A detection event must be 0 or 1, not {bits[wrong][0]}.")
        yield bits[:, :detectors].astype(np.uint8, copy=False)
