"""The ways to find a fleet's fishing mortality."""

from typing import Any, ClassVar, Literal

import numpy as np

from bayesmas.case.arrays import SEASON, Tensor, shape_of
from bayesmas.case.components import Fishing
from bayesmas.case.parameters.parameter import NonNegative, Positive
from bayesmas.case.spec import default


class Solved(Fishing):
    """The F that takes the catch. A season without a row of catch has no fishing."""

    SOLVED: ClassVar[bool] = True
    kind: Literal["solved"] = "solved"


class Estimated(Fishing):
    """F is a parameter, and the catch is data. A catch of zero closes the fleet.

    So does having no row, in any year, for a season or an area.
    """

    kind: Literal["estimated"] = "estimated"
    f: NonNegative = default(
        {"prior": "lognormal", "median": 0.05, "sigma": 2, "by": ["year", "season", "area"]}
        | {"spread": 2, "centred": True}
    )
    """Fully selected, as a yearly rate.

    The default pools its values. With a prior each, their many small pulls would add up to a
    strong one on the size of the stock.
    """

    def rate(self, duration: Tensor) -> Tensor:
        return self.f * duration


class Effort(Fishing):
    """F over a season is catchability × effort. The catch, if any, is data; zero closes it."""

    kind: Literal["effort"] = "effort"
    effort: NonNegative
    catchability: Positive

    def rate(self, duration: Tensor) -> Tensor:
        return self.catchability * self.effort

    def check(self, case: Any, owner: Any) -> list[str]:
        if not np.any(self.effort != 0):
            return ["effort is zero throughout. Remove the fleet."]
        if len(case.seasons) > shape_of(self.effort)[SEASON]:
            return ["give effort by season, or a year's effort would count in full in each."]
        return []
