"""Checking the tape against PyTensor's own evaluation, for what a user added to a model."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayesmas.engine.internals import python_function, stabilised
from bayesmas.engine.tape import Floats, Tape
from bayesmas.errors import InputError, refuse
from bayesmas.inference import added
from bayesmas.inference.density import SAMPLERS, Density

_TOLERANCE = 1e-5
"""PyTensor works out some constants in single precision."""


def check_additions(density: Density, x: Floats) -> None:
    """At one point beside x. Starting values often sit on a kink, where slopes may differ."""
    model = density.model
    x = x + 1e-4 * density.scale * np.random.default_rng(0).standard_normal(x.size)
    if added.added_terms(model):
        part, terms = added.densities(model, jacobian=density.method in SAMPLERS)
        refuse(_disagreements(density, x, part, terms, with_slopes=True))
    if results := added.added_results(model):
        part = added.Part(model, results)
        named = {v.name: tensor for v, tensor in zip(results, part.tensors, strict=True)}
        refuse(_disagreements(density, x, part, named, with_slopes=False))


def _disagreements(
    density: Density, x: Floats, part: added.Part, terms: dict[str, Any], with_slopes: bool
) -> Iterator[str]:
    if not (inputs := list(part.stand_ins)):
        return
    point = density.tape_of(list(part.stand_ins.values()))(x)
    given = [value.astype(v.dtype) for v, value in zip(inputs, point, strict=True)]
    reals = [v for v in inputs if v.dtype.startswith("float")]
    is_real = np.repeat([v in reals for v in inputs], [value.size for value in point])
    for name, term in terms.items():
        (stable,) = stabilised([term])
        try:
            tape = Tape(dict(zip(inputs, point, strict=True)), [stable.sum(), stable])
            ours = [tape(tape.start)[1]]
            ours += [tape.gradient(tape.start)[1][is_real]] if with_slopes else []
        except InputError as error:
            if "no gradient" in str(error):  # It may be by an input that nothing estimated moves.
                continue
            raise InputError(f"{name}: {error}") from error
        theirs = _by_pytensor(inputs, given, term, reals if with_slopes else [])
        for what, own, other in zip(("value", "gradient"), ours, theirs, strict=False):
            if not _agree(own, other):
                yield (
                    f"{name}: bayesmas and PyTensor disagree about its {what} at the start, so it "
                    "cannot be fitted as it is written. Write it another way, or use pm.sample."
                )
                break


def _by_pytensor(inputs: list[Any], given: list[Any], term: Any, reals: list[Any]) -> list[Any]:
    """The value, and the gradient where PyTensor has one."""
    with np.errstate(all="ignore"):
        found = python_function(inputs, [term])(*given)
        if not reals or not term.dtype.startswith("float"):
            return list(found)
        try:
            cost = stabilised([term.sum()])[0]
            slopes = pytensor.grad(cost, reals, disconnected_inputs="ignore")
        except (NotImplementedError, TypeError):
            return list(found)
        flat = pt.concatenate([slope.ravel() for slope in slopes])
        return [*found, *python_function(inputs, [flat])(*given)]


def _agree(ours: Floats, theirs: Any) -> bool:
    """Where PyTensor gives NaN, the tape may have avoided a product of zero and infinity."""
    theirs = np.asarray(theirs, dtype=float)
    if ours.shape != theirs.shape:
        return False
    floor = 1e-9 * abs(theirs[np.isfinite(theirs)]).max(initial=1)
    return bool(np.all(np.isclose(ours, theirs, _TOLERANCE, floor) | np.isnan(theirs)))
