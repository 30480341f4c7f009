"""A case's parameters as random variables."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform

from bayesmas.case import arrays
from bayesmas.case.arrays import AXES, YEAR, Tensor, broadcast, pick, reshape, shape_of
from bayesmas.case.axes import Labels, Scope, positions
from bayesmas.case.case import Case
from bayesmas.case.evaluate import Evaluator, by_year
from bayesmas.case.outline import Site
from bayesmas.case.parameter import Deviations, Domain, Lookup, Prior
from bayesmas.case.priors import Dirichlet, Mixture, MultivariateNormal
from bayesmas.case.rows import Frame
from bayesmas.engine.tape import fold
from bayesmas.model import correlation
from bayesmas.model.deviations import add_deviations, variance
from bayesmas.model.scales import rough_sizes
from bayesmas.model.variables import Variables, row_labels


class Parameters(Evaluator):
    """With `centred` false, every process is built from independent standard normals."""

    def __init__(self, case: Case, variables: Variables, centred: bool = True) -> None:
        super().__init__(case)
        self.variables, self.allow_centred = variables, centred
        self._made: dict[str, Tensor] = {}

    def _once(self, key: str, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    @contextmanager
    def scales(self) -> Iterator[None]:
        """Whatever is estimated inside sets the spread or correlation of a process."""
        before, self.variables.making_scales = self.variables.making_scales, True
        yield
        self.variables.making_scales = before

    def component(self, spec: Any, path: str, scope: Scope, skip: Any = ()) -> Any:
        if isinstance(spec, Deviations) or getattr(spec, "kind", "") == "self_scaling":
            with self.scales():
                return super().component(spec, path, scope, skip)
        return super().component(spec, path, scope, skip)

    def field(self, owner: Any, name: str, path: str, scope: Scope) -> Any:
        if name in ("spread", "initial_sigma", "recruitment_correlation"):
            with self.scales():
                return super().field(owner, name, path, scope)
        return super().field(owner, name, path, scope)

    def _labels(self, site: Site) -> dict[str, Labels]:
        """A dimension along which the whole case has one label is left out."""
        everything = self.case.labels
        return {d: own for d, own in site.labels.items() if len(everything.get(d, "..")) > 1}

    def _arguments(self, site: Site, path: str, scope: Scope, labels: Mapping[str, Any]) -> Any:
        """The site's spec, with arguments that have the axes of its random variable."""
        spec = self.component(site.spec, path, scope.inside(site.labels), skip=["spread"])

        def narrow(value: Any) -> Any:
            if isinstance(value, Prior | Deviations):
                return value.model_copy(update={name: narrow(item) for name, item in value})
            if isinstance(value, Mapping):
                return {key: narrow(item) for key, item in value.items()}
            if isinstance(value, tuple):
                return tuple(narrow(item) for item in value)
            if getattr(value, "ndim", 0) != len(AXES):
                return value
            sizes = dict(zip(AXES, shape_of(value), strict=True))
            order = [AXES.index(d) for d in labels if d in AXES]
            moved = value.transpose([*order, *(i for i in range(len(AXES)) if i not in order)])
            return reshape(moved, *(sizes.get(dimension, 1) for dimension in labels))

        return narrow(spec)

    def _within(self, array: Tensor, labels: Mapping[str, Labels], scope: Scope) -> Tensor:
        """The part of a variable that a scope covers, with the axes of a case."""
        for axis, (dimension, own) in enumerate(labels.items()):
            array = pick(array, axis, positions(scope.labels[dimension], own))
        order = sorted(range(len(labels)), key=lambda i: (*AXES, "fleet").index([*labels][i]))
        sizes = dict(zip(labels, shape_of(array), strict=True))
        return reshape(array.transpose(order), *(sizes.get(axis, 1) for axis in AXES))

    def unknown(self, prior: Prior, path: str, scope: Scope, domain: Domain) -> Tensor:
        site = self.case.outline.sites[path]
        labels = self._labels(site)
        if isinstance(prior, Dirichlet) and len(site.labels["to"]) == 1:
            return arrays.constant(1)
        make = self._pooled if prior.spread is not None else self._estimated
        return self._within(
            self._once(path, lambda: make(site, path, scope, labels)), labels, scope
        )

    def _estimated(
        self, site: Site, path: str, scope: Scope, labels: Any, name: str = ""
    ) -> Tensor:
        prior, shape = self._arguments(site, path, scope, labels), tuple(map(len, labels.values()))
        add, name = self.variables.add, name or path
        if isinstance(prior, Dirichlet):
            return add(name, prior.distribution(shape), labels, phase=prior.phase)
        distribution, bounds = _truncated(prior, site.domain, shape)
        start = prior.typical() if prior.start is None else prior.start
        return add(name, distribution, labels, bounds=bounds, start=start, phase=prior.phase)

    def _pooled(self, site: Site, path: str, scope: Scope, labels: Any) -> Tensor:
        prior: Any = site.spec
        mean = self._estimated(Site(prior, {}, site.domain), path, scope, {}, f"{path}.mean")
        spread = reshape(self.field(prior, "spread", path, scope.inside({})))
        if prior.centred and self.allow_centred:
            normal = pm.Normal.dist(0, spread, shape=tuple(map(len, labels.values())))
            offsets = self.variables.add(
                f"{path}.offsets", normal, labels, start=0.0, role="process"
            )
            self.variables.unknowns[offsets.name].innovations = offsets / spread
        else:
            offsets = spread * self.variables.standard_normal(f"{path}.offsets.innovations", labels)
        return self.variables.report(
            path, (site.domain & prior.support).shift(mean, offsets), labels
        )

    def member(self, prior: MultivariateNormal, name: str, path: str, scope: Scope) -> Tensor:
        site = self.case.outline.sites[path]
        labels, names = self._labels(site), list(prior.mean)

        def make() -> Tensor:
            spec, both = self._arguments(site, path, scope, labels), labels | {"member": names}
            lower = correlation.factor(
                spec.correlation, f"{path}.correlation", names, self.variables
            )
            z = self.variables.standard_normal(f"{path}.innovations", both)
            self.variables.unknowns[z.name].role = "process" if labels else "prior"
            shape, mixed = shape_of(z)[:-1], (z[..., None, :] * lower).sum(axis=-1)
            mean, sigma = (
                pt.stack([broadcast(given[n], shape) for n in names], axis=-1)
                for given in (spec.mean, spec.sigma)
            )
            return self.variables.report(path, mean + sigma * mixed, both)

        return self._within(self._once(path, make)[..., names.index(name)], labels, scope)

    def deviations(self, spec: Deviations, path: str, scope: Scope) -> Tensor:
        if (site := self.case.outline.sites.get(path)) is None:
            return arrays.constant(0)
        labels = {"year": site.labels["year"]} | self._labels(site)
        labels |= {"age": labels.pop("age")} if "age" in labels else {}

        def make() -> Tensor:
            own, years = self._arguments(site, path, scope, labels), len(labels["year"])
            walks = spec.kind == "random_walk"
            phi = np.array(float(walks)) if own.correlation is None else own.correlation
            first = (np.arange(years) == 0).reshape(-1, *[1] * (len(labels) - 1))
            scale = arrays.where(first, variance(own.sigma, phi, walks) ** 0.5, own.sigma)
            lower = None
            if own.age_correlation is not None:
                lower = correlation.autoregressive(own.age_correlation, len(labels["age"]))
            centred = spec.centred and self.allow_centred
            return add_deviations(self.variables, path, labels, scale, phi, lower, centred=centred)

        whole = self._within(self._once(path, make), labels, scope.only(year=labels["year"]))
        return by_year(whole, labels["year"], scope.labels["year"], spec.hold)

    def noise(self, path: str, rows: Frame) -> Tensor:
        """A standard normal random effect for each row of data."""
        return self.variables.standard_normal(path, {"row": row_labels(rows)})

    def lookup(self, spec: Lookup, path: str, scope: Scope) -> Tensor:
        return self.case.outline.lookup(spec, path, scope)

    def latent(self, name: str) -> Tensor:
        """A covariate that is a process, over the years of its own scope."""

        def make() -> Tensor:
            outline, path = self.case.outline, f"environment.{name}"
            spec = self.component(self.case.environment[name], path, outline.covariate_scope(name))
            mean = outline.covariate_rows(name).value.mean() if spec.mean is None else spec.mean
            return mean + spec.process, spec.se

        return self._once(f"latent {name}", make)

    def covariate(self, name: str, years: Any) -> Tensor:
        if self.case.environment[name].process is None:
            return self.case.outline.covariate(name, years)
        first = self.case.outline.covariate_scope(name).labels["year"][0]
        return pick(self.latent(name)[0], YEAR, years - first)

    def scale(self, name: str, scope: Scope) -> Tensor:
        recruits, weight = self._once("rough sizes", lambda: rough_sizes(self))
        if name == "recruitment_scale":
            return arrays.constant(recruits / len(self.case.populations))
        series = self.source and self.source.series
        if not hasattr(series, "typical_catchability"):
            return arrays.constant(1 / (3 * recruits * weight))
        return arrays.constant(series.typical_catchability(self.source.prepared, recruits, weight))


def _truncated(prior: Any, domain: Domain, shape: tuple[int, ...]) -> tuple[Tensor, Domain]:
    """The prior's distribution, cut off where it passes its own bounds or the parameter's."""
    if isinstance(prior, Mixture):
        allowed = domain & prior.support
        parts = [_truncated(part, allowed, shape)[0] for part in prior.components]
        weights = pt.stack([reshape(weight) for weight in prior.weights])
        return pm.Mixture.dist(weights / weights.sum(), parts, shape=shape), allowed
    distribution, natural = prior.distribution(shape), prior.SUPPORT
    if prior.prior == "pymc":
        natural = _support(distribution)
    allowed = domain & prior.support & natural
    if prior.prior == "uniform":
        return pm.Uniform.dist(allowed.lower, allowed.upper, shape=shape), allowed
    lower = allowed.lower if allowed.lower > natural.lower else None
    upper = allowed.upper if allowed.upper < natural.upper else None
    if (lower, upper) == (None, None):
        return distribution, allowed
    return pm.Truncated.dist(distribution, lower, upper, shape=shape), allowed


def _support(distribution: Tensor) -> Domain:
    """Read from the ends of the transform that PyMC gives it."""
    transform = _default_transform(distribution.owner.op, distribution)
    if transform is None:
        return Domain()
    inputs = distribution.owner.inputs
    ends = fold([transform.backward(pt.constant(np.float64(x)), *inputs) for x in (-1e4, 1e4)], {})
    return Domain(float(np.min(ends)), float(np.max(ends)))
