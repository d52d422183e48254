"""The settings by which results know a user's decoder.

They cover all that is pickled with it, and the global values that its code reads. Rows are stored
under them: a value's description must be the same in every process and every release.
"""

import contextlib
import dis
import hashlib
import inspect
import json
import math
import random
import sys
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle
import numpy as np

from vibe_sinter.storage.legacy import GLOBALS

_STATE = "state"  # the setting for whatever has no public name
_LONGEST_SHOWN = 60  # characters of JSON
_FRAMEWORKS = ("builtins", "abc", "typing", "sinter", "vibe_sinter")
# Their state moves with every draw, and is often seeded afresh in each process.
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)


def plain_settings(decoder: object) -> dict[str, Any]:
    """Its own public numbers and words, which is all that version 0.2.0 recorded."""
    found = {}
    for key in [*getattr(decoder, "__dict__", ()), *getattr(decoder, "__slots__", ())]:
        value = _python_scalar(getattr(decoder, key, None))
        if _is_public(key) and isinstance(value, str | int | float):
            found[key] = (
                str(value) if isinstance(value, float) and not math.isfinite(value) else value
            )
    return found


def settings_of(decoder: object) -> dict[str, Any]:
    """Each public attribute, or its digest if it is large, and one digest of all the rest."""
    attributes, rest = _pickled_state(decoder)
    attributes = dict(_class_attributes(decoder)) | attributes
    attributes.pop("revision", None)
    settings = plain_settings(decoder)
    for key, value in attributes.items():
        if not _is_public(key):
            rest[key] = value
        elif key not in settings:
            settings[key] = _shown(value)
    rest |= _captured(type(decoder))
    if rest:
        settings[f"_{_STATE}" if _STATE in settings else _STATE] = _digest(rest)
    reader = _GlobalsReader(type(decoder))
    reader.describe(decoder)
    return settings | ({GLOBALS: _digest(reader.found)} if reader.found else {})


def _is_public(key: str) -> bool:
    return not key.startswith("_") and key != "revision"


def _python_scalar(value: Any) -> Any:
    return value.item() if hasattr(value, "dtype") and getattr(value, "ndim", None) == 0 else value


def _pickled_state(decoder: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its attributes by name, and what pickling keeps in any other form."""
    reduced = _reduced(decoder)
    if isinstance(reduced, str):
        return {}, {"(name)": reduced}
    _, arguments, state, *items = reduced
    unnamed = [[each for each in arguments if each is not type(decoder)], *items]
    attributes: dict[str, Any] = {}
    has_slots = isinstance(state, tuple) and hasattr(decoder, "__slots__")
    for part in state if has_slots else [state]:
        if isinstance(part, dict) and all(isinstance(key, str) for key in part):
            attributes |= part
        elif part is not None:
            unnamed.append([part])
    return attributes, {"(unnamed)": unnamed} if any(unnamed) else {}


def _own_classes(kind: type) -> list[type]:
    """Bases first."""
    return [each for each in kind.__mro__[::-1] if _package(each) not in _FRAMEWORKS]


def _package(kind: type) -> str:
    return kind.__module__.partition(".")[0]


def _class_attributes(decoder: object) -> Iterator[tuple[str, Any]]:
    """Public constants, and the properties in which a compiled class keeps its settings."""
    for kind in _own_classes(type(decoder)):
        for key, member in vars(kind).items():
            is_compiled = inspect.isgetsetdescriptor(member) or (
                isinstance(member, property) and not inspect.isfunction(member.fget)
            )
            if _is_public(key) and (is_compiled or not hasattr(member, "__get__")):
                with contextlib.suppress(Exception):  # a getter may not work before compiling
                    yield key, getattr(decoder, key)


def _captured(kind: type) -> dict[str, Any]:
    """What the methods of a class that is made in a function take from that function."""
    return {
        f"({key} {name})": value
        for each in _own_classes(kind)
        for key, member in vars(each).items()
        if inspect.isfunction(member) and "<locals>" in each.__qualname__ and key[:2] != "__"
        for name, value in _closure(member).items()
        if value is not each
    }


def _closure(function: types.FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    return found


def _shown(value: Any) -> Any:
    """As it is, if JSON can say exactly that in a few words."""
    value = _python_scalar(value)
    if isinstance(value, str | int | float | list | tuple | dict | None):
        with contextlib.suppress(TypeError, ValueError, RecursionError):
            text = json.dumps(value, allow_nan=False, sort_keys=True)
            if len(text) <= _LONGEST_SHOWN and _digest(json.loads(text)) == _digest(value):
                return json.loads(text)
    return f"{type(value).__name__} {_digest(value)}"


def _digest(value: object) -> str:
    try:
        text = _Describer().describe(value).encode()
    except (TypeError, RecursionError):  # this may vary between processes, but it merges nothing
        text = cloudpickle.dumps(value)
    return hashlib.sha256(text).hexdigest()[:10]


def _reduced(value: Any) -> Any:
    """A global's name, or pickle's constructor, arguments, state, list items and dict items."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return reduced
    build, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    return build, arguments, state, list(items or ()), list(pairs or ())


class _Describer:
    """Unlike a pickle's, its text depends on no address, line number or order of a set or dict."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, str]] = {}  # holding an object keeps its id unique

    def describe(self, value: Any) -> str:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if type(value) in (type(None), bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "cycle"
            text = ",".join(map(self.describe, self._parts(value)))
            self._seen[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[object]:
        if type(value) in (list, tuple):
            return ["list", *value]
        if type(value) in (set, frozenset):
            return ["set", *sorted(map(self.describe, value))]
        if type(value) is dict:
            return ["dict", *sorted(value.items(), key=lambda item: self.describe(item[0]))]
        if type(value) is np.ndarray:
            has_objects = value.dtype.hasobject
            data = value.tolist() if has_objects else hashlib.sha256(value.tobytes()).hexdigest()
            return ["array", str(value.dtype), value.shape, data]
        if isinstance(value, _GENERATORS):
            return ["generator"]
        if inspect.ismodule(value):
            return ["module", value.__name__]
        if inspect.isclass(value):
            return ["class", _package(value), value.__qualname__, _captured(value)]
        if inspect.isfunction(value):
            return ["function", *self._function_parts(value)]
        if inspect.iscode(value):
            return ["code", value.co_code, value.co_names, value.co_consts]
        if callable(value) and hasattr(value, "__wrapped__") and not inspect.ismethod(value):
            return ["wrapper", value.__wrapped__]  # Numba's has a new id in each process
        return ["object", type(value), _reduced(value)]

    def _function_parts(self, function: types.FunctionType) -> list[object]:
        """One that can be imported is known by its name. Any other is known by what it does."""
        name = [function.__module__, function.__qualname__]
        if function.__module__ != "__main__" and "<" not in function.__qualname__:
            return [*name, _closure(function)]
        defaults = function.__defaults__, function.__kwdefaults__
        code, names = function.__code__, function.__globals__
        used = {name: names[name] for name in _names_in(code) if name in names}
        return [code, defaults, _closure(function), used]


class _GlobalsReader(_Describer):
    """Follows the user's functions, classes and modules, and notes the values that they name."""

    def __init__(self, kind: type) -> None:
        super().__init__()
        self.found: set[tuple[str, str]] = set()
        self._kind = kind

    def describe(self, value: Any) -> str:
        try:
            return super().describe(value)
        except Exception:  # a module's globals need not be fit for pickling: a lock, an open file
            return type(value).__name__

    def _parts(self, value: Any) -> list[object]:
        if not ((inspect.isfunction(value) or inspect.isclass(value)) and _is_users(value)):
            return super()._parts(value)
        notes = set()
        for name, member in self._members(value) if inspect.isclass(value) else _reads(value):
            text = self.describe(member)
            # A definition or an import is code, of which a run only warns.
            if name and not (callable(member) and getattr(member, "__name__", None) == name):
                notes.add((name, text))
        self.found |= notes
        if inspect.isfunction(value) and value.__name__ == "<lambda>":  # no name tells them apart
            return [value.__code__, notes]
        return [value.__qualname__, notes]

    def _members(self, kind: type) -> Iterator[tuple[str, Any]]:
        yield "", kind.__bases__
        is_decoder = kind in self._kind.__mro__  # so its attributes are settings already
        for name, member in vars(kind).items():
            if hasattr(member, "__get__"):
                if not (is_decoder and name == "__init__"):
                    inner = (getattr(member, key, None) for key in ("__func__", "fget", "func"))
                    yield "", next(filter(callable, inner), member if callable(member) else None)
            elif not name.startswith(("__", "_abc_")) and (name[0] == "_" or not is_decoder):
                yield name, member


def _is_users(code: Any) -> bool:
    """Of a script, a notebook or a module that is not installed. A library has its version."""
    name = code.__name__ if inspect.ismodule(code) else str(code.__module__)
    if name.partition(".")[0] in (*_FRAMEWORKS, *sys.stdlib_module_names):
        return False
    return name == "__main__" or "-packages" not in str(
        getattr(sys.modules.get(name), "__file__", "")
    )


def _reads(function: Any) -> Iterator[tuple[str, Any]]:
    """Its defaults, closure and globals, and what it may take from the user's modules."""
    steps = [step for code in _codes(function.__code__) for step in dis.get_instructions(code)]
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    named = [(name, function.__globals__[name]) for name in names if name in function.__globals__]
    named += [*_closure(function).items(), *(function.__kwdefaults__ or {}).items()]
    named += [(f"default {n}", value) for n, value in enumerate(function.__defaults__ or ())]
    modules = set()
    for name, value in named:  # which grows
        if not inspect.ismodule(value):
            yield "" if name.startswith("__") else name, value
        elif _is_users(value) and value not in modules:
            modules.add(value)
            named += [(n, vars(value)[n]) for n in _names_in(function.__code__) if n in vars(value)]


def _codes(code: types.CodeType) -> list[types.CodeType]:
    return [code, *(c for inner in filter(inspect.iscode, code.co_consts) for c in _codes(inner))]


def _names_in(code: types.CodeType) -> list[str]:
    return [name for each in _codes(code) for name in each.co_names]
