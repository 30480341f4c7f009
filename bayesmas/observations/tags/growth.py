"""Lengths of tagged fish at release and at recapture, which inform growth.

Where growth is a curve of age, a fish's age at release is unknown, and is averaged over. Its
distance from the mean length at its age persists while it is at liberty. Fitting the increments
by themselves would estimate other parameters than those of length at age (Francis 1988).
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import (
    AGE,
    LENGTH,
    MORPH,
    TO,
    YEAR,
    Tensor,
    exp,
    log,
    pick,
    pt,
    reshape,
    total,
)
from bayesmas.case.axes import Scope
from bayesmas.case.data.rows import POSITIVE, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Domain, Over, Positive, Proportion
from bayesmas.case.spec import default
from bayesmas.errors import InputError, refuse, suggest
from bayesmas.observations.counts import add_up
from bayesmas.observations.errors import NormalError, Observation
from bayesmas.observations.marked import TRACE
from bayesmas.observations.tags.recaptures import Recaptures, take

_SIZE = Column(required=True, domain=POSITIVE.domain)
_COLUMNS = dict.fromkeys(("population", "area", "sex"), Column()) | {
    "year": Column(required=True, whole=True, domain=Domain()),
    "time_of_year": Column(domain=Domain(0, 1)),
    "liberty": _SIZE,
    "release_length": _SIZE,
    "length": _SIZE,
    "use": Column(whole=True),
}


class Mixture(NamedTuple):
    """Arrays [fish, component] that give the length at recapture, given that at release."""

    odds: Tensor
    mean: Tensor
    variance: Tensor

    def moments(self) -> tuple[Tensor, Tensor]:
        shares = self.odds / total(self.odds, 1)
        mean = total(shares * self.mean, 1)
        return mean[:, 0], (shares * (self.variance + (self.mean - mean) ** 2)).sum(axis=1)


class TagGrowth(Series):
    """The `length` of each fish when it was recaptured, in `year`, after `liberty` years."""

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = Layout(_COLUMNS, "length")
    kind: Literal["tag_growth"] = "tag_growth"
    released_by: str | None = None
    """The fleet or survey that caught the fish for tagging: its selectivity shapes their ages."""
    correlation: Annotated[Proportion, Over()] = default({"prior": "beta", "alpha": 8, "beta": 2})
    """Between one fish's distances from the mean length at age, a year apart."""
    measurement_cv: Annotated[Positive, Over()] = default(
        {"prior": "lognormal", "median": 0.02, "sigma": 1}
    )
    """The standard deviation of each measurement, over the length at release."""
    df: float | None = default(None, gt=0)
    """Makes the error Student's t, so that a misread tag or length has little pull."""

    def scope(self, owner: Scope) -> Scope:
        return owner.over()

    def _conflicts(self, case: Any) -> Iterator[str]:
        if self.released_by not in (None, *case.gears):
            advice = suggest(self.released_by or "", case.gears)
            yield f'released_by: "{self.released_by}" is not in this case. {advice}'
        if case.named_morphs:
            yield "this does not support named morphs."
        if case.structure == "size" and self.correlation != 0:
            yield "a transition matrix makes each year's growth independent. Set correlation = 0."
        if len({_is_logged(population) for population in case.populations.values()}) > 1:
            yield "all populations' lengths must be normal, or all lognormal."

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        case = tables.case
        refuse(self._conflicts(case))
        if len(case.populations) == 1:
            rows = rows.assign(population=case.labels["population"][0])
        reader.complain(rows[rows.population == ""], "give the population.")
        for name in set(rows.population) - {""}:
            if case.structure == "age" and not hasattr(case.populations[name].growth, "overall"):
                raise InputError(f'this needs a growth curve for the population "{name}".')
        longest = max(3 * case.ages[1], 30)
        message = f"liberty is {{liberty}}, and may be at most {longest}. Give it in years."
        reader.complain(rows[rows.liberty > longest], message)
        return rows.assign(time_of_year=rows.time_of_year.fillna(0.5))

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, case = source.prepared, stock.case
        groups = [own for _, own in rows.groupby("population")]
        predict = self._by_transition if case.structure == "size" else self._by_age
        moments = [predict(Recaptures(own, stock)).moments() for own in groups]
        order = np.concatenate([own.index for own in groups])
        mean, variance = (
            add_up(arrays.join(parts, 0), order, len(rows)) for parts in zip(*moments, strict=True)
        )
        logged = _is_logged(case.populations[rows.population[0]])
        error, expected = NormalError(logged, self.df), exp(mean) if logged else mean
        return Observation(rows, rows.length.to_numpy(), expected, error, (pt.sqrt(variance),))

    def _by_age(self, fish: Recaptures) -> Mixture:
        """For each sex and age at release, the two lengths are jointly normal, or their logs."""
        logged, count = _is_logged(fish.life.spec), 2 * fish.life.ages.size
        mean, sd = fish.sizes(count + int((fish.recapture.year - fish.release.year).max()))
        measurement = reshape(self.measurement_cv, 1, 1) * (1 if logged else fish.release_length)
        length = np.log(fish.release_length) if logged else fish.release_length
        if logged:
            mean = log(mean) - sd**2 / 2
        mean_before, sd_before = (fish.at(size, fish.release, count) for size in (mean, sd))
        mean_after, sd_after = (fish.at(size, fish.recapture, count) for size in (mean, sd))
        distance, variance_before = length - mean_before, sd_before**2 + measurement**2
        density = exp(-0.5 * distance**2 / variance_before) / pt.sqrt(variance_before)
        covariance = reshape(self.correlation, 1, 1) ** fish.liberty * sd_before * sd_after
        slope = covariance / variance_before
        return Mixture(
            fish.by_age(self.released_by, count) * (density + TRACE),
            mean_after + slope * distance,
            sd_after**2 - slope * covariance + measurement**2,
        )

    def _by_transition(self, fish: Recaptures) -> Mixture:
        """For each sex, the increment over the ends of years that the fish was at liberty for."""
        case, middle = fish.life.case, fish.life.lengths
        shares, years = fish.life.spec.growth.shares(case), np.arange(len(case.labels["year"]))
        steps = fish.recapture.year - fish.release.year
        # By year of recapture and, along `to`, years before it: the moments of the final length.
        moments = [[middle], [middle**2]]
        for step in range(1, steps.max() + 1):
            earlier = pick(shares, YEAR, np.maximum(years - step, 0))
            for own in moments:
                own.append(arrays.contract(earlier, own[-1], LENGTH).swapaxes(MORPH, LENGTH))
        size = np.searchsorted(case.lengths[1:], fish.release_length, side="right")
        where = (fish.recapture.year[:, None], 0, 0, 0, fish.sex, 0, 0, size, steps[:, None])
        first, second = (take(arrays.join(own, TO), where) for own in moments)
        numbers = total(fish.available(self.released_by), AGE)
        odds = take(numbers, (np.arange(len(size))[:, None], 0, 0, 0, fish.sex, size, 0, 0, 0))
        measurement = reshape(self.measurement_cv, 1, 1) * fish.release_length
        return Mixture(
            (odds + TRACE) * fish.of_sex,
            fish.release_length + first - middle.ravel()[size],
            pt.maximum(second - first**2, 0) + 2 * measurement**2,
        )


def _is_logged(population: Any) -> bool:
    return getattr(population.growth, "spread_is", "") == "log_sd"
