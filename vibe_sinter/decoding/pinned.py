"""Passes a named tuple of arrays to kernels as one pointer.

Numba passes a tuple as all of its fields, seven words to an array, at every call. For a deep
workspace that is hundreds of arguments, and most of the time that it takes to compile.
"""

import hashlib
import operator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates
from numba.np.numpy_support import as_dtype

Fields = TypeVar("Fields", bound=tuple[Any, ...])

_WORD = ir.IntType(64)


def pin(fields: Fields) -> Fields:
    """A stand-in that kernels read as they would the tuple. Python reads it too.

    A field is an integer, a C-ordered array, or another such tuple.
    """
    return cast(Fields, _Pinned(fields))


class _Pinned:
    def __init__(self, fields: tuple[Any, ...]) -> None:
        words: list[int] = []
        self._fields = fields  # keeps the arrays alive
        self._numba_type_ = _lay_out(fields, words)
        self._words = np.array(words, dtype=np.int64)
        self._address = self._words.ctypes.data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._fields, name)


class _PinnedType(types.Type):
    def __init__(self, name: str, layout: dict[str, tuple[types.Type, int]]) -> None:
        self.layout = layout
        super().__init__(name=f"{name}_{hashlib.sha256(repr(layout).encode()).hexdigest()[:8]}")


def _lay_out(fields: Any, words: list[int]) -> _PinnedType:
    """Appends each integer, and each array's address and shape, to `words`."""
    start = len(words)
    layout: dict[str, tuple[types.Type, int]] = {}
    for name, value in fields._asdict().items():
        offset = len(words) - start
        kind: types.Type
        if isinstance(value, tuple):
            kind = _lay_out(value, words)
        elif isinstance(value, np.ndarray) and value.flags.c_contiguous:
            kind = types.Array(numba.from_dtype(value.dtype), value.ndim, "C")
            words += value.ctypes.data, *value.shape
        else:
            kind = types.int64
            words.append(operator.index(value))
        layout[name] = kind, offset
    return _PinnedType(type(fields).__name__, layout)


@extending.register_model(_PinnedType)
class _PinnedModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _PinnedType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@extending.unbox(_PinnedType)
def _unbox(kind: _PinnedType, pinned: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(pinned, "_address")
    pointer = call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    call.pyapi.decref(address)
    return extending.NativeValue(pointer)


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):
    key = _PinnedType

    def generic_resolve(self, kind: _PinnedType, name: str) -> Any:  # type: ignore[override]
        return kind.layout[name][0] if name in kind.layout else None


@extending.lower_getattr_generic(_PinnedType)
def _read_field(context: Any, builder: Any, owner: _PinnedType, pointer: Any, name: str) -> Any:
    kind, offset = owner.layout[name]

    def word(place: int) -> Any:
        value = builder.load(builder.gep(pointer, [_WORD(offset + place)]), typ=_WORD)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # hoists from loops
        return value

    if isinstance(kind, _PinnedType):
        return builder.gep(pointer, [_WORD(offset)])
    if not isinstance(kind, types.Array):
        return word(0)
    shape = [word(1 + axis) for axis in range(kind.ndim)]
    items, strides = shape[0], [_WORD(as_dtype(kind.dtype).itemsize)]
    for length in shape[:0:-1]:
        items = builder.mul(items, length)
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.inttoptr(word(0), context.get_data_type(kind.dtype).as_pointer())
    lengths, steps = (cgutils.pack_array(builder, values) for values in (shape, strides))
    fields = {"nitems": items, "itemsize": strides[-1], "data": data, "shape": lengths}
    model = context.data_model_manager[kind]
    array = model.set(builder, model.get_value_type()(None), steps, "strides")
    for field, value in fields.items():
        array = model.set(builder, array, value, field)
    return array
