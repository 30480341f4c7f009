"""Curves over age or length, for selectivity, retention and maturity."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, LENGTH, SEX, Tensor, exp, shape_of, sigmoid
from bayesmas.case.axes import midpoints
from bayesmas.case.components import Curve
from bayesmas.case.parameters.parameter import NonNegative, Parameter, Positive, Proportion
from bayesmas.errors import suggest


def axis_of(x: Tensor) -> int:
    return LENGTH if shape_of(x)[LENGTH] > 1 else AGE


def finish(curve: Curve, values: Tensor, x: Tensor) -> Tensor:
    """Apply the options that all curves have."""
    values = values * curve.multiplier
    if curve.span:
        values = values * ((x >= curve.span[0]) & (x <= curve.span[1]))
    if curve.normalise:
        values = values / values.max(axis=(SEX, axis_of(x)), keepdims=True)
    return values


def at(curve: Curve | Tensor, x: Tensor) -> Tensor:
    """A curve at x; or the values themselves, where the case gave those."""
    return finish(curve, curve.curve(x), x) if isinstance(curve, Curve) else curve


class Logistic(Curve):
    """Goes from `initial` to `final`, and is half way at `midpoint`."""

    kind: Literal["logistic"] = "logistic"
    midpoint: Parameter
    scale: Positive
    initial: Proportion = 0.0
    final: Proportion = 1.0

    def curve(self, x: Tensor) -> Tensor:
        return self.initial + (self.final - self.initial) * sigmoid(
            (x - self.midpoint) / self.scale
        )


class Values(Curve):
    """A value for each age or length, to which the options of a curve can be applied."""

    kind: Literal["values"] = "values"
    values: NonNegative = 1.0

    def curve(self, x: Tensor) -> Tensor:
        return self.values


class _Logged(Curve):
    reference: tuple[float, float] | None = None
    """Make the geometric mean over these ages or lengths one, instead of the largest value."""

    def _scaled(self, logarithm: Tensor, x: Tensor) -> Tensor:
        axis = axis_of(x)
        logarithm = arrays.stretch(logarithm, axis, x.size)
        if self.reference is None:
            return exp(logarithm - logarithm.max(axis=axis, keepdims=True))
        inside = (x >= self.reference[0]) & (x <= self.reference[1])
        return exp(logarithm - arrays.total(logarithm * (inside / inside.sum()), axis))

    def check(self, case: Any, owner: Any) -> list[str]:
        by_length = any(
            name.endswith("_at_length") and getattr(curve, "reference", None) == self.reference
            for name, curve in owner
        )
        x = midpoints(case.lengths) if by_length and case.lengths else case.labels["age"]
        empty = self.reference and not any(self.reference[0] <= at <= self.reference[1] for at in x)
        if empty:
            return ["no age or length is within the reference."]
        return []


class Steps(_Logged):
    """The log changes by `steps` from each age or length to the next. The largest value is one."""

    kind: Literal["steps"] = "steps"
    steps: Parameter

    def curve(self, x: Tensor) -> Tensor:
        steps = arrays.stretch(self.steps, axis_of(x), x.size)
        return self._scaled(steps.cumsum(axis=axis_of(x)), x)


class Spline(_Logged):
    """The log joins `values` at `knots`, and is level beyond them. The largest value is one."""

    kind: Literal["spline"] = "spline"
    knots: tuple[float, ...] = Field(min_length=2)
    values: tuple[Parameter, ...]
    degree: Literal[1, 3] = 3
    slopes: tuple[Parameter, Parameter] | None = None
    """At the first and last knot of a cubic. By default it has no curvature there."""
    extend: tuple[float, float] | None = None
    """Continue a cubic's end pieces out to these ages or lengths, before it levels."""

    @model_validator(mode="after")
    def _matching(self) -> Self:
        if len(self.values) != len(self.knots) or not all(np.diff(self.knots) > 0):
            raise ValueError("give knots in rising order, and one value for each.")
        if self.degree == 1 and (self.slopes or self.extend):
            raise ValueError("slopes and extend apply only to degree 3.")
        return self

    def curve(self, x: Tensor) -> Tensor:
        terms = [*self.values, *(self.slopes or ())]
        basis = arrays.interpolation(
            self.knots, x.ravel(), self.degree, bool(self.slopes), self.extend
        )
        pieces = (
            term * weight.reshape(x.shape) for term, weight in zip(terms, basis.T, strict=True)
        )
        return self._scaled(sum(pieces), x)


class Mirror(Curve):
    """The same curve as another fleet or survey has."""

    kind: Literal["mirror"] = "mirror"
    fleet: str

    def check(self, case: Any, owner: Any) -> list[str]:
        if owner not in case.gears.values():
            return ["only a fleet or survey can mirror another."]
        if self.fleet not in case.gears:
            return [f'"{self.fleet}" is not in this case. {suggest(self.fleet, case.gears)}']
        for name in [name for name, value in owner if isinstance(value, Mirror)]:
            curve = getattr(owner, name)
            for _ in range(len(case.gears) + 1):
                if isinstance(curve, Mirror):
                    curve = getattr(case.gears.get(curve.fleet), name, None)
            if isinstance(curve, Mirror):
                return ["the mirrors go round in a circle."]
        return []


class SpawningOutput(Curve):
    """Maturity × fecundity of females: the selectivity of an egg survey counted in numbers."""

    kind: Literal["spawning_output"] = "spawning_output"

    def check(self, case: Any, owner: Any) -> list[str]:
        if owner not in case.gears.values():
            return ["this is a selectivity."]
        return []
