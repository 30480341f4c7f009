"""How far priors move a result from that of the penalised likelihood that a case stands for."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.engine.tape import Floats
from bayesmas.inference.density import Density
from bayesmas.inference.optimise import optimise


def about_priors(density: Density, tree: Any) -> Iterator[str]:
    """`tree` has the groups of a fit by the density's method."""
    model, case = density.model, density.model.assessment.case
    if density.method == "mle" or not (program := case.compatibility.likelihood_of):
        return
    estimate = tree["mode"] if "mode" in tree else tree["posterior"].median(("chain", "draw"))
    start = density.unconstrain({name: estimate[name].to_numpy() for name in density.unknowns})
    found = estimate["ssb"].sum(("population", "area")).to_numpy()
    without = _spawning_biomass(model, "mle", start)
    with_priors = found if density.method == "map" else _spawning_biomass(model, "map", start)
    if without is None or with_priors is None:
        yield (
            f"This fit adds priors to the objective of {program}. How far they move the result is "
            "not known, as a search for the mode with or without them did not converge."
        )
        return
    years = case.labels["year"]
    yield (
        f"This fit adds priors to the objective of {program}, whose own answer mle gives. At the "
        f"mode, they change spawning biomass by {_change(with_priors, without, years)}."
    )
    if density.method != "map":
        yield (
            f"With those priors, and by allowing for uncertainty, {density.method} changes "
            f"spawning biomass from that of mle by {_change(found, without, years)}."
        )


def _spawning_biomass(model: pm.Model, method: str, start: Floats) -> Floats | None:
    density = Density(model, method)
    estimate = optimise(density, start)
    ssb = density.yearly_ssb(estimate.point)[0]
    return ssb if estimate.converged else None


def _change(new: Floats, old: Floats, years: Any) -> str:
    change = np.nan_to_num(new / old - 1)
    most = abs(change).argmax()
    last = f"{change[-1]:+.1%} in {years[-1]}"
    if most == len(years) - 1:
        return f"{last}, and by less in earlier years"
    return f"{last}, and at most by {change[most]:+.1%}, in {years[most]}"
