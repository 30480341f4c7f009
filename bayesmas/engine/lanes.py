"""Several numbers that compiled code keeps in vector registers, and works on as one.

Lanes take part in arithmetic and comparisons as numbers do. Numba would vectorise a plain loop
by itself, but over some twenty ages its checks for overlap would cost more than the sums.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
WIDE = 2 * WIDTH
_REAL = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
_WHOLE = {"add": "add", "sub": "sub", "lshift": "shl", "rshift": "ashr"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "eq": "=="}


class Lanes(types.Type):
    def __init__(self, element: Any = types.float64, width: int = WIDTH) -> None:
        self.element, self.width = element, width
        super().__init__(f"{width} lanes of {element}")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _like(kind: Any, element: Any) -> Any:
    return Lanes(element, kind.width) if isinstance(kind, Lanes) else element


def as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    """A number stands for itself in every lane."""
    if isinstance(given, Lanes) or not isinstance(wanted, Lanes):
        return context.cast(builder, value, given, wanted)
    number, index = context.cast(builder, value, given, wanted.element), ir.IntType(32)
    first = builder.insert_element(context.get_constant_null(wanted), number, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, wanted.width)(None))


def call_llvm(builder: Any, name: str, result: Any, *args: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, args, **options)


def _common(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _define(name: str, function: Callable[..., Any]) -> None:
    def result(a, b):  # type: ignore[no-untyped-def]  # Numba reads the signature.
        kind = _common(a, b)
        return _like(kind, types.boolean) if kind and name in _COMPARISONS else kind

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _common(*signature.args)
        a, b = (
            as_lanes(context, builder, *x, kind) for x in zip(args, signature.args, strict=True)
        )
        if name in _COMPARISONS:
            return builder.fcmp_ordered(_COMPARISONS[name], a, b)
        return getattr(builder, (_REAL if kind.element == types.float64 else _WHOLE)[name])(a, b)

    type_callable(function)(lambda _: result)
    for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *pair)(emit)


for _name in _REAL | _WHOLE | _COMPARISONS:
    _define(_name, getattr(operator, _name))
for _name in _REAL:
    _define(_name, getattr(operator, f"i{_name}"))

type_callable(operator.neg)(lambda _: lambda a: _common(a))
lower_builtin(operator.neg, Lanes)(lambda context, builder, _, args: builder.fneg(args[0]))


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Any:
    kind = Lanes(types.float64, width.literal_value)
    return kind(width), lambda context, *_: context.get_constant_null(kind)


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, for numbers or lane by lane. Both are worked out."""
    kind = _common(yes, no) or _like(condition, types.float64)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = zip(args[1:], (yes, no), strict=True)
        return builder.select(args[0], *(as_lanes(context, builder, *c, kind) for c in choices))

    return kind(condition, yes, no), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name, zero = f"vector.reduce.fadd.v{lanes.width}f64", ir.DoubleType()(-0.0)
        return call_llvm(builder, name, zero.type, zero, args[0], fastmath=["reassoc"])

    return types.float64(lanes), emit


@intrinsic
def bits(_: Any, value: Any) -> Any:
    """The whole number that is stored in the same way."""
    kind = _like(value, types.int64)
    return kind(value), lambda c, builder, _, args: builder.bitcast(args[0], c.get_value_type(kind))


@intrinsic
def from_bits(_: Any, value: Any) -> Any:
    kind = _like(value, types.float64)
    return kind(value), lambda c, builder, _, args: builder.bitcast(args[0], c.get_value_type(kind))
