"""The files of a folder, checked and put on one range of years and ages."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesmas.errors import InputError, refuse
from bayesmas.formats.ices import folder as roles
from bayesmas.formats.ices.folder import Files, Role
from bayesmas.formats.ices.reader import NO_AGES, Block, Survey, read_quantity, read_surveys
from bayesmas.formats.ices.tags import read_tags

FLEET = "catch"
_SHARES = (roles.MATURITY, roles.F_BEFORE_SPAWNING, roles.M_BEFORE_SPAWNING, roles.LANDED_FRACTION)
_OF_LANDINGS = (roles.LANDED_FRACTION, roles.LANDED_WEIGHT, roles.DISCARD_WEIGHT)
"""No fit depends on these."""
_OF_CATCH = (roles.CATCH_WEIGHT, *_OF_LANDINGS)
"""These may have gaps, as where nothing was caught."""
_MIDDLE_OF_CATCH = (0.2, 0.8)


class Stock:
    """`biology` and each of `fleets` have arrays by year and age. `ages` are a configuration's."""

    def __init__(self, files: Files, ages: range | None) -> None:
        self.notices, self._problems = list(files.notices), list[str]()
        self._blocks: dict[Path, Block] = {}
        names = [f"{FLEET} {label}" for label in files.fleets] if len(files.fleets) > 1 else [FLEET]
        fleets = dict(zip(names, files.fleets.values(), strict=True))
        needed = {p for own in fleets.values() for r, p in own.items() if r not in _OF_LANDINGS}
        self._read({*files.stock.values(), *needed})
        surveys = self._read_surveys(files.surveys, names)
        refuse(self._problems)

        self.catches = {name: self._blocks[own[roles.CATCH]] for name, own in fleets.items()}
        caught = [age for block in self.catches.values() for age in block.ages]
        self.ages = ages or range(min(caught), max(caught) + 1)
        self.years = self._years(surveys, [self._blocks[p] for p in files.stock.values()], ages)
        refuse(self._outside(surveys))
        self.biology = {role: self._covering(role, path) for role, path in files.stock.items()}
        fitted = roles.CATCH_WEIGHT, roles.F_BEFORE_SPAWNING
        self.fleets = {
            name: {role: self._covering(role, own[role], name) for role in fitted if role in own}
            for name, own in fleets.items()
        }
        refuse(dict.fromkeys(self._problems))
        for name, own in fleets.items():
            self.fleets[name] |= self._landings(name, own)
        self.surveys = [self._within(survey) for survey in surveys]
        self.tags = read_tags(files.tags, self.years, self.ages, self.notices)

    def _read(self, paths: set[Path]) -> None:
        for path in sorted(paths):
            try:
                block = self._blocks[path] = read_quantity(path)
            except InputError as error:
                self._problems += error.problems
            else:
                self._note_surplus(block)

    def _landings(self, fleet: str, paths: dict[Role, Path]) -> dict[Role, Any]:
        """A fault in these files costs only the split of the catch."""
        given = {role: paths[role] for role in _OF_LANDINGS if role in paths}
        self._read({*given.values()})
        found = {r: self._covering(r, p, fleet) for r, p in given.items() if p in self._blocks}
        if not self._problems:
            return found
        self.notices.append(
            f"{fleet} is not split into landings and discards, so its landings in any result are "
            f"all of it. {self._problems[0]}"
        )
        self._problems.clear()
        return {}

    def _note_surplus(self, block: Block) -> None:
        if block.surplus:
            self.notices.append(f"{block.name}: values beyond its header's ranges are left out.")

    def _read_surveys(self, paths: list[Path], fleets: list[str]) -> list[Survey]:
        surveys, taken = list[Survey](), {"all", *(name.casefold() for name in fleets)}
        for path in paths:
            try:
                surveys += read_surveys(path, self.notices)
            except InputError as error:
                self._problems += error.problems
        for i, survey in enumerate(surveys):
            while surveys[i].name.casefold() in taken:
                surveys[i] = replace(survey, name=f"{surveys[i].name} {i + 1}")
            if surveys[i] is not survey:
                self.notices.append(f'"{survey.name}" is taken, so one is "{surveys[i].name}".')
            taken.add(surveys[i].name.casefold())
            self._note_surplus(surveys[i])
        return surveys

    def _years(self, surveys: list[Survey], biology: list[Block], ages: range | None) -> range:
        """SAM starts with the first data of any kind, for which there must be biology."""
        first = min(block.years[0] for block in self.catches.values())
        if ages:
            earliest = min(survey.years[0] for survey in surveys)
            first = min(first, max(earliest, *(block.years[0] for block in biology)))
        return range(first, max(own.years[-1] for own in (*self.catches.values(), *surveys)) + 1)

    def _outside(self, surveys: list[Survey]) -> Iterator[str]:
        ages, catch = self.ages, next(iter(self.catches.values()))
        if len(ages) < 3 or len(self.years) < 3:
            yield f"{catch.where}: the model needs at least three ages and three years."
        for block in self.catches.values():
            if not {*block.ages} <= {*ages}:
                yield (
                    f"{block.where}: the configuration's ages are {ages[0]} to {ages[-1]}. Cut the "
                    "files to those ages, with the older fish in the plus group."
                )
            if not (block.values > 0).any():
                yield f"{block.where}: no catch is above zero."
        for survey in surveys:
            seen = survey.ages == NO_AGES or {*survey.ages} & {*ages}
            if not seen or survey.years[-1] < self.years[0]:
                yield f'{survey.where}: "{survey.name}" is outside the ages or years of the catch.'

    def _covering(self, role: Role, path: Path, fleet: str | None = None) -> Any:
        """Its values in the years and ages of the case."""
        block, of_catch = self._blocks[path], role in _OF_CATCH
        catches = [self.catches[fleet]] if fleet else self.catches.values()
        years = [c.years[i] for c in catches for i in np.flatnonzero((c.values > 0).any(axis=1))]
        ages = self.catches[fleet].ages if fleet else self.ages
        if not {*ages} <= {*block.ages} or not {*years} <= {*block.years}:
            self._problems.append(
                f"{block.where}: this must cover the ages {ages[0]} to {ages[-1]}, and the "
                f"catch's years, {min(years)} to {max(years)}."
            )
            return None
        if block.ages[-1] > self.ages[-1]:
            self.notices.append(
                f"{block.name} goes beyond the plus group, which takes the values of age "
                f"{self.ages[-1]} alone."
            )
        if block.years[-1] < self.years[-1]:
            self.notices.append(f"{block.name} ends in {block.years[-1]}, which is repeated after.")
        rows = np.clip(self.years, block.years[0], block.years[-1]) - block.years[0]
        columns = np.clip(self.ages, block.ages[0], block.ages[-1]) - block.ages[0]
        values = block.values[np.ix_(rows, columns)]
        if of_catch and not (values >= 0).all():
            values = self._filled(block.name, values)
        allowed, limits = values >= 0, "at least zero"
        if role in _SHARES:
            allowed, limits = allowed & (values <= 1), "from zero to one"
        elif role == roles.MORTALITY:
            allowed, limits = values > 0, "above zero"
        if not allowed.all():
            year, age = np.argwhere(~allowed)[0]
            found = "NA" if np.isnan(values[year, age]) else f"{values[year, age]:g}"
            problem = f"{role.what} must be {limits}, not {found}."
            self._problems.append(f"{block.places[rows[year]]}: {problem}")
        return values

    def _filled(self, name: str, values: Any) -> Any:
        known, filled = values >= 0, np.zeros(values.shape)
        self.notices.append(
            f"{name}: {np.count_nonzero(~known)} values are negative or NA. Each is interpolated "
            "from other years of its age, or is zero if there are none."
        )
        for age in np.flatnonzero(known.any(axis=0)):
            years = np.flatnonzero(known[:, age])
            filled[:, age] = np.interp(range(len(values)), years, values[years, age])
        return filled

    def _within(self, survey: Survey) -> Survey:
        """Without what comes before the case, and with its older fish in the plus group."""
        years = range(max(survey.years[0], self.years[0]), survey.years.stop)
        ages = range(max(survey.ages[0], self.ages[0]), min(survey.ages.stop, self.ages.stop))
        ages = NO_AGES if survey.ages == NO_AGES else ages
        if (years, ages) != (survey.years, survey.ages):
            self.notices.append(
                f"{survey.name}: years and ages before the model's are left out, and older fish "
                "join the plus group."
            )
        values = survey.values[years[0] - survey.years[0] :, ages[0] - survey.ages[0] :]
        oldest = np.where(values >= 0, values, np.nan)[:, len(ages) - 1 :].sum(axis=1)
        return replace(
            survey, years=years, ages=ages, values=np.c_[values[:, : len(ages) - 1], oldest]
        )

    def observed(self, name: str, block: Block) -> Any:
        """Its values, with NaN for those that are missing."""
        seen = block.values > 0
        if not seen.all():
            self.notices.append(
                f"{name}: {np.count_nonzero(~seen)} of {seen.size} values are zero, negative or "
                "NA, and count as missing."
            )
        return np.where(seen, block.values, np.nan)

    def main_ages(self) -> list[int]:
        """Those that hold the middle three fifths of the catch in weight."""
        weight = np.zeros(len(self.ages))
        for name, block in self.catches.items():
            years = np.array(block.years)[:, None] - self.years[0]
            ages = np.array(block.ages) - self.ages[0]
            numbers = np.where(block.values > 0, block.values, 0)
            weight[ages] += (numbers * self.fleets[name][roles.CATCH_WEIGHT][years, ages]).sum(0)
        places = np.searchsorted(weight.cumsum(), np.multiply(_MIDDLE_OF_CATCH, weight.sum()))
        return [self.ages[place] for place in places]
