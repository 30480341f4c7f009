"""A whole graph as one Op that runs a tape, so that PyTensor has next to nothing to compile."""

import threading
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op, Variable
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify

from bayesmas.engine.tape import Tape


class TapeOp(Op):
    """`inputs` have fixed shapes. With `gradient`, the one output is followed by its slopes."""

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable], gradient: bool):
        self._graph, self._gradient = (list(inputs), list(outputs)), gradient
        self._tape = Tape({x: np.zeros(x.type.shape) for x in inputs}, outputs)
        self._threads = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        """A tape holds addresses, which mean nothing in another process."""
        return type(self), (*self._graph, self._gradient)

    def make_node(self, *inputs: Variable) -> Apply:
        slopes = [x.type.shape for x in self._graph[0]] if self._gradient else []
        shapes = [*self._tape.shapes, *slopes]
        return Apply(self, list(inputs), [pt.tensor(dtype="float64", shape=s) for s in shapes])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        if not hasattr(self._threads, "tape"):
            self._threads.tape = self._tape.copy()
        point = np.concatenate([np.ravel(x) for x in inputs])
        if self._gradient:
            value, slopes = self._threads.tape.gradient(point)
            results, first = [np.asarray(value)], 0
            for x in map(np.asarray, inputs):
                results.append(slopes[first : first + x.size].reshape(x.shape))
                first += x.size
        else:
            results = self._threads.tape(point)
        for cell, result in zip(storage, results, strict=True):
            cell[0] = result

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not self._gradient or not all(
            isinstance(c.type, DisconnectedType) for c in cotangents[1:]
        ):
            raise NotImplementedError("A tape has only the first derivative of a log density")
        return [cotangents[0] * slope for slope in outputs[1:]]


@numba_funcify.register(TapeOp)
def _for_numba_backend(op: TapeOp, node: Apply, **options: Any) -> Any:
    """A call into Python costs little beside a tape, so PyTensor's warning of it is idle."""
    with warnings.catch_warnings(action="ignore"):
        return generate_fallback_impl(op, node, **options)
