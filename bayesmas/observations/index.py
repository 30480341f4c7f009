"""Indices of abundance, from surveys or as catch per unit effort."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from bayesmas.case import arrays
from bayesmas.case.arrays import AREA, POPULATION, Tensor, exp, log, pt, total
from bayesmas.case.data.rows import KEY, Column, Frame, Layout, Reader
from bayesmas.case.parameters.parameter import Domain, NonNegative, Over, Parameter, Positive
from bayesmas.case.spec import Spec, default
from bayesmas.errors import InputError
from bayesmas.observations.closures import while_fishing
from bayesmas.observations.errors import TINY, Error, GammaError, NormalError, Observation
from bayesmas.observations.periods import Pooled, Times
from bayesmas.observations.sampling import (
    TIMED,
    AvailableFish,
    Places,
    in_all,
    sample,
    standard_error,
)

_OF_RECRUITS = ("recruitment_deviation", "log_recruitment_deviation")


class CatchabilityPrior(Spec):
    """A normal on the log of a catchability."""

    median: float = Field(gt=0)
    sigma: float = Field(gt=0)

    def cost(self, catchability: Tensor) -> Tensor:
        return ((log(catchability) - np.log(self.median)) / self.sigma) ** 2 / 2


class BoundedCatchabilityPrior(Spec):
    """A beta on the log of a catchability, between `log_bounds`."""

    log_bounds: tuple[float, float]
    alpha: float = Field(gt=0)
    beta: float = Field(gt=0)

    def cost(self, catchability: Tensor) -> Tensor:
        low, high = self.log_bounds
        share = pt.clip((log(catchability) - low) / (high - low), 1e-12, 1 - 1e-12)
        return (1 - self.alpha) * log(share) + (1 - self.beta) * log(1 - share)


class Index(Pooled):
    """catchability × abundance ^ `power`, summed over a row's areas before the power is taken."""

    LAYOUT: ClassVar[Layout] = Layout(
        TIMED
        | {"population": KEY, "index": Column(required=True, domain=Domain())}
        | {"se": Column(), "cv": Column()},
        "index",
    )
    kind: Literal["index"] = "index"
    units: Literal[
        "biomass",
        "numbers",
        "ssb",
        "depletion",
        "recruitment",
        "recruitment_deviation",
        "log_recruitment_deviation",
        "ssb_with_deviation",
        "f",
    ] = "biomass"
    catchability: Positive = default(
        {"prior": "lognormal", "median": "catchability_scale", "sigma": 3}
    )
    analytic: bool = False
    """Use the best-fitting catchability in each draw, instead of estimating it."""
    analytic_mean: bool = False
    """Raise that catchability by half the harmonic mean of the variances, from median to mean."""
    analytic_prior: CatchabilityPrior | BoundedCatchabilityPrior | None = None
    """What is known of that catchability. It then pulls on the size of the stock."""
    depletion_of: Literal["own_areas", "all_areas"] = "own_areas"
    """The unfished spawning biomass by which an index of depletion is divided."""
    power: Parameter = 1.0
    offset: Parameter = 0.0
    """Added to abundance."""
    error: Literal["lognormal", "normal", "student_t", "gamma"] = "lognormal"
    """Student's t is on the log scale. A normal error with a cv scales with the prediction."""
    df: float = default(4.0, gt=0)
    bias_correction: bool = False
    """For lognormal errors: the prediction is the mean of the index, not its median."""
    extra_se: Annotated[NonNegative, Over("year", "season")] = 0.0
    extra_adds_to: Literal["variance", "se"] = "variance"

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        stated = self.model_fields_set
        if self.analytic and (self.error == "gamma" or self.catchability != Index().catchability):
            raise InputError("analytic takes no catchability, and no gamma error.")
        if self.analytic_mean and (not self.analytic or self.error == "normal"):
            raise InputError("analytic_mean needs analytic, and errors on the log scale.")
        if self.analytic_prior and (not self.analytic or self.error == "normal"):
            raise InputError("analytic_prior needs analytic, and errors on the log scale.")
        if self.depletion_of != "own_areas" and self.units != "depletion":
            raise InputError('depletion_of applies only to units = "depletion".')
        self.check_periods(rows, reader, tables)
        if self.df != 4 and self.error != "student_t":
            raise InputError('df applies only to error = "student_t".')
        if "bias_correction" in stated and self.bias_correction and self.error != "lognormal":
            raise InputError("bias_correction applies only to lognormal errors.")
        if self.units == "f" and gear not in tables.case.fleets:
            raise InputError('units = "f" is for a fleet.')
        if self.units == "f" and not self.periods:
            rows = while_fishing(rows, "index", reader, tables, gear)
        if self.error != "normal":
            message = "the index is {index}, but must be above zero. Leave a missing year blank."
            reader.complain(rows[rows["index"] <= 0], message)
        elif self.analytic:
            reader.complain(rows[rows.cv.notna()], "an analytic catchability needs se, not cv.")
        logged = self.error in ("lognormal", "student_t")
        exact = self.extra_se == 0
        se = standard_error(rows.assign(one=1.0), reader, "one", logged=logged, required=exact)
        return rows.assign(se=se.fillna(0), relative=rows.cv.notna() & (self.error == "normal"))

    def check(self, case: Any, owner: Any) -> list[str]:
        by_area = not self.analytic and arrays.shape_of(self.catchability)[AREA] > 1
        unclear = by_area and bool(np.any(self.offset != 0))
        if unclear:
            return ["an offset cannot go with a catchability by area."]
        return []

    def typical_catchability(self, rows: Frame, recruits: float, weight: float) -> float:
        """Rough, and in the units of the data."""
        by_units = {"numbers": 3 * recruits, "recruitment": recruits, "f": 0.1}
        by_units |= dict.fromkeys(("biomass", "ssb", "ssb_with_deviation"), 3 * recruits * weight)
        return float(abs(rows["index"]).mean() or 1) / by_units.get(self.units, 1)

    def _abundance(self, available: AvailableFish, stock: Any, gear: str) -> Tensor:
        if self.units in ("biomass", "numbers"):
            return available.weighed() if self.units == "biomass" else available.at_age()
        if self.units == "f":
            return available.take(stock.rate(gear) / stock.biology.durations)
        if self.units == "ssb_with_deviation":
            return available.take(stock.ssb * exp(stock.recruitment.by_area))
        if self.units in _OF_RECRUITS:
            deviation = available.take(stock.recruitment.by_area)
            return exp(deviation) if self.units == "recruitment_deviation" else deviation
        return available.take(stock.recruits if self.units == "recruitment" else stock.ssb)

    def _expected(self, times: Times, stock: Any, gear: str) -> Tensor:
        """Before any analytic catchability."""
        rows, case = times.rows, stock.case
        places = Places.of(rows, case, (case.gears[gear].areas or case.areas)[0])
        named = [[cell in ("", name) for name in case.populations] for cell in rows.population]
        counted = np.reshape(named, (len(rows), 1, 1, -1, 1, 1, 1, 1, 1)).astype(float)
        q = arrays.constant(1) if self.analytic else self.catchability
        by_area = arrays.shape_of(q)[AREA] > 1

        def summed(measure: Any) -> Tensor:
            return in_all(sample(stock, gear, rows, measure, per_effort=True) * counted)

        def abundance(available: AvailableFish) -> Tensor:
            found = total(
                self._abundance(available, stock, gear), *range(POPULATION + 1, arrays.TO)
            )
            return (
                found * available.take(q) ** (1 / available.take(self.power)) if by_area else found
            )

        expected = summed(abundance)
        if self.depletion_of == "all_areas":
            expected = expected / in_all(total(stock.unfished_ssb, AREA) * counted)
        elif self.units == "depletion":
            expected = expected / summed(lambda available: available.take(stock.unfished_ssb))
        elif self.units in (*_OF_RECRUITS, "f"):
            expected = expected / summed(lambda available: pt.ones_like(available.take(stock.ssb)))
        expected = (expected + places.vector(self.offset)) ** places.vector(self.power)
        expected = expected if by_area else expected * places.vector(q)
        return times.mean(expected, geometric=self.error != "normal")

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, case, gear = source.prepared, stock.case, source.gear
        places = Places.of(rows, case, (case.gears[gear].areas or case.areas)[0])
        expected = self._expected(self.times(rows, case), stock, gear)
        se, extra, observed = (
            rows.se.to_numpy(),
            places.vector(self.extra_se),
            rows["index"].to_numpy(),
        )
        sd = se + extra if self.extra_adds_to == "se" else (se**2 + extra**2) ** 0.5
        if self.bias_correction:
            expected = expected * exp(-0.5 * sd**2)
        reported = {}
        if self.analytic:
            reported["catchability"] = best = self._best_catchability(observed, expected, sd)
            expected = expected * best
            if prior := self.analytic_prior:
                stock.parameters.variables.penalise(
                    f"{source.path}.analytic_prior", prior.cost(best)
                )
        sd = sd * arrays.where(rows.relative.to_numpy(), abs(expected) + TINY, 1.0)
        return Observation(rows, observed, expected, self._error(), (sd,), reported=reported)

    def _best_catchability(self, observed: Any, abundance: Tensor, sd: Tensor) -> Tensor:
        weight = sd**-2
        if self.error == "normal":
            return (weight * observed * abundance).sum() / (weight * abundance**2).sum()
        ratios = weight * (log(observed) - log(abundance + TINY)) + 0.5 * self.analytic_mean
        return exp(ratios.sum() / weight.sum())

    def _error(self) -> Error:
        if self.error == "gamma":
            return GammaError()
        return NormalError(self.error != "normal", self.df if self.error == "student_t" else None)

    def unused_fields(self) -> tuple[str, ...]:
        return ("catchability",) if self.analytic else ()
