"""Shows the package's log on standard error: warnings, and word that kernels are compiling."""

import contextlib
import logging
import sys
import traceback
from collections.abc import Iterator

_PACKAGE = logging.getLogger("vibe_sinter")
_COMPILING = logging.getLogger("vibe_sinter.compiling")
_MOST_FRAMES = 12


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


def where_raised(error: BaseException) -> str:
    """Lines to follow its message: the calls behind it that are in a user's code or a library."""
    ours = {"vibe_sinter", "_frozen_importlib", *sys.stdlib_module_names}
    frames = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in ours:
            file = frame.f_code.co_filename
            if file.startswith("<"):  # cloudpickle drops the name of a script's file
                file = frame.f_globals.get("__file__", file)
            frames.append(traceback.FrameSummary(file, line, frame.f_code.co_name))
    if len(frames) > _MOST_FRAMES:  # the first are the user's own, and the last is the cause
        frames[_MOST_FRAMES // 2 : -_MOST_FRAMES // 2] = []
    lines = "".join(traceback.format_list(frames)).rstrip()
    return f"\nIt was raised here (most recent call last):\n{lines}" if lines else ""
