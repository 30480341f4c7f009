"""Where arithmetic on a tape, whose numbers are all floats, is that of integers and booleans."""

import math

import numpy as np

from bayesmas.engine import internals
from bayesmas.engine.internals import Apply, Variable

_OF_BOOLEANS = {
    *("LT", "GT", "LE", "GE", "EQ", "NEQ", "IsNan", "IsInf", "AND", "OR", "Invert", "Cast"),
    *("Add", "Mul", "Maximum", "Minimum", "Switch", "Second", "Identity"),
}
_NO_LARGER = {"Neg", "Abs", "Maximum", "Minimum", "Switch", "Second", "Identity", "Cast", "Clip"}
_DEPTH = 8


def is_exact_in_floats(node: Apply) -> bool:
    """Booleans saturate, short integers wrap around, and floats are rounded to become either."""
    op, dtype = node.op, np.dtype(getattr(node.outputs[0], "dtype", object))
    if dtype.kind not in "biu":
        return bool(dtype.kind == "f")
    if name := internals.scalar_name(op):
        if dtype.kind == "b":
            return name in _OF_BOOLEANS
        if dtype.kind == "u" or name == "Pow":
            return False
        return dtype.itemsize == 8 or _largest(node.outputs[0], _DEPTH) < 2 ** (
            8 * dtype.itemsize - 1
        )
    adds = isinstance(op, (internals.Sum, internals.CumOp, *internals.ASSIGNING))
    if adds or internals.is_matrix_product(op):
        return dtype == np.int64 and not any(
            getattr(x, "dtype", "").startswith("float") for x in node.inputs
        )
    return True


def _largest(variable: Variable, depth: int) -> float:
    """A bound on the size that whole numbers would have if they did not wrap around."""
    if variable.dtype == "bool":
        return 1
    if isinstance(variable, internals.Constant):
        return float(abs(np.asarray(variable.data, dtype=float)).max(initial=0))
    if variable.owner is None or not depth:
        return math.inf
    op, inputs = variable.owner.op, variable.owner.inputs
    if isinstance(op, internals.REARRANGING):
        return _largest(inputs[0], depth - 1)
    name = internals.scalar_name(op)
    if name not in {"Add", "Sub", "Mul", *_NO_LARGER}:
        return math.inf
    sizes = [_largest(x, depth - 1) for x in inputs[name in ("Switch", "Second") :]]
    return max(sizes) if name in _NO_LARGER else math.prod(sizes) if name == "Mul" else sum(sizes)
