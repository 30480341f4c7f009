"""Estimates of fishing mortality from outside the model, as from a catch curve or tagging."""

from typing import Any, ClassVar, Literal

import numpy as np

from bayesmas.case.arrays import AGE, SEASON, YEAR, Tensor, exp, log, pick, reshape, total
from bayesmas.case.data import rows as columns
from bayesmas.case.data.rows import POSITIVE, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.errors import InputError
from bayesmas.observations.errors import LOGNORMAL, Observation
from bayesmas.observations.sampling import standard_error

LEAST_F = 1e-6
"""Added to the model's F, so that a year without fishing has a finite likelihood."""


class FishingMortality(Series):
    """A year's F over all fleets, with a lognormal error.

    F is the log of the fish that would outlive the year unfished, over those that do.
    """

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = Layout(
        {"year": columns.YEAR, "f": Column(required=True, domain=POSITIVE.domain)}
        | {"se": Column(), "cv": Column()},
        "f",
    )
    kind: Literal["fishing_mortality"] = "fishing_mortality"
    ages: tuple[int, int] | None = None
    """The first and last age. By default, F is the sum of the fleets' fully selected F."""
    by_numbers: bool = False
    """Pool the fish of those ages, instead of taking the mean of their F."""

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        first, last = tables.case.ages
        if self.ages and not first <= self.ages[0] <= self.ages[1] <= last:
            raise InputError(f"ages must be [first, last], from {first} to {last}.")
        if self.by_numbers and not self.ages:
            raise InputError("by_numbers needs ages.")
        if not tables.case.fleets:
            raise InputError("an estimate of F needs a fleet.")
        return rows.assign(se=standard_error(rows, reader, "f", logged=True, required=True))

    def observe(self, source: Any, stock: Any) -> Observation:
        rows = source.prepared
        years = (rows.year - stock.case.years[0]).to_numpy(dtype=int)
        if self.ages is None:
            rates = sum(pick(stock.rate(fleet), YEAR, years) for fleet in stock.case.fleets)
            f = reshape(rates, len(rows), -1).sum(axis=1)
        else:
            f = self._suffered(stock, years, np.arange(self.ages[0], self.ages[1] + 1))
        return Observation(rows, rows.f.to_numpy(), f + LEAST_F, LOGNORMAL, (rows.se.to_numpy(),))

    def _suffered(self, stock: Any, years: Any, ages: Any) -> Tensor:
        def counted(fish: Tensor) -> Tensor:
            """[row, age], or with all ages as one."""
            own = pick(pick(fish, YEAR, years), AGE, ages - stock.case.ages[0])
            by_age = reshape(own, len(years), -1, len(ages)).sum(axis=1)
            return total(by_age, 1) if self.by_numbers else by_age

        seasons = len(stock.case.seasons)
        unfished = pick(stock.numbers, SEASON, 0) * exp(-total(stock.m_at_age, SEASON))
        fished = pick(stock.numbers * stock.survival, SEASON, seasons - 1)
        f = log(counted(unfished)) - log(counted(fished))
        return f.sum(axis=1) / (1 if self.by_numbers else len(ages))
