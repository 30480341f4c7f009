"""Writing a tape: array operations that append instructions instead of computing.

An array is either a NumPy array, if it is constant, or `Places`: where on the tape each of its
elements will be. Indexing, reshaping, broadcasting and joining only rearrange places, so they
cost nothing until an instruction needs its operand side by side.
"""

import math
import operator
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmas.engine.codes import Code

LINE = 8
"""Numbers in a cache line. Long arrays start on one, so that no vector straddles two."""
_SHORTEST_USEFUL_RUN = 6
_WORTH_DROPPING = 0.7


@dataclass(frozen=True)
class Places:
    at: NDArray[np.int64]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.at.shape


type Value = Places | NDArray[Any]


def rearrange(value: Value, function: Any, *arguments: Any) -> Value:
    """Apply a NumPy function that moves elements about without changing them."""
    if isinstance(value, Places):
        return Places(np.asarray(function(value.at, *arguments)))
    return np.asarray(function(value, *arguments))


class Recorder:
    def __init__(self, n_inputs: int) -> None:
        self.size = n_inputs
        self.program: list[tuple[int, ...]] = []
        self.constants: list[tuple[int, NDArray[np.float64]]] = []
        self.table: list[NDArray[np.int64]] = [np.zeros(0, dtype=np.int64)]
        self.callbacks: list[Any] = []
        self.failures: list[str] = []
        """What went wrong in a callback, until the tape raises it."""
        self.lock = threading.Lock()  # Chains share the callbacks.
        self._table_size = 0
        self._known: dict[tuple[Any, ...], int] = {}
        self.zero = self._constant(np.zeros(1))

    def reserve(self, size: int) -> int:
        if size >= 8 * LINE:
            self.size += -self.size % LINE
        self.size += size
        return self.size - size

    def tabulate(self, integers: Any) -> int:
        """Add integers to the table, and say where they start."""
        flat = np.asarray(integers, dtype=np.int64).ravel()
        key = ("table", flat.tobytes())
        if key not in self._known:
            self._known[key] = self._table_size
            self.table.append(flat)
            self._table_size += flat.size
        return self._known[key]

    def _constant(self, values: NDArray[Any]) -> int:
        flat = np.asarray(values, dtype=np.float64).ravel()
        key = ("constant", flat.tobytes())
        if key not in self._known:
            self._known[key] = self.reserve(flat.size)
            self.constants.append((self._known[key], flat))
        return self._known[key]

    def places(self, value: Value) -> NDArray[np.int64]:
        if isinstance(value, Places):
            return value.at
        if not value.any():
            return np.full(value.shape, self.zero)
        # Equal numbers share a place, so that the work that follows from them is seen to repeat.
        numbers, which = np.unique(value, return_inverse=True)
        if numbers.size <= _WORTH_DROPPING * value.size:
            return self._constant(numbers) + which.reshape(value.shape)
        return span(self._constant(value), value.shape).at

    def emit(self, code: Code, shape: tuple[int, ...], a: int, b: int = 0, c: int = 0) -> Places:
        """Append an instruction, unless the tape has the same one already."""
        size = math.prod(shape)
        key = (code, size, a, b, c)
        if key not in self._known:
            self._known[key] = self.reserve(2 * size if code == Code.LOG_GAMMA else size)
            self.program.append((code, self._known[key], size, a, b, c))
        return span(self._known[key], shape)

    def start(self, value: Value) -> int:
        """Where the elements lie side by side, after gathering them if need be."""
        if not isinstance(value, Places):
            return self._constant(value)
        flat = value.at.ravel()
        steps = _steps(flat)
        if (steps == 1).all():
            return int(flat[0]) if flat.size else 0
        key = ("gathered", flat.tobytes())
        if key not in self._known:
            self._known[key] = int(self._gather(flat, steps).at[0])
        return self._known[key]

    def _gather(self, flat: NDArray[np.int64], steps: NDArray[np.int64]) -> Places:
        firsts = np.flatnonzero(_starts_a_run(steps))
        if firsts.size * _SHORTEST_USEFUL_RUN > flat.size:
            return self.emit(Code.GATHER, flat.shape, self.tabulate(flat))
        strides = np.append(steps, 1)[firsts] != 0
        runs = np.column_stack([flat[firsts], _steps(np.append(firsts, flat.size)), strides])
        return self.emit(Code.RUNS, flat.shape, self.tabulate(runs), firsts.size)

    def elementwise(self, code: Code, *operands: Value) -> Places:
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        whole = [x if x.shape == shape else rearrange(x, np.broadcast_to, shape) for x in operands]
        distinct, restore = without_repeats(whole, range(len(shape)))
        if code == Code.MULTIPLY and (product := self._products(*distinct)):
            return restore(product)
        starts = [self.start(operand) for operand in distinct]
        if len(operands) == 2:
            starts.append(isinstance(operands[0], Places) + 2 * isinstance(operands[1], Places))
        return restore(self.emit(code, distinct[0].shape, *starts))

    def _products(self, a: Value, b: Value) -> Places | None:
        """Multiply runs where they lie, if that saves gathering them."""
        if math.prod(a.shape) < 4 * _SHORTEST_USEFUL_RUN:
            return None
        flats = [x.at.ravel() if isinstance(x, Places) else np.arange(x.size) for x in (a, b)]
        steps = [_steps(flat) for flat in flats]
        breaks = [own != 1 for own in steps]
        if not any(own.any() for own in breaks):
            return None
        for i, j in ((0, 1), (1, 0)):
            if np.count_nonzero(breaks[i]) * _SHORTEST_USEFUL_RUN > flats[i].size:
                continue
            firsts = np.flatnonzero(_starts_a_run(steps[j]) | np.append(True, breaks[i]))
            if firsts.size * _SHORTEST_USEFUL_RUN <= flats[i].size:
                left, right = (a, b)[i], (a, b)[j]
                places = [
                    flat[firsts] + (0 if isinstance(x, Places) else self.start(x))
                    for x, flat in ((left, flats[i]), (right, flats[j]))
                ]
                lengths = _steps(np.append(firsts, flats[i].size))
                strides = np.append(steps[j], 1)[firsts] != 0
                runs = np.column_stack([lengths, firsts, *places, strides])
                # A processor waits when it reads beside what it has just written, so no run
                # follows its neighbour.
                listed = self.tabulate(np.concatenate([runs[::2], runs[1::2]]))
                varies = isinstance(left, Places) + 2 * isinstance(right, Places)
                return self.emit(Code.PRODUCTS, a.shape, listed, firsts.size, varies)
        return None

    def rows(self, code: Code, value: Any) -> Places:
        """Take the SUM or the ROW_MAX, or ROW_CUMULATE, along the last axis."""
        if value.shape[-1] == 1:
            return value if code == Code.ROW_CUMULATE else Places(value.at[..., 0])
        (value,), restore = without_repeats([value], range(len(value.shape) - 1))
        *outer, length = value.shape
        if code == Code.ROW_CUMULATE:
            return restore(self.emit(code, value.shape, self.start(value), length))
        if code == Code.SUM:
            groups = np.repeat(np.arange(math.prod(outer)), length)
            return restore(self.add_up(value.at.ravel(), groups, tuple(outer)))
        return restore(self.emit(code, tuple(outer), self.start(value), length))

    def add_up(self, at: NDArray[np.int64], groups: NDArray[Any], shape: tuple[int, ...]) -> Places:
        """Element i of the result is the sum over the places whose group is i."""
        at, groups = at[at != self.zero], groups[at != self.zero]
        counts = np.bincount(groups, minlength=math.prod(shape))
        result = np.full(counts.shape, self.zero)
        alone = counts[groups] == 1
        result[groups[alone]] = at[alone]
        if not alone.all():
            order = np.argsort(groups[~alone], kind="stable")
            result[counts > 1] = self._sums(at[~alone][order], counts[counts > 1]).at
        return Places(result.reshape(shape))

    def _sums(self, at: NDArray[np.int64], counts: NDArray[np.int64]) -> Places:
        bounds = np.cumsum(np.r_[0, counts])
        gaps = np.count_nonzero(np.delete(np.diff(at), bounds[1:-1] - 1) != 1)
        if gaps or at.size < 4 * counts.size:
            return self.emit(Code.SUM, counts.shape, self.tabulate(np.r_[bounds, at]))
        return self.emit(Code.RUN_SUM, counts.shape, self.tabulate(np.c_[at[bounds[:-1]], counts]))

    def call(
        self, routines: tuple[int, int], arguments: Any, inputs: Any, shapes: Any
    ) -> tuple[Places, ...]:
        """Call routines on `inputs`. `arguments` gives their integers from the arrays' starts."""
        starts = [self.start(value) for value in inputs]
        offsets = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        key = (routines, np.asarray(arguments(starts + offsets[:-1])).tobytes())
        new = key not in self._known
        first = self._known[key] = self.reserve(offsets[-1]) if new else self._known[key]
        outputs = [first + offset for offset in offsets[:-1]]
        if new:
            listed = self.tabulate(arguments(starts + outputs))
            self.program.append((Code.CALL, first, offsets[-1], listed, *routines))
        return tuple(span(at, shape) for at, shape in zip(outputs, shapes, strict=True))


def _steps(flat: NDArray[np.int64]) -> NDArray[np.int64]:
    """As `np.diff`, without its checks, which dominate on short arrays."""
    return flat[1:] - flat[:-1]


def _starts_a_run(steps: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Within a run, every step from one place to the next is 0, or every step is 1."""
    joined = (steps == 0) | (steps == 1)
    changed = np.append(False, joined[1:] & joined[:-1] & (steps[1:] != steps[:-1]))[: steps.size]
    if not changed.any():
        return np.append(True, ~joined)
    # A change of step starts a run, whose own first step may then be either.
    position = np.arange(steps.size)
    in_a_row = position - np.maximum.accumulate(np.where(changed, 0, position))
    return np.append(True, ~joined | (in_a_row % 2 == 1))


def span(start: int, shape: tuple[int, ...]) -> Places:
    return Places(np.arange(start, start + math.prod(shape)).reshape(shape))


def without_repeats(values: list[Any], axes: Iterable[int]) -> tuple[list[Any], Any]:
    """Drop the slices that repeat an earlier one in all `values`; and a way to put them back.

    This is why work that is the same in every year, or within a block of years, is done once.
    """
    inverses = {}
    for axis in axes:
        size = values[0].shape[axis]
        arrays = [value.at if isinstance(value, Places) else value for value in values]
        if size < 2 or not arrays[0].size:
            continue
        varying = [array for array in arrays if array.strides[axis]]
        line = (-1,) * axis + (slice(None),) + (-1,) * (arrays[0].ndim - axis - 1)
        # One line of elements tells most slices apart at little cost.
        if any(len(set(array[line].tolist())) > _WORTH_DROPPING * size for array in varying):
            continue
        kept, inverse = np.zeros(1, dtype=int), np.zeros(size, dtype=int)
        if varying:
            tables = [_unstretched(array).swapaxes(0, axis).reshape(size, -1) for array in varying]
            kept, inverse = distinct_rows(tables)
        if kept.size <= _WORTH_DROPPING * size:
            chosen = (slice(None),) * axis + (kept if kept.size > 1 else slice(1),)
            values = [rearrange(value, operator.getitem, chosen) for value in values]
            inverses[axis] = inverse

    def restore(result: Places) -> Places:
        at = result.at
        for axis, inverse in inverses.items():
            if at.shape[axis] == 1:
                at = np.broadcast_to(at, (*at.shape[:axis], inverse.size, *at.shape[axis + 1 :]))
            else:
                at = at.take(inverse, axis)
        return Places(at)

    return values, restore


def _unstretched(array: NDArray[Any]) -> NDArray[Any]:
    """With one element along each axis over which it was broadcast."""
    return array[tuple(slice(None if stride else 1) for stride in array.strides)]


def distinct_rows(tables: list[NDArray[Any]]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The first of each set of rows that are equal in all tables, and each row's set."""
    rows = np.ascontiguousarray(np.concatenate(tables, axis=1, dtype=np.float64))
    keys, seen = rows.view(f"V{8 * rows.shape[1]}").ravel().tolist(), dict[bytes, int]()
    firsts = [seen.setdefault(key, i) for i, key in enumerate(keys)]
    kept = np.array([*seen.values()], dtype=int)
    return kept, kept.searchsorted(firsts)
