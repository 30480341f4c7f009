"""Writing files whole or not at all, and never over others unless asked."""

import csv
import re
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bayesmas.case.data.table import label
from bayesmas.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@")
"""A spreadsheet runs text that starts so. An apostrophe in front keeps it text."""


class Staging:
    """A context that gives a scratch folder, and moves the named files into `folder` at its end."""

    def __init__(self, folder: Path, names: Iterable[str], overwrite: bool) -> None:
        self._folder, self._names, self._overwrite = folder, list(names), overwrite

    def __enter__(self) -> Path:
        try:
            if existing := [
                n for n in self._names if (self._folder / n).exists() and not self._overwrite
            ]:
                raise InputError(
                    f"{self._folder / existing[0]} exists. Write elsewhere, or ask to overwrite."
                )
            self._folder.mkdir(parents=True, exist_ok=True)
            self._scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=self._folder))
        except OSError as error:
            raise InputError(f"{self._folder}: cannot write here ({error.strerror}).") from None
        return self._scratch

    def __exit__(self, kind: Any, error: Any, _: Any) -> None:
        try:
            if isinstance(error, OSError):
                raise error
            for name in self._names if kind is None else ():
                if (self._scratch / name).exists():
                    (self._scratch / name).replace(self._folder / name)
        except OSError as failure:
            raise InputError(f"{self._folder}: cannot write here ({failure}).") from None
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)


def check_writable(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Find out before a long run that its results could not be written."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    with Staging(folder, names, overwrite):
        pass
    for path in missing:
        path.rmdir()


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
    """From a DataFrame or a dictionary of columns, in UTF-8, with blanks for missing values."""
    names, cells = zip(*((name, list(column)) for name, column in columns.items()), strict=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_text, names))
        writer.writerows(map(_text, row) for row in zip(*cells, strict=True))
