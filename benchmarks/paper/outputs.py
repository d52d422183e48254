"""Every file that is written from the results, with the text that it should have."""

from pathlib import Path

from benchmarks.paper.claims import all_claims
from benchmarks.paper.evidence import Evidence
from benchmarks.paper.page import fill_page, tables_of
from benchmarks.paper.sheets import sheets_of
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.storage.folder import read_folder

ROOT = Path(__file__).resolve().parents[2]
PAGES = (ROOT / "docs" / "paper.md", ROOT / "README.md")


def outputs(results: Path, pages: list[Path]) -> dict[Path, str]:
    stored = read_folder(results)
    evidence = Evidence(measurements_of(stored), stored.estimates)
    claims = all_claims(evidence)
    tables, sheets = tables_of(evidence, claims, stored), sheets_of(evidence, claims)
    filled = {page: fill_page(page.read_text(encoding="utf-8"), tables) for page in pages}
    return filled | {results / "figures" / name: text for name, text in sheets.items()}
