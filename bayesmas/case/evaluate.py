"""Turning a case's parameters into arrays.

One walk serves twice. A case is checked by walking it with NaN for every unknown, and a model is
built by walking it with random variables. Subclasses say which.
"""

import types
import typing
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from bayesmas.case import arrays, expression
from bayesmas.case.arrays import AREA, AXES, SEASON, TO, YEAR, Tensor, along, join, pick
from bayesmas.case.axes import ORDERED, Scope, midpoints, positions
from bayesmas.case.components import Recruitment
from bayesmas.case.parameter import (
    By,
    Deviations,
    Domain,
    Effect,
    ForEachFleet,
    Lookup,
    Odds,
    Over,
    Prior,
    Shares,
    Varying,
)
from bayesmas.case.priors import MultivariateNormal
from bayesmas.case.spec import Spec
from bayesmas.case.table import label
from bayesmas.errors import InputError, suggest

SCALES = ("recruitment_scale", "catchability_scale")
"""Names for the rough size of things in the units of the data, on which default priors centre."""
COORDINATES = ("year", "age", "length", "stay")
_LINKS = {"identity": Domain(), "log": Domain(0), "logit": Domain(0, 1)}
_PARAMETERS = (float, str, Prior, By, Lookup, Varying, Odds)


@cache
def marks(kind: Any, name: str) -> dict[type, Any]:
    """The Domain, Over and Shares of a field."""

    def walk(annotation: Any) -> list[Any]:
        origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
        if origin is typing.Annotated:
            return [*walk(inner[0]), *inner[1:]]
        nests = origin in (typing.Union, types.UnionType, tuple) or isinstance(
            origin, typing.TypeAliasType
        )
        return [mark for argument in inner for mark in walk(argument)] if nests else []

    field = kind.model_fields[name]
    return {type(mark): mark for mark in [*walk(field.annotation), *field.metadata]}


class Evaluator:
    def __init__(self, case: Any) -> None:
        self.case = case
        self.source: Any = None
        """The series whose options are being worked out."""
        self._open: list[str] = []

    def unknown(self, prior: Prior, path: str, scope: Scope, domain: Domain) -> Tensor:
        raise NotImplementedError

    def member(self, prior: MultivariateNormal, name: str, path: str, scope: Scope) -> Tensor:
        raise NotImplementedError

    def deviations(self, spec: Deviations, path: str, scope: Scope) -> Tensor:
        raise NotImplementedError

    def lookup(self, spec: Lookup, path: str, scope: Scope) -> Tensor:
        raise NotImplementedError

    def covariate(self, name: str, years: Any) -> Tensor:
        """Its values in these years, in every season and area."""
        raise NotImplementedError

    def scale(self, name: str, scope: Scope) -> Tensor:
        raise NotImplementedError

    def chose(self, path: str, spec: By, keys: Any) -> None:
        """Hears which of its values a `By` has given."""

    def checked(self, value: Tensor, path: str, domain: Domain) -> Tensor:
        return value

    def component[S: Spec](self, spec: S, path: str, scope: Scope, skip: Any = ()) -> S:
        """A copy of `spec` in which each parameter, however deep, is an array."""
        names = [name for name in type(spec).model_fields if name not in skip]
        return spec.model_copy(update={n: self.field(spec, n, path, scope) for n in names})

    def field(self, owner: Any, name: str, path: str, scope: Scope) -> Any:
        value, mark = getattr(owner, name), marks(owner.__class__, name)
        path = f"{path}.{name}" if path else name
        scope = scope.over(*mark[Over].dimensions) if Over in mark else scope
        # Recruitment's deviations reach back before the first year, so it makes its own.
        if isinstance(value, Deviations) and not isinstance(owner, Recruitment):
            return self.widen(self.deviations(value, path, scope), scope)
        if isinstance(value, Recruitment):
            scope = scope.over("year", *{value.curves} - {"population"})
            if value.curves == "season":
                scope = scope.only(season=owner.spawning_seasons(scope.labels["season"]))
        if Shares in mark and value is not None:
            return self._shares(value, path, scope, mark[Shares].among, moving=name == "movement")
        if ForEachFleet in mark:
            scopes = {
                n: scope.only(fleet=[n], area=f.areas or self.case.areas)
                for n, f in self.case.fleets.items()
            }
            return {n: self._each(value, path, own, mark[Domain]) for n, own in scopes.items()}
        return self._each(value, path, scope, mark.get(Domain))

    def _each(self, value: Any, path: str, scope: Scope, domain: Domain | None) -> Any:
        if domain and isinstance(value, _PARAMETERS):
            return self.widen(self.value(value, path, scope, domain), scope)
        if isinstance(value, Spec):
            return self.component(value, path, scope)
        if isinstance(value, Mapping):
            return {k: self._each(v, f"{path}.{k}", scope, domain) for k, v in value.items()}
        if isinstance(value, tuple) and not all(isinstance(item, tuple) for item in value):
            return tuple(self._each(v, f"{path}.{i}", scope, domain) for i, v in enumerate(value))
        return value

    def widen(self, array: Tensor, scope: Scope) -> Tensor:
        """Cover every area and season, repeating a value where the parameter does not apply."""
        for axis in (SEASON, AREA):
            covered = scope.labels.get(AXES[axis], ())
            if arrays.shape_of(array)[axis] > 1 and not scope.nested:
                everything = self.case.labels[AXES[axis]]
                array = pick(
                    array, axis, [covered.index(n) if n in covered else 0 for n in everything]
                )
        return array

    def _shares(self, spec: Any, path: str, scope: Scope, among: str, moving: bool) -> Tensor:
        """Each origin is worked out alone, as each may have other neighbours."""
        everywhere = self.case.labels[among]
        habitat = scope.labels["area"] if among == "area" else everywhere
        apart = among == "area" and "area" in scope.free and len(scope.labels["area"]) > 1
        rows = []
        for origin in scope.labels["area"] if apart else [""]:
            pairs = self.case.neighbours if moving and origin else None
            near = [
                a
                for a in habitat
                if pairs is None or a == origin or (a, origin) in pairs or (origin, a) in pairs
            ]
            here = (scope.only(area=[origin]) if origin else scope).only(to=near)
            name = f"{path}.{origin}" if origin and not isinstance(spec, By) else path
            here = here.over(*here.free, "to").leaving(origin if isinstance(spec, By) else "")
            row = arrays.stretch(self.value(spec, name, here, Domain(0)), TO, len(near))
            row = self.summed_to_one(row, f"{path}, from {origin}" if origin else path)
            padded = join([row, arrays.constant(0)], TO)
            rows.append(pick(padded, TO, [near.index(a) if a in near else -1 for a in everywhere]))
        return self.widen(join(rows, AREA), scope)

    def summed_to_one(self, row: Tensor, path: str) -> Tensor:
        return row / arrays.total(row, TO)

    def value(self, spec: Any, path: str, scope: Scope, domain: Domain) -> Tensor:
        """An array with the scope's labels, or size one, along each axis."""
        match spec:
            case float():
                result = arrays.constant(spec)
            case str():
                inner = domain if expression.is_name(spec) else Domain()
                result = expression.evaluate(
                    expression.parse(spec), lambda name: self._named(name, path, scope, inner)
                )
            case Prior():
                return self.unknown(spec, path, scope, domain)
            case By():
                return self._by(spec, path, scope, domain)
            case Lookup():
                result = self.lookup(spec, path, scope)
            case Varying():
                return self._varying(spec, path, scope, domain)
            case Odds():
                self.require(scope, "to", path)
                odds = self.value(spec.odds, f"{path}.odds", scope, Domain(0))
                return self.normalised(arrays.stretch(odds, TO, len(scope.labels["to"])))
        return self.checked(result, path, domain)

    def normalised(self, odds: Tensor) -> Tensor:
        return odds / arrays.total(odds, TO)

    def require(self, scope: Scope, dimension: str, path: str) -> None:
        if not scope.can_vary(dimension):
            allowed = [d for d in AXES if d in scope.free and scope.labels.get(d)]
            advice = f"It can vary by {', '.join(allowed)}." if allowed else "It is one number."
            reason = (
                "is not a set of shares" if dimension == "to" else f"cannot vary by {dimension}"
            )
            raise InputError(f"{path}: this parameter {reason}. {advice}")

    def _named(self, name: str, path: str, scope: Scope, domain: Domain) -> Tensor:
        stem, _, member = name.partition(".")
        shared = self.case.parameters.get(stem)
        if shared is not None and bool(member) == isinstance(shared, MultivariateNormal):
            if stem in self._open or len(self._open) > expression.DEEPEST // 4:
                raise InputError(f"parameters.{stem}: this refers to itself, or nests too deep.")
            self._open.append(stem)
            try:
                if member:
                    return self.member(shared, member, f"parameters.{stem}", scope)
                return self.shared(shared, f"parameters.{stem}", scope, domain)
            finally:
                self._open.pop()
        if name in self.case.environment:
            return self._covariate(Effect(covariate=name), path, scope)
        if name in SCALES:
            return self.scale(name, scope)
        if name == "stay":
            self.require(scope, "to", path)
            self.require(scope, "area", path)
            return along(TO, [to == scope.labels["area"][0] for to in scope.labels["to"]])
        if name in COORDINATES:
            self.require(scope, name, path)
            return along(AXES.index(name), self._numbers(scope, name))
        choices = [*self.case.parameters, *self.case.environment]
        if isinstance(shared, MultivariateNormal):
            choices = [f"{stem}.{member}" for member in shared.mean]
        raise InputError(
            f'{path}: no shared parameter is called "{name}". {suggest(name, choices)}'
        )

    def shared(self, spec: Any, path: str, scope: Scope, domain: Domain) -> Tensor:
        return self.value(spec, path, scope.leaving(""), domain)

    def _numbers(self, scope: Scope, dimension: str) -> Any:
        labels = scope.labels[dimension]
        if dimension != "length":
            return np.array(labels, dtype=float)
        return midpoints(self.case.lengths)[positions(labels, self.case.lengths)]

    def _by(self, spec: By, path: str, scope: Scope, domain: Domain) -> Tensor:
        dimension, path = spec.dimension, f"{path}.{spec.dimension}"
        self.require(scope, dimension, path)
        labels = scope.labels[dimension]
        if spec.between != "step":
            return self._interpolated(spec, path, scope, domain)
        if spec.listed:
            everything = labels if dimension == "to" else self.case.labels[dimension]
            if len(spec.values) != len(everything):
                raise InputError(
                    f"{path}: give {len(everything)} values, for {dimension} "
                    f"{label(everything[0])} to {label(everything[-1])}, not {len(spec.values)}."
                )
            keys = [f"#{i}" for i in positions(labels, everything)]
        elif dimension in ORDERED:
            knots = [float(key) for key in spec.values]
            if labels[0] < knots[0] and labels[0] >= self.case.labels[dimension][0]:
                raise InputError(f"{path}: give a value from {dimension} {label(labels[0])} on.")
            places = np.searchsorted(knots, labels, side="right") - 1
            keys = [list(spec.values)[max(place, 0)] for place in places]
        else:
            keys = [label(name) for name in labels]
            if missing := [key for key in keys if key not in spec.values and dimension != "to"]:
                given = ", ".join(spec.values)
                raise InputError(f'{path}: give a value for "{missing[0]}". There are: {given}.')
        self.chose(path, spec, keys)
        parts, sizes = [], []
        for key in dict.fromkeys(keys):
            own = [name for name, chosen in zip(labels, keys, strict=True) if chosen == key]
            inner = scope.only(**{dimension: own})
            name = f"{path}.{key.removeprefix('#')}"
            child = spec.values.get(key, 0.0)
            if scope.origin and (dimension == "area" or not isinstance(child, By)):
                inner = inner.leaving("")
                name += "" if dimension == "area" else f".{scope.origin}"
            parts.append(self.value(child, name, inner, domain))
            sizes.append(len(own))
        return parts[0] if dimension == "fleet" else join(parts, AXES.index(dimension), sizes)

    def _interpolated(self, spec: By, path: str, scope: Scope, domain: Domain) -> Tensor:
        self.chose(path, spec, spec.values)
        x, knots = self._numbers(scope, spec.dimension), [float(key) for key in spec.values]
        weights = arrays.interpolation(knots, x, 3 if spec.between.endswith("spline") else 1)
        logged = spec.between.startswith("log")
        domain = domain & Domain(0, closed=(False, True)) if logged else domain
        inner = scope.over(*scope.free - {spec.dimension})
        result = 0.0
        for weight, (key, child) in zip(weights.T, spec.values.items(), strict=True):
            value = self.value(child, f"{path}.{key}", inner, domain)
            weight = along(AXES.index(spec.dimension), weight)
            result = result + weight * (arrays.log(value) if logged else value)
        return self.checked(arrays.exp(result) if logged else result, path, domain)

    def _varying(self, spec: Varying, path: str, scope: Scope, domain: Domain) -> Tensor:
        self.require(scope, "year", path)
        link = _LINKS.get(spec.link, domain)
        if np.isfinite(link.upper) and np.isfinite(link.lower):  # A bound could never be left.
            domain = domain & Domain(link.lower, link.upper, (False, False))
        base = self.value(spec.base, f"{path}.base", scope, domain)
        change: Tensor = arrays.constant(0)
        if spec.trend is not None:
            elapsed = scope.coordinate("year") - self.case.years[0]
            change = self.value(spec.trend, f"{path}.trend", scope, Domain()) * elapsed
        for i, effect in enumerate(spec.effects):
            here = f"{path}.effects.{i}"
            coefficient = self.value(effect.coefficient, f"{here}.coefficient", scope, Domain())
            change = change + coefficient * self._covariate(effect, here, scope)
        if spec.deviations:
            change = change + self.deviations(spec.deviations, f"{path}.deviations", scope)
        return self.varied(base, change, link, scope)

    def varied(self, base: Tensor, change: Tensor, link: Domain, scope: Scope) -> Tensor:
        return link.shift(base, change)

    def _covariate(self, effect: Effect, path: str, scope: Scope) -> Tensor:
        """Where the parameter is the same in several seasons or areas, their mean acts on it."""
        name = effect.covariate
        if name not in self.case.environment:
            advice = suggest(name, self.case.environment)
            raise InputError(f'{path}: the environment has no covariate "{name}". {advice}')
        self.require(scope, "year", path)
        values = self.covariate(name, np.array(scope.labels["year"]) - effect.lag)
        for axis, chosen in ((SEASON, effect.season), (AREA, effect.area)):
            dimension = AXES[axis]
            everything = self.case.labels[dimension]
            if chosen is not None and chosen not in everything:
                advice = suggest(chosen, everything)
                raise InputError(f'{path}: {dimension} "{chosen}" is not in this case. {advice}')
            labels = [chosen] if chosen else scope.labels.get(dimension, everything)
            destinations = scope.labels.get("to", ())
            if axis == AREA and not chosen and destinations and set(destinations) <= {*everything}:
                # A share responds to the place where it would go.
                values = pick(values, AREA, positions(destinations, everything)).swapaxes(AREA, TO)
                continue
            values = pick(values, axis, positions(labels, everything))
            if dimension not in scope.free:
                values = arrays.total(values, axis) / arrays.shape_of(values)[axis]
        return values


def by_year(array: Tensor, years: Any, wanted: Any, hold: bool = False) -> Tensor:
    """An array over `years`, at the `wanted` ones: zero before, and after unless it is held."""
    years, wanted = list(years), np.asarray(wanted)
    places = np.minimum(wanted, years[-1]) if hold else wanted
    places = np.where((places < years[0]) | (places > years[-1]), -1, places - years[0])
    padded = join([array, arrays.constant(0)], YEAR, [len(years), 1])
    return pick(padded, YEAR, places)
