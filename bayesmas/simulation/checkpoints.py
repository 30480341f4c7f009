"""Storing each finished task, so that a run that was stopped can go on."""

import hashlib
import inspect
import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.case.case import Case
from bayesmas.case.spec import Spec
from bayesmas.errors import InputError
from bayesmas.executors import Executor, Failure, run_tasks
from bayesmas.formats.case_file import to_json
from bayesmas.formats.writing import Staging
from bayesmas.options import chosen_seed
from bayesmas.simulation.operating import OperatingModel

FORMAT_VERSION = 1
SETTINGS = "settings.json"
_AS_STORED = {"ConditionedModel": "World", "members": "worlds"}
"""The names that classes and their attributes have in the digests of this format."""

type Arrays = dict[str, Any]
"""A task's result: arrays of numbers or of text, by name."""


class Checkpoint:
    """A folder with a digest of each setting and a file for each task. None stores nothing.

    Without a `seed`, that of the stored run is taken, or else a new one.
    """

    def __init__(
        self, folder: str | Path | None, settings: Mapping[str, Any], seed: int | None
    ) -> None:
        self.folder = None if folder is None else Path(folder)
        stored = self._stored()
        self.seed = chosen_seed(stored["seed"] if seed is None and stored else seed)
        if self.folder is None:
            return
        digests = {name: _digest(value) for name, value in settings.items()}
        own = {"format_version": FORMAT_VERSION, "seed": self.seed, **digests}
        if not stored:
            with Staging(self.folder, [SETTINGS], overwrite=False) as staging:
                (staging / SETTINGS).write_text(json.dumps(own, indent=2) + "\n", encoding="utf-8")
        elif changed := [name for name in own | stored if own.get(name) != stored.get(name)]:
            raise InputError(
                f"{self.folder}: this checkpoint is from a run with other settings "
                f"({', '.join(changed)}). Restore them, or use another folder."
            )

    def _stored(self) -> dict[str, Any]:
        if self.folder is None:
            return {}
        path = self.folder / SETTINGS
        if not path.exists() and not any(self.folder.glob("*.npz")):
            return {}
        try:
            stored = json.loads(path.read_bytes())
            version, _ = stored["format_version"], stored["seed"]
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"{path}: this is missing or damaged, so the folder is no checkpoint. Use another."
            ) from None
        if version != FORMAT_VERSION:
            raise InputError(
                f"{path}: this checkpoint has format version {version!r:.20}, and this bayesmas "
                f"reads {FORMAT_VERSION}. Use another folder."
            )
        return dict(stored)

    def _read(self, name: str) -> Arrays | None:
        if self.folder is None or not (path := self.folder / f"{name}.npz").exists():
            return None
        try:
            with path.open("rb") as file:
                return dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{path}: this is damaged. Delete it to have it run again.") from None

    def _write(self, name: str, result: Arrays | Failure) -> None:
        """A failure is not stored, so that a later run tries it again."""
        if self.folder is not None and not isinstance(result, Failure):
            with Staging(self.folder, [f"{name}.npz"], overwrite=True) as staging:
                np.savez_compressed(staging / f"{name}.npz", allow_pickle=False, **result)

    def run(
        self,
        function: Callable[[Any], Arrays],
        tasks: Mapping[str, Any],
        executor: Executor,
        progress: bool,
    ) -> list[Arrays | Failure]:
        """The result of each named task: from its file if it has one."""
        results: dict[str, Any] = {name: self._read(name) for name in tasks}
        left = [name for name, result in results.items() if result is None]
        found = run_tasks(
            function,
            [tasks[name] for name in left],
            executor=executor,
            progress=progress,
            description="Simulating",
            finished=lambda position, result: self._write(left[position], result),
        )
        return list((results | dict(zip(left, found, strict=True))).values())


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(_content(value, ())).encode()).hexdigest()[:24]


def _content(value: Any, within: tuple[int, ...]) -> Any:
    """Plain data that are the same in every process. `within` holds what contains the value."""
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, Case):  # Without defaults, or a new option would change the digest.
        return to_json(value, defaults=False)
    if isinstance(value, np.ndarray | np.generic):
        # An estimate's last digits depend on the machine.
        return (value.astype(np.float32) if value.dtype == float else value).tolist()
    if id(value) in within:
        return "itself"
    return [_content(part, (*within, id(value))) for part in _parts(value)]


def _parts(value: Any) -> Any:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple | range):
        return value
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, pd.DataFrame | pd.Series):
        return [value.to_csv()]
    if isinstance(value, partial):
        return value.func, value.args, value.keywords
    if inspect.ismethod(value):
        return value.__func__, value.__self__
    if inspect.iscode(value):
        return value.co_code, value.co_consts, value.co_names
    if inspect.isfunction(value):
        seen = inspect.getclosurevars(value)
        numbers = {n: v for n, v in seen.globals.items() if isinstance(v, int | float | str)}
        return value.__code__, value.__defaults__, value.__kwdefaults__, seen.nonlocals, numbers
    if inspect.isclass(value) or inspect.ismodule(value) or inspect.isroutine(value):
        return [_AS_STORED.get(value.__name__, value.__name__)]
    if isinstance(value, Spec):
        return type(value), {name: part for name, part in value if name in value.model_fields_set}
    state = value.__getstate__()
    if isinstance(value, OperatingModel) and isinstance(state, dict):
        state = {_AS_STORED.get(name, name): part for name, part in state.items()}
    return type(value), state
