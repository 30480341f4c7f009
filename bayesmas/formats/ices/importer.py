"""A folder of Lowestoft files as a state-space case."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesmas.case.case import Case
from bayesmas.errors import InputError, refuse
from bayesmas.formats.ices import folder as roles
from bayesmas.formats.ices import state_space
from bayesmas.formats.ices.reader import Block, Survey, read_quantity, read_surveys

_COLUMNS = {
    roles.CATCH_WEIGHT: "catch_weight",
    roles.STOCK_WEIGHT: "weight",
    roles.MORTALITY: "natural_mortality",
    roles.MATURITY: "maturity",
}
_SHARES = (roles.MATURITY, roles.F_BEFORE_SPAWNING, roles.M_BEFORE_SPAWNING)


def import_folder(folder: Path) -> Case:
    files = roles.find_files(folder)
    read, problems = dict[roles.Role, Any](), list[str]()
    for role in (role for role in roles.USED if role in files):
        try:
            read[role] = (read_surveys if role == roles.SURVEYS else read_quantity)(files[role])
        except InputError as error:
            problems += error.problems
    refuse(problems)
    translation = _Translation(read.pop(roles.CATCH), read.pop(roles.SURVEYS), read)
    unused = [
        f"{path.name} ({role.what})" for role, path in files.items() if role not in roles.USED
    ]
    unused += [path.name for path in sorted(folder.iterdir()) if path.suffix.casefold() == ".cfg"]
    if unused:
        translation.notices.append(f"Not used: {', '.join(unused)}. Catch includes any discards.")
    return translation.case(folder.resolve().name)


class _Translation:
    def __init__(self, catch: Block, surveys: list[Survey], blocks: dict[roles.Role, Block]):
        self.catch, self.surveys, self.ages = catch, surveys, catch.ages
        self.years = range(catch.years[0], max(own.years[-1] for own in (catch, *surveys)) + 1)
        self.notices = list(state_space.NOTICES)
        refuse(self._problems(blocks))
        self.biology = {role: self._covering(block) for role, block in blocks.items()}
        refuse(self._impossible())

    def _problems(self, blocks: dict[roles.Role, Block]) -> Iterator[str]:
        catch, names = self.catch, [state_space.FLEET]
        if len(catch.ages) < 3 or len(catch.years) < 3:
            yield f"{catch.where}: the model needs at least three ages and three years."
        for block in blocks.values():
            if not {*self.ages} <= {*block.ages} or not {*catch.years} <= {*block.years}:
                yield (
                    f"{block.where}: this must cover the catch's ages, {self.ages[0]} to "
                    f"{self.ages[-1]}, and years, {catch.years[0]} to {catch.years[-1]}."
                )
            elif block.ages[-1] > self.ages[-1]:
                yield f"{block.where}: this goes beyond the catch's plus group, {self.ages[-1]}."
        for survey in self.surveys:
            if survey.name.casefold() in names:
                yield f'{survey.where}: the name "{survey.name}" is taken. Give this one another.'
            names.append(survey.name.casefold())
            if not {*survey.ages} & {*self.ages} or survey.years[-1] < self.years[0]:
                yield f'{survey.where}: "{survey.name}" is outside the ages or years of the catch.'

    def _covering(self, block: Block) -> Block:
        """Over the years and ages of the case."""
        if block.years[-1] < self.years[-1]:
            self.notices.append(f"{block.name} ends in {block.years[-1]}, which is repeated after.")
        rows = np.minimum(self.years, block.years[-1]) - block.years[0]
        values = block.values[rows, self.ages[0] - block.ages[0] :]
        return replace(block, values=values, places=tuple(block.places[row] for row in rows))

    def _impossible(self) -> Iterator[str]:
        for role, block in self.biology.items():
            values, limits = block.values, "at least zero"
            allowed = values >= 0
            if role in _SHARES:
                allowed, limits = allowed & (values <= 1), "from zero to one"
            elif role == roles.MORTALITY:
                allowed, limits = values > 0, "above zero"
            if not allowed.all():
                where, value = block.first(~allowed)
                found = "NA" if np.isnan(value) else f"{value:g}"
                yield f"{where}: {role.what} must be {limits}, not {found}."
            elif role == roles.F_BEFORE_SPAWNING and (other := values != values[0, 0]).any():
                yield f"{block.first(other)[0]}: {role.what} must not vary by year or age."
            elif role in _SHARES[:2] and self.ages[0] == 0 and values[:, 0].any():
                where = block.first(values[:, :1] > 0)[0]
                yield f"{where}: {role.what} is not supported above zero for fish of age 0."

    def _spawning(self) -> tuple[float, Any]:
        """When it is, and the survival that makes up for any other share of M before it."""
        shares = [self.biology.get(role) for role in _SHARES[1:]]
        if None in shares:
            absent = (role.what for role in _SHARES[1:] if role not in self.biology)
            self.notices.append(f"No file gives {' or '.join(absent)}, so it is zero.")
        of_f, of_m = (np.zeros((1, 1)) if block is None else block.values for block in shares)
        return of_f[0, 0], np.exp((of_f - of_m) * self.biology[roles.MORTALITY].values)

    def _within(self, survey: Survey) -> Survey:
        """Without what comes before the case, and with its older fish in the plus group."""
        if survey.surplus:
            self.notices.append(f"{survey.name}: values beyond its header's ranges are left out.")
        years = range(max(survey.years[0], self.years[0]), survey.years.stop)
        ages = range(max(survey.ages[0], self.ages[0]), min(survey.ages.stop, self.ages.stop))
        if (years, ages) != (survey.years, survey.ages):
            self.notices.append(
                f"{survey.name}: years and ages before the catch's are left out, and older fish "
                "join the plus group."
            )
        values = survey.values[years[0] - survey.years[0] :, ages[0] - survey.ages[0] :]
        oldest = np.where(values >= 0, values, np.nan)[:, len(ages) - 1 :].sum(axis=1)
        return replace(
            survey, years=years, ages=ages, values=np.c_[values[:, : len(ages) - 1], oldest]
        )

    def _numbers(self, name: str, block: Block) -> Iterator[dict[str, Any]]:
        seen = block.values > 0
        if not seen.any():
            raise InputError(f'{block.where}: "{name}" has no value above zero.')
        if not seen.all():
            self.notices.append(
                f"{name}: {np.count_nonzero(~seen)} of {seen.size} values are zero, negative or "
                "NA, and count as missing."
            )
        for year, row in zip(block.years, np.where(seen, block.values, np.nan), strict=True):
            yield {"fleet": name, "year": year, **dict(zip(map(str, block.ages), row, strict=True))}

    def case(self, name: str) -> Case:
        columns = {column: self.biology[role].values for role, column in _COLUMNS.items()}
        spawning_time, survival = self._spawning()
        if (survival != 1).any():
            columns["fecundity"] = columns["weight"] * survival
            self.notices.append(
                "The shares of F and M before spawning differ, so fecundity is weight × the "
                "survival that makes up for it. It does not follow a change to M."
            )
        lookups = {column: {"table": "biology", "column": column} for column in columns}
        fleet = state_space.fleet(self.years, self.ages) | {"weight": lookups.pop("catch_weight")}
        surveys = {survey.name: self._within(survey) for survey in self.surveys}
        sampled = {state_space.FLEET: self.catch, **surveys}
        numbers = [row for gear, block in sampled.items() for row in self._numbers(gear, block)]
        years, ages = np.meshgrid(self.years, self.ages, indexing="ij")
        biology = {key: a.ravel() for key, a in ({"year": years, "age": ages} | columns).items()}
        return Case(
            name=name,
            description="A state-space model of ICES data",
            notices=self.notices,
            years=(self.years[0], self.years[-1]),
            ages=(self.ages[0], self.ages[-1]),
            parameters=state_space.PARAMETERS,
            biology=lookups | state_space.population(self.years) | {"spawning_time": spawning_time},
            fleets={state_space.FLEET: fleet},
            surveys={
                n: state_space.survey(own.ages, own.timing, self.ages[0])
                for n, own in surveys.items()
            },
            tables={"biology": biology, "numbers_at_age": numbers},
        )
