"""Tags in groups of one age, fitted as Stock Synthesis fits them."""

from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, Tensor, exp, log, pick, pt, reshape, shape_of
from bayesmas.case.data.rows import Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import (
    Domain,
    ForEachFleet,
    NonNegative,
    Over,
    Parameter,
    Proportion,
)
from bayesmas.case.spec import Named, Spec, default
from bayesmas.errors import listed
from bayesmas.observations.errors import Error, Observation
from bayesmas.observations.marked import TRACE, count_steps
from bayesmas.observations.tags import likelihoods, tables
from bayesmas.observations.tags.study import Study

ADDED = 1e-6
"""To the recoveries expected from each fleet in each season."""


class TagGroup(Spec):
    """What may differ from one cohort of tags to another."""

    initial_mortality: Annotated[Proportion, Over()] = 0.0
    shedding: Annotated[NonNegative, Over()] = 0.0
    """A yearly rate."""
    overdispersion: Annotated[Parameter, Domain(1, np.inf, (False, False)), Over()] = 2.0
    """The variance of a season's recoveries, over their mean."""
    total_weight: float = Field(1.0, ge=0)
    """Multiplies the log-likelihood of each season's total."""
    fleet_weight: float = Field(1.0, ge=0)
    """Multiplies that of its split among fleets."""


class TotalsAndShares(Error):
    """A season's total is negative binomial, and is shared among strata as a multinomial.

    `mask` is [cohort, season], and `weights` [2, cohort]. Takes the overdispersion.
    """

    SIGNATURE = "(k),()->(k)"

    def __init__(self, mask: Any, weights: Any) -> None:
        self._seasons, self._weights = mask, weights

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        counts = value.reshape((*self._seasons.shape, -1))
        means = expected.reshape((*self._seasons.shape, -1)) + ~self._seasons[..., None]
        n, mean, tau = counts.sum(axis=2), means.sum(axis=2), arguments[0][:, None]
        size = mean / (tau - 1)
        ways = pt.gammaln(n + size) - pt.gammaln(size) - pt.gammaln(n + 1)
        totals = ways - size * log(tau) + n * log(1 - 1 / tau)
        cells = counts * log(means / mean[..., None]) - pt.gammaln(counts + 1)
        shares = pt.gammaln(n + 1) + cells.sum(axis=2)
        of_totals, of_shares = self._weights[..., None] * self._seasons
        return (of_totals * totals + of_shares * shares).sum(axis=1)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        means = np.nan_to_num(expected).reshape(*expected.shape[:-1], self._seasons.shape[1], -1)
        excess, mean = arguments[0][..., None] - 1, means.sum(axis=-1) + 1e-300
        luck = rng.gamma(mean / excess, excess) / mean
        return rng.poisson(means * luck[..., None]).reshape(expected.shape).astype(float)


class TagGroups(Series):
    """Recoveries of cohorts that were each released at one age, as a season began.

    The tables are those of `tag_recoveries`, with one row of releases for each cohort.
    """

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = tables.RECOVERIES
    kind: Literal["tag_groups"] = "tag_groups"
    releases: str = "tag_releases"
    usual: TagGroup = default({})
    cohorts: Named[TagGroup] = default({})
    """Those that are not as `usual`."""
    reporting_rate: Annotated[Proportion, ForEachFleet(), Over()] = 1.0
    reporting_decay: Annotated[Parameter, ForEachFleet(), Over()] = 0.0
    """The change in the log of the reporting rate with each season at liberty."""
    mixing: int = default(0, ge=0)
    """Recoveries in this many seasons, starting with that of release, are not fitted."""
    pooled_from: int = default(1000, ge=0)
    """Recoveries this many seasons after release, or more, are counted together."""

    def prepare(self, rows: Frame, reader: Reader, all_tables: Any, gear: Any) -> Study:
        ungrouped = {"by_sex": False, "age_groups": (), "length_groups": (), "longest": None}
        names = {"table_name": self.table_name, "releases": self.releases}
        options = SimpleNamespace(mixing=self.mixing, **names, **ungrouped)
        study = tables.read_study(options, rows, reader, all_tables, limited=False)
        given, reader = study.releases, all_tables.reader(self.releases, "releases")
        unclear = given.cohort.duplicated() | given.age.isna() | given.length.notna()
        reader.complain(given[unclear], "give each cohort one row, with an age and no length.")
        fitted = study.fitted[:, : self.pooled_from + 1]
        return replace(study, recovered=self._pooled(study.recovered), fitted=fitted)

    def _pooled(self, recovered: Tensor) -> Tensor:
        """Along the second axis."""
        last = self.pooled_from
        if shape_of(recovered)[1] <= last + 1:
            return recovered
        later = recovered[:, last:].sum(axis=1, keepdims=True)
        return arrays.join([recovered[:, :last], later], 1, [last, 1])

    def notices(self, prepared: Study, case: Any) -> Iterator[str]:
        cohorts, recovered = prepared.cohorts, prepared.recovered.sum(axis=(1, 2, 3))
        if names := cohorts.cohort[recovered > cohorts.released].tolist():
            yield f"more were recovered than released of {listed(names)}. Check their numbers."

    def count(self, prepared: Study) -> int:
        return len(prepared.followed)

    def observe(self, source: Any, stock: Any) -> Observation:
        study: Study = source.prepared
        groups = [self.cohorts.get(name, self.usual) for name in study.cohorts.cohort]

        def each(name: str) -> Tensor:
            return arrays.join([reshape(getattr(group, name), 1) for group in groups], 0)

        tags = _Tags(study, stock)
        released = study.cohorts.released.to_numpy() * (1 - each("initial_mortality"))
        landed = tags.landed(each("shedding")) * released[:, None, None]
        reported = (landed * self._reporting(stock, tags.span)) @ tags.strata
        poisson = likelihoods.independent(study, self._pooled(reported) + ADDED, None)
        weights = np.transpose([(group.total_weight, group.fleet_weight) for group in groups])
        followed = study.followed
        error = TotalsAndShares(study.fitted[followed, :, 0, 0], weights[:, followed])
        tau = arrays.stretch(each("overdispersion"), 0, len(groups))[followed]
        return replace(poisson, error=error, arguments=(tau,))

    def _reporting(self, stock: Any, span: int) -> Tensor:
        """[liberty, fleet-area]"""
        rate, decay = (
            arrays.join([reshape(own[fleet], 1) for fleet, _ in stock.fisheries.fleet_areas], 0)
            for own in (self.reporting_rate, self.reporting_decay)
        )
        return rate * exp(decay * np.minimum(np.arange(span), self.pooled_from)[:, None])

    def for_simulation(self) -> dict[str, Any]:
        return {"mixing": 0}

    def tabulate(self, source: Any, observation: Observation, values: Any) -> Frame:
        study = source.prepared
        return tables.recovery_rows(study, likelihoods.as_recoveries(study, values, "poisson"))


class _Tags:
    """Each cohort keeps to one age, so arrays are [cohort, liberty, area, kind of that age]."""

    def __init__(self, study: Study, stock: Any) -> None:
        self._stock, self._releases, case = stock, study.releases, stock.case
        start, steps, seasons = study.cohorts.step.to_numpy(), count_steps(case), len(case.seasons)
        self.span = int(steps - start.min())
        step = start[:, None] + np.arange(self.span)
        self._in_time = step < steps
        self._year, self._season = np.divmod(np.minimum(step, steps - 1), seasons)
        first_age = study.releases.age.to_numpy(dtype=int) - case.ages[0]
        age = np.minimum(first_age[:, None] + self._year - self._year[:, :1], stock.shape[AGE] - 1)
        kinds = np.arange(np.prod(stock.shape[arrays.POPULATION : AGE]))
        self._class = age[..., None, None] + stock.shape[AGE] * kinds
        self.strata = np.array(
            [
                [pair in s.fleet_areas(case) for s in study.strata]
                for pair in stock.fisheries.fleet_areas
            ],
            dtype=float,
        )

    def _along_life(self, array: Tensor) -> Tensor:
        """From [year or 1, season or 1, any, class or 1]."""
        shape, when = shape_of(array), (t[..., None, None] for t in (self._year, self._season))
        where = (*when, np.arange(shape[2])[:, None], self._class)
        flat = np.ravel_multi_index(where, shape, mode="clip")
        return reshape(pt.as_tensor(reshape(array, -1))[flat.ravel()], *flat.shape)

    def landed(self, shedding: Tensor) -> Tensor:
        """[cohort, liberty, fleet-area]: the chance that a tag is in the retained catch."""
        stock, x = self._stock, self._stock.drivers
        durations = np.ravel(stock.biology.durations) * stock.case.time_step
        loss = (shedding[:, None] * durations[self._season])[..., None, None]
        z = self._along_life(stock.flatten(stock.z_at_age)) + loss + 1e-12
        if stock.case.harvest == "midseason":
            exposed = exp(-(self._along_life(stock.flatten(stock.m_at_age)) + loss) / 2)
        else:
            exposed = (1 - exp(-z)) / z
        rate = pick(stock.history.rate, 2, x.fishery_index)[..., None]
        fishing = self._along_life(rate) * self._along_life(stock.by_fleet_area("retained"))
        caught = pick(self._alive(z) * exposed, 2, x.area_index) * fishing
        return caught.sum(axis=3) * self._in_time[..., None]

    def _alive(self, z: Tensor) -> Tensor:
        """The share of each cohort, as each season begins."""
        stock, case, x = self._stock, self._stock.case, self._stock.steady_drivers
        axes = (
            tables.matches(self._releases, d, case) for d in ("area", "population", "sex", "morph")
        )
        chosen = np.einsum("cr,cp,cx,cm->crpxm", *axes).reshape(shape_of(z)[0], len(case.areas), -1)
        present = (self._along_life(stock.flatten(stock.numbers))[:, 0] + TRACE) * chosen
        alive = [present / present.sum(axis=(1, 2), keepdims=True)]
        origin, destination = np.asarray(x.edges, dtype=int)
        changes_sex = shape_of(x.sex_change)[2] > 0
        if not origin.size and not changes_sex:
            return alive[0][:, None] * exp(z - z.cumsum(axis=1))
        survival = exp(-z)
        moves = self._along_life(x.moves) if origin.size else None
        changing = self._along_life(x.sex_change[:, :, 0]) if changes_sex else None
        kinds = np.arange(chosen.shape[2]).reshape(stock.shape[arrays.POPULATION : AGE])
        arrives = np.equal.outer(np.arange(len(case.areas)), destination)[..., None] * 1.0
        for liberty in range(self.span - 1):
            fish = alive[-1] * survival[:, liberty]
            if changing is not None:
                changed = fish * changing[:, liberty]
                fish = fish - changed + changed[:, :, kinds[:, ::-1].ravel()]
            if moves is not None:
                fish = ((fish[:, origin] * moves[:, liberty])[:, None] * arrives).sum(axis=2)
            alive.append(fish)
        return pt.specify_shape(pt.stack(alive, axis=1), shape_of(z))
