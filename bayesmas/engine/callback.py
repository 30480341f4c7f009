"""Any other Op, run by PyTensor's Python code when a tape calls back. Correct, but slow."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pytensor.graph import Apply
from pytensor.tensor import TensorType

from bayesmas.engine.jit import Routine
from bayesmas.engine.recorder import Places, Recorder, Value


def record_callback(
    recorder: Recorder, node: Apply, inputs: Sequence[Value], examples: Sequence[NDArray[Any]]
) -> tuple[Places, ...]:
    """`examples` are values of the inputs that vary, from which the outputs' shapes are found."""
    varying = [value for value in inputs if isinstance(value, Places)]
    symbols = [pt.tensor(dtype="float64", shape=value.shape) for value in varying]
    unused = iter(symbols)
    arguments = []
    for old, value in zip(node.inputs, inputs, strict=True):
        if isinstance(value, Places):
            new = next(unused).astype(old.dtype)
        else:
            new = pt.constant(value, dtype=old.dtype) if isinstance(old.type, TensorType) else old
        arguments.append(old.type.filter_variable(new))
    results = [out.astype("float64") for out in node.clone_with_new_inputs(arguments).outputs]
    seeds = [result.type() for result in results]
    slopes = pytensor.grad(
        None,
        symbols,
        known_grads=dict(zip(results, seeds, strict=True)),
        disconnected_inputs="ignore",
    )
    options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    evaluate = pytensor.function(symbols, results, **options)
    pull_back = pytensor.function(symbols + seeds, slopes, **options)
    shapes = [value.shape for value in varying] + [out.shape for out in evaluate(*examples)]
    n = len(varying)
    starts: list[int] = []

    def views(address: int) -> list[NDArray[np.float64]]:
        buffers = [
            (ctypes.c_double * math.prod(shape)).from_address(address + 8 * start)
            for start, shape in zip(starts, shapes, strict=True)
        ]
        return [np.frombuffer(b).reshape(shape) for b, shape in zip(buffers, shapes, strict=True)]

    def attempt(function: Any, given: list[NDArray[Any]], count: int) -> Any:
        """An exception cannot cross compiled code: a NaN tells the caller of the failure."""
        try:
            with recorder.lock, np.errstate(all="ignore"):
                return [np.array(result) for result in function(*given)]
        except Exception:
            return [np.nan] * count

    def forward(values: int, adjoints: int, _: int) -> None:
        v = views(values)
        for place, result in zip(v[n:], attempt(evaluate, v[:n], len(results)), strict=True):
            place[...] = result

    def adjoint(values: int, adjoints: int, _: int) -> None:
        v, g = views(values), views(adjoints)
        if any(seed.any() for seed in g[n:]):
            for place, slope in zip(g[:n], attempt(pull_back, v[:n] + g[n:], n), strict=True):
                place += slope

    def remember(offsets: list[int]) -> list[int]:
        starts[:] = offsets
        return [0]

    routines = Routine(forward), Routine(adjoint)
    recorder.callbacks += routines
    first, second = (ctypes.cast(routine, ctypes.c_void_p).value or 0 for routine in routines)
    return recorder.call((first, second), remember, varying, shapes[n:])
