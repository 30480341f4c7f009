"""What a fleet or survey catches, keeps and kills, for each fish in the water."""

from typing import Any

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor
from bayesmas.processes import curves
from bayesmas.processes.life import Biology


class GearSelectivity:
    """One gear. `gears` are all of them, with parameters as arrays, as one may mirror another."""

    def __init__(self, name: str, gears: dict[str, Any], biology: Biology) -> None:
        self.name, self.spec, self.biology, self._gears = name, gears[name], biology, gears

    def _curve(self, field: str, owner: str | None = None) -> Tensor:
        curve = getattr(self._gears[owner or self.name], field, arrays.constant(1))
        x = self.biology.lengths if field.endswith("_at_length") else self.biology.ages
        if isinstance(curve, curves.Mirror):
            return curves.finish(curve, self._curve(field, curve.fleet), x)
        if isinstance(curve, curves.SpawningOutput):
            females = arrays.along(arrays.SEX, [1, 0][: self.biology.case.sexes])
            return curves.finish(curve, self.biology.each(lambda life: life.output()) * females, x)
        return curves.at(curve, x)

    def _pair(self, field: str) -> list[Tensor]:
        return self.biology.remember(
            (self.name, field), lambda: [self._curve(field), self._curve(f"{field}_at_length")]
        )

    def factors(self, part: str) -> list[Tensor]:
        """Arrays at age or at length, whose product is the share caught that is of this part.

        The part is "whole", "retained", "discarded" or "dead"; or, for results, "landed" or
        "unlanded", which also split a retained catch that includes discards.
        """
        selected, kept = self._pair("selectivity"), self._pair("retention")
        if part in ("whole", "retained"):
            return selected + (kept if part == "retained" else [])
        if part in ("landed", "unlanded"):
            landed = kept[0] * kept[1] * getattr(self.spec, "landed_fraction", 1.0)
            return [*selected, landed if part == "landed" else 1 - landed]
        thrown = 1 - kept[0] * kept[1]
        if part == "discarded":
            return [*selected, thrown]
        dying = self._pair("discard_mortality")
        if arrays.is_fixed(*dying) and all((share == 1).all() for share in dying):
            return selected
        return [*selected, 1 - thrown * (1 - dying[0] * dying[1])]

    def weight(self, timing: float, part: str = "retained") -> Tensor:
        """Of one fish of that part of the catch."""
        weight = self.biology.weight(timing) if self.spec.weight is None else self.spec.weight
        own = getattr(self.spec, "landed_weight" if part == "landed" else "discard_weight", None)
        if own is None or part == "retained":
            return weight
        if part not in ("whole", "dead"):
            return own
        kept, dying = (a * b for a, b in map(self._pair, ("retention", "discard_mortality")))
        thrown = (1 - kept) * (dying if part == "dead" else 1)
        return (kept * weight + thrown * own) / (kept + thrown + 1e-100)

    def sampled_weight(self, timing: float, part: str = "retained") -> Tensor:
        """As samples take it."""
        weight, habit = self.weight(timing, part), self.biology.case.compatibility
        return arrays.pick(weight, arrays.MORPH, 0) if habit.first_morph_weights else weight

    def at_age(self, part: str, timing: float = 0.5, *, weighed: bool = False) -> Tensor:
        weight = [self.weight(timing, part)] if weighed else []
        return self.biology.remember(
            (self.name, part, timing, weighed),
            lambda: self.biology.average(timing, *self.factors(part), *weight),
        )
