"""Compiled code on disk, which may be damaged, read-only, or shared with other machines.

Each entry is one file. Its name covers the source, the versions and the processor, and it starts
with a checksum of that name and of the code. Numba's own cache has an index that two processors
can both claim a place in, and loads whatever it finds there.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from pytensor import config

from bayesmas.engine.folders import BYPASSED, tell_once

_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """The first is written to. One that was bypassed may still hold code that others compiled."""
    bases = [config.base_compiledir, *filter(None, [os.environ.get(BYPASSED)])]
    return [Path(base, "numba") for base in bases]


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


class Cache(NullCache):
    """Stands in for the cache of one numba function. `key` is a hash of its source.

    If the code is missing, it calls `when_missing` and looks again.
    """

    def __init__(self, key: str, when_missing: Callable[[], None] | None = None) -> None:
        self._key, self._when_missing = key, when_missing

    def _name(self, codegen: Any) -> str:
        versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        identity = repr((self._key, versions, codegen.magic_tuple()))
        return f"bayesmas-{hashlib.sha256(identity.encode()).hexdigest()[:32]}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._load(context)
        if found is None and self._when_missing:
            self._when_missing()
            return self._load(context)
        return found

    def _load(self, context: Any) -> Any:
        context.refresh()
        name = self._name(context.codegen())
        for folder in folders():
            try:
                stored = (folder / name).read_bytes()
            except OSError:
                continue
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, code):
                return CompileResult._rebuild(context, *pickle.loads(code))
            tell_once(f"the compile cache {folder} is damaged, so its code is compiled again.")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # Addresses hold only in this process.
            return
        name, code, folder = self._name(compiled.codegen), dumps(compiled._reduce()), folders()[0]
        partial = folder / f"{uuid.uuid4().hex[:16]}.part"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(name, code) + code)
            partial.replace(folder / name)
        except OSError:
            tell_once(f"the compile cache {folder} cannot be written, so each run compiles anew.")
            with contextlib.suppress(OSError):
                partial.unlink()
