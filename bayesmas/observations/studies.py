"""Research studies of single fish, taken without selectivity: size, maturity and fecundity.

A row without a year, season or area uses the first. Fish are of the start of their season, except
for maturity and fecundity, which are at spawning.
"""

from typing import Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import LENGTH, MORPH, Tensor, exp, shape_of
from bayesmas.case.axes import Scope, midpoints
from bayesmas.case.parameter import Domain, Positive
from bayesmas.case.rows import POSITIVE, Column, Frame, Layout, Reader
from bayesmas.case.series import Series
from bayesmas.case.spec import default
from bayesmas.errors import refuse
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
            labels = case.labels[name]
            default = (
                labels[0]
                if len(labels) == 1 or (self.kind == "fecundity_study" and name == "sex")
                else ""
            )
            rows = rows.assign(**{name: rows[name].replace("", default)})
            reader.complain(rows[rows[name] == ""], f"give the {name}.")
        if {"age", "length"} <= {*rows} and self.LAYOUT.value != "length":
            reader.complain(rows[rows.age.isna() == rows.length.isna()], "give age or length.")
        for name, own in rows.groupby("population"):
            refuse(self._lacking(own, case.populations[name], case) if name else [])
        return rows

    def _lacking(self, rows: Frame, population: Any, case: Any) -> list[str]:
        return []

    def _each(self, rows: Frame, stock: Any, predict: Any) -> Tensor:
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

    def _lacking(self, rows: Frame, population: Any, case: Any) -> list[str]:
        forms = {getattr(p.growth, "spread_is", "") == "log_sd" for p in case.populations.values()}
        mixed = ["all populations' lengths must be normal, or all lognormal."] * (len(forms) > 1)
        return mixed + ["this needs a growth curve."] * (not hasattr(population.growth, "overall"))

    def observe(self, source: Any, stock: Any) -> Observation:
        rows = source.prepared

        def size(i: int) -> Tensor:
            return self._each(
                rows,
                stock,
                lambda life, own: _at(
                    life.spec.growth.overall(life, self.timing)[i], own, life.case
                ),
            )

        mean, sd, error = size(0), size(1), NormalError()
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

    def _lacking(self, rows: Frame, population: Any, case: Any) -> list[str]:
        wanted = rows.length.notna().any() and population.maturity_at_length is None
        return ["rows by length need maturity_at_length."] * bool(wanted)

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
        observed, error = rows[self.LAYOUT.value].to_numpy(), LOGNORMAL
        return Observation(rows, observed, mean * exp(-0.5 * sd**2), error, (sd,))


def _allometry(life: Any, own: Frame) -> Tensor:
    weight = life.spec.weight
    scale, exponent = (_at(value, own, life.case) for value in (weight.scale, weight.exponent))
    return scale * own.length.to_numpy() ** exponent


def _needs_allometry(population: Any) -> list[str]:
    return ["rows by length need allometric weight."] * (
        not hasattr(population.weight, "length_of")
    )


class WeightStudy(_Lognormal):
    """The weight of each fish at its length. The allometry is the mean."""

    LAYOUT: ClassVar[Layout] = Layout(_FISH | {"length": _VALUE, "weight": _VALUE}, "weight")
    kind: Literal["weight_study"] = "weight_study"

    def _lacking(self, rows: Frame, population: Any, case: Any) -> list[str]:
        return _needs_allometry(population)

    def observe(self, source: Any, stock: Any) -> Observation:
        return self._observation(source.prepared, self._each(source.prepared, stock, _allometry))


class FecundityStudy(_Lognormal):
    """The spawning output of each mature female, at its age or its length."""

    LAYOUT: ClassVar[Layout] = Layout(
        _FISH | {"age": _AGE, "length": POSITIVE, "fecundity": _VALUE}, "fecundity"
    )
    kind: Literal["fecundity_study"] = "fecundity_study"

    def _lacking(self, rows: Frame, population: Any, case: Any) -> list[str]:
        if rows.length.isna().all():
            return []
        formula = hasattr(population.fecundity, "of_fish") and case.lengths
        return _needs_allometry(population) + [
            "rows by length need lengths, and a fecundity formula."
        ] * (not formula)

    def observe(self, source: Any, stock: Any) -> Observation:
        def output(life: Any, own: Frame) -> Tensor:
            fecundity, timing = life.fecundity(), life.spec.spawning_time
            if own.age.notna().any() and shape_of(fecundity)[LENGTH] > 1:
                mature = [factor + 1e-100 for factor in life.maturity()]
                fecundity = life.average(timing, fecundity, *mature) / life.average(timing, *mature)
            return _at(fecundity, own, life.case)

        return self._observation(source.prepared, self._each(source.prepared, stock, output))
