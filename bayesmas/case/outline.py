"""What follows from a case without a model. Making an outline is what checks a case."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmas.case import arrays, structure, walk
from bayesmas.case.arrays import TO, Tensor
from bayesmas.case.axes import DIMENSIONS, Labels, Scope
from bayesmas.case.components import Curve
from bayesmas.case.evaluate import Evaluator
from bayesmas.case.parameter import By, Deviations, Domain, Lookup, Prior
from bayesmas.case.priors import LKJ, Dirichlet, MultivariateNormal
from bayesmas.case.rows import Frame
from bayesmas.case.series import Series
from bayesmas.case.sources import Tables, fill, first_gap
from bayesmas.case.spec import Kind, Spec
from bayesmas.case.table import label
from bayesmas.errors import InputError, refuse, suggest

_UNKNOWN = arrays.constant(np.nan)
_SHARES_OF_FISH = ("maturity", "retention", "discard_mortality")


@dataclass
class Site:
    """Something estimated: its prior or deviations, and the labels that have a value each."""

    spec: Prior | Deviations | LKJ
    labels: dict[str, Labels]
    domain: Domain


class Outline(Evaluator):
    """The case with NaN for what is estimated, its rows of data, and a list of its unknowns."""

    def __init__(self, case: Any) -> None:
        super().__init__(case)
        refuse(structure.sizes(case))
        refuse(structure.names(case))
        self._problems: list[str] = []
        self._choices: dict[str, tuple[By, set[str]]] = {}
        self._named_used: set[str] = set()
        self._owner: Any = None
        self.sites: dict[str, Site] = {}
        self.covariate_years: dict[str, tuple[int, int]] = {}
        self.tables = Tables(case, self._problems)
        self.sources = self.tables.sources()
        self.catches = {str(s.gear): s for s in self.sources if s.series.kind == "catch"}
        with np.errstate(all="ignore"):
            self._walk()
        refuse(self._problems)
        refuse(structure.life_cycle(case, self.populations))
        refuse(self._unused())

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
        for name, population in case.populations.items():
            if deviations := population.recruitment.deviations:
                years = structure.cohorts(case, population.recruitment)
                labels = {"year": tuple(range(years[0], years[1] + 1))}
                path = f"populations.{name}.recruitment.deviations"
                self.sites[path] = Site(deviations, labels, Domain())
        scope = walk.everywhere(case).over()
        self._attempt(None, self.field, case, "recruitment_correlation", "", scope)
        for source in self.sources:
            fitted = dict(self.sites)
            self._attempt(case.gears.get(source.gear), walk.series, self, source)
            self.sites = self.sites if source.fitted else fitted
        for name in case.environment:
            self._attempt(None, self._check_covariate, name)

    def _unused(self) -> list[str]:
        case, found = self.case, []
        for path, (spec, chosen) in self._choices.items():
            for key in [key for key in spec.values if key not in chosen and not spec.listed]:
                if spec.dimension != "year" or float(key) <= case.years[1]:
                    advice = suggest(key, map(label, case.labels.get(spec.dimension, case.areas)))
                    advice = "" if f'"{key}"' in advice else advice
                    found.append(f'{path}: "{key}" applies to nothing here. {advice}'.strip())
            stray = [k for k, v in spec.values.items() if k not in chosen and v != 0]
            if spec.listed and spec.dimension == "to" and stray:
                found.append(f"{path}: the list has a share for somewhere out of reach.")
        for name in case.parameters.keys() - self._named_used:
            found.append(f"parameters.{name}: nothing uses this. Use it, or remove it.")
        for name in case.environment.keys() - self.covariate_years:
            found.append(f"environment.{name}: nothing uses this. Use it, or remove it.")
        for name in case.tables.keys() - self.tables.used:
            advice = suggest(name, Series.kinds())
            found.append(f"tables.{name}: nothing reads this, and it is no kind of data. {advice}")
        return sorted(found)

    def component[S: Spec](self, spec: S, path: str, scope: Scope, skip: Any = ()) -> S:
        if isinstance(spec, LKJ):
            self.sites[path] = Site(spec, {}, Domain(-1, 1))
        known = len(self._problems)
        copy = super().component(spec, path, scope, skip)
        if isinstance(copy, Kind) and len(self._problems) == known:
            self._problems += [f"{path}: {line}" for line in copy.check(self.case, self._owner)]
        return copy

    def field(self, owner: Any, name: str, path: str, scope: Scope) -> Any:
        try:
            value = super().field(owner, name, path, scope)
        except InputError as error:
            self._problems += error.problems
            return _UNKNOWN
        if name.endswith("_at_length") and getattr(owner, name) not in (None, 1.0):
            self._problems += [f"{path}.{name}: {line}" for line in needs_lengths(self.case)]
        if name.startswith(_SHARES_OF_FISH) and isinstance(value, Curve) and not value.normalise:
            self.checked(value.multiplier, f"{path}.{name}.multiplier", Domain(0, 1))
        return value

    def checked(self, value: Tensor, path: str, domain: Domain) -> Tensor:
        if (outside := domain.excludes(value)).any():
            self._problems.append(f"{path}: {value[outside][0]:g} is not {domain}.")
        return value

    def chose(self, path: str, spec: By, keys: Any) -> None:
        self._choices.setdefault(path, (spec, set()))[1].update(keys)

    def shared(self, spec: Any, path: str, scope: Scope, domain: Domain) -> Tensor:
        self._named_used.add(path.removeprefix("parameters."))
        return super().shared(spec, path, scope, domain)

    def _visit(self, spec: Any, path: str, scope: Scope, domain: Domain, own: Any) -> Site:
        """Note an unknown, or more labels for a shared one. `own` are those besides its `by`."""
        for dimension in spec.by:
            self.require(scope, dimension, path)
        labels = {dimension: scope.labels[dimension] for dimension in spec.by} | own
        site = self.sites.get(path) or Site(spec, labels, domain)
        if isinstance(spec, Dirichlet) and site.labels["to"] != labels["to"]:
            raise InputError(f"{path}: the shares that use this go to different places.")
        merged = {}
        for dimension in (d for d in ("fleet", *DIMENSIONS[:-1]) if d in labels):
            names = dict.fromkeys([*site.labels[dimension], *labels[dimension]])
            order = names if dimension in ("to", "year") else self.case.labels[dimension]
            merged[dimension] = tuple(name for name in order if name in names)
        if "year" in merged:
            merged["year"] = tuple(sorted(merged["year"]))
        self.sites[path] = Site(spec, merged, site.domain & domain)
        self.component(spec, path, scope.inside(labels), skip=["spread"])
        return self.sites[path]

    def unknown(self, prior: Prior, path: str, scope: Scope, domain: Domain) -> Tensor:
        if isinstance(prior, MultivariateNormal):
            raise InputError(f"{path}: put this under [parameters], and name one of its members.")
        if isinstance(prior, Dirichlet):
            self.require(scope, "to", path)
            self._visit(prior, path, scope, Domain(0, 1), {"to": scope.labels["to"]})
            return self.normalised(arrays.along(TO, [1] * len(scope.labels["to"])))
        allowed = self._visit(prior, path, scope, domain, {}).domain & prior.support
        if prior.spread is not None:
            self.field(prior, "spread", path, scope.inside({}))
        inside = Domain(allowed.lower, allowed.upper, (False, False))
        if allowed.lower >= allowed.upper:
            self._problems.append(f"{path}: this prior allows no value that is {domain}.")
        elif prior.start is not None:
            self.checked(arrays.constant(prior.start), f"{path}.start", inside)
        return _UNKNOWN

    def member(self, prior: MultivariateNormal, name: str, path: str, scope: Scope) -> Tensor:
        if name not in prior.mean:
            raise InputError(f'{path}: it has no member "{name}". {suggest(name, prior.mean)}')
        if isinstance(prior.correlation, tuple) and len(prior.correlation) != len(prior.mean):
            raise InputError(f"{path}.correlation: give a row for each of its members.")
        self._named_used.add(path.removeprefix("parameters."))
        self._visit(prior, path, scope, Domain(), {})
        return _UNKNOWN

    def deviations(self, spec: Deviations, path: str, scope: Scope) -> Tensor:
        first, last = spec.years or (-np.inf, np.inf)
        years = tuple(year for year in scope.labels["year"] if first <= year <= last)
        if years:
            self._visit(spec, path, scope, Domain(), {"year": years})
        elif first <= self.case.years[1]:
            raise InputError(f"{path}.years: none of these is a year in which this applies.")
        return _UNKNOWN

    def varied(self, base: Tensor, change: Tensor, link: Domain, scope: Scope) -> Tensor:
        if "to" in scope.labels:  # Shares that vary are rescaled, so only their base must add up.
            return base
        return link.shift(base, change)

    def normalised(self, odds: Tensor) -> Tensor:
        return super().normalised(np.nan_to_num(odds, nan=1.0))

    def summed_to_one(self, row: Tensor, path: str) -> Tensor:
        sums = row.sum(axis=TO)
        if np.isnan(sums).any():
            self._problems.append(f"{path}: to estimate shares, use a dirichlet prior or odds.")
        elif (wrong := abs(sums - 1) > 2e-3).any():
            self._problems.append(f"{path}: the shares sum to {sums[wrong][0]:g}, not to one.")
        return row

    def scale(self, name: str, scope: Scope) -> Tensor:
        return _UNKNOWN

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
        if spec.process is not None:
            return _UNKNOWN
        scope = walk.everywhere(self.case).only(year=years.tolist())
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
        if spec.se_column:
            rows, errors = self.covariate_rows(name), self.covariate_rows(name, spec.se_column)
            bad = ~rows.row.isin(errors.row[errors.value > 0])
            self.tables.reader(spec.table).complain(rows[bad], f"{spec.se_column} must be above 0.")


def needs_lengths(case: Any) -> list[str]:
    """What a case lacks for anything by length."""
    lacking = [name for name, population in case.populations.items() if not population.growth]
    problems = [f'this needs growth for the population "{name}".' for name in lacking]
    return problems + ["this needs length bins: set lengths."] * (not case.lengths)
