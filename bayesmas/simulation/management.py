"""One strategy at work on a batch of replicates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.outlook import Outlook
from bayesmas.advice.plan import OPEN, Entry
from bayesmas.advice.rules import steadied
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, suggest
from bayesmas.model.variables import safe
from bayesmas.simulation.observing import ObservationModel, SimulatedData
from bayesmas.simulation.refitting import Assessed, EstimationModel
from bayesmas.simulation.stepping import SteppedProjection
from bayesmas.simulation.strategies import Evidence, Shortcut, Strategy

_SHORTCUT_STREAM = 2**31


def _rules(projection: SteppedProjection, strategy: Strategy) -> list[Entry]:
    return [entry for entry in projection.planned(strategy.plan) if entry.kind == "rule"]


def _with_quotas(projection: SteppedProjection, strategy: Strategy, quotas: Floats) -> list[Entry]:
    """The coming year's entries, with a catch [rule, draw] in place of each rule."""
    planned = projection.planned(strategy.plan)
    return [
        entry._replace(kind="catch", value=quota)
        for entry, quota in zip(_rules(projection, strategy), quotas, strict=True)
    ] + [entry for entry in planned if entry.kind == OPEN]


def _knowing(rule: Entry, last_quota: Floats) -> Entry:
    """A limit on change starts from the last quota. The catch in the data has errors on top."""
    return rule._replace(value=lambda seen: rule.value(replace(seen, last_catch=last_quota)))


class ManagementProcedure:
    """Where an assessment fails, the last catch stands and `problems` holds the reason."""

    def __init__(
        self,
        strategy: Strategy,
        projection: SteppedProjection,
        seed: Sequence[int],
        observing: ObservationModel | None,
        estimating: EstimationModel | None,
    ) -> None:
        self.strategy, self.projection, self._estimating = strategy, projection, estimating
        self._data: Any = observing and SimulatedData(observing, projection.values, seed)
        shape = len(projection.years), projection.member.count
        self._noise = np.random.default_rng([*seed, _SHORTCUT_STREAM]).standard_normal(shape)
        self._estimates: list[dict[str, float]] = [{} for _ in range(projection.member.count)]
        self.problems = np.full(shape, "", dtype=object)
        self.assessed = np.zeros(shape, dtype=bool)
        self._quotas = np.array(
            [projection.caught(entry) for entry in _rules(projection, strategy)]
        )

    def run(self) -> None:
        strategy, projection = self.strategy, self.projection
        for year in range(len(projection.years)):
            if strategy.rule is None:
                projection.advance(projection.planned(strategy.plan))
                continue
            if self._data:
                future = projection.rates()[:, -len(projection.years) :]
                self._data.update(future, projection.years[year] - 1)
            if year % strategy.interval == 0:
                self.assessed[year] = True
                self._quotas = self._limited(self._advice(year))
            projection.advance(self._allocated())

    def _limited(self, advice: Floats) -> Floats:
        last, most = self._quotas, self.strategy.most_change
        advice = advice if most is None else steadied(advice, last, most)
        return np.where(np.isnan(advice), last, advice)

    def _allocated(self) -> list[Entry]:
        fleet_areas, allocation = self.projection.fleet_areas, self.strategy.allocation
        if allocation is None:
            return _with_quotas(self.projection, self.strategy, self._quotas)
        parts = [(c, amount(path, v)) for path, c, v in fleet_areas.parts("allocation", allocation)]
        if not (total := sum(share for _, share in parts)):
            raise InputError("allocation: give some fleet a share above 0.")
        others = ~np.any([chosen for chosen, _ in parts], axis=0)
        return [
            Entry("catch", self._quotas[0] * share / total, chosen, chosen)
            for chosen, share in [*parts, (others, 0.0)]
            if chosen.any()
        ]

    def _advice(self, year: int) -> Floats:
        """[rule, draw], and NaN where there is none."""
        strategy, projection = self.strategy, self.projection
        rules, known = _rules(projection, strategy), projection.years[year] - strategy.lag
        if isinstance(strategy.estimator, Shortcut):
            error = strategy.estimator.errors(self._noise)[year]
            return np.array([projection.advice(rule, error, strategy.lag - 1) for rule in rules])
        advice = np.full(self._quotas.shape, np.nan)
        if self._estimating is None:
            for place, draw in np.ndindex(advice.shape):
                evidence = Evidence(
                    projection.years[year],
                    float(self._quotas[place, draw]),
                    partial(self._rows, draw, known),
                    partial(self._data.case, draw, known),
                )
                advice[place, draw] = self._own(rules[place].value(evidence), year, draw)
            return advice
        for group in self._estimating(self._data, known, self._estimates, self.problems[year]):
            try:
                advice[:, group.draws] = self._projected(group)
            except InputError as error:
                self.problems[year, group.draws] = str(error)
        return advice

    def _own(self, catch: Any, year: int, draw: int) -> float:
        if catch is None:
            self.problems[year, draw] = "The rule gave no advice."
            return np.nan
        return amount("rule: the catch that it returns", catch)

    def _rows(self, draw: int, year: int, series: str) -> pd.DataFrame:
        model = self._data.model
        sources = {n: s for n, s in model.simulator.sources.items() if s.fitted} | model.sources
        if (name := safe(series)) not in sources:
            raise InputError(f'rule: there is no series "{series}". {suggest(series, sources)}')
        return self._data.rows(name, draw, year)

    def _projected(self, group: Assessed) -> Floats:
        """The estimated stock is carried to this year under the last catch that was set."""
        strategy, quotas = self.strategy, self._quotas[:, group.draws]
        seen = SteppedProjection(group.model, group.values, strategy.lag, Outlook(stochastic=False))
        for _ in range(strategy.lag - 1):
            seen.advance(_with_quotas(seen, strategy, quotas))
        rules = map(_knowing, _rules(seen, strategy), quotas)
        advice = np.array([seen.advice(rule) for rule in rules])
        self.projection.notices += seen.notices
        return advice
