"""Draws from the posterior whose likelihood is raised to a power, as WBIC needs."""

import warnings

import pymc as pm

from bayesmas.diagnostics.point import generator
from bayesmas.diagnostics.refit import Additions, Refitter
from bayesmas.errors import FitWarning
from bayesmas.inference import fitting
from bayesmas.inference.fit import Fit


def tempered(
    fit: Fit, power: float, additions: Additions | None, seed: int | None, progress: bool
) -> Fit:
    """A fit by NUTS of prior × likelihood ^ `power`. Its log-likelihoods are not tempered.

    The densities of random effects count as prior, and every catch must still be taken.
    """
    model = Refitter(fit, "nuts", additions).model(fit.case)
    data = [model[str(name)] for name in fit.tree["log_likelihood"].data_vars]
    log_likelihood = sum(pm.logp(v, model.rvs_to_values[v], warn_rvs=False).sum() for v in data)
    pm.Potential("tempering", (power - 1) * log_likelihood, model=model)
    own_seed = int(generator(fit, seed).integers(2**32))
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return fitting.fit(model, method="nuts", start=fit, seed=own_seed, progress=progress)
