"""Numbers at age in a catch or survey, each with its own lognormal error, as ICES uses."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor
from bayesmas.case.axes import Scope
from bayesmas.case.data.rows import KEY, YEAR, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Correlation, Over, Positive
from bayesmas.case.spec import Named, default
from bayesmas.observations import correlated
from bayesmas.observations.errors import LOGNORMAL, TINY, Observation
from bayesmas.observations.sampling import (
    SORTED,
    AvailableFish,
    Places,
    check_parts,
    in_all,
    of_sex,
    sample,
)

_PLACE = ["year", "season", "area", "timing", "part", "sex"]


class NumbersAtAge(Series):
    """catchability × numbers caught ^ `power`. For a fleet, catchability is the share reported."""

    LAYOUT: ClassVar[Layout] = Layout(
        SORTED | {"sex": KEY, "age": YEAR, "numbers": Column(required=True)}, "numbers", "age"
    )
    kind: Literal["numbers_at_age"] = "numbers_at_age"
    catchability: Positive = 1.0
    sigma: Positive = default({"prior": "lognormal", "median": 0.3, "sigma": 1})
    plus_age: int | None = None
    """Rows of this age count all older fish too."""
    power: Positive = 1.0
    correlation: Annotated[Correlation | None, Over("age")] = None
    """Between the errors of each age and the next in a sample. Over more ages, these multiply."""
    partial_correlations: Annotated[Named[Correlation], Over("age")] = default({})
    """For errors with any pattern. Under an age: that of each older one with it, given the younger.
    """

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.correlation is not None and self.partial_correlations:
            return ["give correlation or partial_correlations, not both."]
        if not {*self.partial_correlations} <= {*map(str, case.labels["age"][:-1])}:
            return [f"give partial_correlations by age, from {case.ages[0]} to the last but one."]
        return []

    def scope(self, owner: Scope) -> Scope:
        return owner.over("year", "season", "age")

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        check_parts(rows, reader, tables.case.gears[gear])
        reader.complain(rows[rows.numbers == 0], "a lognormal cannot be zero. Leave it blank.")
        if self.plus_age is not None:
            reader.complain(rows[rows.age > self.plus_age], "age {age} is above plus_age.")
        return rows

    def typical_catchability(self, rows: Frame, recruits: float, weight: float) -> float:
        return float(rows.numbers.mean()) / (0.3 * recruits)

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, case = source.prepared, stock.case
        which = rows.groupby(_PLACE, dropna=False).ngroup().to_numpy()
        hauls = rows.iloc[np.unique(which, return_index=True)[1]]
        fish = of_sex(sample(stock, source.gear, hauls, AvailableFish.at_age), hauls, case)
        fish = arrays.total(fish, arrays.POPULATION, arrays.SEX, arrays.MORPH)
        age, count = (rows.age - case.ages[0]).to_numpy(dtype=int), len(case.labels["age"])
        fish = arrays.reshape(fish, len(hauls), count)
        expected = fish[which, age]
        if (plus := (rows.age == self.plus_age).to_numpy()).any():
            older = in_all(fish[:, self.plus_age - case.ages[0] :])
            expected = arrays.where(plus, older[which], expected)

        def by_row(parameter: Tensor) -> Tensor:
            values = arrays.reshape(
                Places.of(rows, case).take(parameter), -1, arrays.shape_of(parameter)[arrays.AGE]
            )
            return arrays.broadcast(values, (len(rows), count))[np.arange(len(rows)), age]

        if not arrays.is_fixed(self.power) or (self.power != 1).any():
            expected = (expected + TINY) ** by_row(self.power)
        expected, sd = expected * by_row(self.catchability), by_row(self.sigma)
        independent = Observation(rows, rows.numbers.to_numpy(), expected, LOGNORMAL, (sd,))
        if self.correlation is not None:
            error, arguments = correlated.chained(which, age, _by_age(self.correlation, count))
        elif self.partial_correlations:
            given = (self.partial_correlations.get(str(a), np.zeros(1)) for a in case.labels["age"])
            partial = arrays.pt.stack([_by_age(column, count) for column in given], axis=1)
            error, arguments = correlated.unstructured(which, age, partial)
        else:
            return independent
        return replace(independent, error=error, arguments=(sd, *arguments))


def _by_age(parameter: Tensor, count: int) -> Tensor:
    return arrays.pt.as_tensor(arrays.broadcast(arrays.reshape(parameter, -1), (count,)))
