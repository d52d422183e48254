"""Sinter's CSV format: read as people and their spreadsheets save it, and written plainly."""

import collections
import contextlib
import csv
import dataclasses
import decimal
import functools
import io
import json
import math
import re
from collections.abc import Iterator
from typing import Any

import sinter

from vibe_sinter.storage.identity import strong_id_of

COLUMNS = tuple(name.strip() for name in sinter.CSV_HEADER.split(","))
HEADER = ",".join(COLUMNS) + "\n"
DELIMITERS = ",;\t|"
_REQUIRED = ("shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata")
_NUMBER = re.compile(r"\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE](?:[-+]?[0-9]{1,2}|-[0-9]{3}))?")
_MAX_COUNT = 10**18


@dataclasses.dataclass
class Sheet:
    """What one file holds.

    Attributes:
        rows: one for each line of data, not merged.
        cut_line: the number of a last line that stops short, and so was left out.
        other_columns: columns that are not sinter's, which `rows` leaves out.
    """

    rows: list[sinter.TaskStats] = dataclasses.field(default_factory=list)
    cut_line: int | None = None
    other_columns: set[str] = dataclasses.field(default_factory=set)


@dataclasses.dataclass(frozen=True)
class _Header:
    delimiter: str
    names: list[str]


def format_row(row: sinter.TaskStats) -> str:
    """One line. Unlike sinter's it keeps microseconds, and `{}` marks the end of an empty row."""
    line = io.StringIO()
    seconds = f"{row.seconds:.6f}".rstrip("0").rstrip(".")
    counts = {key: int(count) for key, count in row.custom_counts.items()}
    cells = [row.shots, row.errors, row.discards, seconds, row.decoder, row.strong_id]
    cells += [
        json.dumps(x, sort_keys=True, separators=(",", ":")) for x in (row.json_metadata, counts)
    ]
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


@contextlib.contextmanager
def long_cells() -> Iterator[None]:
    """Custom counts can pass the csv module's limit, which is a setting of the whole process."""
    usual_limit = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(usual_limit)


@long_cells()
def parse_sheet(text: str) -> Sheet:
    """Raises ValueError, naming the line, for anything unreadable but a cut last line."""
    sheet = Sheet()
    header = None
    lines = text.rstrip("\0").split("\n")  # a power cut can leave zeros where the last row was
    for number, line in enumerate(lines, start=1):
        if not line.strip(' \t,;|"\xa0\x1a') or line.startswith("#"):
            continue
        unterminated = number == len(lines)
        if unterminated and HEADER.startswith(line.replace(" ", "")):
            break  # a header, whole or cut, with no rows under it
        try:
            if new_header := _parse_header(line):
                header = new_header
                sheet.other_columns |= set(header.names) - {*COLUMNS, ""}
            elif header is not None:
                row = _parse_row(line, header)
                if unterminated and _lacks_last_cell(line, row, header):
                    sheet.cut_line = number
                else:
                    sheet.rows.append(row)
            elif len(re.findall(r"[^,;\t|]+", line)) >= len(_REQUIRED):  # fewer make a title
                raise ValueError(f"Expected sinter's header first: {HEADER.strip()}")
        except (ValueError, csv.Error) as error:
            if not (unterminated and header is not None and _may_be_cut(line, header)):
                raise ValueError(f"line {number}: {error}") from None
            sheet.cut_line = number
    if header is None and text.strip() and not HEADER.startswith(text.replace(" ", "")):
        raise ValueError(f"line 1: Expected sinter's header: {HEADER.strip()}")
    return sheet


def _parse_header(line: str) -> _Header | None:
    if "{" in line or not re.search(r"shots.*errors|errors.*shots", line, re.IGNORECASE):
        return None
    delimiter = max(DELIMITERS, key=line.count)
    names = [re.sub(r"[ -]", "_", cell.lower()) for cell in _split(line, delimiter)]
    if len(set(names) & set(COLUMNS)) < 2:
        return None
    if missing := [name for name in _REQUIRED if name not in names]:
        raise ValueError(f"The header lacks sinter's column {', '.join(missing)}.")
    if repeated := [name for name in COLUMNS if names.count(name) > 1]:
        raise ValueError(f"The header has the column {repeated[0]} twice.")
    return _Header(delimiter, names)


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _parse_row(line: str, header: _Header) -> sinter.TaskStats:
    values = _split(line, header.delimiter)
    if line.count('"') % 2:
        raise ValueError("A quotation mark is never closed. Was the line cut short?")
    if any(values[len(header.names) :]):
        raise ValueError(
            f"There are {len(values)} cells under {len(header.names)} columns. Look for a "
            "decimal comma, or two lines run together."
        )
    cells = dict(zip(header.names, values, strict=False))
    if missing := [name for name in _REQUIRED if not cells.get(name)]:
        raise ValueError(f"There is no value for {', '.join(missing)}.")
    shots, errors, discards = (
        parse_count(name, cells[name], header.delimiter) for name in _REQUIRED[:3]
    )
    if errors + discards > shots:
        raise ValueError(f"{errors} errors and {discards} discards exceed {shots} shots.")
    strong_id = cells["strong_id"]
    if not strong_id.isprintable():
        raise ValueError(f"strong_id has a control character: {strong_id[:80]!r}.")
    return sinter.TaskStats(
        shots=shots,
        errors=errors,
        discards=discards,
        seconds=float(parse_number("seconds", cells["seconds"], header.delimiter)),
        decoder=cells["decoder"],
        strong_id=strong_id.lower() if len(strong_id) == 64 else strong_id,
        json_metadata=_json("json_metadata", cells["json_metadata"]),
        custom_counts=parse_custom_counts(cells.get("custom_counts", "")),
    )


def _lacks_last_cell(line: str, row: sinter.TaskStats, header: _Header) -> bool:
    """Tells a line cut just before its custom counts from a whole one that lacks a newline."""
    if header.names[-1] != "custom_counts":
        return False
    values = _split(line, header.delimiter)
    if len(values) < len(header.names):
        return True
    # Sinter pads its lines and may leave the cell empty; `format_row` does neither.
    ours = row.strong_id == strong_id_of(row.decoder, row.json_metadata)
    return ours and not line.startswith(" ") and not values[-1]


def _may_be_cut(line: str, header: _Header) -> bool:
    """Whether a faulty last line could be the start of a good one, rather than a mistake."""
    try:
        values = _split(line, header.delimiter)
    except csv.Error:
        return False
    if len(values) != len(header.names):
        return len(values) < len(header.names)
    last = values[-1]
    if not last:
        return header.names[-1] in _REQUIRED or line.count('"') % 2 == 1
    return last.startswith("{") and (line.count('"') % 2 == 1 or not last.endswith("}"))


def parse_number(name: str, text: str, delimiter: str) -> decimal.Decimal:
    plain = text if delimiter == "," else text.replace(",", ".")
    if len(plain) > 40 or not _NUMBER.fullmatch(plain):
        raise ValueError(
            f"{name} is {text[:40]!r}. Expected a number from 0 up, with no thousands separators."
        )
    return decimal.Decimal(plain)


def parse_count(name: str, text: str, delimiter: str) -> int:
    if text.isascii() and text.isdigit() and len(text) <= 18:
        return int(text)
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", text):
        raise ValueError(
            f"{name} is {text!r}, which may be thousands or a decimal. Remove the separator."
        )
    if re.fullmatch(r"[1-9][0-9]{0,2}([.,'\s])[0-9]{3}(\1[0-9]{3}){0,4}", text):
        return int(re.sub("[^0-9]", "", text))
    number = parse_number(name, text, delimiter)
    if number > _MAX_COUNT or number != math.floor(number):
        raise ValueError(f"{name} is {text!r}. Expected a whole number up to {_MAX_COUNT:.0e}.")
    return int(number)


def _json(name: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"{name} is not JSON: {text[:80]!r}.") from None


@functools.lru_cache(maxsize=1024)
def _count_items(text: str) -> tuple[tuple[str, int], ...]:
    counts = _json("custom_counts", text) if text else {}
    if not isinstance(counts, dict) or not all(type(n) is int for n in counts.values()):
        raise ValueError(f"custom_counts must give a whole number for each name: {text[:80]!r}.")
    return tuple(counts.items())


def parse_custom_counts(text: str) -> collections.Counter[str]:
    return collections.Counter(dict(_count_items(text)))
