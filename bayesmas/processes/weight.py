"""The weight and spawning output of one fish."""

from typing import Any, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, SEASON, YEAR, Tensor, along, join, library, pick
from bayesmas.case.components import Fecundity, Fraction, Weight
from bayesmas.case.parameter import NonNegative, Parameter, Positive


class Allometric(Weight):
    """scale × length ^ exponent (MAS 32)."""

    kind: Literal["allometric"] = "allometric"
    scale: Positive
    exponent: Positive = 3.0

    def of_fish(self, life: Any, timing: float, length: Tensor | None) -> Tensor:
        return self.scale * (life.size(timing)[0] if length is None else length) ** self.exponent

    def length_of(self, weight: Tensor) -> Tensor:
        return (weight / self.scale) ** (1 / self.exponent)

    def check(self, case: Any, owner: Any) -> list[str]:
        return ["weight from length needs growth."] * (owner.growth is None)


class Interpolated(Weight):
    """Weights measured at `timing` in each season, joined by straight lines along each cohort.

    A cohort's first and last weights hold before and after; so does that of the plus group.
    """

    kind: Literal["interpolated"] = "interpolated"
    values: NonNegative
    timing: Fraction = 0.5

    def of_fish(self, life: Any, timing: float, length: Tensor | None) -> Tensor:
        if timing == self.timing:
            return self.values
        step = 1 if timing > self.timing else -1
        years, ages = (np.arange(len(life.case.labels[d])) for d in ("year", "age"))
        durations = life.durations.ravel()
        others = np.arange(durations.size) + step
        neighbours = [pick(self.values, SEASON, s % durations.size) for s in others]
        edge = -1 if step > 0 else 0
        across = pick(neighbours[edge], YEAR, np.clip(years + step, 0, years[-1]))
        across = pick(across, AGE, np.clip(ages + step, 0, ages[-1]))
        own = pick(self.values, SEASON, edge % durations.size)
        neighbours[edge] = arrays.where(along(AGE, ages + step) < 0, own, across)
        near, far = (1 - self.timing, self.timing)[::step]
        gap = near * durations + far * durations[others % durations.size]
        share = along(SEASON, abs(timing - self.timing) * durations / gap)
        return self.values + share * (join(neighbours, SEASON) - self.values)


class _OfSize(Fecundity):
    of: Literal["length", "weight"] = "length"

    def check(self, case: Any, owner: Any) -> list[str]:
        return ["fecundity from length needs growth."] * (self.of == "length" and not owner.growth)


class LinearFecundity(_OfSize):
    """intercept + slope × size, but never below zero (MAS 41 and 42)."""

    kind: Literal["linear"] = "linear"
    intercept: Parameter = 0.0
    slope: Parameter
    per_weight: bool = False
    """The line gives the output for each unit of weight."""

    def of_fish(self, weight: Tensor, length: Any) -> Tensor:
        line = self.intercept + self.slope * (length() if self.of == "length" else weight)
        return library(line).maximum(line, 0) * (weight if self.per_weight else 1)


class PowerFecundity(_OfSize):
    """scale × size ^ exponent."""

    kind: Literal["power"] = "power"
    scale: Positive
    exponent: Parameter

    def of_fish(self, weight: Tensor, length: Any) -> Tensor:
        return self.scale * (length() if self.of == "length" else weight) ** self.exponent
