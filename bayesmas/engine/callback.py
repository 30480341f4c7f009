"""Any other Op, run by PyTensor's Python code when a tape calls back. Correct, but slow."""

import ctypes
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesmas.engine import internals
from bayesmas.engine.internals import Apply, Variable
from bayesmas.engine.jit import Routine
from bayesmas.engine.recorder import Places, Recorder
from bayesmas.errors import InputError


@dataclass(frozen=True)
class Deferred:
    """A graph that is left to PyTensor, on `symbols` that stand for places on the tape.

    A tape's arrays have fixed shapes. So one whose shape depends on the values, as under a mask,
    stays a graph until something of a fixed shape is made of it, such as its sum.
    """

    graph: Variable
    symbols: dict[Variable, Places]


def defer(node: Apply, inputs: Sequence[Any]) -> list[Deferred]:
    symbols: dict[Variable, Places] = {}
    arguments = []
    for old, value in zip(node.inputs, inputs, strict=True):
        if isinstance(value, Deferred):
            new = value.graph
            symbols |= value.symbols
        elif isinstance(value, Places):
            new = pt.tensor(dtype=old.dtype, shape=value.shape)
            symbols[new] = value
        elif isinstance(old.type, pt.TensorType):
            new = pt.constant(value, dtype=old.dtype)
        else:
            new = old.type.make_constant(value[()] if isinstance(value, np.ndarray) else value)
        if isinstance(old.type, internals.ScalarType) and isinstance(new.type, pt.TensorType):
            new = pt.scalar_from_tensor(new)
        arguments.append(old.type.filter_variable(new))
    copy = Apply(node.op, arguments, [output.type() for output in node.outputs])
    return [Deferred(output, symbols) for output in copy.outputs]


class _Callback:
    def __init__(self, recorder: Recorder, values: Sequence[Deferred]) -> None:
        self.recorder, self.symbols = recorder, list(values[0].symbols)
        self.name = str(values[0].graph.owner.op)
        self.results = [pt.as_tensor(value.graph) for value in values]
        self.evaluate = internals.python_function(self.symbols, self.results)
        self.shapes: list[tuple[int, ...]] = []
        self.starts: list[int] = []
        self._pull_backs: dict[tuple[bool, ...], Any] = {}

    def _pull_back(self, used: tuple[bool, ...]) -> Any:
        """From the results that are `used`. One that is only reported needs no gradient."""
        seeds = [pt.tensor(dtype="float64", shape=result.type.shape) for result in self.results]
        pairs = compress(zip(self.results, seeds, strict=True), used)
        known = {result: seed.astype(result.dtype) for result, seed in pairs if _is_real(result)}
        reals = list(filter(_is_real, self.symbols))
        options = {"known_grads": known, "disconnected_inputs": "ignore"}
        slopes = pytensor.grad(None, reals, **options) if known and reals else []
        found = dict(zip(reals, slopes, strict=False))
        return internals.python_function(
            self.symbols + seeds, [found.get(symbol, pt.zeros(())) for symbol in self.symbols]
        )

    def typed(self, values: Sequence[NDArray[Any]]) -> list[NDArray[Any]]:
        return [x.astype(symbol.dtype) for x, symbol in zip(values, self.symbols, strict=False)]

    def _views(self, address: int) -> list[NDArray[np.float64]]:
        return [
            np.frombuffer(
                (ctypes.c_double * math.prod(shape)).from_address(address + 8 * start)
            ).reshape(shape)
            for start, shape in zip(self.starts, self.shapes, strict=True)
        ]

    def _fail(self, problem: str) -> None:
        """An exception cannot cross compiled code, so the tape raises it afterwards."""
        self.recorder.failures[:] = [problem]

    def _attempt(self, function: Any, given: list[Any], seeds: list[Any]) -> Any:
        """None where the numbers are unusable, as for a matrix that has no inverse."""
        try:
            with self.recorder.lock, np.errstate(all="ignore"):
                return [np.array(result) for result in function(*self.typed(given), *seeds)]
        except Exception as error:
            numerical = isinstance(error, ValueError | ArithmeticError)
            if not numerical and all(np.isfinite(x).all() for x in given):
                self._fail(f"{self.name} failed: {_first_line(error)}")
            return None

    def forward(self, values: int, adjoints: int, _: int) -> None:
        v, n = self._views(values), len(self.symbols)
        results = self._attempt(self.evaluate, v[:n], [])
        if results and [result.shape for result in results] != self.shapes[n:]:
            self._fail(
                f"The shape of the result of {self.name} changes with the parameters. Make "
                "something of a fixed shape from it, such as its sum, or use pt.where."
            )
            results = None
        for i, place in enumerate(v[n:]):
            place[...] = results[i] if results else np.nan

    def adjoint(self, values: int, adjoints: int, _: int) -> None:
        v, g, n = self._views(values), self._views(adjoints), len(self.symbols)
        if not any(used := tuple(bool(seed.any()) for seed in g[n:])):
            return
        try:
            with self.recorder.lock:
                if used not in self._pull_backs:
                    self._pull_backs[used] = self._pull_back(used)
        except Exception as error:
            self._fail(f"PyTensor has no gradient of {self.name}: {_first_line(error)}")
            return
        slopes = self._attempt(self._pull_backs[used], v[:n], g[n:])
        for i, place in enumerate(g[:n]):
            place += slopes[i] if slopes else np.nan

    def remember(self, offsets: list[int]) -> list[int]:
        self.starts = offsets
        return [0]


def _is_real(tensor: Variable) -> bool:
    return bool(tensor.dtype.startswith("float"))


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]


def record_callback(
    recorder: Recorder, values: Sequence[Deferred], example: Any
) -> tuple[Places, ...]:
    """Outputs of one node. `example` gives the values that some places have at a valid point."""
    callback, varying = _Callback(recorder, values), list(values[0].symbols.values())
    shapes = [internals.fixed_shape(result) for result in callback.results]
    if None in shapes:
        given = callback.typed([example(places) for places in varying])
        try:
            shapes = [np.shape(result) for result in callback.evaluate(*given)]
        except Exception as error:
            raise InputError(f"{callback.name} failed: {_first_line(error)}") from error
    callback.shapes = [*(places.shape for places in varying), *shapes]  # type: ignore[list-item]
    routines = Routine(callback.forward), Routine(callback.adjoint)
    recorder.callbacks += routines
    first, second = (ctypes.cast(routine, ctypes.c_void_p).value or 0 for routine in routines)
    return recorder.call((first, second), callback.remember, varying, shapes)
