"""Samples that were gathered over several years or seasons, and recorded as one."""

from typing import Any, NamedTuple

import numpy as np

from bayesmas.case.arrays import Tensor, exp, log, shape_of
from bayesmas.case.data.rows import KEY, POSITIVE, REQUIRED_KEY, YEAR, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Domain
from bayesmas.observations.counts import add_up
from bayesmas.observations.errors import TINY

PERIODS = Layout(
    {"sample": REQUIRED_KEY, "year": YEAR, "season": KEY}
    | {"timing": Column(key=True, domain=Domain(0, 1)), "weight": POSITIVE},
    "year",
)


class Times(NamedTuple):
    """A row for each time that some observations cover."""

    rows: Frame
    which: Any
    """The observation that each belongs to."""
    weight: Any
    """Its share of that observation."""

    @property
    def pooled(self) -> bool:
        return len(self.which) > len(set(self.which))

    def mean(self, values: Tensor, *, geometric: bool = False) -> Tensor:
        """For each observation, from values whose first axis runs along `rows`."""
        if not self.pooled:
            return values
        if geometric:
            return exp(self.mean(log(values + TINY)))
        weight = self.weight.reshape(-1, *[1] * (len(shape_of(values)) - 1))
        return add_up(values * weight, self.which, self.which.max() + 1)


class Pooled(Series):
    """Data in which one observation may stand for several times."""

    periods: str | None = None
    """A table that lists, for a `sample`, each year and season that it covers, and their weights.

    Such a sample is compared with the weighted mean of what those times would give.
    """

    def check_periods(self, rows: Frame, reader: Reader, tables: Any) -> None:
        if self.periods is None:
            return
        periods = tables.read(self.periods, PERIODS, "periods")
        years = periods.groupby("sample").year.agg(set)
        first = rows.drop_duplicates("sample")
        first = first[first["sample"].isin(years.index)]
        pairs = zip(first["sample"], first.year, strict=True)
        apart = np.array([year not in years[name] for name, year in pairs], dtype=bool)
        reader.complain(first[apart], "the period of sample {sample} lacks its year, {year}.")

    def times(self, rows: Frame, case: Any) -> Times:
        """A row is pooled if the table lists its own year under its `sample`."""
        import pandas as pd

        if self.periods is None or not len(rows):
            return Times(rows, np.arange(len(rows)), np.ones(len(rows)))
        periods = dict(list(case.outline.tables.read(self.periods, PERIODS).groupby("sample")))
        places, which, weights = [], [], []
        for i, row in enumerate(rows.to_dict("records")):
            period = periods.get(row["sample"])
            if period is None or row["year"] not in set(period.year):
                period = pd.DataFrame([{"year": row["year"], "season": "", "timing": np.nan}])
            weight = period.reindex(columns=["weight"]).weight.fillna(1.0)
            for time in period.itertuples():
                timing = row.get("timing", np.nan) if np.isnan(time.timing) else time.timing
                places.append((time.year, time.season or row["season"], timing))
            which += [i] * len(period)
            weights += list(weight / weight.sum())
        year, season, timing = zip(*places, strict=True)
        spread = rows.iloc[which].assign(year=year, season=season, timing=timing)
        return Times(spread.reset_index(drop=True), np.array(which), np.array(weights))
