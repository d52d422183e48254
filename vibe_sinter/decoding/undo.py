"""Writes to arrays of any type, in a way that can be taken back.

The log keeps the aligned word around each element. So whatever else changes such an array must
have been put back before `take_back`.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from vibe_sinter.arrays import Integers
from vibe_sinter.decoding.jit import Index, inline
from vibe_sinter.decoding.lanes import operation

_WORD = ir.IntType(64)


class Log(NamedTuple):
    size: Integers
    """One number: how many `entries` are in use."""
    entries: Integers
    """Rows of (address, the word that was there)."""


def allocate_log(writes: int) -> Log:
    return Log(np.zeros(1, np.int64), np.empty((writes, 2), np.int64))


@inline
def put(log: Log, array: NDArray[Any], index: Index, value: Any) -> None:
    entry, address = log.entries[log.size[0]], _address(array, index) & -8
    entry[0], entry[1], array[index] = address, _read(address), value
    log.size[0] += 1


@inline
def take_back(log: Log) -> None:
    for entry in range(log.size[0] - 1, -1, -1):
        _write(log.entries[entry, 0], log.entries[entry, 1])
    log.size[0] = 0


@operation(lambda array, index: types.int64(array, types.intp))
def _address(builder: Any, array: Any, index: Any) -> Any:
    return builder.ptrtoint(builder.gep(array[0], [index]), _WORD)


@operation(lambda address: types.int64(types.int64))
def _read(builder: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, _WORD.as_pointer()), typ=_WORD)


@operation(lambda address, word: types.void(types.int64, types.int64))
def _write(builder: Any, address: Any, word: Any) -> None:
    builder.store(word, builder.inttoptr(address, _WORD.as_pointer()))
