"""What the tape takes from inside PyTensor. A new version of PyTensor is met here first."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.compile.ops import DeepCopyOp, ViewOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Apply, Constant, Variable, rewrite_graph
from pytensor.graph.basic import clone_get_equiv
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import ScalarType
from pytensor.tensor import basic, subtensor
from pytensor.tensor import math as tensor_math
from pytensor.tensor.basic import Alloc, Join, MakeVector
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Any as AnyOf
from pytensor.tensor.math import Max, Min, Sum
from pytensor.tensor.reshape import JoinDims, SplitDims
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.special import XLogY

__all__ = [
    "Alloc",
    "AnyOf",
    "Apply",
    "CheckAndRaise",
    "Constant",
    "CumOp",
    "Join",
    "MakeVector",
    "Max",
    "Min",
    "ScalarType",
    "Shape",
    "Shape_i",
    "SharedVariable",
    "Sum",
    "Variable",
    "XLogY",
]

REARRANGING = (
    DimShuffle,
    Reshape,
    JoinDims,
    SplitDims,
    SpecifyShape,
    subtensor.Subtensor,
    subtensor.AdvancedSubtensor,
    basic.Split,
    basic.ExtractDiag,
)
ASSIGNING = (subtensor.IncSubtensor, subtensor.AdvancedIncSubtensor)
REDUCING = (Sum, tensor_math.MaxAndMinCAReduce, tensor_math.All, AnyOf)
_UNCHANGED = (ViewOp, DeepCopyOp, basic.TensorFromScalar, basic.ScalarFromTensor)
_STABILISING = ("canonicalize", "stabilize")
_IN_PYTHON = Mode("py", RewriteDatabaseQuery(include=["fast_compile", *_STABILISING]))


def is_identity(op: Any) -> bool:
    """Subclasses are not: that is how `disconnected_grad` and its like alter a gradient."""
    return type(op) in _UNCHANGED


def is_matrix_product(op: Any) -> bool:
    return isinstance(op.core_op if isinstance(op, Blockwise) else op, tensor_math.Dot)


def scalar_name(op: Any) -> str | None:
    """The class of the scalar Op, if this Op applies one of PyTensor's own to each element."""
    kind = type(op.scalar_op) if isinstance(op, Elemwise) else None
    return kind.__name__ if kind and kind.__module__.startswith("pytensor.") else None


def inner_graph(op: Any) -> tuple[list[Variable], list[Variable]] | None:
    """The inputs and outputs of an Op that only wraps a graph, with no gradient of its own."""
    if isinstance(op, OpFromGraph) and op.pullback_overrides is None:
        return list(op.inner_inputs), list(op.inner_outputs)
    return None


def means_impossible(check: Any) -> bool:
    """Whether this is PyMC's check of a density's parameters, and not an assertion."""
    return bool(getattr(check, "can_be_replaced_by_ninf", False))


def assigned_index(op: Any, indices: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(subtensor.unflatten_index_variables(indices, op.idx_list))


def perform(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    """The outputs of one node, from its Python code."""
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, inputs, storage)
    numeric = (isinstance(output.type, pt.TensorType | ScalarType) for output in node.outputs)
    return [
        np.asarray(x) if is_array else x for (x,), is_array in zip(storage, numeric, strict=True)
    ]


def runs_alone(op: Any) -> bool:
    """Whether `perform` can run it. A loop or a lazy choice needs a whole function."""
    return not type(op).__module__.startswith(("pytensor.scan", "pytensor.conditional"))


def python_function(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Any:
    """PyTensor's own evaluation, with its stabilising rewrites and nothing to compile."""
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        return pytensor.function(inputs, outputs, mode=_IN_PYTHON, on_unused_input="ignore")


def stabilised(outputs: Sequence[Variable]) -> list[Variable]:
    """A copy of a graph, in which log(sigmoid(x)) and the like no longer overflow."""
    return list(rewrite_graph(list(outputs), _STABILISING, clone=True, exclude=["local_view_op"]))


def substituted(outputs: Sequence[Variable], new: Mapping[Variable, Variable]) -> list[Variable]:
    """A copy of a graph down to the variables in `new`, whose own graphs are not copied."""
    copies = clone_get_equiv(list(new), outputs, False, False, dict(new))
    return [copies.get(output, output) for output in outputs]


def fixed_shape(tensor: Variable) -> tuple[int, ...] | None:
    """None if the shape could depend on values."""
    if not isinstance(tensor.type, pt.TensorType):
        return () if isinstance(tensor.type, ScalarType) else None
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    shape = rewrite_graph(tensor.shape, ("ShapeOpt", "canonicalize"), clone=True)
    return tuple(map(int, shape.data)) if isinstance(shape, Constant) else None
