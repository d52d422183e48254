"""Reads a table with a row for each qubit and coupler, as a person or a spreadsheet writes it."""

import csv
import difflib
import io
import re
import unicodedata

from vibe_sinter.circuits.devices.calibration import Calibration
from vibe_sinter.circuits.noise.models import STRENGTHS
from vibe_sinter.circuits.noise.uneven import Part, described, part_of

_COLUMNS = ("qubit", "partner", "x", "y", *STRENGTHS)
_BLANK = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "null", "none")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?")
_FORM = (
    "A file has a header such as qubit,partner,two_qubit,measure, then a row such as 0,,,0.01 for "
    f"each qubit and 0,1,0.003, for each coupler. The columns are {', '.join(_COLUMNS)}."
)

Row = tuple[int, list[str]]  # with its line number


def read_csv(text: str) -> Calibration:
    chip = Calibration()
    (_, header), *rows = _rows(text)
    columns = _columns(header, chip.assumptions)
    if len(rows) > 1 and not text.endswith("\n"):
        *whole, (line, last) = rows
        if len(last) < min(len(cells) for _, cells in whole):
            raise ValueError(f"Line {line} is short and has no end, so the file seems cut off.")
        if last[-1][-1:].isdigit():
            chip.assumptions.append(f"Line {line} has no end. Check that {last[-1]} is whole.")
    seen: dict[Part, dict[str, str]] = {}
    has_percentages = False
    for line, cells in rows:
        if list(map(_column_name, cells)) == list(map(_column_name, header)):
            continue
        try:
            if any(cells[len(header) :]):
                raise ValueError(
                    "It has more cells than the header. Write decimals with a point, as in 0.003."
                )
            row = {name: cells[at] for name, at in columns.items() if at < len(cells)}
            row = {name: cell for name, cell in row.items() if cell.lower() not in _BLANK}
            for name in row.keys() & STRENGTHS:
                row[name] += "%" * ("%" in header[columns[name]] and row[name][-1].isdigit())
                has_percentages |= row[name].endswith("%")
            part = _part(row)
            if seen.setdefault(part, row) != row:
                raise ValueError(f"The {described(part)} already has a row, with other figures.")
            _read_row(chip, part, row)
        except ValueError as error:
            raise ValueError(f"Line {line}: {error}") from None
    if has_percentages:
        chip.assumptions.append("Its percentages are divided by 100.")
    if len({len(position) for position in chip.qubits.values()}) > 1:
        lacking = next(name for name, position in chip.qubits.items() if not position)
        raise ValueError(f"Qubit {lacking} has no x and y. Give them to every qubit, or to none.")
    return chip


def _rows(text: str) -> list[Row]:
    """From the header on, without blank rows and comments."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u200b", "")
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise ValueError(f"Line {reader.line_num} is not CSV: {error}.") from None
        rows = [row for row in rows if any(row[1]) and not row[1][0].startswith(("#", "```"))]
        for at, (_, cells) in enumerate(rows):
            if "qubit" in (names := set(map(_column_name, cells))) and len(names) > 1:
                return rows[at:]
    raise ValueError(f"It is neither JSON, nor a CSV file with a column named qubit. {_FORM}")


def _column_name(cell: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


def _columns(header: list[str], assumptions: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    known = {name.replace("_", ""): name for name in _COLUMNS}
    for at, cell in enumerate(header):
        word = _column_name(cell).replace("_", "")
        if word in known:
            if columns.setdefault(known[word], at) != at:
                raise ValueError(f"Two columns are named {known[word]}.")
        elif near := difflib.get_close_matches(word, known, n=1, cutoff=0.75):
            meant = "partner" if near[0] == "qubit" else known[near[0]]
            raise ValueError(f"Unknown column {cell!r}. Did you mean {meant!r}? {_FORM}")
        elif word:
            assumptions.append(f"Its column {cell!r} is not one that is read.")
    if not columns.keys() & STRENGTHS:
        raise ValueError(f"It has no column of errors. {_FORM}")
    return columns


def _part(row: dict[str, str]) -> Part:
    if "qubit" not in row:
        raise ValueError("It names no qubit. A unit goes in the header, as in 'measure (%)'.")
    if row.keys() == {"qubit"} and not re.fullmatch(r"[^\W\d]?[\d_]+", row["qubit"]):
        raise ValueError(f"It has only {row['qubit']!r}. If that is a comment, start it with #.")
    # A spreadsheet may write the qubit 3 as 3.0.
    names = [re.sub(r"^(\d+)[.,]0+$", r"\1", row.pop(c)) for c in ("qubit", "partner") if c in row]
    if len(names) == 1 and "," in names[0]:
        raise ValueError(f"{names[0]!r} is no qubit. Put a coupler's second qubit under partner.")
    return part_of(names if names[1:] else names[0])


def _read_row(chip: Calibration, part: Part, row: dict[str, str]) -> None:
    chip.add(part)
    for key, cell in row.items():
        if cell.lower() == "dead":
            chip.dead.add(part)
        elif (key == "two_qubit") != (len(part) == 2):
            owner = "a coupler, which has a partner" if key == "two_qubit" else "a qubit"
            raise ValueError(
                f"The {described(part)} has {key}, but that belongs to {owner}. {_FORM}"
            )
        elif key in STRENGTHS:
            scale = 100 if cell.endswith("%") else 1
            chip.set_error(key, part, _number(key, cell.removesuffix("%").strip()) / scale)
    if len(part) == 1 and (axes := [a for a in "xy" if row.get(a, "dead").lower() != "dead"]):
        if len(axes) == 1:
            raise ValueError("It has only one of x and y.")
        chip.qubits[part[0]] = tuple(_number(axis, row[axis]) for axis in axes)


def _number(column: str, cell: str) -> float:
    if not _NUMBER.fullmatch(cell.lower()):
        raise ValueError(f"Its {column} is {cell!r}, which is neither a number nor the word dead.")
    return float(cell.replace(",", "."))
