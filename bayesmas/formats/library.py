"""The library of example models that ships with the package."""

import shutil
import tomllib
from pathlib import Path

from bayesmas.errors import InputError, suggest
from bayesmas.formats.case_file import FILE
from bayesmas.formats.writing import Staging

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the library inside the package, and a checkout beside it.
FOLDER = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


def models() -> dict[str, str]:
    """The name and description of each model in the library."""
    files = sorted(FOLDER.glob(f"*/{FILE}"))
    return {
        f.parent.name: tomllib.loads(f.read_text(encoding="utf-8"))["description"] for f in files
    }


def copy(name: str, folder: Path, *, overwrite: bool = False) -> None:
    if name not in models():
        raise InputError(f'The library has no model "{name}". {suggest(name, models())}')
    files = [file for file in (FOLDER / name).iterdir() if file.is_file()]
    with Staging(folder, [file.name for file in files], overwrite) as staging:
        for file in files:
            shutil.copyfile(file, staging / file.name)
