"""Special functions without branches or library calls, so that loops over them vectorise."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesmas.engine.jit import scalar

_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to an integer, which lands in the lowest bits.
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


@intrinsic
def _bits(_: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda c, b, s, args: b.bitcast(args[0], ir.IntType(64))


@intrinsic
def _from_bits(_: Any, value: Any) -> Any:
    return types.float64(types.int64), lambda c, b, s, args: b.bitcast(args[0], ir.DoubleType())


@scalar
def exp(x: float) -> float:
    """2ⁿ exp(r), with |r| ≤ ½ log 2 and Taylor's series. Zero below -708, infinite above 709."""
    rounded = x * 1.4426950408889634 + _ROUNDER
    n = rounded - _ROUNDER
    r = (x - n * _LN2_HIGH) - n * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600 + r * (1 / 6227020800))
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    result = series * _from_bits((_bits(rounded) + 1023) << 52)
    result = 0.0 if x < -708.0 else result
    return math.inf if x > 709.0 else result


@scalar
def log(x: float) -> float:
    """n log 2 + 2 artanh((m - 1) / (m + 1)), where x = 2ⁿ m and m is within √2 of one."""
    tiny = x < 1e-300
    bits = _bits(x * 2.0**100 if tiny else x)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    m = _from_bits(bits - (exponent << 52))
    n = _from_bits(_bits(_ROUNDER) + exponent) - _ROUNDER - (100.0 if tiny else 0.0)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (1 / 3 + z * (1 / 5)) + z2 * (1 / 7 + z * (1 / 9))
    high = (1 / 11 + z * (1 / 13)) + z2 * (1 / 15 + z * (1 / 17)) + z4 * (1 / 19 + z * (1 / 21))
    result = n * _LN2_HIGH + (2.0 * s + (2.0 * s * z * (low + z4 * high) + n * _LN2_LOW))
    result = result if x < math.inf else x
    result = -math.inf if x == 0.0 else result
    return math.nan if x < 0.0 else result


@scalar
def _shifted(x: float) -> tuple[float, float, float]:
    """x + 10, the product x (x + 1) … (x + 9) and its derivative; or x, 1, 0 for large x."""
    u = x * (x + 9.0)
    a, b = (u + 8.0) * (u + 14.0), (u + 18.0) * (u + 20.0)
    slope = (a * b + u * ((2.0 * u + 22.0) * b + a * (2.0 * u + 38.0))) * (2.0 * x + 9.0)
    small = x < 10.0
    return (x + 10.0 if small else x), (u * a * b if small else 1.0), (slope if small else 0.0)


@scalar
def log_gamma(x: float) -> float:
    """Stirling's series, for x ≥ 0."""
    z, product, _ = _shifted(x)
    r = 1.0 / z
    q = r * r
    tail = 1 / 1680 - q * (1 / 1188 - q * (691 / 360360))
    series = r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * tail)))
    result = (z - 0.5) * log(z) - z + _HALF_LOG_2PI + series - log(product)
    return math.nan if x < 0.0 else result


@scalar
def digamma(x: float) -> float:
    """The derivative of `log_gamma`."""
    z, product, slope = _shifted(x)
    r = 1.0 / z
    q = r * r
    tail = 1 / 240 - q * (1 / 132 - q * (691 / 32760))
    series = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * tail)))
    return log(z) - 0.5 * r - series - slope / product


@scalar
def sigmoid(x: float) -> float:
    return 1.0 / (1.0 + exp(-x))


@scalar
def times(adjoint: float, slope: float) -> float:
    """Their product, but zero where the adjoint is, even if the slope is not finite."""
    return 0.0 if adjoint == 0.0 else adjoint * slope
