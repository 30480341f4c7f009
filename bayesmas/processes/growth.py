"""Growth curves: MAS's cases 3 to 7, which are all Schnute's, and growth that ceases."""

from typing import Annotated, Any, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AGE,
    LENGTH,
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
from bayesmas.case.parameters.parameter import Over, Parameter, Positive
from bayesmas.case.spec import default
from bayesmas.processes.spread import Spread

Size = Annotated[Positive, Over("year", "area", "sex")]
Rate = Annotated[Positive, Over("year", "area", "sex", "age")]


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

    def _on_curve(self, life: Any, age: Tensor, young: Tensor, at: Any = None) -> Tensor:
        age = np.maximum(age, 0)
        g = self._grown(life, self._forward(young), age - self.age_young, at)
        if self.length_at_birth is None or self.age_young <= 0:
            return g
        line = self.length_at_birth + (young - self.length_at_birth) * age / self.age_young
        return where(age < self.age_young, self._forward(line + 1e-300), g)

    def _varies(self, axis: int) -> bool:
        names = ("length_young", "length_old", "rate", "shape")
        return any(shape_of(getattr(self, name, arrays.constant(0)))[axis] > 1 for name in names)

    def _start_of_year(self, life: Any) -> tuple[Tensor, Tensor, bool]:
        """g on the first day of each year, each cohort's `length_young`, and whether to guard."""
        ages, years = life.ages - self.birth_time, np.arange(len(life.case.labels["year"]))
        carried = self.by_cohort and self._varies(YEAR)
        if not carried and not self._varies(AGE):
            return self._on_curve(life, ages, self.length_young), self.length_young, False
        before = np.maximum(years - 1, 0) if carried else years
        young = [self.length_young]
        columns = [self._on_curve(life, ages.flat[0], young[0], lambda p: pick(p, AGE, 0))]
        for a in range(1, ages.size):

            def at(parameter: Tensor, a: int = a) -> Tensor:
                return pick(pick(parameter, AGE, a - 1), YEAR, before)

            young.append(at(young[-1]))
            if ages.flat[a - 1] < self.age_young:
                columns.append(self._on_curve(life, ages.flat[a], young[-1], at))
            else:
                columns.append(self._grown(life, at(columns[-1]), 1.0, at, carried))
        return join(columns, AGE), join(young, AGE), carried

    @property
    def _plus_rule(self) -> str:
        return self.plus_group_start if self.plus_group == "abundance" else self.plus_group

    def _plus_group(self, life: Any, g: Tensor, guard: bool) -> Tensor:
        """MAS appendix 5, from the g of those who have just joined."""
        A = life.case.ages[1]

        def last(parameter: Tensor) -> Tensor:
            return pick(parameter, AGE, life.ages.size - 1)

        oldest = {"none": A, "linear": 2 * A}.get(self._plus_rule, self.oldest_age or 3 * A)
        extra = along(LENGTH, range(oldest - A + 1))
        weights = exp(-self.plus_group_mortality * extra)
        if self._plus_rule == "linear":
            lengths = self._backward(g + (self.asymptote() - g) * extra / A)
        else:
            lengths = self._backward(self._grown(life, g, extra, last, guard))
        mean = total(lengths * weights, LENGTH) / total(weights, LENGTH)
        if self.plus_group != "abundance" or life.newcomers is None:
            return self._forward(mean)
        means = [pick(mean, YEAR, 0)]
        for y in range(1, len(life.case.labels["year"])):

            def at(parameter: Tensor, y: int = y) -> Tensor:
                return pick(last(parameter), YEAR, y - 1)

            stayers = self._backward(self._grown(life, self._forward(means[-1]), 1.0, at, guard))
            joiners = self._backward(pick(g, YEAR, y))
            means.append(stayers + pick(life.newcomers, YEAR, y) * (joiners - stayers))
        return self._forward(join(means, YEAR))

    def _year_start(self, life: Any) -> tuple[Tensor, Tensor, bool]:
        g, young, guard = self._start_of_year(life)
        if self.plus_group != "none":
            last = life.ages.size - 1
            plus = self._plus_group(life, pick(g, AGE, last), guard)
            g = join([pick(g, AGE, range(last)), plus], AGE, [last, 1])
        return g, young, guard

    def mean(self, life: Any, elapsed: Tensor) -> Tensor:
        g, young, guard = life.remember("year start", lambda: self._year_start(life))
        ages = life.ages - self.birth_time
        if elapsed.any():
            on_curve = self._on_curve(life, ages + elapsed, young)
            g = where(ages < self.age_young, on_curve, self._grown(life, g, elapsed, guard=guard))
        return self._backward(g)

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.age_old is not None and self.age_old <= self.age_young:
            return ["age_old must be above age_young."]
        if self.oldest_age is not None and not case.ages[1] <= self.oldest_age <= 1000:
            return ["oldest_age must be from the age of the plus group to 1000."]
        if self._plus_rule == "linear" and not hasattr(self, "rate"):
            return ['plus_group = "linear" needs a curve with an asymptote.']
        return []


class VonBertalanffy(_Schnute):
    """Length approaches its asymptote at `rate` (MAS 23)."""

    kind: Literal["von_bertalanffy"] = "von_bertalanffy"
    rate: Rate

    def _backward(self, g: Tensor) -> Tensor:
        return library(g).maximum(g, 1e-6 * self.length_young)


class _Powered(_Schnute):
    shape: Annotated[Parameter, Over("area", "sex")]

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
    """Length ^ `shape` approaches its asymptote at `rate`: Richards' curve (MAS 26)."""

    kind: Literal["schnute"] = "schnute"
    rate: Rate


class Gompertz(_Logged):
    """Log length approaches its asymptote at `rate` (MAS 27)."""

    kind: Literal["gompertz"] = "gompertz"
    rate: Rate


class PowerGrowth(_Powered):
    """Length ^ `shape` rises in a straight line (MAS 28)."""

    kind: Literal["power"] = "power"


class ExponentialGrowth(_Logged):
    """Log length rises in a straight line (MAS 29)."""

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

    def _at(self, age: Tensor) -> Tensor:
        k, age = self.sharpness, np.maximum(age, 0)
        reach = (self.length_old - self.length_young) * k / self.rate
        turn = reach + log(1 - exp(-reach))
        return self.length_young + self.rate * (
            age + (softplus(-turn) - softplus(k * age - turn)) / k
        )

    def mean(self, life: Any, elapsed: Tensor) -> Tensor:
        start = life.ages - self.birth_time
        if not self.stepwise:
            return self._at(start + elapsed)
        return self._at(start) + elapsed * (
            self._at(start + elapsed + 1) - self._at(start + elapsed)
        )

    def anchors(self, life: Any) -> tuple[float, float, Tensor, Tensor]:
        return 0, life.case.ages[1], self.length_young, self.length_old
