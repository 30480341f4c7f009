"""The recoveries to expect from each cohort, by Baranov's equation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, pick, pt
from bayesmas.observations.counts import add_up
from bayesmas.observations.marked import Marked, Select, follow_cohorts
from bayesmas.observations.tags.releases import tagged
from bayesmas.observations.tags.study import Study


class Season:
    """What becomes of a tag once the fraction `elapsed` of a season has gone.

    Shedding acts as natural mortality does. Arrays have the shape that `select` gives them.
    """

    def __init__(self, options: Any, stock: Any, select: Select, elapsed: float = 0.0) -> None:
        self._options, self._stock, self._select = options, stock, select
        midseason = stock.case.harvest == "midseason"
        self._fished = float(elapsed <= 0.5) if midseason else 1 - elapsed
        """The share of the season's fishing that is still to come."""
        if not elapsed and arrays.is_fixed(options.shedding) and not options.shedding.any():
            self.survival, self._baranov = select(stock.survival), select(stock.baranov)
            return
        loss = stock.m_at_age + options.shedding * stock.biology.durations
        f_at_age = self._f_at_age("dead", dict.fromkeys(stock.case.fleets, self._fished))
        _, self.survival, self._baranov = stock.mortality_rates(
            select(loss * (1 - elapsed)), f_at_age
        )
        if midseason and elapsed:
            # The harvest is in the middle of the whole season, which is before that of the rest.
            self._baranov = self._baranov * select(arrays.exp(loss * elapsed / 2))

    def _f_at_age(self, part: str, shares: Mapping[str, Tensor]) -> Tensor:
        """F × selectivity × a share, summed over the fleets that have one."""
        first, *others = (
            self._select(self._stock.rate(fleet) * share)
            * self._select(self._stock.selectivities[fleet].at_age(part))
            for fleet, share in shares.items()
        )
        return sum(others, first)

    def recovery(self, fleet: str) -> Tensor:
        """The chance that a fleet lands and reports the tag; or that any does, given ""."""
        stated = self._options.reporting_rate
        fleets = [fleet] if fleet else self._stock.case.fleets
        rates = {f: stated[f] if isinstance(stated, Mapping) else 1.0 for f in fleets}
        shares = {name: rate * self._fished for name, rate in rates.items()}
        return self._f_at_age("retained", shares) * self._baranov


def expected_recoveries(options: Any, study: Study, stock: Any) -> Tensor:
    """[cohort, liberty, stratum, bin]. The season of release is zero if it is for mixing."""
    case, tags = stock.case, tagged(options, study, stock)
    # A stratum over several areas is counted in each, and then summed.
    pieces = [
        (number, stratum.fleet, case.areas.index(area))
        for number, stratum in enumerate(study.strata)
        for area in dict.fromkeys(area for _, area in stratum.fleet_areas(case))
    ]
    stratum, fleets, areas = (np.array(column) for column in zip(*pieces, strict=True))

    def chances(select: Select) -> tuple[Tensor, Tensor]:
        season = Season(options, stock, select)
        recovery = {fleet: season.recovery(fleet) for fleet in dict.fromkeys(fleets)}
        return season.survival, arrays.join([recovery[f][:, r : r + 1] for _, f, r in pieces], 1)

    release = Season(options, stock, tags.fish.take, options.timing)
    survivors = tags._replace(number=tags.number * release.survival)
    _, *kind = np.indices(stock.shape[arrays.POPULATION :]).reshape(4, -1)
    pool, span = study.bins.of_classes(case, *kind), study.recovered.shape[1]
    later = follow_cohorts(stock, survivors, span, chances, areas, pool)
    later = add_up(later.transpose(2, 0, 1, 3), stratum, len(study.strata)).transpose(1, 2, 0, 3)
    if options.mixing:
        return later
    return arrays.join([_in_release_season(study, case, tags, release, pieces), later[:, 1:]], 1)


def _in_release_season(
    study: Study, case: Any, tags: Marked, season: Season, pieces: list[tuple[int, str, int]]
) -> Tensor:
    """[cohort, 1, stratum, bin]"""
    shape = (len(study.cohorts), 1, *study.recovered.shape[2:])
    bins = study.bins.of_classes(case, tags.fish.sex, tags.fish.morph, tags.fish.age)
    recovered = {f: tags.number * season.recovery(f) for f in {fleet for _, fleet, _ in pieces}}
    numbers, cells = [], []
    for stratum, fleet, area in pieces:
        here = np.flatnonzero(tags.fish.area == area)
        numbers.append(pick(pt.as_tensor(recovered[fleet]), 0, here))
        cells.append(np.ravel_multi_index((tags.cohort[here], 0, stratum, bins[here]), shape))
    found = add_up(arrays.join(numbers, 0), np.concatenate(cells), int(np.prod(shape)))
    return arrays.reshape(found, *shape)
