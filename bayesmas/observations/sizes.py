"""Mean sizes in a catch or survey: at each age, or over all fish."""

from typing import Any, ClassVar, Literal

import numpy as np

from bayesmas.case.arrays import Tensor, pt
from bayesmas.case.axes import positions
from bayesmas.case.checking.outline import needs_lengths
from bayesmas.case.data.rows import KEY, POSITIVE, REQUIRED_KEY, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.spec import default
from bayesmas.observations.ageing import Ageing, ageing_matrices, as_read, check_unnamed
from bayesmas.observations.errors import NormalError, Observation
from bayesmas.observations.sampling import (
    SORTED,
    AvailableFish,
    check_parts,
    in_all,
    of_sex,
    sample,
    standard_error,
)

_MEAN = {"sex": KEY, "mean": Column(required=True, domain=POSITIVE.domain)}
_PLACE = ["year", "season", "area", "timing", "part", "sex", "ageing_error"]


class _Sizes(Series):
    of: Literal["length", "weight"] = "length"

    def _size(self, available: AvailableFish) -> Tensor:
        return (
            available.biology.lengths
            if self.of == "length"
            else available.gear_selectivity.sampled_weight(available.timing)
        )


class MeanSize(_Sizes):
    """The mean weight or length of the fish caught. A cv is of the observation."""

    LAYOUT: ClassVar[Layout] = Layout(SORTED | _MEAN | {"se": Column(), "cv": Column()}, "mean")
    kind: Literal["mean_size"] = "mean_size"
    of: Literal["length", "weight"] = "weight"
    df: float | None = default(None, gt=0)
    """Makes the error Student's t."""

    def check(self, case: Any, owner: Any) -> list[str]:
        return needs_lengths(case) if self.of == "length" else []

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        check_parts(rows, reader, tables.case.gears[gear])
        return rows.assign(se=standard_error(rows, reader, "mean", logged=False, required=True))

    def observe(self, source: Any, stock: Any) -> Observation:
        rows = source.prepared
        sizes, numbers = (
            in_all(of_sex(sample(stock, source.gear, rows, measure), rows, stock.case))
            for measure in (
                lambda available: available.at_age(self._size(available)),
                AvailableFish.at_age,
            )
        )
        expected, error = sizes / (numbers + 1e-300), NormalError(df=self.df)
        return Observation(rows, rows["mean"].to_numpy(), expected, error, (rows.se.to_numpy(),))


class MeanSizeAtAge(_Sizes):
    """The mean of `sample_size` fish read as one age. Its error is the model's spread over √n."""

    LAYOUT: ClassVar[Layout] = Layout(
        SORTED | _MEAN | {"age": REQUIRED_KEY, "ageing_error": KEY}
        | {"sample_size": Column(required=True, domain=POSITIVE.domain)},
        "mean",
        "age",
    )  # fmt: skip
    kind: Literal["mean_size_at_age"] = "mean_size_at_age"
    bins: tuple[float, ...] | None = None
    """The lower edges of the age bins. By default, the ages of the case."""
    ageing_error: bool | str = True
    ageing: Ageing | None = None
    """Ageing error from parameters, in place of a table."""
    size_multiplier: float = default(1.0, gt=0)

    def check(self, case: Any, owner: Any) -> list[str]:
        allometric = all(hasattr(p.weight, "length_of") for p in case.populations.values())
        spreadless = self.of == "weight" and (not allometric or owner.weight is not None)
        return needs_lengths(case) + ["weights have a spread only if allometric."] * spreadless

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Any:
        check_parts(rows, reader, tables.case.gears[gear])
        bins = np.array(sorted(set(self.bins or tables.case.labels["age"])))
        reader.complain(rows[~rows.age.isin(bins)], "age {age} is not among the bins.")
        which = rows.groupby(_PLACE, dropna=False).ngroup().to_numpy()
        hauls = rows.iloc[np.unique(which, return_index=True)[1]]
        ageing = None
        if self.ageing:
            check_unnamed(hauls, reader)
        else:
            ageing = ageing_matrices(hauls, reader, tables, self.ageing_error, bins, tails=True)
        return rows.assign(drawn_from=which), hauls, bins, ageing

    def count(self, prepared: Any) -> int:
        return len(prepared[0])

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, hauls, bins, ageing = source.prepared
        if self.ageing:
            ageing = self.ageing.matrices(hauls, stock.case, bins, tails=True)

        def moment(power: int) -> Tensor:
            fish = sample(stock, source.gear, hauls, lambda h: h.at_age(*[self._size(h)] * power))
            read = as_read(of_sex(fish, hauls, stock.case), ageing).sum(axis=1)
            return read[rows.drawn_from.to_numpy(), positions(rows.age, bins)]

        numbers = moment(0) + 1e-300
        mean = moment(1) / numbers
        least = 1e-8 * np.nan_to_num(rows["mean"].to_numpy(), nan=1.0) ** 2
        variance = pt.maximum(moment(2) / numbers - mean**2, least)
        se = pt.sqrt(variance / (rows.sample_size.to_numpy() * self.size_multiplier))
        return Observation(rows, rows["mean"].to_numpy(), mean, NormalError(), (se,))
