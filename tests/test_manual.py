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


@pytest.mark.parametrize("page", ["README.md", "docs/decoders.md", "docs/circuits.md"])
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
    recipe = shell("make --dry-run --no-print-directory quick", ROOT).splitlines()[-1]
    printed = shell(recipe.replace(".venv/bin/", "") + " --time 8s", tmp_path)
    paths = re.findall(r"^(?:Results|Figure): (.*)$", printed, re.MULTILINE)
    assert {Path(path).suffix for path in paths} == {".csv", ".png", ".pdf"}
    assert all(path.startswith("out/") and (tmp_path / path).stat().st_size for path in paths)
    assert "superdense" in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text("utf-8")
    for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    for target in re.findall(r"(?:`|^)make ([a-z]+)", text, re.MULTILINE):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text()
