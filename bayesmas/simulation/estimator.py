"""Estimation models: how simulated data are fitted."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from bayesmas.case.case import Case
from bayesmas.case.spec import Spec
from bayesmas.errors import InputError
from bayesmas.inference.density import Density
from bayesmas.model.build import build
from bayesmas.simulation.merging import merge


class Estimator(Spec):
    """By default the operating model's own case. `changes`, `merge` and `model` apply in turn."""

    kind: Literal["refit"] = "refit"
    method: Literal["map", "mle", "marginal", "reml", "nuts"] = "map"
    changes: dict[str, Any] = Field(default={})
    """As for `case.replace`."""
    merge: str | None = None
    """Take all areas and populations as one stock, with the biology of this population."""
    model: Callable[[Case], Case] | None = None
    """From the case with simulated data to the case that is fitted."""
    chains: int | None = Field(default=None, ge=2)
    tune: int | None = Field(default=None, ge=10)
    draws: int | None = Field(default=None, ge=4)
    """With `chains` and `tune`, as for `fit`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sampler and self.method != "nuts":
            raise ValueError('chains, tune and draws apply only to the method "nuts".')
        return self

    @property
    def sampler(self) -> dict[str, Any]:
        options = {"chains": self.chains, "tune": self.tune, "draws": self.draws}
        return {name: value for name, value in options.items() if value is not None}

    def case(self, simulated: Case) -> Case:
        case = simulated.replace(self.changes) if self.changes else simulated
        case = case if self.merge is None else merge(case, self.merge)
        if self.model and not isinstance(case := self.model(case), Case):
            raise InputError(f"model: it must return a case, not {case!r:.40}.")
        return case

    def density(self, simulated: Case) -> Density:
        return Density(build(self.case(simulated), method=self.method), self.method)
