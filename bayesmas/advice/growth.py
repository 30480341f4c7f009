"""The sizes that reference points take after a change in growth."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.advice.members import Member
from bayesmas.advice.tally import start_weight
from bayesmas.case.arrays import YEAR, shape_of
from bayesmas.case.spec import plain
from bayesmas.inference.evaluation import Evaluation
from bayesmas.model.build import assemble

_NOTICEABLE, _ROUNDING = 0.01, 1e-9


def with_settled_growth(member: Member) -> tuple[pm.Model, list[str]]:
    """The model whose last year has the sizes that will last, and a notice if those are new.

    After growth changes, older cohorts take years to reach the new curve, so the last year's own
    sizes would give equilibria at which the stock never settles.
    """
    case, model = member.case, member.fit.model
    growths = {
        f"populations.{name}.growth": population.growth
        for name, population in case.populations.items()
        if getattr(population.growth, "by_cohort", False)
    }
    weight = start_weight(member.stock.uncrowded)
    if not growths or shape_of(weight)[YEAR] == 1:
        return model, []
    settled = _on_curves(model, *growths)
    lasting = start_weight(settled.assessment.stock.uncrowded)
    first = {name: values[0] for name, values in member.values.items()}
    now, later = (
        Evaluation(own, {"": tensor[-1]})(first)[""]
        for own, tensor in ((model, weight), (settled, lasting))
    )
    gap = np.max(abs(later - now) / np.maximum(now, 1e-300))
    last, passing = case.years[1], _fluctuates(plain(growths))
    if gap < _NOTICEABLE:
        return model if passing or gap < _ROUNDING else settled, []
    if passing:
        return model, [
            f"Reference points take the weights of {last}, which will not last, as growth varies "
            "from year to year. Give biology_years a range of years to use their mean."
        ]
    return settled, [
        f"Growth has changed, and the weights of {last} are still up to {gap:.0%} from those at "
        "which it settles. Reference points take the settled ones, unless biology_years is given."
    ]


@lru_cache(maxsize=1)
def _on_curves(model: pm.Model, *paths: str) -> pm.Model:
    """With the same variables. Points, forecasts and evaluations of one fit each ask for it."""
    fitted, parameters = model.assessment, model.assessment.stock.parameters
    case = fitted.case.replace({f"{path}.by_cohort": False for path in paths})
    return assemble(
        case, fitted.method, centred=parameters.allow_centred, settled=parameters.settled
    )


def _fluctuates(data: Any) -> bool:
    """Whether anything in it will move on from its last value, as time blocks and walks do not."""
    if isinstance(data, Mapping):
        varying = data.keys() & {"deviations", "effects", "trend"}
        if varying == {"deviations"} and data["deviations"].get("kind") == "random_walk":
            return _fluctuates(data["base"])
        of_cohorts = isinstance(data.get("cohort_multiplier"), Mapping)
        return bool(varying) or of_cohorts or any(map(_fluctuates, data.values()))
    return isinstance(data, list) and any(map(_fluctuates, data))
