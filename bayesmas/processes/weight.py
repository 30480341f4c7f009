"""The weight and spawning output of one fish."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from bayesmas.case.arrays import AGE, SEASON, YEAR, Tensor, along, join, library, pick, where
from bayesmas.case.components import Fecundity, Fraction, Weight
from bayesmas.case.parameters.parameter import NonNegative, Parameter, Positive


class Allometric(Weight):
    """scale × length ^ exponent."""

    kind: Literal["allometric"] = "allometric"
    scale: Positive
    exponent: Positive = 3.0

    def of_fish(self, life: Any, timing: float, length: Tensor | None) -> Tensor:
        return self.scale * (life.size(timing)[0] if length is None else length) ** self.exponent

    def length_of(self, weight: Tensor) -> Tensor:
        return (weight / self.scale) ** (1 / self.exponent)

    def check(self, case: Any, owner: Any) -> list[str]:
        return [] if owner.growth else ["weight from length needs growth."]


class Interpolated(Weight):
    """Weights measured at `timing` in each season, joined by straight lines along each cohort.

    A cohort's first weight holds before it was measured. The years before and after the case are
    like its first and last, and the plus group grows towards next year's plus group.
    """

    kind: Literal["interpolated"] = "interpolated"
    values: NonNegative
    timing: Fraction = 0.5

    def of_fish(self, life: Any, timing: float, length: Tensor | None) -> Tensor:
        if timing == self.timing:
            return self.values
        step = 1 if timing > self.timing else -1
        durations = life.durations
        of_own_season = 1 - self.timing if step > 0 else self.timing
        gap = of_own_season * durations + (1 - of_own_season) * np.roll(durations, -step, SEASON)
        share = abs(timing - self.timing) * durations / gap
        return self.values + share * (self._a_season_away(life.case, step) - self.values)

    def _a_season_away(self, case: Any, step: int) -> Tensor:
        """The weights of the same fish in the next season, or with a step of -1 the one before."""
        years, seasons, ages = (np.arange(len(case.labels[d])) for d in ("year", "season", "age"))
        weights = [pick(self.values, SEASON, (s + step) % seasons.size) for s in seasons]
        edge = seasons[-1] if step > 0 else 0
        other_year = pick(weights[edge], YEAR, np.clip(years + step, 0, years[-1]))
        other_year = pick(other_year, AGE, np.clip(ages + step, 0, ages[-1]))
        not_recruited = along(AGE, ages + step) < 0
        weights[edge] = where(not_recruited, pick(self.values, SEASON, edge), other_year)
        return join(weights, SEASON)


class _OfSize(Fecundity):
    of: Literal["length", "weight"] = "length"

    def check(self, case: Any, owner: Any) -> list[str]:
        lacking = self.of == "length" and owner.growth is None
        return ['fecundity from length needs growth. Give it, or set of = "weight".'] * lacking

    def _size(self, weight: Tensor, length: Callable[[], Tensor]) -> Tensor:
        return length() if self.of == "length" else weight


class LinearFecundity(_OfSize):
    """intercept + slope × size, but never below zero."""

    kind: Literal["linear"] = "linear"
    intercept: Parameter = 0.0
    slope: Parameter
    per_weight: bool = False
    """The line gives the output for each unit of weight."""

    def of_fish(self, weight: Tensor, length: Callable[[], Tensor]) -> Tensor:
        line = self.intercept + self.slope * self._size(weight, length)
        return library(line).maximum(line, 0) * (weight if self.per_weight else 1)


class PowerFecundity(_OfSize):
    """scale × size ^ exponent."""

    kind: Literal["power"] = "power"
    scale: Positive
    exponent: Parameter

    def of_fish(self, weight: Tensor, length: Callable[[], Tensor]) -> Tensor:
        return self.scale * self._size(weight, length) ** self.exponent
