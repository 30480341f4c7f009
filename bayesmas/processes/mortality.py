"""Natural mortality that follows size. By age, it is simply a parameter that varies by age."""

from typing import Any, Literal

from bayesmas.case.arrays import (
    AGE,
    MORPH,
    SEASON,
    YEAR,
    Tensor,
    exp,
    log,
    pick,
    shape_of,
    sigmoid,
    total,
)
from bayesmas.case.components import Mortality
from bayesmas.case.parameters.parameter import Parameter, Positive


def _length(life: Any) -> Tensor:
    """At mid-season. A named morph's leaves out its `morph_offset`."""
    if life.case.named_morphs and hasattr(life.spec.growth, "overall"):
        return life.spec.growth.overall(life, 0.5)[0]
    return life.size(0.5)[0]


class Lorenzen(Mortality):
    """M follows a power of size at mid-season. It is `rate` at `length` or averaged over `ages`."""

    kind: Literal["lorenzen"] = "lorenzen"
    rate: Positive
    ages: tuple[int, int] | None = None
    length: Positive | None = None
    of: Literal["length", "weight", "growth"] = "length"
    """With "growth", M is the mean of 1 / length over a year of von Bertalanffy growth."""
    exponent: Parameter | None = None
    """By default -1 for length, and -0.305 for weight (Lorenzen 1996)."""
    scaled: Literal["each_year", "each_season", "once"] = "each_year"
    """Whose sizes at `ages` have `rate`: the first season's of each year, each season's own, or
    those of the very first season."""
    first_sizes: bool = False
    """Follow the first year's sizes, however growth varies later."""
    multiplier: Positive = 1.0
    """Applies after the scaling."""

    def at_age(self, life: Any) -> Tensor:
        size = self._size(life)
        if self.ages is None:
            return self.rate * self.multiplier * self._relative(life, size / self.length)
        reference = size if self.scaled == "each_season" else pick(size, SEASON, 0)
        reference = pick(reference, YEAR, 0) if self.scaled == "once" else reference
        first, last = (age - life.case.ages[0] for age in self.ages)
        within = pick(self._relative(life, reference), AGE, range(first, last + 1))
        mean = total(within, AGE) / shape_of(within)[AGE]
        return self.rate * self.multiplier * self._relative(life, size) / mean

    def _size(self, life: Any) -> Tensor:
        """Morphs without names share the size of their middle one, so that they die at one rate."""
        size = life.average(0.5, life.weight(0.5)) if self.of == "weight" else _length(life)
        size = pick(size, YEAR, 0) if self.first_sizes else size
        if life.case.named_morphs or life.case.structure == "size":
            return size
        count = len(life.case.morphs)
        middle = pick(size, MORPH, sorted({(count - 1) // 2, count // 2}))
        return total(middle, MORPH) / shape_of(middle)[MORPH]

    def _relative(self, life: Any, size: Tensor) -> Tensor:
        if self.of == "growth":
            growth = life.spec.growth
            rate = pick(growth.rate, AGE, life.ages.size - 1)
            reach = growth.longest() * (exp(rate) - 1)
            varies = shape_of(size)[YEAR] > 1
            return log(1 + (reach if varies else pick(reach, YEAR, 0)) / size)
        usual = -0.305 if self.of == "weight" else -1
        return size ** (usual if self.exponent is None else self.exponent)

    def check(self, case: Any, owner: Any) -> list[str]:
        kind = owner.growth and owner.growth.kind
        if (self.ages is None) == (self.length is None):
            return ["give either the ages or the length at which M is rate."]
        if self.ages is None:
            if (self.of, self.scaled) != ("length", "each_year"):
                return ["of and scaled go with ages, and not with a length."]
            return [] if kind else ["give growth."]
        if case.structure == "size":
            return ["with size structure, give the length at which M is rate, and no ages."]
        if not case.ages[0] <= self.ages[0] <= self.ages[1] <= case.ages[1]:
            return [f"give ages as [first, last] within {list(case.ages)}."]
        if self.of == "growth" and (
            kind not in ("von_bertalanffy", "schnute") or self.exponent is not None
        ):
            return ['of = "growth" needs von Bertalanffy or Schnute growth, and takes no exponent.']
        return ['give growth, or set of = "weight".'] * (self.of == "length" and not kind)


class Maturing(Mortality):
    """M is a power of length in young fish, and turns to `mature_rate` along a logistic curve."""

    kind: Literal["maturing"] = "maturing"
    juvenile_rate: Positive
    """At `reference_length`."""
    reference_length: Positive
    exponent: Parameter = -1.5
    mature_rate: Positive
    midpoint: Parameter
    """The length at which the turn is half done."""
    scale: Positive
    first_age: int = 0
    """Younger fish have the juvenile rate alone."""

    def at_age(self, life: Any) -> Tensor:
        if not hasattr(life.spec.growth, "overall"):
            length = life.size(0.5)[0]
        else:
            length = life.spec.growth.overall(life, 0.5)[0]
        juvenile = self.juvenile_rate * (length / self.reference_length) ** self.exponent
        mature = sigmoid((length - self.midpoint) / self.scale) * (life.ages >= self.first_age)
        return juvenile + mature * (self.mature_rate - juvenile)

    def check(self, case: Any, owner: Any) -> list[str]:
        return [] if owner.growth else ["give growth."]
