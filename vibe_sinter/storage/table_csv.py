"""The table of points as CSV: as we or pandas wrote it, or as a spreadsheet saved it again."""

import csv
import io
import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from vibe_sinter.storage.csv_rows import DELIMITERS, long_cells, parse_count, parse_number
from vibe_sinter.storage.identity import DECODER_MODEL, NOISE_STRENGTHS, is_hash

Cells = dict[str, Any]  # a row by its columns, without the empty cells

MARKS = "sample_marks"
CUSTOM_COUNTS = "other_counts"
X_SHARE = "share_of_x"
BY_OBSERVABLE = "failures_of_observable_"
PIECES = ("shot", "round", "layer", "gate")  # what a rate can be per
RATE_COLUMNS = [f"rate_per_{per}{end}" for per in PIECES for end in ("", "_low", "_high")]
RESULT_COLUMNS = (
    *("decoder", "shots", "failures", "discards", *RATE_COLUMNS, "qubits_per_gate"),
    *("rounds_per_gate", "seconds_per_shot", "method", "reliable", "library", "note", MARKS),
)
NEEDED = ("decoder", "shots", "failures")
_COUNTS = ("shots", "failures", "discards")
_REALS = ("seconds_per_shot", X_SHARE, *RATE_COLUMNS)
_LONG_LABELS = ("distance", "rounds", "observables", "layers", "layer_rounds")
_WHOLE_LABELS = ("d", "r", "q", "rev", *_LONG_LABELS)
_TEXT_LABELS = ("c", "b", "noise", "logic", "settings")
_OFTEN_EMPTY = ("library", "note", MARKS, CUSTOM_COUNTS, X_SHARE)  # and left off the end of a line
_UNMISTAKABLE = ("discards", NOISE_STRENGTHS, DECODER_MODEL, *_LONG_LABELS)
_MISSING = ("", "nan", "<na>")
_FORMULA = r"'*\s*[=+@-]"
_PLAIN_NUMBER = r"-?(0|[1-9][0-9]{0,17})([.,][0-9]+)?([eE][-+]?[0-9]{1,2})?"
_ROUNDED_COUNT = 10**11  # from here on, a spreadsheet shows and saves only the first digits
_HEAD = 100_000  # characters in which to look for the header

_log = logging.getLogger(__name__)


def is_result(column: str) -> bool:
    return column in (*RESULT_COLUMNS, CUSTOM_COUNTS, X_SHARE) or column.startswith(BY_OBSERVABLE)


def escaped(cell: object) -> object:
    """A spreadsheet would run some text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell


def _unescaped(text: str) -> str:
    return re.sub(f"^'(?={_FORMULA})", "", text)


def table_delimiter(text: str) -> str | None:
    """None unless it is a table of points."""
    head = text[:_HEAD].replace("\0", "")
    for delimiter in DELIMITERS if re.search("failures", head, re.IGNORECASE) else ():
        if any(_header(values) for _, values in _records(head, delimiter, strict=False)):
            return delimiter
    return None


def parse_table(path: Path, text: str, delimiter: str) -> list[Cells]:
    """Raises ValueError, naming the line, for a row that cannot be read for certain."""
    rows: list[Cells] = []
    names, number = None, 0
    try:
        with long_cells():
            for number, values in _records(text, delimiter, strict=True):  # noqa: B007
                if header := _header(values):
                    if repeated := [name for name in header if name and header.count(name) > 1]:
                        raise ValueError(f"The header has the column {repeated[0]} twice.")
                    names = header
                elif names:
                    rows.append(_row(names, values, delimiter))
                elif sum(map(bool, values)) > len(_COUNTS):  # fewer make a title
                    raise ValueError("Expected the table's header first.")
    except csv.Error as error:
        raise ValueError(f"{path}, after line {number}: {error}. Was it cut short?") from None
    except ValueError as error:
        raise ValueError(f"{path}, line {number}: {error}") from None
    if any(row["shots"] >= _ROUNDED_COUNT for row in rows) and re.search(r"[0-9]E\+1[1-8]", text):
        _log.warning("%s has shots that a spreadsheet may have rounded, as in 1.23E+11.", path)
    _read_own_labels(rows, delimiter)
    return rows


def _records(text: str, delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Those that are not blank, each with the number of its last line."""
    lines = io.StringIO(text.rstrip("\x1a"))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    for record in reader:
        if any(values := [cell.strip() for cell in record]):
            yield reader.line_num, values


def column_names(header: Sequence[str]) -> list[str]:
    """Ours, however they were retyped. The index that pandas may put first gets no name."""
    plain = [re.sub(r"[\s-]", "_", name.strip().lower()) for name in header]
    is_all_retyped = not {*NEEDED} <= {*header}

    def is_ours(name: str) -> bool:
        """ "Rate per shot" is, but "Method" or "D" may be a label of the user's."""
        is_clear = is_all_retyped or name in _UNMISTAKABLE or ("_" in name and is_result(name))
        return is_clear and name not in header

    names = [name if is_ours(name) else given for name, given in zip(plain, header, strict=True)]
    start = 1 if names[:1] == [""] else 0  # a CSV file can have both of its indices
    return [""] * (start + 1) + names[start + 1 :] if "index" in names[start : start + 1] else names


def _header(values: Sequence[str]) -> list[str] | None:
    plain = {re.sub(r"[\s-]", "_", value.lower()) for value in values}
    if not {*NEEDED} <= plain or {"strong_id", "json_metadata"} <= plain:
        return None
    return column_names(list(map(_unescaped, values)))


def _row(names: Sequence[str], values: Sequence[str], delimiter: str) -> Cells:
    absent = names[len(values) :]
    if any(values[len(names) :]) or not all(
        name in ("", *_OFTEN_EMPTY) or name.startswith(BY_OBSERVABLE) for name in absent
    ):
        raise ValueError(
            f"There are {len(values)} cells under {len(names)} columns. Look for a decimal comma, "
            "or a line that was cut short."
        )
    row: Cells = {}
    for name, text in zip(names, values, strict=False):
        is_count = name in _COUNTS or name.startswith(BY_OBSERVABLE)
        if is_count or name in (*_REALS, *_WHOLE_LABELS, "p"):
            if text.lower() not in _MISSING:
                row[name] = _number(name, text, delimiter, is_count or name in _WHOLE_LABELS)
        elif name and text:
            row[name] = _unescaped(text)
    if missing := [name for name in NEEDED if name not in row]:
        raise ValueError(f"There is no value for {', '.join(missing)}.")
    if row.get("reliable", "").lower() == "false":
        row["reliable"] = False
    return row


def _number(name: str, text: str, delimiter: str, is_whole: bool) -> object:
    try:
        if is_whole:
            return parse_count(name, text, delimiter)
        return float(parse_number(name, text, delimiter))
    except ValueError:
        if is_result(name) or re.search("[0-9][,. \xa0'][0-9]{3}|[0-9],[0-9]|%", text):
            raise
        return _unescaped(text)  # a label that makes no sense, which gets a warning later


def _read_own_labels(rows: Sequence[Cells], delimiter: str) -> None:
    """CSV has no types. A column stays text if numbers would make two of its values one."""
    for name in {name for row in rows for name in row} - {*_TEXT_LABELS, *_WHOLE_LABELS, "p"}:
        if not is_result(name):
            values = {row[name]: _label(name, row[name], delimiter) for row in rows if name in row}
            spellings = {re.sub(r"[.,]0$", "", text) for text in values}  # pandas writes 4 as 4.0
            if len({*map(repr, values.values())}) >= len(spellings):
                for row in rows:
                    row.update({name: values[row[name]]} if name in row else {})


def _label(name: str, text: str, delimiter: str) -> object:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    is_text = ("," in text and delimiter == ",") or (name == "circuit" and is_hash(text))
    if is_text or not re.fullmatch(_PLAIN_NUMBER, text):
        return text
    if re.fullmatch("-?[0-9]+", text):
        return int(text)
    number = float(text.replace(",", "."))
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
