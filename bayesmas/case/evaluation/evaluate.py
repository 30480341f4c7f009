"""Turning a case's parameters into arrays.

One walk serves twice. A case is checked by walking it with NaN for every unknown, and a model is
built by walking it with random variables. Subclasses say which.
"""

import types
import typing
from collections.abc import Mapping
from functools import cache
from typing import Any

from bayesmas.case import arrays
from bayesmas.case.arrays import AREA, AXES, SEASON, TO, Tensor, along, pick
from bayesmas.case.axes import ORDERED, Scope
from bayesmas.case.components import Recruitment
from bayesmas.case.evaluation import labelled, shares, variation
from bayesmas.case.parameters import expression
from bayesmas.case.parameters.parameter import (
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
from bayesmas.case.parameters.priors import MultivariateNormal, Pairwise
from bayesmas.case.spec import Spec
from bayesmas.case.units import units_of
from bayesmas.errors import InputError, suggest

SCALES = ("recruitment_scale", "catchability_scale")
"""Names for the rough size of things in the units of the data, on which default priors centre."""
COORDINATES = (*ORDERED, "stay")
_LONGEST_CHAIN = 25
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

    def varied(
        self, base: Tensor, changes: Mapping[str, Tensor], link: Domain, path: str, scope: Scope
    ) -> Tensor:
        return link.shift(base, sum(changes.values()))

    def normalised(self, odds: Tensor) -> Tensor:
        return odds / arrays.total(odds, TO)

    def summed_to_one(self, row: Tensor, path: str) -> Tensor:
        return self.normalised(row)

    def shared(self, spec: Any, path: str, scope: Scope, domain: Domain) -> Tensor:
        return self.value(spec, path, scope.leaving(""), domain)

    def component[S: Spec](self, spec: S, path: str, scope: Scope, skip: Any = ()) -> S:
        """A copy of `spec` in which each parameter, however deep, is an array."""
        names = [name for name in type(spec).model_fields if name not in skip]
        return spec.model_copy(update={n: self.field(spec, n, path, scope) for n in names})

    def field(self, owner: Any, name: str, path: str, scope: Scope) -> Any:
        value, mark = getattr(owner, name), marks(owner.__class__, name)
        path = f"{path}.{name}" if path else name
        scope = scope.over(*mark[Over].dimensions) if Over in mark else scope
        if value is None:
            return None
        # Recruitment's deviations reach back before the first year, so it makes its own.
        if isinstance(value, Deviations) and not isinstance(owner, Recruitment):
            return self.widen(self.deviations(value, path, scope), scope)
        if isinstance(value, Recruitment):
            scope = scope.over("year", *{value.curves} - {"population"})
            if value.curves == "season":
                scope = scope.only(season=owner.spawning_seasons(scope.labels["season"]))
        if Shares in mark:
            neighbours = self.case.neighbours if name == "movement" else None
            return shares.shares(self, value, path, scope, mark[Shares].among, neighbours)
        if Pairwise in mark:
            things = owner.mean if isinstance(owner, MultivariateNormal) else units_of(self.case)
            return self._each(value, path, scope, Pairwise.domain(value, path, len(things)))
        if ForEachFleet in mark:
            scopes = {
                n: scope.only(fleet=[n], area=[a for a in self.case.areas if a in (f.areas or [a])])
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
        for axis in () if scope.nested else (SEASON, AREA):
            covered, everything = scope.labels.get(AXES[axis], ()), self.case.labels[AXES[axis]]
            array = pick(array, axis, [covered.index(n) if n in covered else 0 for n in everything])
        return array

    def value(self, spec: Any, path: str, scope: Scope, domain: Domain) -> Tensor:
        """An array with the scope's labels, or size one, along each axis."""
        match spec:
            case float():
                result = arrays.constant(spec)
            case str():
                if name := expression.name_of(spec):
                    return self._named(name, path, scope, domain)

                def named(name: str, *reduced: str) -> Tensor:
                    return self._named(name, path, scope.over(*scope.free, *reduced), Domain())

                result = expression.evaluate(expression.parse(spec), named)
            case Prior():
                return self.unknown(spec, path, scope, domain)
            case By():
                return labelled.by_label(self, spec, path, scope, domain)
            case Lookup():
                result = self.lookup(spec, path, scope)
            case Varying():
                return variation.varying(self, spec, path, scope, domain)
            case Odds():
                self.require(scope, "to", path)
                odds = self.value(spec.odds, f"{path}.odds", scope, Domain(0))
                return self.normalised(arrays.stretch(odds, TO, len(scope.labels["to"])))
        return self.checked(result, path, domain)

    def require(self, scope: Scope, dimension: str, path: str) -> None:
        if scope.can_vary(dimension):
            return
        allowed = [d for d in AXES if d in scope.free and scope.labels.get(d)]
        allowed += ["fleet"] * (bool(allowed) and scope.can_vary("fleet"))
        advice = f"It can vary by {', '.join(allowed)}." if allowed else "It is one number."
        if "to" in allowed:
            advice += " Write shares as { to = [...] }."
        reason = "is not a set of shares" if dimension == "to" else f"cannot vary by {dimension}"
        raise InputError(f"{path}: this parameter {reason}. {advice}")

    def _named(self, name: str, path: str, scope: Scope, domain: Domain) -> Tensor:
        stem, _, member = name.partition(".")
        spec = self.case.parameters.get(stem)
        if spec is None or bool(member) != isinstance(spec, MultivariateNormal):
            return self.checked(self._built_in(name, path, scope), path, domain)
        if member and domain.bounded:
            raise InputError(
                f'{path}: this must be {domain}, and "{name}" has no bounds. Write, say, '
                f'"exp({name})" or "logistic({name})".'
            )
        if stem in self._open or len(self._open) > _LONGEST_CHAIN:
            raise InputError(f"parameters.{stem}: this refers to itself, or nests too deep.")
        self._open.append(stem)
        try:
            if member:
                return self.member(spec, member, f"parameters.{stem}", scope)
            return self.shared(spec, f"parameters.{stem}", scope, domain)
        finally:
            self._open.pop()

    def _built_in(self, name: str, path: str, scope: Scope) -> Tensor:
        """What a name stands for, if it is no shared parameter."""
        if name in self.case.environment:
            return variation.exposure(self, Effect(covariate=name), path, scope)
        if name in SCALES:
            return self.scale(name, scope)
        if name == "stay":
            return shares.stay(self, path, scope)
        if name in ORDERED:
            self.require(scope, name, path)
            return along(AXES.index(name), labelled.numbers(self.case, scope, name))
        choices = [*self.case.environment]
        for stem, spec in self.case.parameters.items():
            joint = isinstance(spec, MultivariateNormal)
            choices += [f"{stem}.{member}" for member in spec.mean] if joint else [stem]
        advice = suggest(name, choices)
        raise InputError(f'{path}: no shared parameter is called "{name}". {advice}')
