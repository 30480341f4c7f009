"""Tags found in scanned catches, as a measure of a cohort's numbers when it was tagged.

Tagged and untagged fish die alike, so their ratio stays as it was just after release.
"""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, log, pt
from bayesmas.case.axes import Scope
from bayesmas.case.data.rows import POSITIVE, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Domain, Parameter, Positive
from bayesmas.case.spec import default
from bayesmas.observations.errors import TINY, Error, Observation

_YEAR = Column(required=True, whole=True, domain=Domain())
_COUNT = Column(required=True, domain=POSITIVE.domain)


class OverdispersedError(Error):
    """A negative binomial. It takes the variance over the mean, less one."""

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        (extra,) = arguments
        size = (expected + TINY) / extra
        ways = pt.gammaln(value + size) - pt.gammaln(size) - pt.gammaln(value + 1)
        return ways + value * log(extra) - (value + size) * pt.log1p(extra)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        rate = rng.gamma(np.nan_to_num(expected) / arguments[0] + TINY, arguments[0])
        return rng.poisson(np.minimum(rate, 1e15)).astype(float)


class ScannedTags(Series):
    """`survival` × released × scanned / the cohort's numbers as the year of release starts.

    `year` and `age` are those of release, and `sampling_year` is when the fish were scanned.
    `scanned` is in the units of the stock's numbers.
    """

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = Layout(
        {"year": _YEAR, "age": Column(required=True, whole=True), "sampling_year": _YEAR}
        | {"released": _COUNT, "scanned": _COUNT, "recaptured": Column(required=True)}
        | {"use": Column(whole=True)},
        "recaptured",
    )
    kind: Literal["scanned_tags"] = "scanned_tags"
    survival: Annotated[Parameter, Domain(0, 1, (False, True))] = default(
        {"prior": "uniform", "lower": 0, "upper": 1}
    )
    """The share of the fish that survive tagging."""
    extra_variance: Positive = default({"prior": "lognormal", "median": 1, "sigma": 2})
    """The variance of a count is its mean × (1 + this)."""

    def scope(self, owner: Scope) -> Scope:
        return owner.over()

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        reader.complain(rows[rows.sampling_year < rows.year], "it is scanned before its release.")
        return rows

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, case = source.prepared, stock.case
        at_start = arrays.pick(stock.numbers, arrays.SEASON, 0)
        at_age = arrays.total(at_start, *range(arrays.AREA, arrays.AGE))
        numbers = arrays.reshape(at_age, len(case.labels["year"]), -1)
        year, age = (rows.year - case.years[0]), (rows.age - case.ages[0])
        cohort = numbers[year.to_numpy(dtype=int), age.to_numpy(dtype=int)]
        marked = arrays.reshape(self.survival, 1) * (rows.released * rows.scanned).to_numpy()
        extra = arrays.broadcast(arrays.reshape(self.extra_variance, 1), (len(rows),))
        seen = rows.recaptured.to_numpy()
        return Observation(rows, seen, marked / (cohort + TINY), OverdispersedError(), (extra,))
