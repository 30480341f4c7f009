"""A model's log density, as a fast function of one unconstrained vector."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesmas.case.arrays import is_fixed
from bayesmas.engine.tape import Floats, Tape, fold
from bayesmas.errors import InputError
from bayesmas.inference import added
from bayesmas.model.build import JOINT_MODES, LAPLACE_METHODS
from bayesmas.model.pymc_internals import IntervalTransform, support_point
from bayesmas.model.variables import Unknown

SAMPLERS = ("nuts", "metropolis", "gibbs")


def unknowns_of(model: pm.Model) -> dict[str, Unknown]:
    """Every free variable, with those that a user added to the model as priors."""
    known = dict(model.assessment.unknowns)
    values = {unknown.variable: unknown.start for unknown in known.values()}
    if not known.keys() >= {variable.name for variable in model.free_RVs}:
        values |= {v: fold([model.rvs_to_values[v]], {})[0] for v in model.observed_RVs}
    for variable in model.free_RVs:
        if not variable.dtype.startswith("float"):
            raise InputError(f"{variable.name} is discrete. Sum it out, or use pm.sample.")
        if variable.name not in known:
            given = model.rvs_to_initial_values[variable]
            start = support_point(variable) if given is None or isinstance(given, str) else given
            values[variable] = np.asarray(fold([start], values)[0], dtype=float)
            known[variable.name] = Unknown(variable, values[variable], "prior")
    return {variable.name: known[variable.name] for variable in model.free_RVs}


def _is_prior(unknown: Unknown) -> bool:
    """Whether its density is no part of the likelihood, penalised or not."""
    return unknown.role == "prior" and not unknown.is_penalty


def element_names(name: str, labels: list[Any]) -> list[str]:
    cells = itertools.product(*labels)
    return [f"{name}[{', '.join(map(str, cell))}]" if cell else name for cell in cells]


class Density:
    """What a method maximises or samples.

    The samplers have the Jacobian of the transforms. The others are densities on the natural
    scale, and `mle` leaves out the priors. `marginal` takes a parameter with one bound on the
    log scale, where a wide lognormal is flat: on the natural scale it pulls towards zero, and the
    pulls on many catchabilities would add up to a larger stock.
    """

    def __init__(self, model: pm.Model, method: str) -> None:
        self.model, self.method, self.unknowns = model, method, unknowns_of(model)
        if not self.unknowns:
            raise InputError("Nothing in this case is estimated. Give some parameter a prior.")
        self._example = self._transformed({n: u.start for n, u in self.unknowns.items()})
        ends = np.cumsum([0, *(value.size for value in self._example.values())])
        self.slices = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.unknowns)}
        kept = [u for u in self.unknowns.values() if method != "mle" or not _is_prior(u)]
        terms = [u.variable for u in kept] + model.observed_RVs + model.potentials
        self.logp = self._logp(terms, jacobian=method in SAMPLERS) + self._log_scale_terms(kept)
        self.tape = self.watch = self.tape_of([self.logp, *self._watched()])
        """`watch` also gives F, catch taken and wanted, and the first and last states."""
        self.start = self.tape.start
        self.work = 0
        """Gradients so far, times the size of the tape: a clock that is the same in every run."""

    def _watched(self) -> list[Any]:
        stock = self.model.assessment.stock
        depletion = stock.ssb[0].sum() / stock.unfished_ssb.sum()
        fishing = stock.history.rate, stock.history.catch, stock.drivers.catch_or_f
        last = stock.ssb[-1].sum()
        present = pt.stack([last, last / stock.unfished_ssb.sum(), stock.biomass[-1].sum()])
        return [pt.as_tensor(tensor) for tensor in (*fishing, depletion, pt.log(present))]

    def present_state(self, x: Floats) -> Floats:
        """The logs of the last year's spawning biomass, depletion and biomass."""
        return self.watch(x)[-1]

    def to_posterior(self) -> Any:
        """What turns an optimiser's density into the one that a sampler has.

        For `mle` a parameter without a prior is flat between two bounds, and otherwise in its log.
        """
        kept = [u for u in self.unknowns.values() if self.method != "mle" or not _is_prior(u)]
        terms = -self._log_scale_terms(kept)
        for unknown in self.unknowns.values():
            variable, has_prior = unknown.variable, any(unknown is own for own in kept)
            value, transform = self.model.rvs_to_values[variable], self._transform(unknown)
            if transform and (has_prior or self._bounds(unknown) == 2):
                terms += transform.log_jac_det(value, *variable.owner.inputs).sum()
            if unknown.ramp_shift is not None:
                ramped, full = (
                    pm.logp(variable, value + shift, warn_rvs=False).sum()
                    for shift in (0, unknown.ramp_shift)
                )
                terms += full - ramped
        ramps = [term for term in self.model.potentials if term.name.endswith("deviations.ramp")]
        return terms - sum(term.sum() for term in ramps if self.method in JOINT_MODES)

    def _transform(self, unknown: Unknown) -> Any:
        return self.model.rvs_to_transforms[unknown.variable]

    def gradient(self, x: Floats) -> tuple[Any, Floats]:
        """The log density and its gradient, at one point or at each row."""
        self.work += (x.size // self.start.size) * self.cost
        return self.tape.gradient(x)

    def gradient_with(self, term: Any) -> Callable[[Floats], tuple[Any, Floats]]:
        """As `gradient`, of the log density plus a term."""
        tape = self.tape_of([term])

        def gradient(x: Floats) -> tuple[Any, Floats]:
            (value, slope), (more, change) = self.gradient(x), tape.gradient(x)
            return value + more, slope + change

        return gradient

    @cached_property
    def yearly_ssb(self) -> Tape:
        """Of all populations and areas together."""
        return self.tape_of([self.model["ssb"].sum(axis=(1, 2))])

    @cached_property
    def cost(self) -> int:
        """The `work` of one gradient, and of what an optimiser or a sampler does with it."""
        return self.watch._recorder.size + 20_000 + self.start.size**2 // 5

    def _logp(self, variables: Sequence[Any], jacobian: bool) -> Any:
        """`model.logp` copies and rewrites the whole graph, which takes longer than most fits."""
        model, terms = self.model, [pt.zeros(())]
        own = all(variable.name in model.assessment.names for variable in variables)
        users = {} if own else added.log_densities(model, jacobian=jacobian)
        for variable in variables:
            if variable.name in users:
                terms.append(users[variable.name].sum())
                continue
            if variable in model.potentials:
                terms.append(variable.sum())
                continue
            value, transform = model.rvs_to_values[variable], model.rvs_to_transforms[variable]
            terms.append(pm.logp(variable, variable if transform else value, warn_rvs=False).sum())
            if transform and jacobian:
                terms.append(transform.log_jac_det(value, *variable.owner.inputs).sum())
        return pt.add(*terms)

    def _log_scale_terms(self, unknowns: Sequence[Unknown]) -> Any:
        terms = pt.zeros(())
        for unknown in unknowns:
            if unknown.on_log_scale and self.method not in SAMPLERS:
                terms += pt.log(unknown.variable).sum()
            elif self.method in LAPLACE_METHODS and self._bounds(unknown) == 1:
                terms += self.model.rvs_to_values[unknown.variable].sum()
        return terms

    def log_prior(self, x: Floats) -> float:
        """What the priors of the fixed effects add to an optimiser's density."""
        fixed = [u for u in self.unknowns.values() if _is_prior(u)]
        if not fixed or self.method == "mle":
            return 0.0
        terms = self._logp([u.variable for u in fixed], False) + self._log_scale_terms(fixed)
        return float(self.tape_of([terms])(x)[0])

    def _bounds(self, unknown: Unknown) -> int:
        """How many its transform removes."""
        transform = self.model.rvs_to_transforms[unknown.variable]
        if isinstance(transform, IntervalTransform):
            return sum(end is not None for end in transform.args_fn(*unknown.variable.owner.inputs))
        return 0 if transform is None else 1 if transform.name == "log" else 2

    def _transformed(self, natural: Mapping[str, Any]) -> dict[Any, Floats]:
        known = {u.variable: np.asarray(natural[n], dtype=float) for n, u in self.unknowns.items()}
        values = {}
        for variable in list(known):
            transform = self.model.rvs_to_transforms[variable]
            free = transform.forward(variable, *variable.owner.inputs) if transform else variable
            values[self.model.rvs_to_values[variable]] = fold([free], known)[0]
        return values

    def unconstrain(self, natural: Mapping[str, Any]) -> Floats:
        """The vector for these values. What is missing, or on a bound, takes its start."""
        given = {name: natural.get(name, u.start) for name, u in self.unknowns.items()}
        x = np.concatenate([value.ravel() for value in self._transformed(given).values()])
        return np.where(np.isfinite(x), x, self.start)

    def tape_of(self, tensors: Sequence[Any], inputs: Mapping[Any, Floats] | None = None) -> Tape:
        """Any tensors of the model, as a function of the same vector and then of any `inputs`."""
        meanings = {}
        for variable in self.model.basic_RVs:
            value = self.model.rvs_to_values[variable]
            transform = self.model.rvs_to_transforms[variable]
            arguments = variable.owner.inputs
            meanings[variable] = transform.backward(value, *arguments) if transform else value
        return Tape({**self._example, **(inputs or {})}, tensors, meanings)

    @cached_property
    def _natural(self) -> Tape:
        return self.tape_of(self.model.free_RVs)

    def natural(self, x: Floats) -> dict[str, Floats]:
        """Each variable on its own scale. Leading axes of x run over points."""
        return dict(zip(self.unknowns, self._natural(x), strict=True))

    def each(self, function: Any) -> Any:
        """For each coordinate, a property of the unknown that it belongs to."""
        sizes = [where.stop - where.start for where in self.slices.values()]
        return np.repeat([function(unknown) for unknown in self.unknowns.values()], sizes)

    @cached_property
    def names(self) -> list[str]:
        """Of the coordinates. Shares have one fewer than their labels."""
        names = []
        for name, value in zip(self.unknowns, self._example.values(), strict=True):
            dims = self.model.named_vars_to_dims.get(name) or [None] * value.ndim
            labels = [self.model.coords.get(dimension) for dimension in dims]
            own = [(given or range(n))[:n] for given, n in zip(labels, value.shape, strict=True)]
            names += element_names(name, own)
        return names

    @cached_property
    def random(self) -> Any:
        """Whether each coordinate is a random effect."""
        return self.each(lambda unknown: unknown.role == "process")

    @cached_property
    def transformed(self) -> Any:
        return self.each(self._bounds) > 0

    @cached_property
    def between_bounds(self) -> Any:
        """Whether each coordinate is a logit."""
        return self.each(self._bounds) == 2

    @cached_property
    def scale(self) -> Floats:
        """A step that is neither tiny nor huge for each coordinate."""
        return np.where(self.transformed, 1.0, np.maximum(1.0, 0.1 * abs(self.start)))

    @cached_property
    def reach(self) -> Floats:
        """The longest step that an optimiser may take in each coordinate."""
        return np.where(self.transformed | self.random, 1.5, np.inf)

    @cached_property
    def sizes(self) -> dict[str, Tape]:
        """The mean log of unfished "recruits", and the summed log of the fleets' "initial_f"."""
        stock = self.model.assessment.stock
        rates = [stock.selectivities[name].spec.initial_f for name in stock.case.fleets]
        logs = [pt.log(pt.as_tensor(rate) + 1e-100).mean() for rate in rates]
        return {
            "recruits": self.tape_of([pt.log(pt.as_tensor(stock.recruitment.unfished)).mean()]),
            "initial_f": self.tape_of([sum(logs, pt.zeros(()))]),
        }

    @cached_property
    def collapsible(self) -> Any:
        """Whether each coordinate sets the error of data that random effects could fit exactly.

        The joint density then rises without limit as that error shrinks.
        """
        exact = [
            series.error.logp(*[pt.as_tensor(series.observed)] * 2, *series.arguments).sum()
            for series in self.model.assessment.observations.values()
            if series.is_data and not all(map(is_fixed, series.arguments))
        ]
        found = np.zeros(self.start.size, bool)
        if exact and self.random.any():
            tape, candidates = self.tape_of([sum(exact)]), self.transformed & ~self.random
            alone = np.eye(found.size)[candidates]
            small, smaller = (tape(self.start - steps * alone)[0] for steps in (12, 16))
            found[candidates] = smaller - small > 3
        return found

    @cached_property
    def without_joint_mode(self) -> Any:
        """The scales of random effects, and the errors that could collapse."""
        return self.each(lambda unknown: unknown.is_scale) | self.collapsible

    def check_start(self, x: Floats) -> None:
        value, gradient = self.tape.gradient(x)
        if math.isfinite(value) and np.isfinite(gradient).all():
            return
        variables = self.model.basic_RVs + self.model.potentials
        terms = self.tape_of([self._logp([v], jacobian=True) for v in variables])(x)
        broken = [v.name for v, term in zip(variables, terms, strict=True) if not np.isfinite(term)]
        broken = broken or [self.names[i] for i in np.flatnonzero(~np.isfinite(gradient))[:5]]
        raise InputError(
            f"At the starting values, the log density of {', '.join(broken)} or its slope is not "
            "finite. Give the parameters behind it other priors, or a start."
        )
