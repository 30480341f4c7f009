"""Which of a folder's files holds what: by conventional names, or else by the codes inside."""

from pathlib import Path
from typing import NamedTuple

from bayesmas.errors import InputError, refuse
from bayesmas.formats.ices.reader import Lines, leading_numbers

_LARGEST_BYTES = 2_000_000


class Role(NamedTuple):
    what: str
    names: tuple[str, ...]
    code: int | None = None
    """The second number on a file's second line. A file of surveys has 100 plus their count."""


CATCH = Role("catch numbers", ("cn", "canum"), 2)
CATCH_WEIGHT = Role("catch weights", ("cw", "weca"), 3)
STOCK_WEIGHT = Role("stock weights", ("sw", "west"), 4)
MORTALITY = Role("natural mortality", ("nm", "natmor"), 5)
MATURITY = Role("maturity", ("mo", "matprop"), 6)
F_BEFORE_SPAWNING = Role("the share of F before spawning", ("pf", "fprop"), 7)
M_BEFORE_SPAWNING = Role("the share of M before spawning", ("pm", "mprop"), 8)
SURVEYS = Role("surveys", ("survey", "surveys", "fleet", "tun", "ef"), 100)
NEEDED = (CATCH, CATCH_WEIGHT, STOCK_WEIGHT, MORTALITY, MATURITY, SURVEYS)
USED = (*NEEDED, F_BEFORE_SPAWNING, M_BEFORE_SPAWNING)
_ROLES = (
    *USED,
    Role("total landings", ("la", "caton"), 1),
    Role("F at the oldest age", ("fo",), 9),
    Role("F in the last year", ("fn",), 10),
    Role("the landed fraction", ("lf",)),
    Role("landing weights", ("lw",)),
    Role("discard weights", ("dw",)),
)


def is_ices(folder: Path) -> bool:
    return any(
        _code(path) is not None or _named(path, whole=True) == CATCH for path in _files(folder)
    )


def find_files(folder: Path) -> dict[Role, Path]:
    found: dict[Role, Path] = {}
    problems = []
    for path in _files(folder):
        code = _code(path)
        # A name outranks the code inside, which many files have copied from another.
        role = _named(path, whole=code in (None, SURVEYS.code))
        if role is None and code is not None:
            role = next((role for role in _ROLES if role.code == code), None)
            if role is None:
                problems.append(
                    f"{path.name}, line 2: a quantity with the code {code:g} is not supported. "
                    "Move the file away, or give it the usual name for what it holds."
                )
        if role and found.setdefault(role, path) != path:
            problems.append(
                f"{folder}: {found[role].name} and {path.name} both seem to hold {role.what}. "
                "Keep one, or give the other the usual name for what it holds."
            )
    for role in (role for role in NEEDED if role not in found):
        problems.append(f"{folder}: no file holds {role.what}. Add {role.names[0]}.dat.")
    refuse(problems)
    return found


def _files(folder: Path) -> list[Path]:
    files = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    return sorted(path for path in files if path.stat().st_size < _LARGEST_BYTES)


def _named(path: Path, *, whole: bool) -> Role | None:
    """By a name such as cn.dat or CANUM; or, unless `whole`, such as cod_cn.txt or CODCN.DAT."""
    stem = path.stem.casefold()
    if whole and path.suffix.casefold() not in ("", ".dat", ".txt"):
        return None
    matches = [
        (len(name), role)
        for role in _ROLES
        for name in role.names
        if stem == name or (not whole and role != SURVEYS and stem.endswith(name))
    ]
    return max(matches)[1] if matches else None


def _code(path: Path) -> float | None:
    """Of what it holds, if it starts as a Lowestoft file does."""
    try:
        head = Lines(path).upcoming(4)
    except InputError:
        return None
    counts = [leading_numbers(words) for words in head]
    if counts == [2, 2, 2, 1] and float(head[1][0]) >= 1000:
        return float(head[0][1])
    return SURVEYS.code if counts[:1] == [1] and counts[2:] == [2, 4] else None
