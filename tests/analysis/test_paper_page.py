"""The verdicts of docs/paper.md must follow the data, in either direction."""

import importlib
from pathlib import Path

import pytest
from analysis.made_up import exact_curve, row

from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.collection.storage.folder import Results
from vibe_sinter.plugin.registry import DECODERS

ROOT = Path(__file__).parents[2]
LONG = (3, 5, 13, 15, 21, 23)  # to near 1e-9, and with both classes of middle-out
YES, NO, BEYOND = "reproduced", "not reproduced", "beyond our data"


@pytest.fixture
def page(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return importlib.import_module("docs.paper_tables.page")


def tables_of(page, rows):
    return page.tables_of(measurements_of(rows), Results(rows))


@pytest.fixture
def verdict(page):
    def find(rows, claim):
        lines = "\n".join(tables_of(page, rows).values()).splitlines()
        (line,) = (line for line in lines if line.startswith(f"| {claim}"))
        return line.split("|")[-2].strip()

    return find


def test_without_data_every_claim_is_beyond_it(page):
    tables = tables_of(page, [])
    for name in ("rates", "footprints", "clusters"):
        assert {line.split("|")[-2].strip() for line in tables[name].splitlines()[2:]} == {BEYOND}


@pytest.mark.parametrize(
    ("ours", "expected"),
    [((50, 50, 50), YES), ((50, 50, 190), BEYOND), ((50, 50, 50, 400), NO), ((210,) * 4, BEYOND)],
)
def test_rates_against_a_rival(verdict, ours, expected):
    rows = []
    for d, errors in zip((3, 5, 7, 9), ours, strict=False):
        rows += [row(d, errors, 10**d), row(d, 200, 10**d, "chromobius")]
    assert verdict(rows, "VibeLSD fails less than Chromobius: Superdense, SI1000") == expected


def test_rates_above_threshold_do_not_count(verdict):
    rows = [row(d, 100 * d * d // 4) for d in (3, 5, 7)] + [row(3, 5, decoder="chromobius")]
    assert verdict(rows, "VibeLSD fails less than Chromobius: Superdense, SI1000") == BEYOND


@pytest.mark.parametrize(
    ("errors", "shots", "expected"),
    [
        (271, 10**5, YES),
        (27, 10**4, BEYOND),
        (380, 10**5, BEYOND),
        (500, 10**5, NO),
        (0, 10**5, NO),
    ],
)
def test_a_published_point(verdict, errors, shots, expected):
    assert verdict([row(5, errors, shots)], "VibeLSD | 5 ") == expected


@pytest.mark.parametrize(
    ("slope", "distances", "expected"),
    [(0.7, LONG, YES), (0.55, LONG, BEYOND), (0.4, LONG, NO), (0.7, (3, 23), BEYOND)],
)
def test_footprints(verdict, slope, distances, expected):
    rows = exact_curve(distances, slope=slope, c="xyz") + exact_curve(
        LONG, c="surface", decoder="pymatching"
    )
    assert verdict(rows, "SI1000 noise, p = 0.001: XYZ beats the surface code") == expected


@pytest.mark.parametrize(("slope", "expected"), [(0.6, YES), (0.55, BEYOND), (0.5, NO)])
def test_rates_at_equal_size_count_only_where_the_rival_was_measured(verdict, slope, expected):
    rows = exact_curve((5, 7, 9), slope=slope, c="xyz") + exact_curve([13], slope=0.3, c="xyz")
    rows += exact_curve((3, 5, 7, 9, 11), c="surface", decoder="pymatching")
    assert verdict(rows, "XYZ with VibeLSD fails less") == expected


def test_the_summary_adds_up_the_rows(page):
    rows = [row(3, 100).with_edits(seconds=3600), row(5, 99).with_edits(seconds=1800)]
    cells = tables_of(page, rows)["summary"].splitlines()[2].split("|")
    assert [cell.strip() for cell in cells[4:8]] == ["2", "1", "20,000", "1.5"]


def test_an_earlier_revision_is_named_and_never_mixed_with_the_next(page, monkeypatch):
    monkeypatch.setattr(type(DECODERS["vibelsd-plus"]), "revision", 2)
    rows = exact_curve() + exact_curve(decoder="vibelsd-plus", slope=0.7)
    before = tables_of(page, rows)
    assert "now at revision 2" in before["summary"] and "on revision 1." in before["summary"]
    assert "VibeLSD-plus (rev 1)" in before["qubits"]
    after = tables_of(page, [*rows, row(9, decoder="vibelsd-plus", rev=2)])
    assert (after["further"], after["qubits"]) == (before["further"], before["qubits"])


def test_a_side_cannot_lose_while_one_of_its_circuits_lacks_data(verdict):
    claim = "SI1000 noise, p = 0.001: comparable to the surface code"
    rows = exact_curve(LONG, c="surface", decoder="pymatching") + exact_curve(LONG, slope=0.4)
    rest = exact_curve(LONG, slope=0.4, c="midout") + exact_curve(LONG, slope=0.4, c="bell_flagged")
    assert verdict(rows, claim) == BEYOND
    assert verdict(rows + rest, claim) == NO
    assert verdict(rows[:6] + exact_curve(LONG, slope=0.53), claim) == YES


def test_a_side_must_beat_every_rival_circuit_and_not_just_the_best_measured(verdict):
    claim = "SI1000 noise, p = 0.001: fewer qubits than earlier decoders"
    rows = exact_curve(LONG, slope=0.65) + exact_curve(LONG, decoder="chromobius")
    rival = {"c": "midout", "decoder": "chromobius", "slope": 0.58}
    assert verdict(rows + exact_curve(LONG, **rival), claim) == YES
    assert verdict(rows + exact_curve(LONG, errors=1, **rival), claim) == BEYOND


@pytest.mark.parametrize(("size", "calls", "expected"), [(5, 301, YES), (90, 3000, NO)])
def test_clusters(verdict, size, calls, expected):
    settings = {"count_clusters": True}
    rival = {"lsd_cluster=10": 800, "lsd_cluster=50": 638}
    rows = [
        row(9, 0, 5000, settings=settings, counts={f"lsd_cluster={size}": calls}),
        row(9, 0, 5000, "bplsd", settings=settings, counts=rival),
    ]
    for claim in ("VibeLSD calls LSD on", "VibeLSD calls LSD less", "VibeLSD's largest"):
        assert verdict(rows, claim) == expected
    assert verdict(rows, "BP+LSD calls it") == YES


def test_filling_the_page_replaces_the_tables_and_nothing_else(page):
    text = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    empty, full = tables_of(page, []), tables_of(page, exact_curve())
    filled = page.fill_page(text, full)
    assert all(table in filled for table in full.values())
    assert page.fill_page(filled, empty) == page.fill_page(text, empty) != filled
    with pytest.raises(ValueError, match="should mark"):
        page.fill_page(text.replace("table: qubits", "table: other"), full)
