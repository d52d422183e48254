"""Streams shots from, and predictions to, files in Stim's result formats.

Stim's own reader takes a whole file by path. This one takes any stream a batch at a time, and
names the line or shot at fault.
"""

import io
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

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
    bits = np.unpackbits(predictions, axis=1, count=num_observables, bitorder="little")
    flipped = (np.flatnonzero(row).tolist() for row in bits)
    if file_format == "b8":
        stream.write(predictions.tobytes())
    elif file_format == "01":
        line_ends = np.full((len(bits), 1), ord("\n"), dtype=np.uint8)
        stream.write(np.hstack([bits + ord("0"), line_ends]).tobytes())
    elif file_format == "ptb64":
        if spare := len(bits) % PTB64_SHOTS:
            raise ValueError(
                f"ptb64 holds shots in groups of {PTB64_SHOTS}, and {spare} are left over. "
                "Choose another --out_format."
            )
        groups = bits.reshape(len(bits) // PTB64_SHOTS, PTB64_SHOTS, num_observables)
        stream.write(np.packbits(groups.transpose(0, 2, 1), axis=2, bitorder="little").tobytes())
    elif file_format == "r8":
        for row in flipped:
            for previous, index in zip([-1, *row], [*row, num_observables], strict=True):
                full, rest = divmod(index - previous - 1, 255)
                stream.write(bytes([255] * full + [rest]))
    elif file_format == "dets":
        lines = ("shot" + "".join(f" L{index}" for index in row) for row in flipped)
        stream.write("".join(f"{line}\n" for line in lines).encode())
    else:
        stream.write("".join(f"{','.join(map(str, row))}\n" for row in flipped).encode())
