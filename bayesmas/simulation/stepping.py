"""A projection that is steered one year at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayesmas.advice.members import Member
from bayesmas.advice.outlook import Outlook
from bayesmas.advice.plan import Entry, entries
from bayesmas.advice.projection import Projection, stacked
from bayesmas.advice.rules import Decision, Situation
from bayesmas.advice.status import with_relatives
from bayesmas.engine.tape import Floats
from bayesmas.inference.evaluation import POINTS
from bayesmas.inference.fit import Fit

_RESULTS = ["ssb", "biomass", "recruitment", "numbers", "catch", "f", "harvest_rate", "depletion"]
_RESULTS += ["shortfall", "relative_f"]


def bare_fit(model: pm.Model) -> Fit:
    """A fit without draws, which is all that projections need of one."""
    fit = Fit(xr.DataTree())
    fit.case, fit.model = model.assessment.case, model
    return fit


class SteppedProjection(Projection):
    """Each draw is a replicate, with its own `values` of the model's free variables."""

    def __init__(
        self,
        model: pm.Model,
        values: Sequence[Mapping[str, Floats]],
        years: int,
        outlook: Outlook,
        seed: Any = 0,
    ) -> None:
        by_name = {name: np.stack([own[name] for own in values]) for name in values[0]}
        by_name = by_name or {POINTS: np.zeros(len(values))}
        fit = bare_fit(model)
        member = Member(fit.case.name, fit, by_name, len(values), has_mode=False)
        outlook = outlook.model_copy(update={"quota": outlook.quota or "catch"})
        super().__init__(member, years, outlook, np.random.default_rng(seed))
        self.history: list[dict[str, Floats]] = []
        self._moments = [self.start]

    def planned(self, plan: Mapping[str, Any]) -> list[Entry]:
        """The plan's entries for the coming year."""
        return entries(plan, self.fleet_areas, self.years)[len(self.history)]

    def caught(self, entry: Entry) -> Floats:
        """What the entry's fleets caught last year."""
        return np.asarray((self._moments[-1].last_catch * self.orders.measured(entry)).sum((1, 2)))

    def advance(self, planned: Sequence[Entry]) -> None:
        """Fish for a year. What is open is fished at recent F."""
        found, later = self.fish(self._moments[-1], planned)
        self.history.append(found)
        self._moments.append(later)

    def advice(self, entry: Entry, error: Any = 1.0, earlier: int = 0) -> Floats:
        """The catch that the entry's rule allows, if the stock is seen `error` times its size.

        It is the stock of so many years `earlier`, or of the first year, that is seen.
        """

        def as_catch(true: Situation) -> Any:
            seen = replace(
                true,
                ssb=lambda population, area: error * true.ssb(population, area),
                catch_at=lambda f: error * true.catch_at(f),
            )
            decision = entry.value(seen)
            if isinstance(decision, Decision) and decision.f is not None and decision.catch is None:
                return Decision(catch=seen.catch_at(np.asarray(decision.f, dtype=float)))
            return decision

        then = self._moments[max(len(self.history) - earlier, 0)]
        seen = then._replace(last_catch=self._moments[-1].last_catch)
        catch = self.orders.decide(seen, entry._replace(value=as_catch)).value
        return np.broadcast_to(catch, self.member.count)

    def rates(self) -> Floats:
        """[draw, year, season, fleet-area]: F in the past and so far, and zero in later years."""
        past = self.assumptions.past.rates
        later = np.zeros((len(past), len(self.years), *past.shape[2:]))
        for year, found in enumerate(self.history):
            later[:, year] = found["rates"]
        return np.concatenate([past, later], axis=1)

    def results(self, point: str) -> xr.Dataset:
        """Of all the years, with status against a reference point."""
        found = self.dataset(stacked(self.history), point)
        found = found[[name for name in _RESULTS if name in found]]
        return with_relatives(found, self.points.reference(point))
