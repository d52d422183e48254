"""Rewrites the tables of docs/paper.md from the results: `python -m docs.paper_tables`."""

import argparse
from pathlib import Path

from docs.paper_tables.page import fill_page, tables_of
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.collection.experiments.experiment import load_experiment
from vibe_sinter.collection.storage.folder import read_folder, select_results

ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=Path, default=ROOT / "results")
    parser.add_argument("--page", type=Path, default=ROOT / "docs" / "paper.md")
    arguments = parser.parse_args()
    # Going through the experiments gives each point once, at the newest revision that it has.
    paths = sorted((ROOT / "experiments").glob("*.toml"))
    wanted = [point for path in paths for point in load_experiment(path).points]
    stored = read_folder(arguments.results)
    tables = tables_of(measurements_of(select_results(wanted, stored)), stored)
    page = fill_page(arguments.page.read_text(encoding="utf-8"), tables)
    arguments.page.write_text(page, encoding="utf-8", newline="\n")
    print(arguments.page)


if __name__ == "__main__":
    main()
