"""A PyTensor graph as a fast function of one flat vector."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike, NDArray

from bayesmas.engine.internals import Variable
from bayesmas.engine.machine import runner
from bayesmas.engine.recorder import LINE, Places, Recorder, span
from bayesmas.engine.spans import SPARE
from bayesmas.engine.translate import Translator
from bayesmas.errors import InputError

type Floats = NDArray[np.float64]

_NONE = np.empty((0, 0))


def _aligned(size: int) -> Floats:
    memory = np.zeros(size + LINE + SPARE)
    return memory[-(memory.ctypes.data // memory.itemsize) % LINE :][:size]


class Tape:
    """Evaluates `outputs`, and the gradient of the first, at the inputs laid end to end.

    `example` gives a valid value for each input, which fixes its shape. `meanings` are graphs
    that stand in for other variables, each in terms of those before. A tape works in its own
    memory, so each thread needs a `copy`.
    """

    def __init__(
        self,
        example: Mapping[Variable, ArrayLike],
        outputs: Sequence[Variable],
        meanings: Mapping[Variable, Variable] | None = None,
    ) -> None:
        arrays = [np.asarray(value, dtype=np.float64) for value in example.values()]
        self.start = np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
        self._recorder = recorder = Recorder(self.start.size)
        offsets = np.cumsum([0, *(array.size for array in arrays)])
        known: dict[Variable, Any] = {
            v: span(at, a.shape) for v, at, a in zip(example, offsets, arrays, strict=False)
        }
        with np.errstate(all="ignore"):
            translator = Translator(recorder, self._example)
            for variable, meaning in (meanings or {}).items():
                known[variable] = translator.graph([meaning], known)[0]
            results = translator.graph(outputs[:1], known)
            length = len(recorder.program)
            results += translator.graph(outputs[1:], known)
        self._assemble([recorder.places(result) for result in results])
        self._for_first = self._program[:length]
        """The instructions that the first output needs."""

    def _assemble(self, outputs: list[NDArray[np.int64]]) -> None:
        recorder = self._recorder
        self.shapes = [output.shape for output in outputs]
        self._wanted = np.concatenate([output.ravel() for output in outputs])
        self._program = np.array(recorder.program, dtype=np.int64).reshape(-1, 6)
        self._table = np.concatenate(recorder.table)
        self._values, self._adjoints = _aligned(recorder.size), _aligned(recorder.size)
        for start, constant in recorder.constants:
            self._values[start : start + constant.size] = constant

    def _example(self, value: Places) -> Floats:
        self._assemble([value.at])
        return self(self.start)[0]

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._values, twin._adjoints = _aligned(self._values.size), _aligned(self._values.size)
        twin._values[:] = self._values
        return twin

    def _run(self, points: Floats, wanted: NDArray[np.int64], gradient: bool) -> tuple[Any, Any]:
        """A row of values, and perhaps one of slopes, for each point."""
        if points.shape[-1] != self.start.size:
            raise ValueError(f"Expected {self.start.size} numbers a point, not {points.shape[-1]}")
        rows = np.array(points, np.float64, order="C", ndmin=2)
        if rows.ndim > 2:
            rows = rows.reshape(math.prod(rows.shape[:-1]), self.start.size)
        values = np.empty((len(rows), wanted.size))
        slopes = np.empty(rows.size + SPARE)[:-SPARE].reshape(rows.shape) if gradient else _NONE
        program = self._for_first if gradient else self._program
        memory = program, self._table, self._values, self._adjoints
        runner()(*memory, wanted, _NONE, _NONE, rows, values, slopes)
        if self._recorder.failures:
            raise InputError(self._recorder.failures.pop())
        return values, slopes

    def __call__(self, x: ArrayLike) -> list[Floats]:
        """Each output. Leading axes of `x` run over points, and lead in the results too."""
        points = np.atleast_1d(x)
        values, _ = self._run(points, self._wanted, gradient=False)
        ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        return [
            part.reshape(points.shape[:-1] + shape)
            for part, shape in zip(np.split(values, ends[:-1], axis=-1), self.shapes, strict=True)
        ]

    def gradient(self, x: Floats) -> tuple[Any, Floats]:
        """The first output, which is a scalar, and its gradient; for one point or many."""
        values, slopes = self._run(x, self._wanted[:1], gradient=True)
        return values.reshape(x.shape[:-1])[()], slopes.reshape(x.shape)

    def framed(self, frame: Floats) -> Callable[[Floats], tuple[float, Floats]]:
        """`gradient` of the log density in the coordinates of a `frame`, for one thread."""
        twin, run, size = self.copy(), runner(), self.start.size
        work, failures = np.empty((2, size)), self._recorder.failures
        fixed = twin._for_first, twin._table, twin._values, twin._adjoints, twin._wanted[:1], frame
        point, value, slope = np.empty((1, size)), np.empty((1, 1)), np.empty((1, size))

        def gradient(z: Floats) -> tuple[float, Floats]:
            point[0] = z
            run(*fixed, work, point, value, slope)
            for problem in failures[:1]:  # It stays, so that every chain stops.
                raise InputError(problem)
            return value.item(), slope[0].copy()

        gradient.keeps_alive = twin  # type: ignore[attr-defined]
        return gradient


def fold(outputs: Sequence[Any], known: dict[Variable, Any]) -> list[Any]:
    """The values of graphs, given those of their inputs. `known` keeps what is worked out."""
    tensors = [pt.as_tensor(output) for output in outputs]
    with np.errstate(all="ignore"):
        return Translator(Recorder(0), np.asarray).graph(tensors, known)
