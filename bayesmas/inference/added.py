"""What a user added to a model: its own graph, apart from the case's on which it builds.

PyMC finds a density by copying and rewriting a whole graph, which for a case's would take longer
than most fits. So it is given only the user's part, in which stand-ins replace the case's tensors.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor import config
from pytensor.graph import ancestors

from bayesmas.case.arrays import Tensor
from bayesmas.engine.internals import stabilised, substituted
from bayesmas.errors import InputError
from bayesmas.model.pymc_internals import conditional_log_densities, is_random


def added_terms(model: pm.Model) -> list[Tensor]:
    """The random variables and the potentials that are not the case's."""
    return [v for v in model.basic_RVs + model.potentials if v.name not in model.assessment.names]


def added_results(model: pm.Model) -> list[Tensor]:
    return [v for v in model.deterministics if v.name not in model.assessment.names]


class Part:
    """A copy of the user's part of the graphs of `tensors`.

    `stand_ins` are its inputs, each with the model's tensor that it stands for. The random
    variables in `kept` are copied, and any others are inputs.
    """

    def __init__(self, model: pm.Model, tensors: Sequence[Tensor], kept: Sequence[Tensor] = ()):
        own = [model[name] for name in model.assessment.names]
        random = set(model.basic_RVs)
        nodes = {variable.owner for variable in ancestors(own)} - {v.owner for v in kept}
        varies = _depending_on(random, tensors)
        borders = {v for v in varies if v not in kept and (v in random or v.owner in nodes)}
        reached = [v for v in ancestors(tensors, blockers=borders) if v in borders]
        self.stand_ins = {variable.type(): variable for variable in reached}
        self.tensors = substituted(tensors, {old: new for new, old in self.stand_ins.items()})

    def on_model(self, tensors: Sequence[Tensor]) -> list[Tensor]:
        """Graphs on the stand-ins, after PyTensor's stabilising rewrites, as the model's."""
        return substituted(stabilised(tensors), self.stand_ins)


def _depending_on(sources: set[Tensor], tensors: Sequence[Tensor]) -> set[Tensor]:
    """The arrays behind `tensors` whose values follow from those of any source."""
    found, stack = dict.fromkeys(sources, True), list(tensors)
    while stack:
        variable = stack.pop()
        inputs = variable.owner.inputs if variable.owner and variable not in found else []
        if missing := [x for x in inputs if x not in found]:
            stack += [variable, *missing]
        else:
            found.setdefault(variable, any(found[x] for x in inputs))
    return {v for v, varies in found.items() if varies and isinstance(v.type, pt.TensorType)}


def densities(model: pm.Model, *, jacobian: bool | None) -> tuple[Part, dict[str, Tensor]]:
    """The log density of each added term, on the stand-ins of a part.

    They are in terms of the model's value variables; or, if `jacobian` is None, of its free
    variables on their natural scales.
    """
    terms = added_terms(model)
    random = [v for v in terms if v in model.rvs_to_values]
    part = Part(model, terms, random)
    copies, values, transforms = dict(zip(terms, part.tensors, strict=True)), {}, {}
    for variable in random:
        value, natural = model.rvs_to_values[variable], jacobian is None
        if variable in model.free_RVs:
            meaning = variable if natural else value
            value = meaning.type(name=variable.name)
            part.stand_ins[value] = meaning
        values[copies[variable]] = value
        transforms[copies[variable]] = None if natural else model.rvs_to_transforms[variable]
    potentials = [v for v in terms if v not in random]
    try:
        found = conditional_log_densities(
            values, transforms, [copies[v] for v in potentials], bool(jacobian)
        )
    except (NotImplementedError, RuntimeError, ValueError) as error:
        names = ", ".join(v.name for v in terms)
        raise InputError(f"PyMC cannot work out the log density of {names}: {error}") from error
    return part, {v.name: term for v, term in zip(random + potentials, found, strict=True)}


def log_densities(model: pm.Model, *, jacobian: bool | None = None) -> dict[str, Tensor]:
    """As `densities`, as tensors of the model."""
    if not added_terms(model):
        return {}
    part, terms = densities(model, jacobian=jacobian)
    return dict(zip(terms, part.on_model(list(terms.values())), strict=True))


def deterministics(model: pm.Model) -> dict[str, Tensor]:
    """All of the model's. Those that a user added are stabilised, as PyMC would have them."""
    found = {variable.name: variable for variable in model.deterministics}
    if added := added_results(model):
        part = Part(model, added)
        found |= zip((v.name for v in added), part.on_model(part.tensors), strict=True)
    return found


def refuse_stray_draws(model: pm.Model) -> None:
    """A density cannot rest on a random draw that is no variable of the model."""
    if minibatched := [v.name for v in model.observed_RVs if is_random(model.rvs_to_values[v])]:
        raise InputError(f"{minibatched[0]} has random data, as from pm.Minibatch. Give it all.")
    for variable in [
        *added_results(model),
        *(v for v in added_terms(model) if v in model.potentials),
    ]:
        if is_random(Part(model, [variable]).tensors[0]):
            raise InputError(
                f"{variable.name} depends on a random draw that is not a named variable of the "
                "model, as from .dist(). Give that draw a name."
            )


def predictions(
    model: pm.Model, variable: Tensor, evaluate: Any, shape: tuple[int, ...], seed: int
) -> Any | None:
    """Draws of an observed variable, or None if its distribution cannot draw.

    `evaluate` gives tensors of the model at each of the points, which have this `shape`.
    """
    part = Part(model, [variable], [variable])
    given: Mapping[Any, Any] = evaluate(part.stand_ins) if part.stand_ins else {}
    with config.change_flags(mode="FAST_COMPILE", cxx=""):
        draw = pm.compile(list(given), part.tensors[0], random_seed=seed, on_unused_input="ignore")
        drawn: dict[tuple[int, ...], Any] = {}
        for i in np.ndindex(shape):
            try:
                with np.errstate(all="ignore"):
                    drawn[i] = draw(*(np.asarray(x[i], new.dtype) for new, x in given.items()))
            except NotImplementedError:
                return None
            except (ValueError, ArithmeticError, RuntimeError):
                continue  # A prior can give arguments that the distribution does not take.
    if not drawn:
        return None
    first = next(iter(drawn.values()))
    whole = len(drawn) == np.prod(shape)
    result = np.full(shape + first.shape, first if whole else np.nan)
    for i, value in drawn.items():
        result[i] = value
    return result
