"""Natural mortality that follows size. By age, it is simply a parameter that varies by age."""

from typing import Any, Literal

from bayesmas.case.arrays import AGE, SEASON, Tensor, exp, log, pick, total
from bayesmas.case.components import Mortality
from bayesmas.case.parameter import Parameter, Positive


class Lorenzen(Mortality):
    """M follows a power of size at mid-season, and its mean over `ages` is `rate`."""

    kind: Literal["lorenzen"] = "lorenzen"
    rate: Positive
    ages: tuple[int, int]
    of: Literal["length", "weight", "growth"] = "length"
    """With "growth", M is the mean of 1 / length over a year of von Bertalanffy growth."""
    exponent: Parameter | None = None
    """By default -1 for length, and -0.305 for weight (Lorenzen 1996)."""
    reference_timing: float = 0.5
    """The fraction of the first season at which the sizes of `ages` are taken."""

    def at_age(self, life: Any) -> Tensor:
        first, last = (age - life.case.ages[0] for age in self.ages)
        reference = pick(self._relative(life, self.reference_timing), SEASON, 0)
        mean = total(pick(reference, AGE, range(first, last + 1)), AGE) / (last + 1 - first)
        return self.rate * self._relative(life, 0.5) / mean

    def _relative(self, life: Any, timing: float) -> Tensor:
        if self.of == "weight":
            power = -0.305 if self.exponent is None else self.exponent
            return life.average(timing, life.weight(timing)) ** power
        length, growth = life.size(timing)[0], life.spec.growth
        if self.of == "growth":
            return log(1 + growth.asymptote() * (exp(growth.rate) - 1) / length)
        return length ** (-1 if self.exponent is None else self.exponent)

    def check(self, case: Any, owner: Any) -> list[str]:
        kind = owner.growth and owner.growth.kind
        if not case.ages[0] <= self.ages[0] <= self.ages[1] <= case.ages[1]:
            return [f"give ages as [first, last] within {list(case.ages)}."]
        if self.of == "growth" and (kind != "von_bertalanffy" or self.exponent is not None):
            return ['of = "growth" needs von Bertalanffy growth, and takes no exponent.']
        return ['give growth, or set of = "weight".'] * (self.of == "length" and not kind)
