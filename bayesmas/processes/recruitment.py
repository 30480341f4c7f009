"""Stock-recruit curves. Each passes through the unfished point; see `Recruitment`."""

from typing import Annotated, Any, Literal

from bayesmas.case.arrays import Tensor, constant, log
from bayesmas.case.components import Recruitment
from bayesmas.case.parameters.parameter import Domain, Parameter, Positive
from bayesmas.case.spec import default

_ZERO, _ONE = constant(0), constant(1)


class BevertonHolt(Recruitment):
    """`steepness` is recruitment at 20% of unfished spawners, as a share of unfished (MAS 44)."""

    kind: Literal["beverton_holt"] = "beverton_holt"
    steepness: Annotated[Parameter, Domain(0.2, 1, (False, True))] = default(
        {"prior": "beta", "mean": 0.7, "sigma": 0.15, "lower": 0.2, "upper": 1}
    )

    def coefficients(self) -> tuple[Tensor, Tensor, Tensor]:
        return (1 - self.steepness) / (4 * self.steepness), _ZERO, _ONE


class Ricker(Recruitment):
    """`steepness` is as for Beverton-Holt, but may pass one (MAS 45)."""

    kind: Literal["ricker"] = "ricker"
    steepness: Annotated[Parameter, Domain(0.2, closed=(False, True))] = default(
        {"prior": "lognormal", "median": 0.8, "sigma": 0.4}
    )

    def coefficients(self) -> tuple[Tensor, Tensor, Tensor]:
        return _ONE, 1.25 * log(5 * self.steepness), _ONE


class Shepherd(Recruitment):
    """`compensation` is recruits per spawner in a sparse stock, over that when unfished (MAS 46).

    A `shape` of one is Beverton-Holt; above one, the curve has a dome.
    """

    kind: Literal["shepherd"] = "shepherd"
    compensation: Annotated[Parameter, Domain(1, closed=(False, True))] = default(
        {"prior": "lognormal", "median": 9, "sigma": 0.8}
    )
    shape: Positive = default({"prior": "lognormal", "median": 1, "sigma": 0.3})

    def coefficients(self) -> tuple[Tensor, Tensor, Tensor]:
        return 1 / self.compensation, _ZERO, self.shape


class MeanRecruitment(Recruitment):
    """Recruitment does not depend on spawners (MAS 47)."""

    kind: Literal["mean"] = "mean"
    before_spawning: bool = False
    """Recruits of age 0 enter as their season starts, so they are fished in it, and can spawn."""

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.before_spawning and (case.ages[0] > 0 or owner.spawning_time == 0):
            return ["before_spawning applies only to recruits of age 0, with a spawning_time."]
        return []

    def coefficients(self) -> tuple[Tensor, Tensor, Tensor]:
        return _ZERO, _ZERO, _ONE
