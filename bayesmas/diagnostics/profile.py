"""Likelihood profiles: the best fit at each value of one quantity, and which data object."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from bayesmas.case.arrays import Tensor
from bayesmas.case.rewriting import locate
from bayesmas.case.spec import plain
from bayesmas.diagnostics.point import log_densities
from bayesmas.diagnostics.refit import (
    Additions,
    Refit,
    Refits,
    Refitter,
    collect,
    maximiser,
    reported,
)
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError, suggest
from bayesmas.executors import Executor, run_tasks
from bayesmas.inference.climbing import LEAST_GAIN, climb
from bayesmas.inference.density import Density, element_names, unknowns_of
from bayesmas.inference.evaluation import dataset, labels_of
from bayesmas.inference.fit import Fit
from bayesmas.inference.mode import Mode, find_mode, newton_gain

type Target = str | Callable[[pm.Model], Tensor]

TOTALS = ("ssb", "biomass", "recruitment", "depletion")
_WIDTHS = np.linspace(-3, 3, 9)
"""The default values, in standard errors from the estimate."""
_STIFFNESS = 300.0
_CLOSE = 1e-5
"""How near, in standard errors, the quantity must come to the value asked for."""
_MOST_STEPS = 12
_RIDGE = 1e-2


@dataclass(frozen=True)
class Profile(Refits):
    """Each refit is labelled by the value of the quantity."""

    components: pd.DataFrame
    """Minus the log density of each series and process, of the priors, and their `total`."""

    @property
    def change(self) -> pd.DataFrame:
        """Each component above its own least value, in the refits that converged."""
        sound = self.components[self.status.converged]
        return sound - sound.min()


@dataclass(frozen=True)
class _Point(Refit):
    components: dict[str, float]


def profile(
    fit: Fit,
    over: Target,
    values: Sequence[float] | None = None,
    *,
    year: int | None = None,
    additions: Additions | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Profile:
    """Maximise the fit's density with one quantity held at each of `values`.

    `over` is a parameter or result by name, such as "ssb[2010, north, coast]"; the total "ssb",
    "biomass", "recruitment" or "depletion" in `year`, by default the last; the path of a number
    that the case fixes; or a function from the model to a scalar. By default the values span
    three standard errors either way. Random effects are maximised, not integrated out.
    """
    profiler = _Profiler(fit, over, year, additions)
    grid = profiler.default_values() if values is None else np.asarray(values)
    if (
        grid.dtype.kind not in "iuf"
        or grid.ndim != 1
        or not (grid.size and np.isfinite(grid).all())
    ):
        raise InputError("values must be a list of finite numbers.")
    labels = np.unique(grid).astype(float).tolist()
    profiler.forget()
    points = run_tasks(
        profiler, labels, executor=executor, progress=progress, description="Profiling"
    )
    refits = collect(dict(zip(labels, points, strict=True)))
    rows = [point.components if isinstance(point, _Point) else {} for point in points]
    return Profile(**vars(refits), components=pd.DataFrame(rows, refits.status.index))


def _elements(model: pm.Model) -> dict[str, tuple[Tensor, int]]:
    unknowns = unknowns_of(model)
    return {
        name: (variable, i)
        for variable in model.free_RVs + model.deterministics
        if variable.name in unknowns or None not in variable.type.shape
        for i, name in enumerate(
            element_names(variable.name, labels_of(model, variable.name, unknowns))
        )
    }


def _quantity(model: pm.Model, over: Target, year: int | None) -> Tensor | None:
    """None if the model has nothing of that name."""
    if over in TOTALS:
        years = model.coords["year"]
        if year is not None and year not in years:
            raise InputError(f"year must be from {years[0]} to {years[-1]}.")
        total = model["ssb" if over == "depletion" else over][years.index(year or years[-1])].sum()
        return total / model["unfished_ssb"].sum() if over == "depletion" else total
    if year is not None:
        raise InputError(f"year applies only to {', '.join(TOTALS)}.")
    if callable(over):
        if (tensor := pt.as_tensor(over(model))).ndim:
            raise InputError("The function to profile over must give one number.")
        return tensor
    variable, place = _elements(model).get(over, (None, 0))
    return None if variable is None else variable.ravel()[place]


class _Profiler:
    def __init__(
        self, fit: Fit, over: Target, year: int | None, additions: Additions | None
    ) -> None:
        self._refitter, self._over, self._year = (
            Refitter(fit, maximiser(fit), additions),
            over,
            year,
        )
        self._in_model = _quantity(self._refitter.unchanged[0].model, over, year) is not None
        if not self._in_model and not _is_fixed_number(fit, str(over)):
            advice = suggest(over, [*TOTALS, *_elements(fit.model)])
            raise InputError(f'There is no one number "{over}" to profile over. {advice}')

    def forget(self) -> None:
        """Drop the models built so far, which each worker makes for itself."""
        vars(self).pop("_constraint", None)
        vars(self._refitter).pop("unchanged", None)

    @cached_property
    def _constraint(self) -> "_Constraint":
        density, x, held = self._refitter.unchanged
        if self._over in density.unknowns:
            held = held & density.each(lambda unknown: unknown.variable.name != self._over)
        quantity = _quantity(density.model, self._over, self._year)
        return _Constraint(density, climb(density, x, held), quantity)

    def default_values(self) -> Floats:
        if not self._in_model:
            raise InputError(f"{self._over} is fixed, so give the values to try.")
        return self._constraint.around()

    def __call__(self, value: float) -> _Point:
        if self._in_model:
            density, (mode, gain, met) = self._constraint.density, self._constraint.at(value)
        else:
            case = self._refitter.case.replace({str(self._over): value})
            density, x, held = self._refitter.prepare(case)
            mode, met = climb(density, x, held), True
            gain = newton_gain(density.gradient, mode)
        model, natural = density.model, density.natural(mode.point)
        doubts = ["The quantity could not reach this value."] * (not met)
        if not gain < LEAST_GAIN:
            doubts.append(f"The log density could still rise by about {gain:.2g}.")
        components = _components(density, natural)
        yearly = xr.Dataset({"estimate": reported(model, natural, ())})
        values = dataset(model, natural, ())
        return _Point(not doubts, -components["total"], doubts, values, yearly, components)


def _is_fixed_number(fit: Fit, path: str) -> bool:
    head, _, rest = path.partition(".")
    path = f"populations.{next(iter(fit.case.populations))}.{rest}" if head == "biology" else path
    try:
        holder, key = locate(plain(fit.case, defaults=True), path)
    except KeyError:
        return False
    return isinstance(holder[key], float)


def _components(density: Density, natural: dict[str, Floats]) -> dict[str, float]:
    model, components = density.model, dict[str, float]()
    terms = log_densities(model, model.observed_RVs + model.potentials + model.free_RVs, natural)
    for name, term in terms.items():
        is_prior = name in density.unknowns and density.unknowns[name].role == "prior"
        if not (is_prior and density.method == "mle"):
            key = "priors" if is_prior else name
            components[key] = components.get(key, 0.0) - float(term.sum())
    return components | {"total": sum(components.values())}


class _Constraint:
    """Holds a quantity by an augmented Lagrangian, on the log scale if it is positive."""

    def __init__(self, density: Density, mode: Mode, quantity: Tensor) -> None:
        self.density, self._mode = density, mode
        self._tape = density.tape_of([quantity])
        value, slope = self._tape.gradient(mode.point)
        error = float(np.linalg.norm(slope @ mode.root(_RIDGE)))
        if not error > 0:
            raise InputError("Nothing that is estimated changes the quantity to profile over.")
        self._logged = bool(value > 0) and self._stays_positive(slope, value)
        self._error = error / float(value) if self._logged else error

    def _stays_positive(self, slope: Floats, value: float) -> bool:
        """Whether a step that would take it as far below zero, were it linear, leaves it above."""
        step = slope * self.density.scale**2
        return bool(self._tape(self._mode.point - 2 * value * step / (slope @ step))[0] > 0)

    def around(self) -> Floats:
        """The values on a line through the estimate, which keeps a parameter within its bounds."""
        root = self._mode.root(_RIDGE)
        pull = self._tape.gradient(self._mode.point)[1] @ root
        line = self._mode.point + np.outer(_WIDTHS, root @ pull / np.linalg.norm(pull))
        return np.array([float(f"{value:.4g}") for value in self._tape(line)[0]])

    def _gap(self, x: Floats, goal: float) -> tuple[Any, Floats]:
        """In standard errors, with its gradient."""
        value, slope = self._tape.gradient(x)
        if self._logged:
            value, slope = np.log(value), slope / np.asarray(value)[..., None]
        return (value - goal) / self._error, slope / self._error

    def at(self, value: float) -> tuple[Mode, float, bool]:
        """The constrained mode, a Newton step's gain, and whether the quantity has that value."""
        if self._logged and value <= 0:
            raise InputError("The quantity cannot be zero or less.")
        goal, mode = np.log(value) if self._logged else value, self._mode
        multiplier, curvature = 0.0, None

        def gradient(x: Floats) -> tuple[Any, Floats]:
            (density, slope), (gap, normal) = self.density.tape.gradient(x), self._gap(x, goal)
            force = np.asarray(multiplier + stiffness * gap)[..., None]
            return density - gap * (multiplier + stiffness * gap / 2), slope - force * normal

        with np.errstate(all="ignore"):
            for step in range(_MOST_STEPS):
                stiffness = min(3.0 * 10**step, _STIFFNESS)
                mode = find_mode(gradient, mode.point, mode.basis, curvature=curvature)
                gap = self._gap(mode.point, goal)[0]
                if abs(gap) < _CLOSE:
                    return mode, newton_gain(gradient, mode), True
                multiplier += stiffness * gap
                curvature = mode.curvature if stiffness == _STIFFNESS else None
        return mode, newton_gain(gradient, mode), False
