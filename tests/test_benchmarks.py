"""Every benchmark still runs, at a size that measures nothing, and counts failures correctly."""

import importlib
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pymatching
import pytest
import scipy.stats
from inline_pool import InlinePool

FOLDER = Path(__file__).parents[1] / "benchmarks"
PROGRAMS = [path for path in sorted(FOLDER.glob("*.py")) if '"__main__"' in path.read_text("utf-8")]
NO_TABLE = {("collection", "main"), ("surgery", "picture")}
NO_RELIABLE_RATE = {"intervals", "rare_events", "splitting"}  # in a tiny budget


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    monkeypatch.setenv("BENCHMARK_TINY", "1")
    monkeypatch.syspath_prepend(FOLDER)


def tables_in(printed):
    for table in re.findall(r"(?:^\|.*\n)+", printed, re.MULTILINE):
        header, _, *rows = (line.split("|")[1:-1] for line in table.splitlines())
        yield header, rows


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_each_section_prints_whole_tables_at_a_tiny_size(path, monkeypatch, capsys):
    cases, printed = importlib.import_module("cases"), {}

    def run_sections(_, *sections):
        for section in sections:
            section()
            printed[section.__name__] = capsys.readouterr().out

    monkeypatch.setattr(cases, "run_sections", run_sections)
    monkeypatch.setattr(sys, "argv", [str(path)])
    if path.stem != "collection":  # which times the workers themselves
        monkeypatch.setattr("vibe_sinter.running.LocalPool", InlinePool)
    try:
        runpy.run_path(str(path), run_name="__main__")
    except ImportError as error:
        if "tesseract" not in str(error):
            raise
        pytest.skip("Tesseract is not installed.")
    printed = printed or {"main": capsys.readouterr().out}
    assert any(printed.values())
    for section, text in printed.items():
        tables = list(tables_in(text))
        assert tables or (path.stem, section) in NO_TABLE, section
        for header, rows in tables:
            assert {len(row) for row in rows} == {len(header)}, (section, header)
            for row in rows if path.stem not in NO_RELIABLE_RATE else ():
                assert re.search(r"\d", "".join(row[1:])), (section, row)
                assert not re.search(r"\b(nan|inf|None)\b", "".join(row)), (section, row)


def test_only_the_named_sections_run(monkeypatch):
    ran = []

    def first():
        ran.append("first")

    def second():
        ran.append("second")

    for words in (["second"], []):
        monkeypatch.setattr(sys, "argv", ["program", *words])
        importlib.import_module("cases").run_sections("", first, second)
    assert ran == ["second", "first", "second"]


def test_failures_are_counted_once_on_distinct_shots_and_then_read_back(monkeypatch, tmp_path):
    cases = importlib.import_module("cases")
    for name, value in {"TINY": False, "STORE": tmp_path, "BLOCK_SHOTS": 400}.items():
        monkeypatch.setattr(cases, name, value)
    case = cases.Case("surface", 3, p=0.01)
    blocks = [case.sample(400, block) for block in range(3)]
    events, flips = (np.vstack(parts)[:1000] for parts in zip(*blocks, strict=True))
    matching = pymatching.Matching.from_detector_error_model(case.dem)
    wrong = (matching.decode_batch(events, bit_packed_shots=True) != flips)[:, 0]
    assert wrong.sum() > 50 and (wrong[:400] != wrong[400:800]).any()
    assert cases.failed_shots(case, "pymatching", 1000).tolist() == wrong.tolist()
    assert cases.failed_shots(case, "pymatching", 1000, pytest.fail).tolist() == wrong.tolist()
    never = cases.failed_shots(case, "never flips", 1000, lambda e: np.zeros((len(e), 1), np.uint8))
    assert never.tolist() == flips.any(axis=1).tolist()


def test_verdicts_can_go_against_us():
    paired = importlib.import_module("accuracy").paired
    ours, theirs = np.arange(30) < 20, abs(np.arange(30) - 18) < 4
    assert (paired(ours, theirs), paired(theirs, ours)) == ("15 : 2 (worse)", "2 : 15")

    apart = importlib.import_module("published_counts").standard_errors_apart(
        (30, 1000), (90, 2000)
    )
    chi_squared = scipy.stats.chi2_contingency([[30, 970], [90, 1910]], correction=False).statistic
    assert apart == pytest.approx(-(chi_squared**0.5))

    rare = importlib.import_module("rare_events")
    estimate = {"low": 0.8e-6, "rate": 1e-6, "high": 1.25e-6, "reason": None}
    counts = (0.7e-6, 0.8e-6, 1.3e-6, 1.4e-6)  # of 100 failures, so good to about 20%
    assert [rare.agrees(estimate, each, 100) for each in counts] == [False, True, True, False]
    assert rare.verdict(estimate | {"planted": 1e-6}) == "found"
    assert rare.verdict(estimate | {"planted": 1e-5}) == "**missed**"
    assert rare.verdict(estimate | {"planted": 1e-5, "reason": "they disagree"}) == "flagged"
