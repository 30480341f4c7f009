"""Which of a folder's files holds what: by conventional names, or else by the codes inside."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bayesmas.errors import InputError, refuse
from bayesmas.formats.ices.reader import Lines, is_years, leading_numbers, starts_survey
from bayesmas.formats.ices.tags import is_tags

_LARGEST_BYTES = 2_000_000
_PLAIN_TEXT = ("", ".dat", ".txt")


class Role(NamedTuple):
    what: str
    names: tuple[str, ...]
    code: int | None = None
    """The second number on a file's second line."""


CATCH = Role("catch numbers", ("cn", "canum"), 2)
CATCH_WEIGHT = Role("catch weights", ("cw", "weca"), 3)
STOCK_WEIGHT = Role("stock weights", ("sw", "west"), 4)
MORTALITY = Role("natural mortality", ("nm", "natmor"), 5)
MATURITY = Role("maturity", ("mo", "matprop"), 6)
F_BEFORE_SPAWNING = Role("the share of F before spawning", ("pf", "fprop"), 7)
M_BEFORE_SPAWNING = Role("the share of M before spawning", ("pm", "mprop"), 8)
LANDED_FRACTION = Role("the landed fraction", ("lf",))
LANDED_WEIGHT = Role("landing weights", ("lw",))
DISCARD_WEIGHT = Role("discard weights", ("dw",))
SURVEYS = Role("surveys", ("survey", "surveys", "fleet", "tun", "ef"))
OF_STOCK = (STOCK_WEIGHT, MORTALITY, MATURITY, M_BEFORE_SPAWNING)
OF_FLEET = (CATCH_WEIGHT, F_BEFORE_SPAWNING, LANDED_FRACTION, LANDED_WEIGHT, DISCARD_WEIGHT)
_NEEDED = (CATCH, CATCH_WEIGHT, STOCK_WEIGHT, MORTALITY, MATURITY, SURVEYS)
_QUANTITIES = (
    *(CATCH, *OF_STOCK, *OF_FLEET),
    Role("total landings", ("la", "caton"), 1),
    Role("F at the oldest age", ("fo",), 9),
    Role("F in the last year", ("fn",), 10),
)
_USUAL, _PREFIXED, _SUFFIXED, _UNNAMED = range(4)
"""How well a file's name says what it holds, from best to worst."""


class _Found(NamedTuple):
    role: Role | None
    rank: int
    path: Path
    prefix: str = ""
    suffix: str = ""

    @property
    def label(self) -> str:
        return f"{self.prefix}_{self.suffix}".strip("_-. ")

    @property
    def is_numbered(self) -> bool:
        """As the files of several fleets are: cn_00001.dat, or cn_A.dat."""
        return bool(re.fullmatch(r"\d{1,2}|0\d+|[a-z]", self.suffix, re.IGNORECASE))


@dataclass
class Files:
    stock: dict[Role, Path] = field(default_factory=dict)
    fleets: dict[str, dict[Role, Path]] = field(default_factory=dict)
    """By what tells the fleets' file names apart."""
    surveys: list[Path] = field(default_factory=list)
    tags: list[Path] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def is_ices(folder: Path) -> bool:
    return bool(_recognised(folder) or _recognised(data_folder(folder)))


def data_folder(folder: Path) -> Path:
    """stockassessment.org keeps the files in data, and the configuration in conf."""
    inner = [path for path in folder.iterdir() if path.name.casefold() == "data" and path.is_dir()]
    holds_catch = any(found.role == CATCH for found in _recognised(folder))
    return inner[0] if inner and not holds_catch else folder


def find_configuration(folder: Path) -> tuple[Path | None, list[Path]]:
    """SAM's configuration, if the folder has one, and any others beside it."""
    around = [folder, folder / "conf"]
    if folder.resolve().name.casefold() == "data":
        around.append(folder.resolve().parent / "conf")
    paths = [path for place in around if place.is_dir() for path in _files(place)]
    paths = [path for path in paths if path.suffix.casefold() == ".cfg"]
    usual = [path for path in paths if path.stem.casefold() in ("model", "conf")] or paths
    if len({path.read_bytes() for path in usual}) > 1:
        names = " and ".join(path.name for path in usual)
        raise InputError(f"{folder}: {names} differ. Keep the one to use, as model.cfg.")
    return (usual[0] if usual else None), [path for path in paths if path not in usual]


def find_files(folder: Path, fleets: int | None = None) -> Files:
    """`fleets` is how many catch fleets there are, if a configuration says."""
    choice = _Choice(folder)
    catches = choice.catches(fleets)
    prefix = catches[0].prefix if catches else ""
    files = Files(notices=choice.notices, tags=list(filter(is_tags, _files(folder))))
    files.stock = dict(choice.each(OF_STOCK, prefix))
    for catch in catches:
        own = dict(choice.each(OF_FLEET, prefix, catch.label if len(catches) > 1 else None))
        files.fleets[catch.label] = {CATCH: catch.path} | own
    files.surveys = choice.surveys(prefix)
    refuse(dict.fromkeys(choice.problems))
    if unused := [found for found in choice.found if found not in choice.used]:
        names = (f.path.name + (f" ({f.role.what})" if f.role else "") for f in unused)
        files.notices.append(f"Not used: {', '.join(names)}.")
    return files


class _Choice:
    """Among the files that could hold a quantity, that with the most usual name."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.found = folder, _recognised(folder)
        self.used, self.notices, self.problems = set[_Found](), list[str](), list[str]()
        for role in (role for role in _NEEDED if not self._of(role)):
            self.problems.append(f"{folder}: no file holds {role.what}. Add {role.names[0]}.dat.")

    def _of(self, role: Role) -> list[_Found]:
        return [found for found in self.found if found.role == role]

    def _best(self, among: list[_Found], prefix: str | None = None) -> list[_Found]:
        def rank(found: _Found) -> tuple[bool, int, bool]:
            alike = found.rank <= _PREFIXED and found.prefix == prefix
            return not alike, found.rank, found.path.suffix.casefold() not in _PLAIN_TEXT

        return [found for found in among if rank(found) == min(map(rank, among))]

    def _ambiguous(self, among: list[_Found], role: Role) -> None:
        self.problems.append(
            f"{self.folder}: {among[0].path.name} and {among[1].path.name} both seem to hold "
            f"{role.what}. Keep one, or give the other the usual name for what it holds."
        )

    def _take(self, found: _Found, role: Role) -> Path:
        if found.rank == _SUFFIXED and not found.is_numbered and found not in self.used:
            self.notices.append(
                f"{found.path.name} is taken as {role.what}, as there is no {role.names[0]}.dat."
            )
        self.used.add(found)
        return found.path

    def catches(self, wanted: int | None) -> list[_Found]:
        every = self._of(CATCH)
        for found in (found for found in every if found.suffix.casefold().startswith("sum")):
            self.problems.append(
                f"{found.path.name}: a catch that is the sum of several fleets is not supported."
            )
        best, numbered = self._best(every), [found for found in every if found.is_numbered]
        options = [best, numbered, list(dict.fromkeys(best + numbered))]
        chosen = next((option for option in options if len(option) == wanted), None)
        if chosen is None:
            chosen = best if not numbered or best[0].rank < _SUFFIXED else numbered
            if len(options[2]) > 1 and (wanted == 1 or (not wanted and chosen != numbered)):
                self._ambiguous(options[2], CATCH)
        if len({found.label for found in chosen}) < len(chosen):
            self._ambiguous(chosen, CATCH)
        for found in chosen:
            self._take(found, CATCH)
        return chosen

    def each(
        self, roles: tuple[Role, ...], prefix: str, label: str | None = None
    ) -> Iterator[tuple[Role, Path]]:
        """A fleet takes the file with its `label`, or else one that all share."""
        for role in roles:
            every = self._of(role)
            own = [found for found in every if found.label == label]
            shared = [found for found in every if label is None or not found.is_numbered]
            best = self._best(own or shared, prefix)
            if len(best) > 1:
                self._ambiguous(best, role)
            elif best:
                yield role, self._take(best[0], role)
            elif every:
                self.problems.append(f'{self.folder}: no file holds {role.what} for "{label}".')

    def surveys(self, prefix: str) -> list[Path]:
        """Without a file of the usual name, there may be one for each survey."""
        best = self._best(self._of(SURVEYS), prefix)
        if len(best) > 1 and best[0].rank == _USUAL:
            self._ambiguous(best, SURVEYS)
        elif len(best) > 1:
            names = ", ".join(found.path.name for found in best)
            self.notices.append(f"The surveys are read from these files, in this order: {names}.")
            self.used.update(best)
        return [self._take(found, SURVEYS) for found in best]


def _files(folder: Path) -> list[Path]:
    files = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    return sorted(path for path in files if path.stat().st_size < _LARGEST_BYTES)


def _recognised(folder: Path) -> list[_Found]:
    return [found for path in _files(folder) if (found := _identify(path))]


def _identify(path: Path) -> _Found | None:
    """A name outranks the code inside, which many files have copied from another."""
    try:
        head = Lines(path).upcoming(4)
    except InputError:
        head = []
    if any(starts_survey(head[skipped:]) for skipped in range(3)):
        return _named(path, (SURVEYS,)) or _Found(SURVEYS, _UNNAMED, path)
    counts = [leading_numbers(words) for words in head]
    if any(counts[i : i + 3] == [2, 2, 1] and is_years(head[i]) for i in range(2)):
        code = float(head[0][1]) if counts[0] >= 2 else -1
        coded = next((role for role in _QUANTITIES if role.code == code), None)
        return _named(path, _QUANTITIES) or _Found(coded, _UNNAMED, path)
    # It is kept, so that its reader can say what is wrong with it.
    named = _named(path, (*_QUANTITIES, SURVEYS))
    usual = named and (named.rank == _USUAL or (named.rank == _PREFIXED and "_" in named.prefix))
    return named if usual and path.suffix.casefold() in _PLAIN_TEXT else None


def _named(path: Path, roles: tuple[Role, ...]) -> _Found | None:
    """By a name such as cn.dat or CANUM; cod_cn.txt or CODCN.DAT; or cn_2.dat."""
    matches = []
    for role in roles:
        for name in role.names:
            whole_word = rf"(|.*[^a-z]){name}(?:[_. -]+|(?=\d))(.+)"
            if match := re.fullmatch(rf"(.*){name}", path.stem, re.IGNORECASE):
                is_word = not match[1][-1:].isalpha()
                found = _Found(role, _PREFIXED if match[1] else _USUAL, path, match[1])
                matches.append(((not is_word, found.rank, -len(name)), found))
            elif match := re.fullmatch(whole_word, path.stem, re.IGNORECASE):
                found = _Found(role, _SUFFIXED, path, match[1], match[2])
                matches.append(((False, _SUFFIXED, -len(name)), found))
    return min(matches, key=lambda match: match[0])[1] if matches else None
