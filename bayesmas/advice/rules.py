"""Harvest control rules: from the state of the stock to an F or a catch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesmas.advice.draws import ratio
from bayesmas.case.components.targets import RuleSettings, in_force
from bayesmas.engine.tape import Floats


@dataclass(frozen=True)
class Situation:
    """What a rule knows when it decides a year's fishing. Each array has a value for each draw."""

    year: int
    ssb: Callable[[str, str], Floats]
    """This year's, of a population and an area, either of which may be "all". Where fishing
    comes before spawning, the rule is asked again until this is what its decision leaves."""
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


class ControlRule(RuleSettings):
    """Fish at `f` above the trigger, not at all below the cutoff, and along a line between.

    The defaults are the 40-10 rule with F at 40% of spawning per recruit.
    """

    def target_f(self, situation: Situation) -> Floats | float:
        """The overall F before the ramp and the buffer: that of the OFL."""
        place = self.population, self.area
        f = situation.reference_f(self.f, *place) if isinstance(self.f, str) else self.f
        return f if self.most_f is None else np.minimum(f, self.most_f)

    def __call__(self, situation: Situation) -> Decision:
        share, buffer = self._share(situation), in_force(self.buffer, situation.year, before=1.0)
        f = self.target_f(situation) * np.ones_like(share)
        buffer_on = self.buffer_on or ("catch" if self.ramp == "catch" else "f")
        f = f * (1.0 if self.ramp == "catch" else share) * (buffer if buffer_on == "f" else 1.0)
        of_catch = (share if self.ramp == "catch" else 1.0) * (1.0 if buffer_on == "f" else buffer)
        if "catch" not in (self.ramp, buffer_on) and not (self.most_change or self.most_catch):
            return Decision(f=f)
        return Decision(catch=self._limited(of_catch * situation.catch_at(f), situation.last_catch))

    def _share(self, situation: Situation) -> Floats:
        """What the ramp multiplies by."""
        place = self.population, self.area
        level = situation.ssb(*place)
        if self.relative_to:
            level = np.nan_to_num(ratio(level, situation.reference_ssb(self.relative_to, *place)))
        share = (level >= self.trigger).astype(float)
        if self.trigger > self.cutoff:
            share = np.clip((level - self.cutoff) / (self.trigger - self.cutoff), 0, 1)
        if self.ramp != "f":
            share *= np.fmax(ratio(self.trigger, level), 1)
        return share * (level >= (self.closure or 0))

    def _limited(self, catch: Floats, last: Floats) -> Floats:
        catch = steadied(catch, last, self.most_change) if self.most_change else catch
        return np.minimum(catch, self.most_catch or np.inf)


def steadied(catch: Floats, last: Floats, most_change: float) -> Floats:
    """Within a share of the last catch, unless the fishery was closed."""
    steady = np.clip(catch, last * (1 - most_change), last * (1 + most_change))
    return np.where(last > 0, steady, catch)
