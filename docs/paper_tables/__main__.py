"""Rewrites the tables of docs/paper.md from the results: `python -m docs.paper_tables`."""

import argparse
from pathlib import Path

from docs.paper_tables.page import fill_page, tables_of
from vibe_sinter.collection.experiments.experiment import load_experiment
from vibe_sinter.collection.storage.results import read_results
from vibe_sinter.collection.storage.selection import select_rows

ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=ROOT / "results")
    parser.add_argument("--page", type=Path, default=ROOT / "docs" / "paper.md")
    arguments = parser.parse_args()
    # Going through the experiments leaves out rows from earlier revisions of a decoder.
    paths = sorted((ROOT / "experiments").glob("*.toml"))
    wanted = [point for path in paths for point in load_experiment(path).points]
    rows = select_rows(wanted, read_results(arguments.results))
    page = fill_page(arguments.page.read_text(encoding="utf-8"), tables_of(rows))
    arguments.page.write_text(page, encoding="utf-8", newline="\n")
    print(arguments.page)


if __name__ == "__main__":
    main()
