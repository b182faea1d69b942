"""Vectors of 16 numbers, one for each chain, as Numba values.

Numba's own loops over 16 lanes are several times slower than these LLVM vector types, which become
AVX-512, AVX2 or NEON instructions as the processor allows. Arrays are flat, and ``at`` is the position
of a vector's first lane. Nothing is bounds-checked.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
_WORDS = ir.VectorType(ir.IntType(32), LANES)
_BITS_OF_ROOT_HALF = int(np.sqrt(np.float32(0.5)).view(np.int32))


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def aligned_zeros(vectors: int, dtype: Any) -> np.ndarray:
    """A flat array of so many vectors that starts on a cache line, so that no load straddles two."""
    size = vectors * LANES * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype)


def address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
    return builder.bitcast(first, context.get_value_type(LanesType(kind.dtype)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, *values), align=4)

    return LanesType(array.dtype)(array, types.intp), code


@intrinsic
def store(typing: Any, array: Any, at: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, LanesType(array.dtype)), code


@intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """The same number in every lane."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(empty, values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, ir.Constant(_WORDS, None))

    return LanesType(number)(number), code


def _lanewise(emit: Callable[..., Any]) -> Any:
    """An operation on two vectors of one type."""

    @intrinsic
    def operation(typing: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, signature, values: emit(builder, *values)

    return operation


def _least_bits(builder: Any, left: Any, right: Any, signed: bool) -> Any:
    compare = builder.icmp_signed if signed else builder.icmp_unsigned
    first, second = builder.bitcast(left, _WORDS), builder.bitcast(right, _WORDS)
    return builder.bitcast(builder.select(compare("<", first, second), first, second), left.type)


add = _lanewise(lambda builder, left, right: builder.fadd(left, right))
subtract = _lanewise(lambda builder, left, right: builder.fsub(left, right))
multiply = _lanewise(lambda builder, left, right: builder.fmul(left, right))
divide = _lanewise(lambda builder, left, right: builder.fdiv(left, right))
minimum = _lanewise(
    lambda builder, left, right: builder.select(builder.fcmp_ordered("<", left, right), left, right)
)
maximum = _lanewise(
    lambda builder, left, right: builder.select(builder.fcmp_ordered(">", left, right), left, right)
)
# Compared as unsigned integers, single floats are least when positive and nearest to zero; as signed
# integers, when negative and nearest to zero. So both ends of a chord need no branch on a sign.
nearest_positive = _lanewise(lambda builder, left, right: _least_bits(builder, left, right, signed=False))
nearest_negative = _lanewise(lambda builder, left, right: _least_bits(builder, left, right, signed=True))


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        name = f"llvm.fmuladd.v{LANES}f{left.dtype.bitwidth}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name), values
        )

    return left(left, left, left), code


@intrinsic
def to_double(typing: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(values[0], ir.VectorType(ir.DoubleType(), LANES))

    return LanesType(types.float64)(LanesType(types.float32)), code


@intrinsic
def to_single(typing: Any, vector: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fptrunc(values[0], ir.VectorType(ir.FloatType(), LANES))

    return LanesType(types.float32)(LanesType(types.float64)), code


@intrinsic
def uniform(typing: Any, state: Any) -> Any:
    """Single floats in (0, 1), from each lane's own xoshiro128+ generator (Blackman and Vigna 2021).

    ``state`` is four vectors of 32-bit words, and is advanced in place.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def words(number: int) -> Any:
            return ir.Constant(_WORDS, [number] * LANES)

        places = [address(context, builder, state, values[0], ir.IntType(64)(i * LANES)) for i in range(4)]
        a, b, c, d = (builder.load(place, align=4) for place in places)
        top_bits = builder.or_(builder.lshr(builder.add(a, d), words(8)), words(1))
        c, d = builder.xor(c, a), builder.xor(d, b)
        rotated = builder.or_(builder.shl(d, words(11)), builder.lshr(d, words(21)))
        advanced = (builder.xor(a, d), builder.xor(b, c), builder.xor(c, builder.shl(b, words(9))), rotated)
        for place, word in zip(places, advanced, strict=True):
            builder.store(word, place, align=4)
        singles = ir.VectorType(ir.FloatType(), LANES)
        return builder.fmul(builder.sitofp(top_bits, singles), ir.Constant(singles, [2.0**-24] * LANES))

    return LanesType(types.float32)(state), code


@intrinsic
def any_negative(typing: Any, vector: Any) -> Any:
    """Whether any lane is below zero, or is not a number."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        below = builder.fcmp_unordered("<", values[0], ir.Constant(values[0].type, None))
        return builder.icmp_unsigned("!=", builder.bitcast(below, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(vector), code


@intrinsic
def where_less(typing: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    """Lane by lane. What is not a number is never less."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", values[0], values[1]), values[2], values[3])

    return left(left, left, left, left), code


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """By Horner's rule. The highest power's coefficient comes first."""
    total = ir.Constant(x.type, [coefficients[0]] * LANES)
    for coefficient in coefficients[1:]:
        product = builder.fmul(total, x, flags=["contract"])
        total = builder.fadd(product, ir.Constant(x.type, [coefficient] * LANES), flags=["contract"])
    return total


@intrinsic
def log(typing: Any, vector: Any) -> Any:
    """Of positive single floats, to their last digit or two.

    With ``x = m 2^e`` and m within a factor of sqrt(2) of 1, it is ``e log(2) + 2 atanh((m - 1) / (m + 1))``.
    """

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        one, shift = ir.Constant(kind, [1.0] * LANES), ir.Constant(_WORDS, [23] * LANES)
        bits = builder.bitcast(values[0], _WORDS)
        exponent = builder.ashr(builder.sub(bits, ir.Constant(_WORDS, [_BITS_OF_ROOT_HALF] * LANES)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), kind)
        ratio = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
        series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / 7, 2 / 5, 2 / 3, 2.0])
        whole = builder.fmul(builder.sitofp(exponent, kind), ir.Constant(kind, [math.log(2)] * LANES))
        return builder.fadd(builder.fmul(ratio, series), whole)

    return LanesType(types.float32)(LanesType(types.float32)), code


@intrinsic
def exp_minus_one(typing: Any, vector: Any) -> Any:
    """Of single floats from -8 to 8: the series at x / 32 in double precision, then five doublings."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), LANES)
        small = builder.fmul(builder.fpext(values[0], doubles), ir.Constant(doubles, [1 / 32] * LANES))
        series = [1 / math.factorial(power) for power in range(7, 0, -1)]
        result = builder.fmul(small, _polynomial(builder, small, series))
        for _ in range(5):
            result = builder.fmul(result, builder.fadd(result, ir.Constant(doubles, [2.0] * LANES)))
        return builder.fptrunc(result, values[0].type)

    return LanesType(types.float32)(LanesType(types.float32)), code
