"""Lays the findings out in Markdown, and puts them between a page's markers."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from benchmarks.paper import comparison, floor, quoted, sizing, tesseract, xyz
from benchmarks.paper.claims import Claim, all_claims
from benchmarks.paper.evidence import Evidence
from benchmarks.paper.sheets import sheets_of
from benchmarks.paper.verdicts import DOES_NOT_HOLD, HOLDS, TOO_CLOSE
from vibe_sinter.analysis.footprint.curves import Curve
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.storage.folder import Results, read_folder

ROOT = Path(__file__).resolve().parents[2]
PAGES = (ROOT / "docs" / "paper.md", ROOT / "README.md")
_BLOCK = re.compile(r"<!-- table: (\S+) -->\n.*?<!-- end -->", re.DOTALL)


def outputs(results: Path, pages: Iterable[Path]) -> dict[Path, str]:
    """Every file that is written from the results, with the text that it should have."""
    stored = read_folder(results)
    evidence = Evidence(measurements_of(stored), stored.estimates)
    tables = tables_of(evidence, stored)
    filled = {page: fill_page(page.read_text(encoding="utf-8"), tables) for page in pages}
    return filled | {results / "figures" / name: text for name, text in sheets_of(evidence).items()}


def tables_of(evidence: Evidence, stored: Results) -> dict[str, str]:
    """The totals are those of all that is `stored`."""
    claims, curves = all_claims(evidence), list(sizing.curves_of(evidence))
    winners = (
        _filled(comparison.winner_text(evidence)),
        _markdown(comparison.ratios_table(evidence)),
        _filled(comparison.low_noise_text(evidence)),
    )
    return {
        "summary": _markdown(_summary(stored, claims)) + _revisions(curves),
        "claims": _markdown(_claims_table(claims)),
        "numbers": _markdown(_numbers_table(quoted.quoted_numbers(evidence))),
        "floor": _markdown(floor.floor_table(evidence)),
        "xyz": _markdown(xyz.readings_table(evidence)),
        "winners": "\n\n".join(winners) + _revisions(curves),
        "ratios": _markdown(comparison.other_ratios_table(evidence)),
        "qubits": _qubits(curves) + _revisions(curves),
        "tesseract": _markdown(tesseract.counts_table(evidence)),
        "verdicts": _verdicts_in_words(claims),
    }


def marked_tables(page: str) -> list[str]:
    return _BLOCK.findall(page)


def fill_page(page: str, tables: Mapping[str, str]) -> str:
    for name in (name for name in marked_tables(page) if name not in tables):
        raise ValueError(f"No table is named {name!r}. There are {', '.join(tables)}.")
    return _BLOCK.sub(lambda m: f"<!-- table: {m[1]} -->\n{tables[m[1]]}\n<!-- end -->", page)


def _markdown(rows: Sequence[Sequence[str]]) -> str:
    """Two tildes in a cell would strike out the text between them, so no cell has more than one."""
    header, *body = ("| " + " | ".join(row) + " |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def _qubits(curves: Sequence[Curve]) -> str:
    rounds = sizing.rounds_text({curve.first.family for curve in curves})
    return f"{_markdown(sizing.qubits_table(curves))}\n\n{_filled(rounds)}".rstrip()


def _claims_table(claims: Iterable[Claim]) -> list[list[str]]:
    rows = [["Claim", "Judged at", "Measured ratio", "Extrapolated to 1e-9", "Verdict"]]
    for claim in claims:
        _, verdict, scope, extrapolation = claim.finding
        rows.append([claim.text, scope, _measured(claim), extrapolation, verdict])
    return rows


def _numbers_table(claims: Iterable[Claim]) -> list[list[str]]:
    rows = ([claim.text, _measured(claim), claim.finding.verdict] for claim in claims)
    return [["The paper's number", "Our measurement", "Verdict"], *rows]


def _measured(claim: Claim) -> str:
    return "; ".join(filter(None, (claim.finding.measurement, claim.note)))


def _verdicts_in_words(claims: Sequence[Claim]) -> str:
    verdicts, headline = [claim.finding.verdict for claim in claims], claims[0].finding
    outcome = f"is {TOO_CLOSE}" if headline.verdict == TOO_CLOSE else headline.verdict
    text = (
        f'We tested {len(claims)} of the paper\'s claims. The verdict is "{HOLDS}" for '
        f'{verdicts.count(HOLDS)}, "{DOES_NOT_HOLD}" for {verdicts.count(DOES_NOT_HOLD)} and '
        f'"{TOO_CLOSE}" for {verdicts.count(TOO_CLOSE)}. The headline claim, that the colour code '
        f"with VibeLSD needs about as many qubits as the surface code, {outcome} at "
        f"{headline.scope} failures per round, the lowest rate that we have measured for both."
    )
    refuted = [f'"{claim.text}"' for claim in claims if claim.finding.verdict == DOES_NOT_HOLD]
    if refuted:
        text += (
            f" Under the settings that we inferred, our data contradict {' and '.join(refuted)}."
        )
    return _filled(text)


def _filled(text: str) -> str:
    """No line starts with a plus sign, which Markdown would take for a bullet."""
    glued = text.replace(" + ", "\N{NO-BREAK SPACE}+ ")
    return textwrap.fill(glued, 100, break_on_hyphens=False).replace("\N{NO-BREAK SPACE}", " ")


def _revisions(curves: Iterable[Curve]) -> str:
    """A sentence for each decoder whose curves are not all from its current revision."""
    variants, text = {curve.first.variant for curve in curves}, ""
    for decoder in sorted({variant.decoder for variant in variants if variant.outdated}):
        found = sorted({int(v.revision or 0) for v in variants if v.decoder == decoder})
        text += (
            f"\n\nThe results for `{decoder}` come from revision {' or '.join(map(str, found))} of "
            f"that decoder. The current one is revision {DECODERS[decoder].revision}."
        )
    return text


def _summary(stored: Results, claims: Sequence[Claim]) -> list[list[str]]:
    verdicts = [claim.finding.verdict for claim in claims]
    seconds = sum(each.seconds for each in (*stored.counts, *stored.estimates))
    outcomes = (HOLDS, DOES_NOT_HOLD, TOO_CLOSE)
    counts = {outcome.capitalize(): verdicts.count(outcome) for outcome in outcomes} | {
        "Points counted": len(stored.counts),
        "Shots": sum(row.shots for row in stored.counts),
        "Points estimated": len(stored.estimates),
        "Core-hours": round(seconds / 3600, 1),
    }
    return [list(counts), [f"{count:,}" for count in counts.values()]]
