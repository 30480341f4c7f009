"""The likelihoods that a composition can have, with their parameters."""

from typing import Any, ClassVar, Literal, Protocol

import numpy as np

from bayesmas.case.arrays import Tensor, exp, pt
from bayesmas.case.parameters.parameter import Correlation, Parameter, Positive
from bayesmas.case.spec import Kind, default
from bayesmas.observations import counts
from bayesmas.observations.errors import Error

_CORRELATION = {"prior": "beta", "alpha": 3, "beta": 2, "lower": -1, "upper": 1}


class Sampling(Protocol):
    """What a likelihood knows of a series. The first axis of each array runs over its samples."""

    mask: Any
    """[sample, cell]: the cells that exist."""
    first: Any
    """[sample, cell]: the first cell of each sex."""
    stated: Any
    """The sample sizes in the table."""
    sizes: Any
    """The sample sizes that the likelihood uses."""
    places: Any

    def noise(self) -> Tensor:
        """A new standard normal random effect for each cell that exists."""


class Likelihood(Kind):
    """How a composition varies about its expected shares."""

    HOME: ClassVar[str] = "bayesmas.observations"

    def sizes(self, stated: Any) -> Any:
        """The sample sizes that the likelihood uses."""
        return stated

    def shift(self, shares: Tensor, sample: Sampling) -> Tensor:
        """The expected shares, after any random effects."""
        return shares

    def error(self, sample: Sampling) -> tuple[Error, tuple[Tensor, ...]]:
        """The error, and its arguments after the sample size."""
        raise NotImplementedError

    def effective_size(self, sample: Sampling, shares: Tensor) -> Tensor:
        """The size of a multinomial sample with the same variance."""
        return sample.sizes


class MultinomialLikelihood(Likelihood):
    """Each sample is as precise as its sample size says."""

    kind: Literal["multinomial"] = "multinomial"

    def error(self, sample: Sampling) -> tuple[Error, tuple[Tensor, ...]]:
        return counts.Multinomial(sample.mask), ()


class RobustNormalLikelihood(Likelihood):
    """A normal approximation that gives outliers little pull."""

    kind: Literal["robust_normal"] = "robust_normal"

    def error(self, sample: Sampling) -> tuple[Error, tuple[Tensor, ...]]:
        return counts.RobustNormal(sample.mask), ()


class DirichletMultinomialLikelihood(Likelihood):
    """Concentration is `theta` × n₀ × (n / n₀) ^ `power`, for a sample of size n.

    A power of one is the linear form of Thorson and others (2017), and zero the saturating one.
    With `largest_size`, every sample counts as that size, and n is only a covariate, as in
    MULTIFAN-CL.
    """

    kind: Literal["dirichlet_multinomial"] = "dirichlet_multinomial"
    theta: Positive = default({"prior": "lognormal", "median": 2, "sigma": 1.5})
    power: Parameter = 1.0
    reference_size: float | None = default(None, gt=0)
    """n₀. By default, the mean sample size."""
    largest_size: float | None = default(None, gt=0)

    def sizes(self, stated: Any) -> Any:
        return stated if self.largest_size is None else np.full(len(stated), self.largest_size)

    def _concentration(self, sample: Sampling) -> Tensor:
        reference = self.reference_size or sample.stated.mean()
        relative = (sample.stated / reference) ** sample.places.vector(self.power)
        return sample.places.vector(self.theta) * reference * relative

    def error(self, sample: Sampling) -> tuple[Error, tuple[Tensor, ...]]:
        return counts.DirichletMultinomial(sample.mask), (self._concentration(sample),)

    def effective_size(self, sample: Sampling, shares: Tensor) -> Tensor:
        concentration = self._concentration(sample)
        return sample.sizes * (1 + concentration) / (sample.sizes + concentration)


class _Correlated(Likelihood):
    sigma: Positive = default({"prior": "lognormal", "median": 0.4, "sigma": 0.8})
    correlation: Correlation = default(_CORRELATION)
    """Between neighbouring bins."""

    def _variance(self, sample: Sampling, shares: Tensor, sd: Tensor) -> Tensor:
        """Σ Var(p) / Σ p (1 - p), to first order in the noise, which is 1 / effective size."""
        phi, width = sample.places.vector(self.correlation), sample.mask.shape[1]
        # With C the correlations, `pairs` is p' C p and `cubes` is (p²)' C p. The reaches are the
        # sums of C p and C p² over earlier cells, which saves forming C.
        reach = reach_squared = pairs = cubes = pt.zeros(len(sample.sizes))
        for k in range(width):
            p, link = shares[:, k], pt.where(sample.mask[:, k], phi * ~sample.first[:, k], 1.0)
            reach, reach_squared = reach * link, reach_squared * link
            pairs = pairs + p * (p + 2 * reach)
            cubes = cubes + p**3 + p**2 * reach + p * reach_squared
            reach, reach_squared = reach + p, reach_squared + p**2
        squares = (shares**2).sum(axis=1)
        return sd**2 * (squares * (1 + pairs) - 2 * cubes) / (1 - squares)


class LogisticNormalLikelihood(_Correlated):
    """Normal noise on the log proportions, of sd `sigma` in a sample of the mean size."""

    kind: Literal["logistic_normal"] = "logistic_normal"
    reference_size: float | None = default(None, gt=0)
    """The size of a sample whose sd is `sigma`. By default, the mean size."""

    def _sd(self, sample: Sampling) -> Tensor:
        reference = self.reference_size or sample.sizes.mean()
        return sample.places.vector(self.sigma) * np.sqrt(reference / sample.sizes)

    def error(self, sample: Sampling) -> tuple[Error, tuple[Tensor, ...]]:
        arguments = self._sd(sample), sample.places.vector(self.correlation)
        return counts.LogisticNormal(sample.mask, sample.first), arguments

    def effective_size(self, sample: Sampling, shares: Tensor) -> Tensor:
        return 1 / self._variance(sample, shares, self._sd(sample))


class SelfScalingLikelihood(_Correlated):
    """A multinomial whose log proportions have AR1 random effects, of sd `sigma`.

    As `sigma` is estimated, the weight of the samples scales itself to their misfit.
    """

    kind: Literal["self_scaling"] = "self_scaling"

    def shift(self, shares: Tensor, sample: Sampling) -> Tensor:
        mask, phi = sample.mask, sample.places.vector(self.correlation)
        z = sample.noise()[np.cumsum(mask).reshape(mask.shape) - 1]
        effects = [pt.zeros(len(mask))]
        for k in range(mask.shape[1]):
            link = phi * ~sample.first[:, k]
            new = link * effects[-1] + pt.sqrt(1 - link**2) * z[:, k]
            effects.append(pt.where(mask[:, k], new, effects[-1]))
        sd = sample.places.vector(self.sigma)[:, None]
        shifted = shares * exp(sd * pt.stack(effects[1:], axis=1))
        return shifted / shifted.sum(axis=1, keepdims=True)

    def error(self, sample: Sampling) -> tuple[Error, tuple[Tensor, ...]]:
        return counts.Multinomial(sample.mask), ()

    def effective_size(self, sample: Sampling, shares: Tensor) -> Tensor:
        extra = self._variance(sample, shares, sample.places.vector(self.sigma))
        return sample.sizes / (1 + (sample.sizes - 1) * extra)
