"""The verdicts of docs/paper.md must follow the data, in either direction."""

import re
from pathlib import Path

import numpy as np
import pytest
from analysis.made_up import estimate, exact_curve, qubits, row, shot_rate, true_qubits, true_rate

from benchmarks.paper import (
    claims,
    comparison,
    floor,
    footprints,
    page,
    quoted,
    sizing,
    tesseract,
    xyz,
)
from benchmarks.paper.evidence import Evidence, both_memories
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.storage.folder import Results, read_folder

ROOT = Path(__file__).parents[2]

LONG = (3, 5, 13, 15, 21, 23)  # to near 1e-9, and with both classes of middle-out
YES, NO, OPEN = "holds", "does not hold", "too close to call"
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


def tables_of(rows):
    return page.tables_of(evidence_of(rows), Results(rows))


@pytest.fixture(scope="module")
def published():
    return page.outputs(ROOT / "results", page.PAGES)


def claim_rows(published):
    table = published[page.PAGES[0]].split("<!-- table: claims -->\n")[1].split("\n<!--")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def test_the_pages_and_the_csv_files_are_what_the_results_give(published):
    stale = [p.name for p in published if not p.exists() or p.read_text("utf-8") != published[p]]
    assert not stale, "Run `make figures`."
    marked = [name for path in page.PAGES for name in page.marked_tables(published[path])]
    assert sorted(marked) == sorted(tables_of([]))


def test_the_pages_name_a_revision_just_when_stored_rows_are_from_an_earlier_one():
    stored = read_folder(ROOT / "results")
    found = {(row.decoder, row.json_metadata["rev"]) for row in [*stored.counts, *stored.estimates]}
    earlier = {revision for decoder, revision in found if revision != DECODERS[decoder].revision}
    assert "vibelsd-plus" in dict(found)
    for path in page.PAGES:
        named = re.findall(r"from revision (\d+) of", " ".join(path.read_text("utf-8").split()))
        assert set(map(int, named)) == earlier, path.name


def test_each_claim_has_a_verdict_and_says_where(published):
    for text, scope, _, extrapolation, verdict in claim_rows(published):
        assert verdict in (YES, NO, OPEN) and re.search(r"\de-\d", scope), text
        if re.search("qubits|needs fewer|comparable|beats", text):
            assert 0 < float(scope) < 1 and re.fullmatch(r"\*~.*\*|no fit", extrapolation), text


def test_the_page_sums_up_the_verdicts_that_the_results_give(published):
    summary = " ".join(published[page.PAGES[0]].partition("## Claims")[0].split())
    rows = claim_rows(published)
    verdicts = [cells[-1] for cells in rows]
    assert f"We tested {len(rows)} " in summary
    assert all(
        f'"{verdict}" for {verdicts.count(verdict)}' in summary for verdict in (YES, NO, OPEN)
    )
    (headline,) = (cells for cells in rows if cells[0].startswith("Headline: qubits comparable"))
    assert f"{headline[-1]} at {headline[1]} failures per round" in summary
    assert all((cells[0] in summary) == (cells[-1] == NO) for cells in rows)


def test_without_data_no_claim_has_a_verdict():
    assert {each.finding.verdict for each in claims.all_claims(evidence_of([]))} == {"no data"}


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
    assert claim(rows, "Superdense, SI1000: fails less").finding.verdict == "no data"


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


@pytest.mark.parametrize(("slope", "expected"), [(0.7, YES), (0.55, OPEN), (0.4, NO)])
def test_qubits_are_judged_in_either_direction(slope, expected):
    rows = exact_curve(LONG, slope=slope, c="xyz")
    rows += exact_curve(LONG, c="midout", decoder="chromobius")
    assert claim(rows, XYZ_CLAIM).finding.verdict == expected


def test_qubits_are_judged_at_the_lowest_rate_that_both_sides_measure():
    rows = exact_curve((3, 5, 7, 9), slope=0.58, c="xyz", errors=10**5)
    rows += exact_curve(LONG, c="midout", decoder="chromobius", errors=10**5)
    assert 3e-5 < true_rate(qubits(9), 0.58) < 1e-4
    found, ratio = claim(rows, XYZ_CLAIM).finding, f"{(0.55 / 0.58) ** 2:.2f} ("
    assert (found.verdict, found.scope) == (YES, "1e-4")
    assert found.measurement.startswith(ratio) and found.extrapolation.startswith(f"*~{ratio}")


def test_an_extrapolation_has_no_say_in_the_verdict():
    """Ours is ahead where it was measured, on a line that is overtaken later."""
    rows = [row(d, 10**5, round(4e5 / shot_rate(d, 0.45)), c="xyz") for d in (3, 5, 7)]
    rows += exact_curve(LONG, c="midout", decoder="chromobius", errors=10**5)
    found = claim(rows, XYZ_CLAIM).finding
    assert found.verdict == YES and found.extrapolation.startswith("*~1.2")
    assert claim(rows[1:], XYZ_CLAIM).finding.extrapolation == "no fit"


def test_estimates_lower_the_rate_of_a_verdict_and_unreliable_ones_do_not():
    def scope(doubt):
        rows = exact_curve(**HEADLINE) + exact_curve(**SURFACE, p=0.0001)
        for labels in (HEADLINE, SURFACE | {"p": 0.0001}):
            rows += [estimate(d, doubt=doubt, **labels) for d in (23, 25, 27)]
        found = claim(rows, "Headline: qubits comparable").finding
        assert found.verdict == YES and found.measurement.startswith("1.00 (")
        return found.scope

    assert (scope(""), scope("collapsed")) == ("1e-9", "3e-4")


def test_two_extrapolations_are_fitted_over_the_same_sizes():
    start = exact_curve(c="xyz")
    onward = [*start, *exact_curve((9, 11), slope=0.5, c="xyz")]
    (short,), (long,) = (
        evidence_of(rows).curves("xyz", "si1000", 0.001, "vibelsd") for rows in (start, onward)
    )
    assert long.need(1e-9).qubits.best > 1.2 * short.need(1e-9).qubits.best
    assert footprints.extrapolation(long, short).startswith("*~1.00 ")


def test_a_circuit_that_stops_early_raises_the_rate_unless_its_points_show_that_it_loses():
    def judged(distances):
        rows = exact_curve(LONG, slope=1.1) + exact_curve(LONG, decoder="chromobius")
        rows += exact_curve(distances, c="midout", decoder="chromobius")
        found = claim(rows, "SI1000, p = 1e-3: fewer qubits than earlier").finding
        return found.verdict, found.scope

    assert true_qubits(1e-8, 1.1) < qubits(13) < true_qubits(1e-8)
    assert judged((3, 5, 13, 15)) == (YES, "1e-8")
    assert true_qubits(1e-5, 1.1) < qubits(7) < true_qubits(1e-6, 1.1)
    assert judged((3, 5, 7, 9)) == (YES, "3e-6")


def test_a_side_cannot_lose_while_one_of_its_circuits_lacks_data():
    def verdict(rows):
        return claim(rows, "SI1000, p = 1e-3: comparable").finding.verdict

    rows = exact_curve(LONG, **SURFACE) + exact_curve(LONG, slope=0.4)
    rest = exact_curve(LONG, slope=0.4, c="midout") + exact_curve(LONG, slope=0.4, c="bell_flagged")
    assert verdict(rows) == "no data"
    assert verdict(rows + rest) == NO
    assert verdict(rows[:6] + exact_curve(LONG, slope=0.53)) == YES


def test_a_side_must_beat_every_rival_circuit_and_not_just_the_best_measured():
    start = "SI1000, p = 1e-3: fewer qubits than earlier"
    rows = exact_curve(LONG, slope=0.6) + exact_curve(LONG, slope=0.57, decoder="chromobius")
    rival = {"c": "midout", "decoder": "chromobius", "slope": 0.565, "distances": (*LONG, 25, 27)}
    assert claim(rows + exact_curve(**rival), start).finding.verdict == YES
    found = claim(rows + exact_curve(errors=2, **rival), start).finding
    assert found.verdict == OPEN and found.measurement.endswith("rests on another circuit")


@pytest.mark.parametrize(("slope", "expected"), [(0.4, YES), (0.7, NO)])
def test_an_ensemble_of_one_counts_as_bplsd_and_not_as_vibelsd(slope, expected):
    rows = exact_curve(LONG, decoder="chromobius", **HEADLINE)
    rows += exact_curve(LONG, slope=slope, settings={"ensemble_size": 1}, **HEADLINE)
    assert claim(rows, "Headline: Chromobius needs").finding.verdict == expected
    assert claim(rows, "Headline: fewer qubits").finding.verdict == "no data"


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
    assert table["As in the table of claims"][0].startswith("1.00 ")
    assert table["The surface code's X and Z added"][0].startswith("0.50 ")
    assert table["The surface code's X and Z added"][-1] == YES
    assert table["Members side by side"][-1] == NO
    assert set(table["The ensemble of 64"]) == {"no data"}


def test_memories_add_and_one_that_counts_twice_keeps_its_error():
    rows = [*exact_curve(), *exact_curve((3, 5), b="Z", slope=0.6), *exact_curve(c="xyz")]
    evidence = evidence_of(rows)
    (added,), (doubled,) = (
        both_memories(evidence, c, "si1000", 0.001, "vibelsd") for c in ("superdense", "xyz")
    )
    sums = [true_rate(q) + true_rate(q, 0.6) for q in (13, 37)]
    assert [point.rate().best for point in added.points] == pytest.approx(sums, rel=0.01)
    single = evidence.rates("xyz", "si1000", "vibelsd")[7, 0.001].rate(None)
    assert doubled.points[-1].rate(None) == pytest.approx([2 * end for end in single], rel=0.01)


def both(c, distances=(3, 5, 7, 9, 11), slope=1.1, decoder="vibelsd-plus", p=0.001):
    labels = {"c": c, "p": p, "decoder": decoder, "rev": DECODERS[decoder].revision}
    return [r for b in "XZ" for r in exact_curve(distances, 2000, slope, b=b, **labels)]


def qubits_table(rows):
    return sizing.qubits_table(list(sizing.curves_of(evidence_of(rows))))


def test_the_table_of_qubits_adds_x_and_z_and_marks_extrapolations():
    rows = both("bell_flagged", (3, 5, 7), 1.4, p=0.0001) + both("superdense", (3, 5), 1.4)
    rows += both("surface")[:5]  # X memories alone
    _, short, ours = qubits_table(rows)
    assert ours[:3] == ["1e-4", "Bell-flagged", "VibeLSD-plus"]
    assert ours[3].startswith(f"**{true_qubits(0.5e-6, 1.4):.0f}** (")
    assert ours[4].startswith(f"*~{true_qubits(0.5e-9, 1.4):.0f} (")
    assert ours[5].startswith(f"*~{true_qubits(0.5e-12, 1.4):.0f} (")
    assert ours[6].endswith("at d = 7") and short[3:6] == ["not reached", "not reached", ""]


@pytest.mark.parametrize(("doubt", "lowest"), [("", "d = 9 (estimated)"), ("collapsed", "d = 7")])
def test_a_size_counts_only_if_both_its_memories_are_reliable(doubt, lowest):
    labels = {"decoder": "vibelsd-plus", "rev": DECODERS["vibelsd-plus"].revision}
    rows = both("superdense", (3, 5, 7), 0.55) + exact_curve([9], **labels)
    rows.append(estimate(9, doubt=doubt, b="Z", **labels))
    assert qubits_table(rows)[1][-1].endswith(lowest)


PLUS = {"decoder": "vibelsd-plus", "rev": DECODERS["vibelsd-plus"].revision}


def estimated(c, d, slope=1.1, **options):
    return [estimate(d, shot_rate(d, slope), c=c, b=b, **PLUS, **options) for b in "XZ"]


def ratios(rows):
    return {line[0]: line[1:] for line in comparison.ratios_table(evidence_of(rows))[1:]}


@pytest.mark.parametrize(
    ("slope", "outcome"),
    [
        (1.2, "the colour code clearly"),
        (1.1066, "the colour code probably"),
        (1.1, "neither code clearly"),
        (1.0934, "the surface code probably"),
        (1.0, "the surface code clearly"),
    ],
)
def test_the_winner_follows_the_data(slope, outcome):
    rows = both("surface") + both("shutty_488", (3, 7, 11), slope)
    text = comparison.winner_text(evidence_of(rows))
    assert text.startswith(
        f"**At p = 1e-3 and by counts alone, {outcome} needs fewer qubits for 3e-6"
    )
    colour, surface, ratio, kind = ratios(rows)["3e-6"]
    assert [colour, surface] == [f"{true_qubits(1.5e-6, s):.0f}" for s in (slope, 1.1)]
    assert ratio.startswith(f"{(1.1 / slope) ** 2:.2f} (") and kind == "counted"


def test_each_ratio_has_its_weakest_kind_and_the_first_takes_no_estimates():
    rows = both("surface", range(3, 15, 2)) + both("shutty_488", (3, 5), 1.2)
    far = rows + estimated("shutty_488", 9, 1.2)
    kinds = [cells[-1] for cells in ratios(far).values()]
    assert kinds == ["extrapolated", "estimated", "extrapolated"]
    assert all(cells[2].startswith("0.84 (") for cells in ratios(far).values())
    text = comparison.winner_text(evidence_of(far))
    assert "too few sizes are measured to name a winner for 3e-6" in text
    assert text.endswith("the colour code clearly needs fewer qubits for 1e-7.")


@pytest.mark.parametrize(
    ("rate", "kind"),
    [
        (2.9e-6, "counted"),
        (3.1e-6, "counted, just past the largest size"),
        (3.5e-6, "extrapolated"),
    ],
)
def test_a_rate_that_the_largest_size_does_not_reach_is_marked(rate, kind):
    last = [row(11, 150, round(300 / (11 * rate)), c="shutty_488", b=b, **PLUS) for b in "XZ"]
    assert ratios(both("surface") + both("shutty_488", (3, 7), 0.9) + last)["3e-6"][-1] == kind


def test_an_unreliable_size_is_named_and_left_out():
    rows = both("surface") + both("shutty_488", (3, 7, 11))
    doubted = rows + estimated("shutty_488", 15, 2, doubt="collapsed")
    assert ratios(doubted) == ratios(rows)
    assert comparison.winner_text(evidence_of(doubted)).endswith("no reliable rate at d = 15.")


@pytest.mark.parametrize(
    ("distances", "slope"), [((), 1), ((3,), 1), ((3, 7), -0.01), ((11, 15), 1.1)]
)
def test_sizes_that_do_not_fall_to_the_rate_give_no_ratio(distances, slope):
    rows = both("surface") + both("shutty_488", distances, slope)
    assert ratios(rows)["3e-6"][2] == "no data"


def test_the_interval_of_a_codes_qubits_covers_the_truth():
    rng, truth, found = np.random.default_rng(0), true_qubits(1.5e-6, 1.0), []
    for _ in range(40):
        shots = {d: round(150 / shot_rate(d, 1.0)) for d in (7, 11)}
        rows = [row(d, int(rng.poisson(150)), n, b=b) for d, n in shots.items() for b in "XZ"]
        (curve,) = both_memories(evidence_of(rows), "superdense", "si1000", 0.001, "vibelsd")
        found.append(comparison.qubits_for(curve.points, 3e-6).shown)
    lows, _, highs = np.transpose(found)
    assert ((lows <= truth) & (truth <= highs)).sum() >= 37
    # With a slope of 1, the error of the log rate from 300 failures is that of the qubits' root.
    assert np.mean(highs**0.5 - lows**0.5) == pytest.approx(2 * 1.96 / 300**0.5, rel=0.1)


def test_low_noise_is_judged_at_the_lowest_rate_that_both_measure():
    rows = both("surface", p=0.0001)
    assert "no data" in comparison.low_noise_text(evidence_of(rows))
    text = comparison.low_noise_text(evidence_of(rows + both("bell_flagged", slope=1.2, p=0.0001)))
    assert "colour code clearly needs fewer qubits for 3e-8" in text and "needs 0.84 (" in text


def test_other_pairs_take_their_own_rows():
    rows = both("superdense") + both("surface", slope=1.0)
    rows += both("surface", slope=1.2, decoder="pymatching-correlated")
    cells = [line[3][:4] for line in comparison.other_ratios_table(evidence_of(rows))[1:]]
    assert cells == ["no d", "0.83", "1.19", "no d"]


@pytest.mark.parametrize(("errors", "word"), [(100, "lower"), (169, "consistent"), (280, "higher")])
def test_our_counts_against_tesseracts(errors, word):
    rows = [row(11, errors, 10**7, c="shutty_488", **PLUS)]
    (line,) = (line for line in tesseract.counts_table(evidence_of(rows))[1:] if line[-1])
    assert line[:2] == ["11", "X"] and line[-1] == word
    assert line[-2].startswith(f"{errors / 168.7:.2f} (")


def test_the_page_gives_the_length_of_each_round():
    text = tables_of(both("surface", (3, 5)) + both("superdense", (3, 5)))["qubits"]
    assert " ".join(text.split()).endswith("8 + 2 for Superdense and 4 + 2 for the surface code.")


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


def test_a_curve_has_one_revision_and_a_page_names_an_earlier_one_once(monkeypatch):
    monkeypatch.setattr(type(DECODERS["vibelsd-plus"]), "revision", 2)
    labels = HEADLINE | {"decoder": "vibelsd-plus"}
    old = [r for b in "XZ" for r in exact_curve((3, 5, 7, 9), b=b, **labels)]
    new = both("bell_flagged", (3, 5, 7), 0.7, p=0.0001)
    before, after = tables_of(old), tables_of(new)
    note = "come from revision 1 of that decoder. The current one is revision 2."
    assert all(before[table].endswith(note) for table in ("summary", "qubits", "winners"))
    assert "".join(before.values()).count(" rev") == 6 and " rev" not in "".join(after.values())
    assert tables_of(old + new[:2])["qubits"] == before["qubits"]
    assert tables_of(old + new)["qubits"] == after["qubits"]


@pytest.mark.parametrize(("size", "calls", "expected"), [(5, 301, YES), (90, 3000, NO)])
def test_clusters(size, calls, expected):
    settings = {"count_clusters": True}
    rival = {"lsd_cluster=10": 800, "lsd_cluster=50": 638}
    rows = [
        row(9, 0, 5000, settings=settings, counts={f"lsd_cluster={size}": calls}),
        row(9, 0, 5000, "bplsd", settings=settings, counts=rival),
    ]
    for start in ("VibeLSD calls LSD on", "LSD runs less", "LSD's largest"):
        assert claim(rows, start).finding.verdict == expected
    assert claim(rows, "BP+LSD calls").finding.verdict == YES


def test_filling_a_page_replaces_the_tables_and_nothing_else():
    text = "Before\n<!-- table: a -->\nold\n<!-- end -->\nAfter\n"
    assert page.fill_page(text, {"a": "new", "b": "unused"}) == text.replace("old", "new")
    with pytest.raises(ValueError, match="No table is named 'a'"):
        page.fill_page(text, {"b": "unused"})
