"""The examples in the README and the docs run, and their links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import sinter

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(
        ["bash", "-ec", command],
        cwd=folder,
        env=os.environ | {"PATH": path},
        text=True,
        timeout=300,
    )


def recipe(target):
    """The target's own commands, for the environment that runs the tests."""
    flags = "--dry-run --no-print-directory --assume-old=.venv/installed"
    return shell(f"make {flags} {target}", ROOT).strip().replace(".venv/bin/", "")


@pytest.fixture
def checkout(tmp_path):
    """The committed results, without their figures, and what draws them."""
    for name in ("benchmarks", "docs", "experiments", "results"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("figures"))
    shutil.copy(ROOT / "README.md", tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(f"docs/{name}.md" for name in ("decoders", "circuits", "logic", "rare-events")),
    ],
)
def test_python_examples_run(page, tmp_path):
    examples = blocks(page, "python")
    assert examples
    (tmp_path / "example.py").write_text("\n".join(examples))
    shell("python example.py", tmp_path)


def test_the_sinter_line_collects(tmp_path):
    (block,) = (block for block in blocks("README.md", "sh") if "sinter collect" in block)
    shutil.copytree(ROOT / "circuits", tmp_path / "circuits", ignore=shutil.ignore_patterns("all"))
    shell(block.replace("source .venv/bin/activate", ""), tmp_path)
    rows = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert len(rows) == 2 * len(list(tmp_path.glob("circuits/*.stim"))) > 0


def test_make_quick_ends_with_a_table_results_and_figures(tmp_path):
    printed = shell(recipe("quick") + " --time 8s", tmp_path)
    paths = re.findall(r"^(?:Results|Figure): (.*)$", printed, re.MULTILINE)
    assert {Path(path).suffix for path in paths} == {".csv", ".png", ".pdf"}
    assert all(path.startswith("out/") and (tmp_path / path).stat().st_size for path in paths)
    assert "superdense" in printed


def test_make_figures_draws_every_figure_and_counts_every_row(checkout):
    shell(recipe("figures"), checkout)
    drawn, kept = ({p.name for p in root.glob("results/figures/*")} for root in (checkout, ROOT))
    assert drawn == kept
    # Rows would drop out of this total if a decoder's revision rose without new samples.
    rows = sinter.read_stats_from_csv_files(checkout / "results" / "stats.csv")
    assert f"| {sum(row.shots for row in rows):,} " in (checkout / "docs/paper.md").read_text(
        "utf-8"
    )


def test_make_collect_adds_to_the_results(checkout):
    path = checkout / "results" / "stats.csv"
    (removed, *kept) = sorted(sinter.read_stats_from_csv_files(path), key=lambda row: row.seconds)
    path.write_text("\n".join([sinter.CSV_HEADER, *map(str, kept), ""]))
    shell(recipe("collect TIME=10s"), checkout)
    shots = {row.strong_id: row.shots for row in sinter.read_stats_from_csv_files(path)}
    assert removed.strong_id in shots
    assert all(shots[row.strong_id] >= row.shots for row in kept)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for target in re.findall(r"(?:`|^)make ([a-z]+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()
