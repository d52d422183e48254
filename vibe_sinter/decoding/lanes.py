"""A vector of int16 lanes for Numba. LLVM lowers it to AVX-512, AVX2, SSE or NEON.

Vectors live in flat int16 arrays: row r of width w is `array[r * w : (r + 1) * w]`. Functions
that make a vector take `like`, any vector of the wanted width. In a mask, bit i is lane i.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from vibe_sinter.decoding.linking import register

WIDE = 32
NARROW = 8

Vector = Any  # exists only inside compiled code

_BIT, _INT16, _INT32, _INT64 = map(ir.IntType, (1, 16, 32, 64))


class _VectorType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"int16x{width}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, ir.VectorType(_INT16, vector_type.width))


def operation(signature: Callable[..., Any]) -> Callable[[Any], Callable[..., Any]]:
    """Makes a function for kernels of `emit(builder, *values)`, typed by `signature(*types)`."""

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        def function(*arguments: Any) -> Any:
            raise NotImplementedError("Vectors exist only in compiled code.")

        def lower(context: Any, builder: Any, typed: Any, values: Any) -> Any:
            given = [
                (context.data_model_manager[kind].get(builder, value, "data"), kind.ndim)
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(typed.args, values, strict=True)
            ]
            return emit(builder, *given) or context.get_dummy_value()

        register(function, signature, lower)
        return function

    return define


def vector_rows(rows: int) -> NDArray[np.int16]:
    """Zeroed room for `rows` wide vectors, aligned so that none straddles a cache line."""
    padded = np.zeros((rows + 1) * WIDE, dtype=np.int16)
    start = -padded.ctypes.data % (2 * WIDE) // 2
    return padded[start : start + rows * WIDE]


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _all(like: Any, value: int) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(order))(order))


def _repeat(builder: Any, value: Any, count: int) -> Any:
    return _shuffle(builder, builder.bitcast(value, ir.VectorType(value.type, 1)), [0] * count)


def _address(builder: Any, array: Any, row: Any, vector: Any) -> Any:
    element = builder.gep(array[0], [builder.mul(row, row.type(vector.count))])
    return builder.bitcast(element, vector.as_pointer())


def _mask(builder: Any, relation: str, left: Any, right: Any) -> Any:
    flags = builder.icmp_signed(relation, left, right)
    return builder.zext(builder.bitcast(flags, ir.IntType(left.type.count)), _INT64)


def _zeros(width: int) -> Callable[[], Vector]:
    return operation(_VectorType(width))(lambda builder: ir.VectorType(_INT16, width)(None))


def _lanewise(name: str) -> Callable[[Vector, Vector], Vector]:
    return _binary(lambda b, x, y: _call(b, f"llvm.{name}.v{x.type.count}i16", x.type, x, y))


_binary = operation(lambda left, right: left(left, left))
_comparison = operation(lambda left, right: types.int64(left, left))
_reading = operation(lambda like, array, row: like(like, array, types.intp))
_counting = operation(lambda mask: types.int64(types.int64))

wide_zeros, narrow_zeros = _zeros(WIDE), _zeros(NARROW)
minimum, maximum = _lanewise("smin"), _lanewise("smax")
add, subtract = _lanewise("sadd.sat"), _lanewise("ssub.sat")
toggle = _binary(ir.IRBuilder.xor)
negate = operation(lambda vector: vector(vector))(lambda b, x: b.sub(_all(x, 0), x))
count_bits = _counting(ir.IRBuilder.ctpop)


@_binary
def times_fraction(builder: Any, vector: Any, fraction: Any) -> Any:
    """vector * fraction / 2^15, rounded to the nearest, with halves rounded up."""
    long = ir.VectorType(_INT32, vector.type.count)
    product = builder.mul(builder.sext(vector, long), builder.sext(fraction, long))
    rounded = builder.add(product, _all(product, 1 << 14))
    return builder.trunc(builder.ashr(rounded, _all(rounded, 15)), vector.type)


@operation(lambda like, value: like(like, types.int16))
def splat(builder: Any, like: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _repeat(builder, value, like.type.count)


@_reading
def load(builder: Any, like: Any, array: Any, row: Any) -> Any:
    return builder.load(_address(builder, array, row, like.type), align=2, typ=like.type)


@_reading
def fetch(builder: Any, like: Any, array: Any, row: Any) -> Any:
    """A row of a matrix with a column for each lane, or an entry of a flat array in every lane."""
    stored = like.type if array[1] == 2 else ir.VectorType(_INT16, 1)
    loaded = builder.load(_address(builder, array, row, stored), align=2, typ=stored)
    return _shuffle(builder, loaded, [lane % stored.count for lane in range(like.type.count)])


@operation(lambda array, row, vector: types.void(array, types.intp, vector))
def store(builder: Any, array: Any, row: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, array, row, vector.type), align=2)


@_comparison
def at_most(builder: Any, left: Any, right: Any) -> Any:
    """The mask of lanes where left <= right."""
    return _mask(builder, "<=", left, right)


@_comparison
def overlap(builder: Any, left: Any, right: Any) -> Any:
    """The mask of lanes where the two have a set bit in common."""
    return _mask(builder, "!=", builder.and_(left, right), _all(left, 0))


@operation(lambda mask, inside, outside: inside(types.int64, inside, inside))
def select(builder: Any, mask: Any, inside: Any, outside: Any) -> Any:
    """Lanes of `inside` where the mask is set, and of `outside` elsewhere."""
    width = inside.type.count
    flags = builder.bitcast(builder.trunc(mask, ir.IntType(width)), ir.VectorType(_BIT, width))
    return builder.select(flags, inside, outside)


@operation(lambda mask, vector: vector(types.uint32, vector))
def zero_woven(builder: Any, mask: Any, vector: Any) -> Any:
    """Zeroes the lanes of a mask whose low half is the even lanes, and its high half the odd.

    Without AVX-512, that order takes fewer instructions than `select`.
    """
    halves = builder.bitcast(_repeat(builder, mask, vector.type.count // 2), vector.type)
    bits = vector.type([1 << lane // 2 for lane in range(vector.type.count)])
    flags = builder.icmp_signed("==", builder.and_(halves, bits), _all(vector, 0))
    return builder.select(flags, vector, _all(vector, 0))


@operation(lambda vector: types.int64(vector))
def smallest(builder: Any, vector: Any) -> Any:
    """The minimum over the lanes."""
    least = _call(builder, f"llvm.vector.reduce.smin.v{vector.type.count}i16", _INT16, vector)
    return builder.sext(least, _INT64)


@_counting
def lowest_bit(builder: Any, mask: Any) -> Any:
    """The position of the lowest set bit of a 64-bit mask, or 64 if it has none."""
    return builder.cttz(mask, _BIT(0))


@_counting
def bits_to_hold(builder: Any, count: Any) -> Any:
    """The least n with 2^n >= count, for a positive count."""
    return builder.sub(_INT64(64), builder.ctlz(builder.sub(count, _INT64(1)), _BIT(0)))
