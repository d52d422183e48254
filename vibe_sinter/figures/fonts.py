"""Keeps users' text as text, in whichever installed fonts have its letters."""

import contextlib
import functools
import logging
import warnings
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

_log = logging.getLogger(__name__)


def set_as_plain_text(owner: Artist) -> None:
    """Warns once of letters that no font has."""
    lacking: set[str] = set()
    for text in owner.findobj(Text):
        if not (words := text.get_text()) or words.startswith("$\\mathdefault"):  # a tick of theirs
            continue
        text.set(parse_math=False, usetex=False)
        if words.isascii():
            continue
        usual = font_manager.findfont(text.get_fontproperties())
        missing = {letter for letter in words if not letter.isspace()} - _letters(usual)
        families = list(text.get_fontfamily())
        for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
            if missing and "Last Resort" not in font.name and missing & _letters(font.fname):
                missing -= _letters(font.fname)
                families.append(font.name)
        text.set_fontfamily(families)
        lacking |= missing
    if lacking:
        _log.warning(
            "No installed font has %s, so figures show boxes there. Install one that has, such as "
            "a Noto font, and delete matplotlib's font cache.",
            "".join(sorted(lacking)[:20]),
        )


@contextlib.contextmanager
def without_glyph_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@functools.cache
def _letters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or unreadable
        return frozenset()
