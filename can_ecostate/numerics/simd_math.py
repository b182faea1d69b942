"""exp, log and a power in plain arithmetic, to about 1e-16, so that loops over them compile to vector lanes.

The C library's are called one number at a time, and would be most of the cost of a year of age cells.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from can_sampler.compiling import compiled

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest whole number in the low bits.
_ONE, _ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD  # The bits of 1 and of sqrt(1 / 2).
_INVERSE_CUBE_ROOT = 0x553EF0FF289DD796  # About 4/3 of the bits of 1.
# The coefficients of the series for exp(r) and 2 atanh(s), from the highest power down.
_EXP = tuple(1 / float(np.prod(np.arange(1.0, n + 1))) for n in range(13, -1, -1))
_ATANH = tuple(2 / n for n in range(21, 0, -2))


@intrinsic
def _bits(typing: Any, number: Any) -> Any:
    """The 64 bits of a double, as an integer."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(types.int64))

    return types.int64(types.float64), code


@intrinsic
def _number(typing: Any, bits: Any) -> Any:
    """The double that has these bits."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(types.float64))

    return types.float64(types.int64), code


@compiled(fastmath={"contract"}, forceinline=True)
def exp(x: float) -> float:
    """``2^k exp(r)``, with Taylor's series for r. The argument is held within 700 of 0."""
    x = min(max(x, -700.0), 700.0)
    shifted = x * (1 / _LN2_HIGH) + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    c, square = _EXP, r * r
    odd = (
        ((((c[0] * square + c[2]) * square + c[4]) * square + c[6]) * square + c[8]) * square + c[10]
    ) * square + c[12]
    even = (
        ((((c[1] * square + c[3]) * square + c[5]) * square + c[7]) * square + c[9]) * square + c[11]
    ) * square
    return (odd * r + even + 1) * _number((_bits(shifted) << 52) + _ONE)


@compiled(fastmath={"contract"}, error_model="numpy", forceinline=True)
def log(x: float) -> float:
    """``k log 2 + 2 atanh((m - 1) / (m + 1))`` for ``x = 2^k m``. It takes x as at least 1e-300."""
    bits = _bits(max(x, 1e-300))
    k = (bits - _ROOT_HALF) >> 52
    m = _number(bits - (k << 52))
    s = (m - 1) / (m + 1)
    c, z = _ATANH, s * s
    high = ((((c[0] * z + c[1]) * z + c[2]) * z + c[3]) * z + c[4]) * z + c[5]
    series = ((((high * z + c[6]) * z + c[7]) * z + c[8]) * z + c[9]) * z + c[10]
    return float(np.int32(k)) * (_LN2_HIGH + _LN2_LOW) + s * series


@compiled(fastmath={"contract"}, forceinline=True)
def two_thirds_power(x: float) -> float:
    """``x y`` for ``y = x^(-1/3)``, where x >= 0. The first y has minus a third of x's exponent.

    With ``e = 1 - x y^3``, the true y is ``y (1 - e)^(-1/3)``, and each round takes that series to e^3.
    """
    y = _number(_INVERSE_CUBE_ROOT - (_bits(x) >> 32) * (2**32 // 3))
    for _ in range(2):
        e = 1 - x * y * y * y
        y += y * e * (1 / 3 + e * (2 / 9 + e * (14 / 81)))
    return x * y
