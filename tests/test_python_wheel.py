"""From a wheel, away from the checkout, the manual's five lines take a circuit to a figure."""

import importlib.util
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import stim

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")

ROOT = Path(__file__).parents[1]
FIVE_LINES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[0]
CHECKS = """
assert "unpacked" in vibe_sinter.__file__
assert vibe_sinter.footprint_table(results).fit[0].startswith("3 sizes")
assert vibe_sinter.load_results().shots.sum() > 10**9
"""


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    options = ["--no-isolation"] if importlib.util.find_spec("hatchling") else []
    # This builds the source package, and then the wheel from that.
    build = [sys.executable, "-m", "build", "--outdir", folder, *options, ROOT]
    subprocess.run(build, check=True, cwd=folder)
    with zipfile.ZipFile(*folder.glob("*.whl")) as wheel:
        wheel.extractall(folder / "unpacked")
    return folder / "unpacked"


@pytest.fixture
def elsewhere(unpacked, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.fspath(unpacked))
    monkeypatch.setenv("IPYTHONDIR", os.fspath(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    for d in (3, 5, 7):
        noise = {"after_clifford_depolarization": 0.03, "before_measure_flip_probability": 0.03}
        circuit = stim.Circuit.generated("repetition_code:memory", distance=d, rounds=d, **noise)
        circuit.to_file(tmp_path / f"mine-{d}.stim")
    return tmp_path


def test_in_a_script_without_a_main_guard(elsewhere):
    assert len([line for line in FIVE_LINES.splitlines() if line]) == 5
    (elsewhere / "script.py").write_text(FIVE_LINES + CHECKS)
    subprocess.run([sys.executable, "script.py"], cwd=elsewhere, check=True, timeout=300)
    assert (elsewhere / "footprint.png").read_bytes().startswith(b"\x89PNG")


def test_in_a_jupyter_kernel(elsewhere):
    cells = [nbformat.v4.new_code_cell(code) for code in (FIVE_LINES, CHECKS)]
    notebook = nbclient.execute(nbformat.v4.new_notebook(cells=cells), str(elsewhere), timeout=300)
    assert any("image/png" in output.get("data", {}) for output in notebook.cells[0].outputs)
