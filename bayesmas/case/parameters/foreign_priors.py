"""Priors that come from other programs: PyMC's own, and the soft bounds of Stock Synthesis."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayesmas.case.arrays import Tensor, log, pm, pt
from bayesmas.case.parameters.parameter import Domain, Parameter, Prior, Shape
from bayesmas.case.spec import Named, default
from bayesmas.errors import suggest

_QUANTILES = (np.arange(2000) + 0.5) / 2000


class SoftNormal(Prior):
    """A normal between bounds, times (distance to one × distance to the other) ^ `softness`.

    That keeps the mode of a parameter which the data hardly see off its bounds.
    """

    prior: Literal["soft_normal"] = "soft_normal"
    mean: float
    sigma: float = Field(gt=0)
    lower: float
    upper: float
    softness: float = default(0.001, gt=0, le=1)

    @property
    def SUPPORT(self) -> Domain:  # type: ignore[override]
        return Domain(self.lower, self.upper)

    def distribution(self, shape: Shape) -> Tensor:
        from scipy.stats import truncnorm

        low, high, mean, sigma = self.lower, self.upper, self.mean, self.sigma
        normal = truncnorm((low - mean) / sigma, (high - mean) / sigma, mean, sigma)
        points = normal.ppf(_QUANTILES)
        weights = ((points - low) * (high - points)) ** self.softness
        below, middle = (weights.cumsum() - weights / 2) / weights.sum(), np.median(points)
        height = normal.logpdf(middle) + 0.5 * ((middle - mean) / sigma) ** 2 - log(weights.mean())

        def logp(x: Tensor) -> Tensor:
            soft = self.softness * log((x - low) * (high - x))
            return height - 0.5 * ((x - mean) / sigma) ** 2 + soft

        def draw(rng: np.random.Generator, size: Any) -> Any:
            return normal.ppf(np.interp(rng.uniform(size=size), below, _QUANTILES))

        return pm.CustomDist.dist(
            logp=logp,
            random=draw,
            support_point=lambda rv, size: pt.full(size, middle),
            class_name="SoftNormal",
            shape=shape,
        )


class FromPyMC(Prior):
    """Any continuous PyMC distribution of one number, by its name and arguments.

    In Python, `pm.Weibull.dist(2, 0.3)` or a pymc-extras `Prior` stands for one of these.
    """

    prior: Literal["pymc"] = "pymc"
    name: str
    arguments: Named[Parameter] = default({})
    internal: tuple[float, ...] | None = None
    """Instead of `arguments`: the parameters in the order of PyMC's random variable."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.arguments and self.internal is not None:
            raise ValueError("give arguments, or internal, not both.")
        return self

    @classmethod
    def adopt(cls, thing: Any) -> Prior:
        if isinstance(getattr(thing, "distribution", None), str):
            if getattr(thing, "transform", None):
                raise ValueError('for a transform, name the prior and write, say, "exp(name)".')
            dims = getattr(thing, "dims", None) or ()
            return cls(name=thing.distribution, arguments=dict(thing.parameters), by=dims)
        op = getattr(getattr(thing, "owner", None), "op", None)
        if op is None or not hasattr(op, "dist_params"):
            raise ValueError(f"expected a number, a prior or a name, not {thing!r:.60}.")
        arguments = list(op.dist_params(thing.owner))
        if pm.pytensorf.rvs_in_graph(arguments):
            raise ValueError('for a hyperprior, write {"prior": "pymc", "name", "arguments"}.')
        names = [n for n, c in _families().items() if getattr(c, "rv_type", None) is type(op)]
        if not names or thing.ndim or any(argument.ndim for argument in arguments):
            raise ValueError(
                "a PyMC distribution must be one of its continuous ones, and of a single number. "
                'To cut it off, write {"prior": "pymc", "name", "arguments", "lower", "upper"}.'
            )
        values = [float(argument.eval(mode="FAST_COMPILE")) for argument in arguments]
        if names[0] == "TruncatedNormal":
            lower, upper = (bound if math.isfinite(bound) else None for bound in values[2:])
            normal = {"prior": "normal", "mean": values[0], "sigma": values[1]}
            return Prior.choose(normal | {"lower": lower, "upper": upper})
        return cls(name=names[0], internal=tuple(values))

    def distribution(self, shape: Shape) -> Tensor:
        family = _families()[self.name]
        if self.internal is not None:
            return pm.Continuous.dist.__func__(family, list(self.internal), shape=shape)
        return family.dist(**self.arguments, shape=shape)

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.name not in _families():
            advice = suggest(self.name, _families())
            return [f'PyMC has no continuous distribution "{self.name}". {advice}']
        firsts = {name: value.flat[0] for name, value in self.arguments.items()}
        try:
            self.model_copy(update={"arguments": firsts}).distribution(())
        except (TypeError, ValueError) as error:
            return [f"PyMC refuses {self.name}({', '.join(firsts)}): {error}"]
        return []


def _families() -> dict[str, Any]:
    continuous = pm.distributions.continuous
    return {name: getattr(continuous, name) for name in continuous.__all__}
