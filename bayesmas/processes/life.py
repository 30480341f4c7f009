"""The size, mortality and spawning output of the fish of each population."""

from collections.abc import Callable, Hashable
from functools import cached_property, reduce
from operator import mul
from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, LENGTH, POPULATION, SEASON, SEX, Tensor, along, join, shape_of
from bayesmas.case.axes import midpoints
from bayesmas.case.components import Fecundity, Mortality, Weight
from bayesmas.case.life_history import settlement_time
from bayesmas.processes import curves


class _Sized:
    """Fish with ages and perhaps lengths. A timing is a fraction of each season."""

    def __init__(self, case: Any) -> None:
        self.case = case
        self.ages = along(AGE, case.labels["age"])
        self.lengths = along(LENGTH, midpoints(case.lengths)) if case.lengths else None
        durations = np.array(list(case.seasons.values()))
        self.durations = along(SEASON, durations / durations.sum())
        self._remembered: dict[Hashable, Any] = {}

    def remember(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._remembered:
            self._remembered[key] = make()
        return self._remembered[key]

    def key(self, timing: float) -> Tensor:
        raise NotImplementedError

    def average(self, timing: float, *factors: Tensor) -> Tensor:
        """The mean, over the lengths at each age, of a product of things at age or at length."""
        at_length = [factor for factor in factors if shape_of(factor)[LENGTH] > 1]
        at_age = [factor for factor in factors if shape_of(factor)[LENGTH] == 1]
        if at_length:
            at_age.append(arrays.contract(self.key(timing), reduce(mul, at_length), LENGTH))
        return reduce(mul, at_age)


class Life(_Sized):
    """One population, whose parameters are arrays.

    `newcomers` is the share of each year's plus group that has just joined it, where known.
    """

    def __init__(self, case: Any, spec: Any, newcomers: Tensor | None = None) -> None:
        super().__init__(case)
        if case.time_step != 1 and hasattr(spec.growth, "rate"):
            growth = spec.growth.model_copy(update={"rate": spec.growth.rate * case.time_step})
            spec = spec.model_copy(update={"growth": growth})
        self.spec, self.newcomers = spec, newcomers

    @cached_property
    def grown_ages(self) -> Tensor:
        """The ages that count for growth, as the year starts."""
        settled = settlement_time(self.case, self.spec)
        return self.ages - (self.spec.growth.birth_time if settled is None else settled)

    def elapsed(self, timing: float) -> Tensor:
        """The fraction of the year gone."""
        return self.durations.cumsum(axis=SEASON) - (1 - timing) * self.durations

    def size(self, timing: float) -> tuple[Tensor, Tensor]:
        return self.remember(("size", timing), lambda: self.spec.growth.size(self, timing))

    def key(self, timing: float) -> Tensor:
        return self.remember(("key", timing), lambda: self.spec.growth.key(self, timing))

    def weight(self, timing: float) -> Tensor:
        """At length where the case has length bins and an allometry; otherwise at age."""
        if isinstance(self.spec.weight, Weight):
            return self.spec.weight.of_fish(self, timing, self.lengths)
        return self.spec.weight

    def natural_mortality(self) -> Tensor:
        rate = self.spec.natural_mortality
        return self.average(0.5, rate.at_age(self) if isinstance(rate, Mortality) else rate)

    def maturity(self) -> list[Tensor]:
        """Its factors at age and at length."""
        pairs = (self.spec.maturity, self.ages), (self.spec.maturity_at_length, self.lengths)
        return [curves.at(curve, x) for curve, x in pairs if curve is not None]

    def fecundity(self) -> Tensor:
        """The output of a mature fish."""
        timing, fecundity = self.spec.spawning_time, self.spec.fecundity
        if not isinstance(fecundity, Fecundity):
            return self.weight(timing) if fecundity is None else fecundity
        return fecundity.of_fish(
            self.weight(timing),
            lambda: self.size(timing)[0] if self.lengths is None else self.lengths,
        )

    def output(self) -> Tensor:
        """What one fish of either sex adds to spawning, mature or not."""
        return self._output * self._born_before_spawning

    @cached_property
    def _output(self) -> Tensor:
        return self.average(self.spec.spawning_time, *self.maturity(), self.fecundity())

    @property
    def _born_before_spawning(self) -> Tensor:
        early = getattr(self.spec.recruitment, "before_spawning", False)
        return (self.ages > 0) | (self.case.lag > 0 or early)

    def spawning_output(self, unborn: bool = False) -> Tensor:
        """What one fish adds to the spawning biomass in each season, even if it is `unborn`."""
        born = self._born_before_spawning | unborn
        seasons = self.case.labels["season"]
        shares = self.spec.spawning or {seasons[0]: 1.0}
        share = along(SEASON, [shares.get(name, 0) / sum(shares.values()) for name in seasons])
        counted = [1, self.spec.spawners == "both"][: self.case.sexes]
        output = self._output * (born * share * along(SEX, counted))
        if not self.spec.male_share:
            return output
        males = share * along(SEX, [0, self.spec.male_share]) * born
        return output + males * self.average(0.0, self.weight(0.0))


class Biology(_Sized):
    """All populations together. `condition` multiplies their weights."""

    def __init__(self, case: Any, lives: list[Life], condition: Tensor = 1.0) -> None:
        super().__init__(case)
        self.lives, self._condition = lives, condition

    def each(self, function: Callable[[Life], Tensor]) -> Tensor:
        return join([function(life) for life in self.lives], POPULATION)

    def key(self, timing: float) -> Tensor:
        return self.remember(("key", timing), lambda: self.each(lambda life: life.key(timing)))

    def weight(self, timing: float) -> Tensor:
        return self.remember(
            ("weight", timing), lambda: self._condition * self.each(lambda x: x.weight(timing))
        )

    def weight_at_age(self, timing: float) -> Tensor:
        return self.average(timing, self.weight(timing))
