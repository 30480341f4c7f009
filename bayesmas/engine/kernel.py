"""A numba kernel and its hand-written adjoint, as a PyTensor Op.

A kernel names its arrays in two named tuples, whose annotations give each array's axes:

    class Inputs(NamedTuple):
        rate: Annotated[Array, "Y? K"]  # "?": the axis may have size one, meaning constant
        row: Annotated[Array, "E < K"]  # "<": fixed integers, from -1 up to the size of K

Sizes are read from the inputs and checked before the kernel runs, as it checks no bounds.
`forward(x, out)` fills every output. `adjoint(x, out, dx, dout)` adds to the inputs' adjoints
`dx`, and may overwrite `dout`. Outputs also serve as working space.
"""

import hashlib
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from llvmlite import binding
from numpy.typing import NDArray
from pytensor.gradient import DisconnectedType, disconnected_type
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesmas.engine import aside
from bayesmas.engine.jit import ROUTINE, entry_point
from bayesmas.engine.spans import SPARE
from bayesmas.engine.views import view

Array = Any
"""A NumPy array inside a kernel, and a PyTensor variable outside it."""
type Shape = tuple[int, ...]


class _Declaration:
    def __init__(self, name: str, annotation: Any) -> None:
        axes, integer, limit = annotation.__metadata__[0].partition("<")
        self.name, self.axes = name, axes.split()
        self.integer, self.limit = bool(integer), limit.strip()

    def source(self, buffer: str, position: int, known: Mapping[str, Any]) -> str:
        """Code for the array, whose offset and shape are among the integers n at `position`."""
        if self.name in known:
            return self.name
        axes = enumerate(self.axes, position + 1)
        shape = "".join(f"{known.get(axis.rstrip('?'), f'n[{i}]')}, " for i, axis in axes)
        return f"view({'n' if self.integer else buffer}, n[{position}], ({shape}))"


class Kernel[Inputs: tuple[Any, ...], Outputs: tuple[Any, ...]]:
    """Call it with symbolic inputs of known shapes to get symbolic outputs.

    `prepare` fills in any inputs that follow from the others. `simplest` gives sizes of axes and
    values of integer inputs. Calls that have them all get a version compiled for just those.
    `rows` names a first axis whose rows are worked out apart, so that repeats can be left out.
    A `large` kernel is compiled on several cores.
    """

    def __init__(
        self,
        forward: Any,
        adjoint: Any,
        prepare: Callable[[Inputs], Inputs] = lambda x: x,
        simplest: Mapping[str, Any] | None = None,
        *,
        rows: str | None = None,
        large: bool = False,
    ) -> None:
        self.simplest, self.rows, self._large = simplest or {}, rows, large
        self._functions, self._prepare = {"forward": forward, "adjoint": adjoint}, prepare
        self.name = forward.__name__
        self.module = forward.__module__
        self._types = [p.annotation for p in inspect.signature(forward.py_func).parameters.values()]
        self.inputs, self.outputs = (
            [_Declaration(*item) for item in kind.__annotations__.items()] for kind in self._types
        )
        _KERNELS[self.name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _find_kernel, (self.module, self.name)

    def __call__(self, inputs: Inputs) -> Outputs:
        pairs = list(zip(self.inputs, self._prepare(inputs), strict=True))
        integers = [np.asarray(value, dtype=np.int64) for d, value in pairs if d.integer]
        reals = [pt.as_tensor(value).astype("float64") for d, value in pairs if not d.integer]
        op = KernelOp(self, [_static_shape(real) for real in reals], integers)
        return self._types[1](*op(*reals, return_list=True))

    def checked(self, shapes: Sequence[Shape], integers: Sequence[NDArray]) -> dict[str, Any]:
        """Check the inputs against their declarations. Gives each axis and each integer input."""
        given = list(zip([d for d in self.inputs if not d.integer], shapes, strict=True))
        indices = list(zip([d for d in self.inputs if d.integer], integers, strict=True))
        sizes: dict[str, int] = {}
        for declared, shape in given + [(d, array.shape) for d, array in indices]:
            if len(shape) != len(declared.axes) or any(
                not (axis.endswith("?") and size == 1)
                and sizes.setdefault(axis.rstrip("?"), size) != size
                for axis, size in zip(declared.axes, shape, strict=True)
            ):
                raise ValueError(f"{self.name}: {declared.name} has shape {shape}, given {sizes}")
        for declared, array in indices:
            if declared.limit and np.any((array < -1) | (array >= sizes[declared.limit])):
                raise ValueError(f"{self.name}: {declared.name} is out of range")
        return sizes | {declared.name: array for declared, array in indices}

    @cache  # noqa: B019  # Kernels last as long as the process.
    def routine(self, name: str, simplest: bool) -> Any:
        """The forward or the adjoint C routine, whose integers give offsets and shapes."""
        known = self.simplest if simplest else {}
        buffers = ["values", "adjoints"] if name == "adjoint" else ["values"]
        arguments = []
        for buffer in buffers:
            position = 0
            for kind, declarations in (("Inputs", self.inputs), ("Outputs", self.outputs)):
                views = []
                for declared in declarations:
                    views.append(declared.source(buffer, position, known))
                    position += 1 + len(declared.axes)
                arguments.append(f"{kind}({', '.join(views)})")
        call = f"{self.name}_{name}"
        source = f"def entry(values, adjoints, n):\n    {call}({', '.join(arguments)})  # {known}"
        names = {"Inputs": self._types[0], "Outputs": self._types[1], call: self._functions[name]}
        names |= {"view": view} | {key: np.array(value) for key, value in known.items()}
        return entry_point(source, names, ROUTINE, lambda: self._share_the_work(name, simplest))

    def _share_the_work(self, name: str, simplest: bool) -> None:
        """A large kernel's adjoint and the interpreter each take as long to compile as it."""
        found = f"_find_kernel({self.module!r}, {self.name!r})"
        adjoint = f"from {__name__} import _find_kernel; {found}.routine('adjoint', {simplest})"
        if name == "adjoint":
            aside.wait_for(adjoint)
        elif self._large:
            aside.start(adjoint, aside.INTERPRETER)


_KERNELS: dict[str, Kernel] = {}


def _find_kernel(module: str, name: str) -> Kernel:
    __import__(module)
    return _KERNELS[name]


def _static_shape(tensor: Any) -> Shape:
    if None in tensor.type.shape:
        raise ValueError(f"A kernel needs the shape of {tensor}, but it is {tensor.type.shape}")
    return tuple(tensor.type.shape)


class KernelOp(Op):
    """A kernel, for given shapes and integer inputs. `backward` makes it the adjoint."""

    def __init__(
        self, kernel: Kernel, shapes: list[Shape], integers: list[NDArray], backward: bool = False
    ) -> None:
        self.kernel, self.integers, self.backward = kernel, integers, backward
        found = kernel.checked(shapes, integers)
        self.simplest = all(np.array_equal(found[k], v) for k, v in kernel.simplest.items())
        self.input_shapes = shapes
        self.output_shapes = [
            tuple(int(axis) if axis.isdigit() else found[axis] for axis in declared.axes)
            for declared in kernel.outputs
        ]
        self._shapes = self.input_shapes + self.output_shapes
        self._offsets = np.cumsum([0, *map(math.prod, self._shapes)]).tolist()

    def __str__(self) -> str:
        return self.kernel.name + ("_adjoint" if self.backward else "")

    def arguments(self, offsets: Sequence[int]) -> NDArray[np.int64]:
        """The routine's integers, given where each real input and output starts."""
        declarations = self.kernel.inputs + self.kernel.outputs
        reals, integers = zip(offsets, self._shapes, strict=False), iter(self.integers)
        end = sum(1 + len(declared.axes) for declared in declarations)
        header: list[int] = []
        for declared in declarations:
            if declared.integer:
                array = next(integers)
                header += [end, *array.shape]
                end += array.size
            else:
                offset, shape = next(reals)
                header += [offset, *shape]
        return np.concatenate([header, *(array.ravel() for array in self.integers)], dtype=np.int64)

    def _layout(self) -> tuple[list[tuple[str, int]], list[tuple[str, int]]]:
        """For each input and each output of the Op: its buffer, and which array it is."""
        inputs, everything = range(len(self.input_shapes)), range(len(self._shapes))
        outputs = everything[len(inputs) :]
        if self.backward:
            given = [("values", i) for i in everything] + [("adjoints", i) for i in outputs]
            return given, [("adjoints", i) for i in inputs]
        return [("values", i) for i in inputs], [("values", i) for i in outputs]

    def routine(self, backward: bool) -> Any:
        return self.kernel.routine("adjoint" if backward else "forward", self.simplest)

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=self._shapes[i]) for _, i in self._layout()[1]]
        return Apply(self, list(inputs), outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], storage: list[list[Any]]) -> None:
        at, (given, wanted) = self._offsets, self._layout()
        buffers = {name: np.zeros(at[-1] + SPARE) for name in ("values", "adjoints")}
        for (buffer, i), value in zip(given, inputs, strict=True):
            buffers[buffer][at[i] : at[i + 1]] = np.ravel(value)
        pointers = (*buffers.values(), self.arguments(at))
        routine = self.routine(self.backward).ctypes
        routine(*(a.ctypes.data_as(t) for a, t in zip(pointers, routine.argtypes, strict=True)))
        for (buffer, i), cell in zip(wanted, storage, strict=True):
            cell[0] = buffers[buffer][at[i] : at[i + 1]].reshape(self._shapes[i])

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if self.backward:
            raise NotImplementedError(f"{self.kernel.name} has no second derivative")
        if all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents):
            return [disconnected_type() for _ in inputs]
        filled = [
            pt.zeros(shape) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for cotangent, shape in zip(cotangents, self.output_shapes, strict=True)
        ]
        adjoint = KernelOp(self.kernel, self.input_shapes, self.integers, backward=True)
        return adjoint(*inputs, *outputs, *filled, return_list=True)


@register_funcify_and_cache_key(KernelOp)
def _for_numba_backend(op: KernelOp, node: Apply, **_: Any) -> tuple[Callable[..., Any], str]:
    """Let PyTensor's own numba backend, as in `pm.sample`, call the compiled routine by name."""
    symbol = f"bayesmas_{op}_{op.simplest}"
    binding.add_symbol(symbol, op.routine(op.backward).address)
    at, (given, wanted) = op._offsets, op._layout()
    arguments, size = op.arguments(at), at[-1] + SPARE
    results = [f"{b}[{at[i]}:{at[i + 1]}].reshape({op._shapes[i]})" for b, i in wanted]
    lines = [
        f"def kernel({', '.join(f'x{k}' for k in range(len(given)))}):",
        f"values, adjoints = np.zeros({size}), np.zeros({size if op.backward else 1})",
        *(f"{b}[{at[i]}:{at[i + 1]}] = x{k}.ravel()" for k, (b, i) in enumerate(given)),
        "routine(values.ctypes, adjoints.ctypes, arguments.ctypes)",
        "keep(values, adjoints)",
        f"return {', '.join(results)}",
    ]
    source = "\n    ".join(lines)
    names = {"np": np, "arguments": arguments, "keep": _keep, "__name__": __name__}
    names["routine"] = numba.types.ExternalFunction(symbol, ROUTINE)
    function = compile_numba_function_src(source, "kernel", names)
    key = hashlib.sha256(f"{symbol}{source}{arguments.tolist()}".encode()).hexdigest()
    return numba_njit(function), key


@numba.njit
def _keep(values: Array, adjoints: Array) -> int:
    """Numba frees an array after its last use, which taking its address is not."""
    return values.size + adjoints.size
