"""`load`: a case from whatever the user has."""

from collections.abc import Sequence
from pathlib import Path

from bayesmas.case.case import Case
from bayesmas.errors import InputError, suggest
from bayesmas.formats import library
from bayesmas.formats.case_file import FILE, read_case

type Source = str | Path
_STARTERS = {"starter.ss", "starter.ss_new"}
_PAR_IS_FOR_SS3 = "The choice of a par file applies only to a Stock Synthesis model."


def load(
    source: Source | Sequence[Source], *, data: Source | None = None, par: bool | None = None
) -> Case:
    """Read a library model by name, a case file or its folder, or another program's model.

    Those are a Stock Synthesis 3.30 folder, an ICES folder of Lowestoft files, or an ASAP 3 file;
    several ASAP files become the populations of one case. `data` is a folder to read a case
    file's tables from. `par` says whether a Stock Synthesis model starts from its par file; by
    default its starter file decides.
    """
    paths = [Path(source)] if isinstance(source, str | Path) else [Path(item) for item in source]
    if not paths:
        raise InputError("Give a case to load.")
    if len(paths) == 1 and (file := case_file_of(paths[0])):
        if par is not None:
            raise InputError(_PAR_IS_FOR_SS3)
        if data is not None and not Path(data).is_dir():
            raise InputError(f"{data}: there is no such folder.")
        return read_case(file, None if data is None else Path(data))
    if data is not None:
        raise InputError("A folder of data applies only to a case file, not to an imported model.")
    return _imported(paths, par)


def case_file_of(path: Path) -> Path | None:
    """Nothing, if `path` is another program's model."""
    if path.is_file():
        return path if path.suffix.casefold() in (".toml", ".json") else None
    inside = {entry.name.casefold(): entry for entry in path.iterdir()} if path.is_dir() else {}
    named = [inside[name] for name in (FILE, "case.json") if name in inside]
    found = named or [entry for name, entry in inside.items() if name.endswith(".toml")]
    if len(found) > 1:
        raise InputError(f"{path}: name one of {', '.join(sorted(f.name for f in found))}.")
    if found or ss3_folder(path):
        return found[0] if found else None
    if str(path) in library.models():
        return library.FOLDER / path / FILE
    if not path.exists():
        advice = suggest(path.name, library.models())
        raise InputError(f"{path}: there is no such file, folder or library model. {advice}")
    return None


def ss3_folder(path: Path) -> Path | None:
    """The folder of a Stock Synthesis model, given it or its starter file."""
    if path.is_file():
        return path.parent if path.name.casefold() in _STARTERS else None
    names = {entry.name.casefold() for entry in path.iterdir()} if path.is_dir() else set()
    return path if names & _STARTERS else None


def _imported(paths: list[Path], par: bool | None) -> Case:
    if len(paths) == 1 and (model := ss3_folder(paths[0])):
        from bayesmas.formats.ss3.importer import import_folder

        return import_folder(model, par=par)
    if par is not None:
        raise InputError(_PAR_IS_FOR_SS3)
    if len(paths) == 1 and paths[0].is_dir():
        from bayesmas.formats.ices import folder, importer

        if folder.is_ices(paths[0]):
            return importer.import_folder(paths[0])
        raise InputError(f"{paths[0]}: this folder has no {FILE}, starter.ss or Lowestoft files.")
    from bayesmas.formats.asap.importer import import_files

    return import_files(paths)
