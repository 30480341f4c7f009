"""What follows from a case without a model. Making an outline is what checks a case."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bayesmas.case.arrays import Tensor
from bayesmas.case.axes import Scope
from bayesmas.case.checking import structure
from bayesmas.case.checking.checker import Checker, Site, unknown_along
from bayesmas.case.checking.doubts import doubts
from bayesmas.case.checking.idle import idle_keys
from bayesmas.case.checking.sources import Tables, fill, first_gap
from bayesmas.case.components import Curve, Recruitment
from bayesmas.case.data.rows import Frame
from bayesmas.case.data.series import Series
from bayesmas.case.evaluation import walk
from bayesmas.case.parameters.parameter import Domain, Lookup
from bayesmas.case.vocabulary import hint
from bayesmas.errors import InputError, refuse

_SHARES_OF_FISH = ("maturity", "retention", "discard_mortality")


class Outline(Checker):
    """The case with NaN for what is estimated, its rows of data, and a list of its unknowns."""

    def __init__(self, case: Any) -> None:
        super().__init__(case)
        refuse(structure.sizes(case))
        refuse(structure.names(case))
        self.covariate_years: dict[str, tuple[int, int]] = {}
        self.tables = Tables(case, self._problems)
        self.sources = self.tables.sources()
        self.catches = {str(s.gear): s for s in self.sources if s.series.kind == "catch"}
        with np.errstate(all="ignore"):
            self._walk()
        refuse(self._problems)
        refuse(structure.life_cycle(case, self.populations))
        refuse(sorted([*self.idle(), *self._unused()]))
        self.idle_keys = idle_keys(case, self.sources)
        self.doubts = doubts(self)
        """Signs of a slip that would move the answer."""

    @property
    def findings(self) -> list[str]:
        """What the case's notices gain from its checks. They are not stored, but found anew."""
        # An import writes every setting of its source, where the idle ones did nothing either.
        imported = dict(self.case.compatibility) != dict(type(self.case.compatibility)())
        shown = "compatibility." if imported else ""
        idle = [text for path, (_, text) in self.idle_keys.items() if path.startswith(shown)]
        return [*self.doubts, *idle]

    def _attempt(self, owner: Any, function: Callable[..., Any], *arguments: Any) -> Any:
        self._owner = owner
        try:
            return function(*arguments)
        except InputError as error:
            self._problems += error.problems
            return None

    def common_f(self, fleet: str) -> bool:
        """A catch that is not split by area is taken with one F in all the fleet's areas."""
        return fleet in self.catches and bool((self.catches[fleet].prepared.area == "").any())

    def _walk(self) -> None:
        case = self.case
        self.populations = {
            name: self._attempt(spec, walk.population, self, name)
            for name, spec in case.populations.items()
        }
        self.gears = {
            name: self._attempt(spec, walk.gear, self, name, self.common_f(name))
            for name, spec in case.gears.items()
        }
        scope = walk.everywhere(case).over()
        for name, population in case.populations.items():
            self._note_cohorts(population.recruitment, f"populations.{name}.recruitment", scope)
        self._attempt(None, self.field, case, "recruitment_correlation", "", scope)
        self._attempt(None, self.field, case, "penalties", "", scope)
        for source in self.sources:
            fitted = dict(self.sites)
            self._attempt(case.gears.get(source.gear), walk.series, self, source)
            self.sites = self.sites if source.fitted else fitted
        for name in case.environment:
            self._attempt(None, self._check_covariate, name)

    def _note_cohorts(self, recruitment: Recruitment, path: str, scope: Scope) -> None:
        deviations = recruitment.deviations
        if deviations is not None:
            first, last = structure.cohorts(self.case, recruitment)
            labels = {"year": tuple(range(first, last + 1))}
            self.sites[f"{path}.deviations"] = Site(deviations, labels, Domain(), scope)
        uncorrected = deviations is None or deviations.kind == "random_walk"
        if uncorrected and (recruitment.bias_correction not in (0, 1) or recruitment.bias_ramp):
            self._problems.append(f"{path}: only iid and ar1 deviations have a bias correction.")

    def _unused(self) -> Iterator[str]:
        case = self.case
        for name in case.environment.keys() - self.covariate_years:
            yield f"environment.{name}: nothing uses this. Use it, or remove it."
        for name in case.tables.keys() - self.tables.used:
            advice = hint(name, Series.kinds())
            yield f"tables.{name}: nothing reads this, and it is no kind of data. {advice}"

    def field(self, owner: Any, name: str, path: str, scope: Scope) -> Any:
        value = super().field(owner, name, path, scope)
        if name.endswith("_at_length") and getattr(owner, name) not in (None, 1.0):
            self._problems += [f"{path}.{name}: {line}" for line in needs_lengths(self.case)]
        if name.startswith(_SHARES_OF_FISH) and isinstance(value, Curve) and not value.normalise:
            self.checked(value.multiplier, f"{path}.{name}.multiplier", Domain(0, 1))
        return value

    def lookup(self, spec: Lookup, path: str, scope: Scope) -> Tensor:
        at_length = "length" in scope.free and "age" not in scope.free
        rows = self.tables.values(spec.table, spec.column, path, "length" if at_length else "age")
        keys = [key.removeprefix("from_") for key in rows.columns[1:-1]]
        for key in keys:
            self.require(scope, key, path)
        values = fill(rows, scope)
        if "to" in keys:
            strays = rows[~rows.to.isin([*self.case.areas, *scope.labels["to"]])]
            self.tables.reader(spec.table).complain(strays, '"{to}" is not in this case.')
            return np.nan_to_num(values)
        if np.isnan(values).any():
            source = self.tables.reader(spec.table).source
            raise InputError(
                f"{source}: {path} needs a value for {first_gap(values, scope, keys)}."
            )
        return values

    def covariate_rows(self, name: str, column: str | None = None) -> Frame:
        spec = self.case.environment[name]
        path = f"environment.{name}"
        rows = self.tables.values(spec.table, column or spec.column or name, path, "year")
        if "year" not in rows or {*rows} - {"row", "year", "season", "area", "value"}:
            raise InputError(f"{path}: its table must be by year, and perhaps season and area.")
        return rows

    def covariate(self, name: str, years: Any) -> Tensor:
        spec, rows = self.case.environment[name], self.covariate_rows(name)
        first, last = self.covariate_years.get(name, (years[0], years[-1]))
        self.covariate_years[name] = int(min(first, years[0])), int(max(last, years[-1]))
        scope = walk.everywhere(self.case).only(year=years.tolist())
        if spec.process is not None:
            return unknown_along(scope, "year", *{"season", "area"} & {*spec.process.by})
        values = fill(rows, scope)
        if spec.missing is None and np.isnan(values).any():
            raise InputError(
                f"environment.{name}: there is no value for {first_gap(values, scope, [*rows])}. "
                'Add it, state "missing", or give the covariate a process.'
            )
        return np.nan_to_num(values, nan=spec.missing or 0.0)

    def covariate_scope(self, name: str) -> Scope:
        """A latent covariate covers the years that it is observed or needed in."""
        rows = self.covariate_rows(name)
        first, last = self.covariate_years.get(name, self.case.years)
        years = range(min(first, int(rows.year.min())), max(last, int(rows.year.max())) + 1)
        return walk.everywhere(self.case).only(year=years).over("year", "season", "area")

    def _check_covariate(self, name: str) -> None:
        spec, path = self.case.environment[name], f"environment.{name}"
        if spec.process is None:
            return
        scope = self.covariate_scope(name)
        self.component(spec, path, scope)
        observed = self.covariate_rows(name)
        for place in ("season", "area"):
            if place in spec.process.by and place not in observed and self.case.labels[place][1:]:
                raise InputError(f"{path}: its process is by {place}, so its table must be too.")
            if place not in spec.process.by and place in observed and observed[place].nunique() > 1:
                raise InputError(
                    f'{path}: its table is by {place}, so add "{place}" to process.by.'
                )
        if spec.se_column:
            rows, errors = self.covariate_rows(name), self.covariate_rows(name, spec.se_column)
            bad = ~rows.row.isin(errors.row[errors.value > 0])
            self.tables.reader(spec.table).complain(rows[bad], f"{spec.se_column} must be above 0.")


def needs_lengths(case: Any) -> list[str]:
    """What a case lacks for anything by length."""
    lacking = [name for name, population in case.populations.items() if not population.growth]
    problems = [f'this needs growth for the population "{name}".' for name in lacking]
    return problems + ["this needs length bins: set lengths."] * (not case.lengths)
