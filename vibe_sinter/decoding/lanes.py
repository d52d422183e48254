"""A vector of int16 lanes for Numba. LLVM lowers it to AVX-512, AVX2, SSE or NEON.

Vectors live in flat int16 arrays: row r of width w is `array[r * w : (r + 1) * w]`. Functions
that make a vector take `like`, any vector of the wanted width. In a mask, bit i is lane i.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

WIDE = 32
NARROW = 8

Vector = Any  # exists only inside compiled code

_INT16 = ir.IntType(16)
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)


class _VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"int16x{width}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, ir.VectorType(_INT16, vector_type.width))


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator, typed as kernels call the result: without the `typing` argument."""
    return extending.intrinsic(definition)


def vector_rows(rows: int) -> NDArray[np.int16]:
    """Zeroed room for `rows` wide vectors, aligned so that none straddles a cache line."""
    padded = np.zeros((rows + 1) * WIDE, dtype=np.int16)
    start = -padded.ctypes.data % (2 * WIDE) // 2
    return padded[start : start + rows * WIDE]


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _zeros(width: int) -> Any:
    def zeros(typing: Any) -> Any:
        return _VectorType(width)(), lambda *_: ir.Constant(ir.VectorType(_INT16, width), None)

    return intrinsic(zeros)


def _lanewise(name: str) -> Callable[[Vector, Vector], Vector]:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        return _call(builder, f"llvm.{name}.v{vector.count}i16", vector, *arguments)

    return intrinsic(lambda typing, left, right: (left(left, left), emit))


wide_zeros = _zeros(WIDE)
narrow_zeros = _zeros(NARROW)
minimum = _lanewise("smin")
maximum = _lanewise("smax")
add = _lanewise("sadd.sat")
subtract = _lanewise("ssub.sat")


@intrinsic
def negate(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sub(ir.Constant(arguments[0].type, None), arguments[0])

    return vector(vector), emit


@intrinsic
def toggle(typing: Any, vector: Any, bits: Any) -> Any:
    return vector(vector, vector), lambda _, builder, __, arguments: builder.xor(*arguments)


@intrinsic
def times_fraction(typing: Any, vector: Any, fraction: Any) -> Any:
    """vector * fraction / 2^15, rounded to the nearest, with halves rounded up."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        long = ir.VectorType(_INT32, vector.width)
        product = builder.mul(*(builder.sext(argument, long) for argument in arguments))
        rounded = builder.add(product, ir.Constant(long, [1 << 14] * vector.width))
        shifted = builder.ashr(rounded, ir.Constant(long, [15] * vector.width))
        return builder.trunc(shifted, arguments[0].type)

    return vector(vector, vector), emit


@intrinsic
def splat(typing: Any, like: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(arguments[0], arguments[1], _INT32(0))
        lane_zero = ir.Constant(ir.VectorType(_INT32, like.width), None)
        return builder.shuffle_vector(first, first, lane_zero)

    return like(like, types.int16), emit


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    element = builder.gep(data, [builder.mul(row, row.type(vector.count))])
    return builder.bitcast(element, vector.as_pointer())


@intrinsic
def load(typing: Any, like: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        address = _address(context, builder, array, arguments[1], arguments[2], vector)
        return builder.load(address, align=2, typ=vector)

    return like(like, array, types.intp), emit


@intrinsic
def fetch(typing: Any, like: Any, array: Any, row: Any) -> Any:
    """A row of a matrix with a column for each lane, or an entry of a flat array in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0].type
        stored = vector if array.ndim == 2 else ir.VectorType(_INT16, 1)
        address = _address(context, builder, array, arguments[1], arguments[2], stored)
        loaded = builder.load(address, align=2, typ=stored)
        order = [lane % stored.count for lane in range(vector.count)]
        return builder.shuffle_vector(loaded, loaded, ir.VectorType(_INT32, vector.count)(order))

    return like(like, array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], arguments[1], arguments[2].type)
        builder.store(arguments[2], address, align=2)
        return context.get_dummy_value()

    return types.void(array, types.intp, vector), emit


def _mask(builder: Any, relation: str, left: Any, right: Any) -> Any:
    flags = builder.icmp_signed(relation, left, right)
    return builder.zext(builder.bitcast(flags, ir.IntType(left.type.count)), _INT64)


@intrinsic
def at_most(typing: Any, left: Any, right: Any) -> Any:
    """The mask of lanes where left <= right."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _mask(builder, "<=", *arguments)

    return types.int64(left, left), emit


@intrinsic
def overlap(typing: Any, left: Any, right: Any) -> Any:
    """The mask of lanes where the two have a set bit in common."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _mask(builder, "!=", builder.and_(*arguments), ir.Constant(arguments[0].type, None))

    return types.int64(left, left), emit


@intrinsic
def select(typing: Any, mask: Any, inside: Any, outside: Any) -> Any:
    """Lanes of `inside` where the mask is set, and of `outside` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.trunc(arguments[0], ir.IntType(inside.width))
        flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), inside.width))
        return builder.select(flags, arguments[1], arguments[2])

    return inside(types.int64, inside, inside), emit


@intrinsic
def lowest_bit(typing: Any, mask: Any) -> Any:
    """The position of the lowest set bit of a non-zero 64-bit mask."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def count_bits(typing: Any, mask: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@intrinsic
def smallest(typing: Any, vector: Any) -> Any:
    """The minimum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        least = _call(builder, f"llvm.vector.reduce.smin.v{vector.width}i16", _INT16, arguments[0])
        return builder.sext(least, _INT64)

    return types.int64(vector), emit


@intrinsic
def bits_to_hold(typing: Any, count: Any) -> Any:
    """The least n with 2^n >= count, for a positive count."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        below = builder.sub(arguments[0], _INT64(1))
        return builder.sub(_INT64(64), builder.ctlz(below, ir.IntType(1)(0)))

    return types.int64(types.int64), emit
