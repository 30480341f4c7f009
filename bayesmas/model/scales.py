"""The rough size of a stock in the units of its data, so that default priors need no units."""

from typing import Any

import numpy as np

from bayesmas.case.evaluation import walk
from bayesmas.processes.life import Life

RECRUITS_PER_FISH_CAUGHT = 10.0


def rough_sizes(parameters: Any) -> tuple[float, float]:
    """Recruits a year over all populations, and the weight of a fish, at the starting values."""
    case, weights = parameters.case, []
    for name, spec in case.populations.items():
        others = set(type(spec).model_fields) - {"weight", "growth"}
        scope = walk.population_scope(case, name)
        life = Life(case, parameters.component(spec, f"populations.{name}", scope, skip=others))
        weights.append(parameters.variables.at_start(life.average(0.5, life.weight(0.5))).mean())
    weight, caught = float(np.mean(weights)), 0.0
    for source in case.outline.sources:
        rows, kind = source.prepared, source.series.kind
        if kind == "catch":
            caught += rows.catch.sum() / (weight if source.series.units == "weight" else 1)
        elif kind == "numbers_at_age" and source.gear in case.fleets.keys() - case.outline.catches:
            caught += rows.numbers.sum()
    return RECRUITS_PER_FISH_CAUGHT * (caught / len(case.labels["year"]) or 100.0), weight
