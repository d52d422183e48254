"""Lays the findings out as Markdown tables, and puts them between a page's markers."""

import re
from collections.abc import Iterable, Mapping, Sequence

from benchmarks.paper import floor, quoted, sizing, xyz
from benchmarks.paper.claims import Claim
from benchmarks.paper.evidence import Evidence
from benchmarks.paper.verdicts import NOT_REPRODUCED, REPRODUCED, UNDECIDED
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.storage.folder import Results

_BLOCK = re.compile(r"<!-- table: (\S+) -->\n.*?<!-- end -->", re.DOTALL)


def tables_of(evidence: Evidence, claims: Sequence[Claim], stored: Results) -> dict[str, str]:
    """The totals are those of all that is `stored`."""
    return {
        "summary": _markdown(_summary(stored, claims)) + _revisions(evidence),
        "claims": _markdown(_judged("Claim", claims)),
        "numbers": _markdown(_judged("The paper's number", quoted.quoted_numbers(evidence))),
        "floor": _markdown(floor.floor_table(evidence)),
        "xyz": _markdown(xyz.readings_table(evidence)),
        "sizing": _markdown(sizing.sizing_table(evidence)),
        "readme": f"{sizing.README_CONDITIONS}\n\n{_markdown(sizing.readme_table(evidence))}",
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


def _judged(subject: str, claims: Iterable[Claim]) -> list[list[str]]:
    rows = [[subject, "Our measurement", "Verdict"]]
    for text, (measurement, verdict), note, _ in claims:
        rows.append([text, measurement, f"{verdict}; {note}" if note else verdict])
    return rows


def _revisions(evidence: Evidence) -> str:
    earlier = sorted({p.variant.decoder for p in evidence.points if p.variant.outdated})
    return "".join(
        f"\n\n`{decoder}` is at revision {DECODERS[decoder].revision}. Curves from an earlier "
        "revision say so, here and in the CSV files."
        for decoder in earlier
    )


def _summary(stored: Results, claims: Sequence[Claim]) -> list[list[str]]:
    verdicts = [claim.finding.verdict for claim in claims]
    seconds = sum(each.seconds for each in (*stored.counts, *stored.estimates))
    outcomes = (REPRODUCED, NOT_REPRODUCED, UNDECIDED)
    counts = {outcome.capitalize(): verdicts.count(outcome) for outcome in outcomes} | {
        "Points counted": len(stored.counts),
        "Shots": sum(row.shots for row in stored.counts),
        "Points estimated": len(stored.estimates),
        "Core-hours": round(seconds / 3600, 1),
    }
    return [list(counts), [f"{count:,}" for count in counts.values()]]
