"""The groups of draws that ArviZ takes: posterior, prior, predictions and log-likelihoods."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from bayesmas.engine.tape import Floats, fold
from bayesmas.inference import added
from bayesmas.inference.density import unknowns_of
from bayesmas.inference.evaluation import Evaluation, dataset, log_densities
from bayesmas.inference.transformed import held

DRAWS = ("chain", "draw")
PRIOR_DRAWS = 500
MOST_PREDICTED = 20_000_000
"""Predictive draws are thinned to about this many numbers."""
SEED = "seed"
"""The attribute of a predictive group from which the case's series can be drawn again."""
_CHUNK = 2_000_000


class Groups:
    def __init__(self, model: pm.Model) -> None:
        self.model = model
        self._own = model.assessment.observations
        self._data = [
            v for v in model.observed_RVs if v.name not in self._own or self._own[v.name].is_data
        ]
        observed = fold([model.rvs_to_values[variable] for variable in self._data], {})
        self.observed = {v.name: value for v, value in zip(self._data, observed, strict=True)}
        self.derived = Evaluation(model, added.deterministics(model) | held(model))
        self._errors = {name: own for name, own in self._own.items() if name in self.observed}
        arguments = {
            f"{i} {name}": tensor
            for name, observation in self._errors.items()
            for i, tensor in enumerate((observation.expected, *observation.arguments))
        }
        self._arguments = Evaluation(model, arguments) if arguments else None

    def values(self, natural: Mapping[str, Floats], leading: tuple[str, ...] = DRAWS) -> xr.Dataset:
        """The free variables, and all that the model derives from them."""
        return dataset(self.model, {**natural, **self.derived(natural)}, leading)

    def log_likelihood(self, natural: Mapping[str, Floats]) -> xr.Dataset:
        return dataset(self.model, log_densities(self.model, self._data, natural), DRAWS)

    def log_prior(self, natural: Mapping[str, Floats]) -> xr.Dataset:
        """Without the processes, whose densities a check of sensitivity should leave alone."""
        priors = [u.variable for u in unknowns_of(self.model).values() if u.role == "prior"]
        return dataset(self.model, log_densities(self.model, priors, natural), DRAWS)

    def predictive(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        size = sum(value.size for value in self.observed.values()) * draws.sizes["chain"]
        step = 1 + size * draws.sizes["draw"] // MOST_PREDICTED
        draws, seed = draws.isel(draw=slice(None, None, step)), int(rng.integers(2**32))
        drawn = self.replicates(draws, seed) | self._added(draws, rng)
        result = dataset(self.model, drawn, DRAWS).assign_attrs({SEED: seed})
        return result.assign_coords(draw=draws.draw) if drawn else result

    def replicates(self, draws: xr.Dataset, seed: int) -> dict[str, Floats]:
        """Of the case's own series, for each of the draws."""
        rng, size = np.random.default_rng(seed), sum(o.observed.size for o in self._errors.values())
        parts: dict[str, list[Any]] = {name: [] for name in self._errors}
        chunk = 1 + _CHUNK // max(size * draws.sizes["chain"], 1)
        for first in range(0, draws.sizes["draw"] if self._arguments else 0, chunk):
            arguments = self._arguments(draws.isel(draw=slice(first, first + chunk)))  # type: ignore
            for name, observation in self._errors.items():
                own = [arguments[f"{i} {name}"] for i in range(1 + len(observation.arguments))]
                with np.errstate(all="ignore"):
                    parts[name].append(observation.error.draw(rng, *own))
        return {name: np.concatenate(pieces, axis=1) for name, pieces in parts.items()}

    def _added(self, draws: xr.Dataset, rng: np.random.Generator) -> dict[str, Floats]:
        """Predictions of the data that a user added, where their distribution can draw."""

        def evaluate(tensors: Mapping[Any, Any]) -> dict[Any, Floats]:
            return Evaluation(self.model, tensors)(draws)

        shape, drawn = (draws.sizes["chain"], draws.sizes["draw"]), {}
        for variable in (v for v in self._data if v.name not in self._own):
            seed = int(rng.integers(2**32))
            drawn[variable.name] = added.predictions(self.model, variable, evaluate, shape, seed)
        return {name: values for name, values in drawn.items() if values is not None}

    def prior(self, rng: np.random.Generator, count: int = PRIOR_DRAWS) -> dict[str, Floats] | None:
        """Draws of the free variables, as one chain; or None if a prior is improper.

        It is None too if what a user added cannot be worked out over the whole prior.
        """
        free = self.model.free_RVs
        extended = added.added_terms(self.model) or added.added_results(self.model)
        with (
            pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""),
            warnings.catch_warnings(action="ignore"),
        ):
            try:
                drawn = pm.draw(free, draws=count, random_seed=rng)
                values = {v.name: np.asarray(x)[None] for v, x in zip(free, drawn, strict=True)}
                if extended:
                    self.derived(values)
            except NotImplementedError:
                return None
            except (ValueError, ArithmeticError, AssertionError, RuntimeError):
                if extended:
                    return None
                raise
        return values
