"""How kernels are compiled, and where the machine code is cached."""

import functools
import hashlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.registry import cpu_target

Function = TypeVar("Function", bound=Callable[..., Any])
Index = int | np.integer[Any]

# Kernels allocate nothing, so they can skip Numba's reference counting, which is slow in loops.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

_log = logging.getLogger("vibe_sinter.compiling")


def kernel(function: Function) -> Function:
    """A compiled function that only other compiled functions call."""
    return _compile(function, no_cpython_wrapper=True)


def inline(function: Function) -> Function:
    """A kernel that is always merged into its caller."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def view(function: Function) -> Function:
    """A helper that returns part of an array, which a kernel with no reference counts cannot."""
    return _compile(function, inline="always")


def stage(function: Function) -> Function:
    """A kernel with one caller that calls many others. Compiled apart, it would recompile them."""
    return _compile(function, inline="always")


def entry(function: Function) -> Function:
    """A compiled function that Python calls. It is cached on disk with all that it calls.

    Call it with one signature only: processes that cache different ones at once can mix them up.
    """
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    numba.config.CACHE_DIR = folder or users_folder  # type: ignore[attr-defined]
    compiled: Any = _compile(function, nogil=True)
    try:
        if folder and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            compiled._cache = _OptionalCache(function)
    finally:
        numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]
    return cast(Function, compiled)


class _OptionalCache(caching.FunctionCache):
    """A full disk or quota costs the next process its compiling time, and nothing more."""

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _warn_of_lost_cache(os.path.dirname(self.cache_path), error.strerror)


@functools.cache
def _warn_of_lost_cache(folder: str, cause: str) -> None:
    _log.warning(
        "The kernel cache in %s cannot be written (%s), so each process will compile again. Free "
        "some space there, or set NUMBA_CACHE_DIR to another folder.",
        *(folder, cause),
    )


class _Announcer(event.Listener):
    """Says when an entry is not in the cache, since compiling it can take many silent seconds."""

    def __init__(self) -> None:
        self._announced = False

    def on_start(self, event: event.Event) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("vibe_sinter.") and not self._announced:
            self._announced = True
            _log.info(
                "Compiling kernels for this machine. This happens once, and takes a minute or two."
            )

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if resolve := getattr(compiled, "get_call_template", None):
        # Numba would compile the function anew for each constant that a caller passes.
        compiled.get_call_template = lambda arguments, keywords: resolve(
            tuple(map(numba.types.unliteral, arguments)), keywords
        )
    return cast(Function, compiled)


@functools.cache
def _cache_folder(home: Path) -> str | None:
    """A writable folder for the kernels in `home` on this kind of CPU, if there is one.

    Numba alone would miss a change to a kernel in another file than its entry, and would let the
    different CPUs of a cluster write to one index. Kernels may call those of their own folder,
    and those directly in this one.
    """
    package = Path(__file__).parent
    target = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(repr((numba.__version__, target)).encode())
    for source in sorted({*package.glob("*.py"), *home.glob("*.py")}):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), package / "__pycache__", user_cache):
        if parent and _is_writable(folder := Path(parent, "vibe-sinter", digest.hexdigest()[:16])):
            return str(folder)
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
