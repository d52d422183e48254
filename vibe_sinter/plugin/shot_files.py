"""Streams detection events from, and predictions to, files in Stim's formats.

Stim's own reader takes a whole file by path. This one takes any stream a batch at a time, and
names the line at fault.
"""

import codecs
import dataclasses
import io
import itertools
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.checks import check_choice

FORMATS = ("01", "b8", "dets", "hits")

_BATCH_SHOTS = 1 << 14
_BATCH_BITS = 1 << 24


@dataclasses.dataclass(frozen=True)
class ShotShape:
    """What a shot holds: the detectors, then the observables if they are `appended`."""

    detectors: int
    observables: int
    appended: bool = False

    @property
    def bits(self) -> int:
        return self.detectors + self.observables * self.appended

    def __str__(self) -> str:
        return (
            f"{self.detectors} detectors" + f" and {self.observables} observables" * self.appended
        )


def as_text(stream: io.BufferedReader) -> io.TextIOWrapper:
    """Reads UTF-8, or the UTF-16 that PowerShell writes, with any line ending."""
    is_utf16 = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return io.TextIOWrapper(stream, "utf-16" if is_utf16 else "utf-8-sig", errors="replace")


def read_events(
    stream: io.BufferedReader, file_format: str, shape: ShotShape
) -> Iterator[NDArray[np.uint8]]:
    """Yields batches of bit-packed detection events, without any observables."""
    check_choice("format", file_format, FORMATS)
    batch = max(1, min(_BATCH_SHOTS, _BATCH_BITS // (shape.bits + 1)))
    if file_format == "b8":
        batches = _binary_batches(stream, shape, batch)
    else:
        batches = _text_batches(stream, file_format, shape, batch)
    for bits in batches:
        yield np.packbits(bits[:, : shape.detectors], axis=1, bitorder="little")


def write_predictions(
    stream: BinaryIO, file_format: str, predictions: NDArray[np.uint8], num_observables: int
) -> None:
    """Appends bit-packed predictions to `stream`."""
    check_choice("format", file_format, FORMATS)
    bits = np.unpackbits(predictions, axis=1, count=num_observables, bitorder="little")
    if file_format == "b8":
        stream.write(predictions.tobytes())
    elif file_format == "01":
        line_ends = np.full((len(bits), 1), ord("\n"), dtype=np.uint8)
        stream.write(np.hstack([bits + ord("0"), line_ends]).tobytes())
    else:
        flipped = (np.flatnonzero(row).tolist() for row in bits)
        if file_format == "dets":
            lines = ("shot" + "".join(f" L{index}" for index in row) for row in flipped)
        else:
            lines = (",".join(map(str, row)) for row in flipped)
        stream.write("".join(f"{line}\n" for line in lines).encode())


def _binary_batches(
    stream: io.BufferedReader, shape: ShotShape, batch: int
) -> Iterator[NDArray[np.uint8]]:
    width = (shape.bits + 7) // 8
    if width == 0:
        raise ValueError("With no detectors a b8 shot has no bytes, so shots cannot be counted.")
    shots_read = 0
    while data := stream.read(batch * width):
        if shots_read == 0 and _looks_like_text(data, shape):
            raise ValueError("The events are text, not b8. Is the format 01 or dets?")
        whole, spare = divmod(len(data), width)
        if spare:
            raise ValueError(
                f"The events are cut off or have the wrong width: a b8 shot of {shape} takes "
                f"{width} bytes, and {spare} are left after {shots_read + whole} shots."
            )
        packed = np.frombuffer(data, dtype=np.uint8).reshape(whole, width)
        bits = np.unpackbits(packed, axis=1, bitorder="little")
        if (overflowing := bits[:, shape.bits :].any(axis=1)).any():
            raise ValueError(
                f"The events have the wrong width: shot {shots_read + overflowing.argmax()} has "
                f"bits set beyond its {shape}.{_appended_hint(shape)}"
            )
        shots_read += whole
        yield bits


def _looks_like_text(data: bytes, shape: ShotShape) -> bool:
    first_line = data.partition(b"\n")[0]
    only_digits = not data.translate(None, b"01\r\n")
    return data.startswith(b"shot") or (only_digits and len(first_line) >= max(shape.detectors, 2))


def _text_batches(
    stream: io.BufferedReader, file_format: str, shape: ShotShape, batch: int
) -> Iterator[NDArray[np.uint8]]:
    shots = _text_shots(as_text(stream), file_format, shape)
    while rows := list(itertools.islice(shots, batch)):
        cells = np.frombuffer(b"".join(rows), dtype=np.uint8)
        yield cells.reshape(len(rows), shape.bits) & np.uint8(1)


def _text_shots(text: io.TextIOWrapper, file_format: str, shape: ShotShape) -> Iterator[bytes]:
    """Yields a byte for each of a shot's bits. Its lowest bit is the value."""
    parse = {"01": _parse_01, "dets": _parse_dets, "hits": _parse_hits}[file_format]
    longest = 16 * (shape.detectors + shape.observables) + 4096
    blank_is_a_shot = file_format == "hits" or (file_format == "01" and shape.bits == 0)
    for number, line in enumerate(iter(lambda: text.readline(longest), ""), start=1):
        try:
            if len(line) == longest:
                raise ValueError(f"is far too long for {shape}: wrong width, or not text.")
            if line.strip() or blank_is_a_shot:
                yield parse(line, shape)
        except ValueError as error:
            raise ValueError(f"Line {number} of the {file_format} events {error}") from None


def _parse_01(line: str, shape: ShotShape) -> bytes:
    digits = line.strip().encode()
    if digits.translate(None, b"01"):
        raise ValueError(f"is not all 0s and 1s: {line[:20]!r}. Is the format another one?")
    if len(digits) < shape.bits and not line.endswith("\n"):
        raise ValueError(f"is cut off: it ends after {len(digits)} bits, short of {shape}.")
    if len(digits) != shape.bits:
        hint = _appended_hint(shape) if len(digits) == shape.bits + shape.observables else ""
        raise ValueError(f"has the wrong width: {len(digits)} bits for {shape}.{hint}")
    return digits


def _parse_dets(line: str, shape: ShotShape) -> bytes:
    _check_ended(line)
    first, *words = line.split()
    if first != "shot":
        raise ValueError(f"starts with {first[:20]!r}, not 'shot'. Is the format another one?")
    detectors = []
    for word in words:
        if word[0] == "D":
            detectors.append(_index(word, word[1:], shape.detectors, "detectors"))
        elif word[0] == "L":  # named, so they can be skipped whether or not they were announced
            _index(word, word[1:], shape.observables, "observables")
        else:
            raise ValueError(f"has {word[:20]!r}, which is neither a detector nor an observable.")
    return _row(detectors, shape)


def _parse_hits(line: str, shape: ShotShape) -> bytes:
    _check_ended(line)
    words = [word.strip() for word in line.split(",")] if line.strip() else []
    return _row([_index(word, word, shape.bits, "bits in a shot") for word in words], shape)


def _check_ended(line: str) -> None:
    """In a sparse format only the line end tells D1 from what is left of D12."""
    if not line.endswith("\n"):
        raise ValueError("has no line end, so it may be cut off. If it is whole, add one.")


def _index(word: str, digits: str, count: int, what: str) -> int:
    if not (digits.isascii() and digits.isdigit() and len(digits) < 20):
        raise ValueError(f"has {word[:20]!r}, which is not an index. Is the format another one?")
    if int(digits) >= count:
        raise ValueError(f"has the wrong width: it names {word}, but there are {count} {what}.")
    return int(digits)


def _row(indices: list[int], shape: ShotShape) -> bytes:
    row = bytearray(shape.bits)
    for index in indices:
        if row[index]:
            raise ValueError(f"names index {index} twice.")
        row[index] = 1
    return bytes(row)


def _appended_hint(shape: ShotShape) -> str:
    if shape.appended or not shape.observables:
        return ""
    return " If observables follow the detectors, pass --in_includes_appended_observables."
