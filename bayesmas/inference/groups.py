"""The groups of draws that ArviZ takes: posterior, prior, predictions and log-likelihoods."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr

from bayesmas.engine.tape import Floats, fold
from bayesmas.inference.density import unknowns_of
from bayesmas.inference.evaluation import Evaluation, dataset

DRAWS = ("chain", "draw")
PRIOR_DRAWS = 500
MOST_PREDICTED = 20_000_000
"""Predictive draws are thinned to about this many numbers."""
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
        self.derived = Evaluation(model, {v.name: v for v in model.deterministics})
        self._errors = {name: self._own[name] for name in self.observed if name in self._own}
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
        values = self.model.rvs_to_values
        terms = {v.name: pm.logp(v, values[v], warn_rvs=False) for v in self._data}
        return dataset(self.model, Evaluation(self.model, terms)(natural) if terms else {}, DRAWS)

    def log_prior(self, natural: Mapping[str, Floats]) -> xr.Dataset:
        """Without the processes, whose densities a check of sensitivity should leave alone."""
        priors = [u.variable for u in unknowns_of(self.model).values() if u.role == "prior"]
        terms = {v.name: pm.logp(v, v, warn_rvs=False) for v in priors}
        return dataset(self.model, Evaluation(self.model, terms)(natural) if terms else {}, DRAWS)

    def predictive(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        size = sum(value.size for value in self.observed.values()) * draws.sizes["chain"]
        step = 1 + size * draws.sizes["draw"] // MOST_PREDICTED
        draws = draws.isel(draw=slice(None, None, step))
        parts: dict[str, list[Any]] = {name: [] for name in self._errors}
        chunk = 1 + _CHUNK // max(size, 1)
        for first in range(0, draws.sizes["draw"] if self._arguments else 0, chunk):
            arguments = self._arguments(draws.isel(draw=slice(first, first + chunk)))  # type: ignore
            for name, observation in self._errors.items():
                own = [arguments[f"{i} {name}"] for i in range(1 + len(observation.arguments))]
                with np.errstate(all="ignore"):
                    parts[name].append(observation.error.draw(rng, *own))
        drawn = {name: np.concatenate(pieces, axis=1) for name, pieces in parts.items()}
        drawn |= self._added(draws, rng)
        result = dataset(self.model, drawn, DRAWS)
        return result.assign_coords(draw=draws.draw) if drawn else result

    def _added(self, draws: xr.Dataset, rng: np.random.Generator) -> dict[str, Floats]:
        """Predictions of the data that a user added, where their distribution can draw."""
        drawn = {}
        for variable in (v for v in self._data if v.name not in self._own):
            inputs = [
                x for x in variable.owner.inputs if getattr(x, "dtype", "") == "float64" and x.owner
            ]
            given = Evaluation(self.model, dict(enumerate(inputs)))(draws) if inputs else {}
            symbols = [x.type() for x in inputs]
            with pytensor.config.change_flags(mode="FAST_COMPILE"):
                alone = variable.owner.clone_with_new_inputs(
                    [symbols[inputs.index(x)] if x in inputs else x for x in variable.owner.inputs]
                ).outputs[variable.index]
                draw = pm.compile(
                    symbols, alone, random_seed=int(rng.integers(2**32)), on_unused_input="ignore"
                )
                shape = draws.sizes["chain"], draws.sizes["draw"]
                try:
                    values = [draw(*(x[i] for x in given.values())) for i in np.ndindex(shape)]
                except NotImplementedError:
                    continue
            drawn[variable.name] = np.reshape(values, shape + values[0].shape)
        return drawn

    def prior(self, rng: np.random.Generator, count: int = PRIOR_DRAWS) -> dict[str, Floats] | None:
        """Draws of the free variables, as one chain; or None if a prior is improper."""
        free = self.model.free_RVs
        with (
            pytensor.config.change_flags(mode="FAST_COMPILE"),
            warnings.catch_warnings(action="ignore"),
        ):
            try:
                drawn = pm.draw(free, draws=count, random_seed=rng)
            except NotImplementedError:
                return None
        return {variable.name: np.asarray(x)[None] for variable, x in zip(free, drawn, strict=True)}
