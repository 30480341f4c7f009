"""SAM's configuration, as its `saveConf` writes it: each `$name`, and then its values."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from bayesmas.errors import InputError, refuse
from bayesmas.formats.text import read_text

NONE = -1
"""The key of what has no parameter. NA is read as this too."""
_READ = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow"),
    *("keyVarF", "keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs", "constRecBreaks"),
    *("stockRecruitmentModelCode", "noScaledYears", "keyScaledYears", "keyParScaledYA"),
    *("fbarRange", "keyBiomassTreat", "fixVarToWeight"),
)
_MIXTURE = "a mixture with Student's t"
_ONLY_OFF = {
    "obsLikelihoodFlag": ("LN", "the additive logistic normal"),
    "fracMixF": (0, _MIXTURE),
    "fracMixN": (0, _MIXTURE),
    "fracMixObs": (0, _MIXTURE),
    "predVarObsLink": (NONE, "a variance that follows the prediction"),
    "stockWeightModel": (0, "a process for stock weights"),
    "catchWeightModel": (0, "a process for catch weights"),
    "matureModel": (0, "a process for maturity"),
    "mortalityModel": (0, "a process for natural mortality"),
    "keyXtraSd": (NONE, "an extra variance for chosen observations"),
    "keyVarLogP": (NONE, "a survey of spawning components"),
    "logNMeanAssumption": (0, "a process that follows the mean or the mode"),
    "logNMeanCorrection": (0, "a process that follows the mean or the mode"),
    "initState": (0, "an estimated first state"),
}
"""The value that switches each off, and what any other asks for."""
_WITHOUT_EFFECT = re.compile(
    r"key(StockWeight|CatchWeight|Mature|Mortality)(Mean|ObsVar)|hockeyStickCurve|simFlag|resFlag"
)
"""These serve only options that are refused, or SAM's own simulations and residuals."""


@dataclass(frozen=True)
class Configuration:
    """What it does not state takes SAM's default."""

    name: str
    entries: Mapping[str, list[list[str]]]
    lines: Mapping[str, int]

    def where(self, key: str) -> str:
        line = f", line {self.lines[key]}" if key in self.lines else ""
        return f"{self.name}{line}: {key}"

    def fail(self, key: str, problem: str) -> NoReturn:
        raise InputError(f"{self.where(key)} {problem}")

    def words(self, key: str) -> list[str]:
        return [word for row in self.entries.get(key, ()) for word in row]

    def numbers(self, key: str) -> list[int]:
        for word in self.words(key):
            if not re.fullmatch(r"NA|[-+]?\d{1,6}(\.0*)?", word):
                self.fail(key, f'has "{word[:40]}", where a whole number or NA is expected.')
        return [NONE if word == "NA" else max(int(float(word)), NONE) for word in self.words(key)]

    def vector(self, key: str, default: list[int], what: str) -> list[int]:
        values = self.numbers(key) if key in self.entries else default
        if len(values) != len(default):
            self.fail(key, f"has {len(values)} values, but needs {len(default)}: {what}.")
        return values

    def number(self, key: str, default: int) -> int:
        return self.vector(key, [default], "a whole number")[0]

    def matrix(self, key: str, default: Any, what: str) -> Any:
        if key not in self.entries:
            return default
        rows, (count, width) = self.entries[key], default.shape
        if [len(row) for row in rows] != [width] * count:
            found = f"{len(rows)} rows of {len(rows[0]) if rows else 0} values"
            self.fail(key, f"has {found}, but needs {count} rows of {width}: {what}.")
        return np.reshape(self.numbers(key), default.shape)

    @property
    def ages(self) -> range | None:
        if not {"minAge", "maxAge"} <= self.entries.keys():
            return None
        first, last = self.number("minAge", 0), self.number("maxAge", 0)
        if not 0 <= first <= last - 2 <= 300:
            self.fail("maxAge", f"and minAge give the ages {first} to {last}. Give three or more.")
        return range(first, last + 1)

    @property
    def catch_fleets(self) -> int | None:
        rows = self.entries.get("keyLogFsta", ())
        return sum(any(word[0].isdigit() for word in row) for row in rows) or None

    def unsupported(self) -> Iterator[str]:
        for key in self.entries.keys() - _READ:
            off, what = _ONLY_OFF.get(key, (NONE, "an option that is not known here"))
            # Later releases of SAM add options, which a lone zero or a key of -1 switches off.
            lone_zero = key not in _ONLY_OFF and self.words(key) == ["0"]
            stated = {re.sub(r"\.0*$", "", word) for word in self.words(key)} - {"NA", str(off)}
            if stated and not lone_zero and not _WITHOUT_EFFECT.fullmatch(key):
                yield f"{self.where(key)} asks for {what}, which is not supported."


DEFAULT = Configuration("SAM's default configuration", {}, {})


def read_configuration(path: Path) -> Configuration:
    entries, lines, rows = dict[str, list[list[str]]](), dict[str, int](), None
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        words = re.sub(r"[\"']", " ", line.split("#")[0]).split()
        if words and words[0].startswith("$"):
            key = words[0][1:]
            if key in entries:
                raise InputError(f"{path.name}, line {number}: {key} is stated twice.")
            rows, lines[key] = entries.setdefault(key, []), number
            words = words[1:]
        if words and rows is None:
            raise InputError(
                f"{path.name}, line {number}: expected a name such as $minAge. The configuration "
                "of the old SAM, in ADMB, has no names and is not supported. Write one with "
                "saveConf, or move this one away to use the default model."
            )
        if words and rows is not None:
            rows.append(words)
    if not entries:
        raise InputError(f"{path.name}: there is no configuration here. Write one with saveConf.")
    configuration = Configuration(path.name, entries, lines)
    refuse(sorted(configuration.unsupported()))
    return configuration
