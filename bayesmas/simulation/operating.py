"""Operating models: what is true in each replicate."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import ancestors

from bayesmas.advice.members import Member, Source, announce, members_of
from bayesmas.case.case import Case
from bayesmas.diagnostics.point import point_of
from bayesmas.engine.tape import Floats
from bayesmas.errors import FitWarning, InputError, suggest
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.groups import Groups
from bayesmas.inference.optimise import optimise
from bayesmas.model.build import build
from bayesmas.simulation.data import Simulation, Simulator

MOST_TRIES = 400
"""Draws in which a stock cannot take its catch, before giving up."""
_POOL = 1000
_PRIOR_DRAWS_AT_ONCE = 10
_TRUTHS, _PROCESSES = ("estimate", "draws", "prior"), ("new", "fitted")

type Values = dict[str, Floats]


@dataclass(frozen=True)
class ConditionedModel:
    """One member of an operating model: a case, and the values that its truths are drawn from."""

    case: Case
    method: str
    pool: Values | None
    """[candidate, ...], with processes as their innovations. None stands for the prior."""
    renews: bool
    """Whether processes in time are drawn anew."""
    share: float = 1.0

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.case, "nuts" if self.renews else self.method)

    @cached_property
    def _groups(self) -> Groups:
        return Groups(self.simulator.model)

    @cached_property
    def _renewed(self) -> set[str]:
        """What sets F at age stays, as the offsets of an estimated F are no process of nature."""
        model = self.simulator.model
        x = model.assessment.stock.drivers
        behind = ancestors([x.catch_or_f, pt.as_tensor(x.selectivity)])
        fishing = {v for v in behind if (v.name or "").startswith(("fleets.", "parameters."))}
        return {
            name
            for name, unknown in model.assessment.unknowns.items()
            if self.renews
            and unknown.role == "process"
            and any(d.endswith(("year", "_row")) for d in model.named_vars_to_dims.get(name, ()))
            and (unknown.variable not in fishing or name.endswith(".errors"))
        }

    def _candidates(self, rng: np.random.Generator) -> Iterator[Values]:
        unknowns = self.simulator.model.assessment.unknowns
        while self.pool is None:
            if (drawn := self._groups.prior(rng, _PRIOR_DRAWS_AT_ONCE)) is None:
                raise InputError("A prior of this case is improper, so it cannot be drawn from.")
            for i in range(_PRIOR_DRAWS_AT_ONCE):
                yield {name: values[0, i] for name, values in drawn.items()}
        # Effects for each cell of a sample are others where the fit pooled its cells.
        kept = {
            name: values
            for name, values in self.pool.items()
            if name not in self._renewed
            and name in unknowns
            and values.shape[1:] == unknowns[name].start.shape
        }
        while True:
            chosen = rng.integers(max(map(len, kept.values()), default=1))
            yield self.simulator.complete(rng, {n: values[chosen] for n, values in kept.items()})

    def truth(self, rng: np.random.Generator) -> tuple[Values, int]:
        """Values at which the stock takes its catch, and how many were rejected before them."""
        for rejected, values in zip(range(MOST_TRIES), self._candidates(rng), strict=False):
            if self.simulator.takes_catch(values):
                return values, rejected
        raise InputError(
            f'In {MOST_TRIES} draws, the stock of "{self.case.name}" could never take its catch. '
            'Keep the processes as fitted (processes "fitted"), or state a larger stock.'
        )


class OperatingModel:
    """A case, a fit or an ensemble, taken as the truth.

    `truth` is "estimate" (the default for a case: the posterior mode given its own data), "draws"
    (the default otherwise: one of the fit's draws in each replicate), "prior", or values by name,
    the rest being the centres of their priors. `processes` in past years, such as recruitment,
    are "new" in each replicate (the default for a case) or as "fitted".

    In future years, `environment` and `average` are as in a forecast. Each series that is still
    running goes on as in its last year, unless `sampling` gives future rows for its table.
    """

    def __init__(
        self,
        source: Case | Source,
        *,
        truth: str | Mapping[str, Any] | None = None,
        processes: str | None = None,
        sampling: Mapping[str, Any] | None = None,
        environment: Mapping[str, Any] | None = None,
        average: tuple[int, int] | None = None,
    ) -> None:
        is_case = isinstance(source, Case)
        truth = ("estimate" if is_case else "draws") if truth is None else truth
        fitted = truth in _TRUTHS[:2]
        if not (isinstance(truth, Mapping) or truth in _TRUTHS):
            raise InputError(f'truth: "{truth}" is not known. {suggest(truth, _TRUTHS)}')
        if processes not in (None, *_PROCESSES):
            raise InputError(f'processes: "{processes}" is not known. Use "new" or "fitted".')
        if (truth == "draws" and is_case) or not (is_case or fitted):
            raise InputError('truth: "draws" needs a fit, and "prior" or stated values a case.')
        if processes == "fitted" and not fitted:
            raise InputError('processes: they can be "fitted" only with the estimate or draws.')
        renews = is_case if processes is None else processes == "new"
        self.keeps_data = fitted and not renews
        """Whether the past is the one that gave the case's own data."""
        self.sampling = dict(sampling or {})
        self.outlook: dict[str, Any] = {"environment": environment, "average": average}
        if isinstance(source, Case):
            self.members = [_of_case(source, truth, renews)]
        else:
            self.members = _of_fits(source, truth == "estimate", renews)
        if fitted and renews:
            _warn_of_walks([member.case for member in self.members])

    @classmethod
    def of(cls, source: Any, **options: Any) -> "OperatingModel":
        if not isinstance(source, cls):
            return cls(source, **options)
        if options:
            raise InputError(f"{', '.join(options)}: give this to the OperatingModel itself.")
        return source


def choose_member(model: OperatingModel, rng: np.random.Generator) -> int:
    """The position of a member, by its weight in the ensemble."""
    return int(rng.choice(len(model.members), p=[member.share for member in model.members]))


def draw_past(model: OperatingModel, rng: np.random.Generator) -> tuple[Simulation, int]:
    """Data for the case's own years, and how many truths were rejected."""
    member = model.members[choose_member(model, rng)]
    values, rejected = member.truth(rng)
    return member.simulator.draw(rng, values), rejected


def states_future(operating: OperatingModel) -> bool:
    return bool(operating.sampling or any(operating.outlook.values()))


def warn_of_rejections(rejected: int, kept: int) -> None:
    if rejected:
        warnings.warn(
            f"In {rejected} of {rejected + kept} draws the stock could not take its past catch, "
            "so these were drawn again. Those that are kept lean to a larger stock.",
            FitWarning,
            stacklevel=3,
        )


def _warn_of_walks(cases: list[Case]) -> None:
    deviations = (p.recruitment.deviations for case in cases for p in case.populations.values())
    if any(getattr(own, "kind", "") == "random_walk" for own in deviations):
        warnings.warn(
            "Recruitment is a random walk, so a stock whose past is drawn anew can be orders of "
            'magnitude from the fitted one. If that is not meant, keep the processes "fitted".',
            FitWarning,
            stacklevel=3,
        )


def _standardised(model: Any, values: Mapping[str, Floats]) -> Values:
    tensors = {}
    for name, unknown in model.assessment.unknowns.items():
        centred = unknown.innovations is not None and unknown.innovations is not unknown.variable
        tensors[name + ".innovations" * centred] = unknown.innovations if centred else model[name]
    return Evaluation(model, tensors)(values)


def _of_case(case: Case, truth: Any, renews: bool) -> ConditionedModel:
    if truth == "prior":
        return ConditionedModel(case, "nuts", None, renews)
    if truth == "estimate":
        return ConditionedModel(case, "map", _mode(case), renews)
    stated = Simulator(case).complete(np.random.default_rng(0), truth)
    # What is stated stays, and a process that is not stated is drawn for lack of a value.
    return ConditionedModel(
        case, "nuts", {name: stated[name][None] for name in truth}, renews=False
    )


def _mode(case: Case) -> Values:
    """The scales of processes keep their starts, as a joint mode would shrink them."""
    model = build(case, method="map")
    has_data = any(observation.is_data for observation in model.assessment.observations.values())
    if not (has_data and model.free_RVs):
        return {}
    density = Density(model, "map")
    density.check_start(density.start)
    estimate = optimise(density, density.start, density.each(lambda unknown: unknown.is_scale))
    if not estimate.converged:
        message = "The fit that sets the true parameters did not converge. Look at the truth."
        warnings.warn(message, FitWarning, stacklevel=4)
    return _standardised(model, density.natural(estimate.point[None]))


def _of_fits(source: Source, at_estimate: bool, renews: bool) -> list[ConditionedModel]:
    def values(member: Member) -> Values:
        if at_estimate:
            return {name: value[None] for name, value in point_of(member.fit).items()}
        return member.values

    members = members_of(source, _POOL, mode=False)
    announce(members, [])
    return [
        ConditionedModel(
            m.case, m.fit.method, _standardised(m.fit.model, values(m)), renews, m.count / _POOL
        )
        for m in members
    ]
