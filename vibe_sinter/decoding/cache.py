"""Keeps machine code on disk.

Numba's own cache would miss a change to a kernel in another file than its entry, would compile
again after a changed comment, and would let processes mix up the signatures in its index.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, config, serialize
from numba.core.registry import cpu_target

_PROSE = re.compile(r'(?s)""".*?"""|#[^\n]*|("(?:\\.|[^"\\])*"|\'(?:\\.|[^\'\\])*\')')

_log = logging.getLogger("vibe_sinter.compiling")


class Cache(caching.NullCache):
    """A file for each signature of one function. If it is lost, that costs only the compiling."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._source = Path(inspect.getfile(function))
        self._name = f"{function.__module__}.{function.__name__}".replace("<", "").replace(">", "")
        self._folder = _folder_for(self._source.parent)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            if path := self._path(signature):
                return compiler.CompileResult._rebuild(context, *pickle.loads(path.read_bytes()))
        if self._name.startswith("vibe_sinter."):
            _say_once(logging.INFO, "Compiling kernels. This happens once, and may take a minute.")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not (path := self._path(signature)) or compiled.library.has_dynamic_globals:
            return
        unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            unfinished.write_bytes(serialize.dumps(compiled._reduce()))
            unfinished.replace(path)
        except OSError as error:
            with contextlib.suppress(OSError):
                unfinished.unlink()
            _say_once(
                logging.WARNING,
                f"The kernel cache in {path.parent} cannot be written ({error.strerror}), so each "
                "process will compile again. Free some space there, or set NUMBA_CACHE_DIR to "
                "another folder.",
            )

    def _path(self, signature: Any) -> Path | None:
        return self._folder and self._folder / f"{self._name}-{_digest(signature)}.nbc"


def without_prose(source: str) -> list[str]:
    """The lines of code, less comments and docstrings."""
    return [line.rstrip() for line in _PROSE.sub(r"\1", source).splitlines() if line.strip()]


@functools.cache
def _folder_for(home: Path) -> Path | None:
    """A writable folder for the kernels in `home` on this kind of CPU, if there is one.

    Kernels may call those of their own folder, and those directly in this one.
    """
    package = Path(__file__).parent
    sources = dict.fromkeys([*sorted(package.glob("*.py")), *sorted(home.glob("*.py"))])
    name = _digest(
        (numba.__version__, llvmlite.__version__, sys.implementation.cache_tag),
        [getattr(config, setting) for setting in ("BOUNDSCHECK", "OPT")],
        cpu_target.target_context.codegen().magic_tuple(),
        [without_prose(source.read_text("utf-8")) for source in sources],
    )
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), package / "__pycache__", user_cache):
        if parent:
            with contextlib.suppress(OSError):
                (folder := Path(parent, "vibe-sinter", name)).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:16]


@functools.cache
def _say_once(level: int, message: str) -> None:
    _log.log(level, message)
