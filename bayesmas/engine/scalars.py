"""PyTensor's element-by-element operations, written in the tape's instructions."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bayesmas.engine.codes import Code
from bayesmas.engine.recorder import Places, Recorder, Value, rearrange

ONE, ZERO, HALF = np.array(1.0), np.array(0.0), np.array(0.5)


class Scalars:
    """A method with a capital is named after the class of PyTensor's scalar Op."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder

    def find(self, name: str) -> Callable[..., Value] | None:
        if name in _UNARY:
            return lambda x: self._recorder.elementwise(_UNARY[name], x)
        return getattr(self, name, None)

    def _binary(self, code: Code, a: Value, b: Value) -> Value:
        if not isinstance(a, Places) and not isinstance(b, Places):
            return np.asarray(_CONSTANT[code](a, b, dtype=float if code < Code.LESS else None))
        neutral = {Code.ADD: 0, Code.SUBTRACT: 0, Code.MULTIPLY: 1, Code.DIVIDE: 1}.get(code)
        if not isinstance(b, Places) and np.all(b == neutral):
            return self.Second(b, a)
        if code in (Code.ADD, Code.MULTIPLY) and not isinstance(a, Places) and np.all(a == neutral):
            return self.Second(a, b)
        return self._recorder.elementwise(code, a, b)

    def Second(self, like: Value, x: Value) -> Value:
        return rearrange(x, np.broadcast_to, np.broadcast_shapes(like.shape, x.shape))

    def Identity(self, x: Value) -> Value:
        return x

    def Add(self, *terms: Value) -> Value:
        return reduce(lambda a, b: self._binary(Code.ADD, a, b), terms)

    def Mul(self, *factors: Value) -> Value:
        return reduce(lambda a, b: self._binary(Code.MULTIPLY, a, b), factors)

    def Sub(self, a: Value, b: Value) -> Value:
        return self._binary(Code.SUBTRACT, a, b)

    def TrueDiv(self, a: Value, b: Value) -> Value:
        return self._binary(Code.DIVIDE, a, b)

    def Neg(self, x: Value) -> Value:
        return self.Sub(ZERO, x)

    def Reciprocal(self, x: Value) -> Value:
        return self.TrueDiv(ONE, x)

    def Sqr(self, x: Value) -> Value:
        return self.Mul(x, x)

    def Pow(self, base: Value, power: Value) -> Value:
        if isinstance(power, Places):
            return self._by_logarithm(base, power)
        if power.size and np.all(power == power.flat[0]) and power.flat[0] in range(-8, 9):
            product = self.Mul(ONE, *[base] * abs(int(power.flat[0])))
            result = self.Reciprocal(product) if power.flat[0] < 0 else product
            return self.Second(self.Second(power, base), result)
        if np.any(is_whole := np.asarray(power == np.floor(power))):
            # The base may be negative, and x¹ and x⁰ have slopes at zero that logarithms lose.
            sign = self.Switch(np.asarray(power % 2 == 1), self._sign(base), ONE)
            size = self._by_logarithm(self.Switch(is_whole, self.Abs(base), base), power)
            result = self.Switch(np.asarray(power == 1), base, self.Mul(sign, size))
            return self.Switch(np.asarray(power == 0), ONE, result)
        return self._by_logarithm(base, power)

    def _by_logarithm(self, base: Value, power: Value) -> Value:
        if isinstance(base, Places):
            logarithm: Value = self._recorder.elementwise(Code.LOG, base)
        else:
            logarithm = np.asarray(np.log(base, dtype=float))
        # The floor makes 0⁰ one, as it is in NumPy.
        logarithm = self.Maximum(logarithm, np.array(-1e300))
        return self._recorder.elementwise(Code.EXP, self.Mul(power, logarithm))

    def weighted_log(self, weights: Any, x: Places) -> Value:
        """`xlogy`, which takes no logarithm where the weight is zero, as many counts are."""
        if weights.all():
            return self.Mul(weights, self._recorder.elementwise(Code.LOG, x))
        weights, at = np.broadcast_arrays(weights, x.at)
        result, used = np.full(at.shape, self._recorder.zero), weights != 0
        if used.any():
            result[used] = self._recorder.places(self.weighted_log(weights[used], Places(at[used])))
        return Places(result)

    def Erf(self, x: Value) -> Value:
        scale = 2 / math.sqrt(math.pi)
        far = self.Sub(ONE, self._recorder.elementwise(Code.ERFC, x))
        return self._odd_series(x, (scale, -scale / 3, scale / 10), far)

    def Tanh(self, x: Value) -> Value:
        rising = self._recorder.elementwise(Code.SIGMOID, self.Add(x, x))
        return self._odd_series(x, (1, -1 / 3, 2 / 15), self.Sub(self.Add(rising, rising), ONE))

    def _odd_series(self, x: Value, coefficients: tuple[float, ...], far: Value) -> Value:
        """Near zero, where `far` is a difference that loses its digits."""
        square = self.Sqr(x)
        near = self.Mul(x, self._polynomial(square, coefficients))
        return self.Switch(self.LT(square, np.array(1e-5)), near, far)

    def _polynomial(self, x: Value, coefficients: tuple[float, ...]) -> Value:
        terms: list[Value] = [np.array(c, dtype=float) for c in reversed(coefficients)]
        return reduce(lambda total, term: self.Add(self.Mul(total, x), term), terms)

    def Erfcx(self, x: Value) -> Value:
        """exp(x²) erfc(x), and its asymptotic series where those would overflow."""
        emit, square = self._recorder.elementwise, self.Sqr(x)
        near = self.Mul(emit(Code.EXP, square), emit(Code.ERFC, x))
        series = (1, -1 / 2, 3 / 4, -15 / 8, 105 / 16, -945 / 32, 10395 / 64)
        far = self._polynomial(self.Reciprocal(square), series)
        far = self.TrueDiv(far, self.Mul(x, np.array(math.sqrt(math.pi))))
        return self.Switch(self.GT(x, np.array(20.0)), far, near)

    def Log1mexp(self, x: Value) -> Value:
        emit = self._recorder.elementwise
        near = emit(Code.LOG, self.Neg(emit(Code.EXPM1, x)))
        far = emit(Code.LOG1P, self.Neg(emit(Code.EXP, x)))
        return self.Switch(self.LT(x, np.array(-math.log(2))), far, near)

    def Switch(self, condition: Value, yes: Value, no: Value) -> Value:
        if isinstance(condition, Places):
            return self._recorder.elementwise(Code.SWITCH, yes, no, condition)
        if condition.all() or not condition.any():
            chosen, other = (yes, no) if condition.all() else (no, yes)
            return self.Second(self.Second(condition, other), chosen)
        if not isinstance(yes, Places) and not isinstance(no, Places):
            return np.asarray(np.where(condition, yes, no))
        return Places(np.where(condition, self._recorder.places(yes), self._recorder.places(no)))

    def Abs(self, x: Value) -> Value:
        return self.Mul(x, self._sign(x))

    def _sign(self, x: Value) -> Value:
        return self.Sub(self.GT(x, ZERO), self.LT(x, ZERO))

    def Sign(self, x: Value) -> Value:
        return self.Switch(self.EQ(x, x), self._sign(x), np.array(np.nan))

    def Maximum(self, a: Value, b: Value) -> Value:
        return self._extreme(a, b, self.GT, self.GE)

    def Minimum(self, a: Value, b: Value) -> Value:
        return self._extreme(a, b, self.LT, self.LE)

    def _extreme(self, a: Value, b: Value, beats: Any, holds: Any) -> Value:
        """A tie goes to the first, and a NaN in either is the result."""
        if not isinstance(b, Places) and not np.isnan(b).any():
            return self.Switch(beats(b, a), b, a)
        return self.Switch(holds(a, b), a, self.Switch(self.EQ(a, a), b, a))

    def Clip(self, x: Value, lower: Value, upper: Value) -> Value:
        return self.Switch(self.LT(x, lower), lower, self.Switch(self.GT(x, upper), upper, x))

    def LT(self, a: Value, b: Value) -> Value:
        return self._binary(Code.LESS, a, b)

    def GT(self, a: Value, b: Value) -> Value:
        return self.LT(b, a)

    def LE(self, a: Value, b: Value) -> Value:
        return self._binary(Code.AT_MOST, a, b)

    def GE(self, a: Value, b: Value) -> Value:
        return self.LE(b, a)

    def EQ(self, a: Value, b: Value) -> Value:
        return self._binary(Code.EQUAL, a, b)

    def NEQ(self, a: Value, b: Value) -> Value:
        return self.Sub(ONE, self.EQ(a, b))

    def IsNan(self, x: Value) -> Value:
        return self.NEQ(x, x)

    def IsInf(self, x: Value) -> Value:
        return self.EQ(self.Abs(x), np.array(np.inf))

    def AND(self, *conditions: Value) -> Value:
        return self.Mul(*conditions)

    def OR(self, *conditions: Value) -> Value:
        return self.GT(self.Add(*conditions), HALF)

    def Invert(self, condition: Value) -> Value:
        return self.Sub(ONE, condition)


_UNARY = {
    "Exp": Code.EXP,
    "Log": Code.LOG,
    "Log1p": Code.LOG1P,
    "Expm1": Code.EXPM1,
    "Sqrt": Code.SQRT,
    "Sigmoid": Code.SIGMOID,
    "Softplus": Code.SOFTPLUS,
    "GammaLn": Code.LOG_GAMMA,
    "Erfc": Code.ERFC,
}
_CONSTANT: dict[Code, np.ufunc] = {
    Code.ADD: np.add,
    Code.SUBTRACT: np.subtract,
    Code.MULTIPLY: np.multiply,
    Code.DIVIDE: np.divide,
    Code.LESS: np.less,
    Code.AT_MOST: np.less_equal,
    Code.EQUAL: np.equal,
}
