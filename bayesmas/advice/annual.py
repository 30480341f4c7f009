"""Reference points for each year, from that year's biology, selectivity and allocation."""

import numpy as np
import xarray as xr

from bayesmas.advice.basis import Assumptions, Basis, Mean, Past
from bayesmas.advice.members import Member
from bayesmas.case.arrays import Tensor, stretch
from bayesmas.engine.tape import Floats
from bayesmas.errors import refuse


class AnnualAssumptions(Assumptions):
    """One set of assumptions for each year of each draw, so that all are solved together."""

    def __init__(self, member: Member, basis: Basis) -> None:
        refuse(
            f"{name}: with by_year, each year has its own."
            for name in ("biology_years", "selectivity_years", "allocation_years")
            if getattr(basis, name)
        )
        super().__init__(member, basis.model_copy(update={"biology_years": member.case.years}))
        self._span, allocation = len(member.case.labels["year"]), self.allocation
        self.count = member.count * self._span
        # A year without fishing has no allocation of its own, and takes the usual one.
        rates = self.by_set(self.past.rates)[:, 0] * allocation.governed
        level = self.fleet_areas.level(rates, allocation.governed)[:, None, None]
        own = (level > 0) & (self.setting("allocation") is None)
        usual = self._repeated(allocation.pattern)
        allocation.pattern = np.where(own, rates / np.where(own, level, 1.0), usual)
        allocation.bycatch = self._repeated(allocation.bycatch)
        # Only the small arrays are needed for each set.
        self.past = Past(self.past.rates, *map(self._repeated, self.past[1:]))

    def _repeated(self, by_draw: Floats) -> Floats:
        return by_draw.repeat(self._span, axis=0)

    def means(self, dynamic: bool) -> tuple[Mean, Mean]:
        return super().means(dynamic) if dynamic else (_as_it_is, _as_it_is)

    def evaluate(self, means: dict[str, Tensor]) -> dict[str, Floats]:
        found = super().evaluate(means)
        return {
            name: values
            if values.shape[:2] == (1, 1)
            else self.by_set(stretch(stretch(values, 0, self.member.count), 1, self._span))
            for name, values in found.items()
        }

    def by_set(self, values: Floats) -> Floats:
        return values.reshape(self.count, 1, *values.shape[2:])

    def by_draw(self, sets: xr.Dataset) -> xr.Dataset:
        shape = self.member.count, self._span
        variables = {
            name: (("draw", "year", *own.dims[1:]), own.to_numpy().reshape(*shape, *own.shape[1:]))
            for name, own in sets.data_vars.items()
        }
        return xr.Dataset(variables, {**sets.coords, "year": list(self.member.case.labels["year"])})


def _as_it_is(array: Tensor) -> Tensor:
    return array
