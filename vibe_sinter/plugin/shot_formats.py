"""A reader for each of Stim's result formats. Each yields batches of unpacked bits."""

import dataclasses
import io
import itertools
import logging
from collections.abc import Iterator

import numpy as np

from vibe_sinter.arrays import Bits
from vibe_sinter.text_files import encoding_of

PTB64_SHOTS = 64

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class ShotShape:
    """What a shot holds: the detectors, then the observables if they are `appended`."""

    detectors: int
    observables: int
    appended: bool = False
    kind: str = "detectors"
    """Or what a file has in their place: "measurements" or "sweep bits"."""

    @property
    def bits(self) -> int:
        return self.detectors + self.observables * self.appended

    @property
    def contents(self) -> str:
        if self.kind != "detectors":
            return self.kind
        return "observables" if self.appended and not self.detectors else "events"

    def __str__(self) -> str:
        detectors = [f"{self.detectors} {self.kind}"] * (self.contents != "observables")
        return " and ".join(detectors + [f"{self.observables} observables"] * self.appended)


def batches_of(
    stream: io.BufferedReader, file_format: str, shape: ShotShape, batch: int
) -> Iterator[Bits]:
    if file_format in ("b8", "ptb64"):
        if shape.bits == 0:
            raise ValueError(
                f"A {file_format} shot of {shape} has no bytes, so shots cannot be counted."
            )
        yield from (_b8_batches if file_format == "b8" else _ptb64_batches)(stream, shape, batch)
        return
    is_text = file_format in TEXT_PARSERS
    shots = _text_shots(stream, file_format, shape) if is_text else _r8_shots(stream, shape)
    while rows := list(itertools.islice(shots, batch)):
        cells = np.frombuffer(b"".join(rows), dtype=np.uint8)
        yield cells.reshape(len(rows), shape.bits) & np.uint8(1)


def _b8_batches(stream: io.BufferedReader, shape: ShotShape, batch: int) -> Iterator[Bits]:
    width = (shape.bits + 7) // 8
    shots_read = 0
    while data := stream.read(batch * width):
        whole, spare = divmod(len(data), width)
        if spare:
            raise ValueError(
                f"The {shape.contents} are cut off or have the wrong width: a b8 shot of "
                f"{shape} takes {width} bytes, and {spare} are left after {shots_read + whole} "
                f"shots.{_appended_hint(shape)}"
            )
        packed = np.frombuffer(data, dtype=np.uint8).reshape(whole, width)
        bits = np.unpackbits(packed, axis=1, bitorder="little")
        if (overflowing := bits[:, shape.bits :].any(axis=1)).any():
            raise ValueError(
                f"The {shape.contents} have the wrong width: shot "
                f"{shots_read + overflowing.argmax()} has bits set beyond its {shape}."
                f"{_appended_hint(shape)}"
            )
        shots_read += whole
        yield bits[:, : shape.bits]


def _ptb64_batches(stream: io.BufferedReader, shape: ShotShape, batch: int) -> Iterator[Bits]:
    """A group of 64 shots is stored a bit at a time, in 8 bytes each."""
    width = shape.bits * PTB64_SHOTS // 8
    while data := stream.read(batch // PTB64_SHOTS * width):
        if spare := len(data) % width:
            raise ValueError(
                f"The {shape.contents} are cut off or have the wrong width: 64 ptb64 shots of "
                f"{shape} take {width} bytes, and {spare} are left.{_appended_hint(shape)}"
            )
        groups = np.frombuffer(data, dtype=np.uint8).reshape(-1, shape.bits, PTB64_SHOTS // 8)
        bits = np.unpackbits(groups, axis=2, bitorder="little")
        yield bits.transpose(0, 2, 1).reshape(-1, shape.bits)


def _r8_shots(stream: io.BufferedReader, shape: ShotShape) -> Iterator[bytes]:
    """A byte counts the 0s before a 1, or is 255 for 0s alone. A 1 past its end closes a shot."""
    width = shape.bits
    row, position, shots = bytearray(width), 0, 0
    for run in itertools.chain.from_iterable(iter(lambda: stream.read(1 << 16), b"")):
        position += run
        if position > width:
            raise ValueError(
                f"The {shape.contents} have the wrong width: r8 shot {shots} runs past its "
                f"{shape}.{_appended_hint(shape)}"
            )
        if run < 255 and position == width:
            yield bytes(row)
            row, position, shots = bytearray(width), 0, shots + 1
        elif run < 255:
            row[position] = 1
            position += 1
    if position:
        raise ValueError(f"The {shape.contents} are cut off: r8 shot {shots} has no end.")


def _text_shots(stream: io.BufferedReader, file_format: str, shape: ShotShape) -> Iterator[bytes]:
    """Yields a byte for each of a shot's bits. Its lowest bit is the value."""
    encoding = encoding_of(stream.peek(4)[:4])
    text = io.TextIOWrapper(stream, "utf-8-sig" if encoding == "utf-8" else encoding, "replace")
    parse = TEXT_PARSERS[file_format]
    longest = 16 * (shape.detectors + shape.observables) + 4096
    blank_is_a_shot = file_format == "hits" or (file_format == "01" and shape.bits == 0)
    number = filled = last_filled = 0
    for number, line in enumerate(iter(lambda: text.readline(longest), ""), start=1):
        try:
            if len(line) == longest:
                raise ValueError(f"is far too long for {shape}: wrong width, or not text.")
            if line.strip():
                filled, last_filled = filled + 1, number
            if line.strip() or blank_is_a_shot:
                yield parse(line, shape)
        except ValueError as error:
            raise ValueError(
                f"Line {number} of the {file_format} {shape.contents} {error}"
            ) from None
    # An editor's stray blank line looks just like a quiet shot, unless those are rare.
    quiet, trailing = (last_filled - filled + 0.5) / (last_filled + 1), number - last_filled
    if blank_is_a_shot and filled and trailing and (quiet**trailing < 0.05 or line != "\n"):
        _log.warning(
            f"the {file_format} {shape.contents} end with blank lines, from line "
            f"{last_filled + 1}. Each was read as a shot with no bit set."
        )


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
    if not line.endswith("\n"):  # as Stim allows, though D1 may be what is left of D12
        _log.warning(f"the last line of the dets {shape.contents} has no end. Was it cut off?")
    first, *words = line.split()
    if first != "shot":
        raise ValueError(f"starts with {first[:20]!r}, not 'shot'. Is the format another one?")
    indices = []
    for word in words:
        if word[0] == ("D" if shape.kind == "detectors" else "M"):
            indices.append(_index(word, word[1:], shape.detectors, shape.kind))
        elif shape.kind != "detectors":
            raise ValueError(
                f"has {word[:20]!r}, but {shape.kind} are written as M0, M1 and so on."
            )
        elif word[0] == "L":  # named, so they can be skipped whether or not they were announced
            observable = _index(word, word[1:], shape.observables, "observables")
            indices += [shape.detectors + observable] * shape.appended
        else:
            raise ValueError(f"has {word[:20]!r}, which is neither a detector nor an observable.")
    return _row(indices, shape)


def _parse_hits(line: str, shape: ShotShape) -> bytes:
    if not line.endswith("\n"):  # which Stim refuses too
        raise ValueError("has no line end, so it may be cut off. If it is whole, add one.")
    words = [word.strip() for word in line.split(",")] if line.strip() else []
    return _row([_index(word, word, shape.bits, "bits in a shot") for word in words], shape)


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


TEXT_PARSERS = {"01": _parse_01, "dets": _parse_dets, "hits": _parse_hits}
