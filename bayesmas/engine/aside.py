"""Compiling on other cores while this process compiles too. The results arrive by the cache.

Nothing rests on it: code that has not arrived is compiled here as usual.
"""

import atexit
import contextlib
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

from bayesmas.engine.cache import folders

INTERPRETER = "from bayesmas.engine.machine import runner; runner()"
"""The statement that compiles the tape's interpreter."""
_PATIENCE = 120.0
_running: dict[str, subprocess.Popen[bytes]] = {}


def start(*statements: str) -> None:
    """Run each in a new Python, unless the other cores may be busy, or could not hand code over."""
    from joblib.externals import loky  # Its count keeps to the limits of a job or a container.

    if loky.cpu_count() < 2 or multiprocessing.parent_process() or not sys.executable:
        return
    prelude = (
        f"import gc, sys; gc.disable(); sys.path.insert(0, {str(Path(__file__).parents[2])!a})"
    )
    with contextlib.suppress(OSError):
        folders()[0].mkdir(parents=True, exist_ok=True)
        for statement in statements if os.access(folders()[0], os.W_OK) else ():
            if statement not in _running:
                command = [sys.executable, "-c", f"{prelude}; {statement}"]
                quiet = subprocess.DEVNULL
                _running[statement] = subprocess.Popen(
                    command, stdin=quiet, stdout=quiet, stderr=quiet
                )


def wait_for(statement: str) -> None:
    if statement in _running:
        with contextlib.suppress(subprocess.TimeoutExpired):
            _running[statement].wait(_PATIENCE)


@atexit.register
def _stop() -> None:
    for process in _running.values():
        process.kill()
        process.wait()
