"""Case files: TOML with its tables in files beside it, or JSON with them inside."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from functools import partial
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any

import tomli_w

from bayesmas.case.case import FORMAT_VERSION, Case, equal_seasons
from bayesmas.case.spec import plain
from bayesmas.errors import InputError, refuse
from bayesmas.formats.cells import check_size
from bayesmas.formats.grid import Grid, read_grid
from bayesmas.formats.tables import read_table
from bayesmas.formats.text import find_file, read_text
from bayesmas.formats.writing import Staging, file_name, write_csv

FILE = "case.toml"
DEEPEST = 40
_WIDTH = 100
_DEEP_KEY = re.compile(
    rf"(?m)(?:^|[{{,])[ \t\[]*+(?:(?:[\w-]++|\"[^\"\n]*+\")[ \t]*+\.[ \t]*+){{{DEEPEST}}}"
)
"""The parser of TOML takes time and memory by the square of the parts of a dotted key."""
_SLIPS = {
    "\xa0": "It has a no-break space, as from a web page. Type the spaces again.",
    r'"[^"\n]*\\': "In a path, write / for each backslash.",
    "[“”‘’]": 'Use plain quotation marks: ".',
    r"=\s*-?\d+,\d": "Write a decimal point, not a comma.",
    r"=\s*-?\.\d": "Write a zero before the point, as in 0.2.",
    r"\b(TRUE|FALSE|True|False)\b": "Write true and false in lower case.",
    r"=\s*c\(|=\s*\d+:\d+": "Write a list in square brackets, as [1990, 2020].",
}


def read_case(path: Path, data: Path | None = None) -> Case:
    """`data` is the folder of the tables, if they are not beside the file."""
    text = read_text(path)
    check_size(path.name, text.count(","))
    fields = _parse(text, path.name, path.suffix.casefold() == ".json")
    problems: list[str] = []
    locate, tables = partial(_locate, path.parent, data), fields.get("tables", {})
    stored = (
        [name for name, entry in tables.items() if _is_file(entry)]
        if isinstance(tables, dict)
        else []
    )
    for name in stored:
        entry = {"file": tables[name]} if isinstance(tables[name], str) else tables[name]
        try:
            if set(entry) - {"file", "sheet"} or not all(
                isinstance(v, str) for v in entry.values()
            ):
                raise InputError(
                    f"{path.name}: tables.{name} takes only a file and a sheet, as text."
                )
            tables[name] = read_table(locate(entry["file"]), entry.get("sheet"))
        except InputError as error:
            problems += error.problems
    refuse(problems)
    if not _read_grids(fields, locate) and not stored and data:
        raise InputError(f"{path.name} names no files of tables, so {data} would not be read.")
    try:
        return Case(
            **{"name": path.parent.resolve().name if path.stem == "case" else path.stem} | fields
        )
    except InputError as error:
        sources = tuple(tables[name].source for name in stored)
        located = (p if p.startswith(sources) else f"{path.name}: {p}" for p in error.problems)
        raise InputError(*located) from None


def _is_file(entry: Any) -> bool:
    return isinstance(entry, str) or (
        isinstance(entry, dict) and isinstance(entry.get("file"), str)
    )


def _locate(beside: Path, data: Path | None, name: str) -> Path:
    if not Path(name).is_absolute():
        return find_file(data or beside, name)
    if data:
        raise InputError(f"{name} is a whole path, so it would not be read from {data}.")
    return Path(name)


def _read_grids(fields: dict[str, Any], locate: Callable[[str], Path]) -> bool:
    """A covariate with a `grid` gets a table of its own, so that the case is whole without it."""
    environment = fields.get("environment")
    entries = environment.items() if isinstance(environment, dict) else ()
    gridded = {
        name: entry for name, entry in entries if isinstance(entry, dict) and "grid" in entry
    }
    for name, entry in gridded.items():
        try:
            if {"table", "column"} & entry.keys() or name in fields.setdefault("tables", {}):
                raise InputError("a covariate from a grid has no table or column.")
            grid, seasons = Grid(**entry.pop("grid")), equal_seasons(fields.get("seasons", {}))
            fields["tables"][name] = read_grid(grid, locate(grid.file), name, seasons)
        except (InputError, TypeError) as error:
            raise InputError(f"environment.{name}.grid: {error}") from None
        entry["table"] = name
    return bool(gridded)


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f'the key "{next(k for k in keys if keys.count(k) > 1)}" is given twice')
    return result


def _slip(text: str, error: ValueError) -> str:
    """Advice on the line that the parser stopped at."""
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n", int(found[1]))[int(found[1]) - 1][:1000] if found else ""
    return next((advice for slip, advice in _SLIPS.items() if re.search(slip, line)), "")


def _parse(text: str, source: str, is_json: bool) -> dict[str, Any]:
    try:
        if not is_json and _DEEP_KEY.search(text):
            raise RecursionError
        fields = json.loads(text, object_pairs_hook=_no_repeats) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: the nesting is deeper than the limit of {DEEPEST}.") from None
    except ValueError as error:
        problem = f"{source}: this is not valid {'JSON' if is_json else 'TOML'}: {error}."
        raise InputError(f"{problem} {_slip(text, error)}".strip()) from None
    if not isinstance(fields, dict):
        raise InputError(f"{source}: a case is a table of keys.")
    level: list[Any] = [fields]
    for _ in range(DEEPEST):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise InputError(f"{source}: the nesting is deeper than the limit of {DEEPEST}.")
    return fields


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a file of other settings, under the same limits as a case's."""
    return _parse(read_text(path), path.name, is_json=False)


def _fields(case: Case, defaults: bool = False) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "name": case.name} | plain(case, defaults=defaults)


def to_json(case: Case, *, defaults: bool = False) -> str:
    """With `defaults`, every option is stated, so that it means the same in any later release."""
    tables = {name: table.columns for name, table in case.tables.items()}
    return json.dumps(_fields(case, defaults) | {"tables": tables}, allow_nan=False)


def from_json(text: str) -> Case:
    return Case(**_parse(text, "The stored case", is_json=True))


def save(case: Case, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a case: to a .json file, to a .toml file with CSV tables beside it, or to a folder."""
    path = Path(path)
    if path.suffix.casefold() == ".json":
        with Staging(path.parent, [path.name], overwrite) as staging:
            (staging / path.name).write_text(to_json(case) + "\n", encoding="utf-8")
        return
    path = path if path.suffix.casefold() == ".toml" else path / FILE
    files: dict[str, str] = {}
    for name in case.tables:
        stem = file_name(name)
        while f"{stem}.csv".casefold() in map(str.casefold, files.values()):
            stem += "_"
        files[name] = f"{stem}.csv"
    with Staging(path.parent, [*files.values(), path.name], overwrite) as staging:
        for name, table in case.tables.items():
            write_csv(table.columns or {"note": ()}, staging / files[name])
        text = _toml(_fields(case) | {"tables": files})
        (staging / path.name).write_text(text, encoding="utf-8")


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).rpartition(" = ")[0]


def inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            f"{{ {', '.join(f'{_key(k)} = {inline(v)}' for k, v in value.items())} }}"
            if value
            else "{}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return tomli_w.dumps({"x": value}).partition(" = ")[2].strip()


def _toml(fields: Mapping[str, Any], path: tuple[str, ...] = ()) -> str:
    """As a person would write it: a table is inline if it fits on a line, and a section if not."""
    entries = {name: f"{_key(name)} = {inline(value)}" for name, value in fields.items()}
    tables = [name for name, value in fields.items() if isinstance(value, Mapping)]
    if path:
        # The order of names has meaning, and sections can only come after all other entries.
        last = list(takewhile(tables.__contains__, reversed(entries)))[::-1]
        long = list(dropwhile(lambda name: len(entries[name]) <= _WIDTH, last))
    else:
        long = [name for name in tables if fields[name] and name != "seasons"]
    lines = [line for name, line in entries.items() if name not in long]
    sections = [_toml(fields[name], (*path, name)) for name in long]
    heading = [f"\n[{'.'.join(map(_key, path))}]"] if path and (lines or not fields) else []
    return "".join(f"{line}\n" for line in heading + lines) + "".join(sections)
