"""Rewrites the marked tables of docs/paper.md and README.md, and the CSV files, from results/."""

import argparse
from pathlib import Path

from benchmarks.paper.page import PAGES, ROOT, outputs


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--results", type=Path, default=ROOT / "results")
    parser.add_argument("--page", type=Path, nargs="+", default=PAGES)
    arguments = parser.parse_args()
    for path, text in outputs(arguments.results, arguments.page).items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
        print(path)


if __name__ == "__main__":
    main()
