"""Checking parameters, and listing what is estimated, by working them out with NaN for unknowns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AXES, TO, Tensor
from bayesmas.case.axes import Labels, Scope
from bayesmas.case.data.table import label
from bayesmas.case.evaluation.evaluate import Evaluator
from bayesmas.case.parameters.parameter import By, Deviations, Domain, Prior
from bayesmas.case.parameters.priors import LKJ, Dirichlet, MultivariateNormal
from bayesmas.case.spec import Kind, Spec
from bayesmas.errors import InputError, suggest

_UNKNOWN = arrays.constant(np.nan)
_ROUNDING = 2e-3
"""How far from one the sum of stated shares may be."""


@dataclass(frozen=True)
class Site:
    """Something estimated: its prior or deviations, and the labels that have a value each."""

    spec: Prior | Deviations | LKJ
    labels: dict[str, Labels]
    domain: Domain
    scope: Scope
    """Of all that uses it."""

    @property
    def pooled(self) -> bool:
        return getattr(self.spec, "spread", None) is not None

    @property
    def of_arguments(self) -> Scope:
        """The scope of its arguments. Those of a pooled prior describe the one mean."""
        return self.scope.inside({} if self.pooled else self.labels)


def unknown_along(scope: Scope, *dimensions: str) -> Tensor:
    return np.full([len(scope.labels[axis]) if axis in dimensions else 1 for axis in AXES], np.nan)


def _is_matrix(spec: Any) -> bool:
    """A list of lists, which is read as by age and again by age."""
    rows = [spec, *spec.values.values()] if isinstance(spec, By) else [spec]
    return all(isinstance(row, By) and row.listed and row.dimension == "age" for row in rows)


class Checker(Evaluator):
    """Gathers problems, instead of stopping at the first."""

    def __init__(self, case: Any) -> None:
        super().__init__(case)
        self.sites: dict[str, Site] = {}
        self._problems: list[str] = []
        self._owner: Any = None
        self._choices: dict[int, tuple[str, By, set[str]]] = {}
        self._shared_used: set[str] = set()
        self._links: dict[str, tuple[float, float]] = {}

    def idle(self) -> Iterator[str]:
        """What the case states to no effect, once all of it has been walked."""
        yield from self._idle_labels()
        for name in self.case.parameters:
            if f"parameters.{name}" not in self._shared_used:
                yield f"parameters.{name}: nothing uses this. Use it, or remove it."
        for path, site in self.sites.items():
            if site.pooled and all(len(labels) == 1 for labels in site.labels.values()):
                yield (
                    f"{path}.spread: there is only one value here to pool. To pool across "
                    "populations or fleets, put the prior under [parameters] and use its name."
                )

    def _idle_labels(self) -> Iterator[str]:
        """Each population has a copy of `biology`, so a label is in use if any copy uses it."""
        case, used = self.case, dict[str, set[str]]()
        doubtful = [c for c in self._choices.values() if c[1].values.keys() - c[2]]
        for _, spec, chosen in doubtful:
            used.setdefault(repr(spec), set()).update(chosen)
        for path, spec, _ in doubtful:
            places = [*case.areas, *case.populations, *case.seasons]
            for key in () if spec.listed else spec.values.keys() - used[repr(spec)]:
                if spec.dimension != "year" or float(key) <= case.years[1]:
                    advice = suggest(key, map(label, case.labels.get(spec.dimension, places)))
                    advice = "" if f'"{key}"' in advice else advice
                    yield f'{path}: "{key}" applies to nothing here. {advice}'.strip()

    def component[S: Spec](self, spec: S, path: str, scope: Scope, skip: Any = ()) -> S:
        if isinstance(spec, LKJ):
            self.sites[path] = Site(spec, {}, Domain(-1, 1), scope)
        known = len(self._problems)
        copy = super().component(spec, path, scope, skip)
        if isinstance(copy, Kind) and len(self._problems) == known:
            self._problems += [f"{path}: {line}" for line in copy.check(self.case, self._owner)]
        return copy

    def field(self, owner: Any, name: str, path: str, scope: Scope) -> Any:
        try:
            if name == "movement" and _is_matrix(getattr(owner, name)):
                raise InputError(
                    f"{path}.movement: the rows of a matrix could be origins or destinations. "
                    "For each area, write movement.area.ORIGIN.to = [...]."
                )
            return super().field(owner, name, path, scope)
        except InputError as error:
            self._problems += error.problems
            return _UNKNOWN

    def checked(self, value: Tensor, path: str, domain: Domain) -> Tensor:
        if (outside := domain.excludes(value)).any():
            self._problems.append(f"{path}: {value[outside][0]:g} is not {domain}.")
        return value

    def chose(self, path: str, spec: By, keys: Any) -> None:
        self._choices.setdefault(id(spec), (path, spec, set()))[2].update(keys)

    def shared(self, spec: Any, path: str, scope: Scope, domain: Domain) -> Tensor:
        self._shared_used.add(path)
        return super().shared(spec, path, scope, domain)

    def _visit(self, spec: Any, path: str, scope: Scope, domain: Domain, *own: str) -> Site:
        """Note an unknown, or more uses of a shared one. `own` are dimensions besides its `by`."""
        for dimension in spec.by:
            self.require(scope, dimension, path)
        if (earlier := self.sites.get(path)) is not None:
            if isinstance(spec, Dirichlet) and earlier.labels["to"] != scope.labels["to"]:
                raise InputError(f"{path}: the shares that use this go to different places.")
            scope, domain = self._merged(earlier.scope, scope), earlier.domain & domain
        labels = {d: scope.labels[d] for d in ("fleet", *AXES) if d in (*spec.by, *own)}
        if isinstance(spec, Deviations):
            labels["year"] = tuple(range(labels["year"][0], labels["year"][-1] + 1))
            if not {*spec.age_groups} <= {*self.case.labels["age"]}:
                raise InputError(f"{path}.age_groups: give ages within {list(self.case.ages)}.")
            if spec.age_groups:
                labels["age"] = spec.age_groups
        self.sites[path] = site = Site(spec, labels, domain, scope)
        inner = site.of_arguments
        fleets = inner.labels.get("fleet", ())
        for each in [inner.only(fleet=[fleet]) for fleet in fleets] or [inner]:
            self.component(spec, path, each)
        return site

    def _merged(self, first: Scope, second: Scope) -> Scope:
        labels = {}
        for dimension in first.labels.keys() & second.labels.keys():
            names = dict.fromkeys([*first.labels[dimension], *second.labels[dimension]])
            order = sorted(names) if dimension == "year" else self.case.labels.get(dimension, names)
            labels[dimension] = tuple(name for name in order if name in names)
        return replace(first, labels=labels)

    def unknown(self, prior: Prior, path: str, scope: Scope, domain: Domain) -> Tensor:
        if isinstance(prior, MultivariateNormal):
            raise InputError(f"{path}: put this under [parameters], and name one of its members.")
        if isinstance(prior, Dirichlet):
            self.require(scope, "to", path)
            self._visit(prior, path, scope, Domain(0, 1), "to")
            return self.normalised(unknown_along(scope, "to", *prior.by))
        domain = self._visit(prior, path, scope, domain).domain
        allowed = domain & prior.support
        if allowed.lower >= allowed.upper:
            self._problems.append(f"{path}: this prior allows no value that is {domain}.")
        elif prior.start is not None:
            inside = replace(allowed, closed=(False, False))
            self.checked(arrays.constant(prior.start), f"{path}.start", inside)
        return unknown_along(scope, *prior.by)

    def member(self, prior: MultivariateNormal, name: str, path: str, scope: Scope) -> Tensor:
        if name not in prior.mean:
            raise InputError(f'{path}: it has no member "{name}". {suggest(name, prior.mean)}')
        self._shared_used.add(path)
        self._visit(prior, path, scope, Domain())
        return unknown_along(scope, *prior.by)

    def deviations(self, spec: Deviations, path: str, scope: Scope) -> Tensor:
        first, last = spec.years or (-np.inf, np.inf)
        if years := [year for year in scope.labels["year"] if first <= year <= last]:
            self._visit(spec, path, scope.only(year=years), Domain(), "year")
        elif first <= self.case.years[1]:
            raise InputError(f"{path}.years: none of these is a year in which this applies.")
        return unknown_along(scope, "year", *spec.by)

    def varied(
        self, base: Tensor, changes: Mapping[str, Tensor], link: Domain, path: str, scope: Scope
    ) -> Tensor:
        if self._links.setdefault(path, (link.lower, link.upper)) != (link.lower, link.upper):
            raise InputError(f"{path}: this is used with different bounds, so state its link.")
        if "to" not in scope.labels or scope.nested or link.lower != 0:
            return super().varied(base, changes, link, path, scope)
        for name, change in changes.items() if len(scope.labels["to"]) > 1 else ():
            if change.shape[TO] == 1:
                raise InputError(
                    f"{path}.{name}: this changes all the shares alike, and so changes nothing. "
                    'Let it differ by "to".'
                )
        return base  # Shares that vary are rescaled, so only their base must add up.

    def normalised(self, odds: Tensor) -> Tensor:
        return super().normalised(np.nan_to_num(odds, nan=1.0))

    def summed_to_one(self, row: Tensor, path: str) -> Tensor:
        sums = row.sum(axis=TO)
        if np.isnan(sums).any():
            self._problems.append(f"{path}: to estimate shares, use a dirichlet prior or odds.")
        elif (wrong := abs(sums - 1) > _ROUNDING).any():
            self._problems.append(f"{path}: the shares sum to {sums[wrong][0]:g}, not to one.")
        return row

    def scale(self, name: str, scope: Scope) -> Tensor:
        return _UNKNOWN
