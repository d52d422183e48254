"""The decorators that compile kernels.

Kernels allocate nothing, so they can skip Numba's reference counting, which is slow in loops.
An index in a kernel is never negative.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from vibe_sinter.decoding.cache import Cache
from vibe_sinter.decoding.linking import register_kernel

Function = TypeVar("Function", bound=Callable[..., Any])
Index = int | np.integer[Any]


def kernel(function: Function) -> Function:
    """A function that compiled functions can call."""
    register_kernel(function, "noinline")
    return function


def inline(function: Function) -> Function:
    """A kernel that is always merged into its caller."""
    register_kernel(function, "alwaysinline")
    return function


def entry(function: Function) -> Function:
    """A compiled function that Python calls. It is cached on disk with all that it calls."""
    options: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(nogil=True, **options)(function)
    compiled._cache = Cache(function)
    return cast(Function, compiled)
