"""Stock-recruit curves. Each passes through the unfished point; see `Recruitment`."""

from typing import Annotated, Any, Literal

import numpy as np

from bayesmas.case.arrays import Tensor, constant, exp, library, log
from bayesmas.case.components import Recruitment
from bayesmas.case.parameters.parameter import Domain, Parameter, Positive, Proportion
from bayesmas.case.spec import default

_ZERO, _ONE = constant(0), constant(1)


class BevertonHolt(Recruitment):
    """`steepness` is recruitment at 20% of unfished spawners, as a share of unfished."""

    kind: Literal["beverton_holt"] = "beverton_holt"
    steepness: Annotated[Parameter, Domain(0.2, 1, (False, True))] = default(
        {"prior": "beta", "mean": 0.7, "sigma": 0.15, "lower": 0.2, "upper": 1}
    )

    def coefficients(self) -> tuple[Tensor, Tensor, Tensor]:
        return (1 - self.steepness) / (4 * self.steepness), _ZERO, _ONE


class Ricker(Recruitment):
    """`steepness` is as for Beverton-Holt, but may pass one."""

    kind: Literal["ricker"] = "ricker"
    steepness: Annotated[Parameter, Domain(0.2, closed=(False, True))] = default(
        {"prior": "lognormal", "median": 0.8, "sigma": 0.4}
    )

    def coefficients(self) -> tuple[Tensor, Tensor, Tensor]:
        return _ONE, 1.25 * log(5 * self.steepness), _ONE


class Shepherd(Recruitment):
    """`compensation` is recruits per spawner in a sparse stock, over that when unfished.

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
    """Recruitment does not depend on spawners."""

    kind: Literal["mean"] = "mean"
    before_spawning: bool = False
    """Recruits of age 0 enter as their season starts, so they are fished in it, and can spawn."""

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.before_spawning and (case.ages[0] > 0 or owner.spawning_time == 0):
            return ["before_spawning applies only to recruits of age 0, with a spawning_time."]
        return []

    def coefficients(self) -> tuple[Tensor, Tensor, Tensor]:
        return _ZERO, _ZERO, _ONE


class FlatTopped(BevertonHolt):
    """Beverton-Holt, with no more than unfished recruitment however many spawners there are."""

    kind: Literal["flat_topped"] = "flat_topped"  # type: ignore[assignment]

    def coefficients(self) -> None:  # type: ignore[override]
        return None

    def curve(self, x: Tensor) -> Tensor:
        x, h = np.minimum(x, 1), self.steepness
        return 4 * h * x / (1 - h + (5 * h - 1) * x)


class HockeyStick(Recruitment):
    """Recruitment rises in a straight line until spawners are `breakpoint` times unfished.

    It starts from `least`, as a share of unfished recruitment.
    """

    kind: Literal["hockey_stick"] = "hockey_stick"
    breakpoint: Annotated[Parameter, Domain(0, 1, (False, True))] = default(
        {"prior": "beta", "mean": 0.25, "sigma": 0.15}
    )
    least: Proportion = 0.0

    def curve(self, x: Tensor) -> Tensor:
        risen = x / self.breakpoint
        return self.least + (1 - self.least) * library(risen).minimum(risen, 1)


class RickerPower(Recruitment):
    """A Ricker curve whose crowding has a `power`, and is level past unfished.

    `steepness` is as for Ricker.
    """

    kind: Literal["ricker_power"] = "ricker_power"
    steepness: Annotated[Parameter, Domain(0.2, closed=(False, True))] = default(
        {"prior": "lognormal", "median": 0.8, "sigma": 0.4}
    )
    power: Positive = default({"prior": "lognormal", "median": 1, "sigma": 0.3})

    def curve(self, x: Tensor) -> Tensor:
        x = np.minimum(x, 1)
        room = np.maximum(1 - x, 1e-300) / 0.8
        return x * exp(log(5 * self.steepness) * room**self.power)


class Survival(Recruitment):
    """For fish with few young, whose spawning output is counted in young.

    Their mortality before recruitment falls by the share `reduction` as the stock goes from
    unfished to empty. With a `shape` above one, most of that fall is near the unfished end.
    """

    kind: Literal["survival"] = "survival"
    reduction: Proportion = default({"prior": "beta", "mean": 0.5, "sigma": 0.2})
    shape: Positive = 1.0

    def scaled_curve(self, x: Tensor, spawners_per_recruit: Tensor) -> Tensor:
        return x * exp(self.reduction * log(spawners_per_recruit) * (1 - x**self.shape))
