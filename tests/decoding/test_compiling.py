"""The kernels on other CPUs, and their cache, which is tried on small kernels."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import numpy as np
import pytest

import vibe_sinter
from vibe_sinter.decoding import cache
from vibe_sinter.decoding.jit import entry, inline, kernel

DIGEST = """
import hashlib
import numpy as np
import vibe_sinter
circuit = vibe_sinter.memory_circuit("superdense", distance=5, noise="si1000", p=0.003)
dem, digest = circuit.detector_error_model(), hashlib.sha256()
for kind in (vibe_sinter.VibeLSD, vibe_sinter.VibeLSDPlus):
    decoder = kind.from_detector_error_model(dem)
    errors = np.random.default_rng(0).random((70, len(decoder.priors))) < decoder.priors
    report = decoder.report(errors @ decoder.check_matrix.T % 2)
    digest.update(report.corrections.toarray().tobytes())
print(digest.hexdigest())
"""

HELPER = """
from vibe_sinter.decoding.jit import kernel
@kernel
def scale(x):
    return 2 * x
"""

PROGRAM = """
from helper import scale
from vibe_sinter.decoding.jit import entry
@entry
def run(x):
    return scale(x)
print(run(21), run(0.25), "compiled" if run.stats.cache_misses else "loaded")
"""


def start(code, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env=inherited | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        text=True,
    )


def output(process):
    text, _ = process.communicate(timeout=500)
    assert process.returncode == 0
    return text.strip()


@pytest.fixture
def run(tmp_path):
    """Starts a program whose entry calls a kernel in another file."""
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "program.py").write_text(PROGRAM)
    return lambda **environment: start("import program", tmp_path, **environment)


def test_narrower_cpus_give_the_same_answers(tmp_path, capsys):
    targets = [("generic", "")]
    if llvmlite.binding.get_host_cpu_features().get("avx512bw"):
        targets.append(("x86-64", "+avx2"))
    runs = [
        start(DIGEST, tmp_path, NUMBA_CACHE_DIR=tmp_path, NUMBA_CPU_NAME=cpu, NUMBA_CPU_FEATURES=on)
        for cpu, on in targets
    ]
    exec(DIGEST, {})
    assert [output(run) for run in runs] == capsys.readouterr().out.split() * len(targets)


def test_workers_that_start_cold_together_leave_a_cache_that_loads(run, tmp_path):
    runs = [run(NUMBA_CACHE_DIR=tmp_path) for _ in range(3)]
    assert all(output(one).startswith("42 0.5") for one in runs)
    assert output(run(NUMBA_CACHE_DIR=tmp_path)) == "42 0.5 loaded"
    for path in tmp_path.rglob("*.nbc"):  # as a crash can leave them
        path.write_bytes(path.read_bytes()[:1000])
    assert output(run(NUMBA_CACHE_DIR=tmp_path)) == "42 0.5 compiled"


def test_a_change_of_code_or_cpu_compiles_again_and_one_of_prose_does_not(run, tmp_path):
    assert output(run(NUMBA_CACHE_DIR=tmp_path)) == "42 0.5 compiled"
    (tmp_path / "program.py").write_text(PROGRAM.replace("(x):", '(x):  # why\n    """What."""'))
    assert output(run(NUMBA_CACHE_DIR=tmp_path)) == "42 0.5 loaded"
    assert output(run(NUMBA_CACHE_DIR=tmp_path, NUMBA_CPU_NAME="generic")) == "42 0.5 compiled"
    (tmp_path / "helper.py").write_text(HELPER.replace("2 *", "4 *"))
    assert output(run(NUMBA_CACHE_DIR=tmp_path)) == "84 1.0 compiled"


def test_the_cache_overlooks_only_prose_in_our_kernels():
    def is_prose(statement):
        return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)

    for path in Path(cache.__file__).parent.rglob("*.py"):
        tree = ast.parse(source := path.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(body := getattr(node, "body", None), list):
                body[:] = [statement for statement in body if not is_prose(statement)]
        assert ast.dump(ast.parse("\n".join(cache.without_prose(source)))) == ast.dump(tree), path


def test_a_read_only_install_works_with_or_without_a_home(run, tmp_path):
    source = Path(vibe_sinter.__file__).parent
    shutil.copytree(source, tmp_path / "vibe_sinter", ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but a file in a folder's place stops everyone.
    (tmp_path / "vibe_sinter/decoding/__pycache__").touch()
    (tmp_path / "no-home").touch()
    runs = [run(XDG_CACHE_HOME=tmp_path / home) for home in ("home", "no-home")]
    assert [output(one) for one in runs] == ["42 0.5 compiled"] * 2
    assert list((tmp_path / "home").rglob("*.nbc"))


@inline
def tail(values):
    return values[1:]


@kernel
def copy_corner(table, flags, row):
    flags[row] = table[row, 2] > 7
    table[0, 0] = tail(table[row])[0] + 0.5


def test_a_kernel_indexes_arrays_as_numpy_does():
    compiled = entry(lambda table, flags, row: copy_corner(table, flags, row))
    for order in "CF":
        arrays = [
            [np.arange(12, dtype="i2").reshape(3, 4).copy(order), np.zeros(3, bool)] for _ in "ab"
        ]
        compiled(*arrays[0], np.uint32(2))
        copy_corner(*arrays[1], 2)
        assert [a.tolist() for a in arrays[0]] == [a.tolist() for a in arrays[1]]
        assert arrays[0][0][0, 0] == 9 and arrays[0][1][2]


def test_lsd_is_loaded_with_the_decoder_and_not_by_the_first_shot_that_needs_it():
    script = """
from vibe_sinter.decoding.vibelsd import VibeLSD, run_lsd
decoder = VibeLSD.from_check_matrix([[1, 1]], 0.1)
loaded = list(run_lsd.signatures)
assert decoder.report([[1]]).used_lsd.all()
assert run_lsd.signatures == loaded
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_full_disk_costs_only_the_cache(tmp_path):
    (tmp_path / "double.py").write_text(
        "import resource\n"
        "from vibe_sinter.decoding.jit import entry\n"
        "double = entry(lambda x: 2 * x)\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))\n"
        "print(double(21))\n"
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "double.py"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, "42\n")
    assert f"cache in {tmp_path / 'cache'}" in done.stderr
    assert "NUMBA_CACHE_DIR" in done.stderr
