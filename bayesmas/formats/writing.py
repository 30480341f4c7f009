"""Writing files whole or not at all, and never over others unless asked."""

import csv
import io
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bayesmas.case.data.table import label
from bayesmas.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@")
"""A spreadsheet runs text that starts so. An apostrophe in front keeps it text."""
_WAITS = (0.05, 0.2, 0.75)


class Staging:
    """A context that gives a scratch folder, whose named files go into `folder` at its end.

    Either all the old files of those names are replaced, or none is.
    """

    def __init__(self, folder: Path, names: Iterable[str], overwrite: bool) -> None:
        self._folder, self._names, self._overwrite = folder, list(dict.fromkeys(names)), overwrite

    def __enter__(self) -> Path:
        try:
            for path in (self._folder / name for name in self._names):
                if path.is_dir():
                    raise InputError(f"{path} is a folder, where a file must go. Write elsewhere.")
                if path.exists() and not self._overwrite:
                    raise InputError(f"{path} exists. Write elsewhere, or ask to overwrite.")
            # On Windows, files from a folder of mkdtemp would stay readable by their owner alone.
            self._scratch = self._folder / f".writing-{uuid.uuid4().hex[:8]}"
            self._scratch.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"{self._folder}: cannot write here ({error.strerror}).") from None
        return self._scratch

    def __exit__(self, kind: Any, error: Any, _: Any) -> None:
        try:
            if isinstance(error, OSError):
                raise InputError(f"{self._folder}: cannot write here ({error}).") from None
            if kind is None:
                self._swap()
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _swap(self) -> None:
        """The old files first step aside, which is what fails if a program holds one open."""
        aside = self._scratch.with_name(self._scratch.name.replace("writing", "replaced"))
        new = [name for name in self._names if (self._scratch / name).exists()]
        old = [name for name in self._names if (self._folder / name).exists()]
        if len(self._names) == len(new) == 1:  # One file can be replaced in a single step.
            old = []
        moves = [(self._folder / name, aside / name) for name in old]
        moves += [(self._scratch / name, self._folder / name) for name in new]
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                _move(source, target)
                done.append((source, target))
        except BaseException as error:
            problems = self._undo(done, aside)
            if not isinstance(error, OSError):
                raise
            message = _held_open(self._folder / source.name, error)
            raise InputError(" ".join([message, problems, self._rescue(new)]).strip()) from None
        shutil.rmtree(aside, ignore_errors=True)

    def _undo(self, done: list[tuple[Path, Path]], aside: Path) -> str:
        stuck = False
        for source, target in reversed(done):
            try:
                _move(target, source)
            except OSError:
                stuck = True
        if stuck:
            return f"Some of the old files could not be put back, and are in {aside}."
        shutil.rmtree(aside, ignore_errors=True)
        return "Nothing was replaced."

    def _rescue(self, names: list[str]) -> str:
        """Results may have taken hours."""
        try:
            kept = tempfile.mkdtemp(prefix="bayesmas-unsaved-")
            for name in names:
                shutil.copy(self._scratch / name, kept)
        except OSError:
            return ""
        return f"The new files are in {kept}."


def _move(source: Path, target: Path) -> None:
    """A virus scanner or a program that syncs a folder holds a new file for a moment."""
    for wait in _WAITS:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(wait)
        else:
            return
    source.replace(target)


def _held_open(path: Path, error: OSError) -> str:
    return (
        f"{path} cannot be replaced ({error.strerror}). If another program has it open, close it."
    )


def check_writable(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Find out before a long run that its results could not be written."""
    missing, names = [path for path in (folder, *folder.parents) if not path.exists()], list(names)
    Staging(folder, names, overwrite).__enter__().rmdir()
    for path in missing:
        path.rmdir()
    for path in filter(Path.exists, (folder / name for name in names)):
        try:
            path.rename(path)  # This changes nothing, but Windows refuses it for an open file.
        except OSError as error:
            raise InputError(_held_open(path, error)) from None


def file_name(name: str) -> str:
    """A name that any file system takes."""
    return re.sub(r"[^\w-]", "_", name) or "_"


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip("'").startswith(FORMULA_STARTS) else cell
    if cell is None or cell != cell:
        return ""
    return repr(cell) if isinstance(cell, float) and abs(cell) > 1e15 else label(cell)


def write_csv(columns: Any, path: Path) -> None:
    """From a DataFrame or a dictionary of columns, in UTF-8, with blanks for missing values.

    Excel reads letters beyond ASCII rightly only after a byte-order mark, so such a file has one.
    """
    names, cells = zip(*((name, list(column)) for name, column in columns.items()), strict=True)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_text, names))
    writer.writerows(map(_text, row) for row in zip(*cells, strict=True))
    content = text.getvalue()
    path.write_bytes(content.encode("utf-8" if content.isascii() else "utf-8-sig"))
