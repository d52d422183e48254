"""Names the code, outside this package, that gives a point's answers."""

import hashlib
import inspect
import logging
import numbers
import types
from collections.abc import Iterable, Mapping

from vibe_sinter.collection.config.decoder_state import settings_of
from vibe_sinter.collection.points import Point
from vibe_sinter.plugin.adapter import AdaptedDecoder
from vibe_sinter.storage.legacy import GLOBALS

_log = logging.getLogger(__name__)
_checked: set[str] = set()


def library_of(point: Point) -> str | None:
    """Such as "chromobius 1.1.1". A class from no library is named by a digest of its code."""
    decoder = point.sampler.decoder
    version = decoder.library_version()
    if not isinstance(decoder, AdaptedDecoder):
        return version
    _check_module_state(point, decoder.inner)
    return version or f"{type(decoder.inner).__name__} code {_code_digest(type(decoder.inner))}"


def _check_module_state(point: Point, decoder: object) -> None:
    """Only once in a process, since the decoder may go on to fill a global cache."""
    if point.decoder_label not in _checked:
        _checked.add(point.decoder_label)
        here, stored = settings_of(decoder), point.metadata.get("settings", {})
        unsent = [key for key in stored if key == GLOBALS or hasattr(type(decoder), key)]
        if any(here.get(key) != stored[key] for key in unsent):
            _log.warning(
                "The workers import the module of %s afresh, and find other global or class values "
                "than its results are labelled with. Set such values on the decoder itself.",
                point.decoder,
            )


def warn_of_edited_decoders(points: Iterable[Point], stored: Mapping[str, set[str]]) -> None:
    """A finished point is not sampled again, so an edit would otherwise seem to change nothing."""
    edited = {
        point.decoder
        for point in points
        if isinstance(point.sampler.decoder, AdaptedDecoder)
        and not all(
            f"{library_of(point)} ".startswith(f"{earlier} ")
            for earlier in stored.get(point.strong_id, ())
        )
    }
    for name in sorted(edited):
        _log.warning(
            "The stored results of %s come from other code than it has now, and still count. To "
            "start afresh, rename it, raise its `revision` attribute, or use another folder.",
            name,
        )


def _code_digest(kind: type) -> str:
    """Covers its methods, and the functions and classes of the same module that they name.

    The global constants that they name have a digest of their own, which 0.2.0 did not write.
    """
    seen: set[int] = set()
    constants: dict[str, str] = {}
    digest = hashlib.sha256()

    def add_code(code: types.CodeType, names: dict[str, object]) -> None:
        digest.update(code.co_code + repr(code.co_names).encode())
        for constant in code.co_consts:
            if isinstance(constant, types.CodeType):
                add_code(constant, names)
            elif not isinstance(constant, frozenset):  # whose order varies between processes
                digest.update(repr(constant).encode())
        for name in code.co_names:
            add(value := names.get(name))
            if isinstance(value, str | numbers.Number) and not name.startswith("__"):
                constants[name] = str(value)

    def add(item: object) -> None:
        if id(item) in seen or getattr(item, "__module__", None) != kind.__module__:
            return
        seen.add(id(item))
        if inspect.isfunction(item):
            add_code(item.__code__, item.__globals__)
        elif inspect.isclass(item):
            members = vars(item)
            # A dataclass writes the other special methods, and pickling can reword them.
            names = [name for name in members if not name.startswith("__") or name == "__init__"]
            for member in (*item.__bases__, *(members[name] for name in sorted(names))):
                add(member)

    add(kind)
    values = hashlib.sha256(ascii(constants).encode()).hexdigest()[:8] if constants else ""
    return f"{digest.hexdigest()[:8]} {values}".rstrip()
