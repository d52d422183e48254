"""The verdicts of docs/paper.md must follow the data, in either direction."""

import dataclasses
import re
import sys
from pathlib import Path

import pytest
from analysis.made_up import estimate, exact_curve, qubits, row, shot_rate, true_qubits, true_rate

from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.rare.replicas import Replica
from vibe_sinter.storage.estimates import StoredEstimate, StoredReplica
from vibe_sinter.storage.folder import Results

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT))  # the page's code is no part of the package

from benchmarks.paper import (  # noqa: E402
    claims,
    costs,
    floor,
    footprints,
    memories,
    outputs,
    page,
    quoted,
    sizing,
    xyz,
)
from benchmarks.paper.evidence import Evidence  # noqa: E402

LONG = (3, 5, 13, 15, 21, 23)  # to near 1e-9, and with both classes of middle-out
YES, NO, OPEN = "reproduced", "not reproduced", "undecided"
SURFACE = {"c": "surface", "decoder": "pymatching"}
HEADLINE = {"c": "bell_flagged", "p": 0.0001}
XYZ_CLAIM = "SI1000, p = 1e-3: XYZ beats middle-out"


def evidence_of(rows):
    return Evidence(measurements_of(rows))


def claim(rows, start):
    evidence = evidence_of(rows)
    listed = [*claims.all_claims(evidence), *quoted.quoted_numbers(evidence)]
    (found,) = (each for each in listed if each.text.startswith(start))
    return found


def contest(rows, start):
    (found,) = (c for text, c in claims.contests(evidence_of(rows)) if text.startswith(start))
    return found


def tables_of(rows):
    evidence = evidence_of(rows)
    return page.tables_of(evidence, claims.all_claims(evidence), Results(rows))


def test_the_pages_and_the_csv_files_are_what_the_results_give():
    expected = outputs.outputs(ROOT / "results", list(outputs.PAGES))
    stale = [p.name for p in expected if not p.exists() or p.read_text("utf-8") != expected[p]]
    assert not stale, "Run `make figures`."


def test_the_page_is_short_has_every_table_and_prices_every_open_claim():
    text = (ROOT / "docs" / "paper.md").read_text("utf-8")
    assert len(text.splitlines()) < 150
    assert set(page.marked_tables(text)) == tables_of([]).keys() - {"readme"}
    (table,) = (part for part in text.split("<!-- ") if part.startswith("table: claims"))
    assert all("core-hour" in line for line in table.splitlines() if f"| {OPEN}" in line)


def test_the_readme_words_the_verdicts_as_the_page_does():
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    lines = (ROOT / "docs" / "paper.md").read_text("utf-8").splitlines()
    headline, xyz_rates = (
        next(line for line in lines if line.startswith(f"| {start}"))
        for start in ("Headline: qubits comparable", "SI1000, p = 1e-3: XYZ fails less")
    )
    rate, verdict = re.search(r"Measured at (\S+): .*where it holds \| (\w+)", headline).groups()
    assert f"holds at {rate} per round" in readme and f"leave the claim {verdict}" in readme
    distances = " and ".join(re.findall(r"d = (\d+)", xyz_rates))
    assert xyz_rates.endswith(f"| {NO} |") and f"the same size at d = {distances} under" in readme


def test_without_data_every_claim_is_undecided():
    assert {each.finding.verdict for each in claims.all_claims(evidence_of([]))} == {OPEN}


@pytest.mark.parametrize(
    ("ours", "expected"),
    [((50, 50, 50), YES), ((50, 50, 190), OPEN), ((50, 50, 50, 400), NO), ((210,) * 4, OPEN)],
)
def test_rates_against_a_rival(ours, expected):
    rows = []
    for d, errors in zip((3, 5, 7, 9), ours, strict=False):
        rows += [row(d, errors, 10**d), row(d, 200, 10**d, "chromobius")]
    found = claim(rows, "Superdense, SI1000: fails less")
    assert (found.finding.verdict, found.note) == (expected, claims.INFERRED)


def test_rates_above_threshold_do_not_count():
    rows = [row(d, 100 * d * d // 4) for d in (3, 5, 7)] + [row(3, 5, decoder="chromobius")]
    assert claim(rows, "Superdense, SI1000: fails less").finding.verdict == OPEN


@pytest.mark.parametrize(
    ("ours", "expected"),
    [
        (row(5, 271, 10**5), YES),
        (estimate(5, 2.71e-3), YES),
        (row(5, 27, 10**4), OPEN),
        (row(5, 38, 10**4), OPEN),
        (row(5, 380, 10**5), NO),
        (row(5, 0, 10**5), NO),
    ],
)
def test_a_published_point(ours, expected):
    (match,) = quoted.matches(evidence_of([ours]))
    assert match.verdict == expected


@pytest.mark.parametrize(
    ("slope", "distances", "expected"),
    [(0.7, LONG, YES), (0.55, LONG, OPEN), (0.4, LONG, NO), (0.7, (3, 5), OPEN)],
)
def test_footprints(slope, distances, expected):
    rows = exact_curve(distances, slope=slope, c="xyz")
    rows += exact_curve(LONG, c="midout", decoder="chromobius")
    assert contest(rows, XYZ_CLAIM).finding().verdict == expected


def test_estimates_decide_a_footprint_and_unreliable_ones_do_not():
    def finding(doubt):
        rows = exact_curve(**HEADLINE) + exact_curve(**SURFACE, p=0.0001)
        for labels in (HEADLINE, SURFACE | {"p": 0.0001}):
            rows += [estimate(d, doubt=doubt, **labels) for d in (23, 25, 27)]
        return contest(rows, "Headline: qubits comparable").finding()

    assert finding("").verdict == YES and finding("").measurement.startswith("1.00 (")
    assert finding("collapsed").verdict == OPEN and finding("collapsed").measurement[0] == "~"


def test_two_extrapolations_are_fitted_over_the_same_sizes():
    start = exact_curve(c="xyz")
    onward = [*start, *exact_curve((9, 11), slope=0.5, c="xyz")]
    short, long = (
        evidence_of(r).side("si1000", 0.001, ["vibelsd"], "xyz") for r in (start, onward)
    )
    (short,), (long,) = short.footprints, long.footprints
    assert long.qubits.best > 1.2 * short.qubits.best
    assert footprints.qubit_ratio(long, short).best == pytest.approx(1)


def test_a_circuit_without_a_fit_loses_only_if_its_points_show_it():
    def verdict(last):
        rival = {"decoder": "chromobius", **HEADLINE}
        rows = [*exact_curve(LONG, slope=1.5, **HEADLINE)[:4], row(last, **rival)]
        return contest(rows, "Headline: fewer qubits than Chromobius").finding().verdict

    assert qubits(7) < true_qubits(1e-9, 1.5) < qubits(13)
    assert (verdict(7), verdict(13)) == (OPEN, YES)


def test_a_side_cannot_lose_while_one_of_its_circuits_lacks_data():
    def verdict(rows):
        return contest(rows, "SI1000, p = 1e-3: comparable").finding().verdict

    rows = exact_curve(LONG, **SURFACE) + exact_curve(LONG, slope=0.4)
    rest = exact_curve(LONG, slope=0.4, c="midout") + exact_curve(LONG, slope=0.4, c="bell_flagged")
    assert verdict(rows) == OPEN
    assert verdict(rows + rest) == NO
    assert verdict(rows[:6] + exact_curve(LONG, slope=0.53)) == YES


def test_a_side_must_beat_every_rival_circuit_and_not_just_the_best_measured():
    start = "SI1000, p = 1e-3: fewer qubits than earlier"
    rows = exact_curve(LONG, slope=0.65) + exact_curve(LONG, decoder="chromobius")
    rival = {"c": "midout", "decoder": "chromobius", "slope": 0.58}
    assert contest(rows + exact_curve(LONG, **rival), start).finding().verdict == YES
    assert contest(rows + exact_curve(LONG, errors=1, **rival), start).finding().verdict == OPEN


def test_the_priced_points_decide_the_claim_and_cost_what_counting_them_would():
    start, rival = "Headline: fewer qubits than Chromobius", {"decoder": "chromobius", **HEADLINE}
    rows = exact_curve(slope=1.3, **HEADLINE) + exact_curve(slope=1.1, **rival)
    rows = [
        r.with_edits(seconds=r.shots * 1e-9 * r.json_metadata["q"] * r.json_metadata["r"])
        for r in rows
    ]
    found = claim(rows, start)
    assert found.finding.verdict == OPEN and found.steps
    for _, point, error, seconds in found.steps:
        slope = 1.1 if point.variant.decoder == "chromobius" else 1.3
        rate = shot_rate(point.distance, slope)
        assert seconds == pytest.approx(1e-9 * point.qubits * point.rounds / rate / error**2, 0.02)
        rows.append(estimate(point.distance, rate, 1.48, decoder=point.variant.decoder, **HEADLINE))
    assert contest(rows, start).finding().verdict == YES
    _, cheaper = costs.price(contest(rows[:6], start), break_even=lambda _: 1000)
    assert sum(step.seconds for step in cheaper) < sum(step.seconds for step in found.steps) / 100
    hours = float(found.note.split()[1].replace(",", ""))
    assert hours == pytest.approx(max(0.1, sum(step.seconds for step in found.steps) / 3600), 0.4)


def test_a_curve_of_two_sizes_is_priced_only_if_no_longer_one_would_decide():
    def timed(distances, seconds, **labels):
        rows = exact_curve(distances, **labels, **HEADLINE)
        return [r.with_edits(seconds=r.shots * seconds * r.json_metadata["q"]) for r in rows]

    def priced(rows):
        steps = claim(rows, "Headline: fewer qubits than Chromobius").steps
        return {step.point.variant.decoder for step in steps} - {"chromobius"}

    rows = timed((3, 5, 7), 1e-9, slope=1.1, decoder="chromobius")
    rows += timed((3, 5), 1e-9, slope=1.3, decoder="vibelsd-64")
    assert priced(rows) == {"vibelsd-64"}
    assert priced(rows + timed((3, 5, 7), 1e-6, slope=1.3)) == {"vibelsd"}


def test_each_algorithm_is_priced_by_its_own_estimates():
    def timed(seconds, **labels):
        """An estimate to 10%, where a plain shot takes a millisecond."""
        record = dataclasses.replace(estimate(9, **labels), shots=1000, seconds=1.0)
        replica = StoredReplica(Replica(seed=1, seconds=seconds, shots=10**12, failures=100))
        return record, StoredEstimate("", record.decoder, record.metadata, (replica,))

    records, stored = zip(
        timed(100),
        timed(300, decoder="vibelsd-64"),
        timed(7, settings={"ensemble_size": 1}),
        timed(5, decoder="chromobius"),
        strict=True,
    )
    evidence = Evidence(measurements_of([*records, row(decoder="bposd")]), stored)
    break_even = costs.estimating_shots(evidence)
    assert {point.variant[:2]: break_even(point) for point in evidence.points} == pytest.approx(
        {
            ("vibelsd", ""): 2000,
            ("vibelsd-64", ""): 2000,
            ("vibelsd", "ensemble_size=1"): 70,
            ("chromobius", ""): 50,
            ("bposd", ""): float("inf"),
        }
    )


def test_an_open_claim_gives_the_ratio_at_the_lowest_rate_that_both_sides_measure():
    rows = exact_curve((3, 5, 7, 9), slope=0.58, c="xyz", errors=10**5)
    rows += exact_curve(LONG[:4], c="midout", decoder="chromobius", errors=10**5)
    assert 3e-5 < true_rate(qubits(9), 0.58) < 1e-4
    found = claim(rows, XYZ_CLAIM).finding
    assert found.verdict == OPEN
    assert f"Measured at 1e-4: {(0.55 / 0.58) ** 2:.2f} (" in found.measurement
    assert found.measurement.endswith("where it holds")


@pytest.mark.parametrize(("slope", "expected"), [(0.4, YES), (0.7, NO)])
def test_an_ensemble_of_one_counts_as_bplsd_and_not_as_vibelsd(slope, expected):
    rows = exact_curve(LONG, decoder="chromobius", **HEADLINE)
    rows += exact_curve(LONG, slope=slope, settings={"ensemble_size": 1}, **HEADLINE)
    assert contest(rows, "Headline: Chromobius needs").finding().verdict == expected
    assert contest(rows, "Headline: fewer qubits").finding().verdict == OPEN


def test_a_tie_is_not_given_a_price():
    rows = [
        r
        for name in ("vibelsd", "chromobius")
        for r in exact_curve(slope=1.5, decoder=name, **HEADLINE)
    ]
    assert claim(rows, "Headline: fewer qubits than Chromobius").note.startswith("too close for")


@pytest.mark.parametrize(("slope", "expected"), [(0.6, YES), (0.55, OPEN), (0.5, NO)])
def test_rates_at_equal_size_count_only_where_the_rival_was_measured(slope, expected):
    rows = exact_curve((5, 7, 9), slope=slope, c="xyz") + exact_curve([13], slope=0.3, c="xyz")
    rows += exact_curve((3, 5, 7, 9, 11), **SURFACE)
    assert claim(rows, "SI1000, p = 1e-3: XYZ fails less").finding.verdict == expected


def test_each_reading_of_xyz_takes_its_own_rows():
    rows = [r for b in "XZ" for r in exact_curve((3, 5, 7, 9, 11), b=b, **SURFACE)]
    rows += exact_curve((5, 7, 9), c="xyz")
    rows += exact_curve((5, 7, 9), slope=0.45, c="xyz", settings={"lockstep": True})
    table = {line[0]: line[1:] for line in xyz.readings_table(evidence_of(rows))}
    assert table["As judged above"][0].startswith("1.00 ")
    assert table["The surface code's X and Z added"][0].startswith("0.50 ")
    assert table["The surface code's X and Z added"][-1] == "yes; sampled to d = 9"
    assert table["Members side by side"][-1] == "no; sampled to d = 9"
    assert set(table["The ensemble of 64"]) == {"no data"}


def test_memories_add_and_one_that_counts_twice_keeps_its_error():
    rows = [*exact_curve(), *exact_curve((3, 5), b="Z", slope=0.6), *exact_curve(c="xyz")]
    evidence = evidence_of(rows)
    (added,), (doubled,) = (
        memories.both_memories(evidence, c, "si1000", 0.001, "vibelsd")
        for c in ("superdense", "xyz")
    )
    sums = [true_rate(q) + true_rate(q, 0.6) for q in (13, 37)]
    assert [point.rate().best for point in added.points] == pytest.approx(sums, rel=0.01)
    single = evidence.rates("xyz", "si1000", "vibelsd")[7, 0.001].rate(None)
    assert doubled.points[-1].rate(None) == pytest.approx([2 * end for end in single], rel=0.01)


def test_sizing_marks_extrapolations_and_the_readme_has_none():
    plus = {"decoder": "vibelsd-plus", "rev": DECODERS["vibelsd-plus"].revision, "p": 0.0001}
    labels = [{"b": "X"}, {"b": "Z"}, {"c": "bell_flagged"}]
    evidence = evidence_of([r for own in labels for r in exact_curve(slope=1.4, **plus, **own)])
    (line,) = (x for x in sizing.sizing_table(evidence) if x[:2] == ["1e-4", "Superdense"])
    assert line[2] == "8 + 2"
    assert line[4].startswith(f"**{true_qubits(0.5e-6, 1.4):.0f}** ")
    assert line[5].startswith(f"*~{true_qubits(0.5e-9, 1.4):.0f} ")
    _, ours, other, *_ = sizing.readme_table(evidence)
    assert ours[2].startswith(f"{true_qubits(1e-6, 1.4):.0f} (")
    assert (ours[3:5], other[2]) == (["not reached"] * 2, "no data")


@pytest.mark.parametrize(
    ("excess", "doubt", "expected"),
    [
        (10, "", "yes, from d = 9"),
        (10, "the two ends disagree", "yes, from d = 9"),
        (1.2, "", OPEN),
        (0.5, "", "no, up to d = 9"),
    ],
)
def test_a_floor(excess, doubt, expected):
    labels = HEADLINE | {"decoder": "vibelsd-64"}
    last = estimate(9, excess * shot_rate(9), doubt=doubt, **labels)
    assert floor.floor_table(evidence_of([*exact_curve((3, 5), **labels), last]))[1][-1] == expected


@pytest.mark.parametrize(("theirs", "expected"), [(10, OPEN), (100, "yes, from d = 9")])
def test_a_bend_that_both_decoders_have_is_not_laid_to_one(theirs, expected):
    rows = []
    for decoder, excess in (("vibelsd-64", theirs), ("vibelsd-plus", 10)):
        labels = HEADLINE | {"decoder": decoder}
        rows += [*exact_curve((3, 5), **labels), estimate(9, excess * shot_rate(9), **labels)]
    outcomes = [line[-1] for line in floor.floor_table(evidence_of(rows))[1:]]
    assert outcomes == ["yes, from d = 9", "yes, from d = 9", expected]


def test_the_summary_adds_up_the_rows():
    rows = [row(3, 100).with_edits(seconds=3600), row(5, 99).with_edits(seconds=1800)]
    assert tables_of(rows)["summary"].endswith("| 2 | 20,000 | 0 | 1.5 |")


def test_a_curve_has_one_revision_and_names_an_earlier_one(monkeypatch):
    monkeypatch.setattr(type(DECODERS["vibelsd-plus"]), "revision", 2)
    labels = HEADLINE | {"decoder": "vibelsd-plus"}
    old, new = exact_curve((3, 5, 7, 9), **labels), exact_curve(slope=0.7, rev=2, **labels)
    before = tables_of(old)
    assert "is at revision 2" in before["summary"] and "VibeLSD-plus (rev 1)" in before["readme"]
    assert tables_of(old + new[:2])["readme"] == before["readme"]
    assert tables_of(old + new)["readme"] == tables_of(new)["readme"] != before["readme"]


@pytest.mark.parametrize(("size", "calls", "expected"), [(5, 301, YES), (90, 3000, NO)])
def test_clusters(size, calls, expected):
    settings = {"count_clusters": True}
    rival = {"lsd_cluster=10": 800, "lsd_cluster=50": 638}
    rows = [
        row(9, 0, 5000, settings=settings, counts={f"lsd_cluster={size}": calls}),
        row(9, 0, 5000, "bplsd", settings=settings, counts=rival),
    ]
    for start in ("VibeLSD calls LSD on", "LSD runs less", "Its largest"):
        assert claim(rows, start).finding.verdict == expected
    assert claim(rows, "BP+LSD calls").finding.verdict == YES


def test_filling_a_page_replaces_the_tables_and_nothing_else():
    text = "Before\n<!-- table: a -->\nold\n<!-- end -->\nAfter\n"
    assert page.fill_page(text, {"a": "new", "b": "unused"}) == text.replace("old", "new")
    with pytest.raises(ValueError, match="No table is named 'a'"):
        page.fill_page(text, {"b": "unused"})
