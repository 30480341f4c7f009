"""Recruits that settle at a stated time, which may be within a season or in a later year.

They enter as their season starts, raised by the natural deaths that precede settlement. Those that
settle in a later year enter at the usual time, and wait: nothing happens to them meanwhile.
"""

from typing import Any

import numpy as np

from bayesmas.case.arrays import AGE, POPULATION, SEASON, Tensor, along, exp, join, pick, total
from bayesmas.case.life_history import settlement_time, time_to_settle


def entering(case: Any, population: Any, usual: Tensor) -> Tensor:
    """The share of each morph that enters in each season."""
    time = settlement_time(case, population)
    if time is None:
        return usual
    ahead = pick(time_to_settle(case, population), AGE, 0)
    own = (ahead >= 0) & (ahead < 1)
    return own + usual * ~own.any(axis=SEASON, keepdims=True)


class Settling:
    """Masks over the axes of a case. Each is None where it would change nothing."""

    def __init__(self, case: Any) -> None:
        self._case = case
        specs = case.populations.values()
        self._ahead = join([time_to_settle(case, spec) for spec in specs], POPULATION)
        times = [settlement_time(case, spec) for spec in specs]
        waits = any(time is not None and (time >= 1).any() for time in times)
        self.waiting = self._ahead >= 1 if waits else None
        self._lead = np.where((self._ahead > 0) & (self._ahead < 1), self._ahead, 0.0)

    def without_waiting(self, array: Tensor) -> Tensor:
        return array if self.waiting is None else array * (1.0 - self.waiting)

    def raised(self, m_at_age: Tensor) -> Tensor | None:
        """How many enter for each one that lives to settle. `m_at_age` is over each season."""
        return exp(total(m_at_age * self._lead, SEASON, AGE)) if self._lead.any() else None

    def settled(self, timing: float) -> Tensor | None:
        """Which fish a sample can hold, at this fraction of each season."""
        growths = [population.growth for population in self._case.populations.values()]
        held = [growth.held(timing) if hasattr(growth, "held") else timing for growth in growths]
        unsettled = self._lead > along(POPULATION, np.maximum(held, 0))
        return 1.0 - unsettled if unsettled.any() else None
