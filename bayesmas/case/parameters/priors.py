"""The families of priors. Each is cut off at the bounds of the parameter that it is given to."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from bayesmas.case.arrays import Tensor, log, pm, pt
from bayesmas.case.parameters import foreign_priors  # noqa: F401  (It adds to the family.)
from bayesmas.case.parameters.parameter import (
    Domain,
    Over,
    Parameter,
    Positive,
    Prior,
    Shape,
    parse,
)
from bayesmas.case.spec import Named, Spec, default
from bayesmas.errors import InputError

_POSITIVE = Domain(0)


def _one_set(prior: Prior, *sets: tuple[str, ...]) -> None:
    given = {name for names in sets for name in names if getattr(prior, name) is not None}
    if given not in map(set, sets):
        raise ValueError(f"give either {' or '.join(' and '.join(names) for names in sets)}.")


def stretched_beta(alpha: Tensor, beta: Tensor, lower: float, upper: float, shape: Shape) -> Tensor:
    width = upper - lower
    return pm.CustomDist.dist(
        alpha,
        beta,
        logp=lambda x, a, b: pm.logp(pm.Beta.dist(a, b), (x - lower) / width) - math.log(width),
        logcdf=lambda x, a, b: pm.logcdf(pm.Beta.dist(a, b), (x - lower) / width),
        random=lambda a, b, rng, size: lower + width * rng.beta(a, b, size),
        support_point=lambda rv, size, a, b: pt.full(size, lower + width * a / (a + b)),
        class_name="Beta",
        shape=shape,
    )


class Normal(Prior):
    """The normal distribution."""

    prior: Literal["normal"] = "normal"
    mean: Parameter
    sigma: Positive

    def distribution(self, shape: Shape) -> Tensor:
        return pm.Normal.dist(self.mean, self.sigma, shape=shape)


class LogNormal(Prior):
    """Its log is normal, with standard deviation `sigma`."""

    SUPPORT: ClassVar[Domain] = _POSITIVE
    prior: Literal["lognormal"] = "lognormal"
    median: Positive
    sigma: Positive
    log_scale: bool = False
    """`map` takes the density of the log, which pulls to the median and not to the lower mode."""

    def distribution(self, shape: Shape) -> Tensor:
        return pm.LogNormal.dist(log(self.median), self.sigma, shape=shape)

    def typical(self) -> Tensor:
        return self.median


class MaximumAge(Prior):
    """Lognormal natural mortality, whose median is a / `oldest` ^ b, with a and b by `method`."""

    SUPPORT: ClassVar[Domain] = _POSITIVE
    prior: Literal["maximum_age"] = "maximum_age"
    oldest: Positive
    method: Literal["hoenig", "then", "hamel"] = "hamel"
    sigma: Positive = 0.44

    def typical(self) -> Tensor:
        forms = {"hoenig": (4.31, 1.01), "then": (4.899, 0.916), "hamel": (4.374, 1.0)}
        scale, power = forms[self.method]
        return scale / self.oldest**power

    def distribution(self, shape: Shape) -> Tensor:
        return pm.LogNormal.dist(log(self.typical()), self.sigma, shape=shape)


class Beta(Prior):
    """Stretched from `lower` to `upper`, by default 0 and 1. Give shapes, or mean and sigma."""

    prior: Literal["beta"] = "beta"
    lower: float = 0.0
    upper: float = 1.0
    alpha: Positive | None = None
    beta: Positive | None = None
    mean: Parameter | None = None
    sigma: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _one_set(self, ("alpha", "beta"), ("mean", "sigma"))
        return self

    @property
    def SUPPORT(self) -> Domain:  # type: ignore[override]
        return Domain(self.lower, self.upper)

    def _shapes(self) -> tuple[Tensor, Tensor]:
        if self.mean is None or self.sigma is None:
            return self.alpha, self.beta
        above, below = self.mean - self.lower, self.upper - self.mean
        size = (above * below / self.sigma**2 - 1) / (self.upper - self.lower)
        return above * size, below * size

    def distribution(self, shape: Shape) -> Tensor:
        if (self.lower, self.upper) == (0, 1):
            return pm.Beta.dist(*self._shapes(), shape=shape)
        return stretched_beta(*self._shapes(), self.lower, self.upper, shape)

    def check(self, case: Any, owner: Any) -> list[str]:
        impossible = any(np.any(shape <= 0) for shape in self._shapes())
        if impossible:
            return [f"no beta that is {self.SUPPORT} has this mean and sigma."]
        return []


class Gamma(Prior):
    """Give shape and rate, or mean and sigma."""

    SUPPORT: ClassVar[Domain] = _POSITIVE
    prior: Literal["gamma"] = "gamma"
    shape: Positive | None = None
    rate: Positive | None = None
    mean: Positive | None = None
    sigma: Positive | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        _one_set(self, ("shape", "rate"), ("mean", "sigma"))
        return self

    def distribution(self, shape: Shape) -> Tensor:
        return pm.Gamma.dist(self.shape, self.rate, self.mean, self.sigma, shape=shape)


class Exponential(Prior):
    """The exponential distribution."""

    SUPPORT: ClassVar[Domain] = _POSITIVE
    prior: Literal["exponential"] = "exponential"
    mean: Positive

    def distribution(self, shape: Shape) -> Tensor:
        return pm.Exponential.dist(1 / self.mean, shape=shape)


class Uniform(Prior):
    """Flat from `lower` to `upper`."""

    prior: Literal["uniform"] = "uniform"
    lower: float
    upper: float

    @property
    def SUPPORT(self) -> Domain:  # type: ignore[override]
        return Domain(self.lower, self.upper)

    def distribution(self, shape: Shape) -> Tensor:
        return pm.Uniform.dist(self.lower, self.upper, shape=shape)


class HalfNormal(Prior):
    """The positive half of a normal distribution about zero."""

    SUPPORT: ClassVar[Domain] = _POSITIVE
    prior: Literal["half_normal"] = "half_normal"
    sigma: Positive

    def distribution(self, shape: Shape) -> Tensor:
        return pm.HalfNormal.dist(self.sigma, shape=shape)


class StudentT(Prior):
    """Student's t, with `df` degrees of freedom."""

    prior: Literal["student_t"] = "student_t"
    df: Positive
    location: Parameter
    scale: Positive

    def distribution(self, shape: Shape) -> Tensor:
        return pm.StudentT.dist(self.df, mu=self.location, sigma=self.scale, shape=shape)


class Cauchy(Prior):
    """The Cauchy distribution."""

    prior: Literal["cauchy"] = "cauchy"
    location: Parameter
    scale: Positive

    def distribution(self, shape: Shape) -> Tensor:
        return pm.Cauchy.dist(self.location, self.scale, shape=shape)


class Joint(Prior):
    """A prior for several numbers at once, which takes no bounds and no start."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        for name in ("lower", "upper", "start", "spread"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} does not apply to this prior.")
        return self


class Dirichlet(Joint):
    """Shares that sum to one. Their means are in proportion to `concentration`."""

    SUPPORT: ClassVar[Domain] = Domain(0, 1)
    prior: Literal["dirichlet"] = "dirichlet"
    concentration: Positive = 2.0

    def distribution(self, shape: Shape) -> Tensor:
        return pm.Dirichlet.dist(pt.broadcast_to(self.concentration, shape), shape=shape)


class LKJ(Spec):
    """An estimated correlation matrix. `eta` = 1 is flat; more favours weak correlations."""

    prior: Literal["lkj"] = "lkj"
    eta: float = default(2.0, gt=0)

    def _entries(self, defaults: bool) -> dict[str, Any]:
        return {"prior": self.prior, "eta": self.eta}


def _correlations(value: Any) -> Any:
    if isinstance(value, LKJ) or (isinstance(value, Mapping) and value.get("prior") == "lkj"):
        return LKJ.model_validate(value)
    if not isinstance(value, list | tuple | np.ndarray):
        return parse(value)
    try:
        matrix = np.array(value, dtype=float)
        np.linalg.cholesky(matrix)
        if matrix.ndim != 2 or not np.allclose(matrix, matrix.T):
            raise ValueError
        if not np.allclose(matrix.diagonal(), 1):
            raise ValueError
    except (ValueError, TypeError):
        raise ValueError(
            "a correlation matrix is symmetric and positive definite, with ones on its diagonal."
        ) from None
    return tuple(map(tuple, matrix.tolist()))


class Pairwise:
    """Marks a field of the correlations among several things."""

    @staticmethod
    def domain(value: Any, path: str, count: int) -> Domain:
        """Of one correlation for every pair, which cannot be very negative among many."""
        if count < 2:
            raise InputError(f"{path}: this needs two or more things to correlate.")
        if isinstance(value, tuple) and len(value) != count:
            raise InputError(f"{path}: give {count} rows, not {len(value)}.")
        return Domain(-1 / (count - 1), 1, (False, False))


Correlations = Annotated[Parameter, PlainValidator(_correlations), Pairwise(), Over()]
"""One correlation for every pair, a fixed matrix, or an LKJ prior."""


class MultivariateNormal(Joint):
    """Correlated numbers. As the shared parameter `x`, its members are `x.name`."""

    prior: Literal["multivariate_normal"] = "multivariate_normal"
    mean: Named[Parameter] = Field(min_length=2)
    sigma: Named[Positive]
    correlation: Correlations = default({"prior": "lkj"})

    @model_validator(mode="after")
    def _matching(self) -> Self:
        if set(self.mean) != set(self.sigma):
            raise ValueError("mean and sigma must have the same names.")
        return self


def _component(value: Any) -> Prior:
    part = parse(value)
    simple = isinstance(part, Prior) and not isinstance(part, Joint | Mixture)
    if not simple or (part.by, part.start, part.phase) != ((), None, 1):
        raise ValueError("a component is a simple prior, without by, start or phase.")
    return part


class Mixture(Prior):
    """One of several priors, each with a probability in proportion to its weight."""

    prior: Literal["mixture"] = "mixture"
    components: tuple[Annotated[Prior, PlainValidator(_component)], ...] = Field(min_length=2)
    weights: tuple[Positive, ...]

    @model_validator(mode="after")
    def _matching(self) -> Self:
        if len(self.weights) != len(self.components):
            raise ValueError("give one weight for each component.")
        return self

    @property
    def SUPPORT(self) -> Domain:  # type: ignore[override]
        supports = [part.support for part in self.components]
        return Domain(min(s.lower for s in supports), max(s.upper for s in supports))
