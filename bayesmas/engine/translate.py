"""From the nodes of a PyTensor graph to instructions on a tape."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import DeepCopyOp, TypeCastingOp
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Apply, Constant, Variable
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import Switch
from pytensor.tensor import basic, subtensor
from pytensor.tensor import math as tensor_math
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.reshape import JoinDims, SplitDims
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.special import XLogY

from bayesmas.engine.callback import record_callback
from bayesmas.engine.codes import Code
from bayesmas.engine.kernel import KernelOp
from bayesmas.engine.recorder import Places, Recorder, Value, rearrange
from bayesmas.engine.scalars import HALF, ZERO, Scalars

_REARRANGING = (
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
_UNCHANGED = (TypeCastingOp, DeepCopyOp, basic.TensorFromScalar, basic.ScalarFromTensor)
_REDUCTIONS = (tensor_math.Sum, tensor_math.MaxAndMinCAReduce, tensor_math.All, tensor_math.Any)


def _perform(node: Apply, inputs: Sequence[Any]) -> list[Any]:
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, inputs, storage)
    return [cell[0] if cell[0] is None else np.asarray(cell[0]) for cell in storage]


def _is_switch(node: Apply) -> bool:
    return isinstance(node.op, Elemwise) and isinstance(node.op.scalar_op, Switch)


def _branch(switch: Apply, condition: Any) -> Variable | None:
    """The one that a fixed condition takes throughout, so that the other is never recorded."""
    if isinstance(condition, Places) or np.any(condition) != np.all(condition):
        return None
    taken, result = switch.inputs[1 if np.all(condition) else 2], switch.outputs[0]
    return taken if taken.type == result.type and None not in result.type.shape else None


class Translator:
    """`example` gives the values that some places have at a valid point."""

    def __init__(self, recorder: Recorder, example: Callable[[Places], Any]) -> None:
        self.recorder, self.example = recorder, example
        self.scalars = Scalars(recorder)

    def graph(self, outputs: Sequence[Variable], known: dict[Variable, Any]) -> list[Value]:
        stack = list(outputs)
        while stack:
            variable = stack[-1]
            node = variable.owner
            if variable in known:
                stack.pop()
            elif isinstance(variable, Constant):
                known[variable] = variable.data
            elif isinstance(variable, SharedVariable):
                known[variable] = variable.get_value()
            elif node is None:
                raise ValueError(f"The graph depends on {variable}, which is not an input")
            elif isinstance(node.op, Shape) and None not in node.inputs[0].type.shape:
                known[variable] = np.array(node.inputs[0].type.shape, dtype=np.int64)
            elif _is_switch(node) and node.inputs[0] not in known:
                stack.append(node.inputs[0])
            elif _is_switch(node) and (taken := _branch(node, known[node.inputs[0]])) is not None:
                if taken in known:
                    known[variable] = known[taken]
                else:
                    stack.append(taken)
            elif missing := [x for x in node.inputs if x not in known]:
                stack += missing
            else:
                results = self._node(node, [known[x] for x in node.inputs])
                known.update(zip(node.outputs, results, strict=True))
        return [_array(known[output]) for output in outputs]

    def _node(self, node: Apply, inputs: list[Any]) -> Sequence[Any]:
        op = node.op
        if isinstance(op, XLogY) and [isinstance(x, Places) for x in inputs] == [False, True]:
            return [self.scalars.weighted_log(_array(inputs[0]), inputs[1])]
        if isinstance(op, OpFromGraph):
            return self.graph(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        if isinstance(op, CheckAndRaise):
            return [self._checked(*map(_array, inputs))]
        if not any(isinstance(value, Places) for value in inputs):
            return _perform(node, inputs)
        inputs = [_array(value) for value in inputs]
        first, rest_fixed = inputs[0], not any(isinstance(x, Places) for x in inputs[1:])
        if isinstance(op, Shape | Shape_i):
            return _perform(node, [first.at])
        if isinstance(op, _REARRANGING) and rest_fixed:
            return [Places(at) for at in _perform(node, [first.at, *inputs[1:]])]
        if isinstance(op, KernelOp) and not op.backward:
            routines = op.routine(False).address, op.routine(True).address
            return self.recorder.call(routines, op.arguments, inputs, op.output_shapes)
        if (result := self._single(node, inputs)) is not None:
            return [result]
        examples = [self.example(value) for value in inputs if isinstance(value, Places)]
        return record_callback(self.recorder, node, inputs, examples)

    def _single(self, node: Apply, inputs: list[Any]) -> Value | None:
        """The one output of an Op that the tape has instructions for."""
        op, first, places = node.op, inputs[0], self.recorder.places
        if isinstance(op, _UNCHANGED):
            return first
        if isinstance(op, Elemwise):
            return self._elementwise(node, inputs)
        if isinstance(op, basic.Join):
            return Places(np.concatenate([places(x) for x in inputs], axis=op.axis))
        if isinstance(op, basic.MakeVector):
            return Places(np.stack([places(x) for x in inputs]))
        if isinstance(op, basic.Alloc):
            return rearrange(first, np.broadcast_to, tuple(int(size) for size in inputs[1:]))
        if isinstance(op, subtensor.IncSubtensor | subtensor.AdvancedIncSubtensor):
            return self._assign(op, *inputs)
        if isinstance(op, _REDUCTIONS):
            return self._reduce(op, first)
        if isinstance(op, CumOp) and op.mode == "add":
            rows = Places(np.moveaxis(first.at, op.axis, -1))
            return Places(np.moveaxis(self.recorder.rows(Code.ROW_CUMULATE, rows).at, -1, op.axis))
        if isinstance(op.core_op if isinstance(op, Blockwise) else op, tensor_math.Dot):
            return self.recorder.matrix_product(*inputs)
        return None

    def _elementwise(self, node: Apply, inputs: list[Value]) -> Value | None:
        name = type(node.op.scalar_op).__name__
        if name == "Cast":
            source, target = node.inputs[0].dtype, node.outputs[0].dtype
            if target == "bool":
                return self.scalars.NEQ(inputs[0], ZERO)
            return inputs[0] if target == "float64" or not source.startswith("float") else None
        if name in ("AND", "OR", "Invert") and node.outputs[0].dtype != "bool":
            return None
        function = self.scalars.find(name)
        return function(*inputs) if function else None

    def _checked(self, value: Value, *conditions: Value) -> Value:
        """A log density is minus infinity where its parameters are invalid."""
        for condition in conditions:
            if isinstance(condition, Places) or not condition.all():
                value = self.scalars.Switch(condition, value, np.array(-np.inf))
        return value

    def _assign(self, op: Any, array: Value, change: Value, *indices: Any) -> Value | None:
        if any(isinstance(index, Places) for index in indices):
            return None
        where = tuple(subtensor.unflatten_index_variables(indices, op.idx_list))
        old, new = self.recorder.places(array).copy(), self.recorder.places(change)
        if op.set_instead_of_inc:
            old[where] = new
            return Places(old)
        everywhere = np.arange(old.size)
        targets = everywhere.reshape(old.shape)[where]
        terms = np.r_[old.ravel(), np.broadcast_to(new, targets.shape).ravel()]
        return self.recorder.add_up(terms, np.r_[everywhere, targets.ravel()], old.shape)

    def _reduce(self, op: Any, value: Places) -> Value:
        axes = tuple(range(value.at.ndim) if op.axis is None else op.axis)
        outer = [size for axis, size in enumerate(value.shape) if axis not in axes]
        length = math.prod(value.shape[axis] for axis in axes)
        moved = np.moveaxis(value.at, axes, range(-len(axes), 0))
        rows: Any = Places(moved.reshape(*outer, length))
        scalars, reduce = self.scalars, self.recorder.rows
        if isinstance(op, tensor_math.Max):
            return reduce(Code.ROW_MAX, rows)
        if isinstance(op, tensor_math.Min):
            rows = scalars.Neg(rows)
            return scalars.Neg(reduce(Code.ROW_MAX, rows))
        total = reduce(Code.SUM, rows)
        if isinstance(op, tensor_math.Sum) or length == 1:
            return total
        return scalars.GT(total, HALF if isinstance(op, tensor_math.Any) else length - HALF)


def _array(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, np.generic | int | float) else value
