"""The checkout holds only what pyproject.toml lists for the source package."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

SdistBuilder = pytest.importorskip("hatchling.builders.sdist").SdistBuilder

ROOT = Path(__file__).parents[1]
MOST_BYTES = 10**6
MOST_BYTES_OF_SAMPLES = 5 * 10**6
SAMPLES = {"results/stats.csv", "results/estimates.jsonl"}


def complaints(sizes):
    is_listed = SdistBuilder(str(ROOT)).config.include_path
    for name, size in sizes.items():
        if not is_listed(name):
            yield f"{name} is not listed in pyproject.toml"
        if size > (MOST_BYTES_OF_SAMPLES if name in SAMPLES else MOST_BYTES):
            yield f"{name} has {size:,} bytes"


def test_no_tracked_file_is_large_or_stray():
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("This is not a git checkout.")
    names = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    sizes = {name: (ROOT / name).stat().st_size for name in names if (ROOT / name).is_file()}
    assert "pyproject.toml" in sizes
    assert list(complaints(sizes)) == []


@pytest.mark.parametrize(
    ("name", "size", "complaint"),
    [
        ("k19.pk", 1, "not listed"),
        ("scratch.py", 1, "not listed"),
        ("vibe_sinter/decoding/model.py.orig", 1, "not listed"),
        ("tests/collection/out/stats.csv", 1, "not listed"),
        ("docs/photo.png", 2 * 10**6, "2,000,000 bytes"),
        ("results/stats.csv", 44 * 10**6, "44,000,000 bytes"),
    ],
)
def test_a_large_or_stray_file_is_noticed(name, size, complaint):
    [said] = complaints({name: size})
    assert complaint in said


def test_the_citation_names_this_release():
    release = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"^version: (.*)", citation, re.MULTILINE) == [release]
