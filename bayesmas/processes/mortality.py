"""Natural mortality that follows size. By age, it is simply a parameter that varies by age."""

from typing import Any, Literal

from bayesmas.case.arrays import AGE, MORPH, SEASON, YEAR, Tensor, exp, log, pick, shape_of, total
from bayesmas.case.components import Mortality
from bayesmas.case.parameters.parameter import Parameter, Positive


class Lorenzen(Mortality):
    """M follows a power of size at mid-season, and its mean over `ages` is `rate`."""

    kind: Literal["lorenzen"] = "lorenzen"
    rate: Positive
    ages: tuple[int, int]
    of: Literal["length", "weight", "growth"] = "length"
    """With "growth", M is the mean of 1 / length over a year of von Bertalanffy growth."""
    exponent: Parameter | None = None
    """By default -1 for length, and -0.305 for weight (Lorenzen 1996)."""
    scaled: Literal["each_year", "each_season", "once"] = "each_year"
    """Whose sizes at `ages` have `rate`: the first season's of each year, each season's own, or
    those of the very first season."""
    multiplier: Positive = 1.0
    """Applies after the scaling."""

    def at_age(self, life: Any) -> Tensor:
        size = self._size(life)
        reference = size if self.scaled == "each_season" else pick(size, SEASON, 0)
        reference = pick(reference, YEAR, 0) if self.scaled == "once" else reference
        first, last = (age - life.case.ages[0] for age in self.ages)
        within = pick(self._relative(life, reference), AGE, range(first, last + 1))
        mean = total(within, AGE) / shape_of(within)[AGE]
        return self.rate * self.multiplier * self._relative(life, size) / mean

    def _size(self, life: Any) -> Tensor:
        """Morphs share the size of their middle one, so that they die at one rate."""
        size = life.average(0.5, life.weight(0.5)) if self.of == "weight" else life.size(0.5)[0]
        count = len(life.case.morphs)
        middle = pick(size, MORPH, sorted({(count - 1) // 2, count // 2}))
        return total(middle, MORPH) / shape_of(middle)[MORPH]

    def _relative(self, life: Any, size: Tensor) -> Tensor:
        if self.of == "growth":
            growth = life.spec.growth
            return log(1 + growth.asymptote() * (exp(growth.rate) - 1) / size)
        usual = -0.305 if self.of == "weight" else -1
        return size ** (usual if self.exponent is None else self.exponent)

    def check(self, case: Any, owner: Any) -> list[str]:
        kind = owner.growth and owner.growth.kind
        if not case.ages[0] <= self.ages[0] <= self.ages[1] <= case.ages[1]:
            return [f"give ages as [first, last] within {list(case.ages)}."]
        if self.of == "growth" and (kind != "von_bertalanffy" or self.exponent is not None):
            return ['of = "growth" needs von Bertalanffy growth, and takes no exponent.']
        return ['give growth, or set of = "weight".'] * (self.of == "length" and not kind)
