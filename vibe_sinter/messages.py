"""Shows the package's log on standard error: warnings, and word that kernels are compiling."""

import contextlib
import logging
import sys
from collections.abc import Iterator

_PACKAGE = logging.getLogger("vibe_sinter")
_COMPILING = logging.getLogger("vibe_sinter.compiling")


class _Printer(logging.Handler):
    """Prints each message once, above any progress bar."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "vibe-sinter: warning: " if record.levelno >= logging.WARNING else ""
        line = prefix + record.getMessage()
        if line not in self._seen:
            self._seen.add(line)
            write = sys.modules["tqdm"].tqdm.write if "tqdm" in sys.modules else print
            with contextlib.suppress(OSError):  # a lost terminal is no reason to stop
                write(line, file=sys.stderr)


@contextlib.contextmanager
def handled_by(handler: logging.Handler) -> Iterator[None]:
    level = _COMPILING.level
    _COMPILING.setLevel(logging.INFO)
    _PACKAGE.addHandler(handler)
    try:
        yield
    finally:
        _PACKAGE.removeHandler(handler)
        _COMPILING.setLevel(level)


def shown(*, always: bool = False) -> contextlib.AbstractContextManager[None]:
    """Unless `always`, a program that has set up logging keeps its own way of showing them."""
    leave_alone = _PACKAGE.hasHandlers() and not always
    return handled_by(logging.NullHandler() if leave_alone else _Printer())
