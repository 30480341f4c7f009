"""Penalties on a stock's history, as programs of penalised likelihood have them."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, AREA, POPULATION, SEASON, YEAR, Tensor, log, pick, pt, reshape
from bayesmas.case.components import Names
from bayesmas.case.components.penalties import Penalty
from bayesmas.case.spec import Named, default
from bayesmas.errors import suggest

_AboveZero = Annotated[float, Field(gt=0)]


def _not_among(names: Any, choices: Any) -> list[str]:
    return [f'"{n}" is not in this case. {suggest(n, choices)}' for n in names if n not in choices]


class _OfPopulation(Penalty):
    population: str | None = None
    """Needed only where there are several."""

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.population is None:
            return [] if len(case.populations) == 1 else ["say which population this is for."]
        return _not_among([self.population], case.populations)

    def _name(self, case: Any) -> str:
        return self.population or next(iter(case.populations))

    def _units(self, stock: Any) -> list[int]:
        name = self._name(stock.case)
        return [u for u, unit in enumerate(stock.recruitment.units) if unit.population == name]

    def _deviations(self, stock: Any) -> Tensor:
        """[year, unit]"""
        of_years = stock.recruitment.of_cohorts[-len(stock.case.labels["year"]) :]
        return pick(of_years, 1, self._units(stock))

    def _expected_recruits(self, stock: Any) -> Tensor:
        """By year: what the curve gives, before the deviations."""
        recruits = pick(stock.history.recruits, 1, self._units(stock))
        return (recruits * arrays.exp(-self._deviations(stock))).sum(axis=1)


class MeanDeviation(_OfPopulation):
    """Holds the mean of the recruitment deviations near zero, under every method."""

    kind: Literal["mean_deviation"] = "mean_deviation"
    sigma: _AboveZero = 0.001

    def cost(self, stock: Any) -> Tensor:
        means = self._deviations(stock).mean(axis=0)
        return self.weight * 0.5 * ((means / self.sigma) ** 2).sum()


class ExpectedRecruitment(_OfPopulation):
    """The sum over years of the log of the curve's recruits, which favours a smaller stock."""

    kind: Literal["expected_recruitment"] = "expected_recruitment"

    def cost(self, stock: Any) -> Tensor:
        return self.weight * log(self._expected_recruits(stock)).sum()


class FirstYearNumbers(_OfPopulation):
    """Σ (log N - log E)² / (2 `sigma`²), over the numbers at age N as the first year starts.

    E is `about`, or else the equilibrium of that year's expected recruits and total mortality.
    """

    kind: Literal["first_year_numbers"] = "first_year_numbers"
    sigma: _AboveZero
    about: tuple[_AboveZero, ...] | None = None
    """One number for each age."""
    add_log_expected: bool = False
    """Add Σ log E, which favours a smaller stock if E is the equilibrium."""

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.about is not None and len(self.about) != len(case.labels["age"]):
            return [f"about needs {len(case.labels['age'])} numbers, one for each age."]
        return super().check(case, owner)

    def cost(self, stock: Any) -> Tensor:
        case, ages = stock.case, len(stock.case.labels["age"])
        place = list(case.populations).index(self._name(case))

        def first_year(array: Tensor) -> Tensor:
            return pick(pick(array, YEAR, 0), POPULATION, place)

        fish, z = first_year(stock.numbers), first_year(stock.z_at_age)
        by_season = arrays.total(fish, *range(AREA, AGE)) + 1e-200
        numbers = reshape(pick(by_season, SEASON, 0), ages)
        if self.about is None:
            z = reshape(arrays.total(fish * z / by_season, *range(SEASON, AGE)), ages)
            plus_group = (np.arange(ages) == ages - 1) * log(1 - arrays.exp(-z[-1]))
            expected = log(self._expected_recruits(stock)[0]) - (z.cumsum() - z) - plus_group
        else:
            expected = np.log(self.about)
        misfit = 0.5 * (((log(numbers) - expected) / self.sigma) ** 2).sum()
        return self.weight * (misfit + expected.sum() if self.add_log_expected else misfit)


class LargestF(Penalty):
    """The sum of squares of how far each fleet's largest yearly F at age passes `limit`."""

    kind: Literal["largest_f"] = "largest_f"
    limit: _AboveZero
    fleets: Names = ()
    """By default, all."""

    def check(self, case: Any, owner: Any) -> list[str]:
        return _not_among(self.fleets, case.fleets)

    def cost(self, stock: Any) -> Tensor:
        cost = pt.zeros(())
        for fleet in self.fleets or stock.case.fleets:
            selected = stock.selectivities[fleet].at_age("whole")
            peak = selected.max(axis=tuple(range(POPULATION, AGE + 1)), keepdims=True)
            excess = arrays.total(stock.rate(fleet) * peak, SEASON) - self.limit
            cost += (pt.maximum(excess, 0) ** 2).sum()
        return self.weight * cost


class ZeroCatch(Penalty):
    """Lognormal errors on catches of zero, with `constant` added to them and to their predictions.

    It takes a fleet's F down without closing it, so its years have no row in the table of catch.
    """

    kind: Literal["zero_catch"] = "zero_catch"
    fleet: str
    part: Literal["retained", "discarded"] = "retained"
    se: Named[_AboveZero] = Field(min_length=1)
    """Of the log, for each year with a zero."""
    constant: float = default(1e-5, gt=0)

    def check(self, case: Any, owner: Any) -> list[str]:
        if not all(year.isdigit() and int(year) >= case.years[0] for year in self.se):
            return [f"give se by year, from {case.years[0]} on."]
        return _not_among([self.fleet], case.fleets)

    def cost(self, stock: Any) -> Tensor:
        weighed = stock.selectivities[self.fleet].at_age(self.part, weighed=True)
        caught = stock.numbers * stock.baranov * stock.rate(self.fleet) * weighed
        yearly = reshape(caught, stock.shape[YEAR], -1).sum(axis=1)
        se = np.array([self.se.get(str(year), np.inf) for year in stock.case.labels["year"]])
        return self.weight * 0.5 * (pt.log1p(yearly / self.constant) ** 2 / se**2).sum()
