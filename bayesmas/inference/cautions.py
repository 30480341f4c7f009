"""What a reader of a fit should know, beyond whether it converged."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm

from bayesmas.case import description
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.misfits import slips
from bayesmas.model.build import JOINT_MODES

_SHORT = 0.999


def notices(model: pm.Model, method: str) -> Iterator[str]:
    """How the case was understood."""
    case, at_mode = model.assessment.case, method in JOINT_MODES
    yield from description.notices(case)
    if case.fleets and model.assessment.stock.unborn is not None:
        yield "No fleet catches fish of age 0 in a season during which they are spawned."
    recruitments = [population.recruitment for population in case.populations.values()]
    if not at_mode and any(recruitment.sum_to_zero for recruitment in recruitments):
        yield "Recruitment deviations are independent here: they sum to zero only for map and mle."
    if not at_mode and any(recruitment.bias_ramp for recruitment in recruitments):
        yield "Recruitment has its full bias correction here: the ramp is only for map and mle."


def _about_fishing(model: pm.Model, natural: Mapping[str, Any], sampled: bool) -> Iterator[str]:
    stock, case = model.assessment.stock, model.assessment.case
    if not case.fleets:
        return
    tensors = {
        "rate": stock.history.rate,
        "taken": stock.history.catch,
        "demand": stock.drivers.catch_or_f,
    }
    found = {
        name: value.reshape(-1, *stock.fisheries.shape)
        for name, value in Evaluation(model, tensors)(natural).items()
    }
    short = stock.drivers.solved & (
        abs(found["taken"] - found["demand"]) > (1 - _SHORT) * found["demand"]
    )
    heavy = found["rate"].sum(axis=2, keepdims=True) > case.analysis.largest_f
    for flagged, what in (
        (short, "could not take all of its catch"),
        (heavy, f"has a yearly F above {case.analysis.largest_f:g}"),
    ):
        if flagged.any():
            year, _, fishery = np.unravel_index(flagged.sum(axis=0).argmax(), flagged.shape[1:])
            share = f" in {flagged.any(axis=(1, 2, 3)).mean():.1%} of draws" if sampled else ""
            yield (
                f'The fleet "{stock.fisheries.names[fishery][0]}" {what}{share}, most often in '
                f"{case.years[0] + year}. Check its catch, its selectivity, and the stock's size."
            )


def _about_bounds(model: pm.Model, natural: Mapping[str, Any], sampled: bool) -> Iterator[str]:
    """Arithmetic on estimated parameters can carry a value out of its bounds."""
    unguarded = model.assessment.stock.parameters.unguarded
    tensors = {i: tensor for i, (_, tensor, _) in enumerate(unguarded)}
    values = Evaluation(model, tensors)(natural) if tensors else {}
    for path, domain in {
        (p, d): 0 for i, (p, _, d) in enumerate(unguarded) if d.excludes(values[i]).any()
    }:
        yield (
            f"{path} is not {domain} {'in some draws' if sampled else 'at the estimate'}. Write it "
            "so that it cannot leave its bounds, as with exp or logistic."
        )


def about_results(model: pm.Model, natural: Mapping[str, Any], sampled: bool) -> Iterator[str]:
    """`natural` is the draws, if `sampled`, and otherwise the estimate."""
    yield from _about_fishing(model, natural, sampled)
    yield from _about_bounds(model, natural, sampled)
    yield from slips(model, natural, sampled)
