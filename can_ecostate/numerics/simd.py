"""Arithmetic on rows of 16 doubles, so that a kernel for 16 trajectories reads like one for a single one.

Arrays are (rows, 16) and contiguous. Nothing is bounds-checked.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from can_sampler.compiling import compiled, part
from can_sampler.simd import LANES, LanesType, address, repeat

# For a kernel that makes no array. Counting references to its many arrays would double its time, and treble
# the time that it takes to compile.
in_place = compiled(nogil=True, error_model="numpy", fastmath={"contract"}, _nrt=False)
# For one that only other kernels call.
helper = part(fastmath={"contract"})


def _flags(context: Any) -> list[str]:
    """A product and a sum may be fused only in a kernel whose ``fastmath`` allows it."""
    return ["contract"] if context.fastmath else []


def _define_operator(operators: tuple[Any, ...], instruction: str) -> None:
    """Teach Numba that these Python operators, between two vectors, are this LLVM instruction."""

    def typer(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, LanesType) and left == right else None

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=_flags(context))

    for symbol in operators:
        type_callable(symbol)(typer)
        lower_builtin(symbol, LanesType, LanesType)(code)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


def _row_address(context: Any, builder: Any, array: Any, values: Any) -> Any:
    array_value, row = values[:2]
    return address(context, builder, array, array_value, builder.mul(row, row.type(LANES)))


@intrinsic
def get(typing: Any, array: Any, row: Any) -> Any:
    """``array[row]``, as a vector."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_address(context, builder, array, values), align=8)

    return LanesType(array.dtype)(array, types.intp), code


@intrinsic
def put(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    """``array[row] = vector``."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _, _, stored = values
        builder.store(stored, _row_address(context, builder, array, values), align=8)

    return types.void(array, types.intp, LanesType(array.dtype)), code


@intrinsic
def add_to(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    """``array[row] += vector``."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place = _row_address(context, builder, array, values)
        _, _, addend = values
        total = builder.fadd(builder.load(place, align=8), addend, flags=_flags(context))
        builder.store(total, place, align=8)

    return types.void(array, types.intp, LanesType(array.dtype)), code


@helper
def fill(array: np.ndarray, value: float) -> None:
    """``array[:] = value``."""
    for row in range(len(array)):
        put(array, row, repeat(value))


def rows(count: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no load straddles two."""
    memory = np.zeros(count * LANES + 8)
    start = (8 - memory.ctypes.data // 8 % 8) % 8
    return memory[start : start + count * LANES].reshape(count, LANES)
