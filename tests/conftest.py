"""Keeps parallel runs from doing the same work twice."""

import os

# Idle BLAS threads spin, and take the core of the other test process.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")

# The tests start about a hundred processes, and each would compile the package's source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# Processes that need uncached kernels at the same time each spend a minute compiling them. So one
# file compiles the decoders first, while tests that need none keep the other processes busy. The
# long files come next, and the many short ones even out the end.
ORDER = (
    "tests/decoding/test_both_decoders.py",
    *("tests/rare", "tests/collection", "tests/figures", "tests/test_python_wheel.py"),
    *("tests/analysis", "tests/storage"),
    *("tests/test_", "tests/decoding", "tests/circuits"),
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would sort the files by their number of tests


def pytest_collection_modifyitems(items):
    def rank(item):
        return next((n for n, at in enumerate(ORDER) if item.nodeid.startswith(at)), len(ORDER))

    items.sort(key=rank)
