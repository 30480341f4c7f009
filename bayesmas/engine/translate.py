"""From the nodes of a PyTensor graph to instructions on a tape."""

import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from bayesmas.engine import internals
from bayesmas.engine.callback import Deferred, defer, record_callback
from bayesmas.engine.codes import Code
from bayesmas.engine.internals import Apply, Variable, perform
from bayesmas.engine.kernel import KernelOp
from bayesmas.engine.products import record_product
from bayesmas.engine.recorder import Places, Recorder, Value, rearrange, span, without_repeats
from bayesmas.engine.scalars import HALF, ZERO, Scalars
from bayesmas.engine.whole_numbers import is_exact_in_floats
from bayesmas.errors import InputError


def _is_switch(node: Apply) -> bool:
    return internals.scalar_name(node.op) == "Switch"


def _varies(value: Any) -> bool:
    return isinstance(value, Places | Deferred)


def _branch(switch: Apply, condition: Any) -> Variable | None:
    """The one that a fixed condition takes throughout, so that the other is never recorded."""
    if _varies(condition) or np.any(condition) != np.all(condition):
        return None
    taken, result = switch.inputs[1 if np.all(condition) else 2], switch.outputs[0]
    return taken if taken.type == result.type and None not in result.type.shape else None


class Translator:
    """`example` gives the values that some places have at a valid point."""

    def __init__(self, recorder: Recorder, example: Callable[[Places], Any]) -> None:
        self.recorder, self.example = recorder, example
        self.scalars = Scalars(recorder)

    def graph(self, outputs: Sequence[Variable], known: dict[Variable, Any]) -> list[Value]:
        return [
            self._called_back([value])[0] if isinstance(value, Deferred) else value
            for value in self._graph(outputs, known)
        ]

    def _graph(self, outputs: Sequence[Variable], known: dict[Variable, Any]) -> list[Any]:
        stack = list(outputs)
        while stack:
            variable = stack[-1]
            node = variable.owner
            if variable in known:
                stack.pop()
            elif isinstance(variable, internals.Constant):
                known[variable] = variable.data
            elif isinstance(variable, internals.SharedVariable):
                known[variable] = variable.get_value()
            elif node is None:
                raise ValueError(f"The graph depends on {variable}, which is not an input")
            elif isinstance(node.op, internals.Shape) and None not in node.inputs[0].type.shape:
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
        op, varies = node.op, [_varies(value) for value in inputs]
        if isinstance(op, internals.XLogY) and not varies[0] and isinstance(inputs[1], Places):
            return [self.scalars.weighted_log(_array(inputs[0]), inputs[1])]
        if inner := internals.inner_graph(op):
            return self._graph(inner[1], dict(zip(inner[0], inputs, strict=True)))
        if any(isinstance(value, Deferred) for value in inputs):
            return self._left_to_pytensor(node, inputs)
        if isinstance(op, internals.CheckAndRaise):
            return self._checked(node, *map(_array, inputs))
        if not any(varies):
            if internals.runs_alone(op):
                return perform(node, inputs)
            return internals.python_function([], [value.graph for value in defer(node, inputs)])()
        inputs = [_array(value) for value in inputs]
        if isinstance(op, internals.Shape | internals.Shape_i):
            return perform(node, [inputs[0].at])
        if isinstance(op, internals.REARRANGING) and not any(varies[1:]):
            return [Places(at) for at in perform(node, [inputs[0].at, *inputs[1:]])]
        if isinstance(op, KernelOp) and not op.backward:
            return self._kernel(op, inputs)
        if is_exact_in_floats(node) and (result := self._single(node, inputs)) is not None:
            return [result]
        return self._left_to_pytensor(node, inputs)

    def _kernel(self, op: KernelOp, inputs: list[Value]) -> Sequence[Places]:
        kernel, which = op.kernel, slice(None)
        if kernel.rows:
            by_row = [own.axes[0] == kernel.rows for own in kernel.inputs if not own.integer]
            distinct, restore = without_repeats(list(compress(inputs, by_row)), [0])
            which = restore(span(0, distinct[0].shape[:1])).at
            inputs = [distinct.pop(0) if own else x for own, x in zip(by_row, inputs, strict=True)]
            op = KernelOp(kernel, [x.shape for x in inputs], op.integers)
        routines = op.routine(False).address, op.routine(True).address
        results = self.recorder.call(routines, op.arguments, inputs, op.output_shapes)
        return [
            Places(result.at[which]) if own.axes[0] == kernel.rows else result
            for own, result in zip(kernel.outputs, results, strict=True)
        ]

    def _left_to_pytensor(self, node: Apply, inputs: Sequence[Any]) -> Sequence[Any]:
        values = defer(node, inputs)
        if any(internals.fixed_shape(value.graph) is None for value in values):
            return values
        return self._called_back(values)

    def _called_back(self, values: Sequence[Deferred]) -> tuple[Places, ...]:
        return record_callback(self.recorder, values, self.example)

    def _single(self, node: Apply, inputs: list[Any]) -> Value | None:
        """The one output of an Op that the tape has instructions for."""
        op, first, places = node.op, inputs[0], self.recorder.places
        if internals.is_identity(op):
            return first
        if name := internals.scalar_name(op):
            return self._elementwise(name, node, inputs)
        if isinstance(op, internals.Join):
            return Places(np.concatenate([places(x) for x in inputs], axis=op.axis))
        if isinstance(op, internals.MakeVector):
            return Places(np.stack([places(x) for x in inputs]))
        if isinstance(op, internals.Alloc) and not any(map(_varies, inputs[1:])):
            return rearrange(first, np.broadcast_to, tuple(int(size) for size in inputs[1:]))
        if isinstance(op, internals.ASSIGNING):
            return self._assign(op, *inputs)
        if isinstance(op, internals.REDUCING) and first.at.size:
            return self._reduce(op, first)
        if isinstance(op, internals.CumOp) and op.mode == "add" and first.at.size:
            rows = Places(np.moveaxis(first.at, op.axis, -1))
            return Places(np.moveaxis(self.recorder.rows(Code.ROW_CUMULATE, rows).at, -1, op.axis))
        if internals.is_matrix_product(op):
            return record_product(self.recorder, *inputs)
        return None

    def _elementwise(self, name: str, node: Apply, inputs: list[Value]) -> Value | None:
        target = node.outputs[0].dtype
        if name == "Cast":
            if target == "bool":
                return self.scalars.NEQ(inputs[0], ZERO)
            is_whole = not node.inputs[0].dtype.startswith("float")
            return inputs[0] if target == "float64" or is_whole else None
        if name in ("AND", "OR", "Invert") and target != "bool":
            return None
        if name == "Pow" and _varies(inputs[1]) and not node.inputs[1].dtype.startswith("float"):
            return None  # A whole power allows a negative base, which has no logarithm.
        function = self.scalars.find("OR" if (name, target) == ("Add", "bool") else name)
        return function(*inputs) if function else None

    def _checked(self, node: Apply, value: Value, *conditions: Value) -> Sequence[Any]:
        """A log density is minus infinity where its parameters are invalid."""
        doubtful = [c for c in conditions if isinstance(c, Places) or not c.all()]
        if doubtful and not internals.means_impossible(node.op):
            if any(map(_varies, doubtful)):
                return self._left_to_pytensor(node, [value, *conditions])
            raise InputError(f"An assertion in the model fails: {node.op.msg}")
        for condition in doubtful:
            value = self.scalars.Switch(condition, value, np.array(-np.inf))
        return [value]

    def _assign(self, op: Any, array: Value, change: Value, *indices: Any) -> Value | None:
        adds_once = getattr(op, "ignore_duplicates", False) and not op.set_instead_of_inc
        if adds_once or any(map(_varies, indices)):
            return None
        where = internals.assigned_index(op, indices)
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
        if isinstance(op, internals.Max):
            return reduce(Code.ROW_MAX, rows)
        if isinstance(op, internals.Min):
            rows = scalars.Neg(rows)
            return scalars.Neg(reduce(Code.ROW_MAX, rows))
        total = reduce(Code.SUM, rows)
        if isinstance(op, internals.Sum) or length == 1:
            return total
        return scalars.GT(total, HALF if isinstance(op, internals.AnyOf) else length - HALF)


def _array(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, np.generic | int | float) else value
