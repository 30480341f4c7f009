"""A fit carried into the future: a longer model, and the values in it of each fitted draw."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.case.axes import positions
from bayesmas.case.checking import structure
from bayesmas.case.future import extend, scenarios, span
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, refuse
from bayesmas.inference.evaluation import Evaluation, labels_of
from bayesmas.inference.fit import Fit
from bayesmas.model.build import assemble
from bayesmas.model.variables import safe

_INNOVATIONS = ".innovations"


class Future:
    """`case` is the fit's with more `years` (see `extend`), and `model` is built from it.

    That model's processes rest on independent standard normals, as a simulator's do. Keeping a
    draw's normals and adding new ones carries on each process, with its autocorrelation.
    `environment` gives the future of any covariate, known or a process.
    """

    def __init__(
        self,
        fit: Fit,
        years: int,
        *,
        average: tuple[int, int] | None = None,
        environment: Mapping[str, Any] | None = None,
    ) -> None:
        self.fit, case, given = fit, fit.case, dict(environment or {})
        latent = {n: given.pop(n) for n, c in case.environment.items() if c.process and n in given}
        self.case = extend(case, years, average=average, environment=given)
        self.years = self.case.labels["year"][-years:]
        self._scenarios = scenarios(case, latent, self.years)
        self._averaged = span(case, "average", average or (case.years[1],) * 2)
        self.model = assemble(self.case, "nuts", centred=False)
        fitted, unknowns = fit.model.assessment.unknowns, self.model.assessment.unknowns
        refuse(
            f"{name} has a prior but applies only after {case.years[1]}, so no fit has its value."
            for name, unknown in unknowns.items()
            if unknown.role != "process" and name not in fitted
        )
        tensors = {n: u.variable if n in unknowns else u.innovations for n, u in fitted.items()}
        self._standardised = Evaluation(fit.model, tensors)
        self._past, self._again = (
            Evaluation(model, {"ssb": model["ssb"][: len(case.labels["year"])]})
            for model in (fit.model, self.model)
        )

    def values(
        self, draws: Mapping[str, Floats], rng: np.random.Generator | None
    ) -> dict[str, Floats]:
        """The free variables of `model`, from those of the fit, each with a leading axis of draws.

        The past is as fitted. Future innovations are drawn with `rng`, or are zero without one.
        """
        values = self._carried(self._standardised(draws), self.model, rng)
        if self._scenarios or self._recruitment_differs:
            self._pin(draws, values)
        past, again = (
            evaluate({name: array[:3] for name, array in own.items()})["ssb"]
            for evaluate, own in ((self._past, draws), (self._again, values))
        )
        if not np.allclose(again, past, rtol=1e-6, atol=0, equal_nan=True):
            raise InputError(
                "Adding years to this case changes its past, so it cannot be carried forward. "
                "Look for a fixed parameter that depends on the number of years."
            )
        return values

    def _carried(
        self, fitted: Mapping[str, Floats], model: pm.Model, rng: np.random.Generator | None
    ) -> dict[str, Floats]:
        """By name and label. A parameter by year takes its mean in the years that are new."""
        source, count, values = self.fit.model, len(next(iter(fitted.values()))), {}
        for name, unknown in model.assessment.unknowns.items():
            shape, is_process = (count, *unknown.start.shape), unknown.role == "process"
            whole = rng.standard_normal(shape) if rng and is_process else np.zeros(shape)
            own = name if name in fitted else name.removesuffix(_INNOVATIONS)
            if own in fitted:
                have = labels_of(source, own, source.assessment.unknowns)
                want = labels_of(model, name, model.assessment.unknowns)
                if not is_process and fitted[own].shape != shape:
                    whole[:] = self._mean(fitted[own], have, want)
                whole[:, *np.ix_(*map(positions, have, want))] = fitted[own]
            values[name] = whole
        return values

    def _mean(self, values: Floats, have: list[Any], want: list[Any]) -> Floats:
        axis = next(i for i, own in enumerate(have) if len(own) != len(want[i]))
        inside = np.flatnonzero(np.isin(have[axis], self._averaged))
        chosen = values.take(inside if inside.size else [-1], axis + 1)
        mean: Floats = chosen.mean(axis + 1, keepdims=True)
        return mean

    @cached_property
    def _recruitment_differs(self) -> bool:
        """A bias ramp, or late cohorts without deviations, are not in the longer model."""
        case = self.fit.case
        return any(
            r.deviations and (r.bias_ramp or structure.cohorts(case, r)[1] < case.years[1])
            for r in (population.recruitment for population in case.populations.values())
        )

    @cached_property
    def _centred(self) -> pm.Model:
        """A twin whose variables are the deviations themselves, for finding their innovations."""
        paths = [f"environment.{name}.process" for name in self._scenarios] + [
            f"populations.{name}.recruitment.deviations"
            for name, population in self.case.populations.items()
            if population.recruitment.deviations
        ]
        return assemble(self.case.replace({f"{path}.centred": True for path in paths}), "nuts")

    def _pin(self, draws: Mapping[str, Floats], values: dict[str, Floats]) -> None:
        """Set the innovations that give the fitted recruits and the scenarios' covariates."""
        twin, unknowns = self._centred, self._centred.assessment.unknowns
        reported = {name: self.model[name] for name in unknowns if name in self.model.named_vars}
        natural = self._carried(draws, twin, None) | Evaluation(self.model, reported)(values)
        pinned = self._pin_covariates(natural) | self._pin_recruits(draws, natural)
        found = Evaluation(twin, {name: unknowns[name].innovations for name in pinned})(natural)
        for name, years in pinned.items():
            values[name + _INNOVATIONS][:, years] = found[name][:, years]

    def _pin_covariates(self, natural: dict[str, Floats]) -> dict[str, Any]:
        twin, pinned = self._centred, {}
        for covariate, scenario in self._scenarios.items():
            name, whole = f"environment.{covariate}.process", twin[f"environment.{covariate}"]
            years = labels_of(twin, name, twin.assessment.unknowns)[0]
            if not {*self.years} <= {*years}:
                raise InputError(f"{name}: its years must reach {self.years[-1]} for a scenario.")
            reported = positions(self.years, labels_of(twin, whole.name, {})[0])
            now = Evaluation(twin, {"now": whole[reported]})(natural)["now"]
            pinned[name] = rows = positions(self.years, years)
            change = scenario.reshape(-1, *[1] * (now.ndim - 2)) - now
            natural[name][:, rows] += change.reshape(natural[name][:, rows].shape)
        return pinned

    def _pin_recruits(self, draws: Mapping[str, Floats], natural: dict[str, Floats]) -> Any:
        twin, pinned = self._centred, {}
        fitted, now = (
            Evaluation(model, {"d": model.assessment.stock.recruitment.of_cohorts})(own)["d"]
            for model, own in ((self.fit.model, draws), (twin, natural))
        )
        cohorts = self.fit.model.assessment.stock.recruitment.cohorts
        change = fitted - now[:, : len(cohorts)]
        for name, units in recruitment_variables(twin).items():
            years = np.array(labels_of(twin, name, twin.assessment.unknowns)[0])
            pinned[name] = rows = np.flatnonzero(np.isin(years, cohorts))
            own = change[:, years[rows] - cohorts[0]][:, :, units]
            natural[name][:, rows] += own.reshape(natural[name][:, rows].shape)
        return pinned


def recruitment_variables(model: pm.Model) -> dict[str, list[int]]:
    """The names of a model's recruitment deviations, with the stock-recruit units of each."""
    case, units = model.assessment.case, model.assessment.stock.recruitment.units
    if case.recruitment_correlation is not None:
        return {"recruitment_deviations": list(range(len(units)))}
    return {
        safe(f"populations.{name}.recruitment.deviations"): [
            u for u, unit in enumerate(units) if unit.population == name
        ]
        for name, population in case.populations.items()
        if population.recruitment.deviations
    }
