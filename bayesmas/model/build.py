"""A case as an ordinary PyMC model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import config
from pytensor.graph.basic import clone_get_equiv

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor
from bayesmas.case.case import Case
from bayesmas.case.evaluation import walk
from bayesmas.errors import InputError, suggest
from bayesmas.model.parameters import Parameters
from bayesmas.model.stock import Stock
from bayesmas.model.taped import TapedModel
from bayesmas.model.variables import Unknown, Variables, row_labels, safe
from bayesmas.observations.errors import NormalError, Observation
from bayesmas.observations.sampling import Places

METHODS = ("nuts", "map", "mle", "marginal", "reml", "metropolis", "gibbs")
JOINT_MODES = ("map", "mle")
"""The methods that maximise over the random effects too."""
LAPLACE_METHODS = ("marginal", "reml")
"""The optimisers that integrate the random effects out."""
BY_PLACE = ("year", "population", "area")


@dataclass(frozen=True)
class Assessment:
    """What a model knows of the case that it was built from. It is `model.assessment`."""

    case: Case
    method: str
    stock: Stock
    unknowns: dict[str, Unknown]
    observations: dict[str, Observation]
    """By the name of the observed variable."""
    names: frozenset[str]
    """Of all variables that the case gave, as opposed to those that a user added."""
    changed: dict[str, str] = field(default_factory=dict)
    """The case's variables that PyMC's "do" or "observe" has changed, and which of them did."""

    @property
    def expected(self) -> dict[str, Tensor]:
        """The model's prediction of each observed variable."""
        return {name: observation.expected for name, observation in self.observations.items()}


def build(case: Case, *, method: str = "nuts") -> pm.Model:
    """The PyMC model of a case.

    `method` matters only to a case with a recruitment bias ramp, which `map` and `mle` apply.
    """
    return assemble(case, method)


def assemble(
    case: Case,
    method: str,
    *,
    centred: bool = True,
    settled: Mapping[str, float] | None = None,
    variables_of: Callable[[pm.Model], Variables] = Variables,
) -> pm.Model:
    """`centred` and `settled` are as for `Parameters`."""
    if not isinstance(case, Case):
        raise InputError(f"Expected a case, as from bayesmas.load, not {case!r:.60}.")
    if method not in METHODS:
        raise InputError(f'The method "{method}" is not known. {suggest(method, METHODS)}')
    coords = {name: labels for name, labels in case.labels.items() if labels}
    untraced = config.change_flags(traceback__limit=0)  # Tracing takes a fifth of the time.
    with TapedModel(coords=coords, model=None) as model, np.errstate(all="ignore"), untraced:
        variables = variables_of(model)
        parameters = Parameters(case, variables, centred, settled)
        stock = Stock(parameters, at_mode=method in JOINT_MODES)
        report_results(stock, variables)
        observations = {}
        for source in case.outline.sources:
            if source.fitted:
                observation = walk.series(parameters, source).observe(source, stock)
                observations[safe(source.name)] = observation
                _observe(variables, source.name, observation, source.series.weight)
        for name in (name for name, spec in case.environment.items() if spec.process):
            observations[f"{name}.observed"] = observation = _covariate(name, parameters)
            _observe(variables, f"{name}.observed", observation, 1.0)
        for name, penalty in case.penalties.items():
            pm.Potential(safe(f"penalties.{name}"), -penalty.cost(stock))
    names = frozenset(model.named_vars)
    model.assessment = Assessment(case, method, stock, variables.unknowns, observations, names)
    recipe = {"case": case, "method": method, "centred": centred, "settled": parameters.settled}
    for variable in model.basic_RVs:  # PyMC's copies of a model keep only its variables' tags.
        variable.tag.assembled_from = recipe
    return model


def report_results(stock: Stock, variables: Variables) -> None:
    labels = stock.case.labels
    places = {dimension: labels[dimension] for dimension in BY_PLACE}
    yearly = {"ssb": stock.ssb, "biomass": stock.biomass, "recruitment": stock.recruits}
    for name, array in (yearly | {"catch": stock.catch}).items():
        variables.report(name, array.swapaxes(arrays.AREA, arrays.POPULATION), places)
    unfished = stock.unfished_ssb.swapaxes(arrays.AREA, arrays.POPULATION)
    variables.report("unfished_ssb", unfished, {d: places[d] for d in BY_PLACE[1:]})
    if fleets := tuple(stock.case.fleets):
        rates = [arrays.total(stock.rate(fleet), arrays.SEASON) for fleet in fleets]
        by_fleet = {"year": labels["year"], "fleet": fleets, "area": labels["area"]}
        variables.report("f", arrays.join(rates, arrays.SEASON), by_fleet)


def _covariate(name: str, parameters: Parameters) -> Observation:
    case, outline = parameters.case, parameters.case.outline
    spec, rows = case.environment[name], outline.covariate_rows(name)
    (latent, se), years = parameters.latent(name), outline.covariate_scope(name).labels["year"]
    places = Places.of(rows, case)
    places.year = (rows.year - years[0]).to_numpy(dtype=int)
    parameters.variables.report(
        f"environment.{name}",
        latent,
        {"year": years}
        | {
            d: case.labels[d]
            for d, size in zip(("season", "area"), arrays.shape_of(latent)[1:], strict=False)
            if size > 1
        },
    )
    if spec.se_column:
        se = outline.covariate_rows(name, spec.se_column).set_index(["row", "year"]).value
        se = se.loc[list(zip(rows.row, rows.year, strict=True))].to_numpy()
    else:
        se = places.vector(se)
    return Observation(rows, rows.value.to_numpy(), places.vector(latent), NormalError(), (se,))


def _observe(variables: Variables, name: str, observation: Observation, weight: float) -> None:
    error, rows = observation.error, observation.rows
    labels: dict[str, Any] = {"row": row_labels(rows)}
    by_row = dict(labels)
    if observation.bins:
        labels["bin"] = observation.bins
    shape = observation.observed.shape

    def logp(value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        return weight * error.logp(value, expected, *arguments)

    def draw(*arguments: Any, rng: np.random.Generator, size: Any) -> Any:
        return error.draw(rng, *arguments)

    given = [pt.specify_shape(pt.as_tensor(observation.expected), shape)]
    given += [pt.specify_shape(pt.as_tensor(a), shape[:1]) for a in observation.arguments]
    # PyMC copies all that lies behind its arguments to find their shape, so it gets stand-ins.
    stand_ins = {tensor.type(): tensor for tensor in given}
    blank = pm.CustomDist.dist(
        *stand_ins,
        logp=logp,
        random=draw,
        signature=error.SIGNATURE,
        class_name=type(error).__name__.removesuffix("Error"),
    )
    variables.model.register_rv(
        clone_get_equiv([], [blank], copy_orphans=False, memo=stand_ins)[blank],
        safe(name),
        observed=observation.observed,
        dims=variables.dims(name, labels),
    )
    for key, array in observation.reported.items():
        if not arrays.is_fixed(array):
            dims = variables.dims(name, by_row) if array.ndim else ()
            pm.Deterministic(safe(f"{name}.{key}"), array, dims=dims)
