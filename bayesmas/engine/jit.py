"""Compilation with numba: inner functions, and entry points that are cached on disk."""

import ctypes
import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from pytensor.link.numba.cache import compile_numba_function_src

# Without numba's runtime nothing can allocate or count references, which keeps loops tight.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_LOCK = threading.RLock()

ROUTINE = numba.void(
    numba.types.CPointer(numba.float64),
    numba.types.CPointer(numba.float64),
    numba.types.CPointer(numba.int64),
)
"""What a tape can call: a C function of values, their adjoints, and integer arguments."""
Routine = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)


def loop[F: Callable[..., Any]](function: F) -> F:
    """Compile a function that only other compiled functions call. Sums may be reordered."""
    return numba.njit(fastmath={"contract", "reassoc", "nsz"}, **_INNER)(function)


def scalar[F: Callable[..., Any]](function: F) -> F:
    """Compile a function of numbers, in the order written, to be inlined in callers' loops."""
    return numba.njit(fastmath={"contract"}, forceinline=True, **_INNER)(function)


def part[F: Callable[..., Any]](function: F) -> F:
    """A piece of a kernel, pasted into its caller: passing all of its arrays would cost more."""
    return numba.njit(inline="always")(function)


@cache
def _fingerprint(*folders: Path) -> str:
    files = sorted(file for folder in folders for file in folder.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def entry_point(source: str, names: dict[str, Any], home: Path, *, routine: bool) -> Any:
    """Compile `source`, which defines `entry`, as a C routine or for Python to call.

    Numba's own cache misses a change in a function that another file calls, so the key covers
    every file beside `home` and in this package.
    """
    code = _fingerprint(Path(__file__).parent, home.parent)
    key = hashlib.sha256(f"{source}{code}{numba.config.BOUNDSCHECK}".encode()).hexdigest()
    with _LOCK:
        function = compile_numba_function_src(
            source, "entry", names | {"__name__": __name__}, cache_key=key
        )
        if routine:
            return numba.cfunc(ROUTINE, cache=True, **_OPTIONS)(function)
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
