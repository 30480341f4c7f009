"""Recruitment deviations: how much stronger or weaker each cohort is than its curve."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, broadcast, pick, reshape, where
from bayesmas.case.checking import structure
from bayesmas.case.units import Unit
from bayesmas.model.deviations import add_deviations, by_year, start_deviations, variance
from bayesmas.model.parameters import Parameters
from bayesmas.model.variables import safe

type Columns = Callable[[Callable[[Any], Tensor]], Tensor]
"""From a function of a recruitment whose parameters are arrays: [year or 1, unit]."""


class CohortDeviations:
    """Those of some units, as one variable. Arrays are [year, unit].

    `lower` is the Cholesky factor of the units' correlations, if they have any. A bias ramp is
    applied only `at_mode`.
    """

    def __init__(
        self,
        parameters: Parameters,
        units: list[Unit],
        columns: Columns,
        lower: Tensor | None,
        at_mode: bool,
    ) -> None:
        self._case, self._parameters = parameters.case, parameters
        self._units, self._columns, self._lower = units, columns, lower
        self._specs: list[Any] = [self._case.populations[u.population].recruitment for u in units]
        first, last = structure.cohorts(self._case, self._specs[0])
        self._years = np.arange(first, last + 1)
        self._shape = (self._years.size, len(units))
        self._walks = np.array([spec.deviations.kind == "random_walk" for spec in self._specs])
        self._sigma, self._phi = self._each(lambda r: r.deviations.sigma), self._each(_persistence)
        self._variance = variance(self._sigma, self._phi, self._walks)
        self._centred = self._specs[0].deviations.centred and parameters.allow_centred
        ramps = [(at_mode and spec.bias_ramp) or [(0, 1)] for spec in self._specs]
        self._ramp = np.transpose([np.interp(self._years, *np.transpose(ramp)) for ramp in ramps])
        self._penalty: Any = self._case.compatibility.deviation_penalty if at_mode else None
        # A random walk starts from the first year's own level, not from an older cohort's.
        before = self._years[:, None] < self._case.years[0] + self._walks
        self._initial = before & (self._specs[0].initial_sigma is not None)

    def _each(self, function: Callable[[Any], Tensor]) -> Tensor:
        """Cohorts before the first year take its values."""
        return pick(self._columns(function), 0, np.maximum(self._years - self._case.years[0], 0))

    def _labels(self) -> dict[str, Any]:
        labels: dict[str, Any] = {"year": self._years.tolist()}
        if self._lower is not None:
            labels["population"] = [str(unit) for unit in self._units]
        elif len(self._units) > 1:
            labels[self._specs[0].curves] = [unit.area or unit.season for unit in self._units]
        return labels

    def add(self, name: str) -> Tensor:
        """Make the variable."""
        follows_initial = np.vstack([np.zeros_like(self._walks), self._initial[:-1]])
        first = self._years[:, None] == self._years[0]
        afresh = first | (follows_initial & ~self._walks)
        scale = where(afresh, self._variance**0.5, self._sigma)
        if self._initial.any():
            scale = where(self._initial, self._each(lambda r: r.initial_sigma), scale)
        if self._centred and self._ramp.min() < 1 and not (arrays.is_fixed(scale) or self._penalty):
            # Years that the data hardly see must not drag sigma to zero (Methot and Taylor 2011).
            pm.Potential(safe(f"{name}.ramp"), ((1 - self._ramp) * arrays.log(scale)).sum())
        phi, labels = self._phi * ~(afresh | self._initial), self._labels()
        shape = tuple(map(len, labels.values()))
        scale, phi = (reshape(broadcast(array, self._shape), *shape) for array in (scale, phi))
        variables = self._parameters.variables
        d = add_deviations(variables, name, labels, scale, phi, self._lower, centred=self._centred)
        starts = self._specs[0].deviations.start
        start_deviations(variables, name, labels["year"], starts, scale, phi, self._lower)
        if self._centred and self._ramp.min() < 1 and d.name in variables.unknowns:
            left = broadcast(self._whole_correction() * (1 - self._ramp), self._shape)
            variables.unknowns[d.name].ramp_shift = reshape(left, *shape)
        d = reshape(d, *self._shape)
        if self._centred and self._penalty:
            pm.Potential(safe(f"{name}.ramp"), self._to_penalty(d, scale))
        return d

    def _to_penalty(self, deviations: Tensor, scale: Tensor) -> Tensor:
        """What turns the log density into minus the case's `deviation_penalty`."""
        penalty, late = self._penalty, self._years[:, None] > self._penalty.last_main_year
        change = -penalty.sum_weight * (deviations * ~late).sum() ** 2
        change -= 0.5 * penalty.late_weight * (deviations**2 * late / self._variance).sum()
        if arrays.is_fixed(scale):
            return change
        kept = penalty.log_sigma_weight * self._ramp * arrays.log(self._variance) / 2
        return change + arrays.log(scale).sum() - kept.sum()

    def correction(self) -> Tensor:
        """What is taken off so that the curve is the mean. A random walk has no steady mean."""
        return self._ramp * self._whole_correction()

    def _whole_correction(self) -> Tensor:
        share = self._each(lambda r: r.bias_correction) * ~(self._walks | self._initial)
        return share * self._variance / 2

    def of_cohorts(self, array: Tensor, cohorts: range) -> Tensor:
        """With zero for the cohorts that have no deviation."""
        return by_year(broadcast(array, self._shape), self._years, cohorts)

    def zero_sums(self) -> list[Any]:
        """Masks of the elements of the variable that sum to zero for an optimiser."""
        masks, shape = [], tuple(map(len, self._labels().values()))
        for u, spec in enumerate(self._specs):
            if spec.sum_to_zero and self._centred:
                within = (self._years >= spec.sum_to_zero[0]) & (self._years <= spec.sum_to_zero[1])
                masks.append(np.outer(within, np.arange(len(self._specs)) == u).reshape(shape))
        return masks


def _persistence(recruitment: Any) -> Tensor:
    deviations = recruitment.deviations
    if deviations.correlation is None:
        return arrays.constant(deviations.kind == "random_walk")
    return deviations.correlation
