"""What is taken from inside PyMC. A new version of PyMC is met here first."""

from collections.abc import Mapping, Sequence
from typing import Any

from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import _default_transform
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.transforms import IntervalTransform
from pymc.logprob.utils import replace_rvs_by_values
from pymc.pytensorf import rvs_in_graph

from bayesmas.case.arrays import Tensor

__all__ = ["IntervalTransform", "support_point"]


def default_transform(distribution: Tensor) -> Any:
    return _default_transform(distribution.owner.op, distribution)


def is_random(*tensors: Tensor) -> bool:
    return bool(rvs_in_graph(list(tensors)))


def conditional_log_densities(
    values: Mapping[Tensor, Tensor],
    transforms: Mapping[Tensor, Any],
    potentials: Sequence[Tensor],
    jacobian: bool,
) -> list[Tensor]:
    """As `Model.logp` has them: of each random variable at its value, and then the potentials."""
    given = {"rvs_to_values": dict(values), "rvs_to_transforms": dict(transforms)}
    found = transformed_conditional_logp(list(values), jacobian=jacobian, **given) if values else []
    return [*found, *(replace_rvs_by_values(potentials, **given) if potentials else ())]
