"""Research studies of single fish, taken without selectivity: size, maturity and fecundity.

A row without a year, season or area uses the first. Maturity and fecundity are those at spawning.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import LENGTH, MORPH, Tensor, exp, shape_of
from bayesmas.case.axes import Scope, midpoints
from bayesmas.case.data.rows import POSITIVE, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Domain, Positive
from bayesmas.case.spec import default
from bayesmas.errors import InputError, refuse
from bayesmas.observations.counts import add_up
from bayesmas.observations.errors import LOGNORMAL, BinomialError, NormalError, Observation
from bayesmas.observations.sampling import Places

_FISH = dict.fromkeys(("population", "season", "area", "sex"), Column())
_FISH |= {"year": Column(whole=True, domain=Domain()), "use": Column(whole=True)}
_AGE = Column(whole=True)
_VALUE = Column(required=True, domain=POSITIVE.domain)


class _Study(Series):
    OWNER: ClassVar[str] = "case"

    def scope(self, owner: Scope) -> Scope:
        return owner.over()

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        case = tables.case
        for name in ("population", "sex"):
            if len(case.labels[name]) == 1:
                rows = rows.assign(**{name: case.labels[name][0]})
            reader.complain(rows[rows[name] == ""], f"give the {name}.")
        if {"age", "length"} <= {*rows} and self.LAYOUT.value != "length":
            reader.complain(rows[rows.age.isna() == rows.length.isna()], "give age or length.")
        for name, own in rows[rows.population != ""].groupby("population"):
            refuse(self._lacking(own, case.populations[name], case))
        return rows

    def _lacking(self, rows: Frame, population: Any, case: Any) -> Iterator[str]:
        """What a population would need, to predict its rows."""
        raise NotImplementedError

    def _each(self, rows: Frame, stock: Any, predict: Callable[[Any, Frame], Tensor]) -> Tensor:
        """`predict(life, rows)`, for each population's rows at age and at length."""
        by_age = rows.age.notna() if "age" in rows else np.zeros(len(rows), dtype=bool)
        groups = list(rows.groupby([rows.population, by_age]))
        lives = dict(zip(stock.case.populations, stock.biology.lives, strict=True))
        parts = [arrays.pt.as_tensor(predict(lives[name], own)) for (name, _), own in groups]
        order = np.concatenate([own.index for _, own in groups])
        return add_up(arrays.join(parts, 0), order, len(rows))


def _at(array: Tensor, rows: Frame, case: Any) -> Tensor:
    """An array over the axes of a case, for each fish. Lengths fall between the bins' middles."""
    if shape_of(array)[MORPH] > 1:
        shares = arrays.along(MORPH, case.morphs) / sum(case.morphs)
        array = arrays.total(array * shares, MORPH)
    values = Places.of(rows, case).take(array)[:, 0, 0, 0, :, 0, :, :, 0]
    count, sexes, ages, lengths = shape_of(values)
    if ages > 1 and ("age" not in rows or rows.age.isna().any()):
        raise InputError("A study by length cannot inform parameters that vary by age.")
    place = np.minimum(np.arange(len(rows)), count - 1)
    sex = (rows.sex == "male").to_numpy(dtype=int) * (sexes - 1)
    age = (rows.age - case.ages[0]).to_numpy(dtype=int) if ages > 1 else 0 * sex
    if lengths == 1:
        return values[place, sex, age, 0 * sex]
    position = np.interp(rows.length, midpoints(case.lengths), np.arange(lengths))
    below = np.minimum(position.astype(int), lengths - 2)
    low, high = values[place, sex, age, below], values[place, sex, age, below + 1]
    return low + (high - low) * (position - below)


class GrowthStudy(_Study):
    """The length of each fish at its age, with the spread of the growth model."""

    LAYOUT: ClassVar[Layout] = Layout(
        _FISH | {"age": Column(required=True, whole=True), "length": _VALUE}, "length"
    )
    kind: Literal["growth_study"] = "growth_study"
    timing: float = default(0.0, ge=0, le=1)
    """The fraction of the season gone when the fish were measured."""

    def _lacking(self, rows: Frame, population: Any, case: Any) -> Iterator[str]:
        forms = {getattr(p.growth, "spread_is", "") == "log_sd" for p in case.populations.values()}
        if len(forms) > 1:
            yield "all populations' lengths must be normal, or all lognormal."
        if not hasattr(population.growth, "overall"):
            yield "this needs a growth curve."

    def observe(self, source: Any, stock: Any) -> Observation:
        rows = source.prepared

        def moment(i: int, life: Any, own: Frame) -> Tensor:
            return _at(life.spec.growth.overall(life, self.timing)[i], own, life.case)

        mean, sd = (self._each(rows, stock, partial(moment, i)) for i in range(2))
        error = NormalError()
        if stock.case.populations[rows.population[0]].growth.spread_is == "log_sd":
            mean, error = mean * exp(-0.5 * sd**2), LOGNORMAL
        return Observation(rows, rows.length.to_numpy(), mean, error, (sd,))


class MaturityStudy(_Study):
    """How many of `sampled` fish of one age, or one length, were mature."""

    LAYOUT: ClassVar[Layout] = Layout(
        _FISH | {"age": _AGE, "length": POSITIVE, "sampled": POSITIVE}
        | {"mature": Column(required=True)},
        "mature",
    )  # fmt: skip
    kind: Literal["maturity_study"] = "maturity_study"

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        rows = rows.assign(sampled=rows.sampled.fillna(1))
        reader.complain(rows[rows.mature > rows.sampled], "more are mature than were sampled.")
        return super().prepare(rows, reader, tables, gear)

    def _lacking(self, rows: Frame, population: Any, case: Any) -> Iterator[str]:
        if rows.length.notna().any() and population.maturity_at_length is None:
            yield "rows by length need maturity_at_length."

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, n = source.prepared, source.prepared.sampled.to_numpy()

        def share(life: Any, own: Frame) -> Tensor:
            factors = life.maturity()
            at_age = own.age.notna().any()
            mature = life.average(life.spec.spawning_time, *factors) if at_age else factors[-1]
            return _at(mature, own, life.case)

        expected = self._each(rows, stock, share) * n
        return Observation(rows, rows.mature.to_numpy(), expected, BinomialError(), (n,))


class _Lognormal(_Study):
    sigma: Positive = default({"prior": "lognormal", "median": 0.2, "sigma": 1})

    def _observation(self, rows: Frame, mean: Tensor) -> Observation:
        sd = arrays.broadcast(arrays.reshape(self.sigma, 1), [len(rows)])
        observed = rows[self.LAYOUT.value].to_numpy()
        return Observation(rows, observed, mean * exp(-0.5 * sd**2), LOGNORMAL, (sd,))


def _for_each_fish(formula: Any, rows: Frame, case: Any) -> Any:
    """A copy whose parameters run along the rows."""
    parameters = {name: value for name, value in formula if hasattr(value, "ndim")}
    return formula.model_copy(update={n: _at(v, rows, case) for n, v in parameters.items()})


def _weight(life: Any, rows: Frame) -> Tensor:
    allometry = _for_each_fish(life.spec.weight, rows, life.case)
    return allometry.of_fish(life, 0.0, rows.length.to_numpy())


def _needs_allometry(population: Any) -> Iterator[str]:
    if not hasattr(population.weight, "length_of"):
        yield "rows by length need allometric weight."


class WeightStudy(_Lognormal):
    """The weight of each fish at its length. The allometry is the mean."""

    LAYOUT: ClassVar[Layout] = Layout(_FISH | {"length": _VALUE, "weight": _VALUE}, "weight")
    kind: Literal["weight_study"] = "weight_study"

    def _lacking(self, rows: Frame, population: Any, case: Any) -> Iterator[str]:
        return _needs_allometry(population)

    def observe(self, source: Any, stock: Any) -> Observation:
        return self._observation(source.prepared, self._each(source.prepared, stock, _weight))


class FecundityStudy(_Lognormal):
    """The spawning output of each mature female, at its age or its length."""

    LAYOUT: ClassVar[Layout] = Layout(
        _FISH | {"age": _AGE, "length": POSITIVE, "fecundity": _VALUE}, "fecundity"
    )
    kind: Literal["fecundity_study"] = "fecundity_study"

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        reader.complain(rows[rows.sex == "male"], "fecundity is that of females.")
        return super().prepare(rows.assign(sex="female"), reader, tables, gear)

    def _lacking(self, rows: Frame, population: Any, case: Any) -> Iterator[str]:
        if rows.length.notna().any():
            yield from _needs_allometry(population)
            if not hasattr(population.fecundity, "of_fish"):
                yield "rows by length need a fecundity formula."

    def observe(self, source: Any, stock: Any) -> Observation:
        def output(life: Any, own: Frame) -> Tensor:
            if own.age.isna().all():
                formula = _for_each_fish(life.spec.fecundity, own, life.case)
                return formula.of_fish(_weight(life, own), own.length.to_numpy)
            fecundity, timing = life.fecundity(), life.spec.spawning_time
            if shape_of(fecundity)[LENGTH] > 1:
                mature = [factor + 1e-100 for factor in life.maturity()]
                fecundity = life.average(timing, fecundity, *mature) / life.average(timing, *mature)
            return _at(fecundity, own, life.case)

        return self._observation(source.prepared, self._each(source.prepared, stock, output))
