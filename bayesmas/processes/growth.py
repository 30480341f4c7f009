"""Growth curves: five cases of Schnute's general curve, and growth that ceases."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AGE,
    LENGTH,
    SEASON,
    YEAR,
    Tensor,
    along,
    exp,
    join,
    library,
    log,
    pick,
    shape_of,
    sigmoid,
    softplus,
    total,
    where,
)
from bayesmas.case.parameters.parameter import NonNegative, Over, Parameter, Positive
from bayesmas.case.spec import default
from bayesmas.processes.spread import Spread

Size = Annotated[Positive, Over("year", "area", "sex", "morph")]
Rate = Annotated[Positive, Over("year", "area", "sex", "morph", "age")]
_NO_LENGTH = 1e-8
"""Stands for a length of zero, at which a spread in proportion to length has no finite slope."""


def _choose(mask: Any, yes: Tensor, no: Tensor) -> Tensor:
    if mask.all() or not mask.any():
        chosen = yes if mask.all() else no
        return arrays.broadcast(chosen, np.broadcast_shapes(mask.shape, shape_of(chosen)))
    return where(mask, yes, no)


class _Cohorts(NamedTuple):
    """What the fish of each age and year have had since their first year."""

    length_young: Tensor
    multiplier: Tensor


class _Schnute(Spread):
    """A transform g of length approaches an asymptote at a constant rate, or rises steadily.

    Where the parameters vary by year or age, each cohort grows on from the size that it has
    reached, and never shrinks.
    """

    length_young: Size
    length_old: Size
    age_young: float
    age_old: float | None = None
    """By default `length_old` is the asymptote, or the length at the last age if there is none."""
    length_at_birth: float | None = default(None, ge=0)
    """If given, growth is a straight line from here to `length_young`."""
    by_cohort: bool = True
    """If false, each year's lengths lie on that year's curve."""
    seasonal_rate: Annotated[NonNegative, Over("season", "sex", "morph")] = 1.0
    """How fast growth is in each season, relative to the others."""
    cohort_multiplier: Size = 1.0
    """Multiplies every step of growth beyond `length_young`, for the cohort of each year."""
    plus_group: Literal["none", "equilibrium", "abundance", "linear"] = "none"
    """How much the plus group's older members raise its mean length."""
    plus_group_start: Literal["none", "equilibrium", "linear"] = "equilibrium"
    """With "abundance", how much they do in the first year."""
    plus_group_mortality: Size = 0.2
    oldest_age: int | None = None
    """In the plus group; by default, three times its age."""

    def _forward(self, length: Tensor) -> Tensor:
        return length

    def _backward(self, g: Tensor) -> Tensor:
        return g

    def _old_age(self, life: Any) -> float:
        return life.case.ages[1] if self.age_old is None else self.age_old

    def anchors(self, life: Any) -> tuple[float, float, Tensor, Tensor]:
        old = min(self._old_age(life), life.case.ages[1])
        return self.age_young, old, self.length_young, self.length_old

    def asymptote(self) -> Tensor:
        """Of g."""
        young, old = self._forward(self.length_young), self._forward(self.length_old)
        if self.age_old is None:
            return old
        rate = pick(self.rate, AGE, shape_of(self.rate)[AGE] - 1)  # type: ignore[attr-defined]
        return young + (old - young) / (1 - exp(-rate * (self.age_old - self.age_young)))

    def longest(self) -> Tensor:
        """The asymptotic length."""
        return self._backward(self.asymptote())

    def _grown(
        self, life: Any, g: Tensor, time: Any, at: Any = None, guard: bool = False
    ) -> Tensor:
        """g after some time. `at` narrows the parameters to the ages and years of g."""
        at = at or (lambda parameter: parameter)
        if not hasattr(self, "rate"):
            rise = self._forward(self.length_old) - self._forward(self.length_young)
            return g + at(rise) * time / (self._old_age(life) - self.age_young)
        limit = at(self.asymptote())
        gap = limit - g
        if guard:
            gap = gap * sigmoid(gap / (4e-4 * abs(limit)))
        return g + gap * (1 - exp(-at(self.rate) * time))

    def _stretched(self, g: Tensor, grown: Tensor, multiplier: Tensor) -> Tensor:
        if arrays.is_fixed(multiplier) and (multiplier == 1).all():
            return grown
        before = self._backward(g)
        return self._forward(before + multiplier * (self._backward(grown) - before))

    def _on_curve(
        self, life: Any, age: Tensor, cohorts: _Cohorts, at: Any = None, pace: Tensor = 1.0
    ) -> Tensor:
        age, young = np.maximum(age, 0), cohorts.length_young
        straight = self.length_at_birth is not None and self.age_young > 0
        # Where the line applies, the curve is left at its start, so that its slope stays finite.
        time = np.maximum(age - self.age_young, 0) if straight else age - self.age_young
        start = young
        if life.case.compatibility.plain_richards:
            start = where(time > 0, at(self.length_young) if at else self.length_young, young)
        g = self._forward(start)
        g = self._stretched(g, self._grown(life, g, time * pace, at), cohorts.multiplier)
        if not straight:
            return g
        line = self.length_at_birth + (young - self.length_at_birth) * age / self.age_young
        return where(age < self.age_young, self._forward(line + _NO_LENGTH), g)

    def _varies(self, axis: int) -> bool:
        names = ("length_young", "length_old", "rate", "shape", "cohort_multiplier")
        return any(shape_of(getattr(self, name, arrays.constant(0)))[axis] > 1 for name in names)

    def _joins_curve(self, life: Any, age: Tensor, season: int) -> Tensor:
        """Whether fish of this age, as a season starts, have not been sized past `age_young`."""
        since = life.durations.flat[season - 1] / self.subseasons if self.subseasons else 0.0
        return age - since <= self.age_young + 1e-9

    def _start_of_year(self, life: Any) -> tuple[Tensor, _Cohorts, bool]:
        """g on the first day of each year, its cohorts, and whether to guard against shrinking."""
        ages, years = life.grown_ages, np.arange(len(life.case.labels["year"]))
        carried = self.by_cohort and self._varies(YEAR)
        cohorts = [_Cohorts(self.length_young, self.cohort_multiplier)]
        if not carried and not self._varies(AGE) and np.all(self.cohort_multiplier == 1):
            return self._on_curve(life, ages, cohorts[0]), cohorts[0], False
        before = np.maximum(years - 1, 0) if carried else years
        columns = [self._on_curve(life, pick(ages, AGE, 0), cohorts[0], lambda p: pick(p, AGE, 0))]
        for a in range(1, life.ages.size):

            def younger(parameter: Tensor, a: int = a) -> Tensor:
                return pick(parameter, AGE, a - 1)

            def at(parameter: Tensor, younger: Any = younger) -> Tensor:
                return pick(younger(parameter), YEAR, before)

            young, multiplier = map(at, cohorts[-1])
            if shape_of(multiplier)[YEAR] > 1:  # Cohorts from before the first year have none.
                multiplier = where(along(YEAR, years) < a, 1.0, multiplier)
            cohorts.append(own := _Cohorts(young, multiplier))
            age, last = pick(ages, AGE, a), at(columns[-1])
            g = self._stretched(last, self._grown(life, last, 1.0, at, carried), multiplier)
            if (young_then := age - 1 <= self.age_young).any():
                g = _choose(young_then, self._on_curve(life, age, own, at), g)
            if (joining := self._joins_curve(life, age, 0)).any():
                g = _choose(joining, self._on_curve(life, age, own, younger), g)
            columns.append(g)
        lengths, multipliers = zip(*cohorts, strict=True)
        return join(columns, AGE), _Cohorts(join(lengths, AGE), join(multipliers, AGE)), carried

    @property
    def _plus_rule(self) -> str:
        return self.plus_group_start if self.plus_group == "abundance" else self.plus_group

    def _plus_group(self, life: Any, g: Tensor, guard: bool, multiplier: Tensor) -> Tensor:
        """The mean over the plus group's ages, from the g of those who have just joined."""
        A = life.case.ages[1]

        def last(parameter: Tensor) -> Tensor:
            return pick(parameter, AGE, life.ages.size - 1)

        oldest = {"none": A, "linear": 2 * A}.get(self._plus_rule, self.oldest_age or 3 * A)
        extra = along(LENGTH, range(oldest - A + 1))
        weights = exp(-self.plus_group_mortality * extra)
        if life.case.compatibility.plain_richards:
            length, limit = self._backward(g), self.longest()
            rate = last(self.rate)  # type: ignore[attr-defined]
            gone = extra / A if self._plus_rule == "linear" else 1 - exp(-rate * extra)
            lengths = length + (limit - length) * gone
        elif self._plus_rule == "linear":
            lengths = self._backward(g + (self.asymptote() - g) * extra / A)
        else:
            lengths = self._backward(self._grown(life, g, extra, last, guard))
        mean = total(lengths * weights, LENGTH) / total(weights, LENGTH)
        if self.plus_group != "abundance" or life.newcomers is None:
            return self._forward(mean)
        means = [pick(mean, YEAR, 0)]
        follows_from = life.case.compatibility.plus_group_from or life.case.years[0]
        for y, year in enumerate(life.case.labels["year"][1:], 1):
            if year <= follows_from:
                means.append(means[0])
                continue

            def at(parameter: Tensor, y: int = y) -> Tensor:
                return pick(last(parameter), YEAR, y - 1)

            before = self._forward(means[-1])
            grown = self._grown(life, before, 1.0, at, guard)
            stayers = self._backward(self._stretched(before, grown, at(multiplier)))
            joiners = self._backward(pick(g, YEAR, y))
            means.append(stayers + pick(life.newcomers, YEAR, y) * (joiners - stayers))
        return self._forward(join(means, YEAR))

    def _year_start(self, life: Any) -> tuple[Tensor, _Cohorts, bool]:
        g, cohorts, guard = self._start_of_year(life)
        if self.plus_group != "none":
            last = life.ages.size - 1
            plus = self._plus_group(life, pick(g, AGE, last), guard, cohorts.multiplier)
            g = join([pick(g, AGE, range(last)), plus], AGE, [last, 1])
        return g, cohorts, guard

    def mean(self, life: Any, elapsed: Tensor) -> Tensor:
        if shape_of(self.seasonal_rate)[SEASON] > 1:
            return self._backward(self._by_season(life, elapsed))
        g, cohorts, guard = life.remember("year start", lambda: self._year_start(life))
        if elapsed.any():
            ages = life.grown_ages
            grown = self._stretched(
                g, self._grown(life, g, elapsed, guard=guard), cohorts.multiplier
            )
            g = _choose(
                ages <= self.age_young, self._on_curve(life, ages + elapsed, cohorts), grown
            )
        return self._backward(g)

    def _by_season(self, life: Any, elapsed: Tensor) -> Tensor:
        """Each season grows on from the one before, at its own pace."""
        g, cohorts, guard = life.remember("year start", lambda: self._year_start(life))
        paces = self.seasonal_rate / total(self.seasonal_rate * life.durations, SEASON)
        found = []
        for s, start in enumerate(life.elapsed(0.0).flat):
            ages, pace = life.grown_ages + start, pick(paces, SEASON, s)
            joining, later = self._joins_curve(life, ages, s), []
            for time in (elapsed.flat[s] - start, life.durations.flat[s]):
                grown = self._grown(life, g, time * pace, guard=guard)
                on_curve = self._on_curve(life, ages + time, cohorts, pace=pace)
                later.append(
                    _choose(joining, on_curve, self._stretched(g, grown, cohorts.multiplier))
                )
            found.append(later[0])
            g = later[1]
        return join(found, SEASON)

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.age_old is not None and self.age_old <= self.age_young:
            return ["age_old must be above age_young."]
        if self.oldest_age is not None and not case.ages[1] <= self.oldest_age <= 1000:
            return ["oldest_age must be from the age of the plus group to 1000."]
        if self._plus_rule == "linear" and not hasattr(self, "rate"):
            return ['plus_group = "linear" needs a curve with an asymptote.']
        return []


class VonBertalanffy(_Schnute):
    """Length approaches its asymptote at `rate`."""

    kind: Literal["von_bertalanffy"] = "von_bertalanffy"
    rate: Rate

    def _backward(self, g: Tensor) -> Tensor:
        return library(g).maximum(g, _NO_LENGTH)


class _Powered(_Schnute):
    shape: Annotated[Parameter, Over("area", "sex", "morph")]

    def _forward(self, length: Tensor) -> Tensor:
        return length**self.shape

    def _backward(self, g: Tensor) -> Tensor:
        return library(g).maximum(g, 1e-12) ** (1 / self.shape)

    def check(self, case: Any, owner: Any) -> list[str]:
        zero = ["a shape of zero is gompertz or exponential."] * bool(np.any(self.shape == 0))
        return super().check(case, owner) + zero


class _Logged(_Schnute):
    def _forward(self, length: Tensor) -> Tensor:
        return log(length)

    def _backward(self, g: Tensor) -> Tensor:
        return exp(g)


class Schnute(_Powered):
    """Length ^ `shape` approaches its asymptote at `rate`: Richards' curve."""

    kind: Literal["schnute"] = "schnute"
    rate: Rate


class Gompertz(_Logged):
    """Log length approaches its asymptote at `rate`."""

    kind: Literal["gompertz"] = "gompertz"
    rate: Rate


class PowerGrowth(_Powered):
    """Length ^ `shape` rises in a straight line."""

    kind: Literal["power"] = "power"


class ExponentialGrowth(_Logged):
    """Log length rises in a straight line."""

    kind: Literal["exponential"] = "exponential"


class Cessation(Spread):
    """Growth at `rate` from `length_young` at age 0, which ceases near `length_old`.

    After Maunder and others (2018). `sharpness` is how suddenly it does.
    """

    kind: Literal["cessation"] = "cessation"
    length_young: Size
    length_old: Size
    rate: Size
    sharpness: Size
    stepwise: bool = False
    """Within a year, add a share of the coming year's increment, as Stock Synthesis does."""
    plus_group_growth: float = default(0.0, ge=0, le=1)
    """The share of what is left to `length_old` that the plus group's older members add."""

    def _at(self, age: Tensor) -> Tensor:
        k, age = self.sharpness, np.maximum(age, 0)
        reach = (self.length_old - self.length_young) * k / self.rate
        turn = reach + log(1 - exp(-reach))
        return self.length_young + self.rate * (
            age + (softplus(-turn) - softplus(k * age - turn)) / k
        )

    def mean(self, life: Any, elapsed: Tensor) -> Tensor:
        start = life.grown_ages
        length = self._at(start + elapsed)
        if self.stepwise:
            length = self._at(start) + elapsed * (self._at(start + elapsed + 1) - length)
        if not self.plus_group_growth:
            return length
        left = (self.length_old - self._at(start)) * (life.ages == life.case.ages[1])
        return length + self.plus_group_growth * left

    def anchors(self, life: Any) -> tuple[float, float, Tensor, Tensor]:
        return 0, life.case.ages[1], self.length_young, self.length_old
