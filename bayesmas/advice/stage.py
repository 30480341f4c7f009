"""Working out each draw's biology once, and then running small graphs on it many times."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import ancestors

from bayesmas.case.arrays import Tensor, join
from bayesmas.dynamics.project import Drivers, project
from bayesmas.engine.tape import Floats, Tape
from bayesmas.inference.evaluation import Evaluation

_DRAWS_AT_ONCE = 250
_NUMBERS_AT_ONCE = 200_000
BY_YEAR = tuple(
    each.name
    for each in project.inputs
    if each.axes[0].startswith("Y") and each.name not in ("catch_or_f", "solved", "landing")
)
"""The drivers that may differ from year to year, other than those that say how to fish."""


def yearly(
    model: pm.Model, tensors: Mapping[str, Tensor], values: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Tensors whose first axis is the year, as [draw, year, ...]: of size one where constant."""
    evaluation, count = Evaluation(model, tensors), len(next(iter(values.values())))
    starts, parts = range(0, count, _DRAWS_AT_ONCE), []
    for start in starts:
        found = evaluation({n: v[start : start + _DRAWS_AT_ONCE] for n, v in values.items()})
        parts.append({name: _collapsed(array, 1) for name, array in found.items()})
    return {name: _collapsed(join([part[name] for part in parts], 0), 0) for name in tensors}


def _collapsed(array: Floats, axis: int) -> Floats:
    first = array.take([0], axis)
    return first if (array == first).all() else array.copy()


def by_fleet_area(x: Drivers, arrays: Mapping[str, Tensor]) -> Drivers:
    """The drivers with those of `arrays` in place, and an F for each fleet-area."""
    own = {name: array for name, array in arrays.items() if name in Drivers._fields}
    return x._replace(fishery_index=np.arange(len(x.area_index)), **own)


class Outputs(Protocol):
    """Tensors by name, which may be made only when asked for."""

    def __getitem__(self, name: str, /) -> Tensor: ...


class Stage:
    """A graph of one year of `arrays`, as from `yearly`, and of inputs like those of `example`."""

    def __init__(
        self,
        arrays: Mapping[str, Floats],
        example: Mapping[str, Floats],
        graph: Callable[[dict[str, Tensor]], Outputs],
    ) -> None:
        self._arrays = {name: a for name, a in arrays.items() if a.shape[:2] != (1, 1)}
        self._example = {name: a[0, :1] for name, a in self._arrays.items()} | dict(example)
        self._symbols = {name: pt.tensor(shape=a.shape) for name, a in self._example.items()}
        self._outputs = graph({name: a[0] for name, a in arrays.items()} | self._symbols)
        self._tapes: dict[tuple[str, ...], tuple[Tape, list[str]]] = {}

    def _tape(self, names: tuple[str, ...]) -> tuple[Tape, list[str]]:
        if names not in self._tapes:
            outputs = [pt.as_tensor(self._outputs[name]) for name in names]
            reached = set(ancestors(outputs))
            used = [name for name, symbol in self._symbols.items() if symbol in reached]
            example = {self._symbols[name]: self._example[name] for name in used}
            self._tapes[names] = Tape(example, outputs), used
        return self._tapes[names]

    def __call__(
        self, names: Iterable[str], draws: Any, inputs: Mapping[str, Floats], year: int = 0
    ) -> dict[str, Floats]:
        """The named outputs at some points. `draws` and `inputs` have an entry for each point."""
        tape, used = self._tape(names := tuple(names))
        step = 1 + _NUMBERS_AT_ONCE // max(tape.start.size, 1)
        found = [np.empty((len(draws), *shape)) for shape in tape.shapes]
        for start in range(0, len(draws), step):
            some = slice(start, start + step)
            x, at = np.empty((len(draws[some]), tape.start.size)), 0
            for name in used:
                given = inputs[name][some] if name in inputs else self._of(name, draws[some], year)
                size = self._example[name].size
                x[:, at : at + size] = given.reshape(len(given), size)
                at += size
            for whole, part in zip(found, tape(x), strict=True):
                whole[some] = part
        return dict(zip(names, found, strict=True))

    def _of(self, name: str, draws: Any, year: int) -> Floats:
        array = self._arrays[name]
        return array[draws if len(array) > 1 else [0], min(year, array.shape[1] - 1)]
