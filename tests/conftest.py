"""Keeps parallel runs from doing the same work twice."""

import fcntl
import gc
import os

import pytest

# Idle BLAS threads spin, and take the core of the other test process.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# The tests start about a hundred processes, and each would compile the package's source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# By default, a tenth of the time goes on looking for garbage among the libraries' objects.
gc.set_threshold(50_000)

# One file compiles the decoders, while tests that need none keep the other
# processes busy. The long files come next, and the many short ones even out the end.
FIRST = "tests/decoding/test_both_decoders.py"
MEANWHILE = (
    *("tests/analysis", "tests/figures", "tests/circuits", "tests/storage", "tests/baselines"),
    *("tests/test_python_wheel.py", "tests/test_python_tables.py", "tests/rare/test_estimat"),
    *("tests/rare/test_combining.py", "tests/rare/test_pacing.py", "tests/rare/test_source.py"),
)
LONG = ("tests/decoding/test_compiling.py", "tests/test_", "tests/decoding", "tests/collection")
ORDER = (FIRST, *MEANWHILE, *LONG, "tests/rare", "tests/cli/test_run.py", "tests")


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would sort the files by their number of tests


def pytest_collection_modifyitems(items):
    def rank(item):
        return next((n for n, at in enumerate(ORDER) if item.nodeid.startswith(at)), len(ORDER))

    items.sort(key=rank)
    gc.freeze()


@pytest.fixture(scope="session")
def compiled_decoders(tmp_path_factory):
    """The first process to ask fills the kernel cache, and the others wait for it."""
    import vibe_sinter

    with open(tmp_path_factory.getbasetemp().parent / "compiling", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        circuit = vibe_sinter.memory_circuit("superdense", distance=3, noise="uniform", p=0.01)
        events = circuit.compile_detector_sampler(seed=0).sample(40)
        for kind in (vibe_sinter.VibeLSD, vibe_sinter.VibeLSDPlus):
            kind.from_detector_error_model(circuit.detector_error_model()).decode_batch(events)


@pytest.fixture(scope="module", autouse=True)
def compile_only_once(request):
    if hasattr(request.config, "workerinput") and not request.node.nodeid.startswith(MEANWHILE):
        request.getfixturevalue("compiled_decoders")
