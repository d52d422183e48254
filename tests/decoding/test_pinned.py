from typing import NamedTuple

import numba
import numpy as np
import pytest

from vibe_sinter.decoding.pinned import pin


class Inner(NamedTuple):
    table: np.ndarray
    offset: int


class Outer(NamedTuple):
    flags: np.ndarray
    inner: Inner
    out: np.ndarray


@numba.njit
def copy_column(work):
    for row in range(work.inner.table.shape[0]):
        work.out[row] = work.inner.table[row, 2] * work.flags[row] + work.inner.offset


def test_a_kernel_reads_and_writes_the_arrays_of_a_pinned_tuple():
    table = np.arange(12, dtype=np.int16).reshape(3, 4)
    work = pin(Outer(np.array([True, False, True]), Inner(table, -7), np.zeros(3)))
    copy_column(work)
    assert work.out.tolist() == [-5, -7, 3]


@pytest.mark.parametrize("field", [np.zeros((4, 4))[:, ::2], 0.5])
def test_what_it_would_misread_is_refused(field):
    with pytest.raises(TypeError):
        pin(Inner(field, 0))
