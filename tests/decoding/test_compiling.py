"""The kernels on other CPUs, and their cache. Each run here compiles from nothing."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vibe_sinter

DIGEST = """
import hashlib, sys
import numpy as np
import vibe_sinter
circuit = vibe_sinter.memory_circuit("superdense", distance=5, noise="si1000", p=0.003)
dem = circuit.detector_error_model()
for name in sys.argv[1:]:
    decoder = getattr(vibe_sinter, name).from_detector_error_model(dem)
    errors = np.random.default_rng(0).random((70, len(decoder.priors))) < decoder.priors
    corrections = decoder.report(errors @ decoder.check_matrix.T % 2).corrections
    print(hashlib.sha256(corrections.toarray().tobytes()).hexdigest())
"""


def start(decoders, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return subprocess.Popen(
        [sys.executable, "-c", DIGEST, *decoders],
        cwd=folder,
        env=inherited | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        text=True,
    )


def output(process):
    text, _ = process.communicate(timeout=500)
    assert process.returncode == 0
    return text.split()


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    return output(start(["VibeLSD", "VibeLSDPlus"], tmp_path_factory.mktemp("native")))


def test_narrower_cpus_give_the_same_answers(native, tmp_path):
    targets = [("generic", "")]
    cpu_info = Path("/proc/cpuinfo")
    if platform.machine() == "x86_64" and cpu_info.exists() and "avx2" in cpu_info.read_text():
        targets.append(("x86-64", "+avx2"))
    runs = [
        start(
            ["VibeLSD", "VibeLSDPlus"],
            tmp_path,
            NUMBA_CACHE_DIR=tmp_path,
            NUMBA_CPU_NAME=name,
            NUMBA_CPU_FEATURES=features,
        )
        for name, features in targets
    ]
    assert [output(run) for run in runs] == [native] * len(targets)
    assert len(list((tmp_path / "vibe-sinter").iterdir())) == 2 * len(targets)  # and plus/


def test_workers_that_start_cold_together_leave_a_cache_that_loads(native, tmp_path):
    runs = [start(["VibeLSD"], tmp_path, NUMBA_CACHE_DIR=tmp_path) for _ in range(3)]
    assert [output(run) for run in runs] == [native[:1]] * 3
    cached = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
    assert cached
    assert output(start(["VibeLSD"], tmp_path, NUMBA_CACHE_DIR=tmp_path)) == native[:1]
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")} == cached


def test_a_read_only_install_works_with_or_without_a_home(native, tmp_path):
    source = Path(vibe_sinter.__file__).parent
    shutil.copytree(source, tmp_path / "vibe_sinter", ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not stop root, but a file in a folder's place stops everyone.
    (tmp_path / "vibe_sinter/decoding/__pycache__").touch()
    (tmp_path / "no-home").touch()
    runs = [start(["VibeLSD"], tmp_path, XDG_CACHE_HOME=tmp_path / x) for x in ("home", "no-home")]
    assert [output(run) for run in runs] == [native[:1]] * 2
    assert list((tmp_path / "home").rglob("*.nbc"))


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
