"""Harvest control rules: from the state of the stock to an F or a catch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from bayesmas.advice.draws import ratio
from bayesmas.advice.points import parse
from bayesmas.case.checking.structure import TOTAL
from bayesmas.case.spec import Spec
from bayesmas.engine.tape import Floats


@dataclass(frozen=True)
class Situation:
    """What a rule knows when it decides a year's fishing. Each array has a value for each draw."""

    year: int
    ssb: Callable[[str, str], Floats]
    """This year's, of a population and an area, either of which may be "all"."""
    reference_ssb: Callable[[str, str, str], Floats]
    """That of a reference point, population and area."""
    reference_f: Callable[[str, str, str], Floats]
    """The overall F at which a population or area is at a reference point."""
    catch_at: Callable[[Floats], Floats]
    """What the rule's fleets would catch this year at an overall F."""
    last_catch: Floats
    """What they caught last year, before any implementation error."""


class Decision(NamedTuple):
    """An overall F, of which the rule's fleets take their allocation; or a catch for them."""

    f: Any = None
    catch: Any = None


type Rule = Callable[[Situation], Decision]


class ControlRule(Spec):
    """Fish at `f` above the trigger, not at all below the cutoff, and along a line between.

    The defaults are the 40-10 rule with F at 40% of spawning per recruit.
    """

    f: NonNegativeFloat | str = "spr40"
    """A number, or the name of a reference point."""
    trigger: NonNegativeFloat = 0.4
    cutoff: NonNegativeFloat = 0.1
    relative_to: str | None = "unfished"
    """The point whose spawning biomass those two are shares of. With None they are biomasses."""
    ramp: Literal["f", "catch"] = "f"
    """With "catch", it is the catch at a constant stock structure that falls along a line."""
    buffer: PositiveFloat = 1.0
    """Multiplies the F, or the catch if that is what ramps."""
    most_change: PositiveFloat | None = None
    """The share by which the catch may change from the last year's, unless that was zero."""
    most_catch: PositiveFloat | None = None
    population: str = TOTAL
    """With `area`: whose spawning biomass and reference points the rule follows."""
    area: str = TOTAL

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for point in (self.f, self.relative_to):
            if isinstance(point, str):
                parse(point)
        if self.cutoff > self.trigger:
            raise ValueError("cutoff must not be above trigger.")
        return self

    def __call__(self, situation: Situation) -> Decision:
        place = self.population, self.area
        f = situation.reference_f(self.f, *place) if isinstance(self.f, str) else self.f
        level = situation.ssb(*place)
        if self.relative_to:
            level = np.nan_to_num(ratio(level, situation.reference_ssb(self.relative_to, *place)))
        share = (level >= self.trigger).astype(float)
        if self.trigger > self.cutoff:
            share = np.clip((level - self.cutoff) / (self.trigger - self.cutoff), 0, 1)
        if self.ramp == "catch":
            share *= np.fmax(ratio(self.trigger, level), 1)
            catch = self.buffer * share * situation.catch_at(f * np.ones_like(share))
        elif self.most_change or self.most_catch:
            catch = situation.catch_at(self.buffer * share * f)
        else:
            return Decision(f=self.buffer * share * f)
        return Decision(catch=self._limited(catch, situation.last_catch))

    def _limited(self, catch: Floats, last: Floats) -> Floats:
        catch = steadied(catch, last, self.most_change) if self.most_change else catch
        return np.minimum(catch, self.most_catch or np.inf)


def steadied(catch: Floats, last: Floats, most_change: float) -> Floats:
    """Within a share of the last catch, unless the fishery was closed."""
    steady = np.clip(catch, last * (1 - most_change), last * (1 + most_change))
    return np.where(last > 0, steady, catch)
