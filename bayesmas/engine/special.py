"""Special functions of numbers or of lanes, without branches or library calls."""

import math
from typing import Any

import numpy as np
from scipy.special import erfcx

from bayesmas.engine.jit import inlined
from bayesmas.engine.lanes import bits, from_bits, where

_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds to an integer, which lands in the lowest bits.
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


@inlined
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
    result = series * from_bits((bits(rounded) + 1023) << 52)
    return where(x > 709.0, math.inf, where(x < -708.0, 0.0, result))


@inlined
def exp_to_the_limits(x: float) -> float:
    """As `exp`, and right for the smallest and largest numbers too."""
    low, high = x < -700.0, x > 700.0
    factor = where(low, math.exp(-64.0), where(high, math.exp(64.0), 1.0))
    return exp(x + where(low, 64.0, where(high, -64.0, 0.0))) * factor


@inlined
def _log_of_normal(x: float) -> float:
    """n log 2 + 2 artanh((m - 1) / (m + 1)), where x = 2ⁿ m and m is within √2 of one."""
    exponent = (bits(x) - _BITS_OF_ROOT_HALF) >> 52
    m = from_bits(bits(x) - (exponent << 52))
    n = from_bits(bits(_ROUNDER) + exponent) - _ROUNDER
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2 / 3 + z * (2 / 5)) + z2 * (2 / 7 + z * (2 / 9))
    high = (2 / 11 + z * (2 / 13)) + z2 * (2 / 15 + z * (2 / 17)) + z4 * (2 / 19 + z * (2 / 21))
    return n * _LN2_HIGH + (2.0 * s + (s * z * (low + z4 * high) + n * _LN2_LOW))


@inlined
def log(x: float) -> float:
    tiny = x < 1e-300
    result = _log_of_normal(where(tiny, x * 2.0**100, x)) - where(tiny, 100 * math.log(2), 0.0)
    result = where(x == 0.0, -math.inf, where(x < math.inf, result, x))
    return where(x < 0.0, math.nan, result)


@inlined
def _shifted(x: float) -> tuple[float, float, float]:
    """x + 10, the product x (x + 1) … (x + 9) and its derivative; or x, 1, 0 for large x."""
    u = x * (x + 9.0)
    a, b = (u + 8.0) * (u + 14.0), (u + 18.0) * (u + 20.0)
    slope = (a * b + u * ((2.0 * u + 22.0) * b + a * (2.0 * u + 38.0))) * (2.0 * x + 9.0)
    small = x < 10.0
    return where(small, x + 10.0, x), where(small, u * a * b, 1.0), where(small, slope, 0.0)


@inlined
def log_gamma_and_slope(x: float) -> tuple[float, float]:
    """Stirling's series, for x ≥ 0. Below 1e-310 it is infinite."""
    z, product, rise = _shifted(x)
    r, log_z = 1.0 / z, _log_of_normal(z)
    q = r * r
    tail = 1 / 1680 - q * (1 / 1188 - q * (691 / 360360))
    series = r * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * tail)))
    value = (z - 0.5) * log_z - z + _HALF_LOG_2PI + series - _log_of_normal(product)
    tail = 1 / 240 - q * (1 / 132 - q * (691 / 32760))
    series = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * tail)))
    slope = log_z - 0.5 * r - series - rise / product
    return where(x < 1e-310, where(x < 0.0, math.nan, math.inf), value), slope


def _smooth_part_of_erfc(t: Any) -> Any:
    x = 4 * (1 + t) / (1 - t)
    return (1 + 2 * x) * erfcx(x)


_ERFC_SERIES = np.polynomial.Chebyshev.interpolate(_smooth_part_of_erfc, 21).coef
_ERFC_PAIRS = np.polynomial.chebyshev.cheb2poly(_ERFC_SERIES).reshape(-1, 2)[::-1].copy()
"""The coefficients of the even and the odd powers, from the highest down."""


@inlined
def erfc(x: float) -> float:
    """(1 + 2x) exp(x²) erfc(x) is a short polynomial in (x - 4) / (x + 4), for x ≥ 0."""
    size = where(x < 0.0, -x, x)
    size = where(size > 30.0, 30.0, size)
    t = (size - 4.0) / (size + 4.0)
    even = odd = 0.0 * t
    for i in range(len(_ERFC_PAIRS)):
        even, odd = even * (t * t) + _ERFC_PAIRS[i, 0], odd * (t * t) + _ERFC_PAIRS[i, 1]
    tail = (even + t * odd) * exp(-size * size) / (1.0 + 2.0 * size)
    return where(x < 0.0, 2.0 - tail, tail)


@inlined
def sigmoid(x: float) -> float:
    return 1.0 / (1.0 + exp(-x))


@inlined
def times(adjoint: float, slope: float) -> float:
    """Their product, but zero where the adjoint is, even if the slope is not finite."""
    return where(adjoint == 0.0, 0.0, adjoint * slope)
