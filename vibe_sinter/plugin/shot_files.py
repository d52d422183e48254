"""Streams shots from, and predictions to, files in Stim's result formats.

Stim's own reader takes a whole file by path. This one takes any stream a batch at a time, and
names the line or shot at fault.
"""

import io
import tempfile
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import stim

from vibe_sinter.arrays import Bits
from vibe_sinter.checks import check_choice
from vibe_sinter.plugin.shot_formats import PTB64_SHOTS, TEXT_PARSERS, ShotShape, batches_of

FORMATS = ("01", "b8", "r8", "ptb64", "dets", "hits")

_BATCH_SHOTS = 1 << 14
_BATCH_BITS = 1 << 24


def batch_size(shape: ShotShape) -> int:
    """The shots to read at a time: whole groups of ptb64."""
    affordable = min(_BATCH_SHOTS, _BATCH_BITS // (shape.detectors + shape.observables + 1))
    return max(1, affordable // PTB64_SHOTS) * PTB64_SHOTS


def read_bits(
    stream: io.BufferedReader, file_format: str, shape: ShotShape, batch: int
) -> Iterator[Bits]:
    """Yields arrays of 0 and 1, of shape (batch, shape.bits). Only the last may be shorter."""
    if stream.peek(1).startswith(np.lib.format.MAGIC_PREFIX):
        raise ValueError(f"The {shape.contents} are a .npy file, not {file_format}.")
    if check_choice("format", file_format, FORMATS) not in TEXT_PARSERS:
        _refuse_text(stream, file_format, shape)
    return batches_of(stream, file_format, shape, batch)


def packed(bits: Bits) -> Bits:
    return np.packbits(bits, axis=1, bitorder="little")


def _refuse_text(stream: io.BufferedReader, file_format: str, shape: ShotShape) -> None:
    """Bytes that happen to be digits are not enough: they must come in lines, as shots would."""
    start = stream.peek()
    first_line, line_end, _ = start.partition(b"\n")
    width = shape.detectors or shape.bits
    is_line = len(first_line) >= width if line_end else 1024 <= len(first_line) <= shape.bits
    is_01 = is_line and first_line and not start.translate(None, b"01\r\n")
    is_dets = start.startswith(b"shot") and not start.translate(None, b"shot DL0123456789\r\n")
    if is_01 or is_dets:
        raise ValueError(
            f"The {shape.contents} are text, not {file_format}. Is the format 01 or dets?"
        )


def write_predictions(
    stream: BinaryIO, file_format: str, predictions: Bits, num_observables: int
) -> None:
    """Appends bit-packed predictions to `stream`."""
    check_choice("format", file_format, FORMATS)
    if file_format == "ptb64" and (spare := len(predictions) % PTB64_SHOTS):
        raise ValueError(
            f"ptb64 holds shots in groups of {PTB64_SHOTS}, and {spare} are left over. "
            "Choose another --out_format."
        )
    with tempfile.NamedTemporaryFile() as file:  # Stim writes only to a path
        stim.write_shot_data_file(
            data=predictions, path=file.name, format=file_format, num_observables=num_observables
        )
        stream.write(file.read())
