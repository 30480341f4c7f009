"""Compilation with numba: inner functions, and entry points that are cached on disk."""

import ctypes
import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.ccallback import CFunc
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from pytensor.link.numba.cache import compile_numba_function_src

from bayesmas.engine.cache import Cache

_BUILDING_BLOCKS = ("codes", "jit", "lanes", "spans", "special", "vectors", "views")
"""Modules whose constants and types any compiled function may rest on."""


class _Lower(Lower):
    def setup_function(self, fndesc: Any) -> None:
        super().setup_function(fndesc)
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name, lowering_class = "bayesmas_lowering", _Lower


class _ForShortLoops(CompilerBase):
    """LLVM would unroll every loop as if it were long, which slows ours, and their compilation."""

    def define_pipelines(self) -> list[Any]:
        steps = DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.passes = [(_Lowering if p is NativeLowering else p, why) for p, why in steps.passes]
        steps.finalize()
        return [steps]


# Without numba's runtime nothing can allocate or count references, which keeps loops tight.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "pipeline_class": _ForShortLoops}
_OPTIONS |= {"fastmath": {"contract"}}  # Fused multiply-adds, but no reordering.
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

ROUTINE = numba.void(
    numba.types.CPointer(numba.float64),
    numba.types.CPointer(numba.float64),
    numba.types.CPointer(numba.int64),
)
"""What a tape can call: a C function of values, their adjoints, and integer arguments."""
Routine = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def loop[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that only other compiled functions call."""
    return numba.njit(**_INNER)(function)


def inlined[F: Callable[..., Any]](function: F) -> F:
    """As `loop`, where a call would cost as much as the work."""
    return numba.njit(forceinline=True, **_INNER)(function)


def part[F: Callable[..., Any]](function: F) -> F:
    """A piece of a kernel, pasted into its caller: passing all of its arrays would cost more."""
    return numba.njit(inline="always")(function)


def _source_files(thing: Any, found: dict[Any, Path]) -> set[Path]:
    """Of a compiled function, and of all that it calls."""
    function = getattr(thing, "py_func", None) or getattr(thing, "_defn", None)
    if function is not None and function not in found:
        found[function] = Path(function.__code__.co_filename)
        used = [function.__globals__.get(name) for name in function.__code__.co_names]
        for module in [item for item in used if inspect.ismodule(item)]:
            ours = module.__name__.startswith("bayesmas.")
            used += vars(module).values() if ours else ()
        for item in used:
            _source_files(item, found)
    return set(found.values())


def entry_point(
    source: str, names: dict[str, Any], signature: Any, when_missing: Any = None
) -> Any:
    """Compile `source`, which defines `entry`: as a C routine, or else for Python to call.

    Numba's own cache misses a change in a function that another file calls, so the key covers
    every file that the code comes from. `when_missing` is as for `Cache`.
    """
    files = {f for thing in names.values() for f in _source_files(thing, {})}
    files |= {Path(__file__).with_name(f"{name}.py") for name in _BUILDING_BLOCKS}
    code = b"".join(file.read_bytes() for file in sorted(files, key=lambda file: file.parts[-2:]))
    key = hashlib.sha256(f"{source}{numba.config.BOUNDSCHECK}".encode() + code).hexdigest()
    with global_compiler_lock:
        function = compile_numba_function_src(source, "entry", names | {"__name__": __name__})
        if signature is ROUTINE:
            options = {name: value for name, value in _OPTIONS.items() if name != "pipeline_class"}
            routine = CFunc(function, (ROUTINE.args, numba.void), {}, options, _ForShortLoops)
            routine._cache = Cache(key, when_missing)
            routine.compile()
            return routine
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        dispatcher._cache = Cache(key, when_missing)
        dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher
