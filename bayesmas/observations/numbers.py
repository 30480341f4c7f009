"""Numbers at age in a catch or survey, each with its own lognormal error, as ICES uses."""

from typing import Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor
from bayesmas.case.axes import Scope
from bayesmas.case.data.rows import KEY, YEAR, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Positive
from bayesmas.case.spec import default
from bayesmas.observations.errors import LOGNORMAL, Observation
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
    """catchability × the numbers caught. For a fleet, catchability is the share reported."""

    LAYOUT: ClassVar[Layout] = Layout(
        SORTED | {"sex": KEY, "age": YEAR, "numbers": Column(required=True)}, "numbers", "age"
    )
    kind: Literal["numbers_at_age"] = "numbers_at_age"
    catchability: Positive = 1.0
    sigma: Positive = default({"prior": "lognormal", "median": 0.3, "sigma": 1})
    plus_age: int | None = None
    """Rows of this age count all older fish too."""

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

        expected = expected * by_row(self.catchability)
        return Observation(
            rows, rows.numbers.to_numpy(), expected, LOGNORMAL, (by_row(self.sigma),)
        )
