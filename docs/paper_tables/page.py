"""Lays the findings out as Markdown tables, and puts them between the page's markers."""

import re
from collections.abc import Mapping, Sequence

from docs.paper_tables import claims, rules
from docs.paper_tables.evidence import Evidence
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.collection.storage.folder import Results
from vibe_sinter.figures import names
from vibe_sinter.figures.tables import markdown_table, qubits_table
from vibe_sinter.plugin.registry import DECODERS

_BLOCK = re.compile(r"<!-- table: (\S+) -->\n.*?<!-- end -->", re.DOTALL)


def tables_of(points: Sequence[Measurement], stored: Results) -> dict[str, str]:
    """Judges by `points`. The totals are those of all that is `stored`."""
    evidence = Evidence(points)
    groups = {
        "rates": list(claims.rate_claims(evidence)),
        "footprints": list(claims.footprint_claims(evidence)),
        "clusters": list(claims.cluster_claims(evidence)),
    }
    tables = {
        name: markdown_table(
            ["Claim", "Our measurement", "Verdict"], [(claim, *found) for claim, found in group]
        )
        for name, group in groups.items()
    }
    verdicts = [found.verdict for group in groups.values() for _, found in group]
    in_panels = [point for point in evidence.points if (point.noise, point.p) in claims.PANELS]
    further = list(claims.further_findings(evidence))
    return tables | {
        "summary": _summary(stored, verdicts) + _revisions(evidence),
        "published": _published(evidence),
        "further": markdown_table(["Comparison", "Our measurement"], further),
        "qubits": qubits_table(in_panels),
    }


def fill_page(page: str, tables: Mapping[str, str]) -> str:
    marked = sorted(_BLOCK.findall(page))
    if marked != sorted(tables):
        raise ValueError(f"The page marks the tables {marked}, but should mark {sorted(tables)}.")
    return _BLOCK.sub(lambda m: f"<!-- table: {m[1]} -->\n\n{tables[m[1]]}\n\n<!-- end -->", page)


def _revisions(evidence: Evidence) -> str:
    earlier = sorted({p.variant for p in evidence.points if p.variant.outdated})
    return "".join(
        f"\n\n`{variant.decoder}` is now at revision {DECODERS[variant.decoder].revision}. "
        f"All that this page says of it was measured on revision {variant.revision}."
        for variant in earlier
    )


def _summary(stored: Results, verdicts: Sequence[str]) -> str:
    rows, seconds = stored.counts, sum(each.seconds for each in stored.estimates)
    outcomes = (rules.REPRODUCED, rules.NOT_REPRODUCED, rules.BEYOND)
    counts = {f"Claims {outcome}": verdicts.count(outcome) for outcome in outcomes} | {
        "Points sampled": len(rows),
        "With 100 failures or more": sum(row.errors >= 100 for row in rows),
        "Shots": sum(row.shots for row in rows),
        "Core-hours": round((seconds + sum(row.seconds for row in rows)) / 3600, 1),
    }
    return markdown_table(list(counts), [[f"{count:,}" for count in counts.values()]])


def _published(evidence: Evidence) -> str:
    rows = []
    for quoted, point, ratio, verdict in claims.matches(evidence):
        rate = point.rate(rules.FACTOR)
        rows.append(
            [
                names.DECODERS[quoted.decoder],
                str(quoted.distance),
                f"{quoted.p:g}",
                f"{quoted.rate:.2e}",
                f"{rate.best:.2e}" if point.has_rate else f"below {rate.high:.1e}",
                "estimated" if point.estimated else f"{point.errors:,} in {point.shots:,}",
                rules.ratio_text(ratio) if point.errors else "",
                verdict,
            ]
        )
    header = ["Decoder", "d", "p", "Paper", "Ours", "Failures", "Ours over the paper's", "Verdict"]
    return markdown_table(header, rows)
