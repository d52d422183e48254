"""Runs each notebook at a small size, by overriding its cell tagged `parameters`."""

import ast
import gc
from pathlib import Path

import inline_pool
import pytest

import vibe_sinter

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
jupyter_client = pytest.importorskip("jupyter_client")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))

# The small settings, and something that the notebook must then print.
SMALL = {
    "1-first-comparison": (
        "DISTANCES = [3]; ERROR_RATES = [0.002, 0.003]; MAX_SHOTS = 500; WORKERS = 1",
        "chromobius",
    ),
    "2-one-shot": ("DISTANCE = 3; SHOTS = 100; MEMBERS = 4", "4 members:"),
    "3-your-own-circuit": (
        "DISTANCES = [2, 4]; P = 0.002; MAX_SHOTS = 50_000; MAX_FAILURES = 30; WORKERS = 1",
        "extrapolated",
    ),
    "4-one-in-a-trillion": ("DISTANCE = 3; RELATIVE_ERROR = 0.3", "2 faults:"),
    "5-size-a-machine": (
        "DISTANCES = [3, 5]; MAX_FAILURES = 30; MAX_SECONDS = 1; WORKERS = 1",
        "extrapolated",
    ),
    "6-what-to-fix-first": (
        "FAMILY = 'surface'; DISTANCE = 3; DECODER = 'pymatching'; SECONDS = 0.1",
        "The model fits",
    ),
}

# test_python_wheel.py starts real workers from a kernel.
SET_UP = f"""
import gc, runpy, vibe_sinter.running
gc.set_threshold({gc.get_threshold()[0]})
vibe_sinter.running.LocalPool = runpy.run_path({inline_pool.__file__!r})["InlinePool"]
"""


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_every_notebook_has_a_small_size():
    assert [path.stem for path in NOTEBOOKS] == list(SMALL)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_saved_without_outputs_and_uses_only_public_names(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    assert all(len(c.source.splitlines()) <= 3 for c in cells if "vibe_sinter.plot_" in c.source)
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in cells))):
        assert not isinstance(node, ast.ImportFrom)
        if isinstance(node, ast.Import):
            assert node.names[0].name in {"matplotlib.pyplot", "stim", "vibe_sinter"}
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "vibe_sinter":
            assert node.attr in vibe_sinter.__all__


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all the notebooks, so that the libraries are imported once."""
    manager = jupyter_client.AsyncKernelManager()
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        patch.setenv("IPYTHONDIR", str(tmp_path_factory.mktemp("ipython")))
        yield manager
    if manager.has_kernel:
        nbclient.util.run_sync(manager.shutdown_kernel)(now=True)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_runs_prints_and_draws(path, tmp_path, kernel):
    settings, expected = SMALL[path.stem]
    notebook = nbformat.read(path, as_version=4)
    (parameters,) = (c for c in notebook.cells if "parameters" in c.metadata.get("tags", ()))
    parameters.source += f"\n{settings}"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(f"{SET_UP}%reset -f\n%cd -q {tmp_path}"))

    client = nbclient.NotebookClient(notebook, km=kernel, timeout=600)
    client.execute()
    client.kc.stop_channels()

    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    texts = [each.get("text") or each.get("data", {}).get("text/plain", "") for each in outputs]
    assert expected in "".join(texts)
    assert any("image/png" in output.get("data", {}) for output in outputs)
