import codecs
import collections
import csv
import io
import shutil

import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from stored import read_counts

from vibe_sinter.storage.csv_rows import HEADER, format_row, parse_sheet

ROWS = [
    sinter.TaskStats(
        strong_id="ab" * 32,
        decoder="vibelsd",
        json_metadata={"c": "a;b", "d": 3, "p": 0.001},
        shots=100_000,
        errors=12,
        discards=3,
        seconds=1.25,
        custom_counts=collections.Counter(lsd_calls=4),
    ),
    sinter.TaskStats(
        strong_id="cd" * 32, decoder="pymatching", json_metadata=None, shots=7, seconds=0.5
    ),
]
TEXT = "".join(f"{line}\n" for line in (sinter.CSV_HEADER, *ROWS))
HEAD, FIRST, SECOND = TEXT.splitlines(keepends=True)


def spreadsheet(delimiter, edit=lambda cells: cells, **options):
    saved = io.StringIO()
    lines = [edit([cell.strip() for cell in cells]) for cells in csv.reader(io.StringIO(TEXT))]
    csv.writer(saved, delimiter=delimiter, **options).writerows(lines)
    return saved.getvalue()


def decimal_commas(cells):
    return [*cells[:3], cells[3].replace(".", ","), *cells[4:]]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "saved.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_counts(path)

    return read


SAME = {
    "sinter's own": TEXT,
    "BOM": codecs.BOM_UTF8 + TEXT.encode(),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 unmarked": TEXT.encode("utf-16-le"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "no last newline": TEXT.rstrip("\n"),
    "semicolons and decimal commas": spreadsheet(";", decimal_commas),
    "tabs": spreadsheet("\t"),
    "all quoted": spreadsheet(",", quoting=csv.QUOTE_ALL),
    "columns reversed": spreadsheet(",", lambda cells: cells[::-1]),
    "empty columns": spreadsheet(",", lambda cells: [*cells, "", ""]),
    "blank rows": f"\n{HEAD},,,,,,,\n{FIRST}  \n{SECOND}\n",
    "title": f"sep=,\nResults of Tuesday,,,,,,,\n{TEXT}",
    "concatenated": f"{HEAD}{FIRST}\ufeff{HEAD}{SECOND}",
    "concatenated dialects": HEAD + FIRST + "".join(spreadsheet(";").splitlines(True)[::2]),
    "exponents": TEXT.replace("100000", "1E+05").replace(" 12,", " 1.2e1,"),
    "whole decimals": TEXT.replace(" 12,", " 12.0,"),
    "letter case": (HEAD.upper() + FIRST + SECOND).replace("ab" * 32, "AB" * 32),
    "zeros after a power cut": TEXT + "\0" * 50,
}


@pytest.mark.parametrize("variant", SAME)
def test_it_reads_the_same_however_it_was_saved(read, variant, caplog):
    assert read(SAME[variant]) == ROWS
    assert not caplog.records


FAULTY = {
    "line 1: Expected sinter's header": FIRST + SECOND,
    "Expected sinter's header": "name,age\nAda,36\n",
    "lacks sinter's column discards": TEXT.replace("discards", "other"),
    "column shots twice": TEXT.replace("custom_counts", "shots"),
    "line 2: shots is '100.000', which may be thousands": TEXT.replace("100000", "100.000"),
    "line 2: shots is '1,000,00'": TEXT.replace("100000", '"1,000,00"'),
    "line 2: errors is '1.5'": TEXT.replace(" 12,", " 1.5,"),
    "line 2: errors is '-1'": TEXT.replace(" 12,", " -1,"),
    "line 2: shots is '1e99'": TEXT.replace("100000", "1e99"),
    "line 2: seconds is 'nan'": TEXT.replace("1.25", "nan"),
    "line 2: 12 errors and 3 discards exceed 10 shots": TEXT.replace("100000", "10"),
    "line 2: There are 9 cells.*decimal comma": TEXT.replace("1.25", "1,25"),
    "line 2: A quotation mark is never closed": HEAD + FIRST[:-4] + "\n" + SECOND,
    "line 2: .*run together": HEAD + FIRST[:-1] + HEAD + SECOND,
    "line 2: custom_counts must": TEXT.replace(":4}", ":true}"),
    "line 3: json_metadata is not JSON": TEXT.replace("null", "nothing"),
    "line 3: There is no value for decoder": TEXT.replace("pymatching", ""),
    "line 2: errors is 'x'": HEAD + FIRST.replace(" 12,", " x,").rstrip(),
    "line 3: shots is 'x'": HEAD + FIRST + SECOND.replace(" 7,", " x,").rstrip(),
    "line 3: this is not UTF-8": TEXT.replace("pymatching", "décodeur").encode("cp1252"),
    "line 3: strong_id has a control": TEXT.replace("cd" * 32, "cd" * 32 + "\0"),
    "share the strong_id": TEXT.replace("cd" * 32, "ab" * 32),
}


@pytest.mark.parametrize("message", FAULTY)
def test_a_fault_is_named(read, message):
    with pytest.raises(ValueError, match=message):
        read(FAULTY[message])


def test_an_empty_file_has_no_rows(read):
    assert read("") == read(HEAD) == []


def test_batches_of_a_point_add_up(read):
    assert read(TEXT + FIRST + FIRST) == [ROWS[0] + ROWS[0] + ROWS[0], ROWS[1]]


def test_a_folder_is_its_results_files(tmp_path):
    (tmp_path / "a.csv").write_text(HEAD + FIRST)
    (tmp_path / "b.CSV").write_text(HEAD + SECOND)
    (tmp_path / "published.csv").write_text("source,shots,errors\npaper,10,1\n")
    (tmp_path / "notes.txt").write_text(TEXT)
    assert read_counts(tmp_path, tmp_path / "a.csv") == ROWS
    (tmp_path / "headless.csv").write_text(FIRST)
    with pytest.raises(ValueError, match=r"headless\.csv, line 1"):
        read_counts(tmp_path)
    with pytest.raises(ValueError, match="no results file or folder"):
        read_counts(tmp_path / "absent")


def test_a_backup_beside_the_results_is_not_counted_twice(tmp_path):
    original = tmp_path / "stats.csv"
    original.write_text(HEADER + format_row(ROWS[0].with_edits(seconds=1.234567)))
    shutil.copy(original, tmp_path / "backup.csv")
    for growth in ("", format_row(ROWS[1])):
        original.write_text(original.read_text() + growth)
        with pytest.raises(ValueError, match="would count twice"):
            read_counts(tmp_path)


def test_it_reads_what_sinter_collect_writes(tmp_path):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=2, before_measure_flip_probability=0.1
    )
    path = tmp_path / "sinter.csv"
    sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=circuit, json_metadata={"d": 3})],
        decoders=["pymatching"],
        max_shots=500,
        count_detection_events=True,
        save_resume_filepath=path,
    )
    assert read_counts(path) == sinter.read_stats_from_csv_files(path)
    assert read_counts(path)[0].shots == 500


@settings(derandomize=True, deadline=None, max_examples=150)
@given(label=st.text(), counts=st.dictionaries(st.text(), st.integers(1, 10**12), max_size=2))
def test_any_label_survives_our_reader_and_sinters(label, counts):
    row = ROWS[0].with_edits(json_metadata={"c": label}, custom_counts=collections.Counter(counts))
    text = HEADER + format_row(row)
    assert parse_sheet(text).rows == [row]
    assert sinter.read_stats_from_csv_files(io.StringIO(text)) == [row]
