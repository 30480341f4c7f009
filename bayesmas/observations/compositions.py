"""Compositions of a catch or survey: by age, length, weight, sex or population."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import PlainValidator

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, LENGTH, MORPH, POPULATION, TO, Tensor, along, total
from bayesmas.case.axes import edges, midpoints
from bayesmas.case.checking.outline import needs_lengths
from bayesmas.case.data.rows import KEY, REQUIRED_KEY, Column, Frame, Layout, Reader
from bayesmas.case.data.table import label
from bayesmas.case.spec import default
from bayesmas.errors import InputError, refuse
from bayesmas.observations.ageing import Ageing, ageing_matrices, as_read, check_unnamed
from bayesmas.observations.conversion import conversion_matrix
from bayesmas.observations.counts import Multinomial, add_up, padded
from bayesmas.observations.errors import Observation
from bayesmas.observations.likelihoods import Likelihood, LogisticNormalLikelihood
from bayesmas.observations.periods import Pooled
from bayesmas.observations.pooling import JOINT, Samples, arrange
from bayesmas.observations.sampling import SORTED, AvailableFish, Places, check_parts, sample

_FLOOR = 1e-12
"""Added to expected proportions, so that one that underflows has a finite log."""


def _layout(column: str | None, **extra: Column) -> Layout:
    columns = SORTED | {"sex": KEY, "sample_size": Column(), "proportion": Column(required=True)}
    bins = {column: REQUIRED_KEY} if column else {}
    return Layout(columns | bins | extra, "proportion", wide=column or "year")


def _caught(source: Any, stock: Any, measure: Callable[[AvailableFish], Tensor]) -> Tensor:
    return sample(stock, source.gear, source.prepared.rows, measure, relative=True)


class _Context:
    """What a likelihood needs to know of the samples."""

    def __init__(self, series: "_Composition", source: Any, stock: Any) -> None:
        samples: Samples = source.prepared
        self._source, self._stock = source, stock
        self.mask, self.stated = samples.mask, samples.rows.sample_size.to_numpy()
        self.sizes = series.likelihood.sizes(self.stated)
        areas = stock.case.gears[source.gear].areas
        self.places = Places.of(samples.rows, stock.case, areas[0] if areas else None)
        by_sex = self.mask.reshape(len(self.mask), -1, len(samples.bins))
        self.first = (by_sex & (by_sex.cumsum(axis=2) == 1)).reshape(self.mask.shape)

    def noise(self) -> Tensor:
        row, cell = np.nonzero(self.mask)
        cells = self._source.prepared.rows.iloc[row].assign(cell=cell)
        return self._stock.parameters.noise(f"{self._source.path}.effects", cells)


class _Composition(Pooled):
    """Values may be counts, proportions or percentages. A bin without a row is zero."""

    BINS: ClassVar[str | None] = None

    likelihood: Annotated[Likelihood, PlainValidator(Likelihood.choose)] = default("multinomial")
    size_multiplier: float = default(1.0, gt=0)
    """Multiplies the sample sizes."""
    joint_sexes: bool = True
    """Whether the female and male rows of a sample sum to one together."""
    constant: float = default(0.0, ge=0)
    """Added to every observed and expected proportion, before they are rescaled."""
    tail_compression: float | None = default(None, ge=0, lt=0.5)
    """Merge each tail inward while it holds no more than this observed proportion."""
    combine_top: int = default(0, ge=0)
    """Merge this many of the last bins into the one before them."""
    combine_top_always: bool = True
    """If false, not for a sex whose fish all lie in one bin, just as its tails are not merged."""
    period_mean: Literal["numbers", "shares"] = "numbers"
    """What is averaged over one of `periods`: the fish available, or their composition."""
    combine_sexes_below: int = default(0, ge=0)
    """In joint samples, this many of the first bins are not told apart by sex."""

    def _bins(self, rows: Frame, reader: Reader, case: Any) -> tuple[Any, ...]:
        return (0,)

    def _expected(self, samples: Samples, source: Any, stock: Any) -> Tensor:
        """[sample, sex, bin], in any units."""
        raise NotImplementedError

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Samples:
        check_parts(rows, reader, tables.case.gears[gear])
        self.check_periods(rows, reader, tables)
        bins = self._bins(rows, reader, tables.case)
        rows = rows[rows[self.BINS].isin(bins)] if self.BINS else rows
        samples = arrange(rows, reader, self.BINS, bins, self, tables.case.labels["sex"])
        if isinstance(self.likelihood, LogisticNormalLikelihood) and not self.constant:
            zeros = ((samples.proportions == 0) & samples.mask).any(axis=1)
            message = "a logistic-normal cannot have a zero. Set constant or tail_compression."
            reader.complain(samples.rows[zeros], message)
        return samples

    def notices(self, prepared: Samples, case: Any) -> tuple[str, ...]:
        return prepared.doubts

    def count(self, prepared: Samples) -> int:
        return len(prepared.rows)

    def for_simulation(self) -> dict[str, Any]:
        options = {"tail_compression": None, "combine_top": 0, "combine_sexes_below": 0}
        positive = isinstance(self.likelihood, LogisticNormalLikelihood)
        return options | {"constant": self.constant or 1e-9 if positive else 0.0}

    def tabulate(self, source: Any, observation: Observation, values: Any) -> Frame:
        samples: Samples = source.prepared
        which, cell = np.nonzero(samples.mask)
        rows, (sex, place) = samples.rows.iloc[which], np.divmod(cell, len(samples.bins))
        return rows.assign(
            sex=rows.sex.where(rows.sex != JOINT, np.array(["female", "male"])[sex]),
            sample_size=rows.sample_size / self.size_multiplier,
            proportion=values[which, cell],
            **({self.BINS: np.array(samples.bins, dtype=object)[place]} if self.BINS else {}),
        )

    def _over_periods(self, source: Any, stock: Any) -> Tensor:
        """[sample, sex, bin]"""
        samples: Samples = source.prepared
        times = self.times(samples.rows, stock.case)
        if not times.pooled:
            return arrays.broadcast(self._expected(samples, source, stock), samples.target.shape)
        by_row = samples.ageing is not None and len(samples.ageing) > 1
        ageing = samples.ageing[times.which] if by_row else samples.ageing
        each = replace(samples, rows=times.rows, ageing=ageing)
        counted = samples.target[times.which] >= 0
        fish = self._expected(each, replace(source, prepared=each), stock)
        fish = arrays.broadcast(fish, counted.shape)
        if self.period_mean == "shares":
            fish = fish / (total(fish * counted, 1, 2) + 1e-300)
        return times.mean(fish)

    def observe(self, source: Any, stock: Any) -> Observation:
        samples, context = source.prepared, _Context(self, source, stock)
        mask, (count, width) = context.mask, context.mask.shape
        counted = np.flatnonzero(samples.target >= 0)
        cell = (samples.target + width * np.arange(count)[:, None, None]).ravel()[counted]
        fish = arrays.pick(arrays.reshape(self._over_periods(source, stock), -1), 0, counted)
        pooled = arrays.reshape(add_up(fish, cell, mask.size), count, width)
        constant, n = self.constant + _FLOOR, context.sizes[:, None]
        shares = padded(pooled, mask, constant)
        shifted = self.likelihood.shift(shares, context)
        expected = shifted * n
        error, arguments = self.likelihood.error(context)
        if shifted is shares and isinstance(error, Multinomial):
            error.made_of(expected, pooled, constant)
        bins = [label(name) for name in samples.bins]
        if width > len(bins):
            bins = [
                f"{sex} {name}" if self.BINS else sex for sex in ("female", "male") for name in bins
            ]
        return Observation(
            samples.rows,
            padded(samples.proportions, mask, self.constant) * n,
            expected,
            error,
            (context.sizes, *arguments),
            tuple(bins),
            reported={"effective_size": self.likelihood.effective_size(context, shares)},
        )


class _Binned(_Composition):
    bins: tuple[float, ...] | None = None
    """The lower edges. By default, those in the table."""
    tails: bool = True
    """Whether the first and last bins also count the fish beyond them."""

    def _bins(self, rows: Frame, reader: Reader, case: Any) -> tuple[Any, ...]:
        given = rows[self.BINS]
        bins = tuple(sorted(set(given if self.bins is None else self.bins)))
        reader.complain(
            rows[~given.isin(bins)], f"{self.BINS} {{{self.BINS}}} is not among the bins."
        )
        if len(bins) == 1:
            raise InputError("a composition needs two or more bins.")
        return bins or (0, 1)


class AgeCompositions(_Binned):
    """Ages. With `length_from` or `length_to`, a row is conditional on those lengths."""

    BINS: ClassVar[str | None] = "age"
    LAYOUT: ClassVar[Layout] = _layout("age", ageing_error=KEY, length_from=KEY, length_to=KEY)
    kind: Literal["age_compositions"] = "age_compositions"
    ageing_error: bool | str = True
    """Use the table "ageing_error" if there is one; or the name of another; or none."""
    ageing: Ageing | None = None
    """Ageing error from parameters, in place of a table."""
    units: Literal["numbers", "weight"] = "numbers"
    """What the proportions are of."""

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Samples:
        case = tables.case
        beyond = (rows.age > case.ages[1]) | ((rows.age < case.ages[0]) & (rows.proportion > 0))
        samples = super().prepare(rows, reader, tables, gear)
        if self.ageing:
            check_unnamed(samples.rows, reader)
            matrices = np.ones((1, 1, len(samples.bins)))  # Any age may be read as any other.
        else:
            bins, choice = np.array(samples.bins), self.ageing_error
            matrices = ageing_matrices(samples.rows, reader, tables, choice, bins, self.tails)
        reached = (
            dict(zip(samples.bins, matrices.any(axis=(0, 1)), strict=True)) if len(matrices) else {}
        )
        lost = beyond & (rows.proportion > 0) & ~rows.age.map(reached).fillna(True).astype(bool)
        message = (
            f"no fish of ages {case.ages[0]} to {case.ages[1]} is read as age {{age}}. Pool it."
        )
        reader.complain(rows[lost], message)
        if samples.rows[["length_from", "length_to"]].notna().any(axis=None):
            refuse(needs_lengths(case))
            if self.units == "weight":
                raise InputError('ages at length cannot have units = "weight".')
            empty = ~self._within(samples.rows, case).any(axis=1)
            reader.complain(samples.rows[empty], "no length bin has its middle in this range.")
        return replace(samples, ageing=matrices)

    def _within(self, rows: Frame, case: Any) -> Any:
        """[sample, length bin]"""
        middle = midpoints(case.lengths)
        low, high = rows.length_from.to_numpy()[:, None], rows.length_to.to_numpy()[:, None]
        return ~((middle < low) | (middle >= high))

    def _expected(self, samples: Samples, source: Any, stock: Any) -> Tensor:
        rows = samples.rows
        conditional = rows[["length_from", "length_to"]].notna().any(axis=None)
        matrices = samples.ageing
        if self.ageing:
            matrices = self.ageing.matrices(rows, stock.case, samples.bins, self.tails)
        if conditional:
            return self._at_length(rows, matrices, source, stock)
        measure = AvailableFish.weighed if self.units == "weight" else AvailableFish.at_age
        return as_read(_caught(source, stock, measure), matrices)

    def _at_length(self, rows: Frame, matrices: Any, source: Any, stock: Any) -> Tensor:
        """There may be thousands of such rows, so a sex that one does not count is left at zero."""
        sexes = stock.case.labels["sex"]
        counted = np.array([[own in ("", JOINT, name) for name in sexes] for own in rows.sex])
        which, sex = np.nonzero(counted)
        each = rows.iloc[which].reset_index(drop=True)
        within = self._within(each, stock.case)
        measure = partial(AvailableFish.at_age_within, within=within, sex=sex)
        fish = sample(stock, source.gear, each, measure, relative=True)
        read = as_read(fish, arrays.pick(matrices, 0, which))
        cells = add_up(read, np.flatnonzero(counted), counted.size)
        return arrays.reshape(cells, *counted.shape, -1)


class LengthCompositions(_Binned):
    """Lengths. The bins need not be those of the model."""

    BINS: ClassVar[str | None] = "length"
    LAYOUT: ClassVar[Layout] = _layout("length")
    kind: Literal["length_compositions"] = "length_compositions"
    conversion: str | None = None
    """A table of the `share` of each `length` bin of the case that counts in each `bin`.

    It may differ by sex and season, and takes the place of `tails` and of any allometry.
    """

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Samples:
        samples = super().prepare(rows, reader, tables, gear)
        if self.conversion is None:
            return samples
        refuse(needs_lengths(tables.case))
        bins = samples.bins if len(rows) or self.bins else None
        return replace(samples, conversion=conversion_matrix(tables, self.conversion, bins))

    def check(self, case: Any, owner: Any) -> list[str]:
        return needs_lengths(case)

    def _shares_between(self, bounds: Tensor, case: Any) -> Tensor:
        """Of each length bin, whose fish are spread evenly, between lengths that lie along `to`."""
        model = edges(case.lengths)
        lower, width = along(LENGTH, model[:-1]), along(LENGTH, np.diff(model))
        below = arrays.library(bounds).clip((bounds - lower) / width, 0, 1)
        last = arrays.shape_of(below)[TO] - 1
        if self.tails:
            inner = arrays.pick(below, TO, range(1, last))
            below = arrays.join([arrays.constant(0), inner, arrays.constant(1)], TO)
        return arrays.pick(below, TO, range(1, last + 1)) - arrays.pick(below, TO, range(last))

    def _bounds(self, samples: Samples, stock: Any) -> Tensor:
        return along(TO, edges(samples.bins))

    def _expected(self, samples: Samples, source: Any, stock: Any) -> Tensor:
        shares = samples.conversion
        if shares is None:
            shares = self._shares_between(self._bounds(samples, stock), stock.case)

        def measure(available: AvailableFish) -> Tensor:
            binned = arrays.contract(available.at_length(), available.take(shares), LENGTH)
            return total(binned, POPULATION)

        fish = _caught(source, stock, measure)
        return arrays.reshape(fish, len(samples.rows), -1, len(samples.bins))


class WeightCompositions(LengthCompositions):
    """Weights of single fish, which the allometry turns into lengths."""

    BINS: ClassVar[str | None] = "weight"
    LAYOUT: ClassVar[Layout] = _layout("weight")
    kind: Literal["weight_compositions"] = "weight_compositions"  # type: ignore[assignment]

    def check(self, case: Any, owner: Any) -> list[str]:
        allometric = all(hasattr(p.weight, "length_of") for p in case.populations.values())
        if not (allometric or self.conversion):
            return [*needs_lengths(case), "this needs allometric weight, or a conversion."]
        return needs_lengths(case)

    def _bounds(self, samples: Samples, stock: Any) -> Tensor:
        weights = super()._bounds(samples, stock) + 1e-300
        return stock.biology.each(lambda life: life.spec.weight.length_of(weights))


class SexRatio(_Composition):
    """The shares of females and males."""

    LAYOUT: ClassVar[Layout] = _layout(None, sex=REQUIRED_KEY)
    kind: Literal["sex_ratio"] = "sex_ratio"
    joint_sexes: Literal[True] = True

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Samples:
        if tables.case.sexes == 1:
            raise InputError("a sex ratio needs sexes = 2.")
        return super().prepare(rows, reader, tables, gear)

    def _expected(self, samples: Samples, source: Any, stock: Any) -> Tensor:
        fish = _caught(source, stock, AvailableFish.at_age)
        return arrays.reshape(total(fish, POPULATION, MORPH, AGE), len(samples.rows), 2, 1)
