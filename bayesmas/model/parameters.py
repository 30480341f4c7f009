"""A case's parameters as random variables."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesmas.case import arrays
from bayesmas.case.arrays import AXES, YEAR, Tensor, broadcast, pick, reshape, shape_of
from bayesmas.case.axes import DIMENSIONS, Labels, Scope, positions
from bayesmas.case.case import Case
from bayesmas.case.checking.checker import Site
from bayesmas.case.data.rows import Frame
from bayesmas.case.evaluation.evaluate import Evaluator
from bayesmas.case.parameters.parameter import Deviations, Domain, Lookup, Prior
from bayesmas.case.parameters.priors import Dirichlet, MultivariateNormal
from bayesmas.model import correlation
from bayesmas.model.deviations import add_deviations, by_year, start_deviations, variance
from bayesmas.model.scales import rough_sizes
from bayesmas.model.truncation import truncated
from bayesmas.model.variables import Variables, row_labels, safe

_SPREADS = ("spread", "initial_sigma", "recruitment_correlation")
_SPREADS_OF_PRIORS = ("sigma", "scale", "correlation")


class Parameters(Evaluator):
    """With `centred` false, every process is built from independent standard normals.

    `settled` holds the numbers that come from the data, such as the scales of default priors.
    Those that are given stand, whatever this case's data are.
    """

    def __init__(
        self,
        case: Case,
        variables: Variables,
        centred: bool = True,
        settled: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(case)
        self.settled = dict(settled or {})
        self.variables, self.allow_centred = variables, centred
        self._made: dict[str, Tensor] = {}
        self.unguarded: list[tuple[str, Tensor, Domain]] = []
        """Parameters that arithmetic on unknowns could take beyond their bounds, by path."""

    def _once(self, key: str, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def _settle(self, name: str, value: float) -> Tensor:
        return arrays.constant(self.settled.setdefault(name, float(value)))

    @contextmanager
    def scales(self) -> Iterator[None]:
        """Whatever is estimated inside sets the spread or correlation of a process."""
        before, self.variables.making_scales = self.variables.making_scales, True
        yield
        self.variables.making_scales = before

    def checked(self, value: Tensor, path: str, domain: Domain) -> Tensor:
        if not arrays.is_fixed(value) and domain.bounded:
            self.unguarded.append((path, value, domain))
        return value

    def component(self, spec: Any, path: str, scope: Scope, skip: Any = ()) -> Any:
        if isinstance(spec, Deviations) or getattr(spec, "kind", "") == "self_scaling":
            with self.scales():
                return super().component(spec, path, scope, skip)
        return super().component(spec, path, scope, skip)

    def field(self, owner: Any, name: str, path: str, scope: Scope) -> Any:
        if self._is_spread(owner, name):
            with self.scales():
                return super().field(owner, name, path, scope)
        return super().field(owner, name, path, scope)

    def _is_spread(self, owner: Any, name: str) -> bool:
        """The errors of a catch from which F is solved are a process, which its `se` scales."""
        if name == "se" and self.source and getattr(owner, "kind", "") == "catch":
            return bool(self.case.fleets[str(self.source.gear)].fishing.SOLVED)
        return name in _SPREADS or (isinstance(owner, Prior) and name in _SPREADS_OF_PRIORS)

    def _labels(self, site: Site) -> dict[str, Labels]:
        """A dimension along which the whole case has one label is left out."""
        everything = self.case.labels
        return {d: own for d, own in site.labels.items() if len(everything.get(d, "..")) > 1}

    def _arguments(self, site: Site, path: str, labels: Mapping[str, Any]) -> Any:
        """The site's spec, with arguments that have the axes of its random variable."""
        scope = site.of_arguments
        fleets = scope.labels["fleet"] if "fleet" in labels else ()
        scopes = [scope.only(fleet=[fleet]) for fleet in fleets] or [scope]
        specs = [self.component(site.spec, path, own, skip=["spread"]) for own in scopes]
        return _gathered(specs, list(labels))

    def _within(self, array: Tensor, labels: Mapping[str, Labels], scope: Scope) -> Tensor:
        """The part of a variable that a scope covers, with the axes of a case."""
        for axis, (dimension, own) in enumerate(labels.items()):
            array = pick(array, axis, positions(scope.labels[dimension], own))
        order = sorted(range(len(labels)), key=lambda i: DIMENSIONS.index([*labels][i]))
        sizes = dict(zip(labels, shape_of(array), strict=True))
        return reshape(array.transpose(order), *(sizes.get(axis, 1) for axis in AXES))

    def unknown(self, prior: Prior, path: str, scope: Scope, domain: Domain) -> Tensor:
        site = self.case.outline.sites[path]
        labels = self._labels(site)
        if isinstance(prior, Dirichlet) and len(site.labels["to"]) == 1:
            return arrays.constant(1)
        make = self._pooled if prior.spread is not None else self._estimated
        return self._within(self._once(path, lambda: make(site, path, labels)), labels, scope)

    def _estimated(self, site: Site, path: str, labels: Any) -> Tensor:
        prior, shape = self._arguments(site, path, labels), tuple(map(len, labels.values()))
        if isinstance(prior, Dirichlet):
            return self.variables.add(path, prior.distribution(shape), labels, phase=prior.phase)
        return self._bounded(prior, path, site.domain, labels)[0]

    def _bounded(
        self, prior: Prior, name: str, domain: Domain, labels: Any
    ) -> tuple[Tensor, Domain]:
        distribution, bounds, start = truncated(
            prior, name, domain, tuple(map(len, labels.values()))
        )
        options: dict[str, Any] = {"bounds": bounds, "start": start, "phase": prior.phase}
        variable = self.variables.add(name, distribution, labels, **options)
        unknown = self.variables.unknowns[variable.name]
        unknown.is_penalty, unknown.on_log_scale = prior.penalty, getattr(prior, "log_scale", False)
        return variable, bounds

    def _pooled(self, site: Site, path: str, labels: Any) -> Tensor:
        prior, variables = self._arguments(site, path, {}), self.variables
        mean, bounds = self._bounded(prior, f"{path}.mean", site.domain, {})
        spread = reshape(self.field(prior, "spread", path, site.of_arguments))
        if prior.centred and self.allow_centred:
            zero = np.zeros(())
            free = add_deviations(variables, f"{path}.offsets", labels, spread, zero, centred=True)
            offsets = free
        else:
            free = variables.standard_normal(f"{path}.offsets.innovations", labels)
            offsets = spread * free
        variables.unknowns[free.name].phase = prior.phase
        return variables.report(path, bounds.shift(mean, offsets), labels)

    def member(self, prior: MultivariateNormal, name: str, path: str, scope: Scope) -> Tensor:
        site = self.case.outline.sites[path]
        labels, names = self._labels(site), list(prior.mean)

        def make() -> Tensor:
            spec, both = self._arguments(site, path, labels), labels | {"member": names}
            with self.scales():
                pairs = f"{path}.correlation"
                lower = correlation.factor(spec.correlation, pairs, names, self.variables)
            z = self.variables.standard_normal(f"{path}.innovations", both)
            unknown = self.variables.unknowns[z.name]
            unknown.role, unknown.phase = "process" if labels else "prior", prior.phase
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
            own, years = self._arguments(site, path, labels), len(labels["year"])
            walks = spec.kind == "random_walk"
            phi = np.array(float(walks)) if own.correlation is None else own.correlation
            first = (np.arange(years) == 0).reshape(-1, *[1] * (len(labels) - 1))
            scale = arrays.where(first, variance(own.sigma, phi, walks) ** 0.5, own.sigma)
            lower = None
            if own.age_correlation is not None:
                form = (
                    correlation.equal if spec.across_ages == "equal" else correlation.autoregressive
                )
                lower = form(own.age_correlation, len(labels["age"]))
            centred = spec.centred and self.allow_centred
            d = add_deviations(self.variables, path, labels, scale, phi, lower, centred=centred)
            start_deviations(self.variables, path, labels["year"], spec.start, scale, phi, lower)
            return d

        covered = scope.only(year=labels["year"])
        if groups := spec.age_groups:
            places = np.searchsorted(groups, scope.labels["age"], side="right") - 1
            covered = covered.only(age=[groups[max(place, 0)] for place in places])
        whole = self._within(self._once(path, make), labels, covered)
        return by_year(whole, labels["year"], scope.labels["year"], spec.hold)

    def correlations(self, spec: Any, path: str, names: list[str]) -> Tensor:
        """The lower Cholesky factor of the correlations among some named things."""
        return correlation.factor(spec, path, names, self.variables)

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
            # Fitted first to its own observations, or an effect can settle with the wrong sign.
            for own, unknown in self.variables.unknowns.items():
                if own.startswith(safe(f"{path}.process")) and unknown.role == "process":
                    unknown.phase = 0
            mean = spec.mean
            if mean is None:
                mean = self._settle(f"{path}.mean", outline.covariate_rows(name).value.mean())
            return mean + spec.process, spec.se

        return self._once(f"latent {name}", make)

    def report_latent(self, name: str) -> None:
        """Keep such a covariate among the model's results."""
        latent = self.latent(name)[0]
        sizes = dict(zip(AXES, shape_of(latent), strict=True))
        labels = {"year": self.case.outline.covariate_scope(name).labels["year"]}
        labels |= {d: self.case.labels[d] for d in ("season", "area") if sizes[d] > 1}
        self.variables.report(f"environment.{name}", latent, labels)

    def covariate(self, name: str, years: Any) -> Tensor:
        if self.case.environment[name].process is None:
            return self.case.outline.covariate(name, years)
        first = self.case.outline.covariate_scope(name).labels["year"][0]
        return pick(self.latent(name)[0], YEAR, years - first)

    def scale(self, name: str, scope: Scope) -> Tensor:
        recruits, weight = self._once("rough sizes", lambda: rough_sizes(self))
        if name == "recruitment_scale":
            return self._settle(name, recruits / len(self.case.populations))
        series = self.source and self.source.series
        if not hasattr(series, "typical_catchability"):
            return self._settle(name, 1 / (3 * recruits * weight))
        typical = series.typical_catchability(self.source.prepared, recruits, weight)
        return self._settle(f"{self.source.path}.{name}", typical)


def _gathered(copies: list[Any], dimensions: list[str]) -> Any:
    """One spec from a copy for each fleet, its arrays having just these dimensions, in order."""
    first = copies[0]
    if isinstance(first, Prior | Deviations):
        return first.model_copy(update=_gathered([dict(copy) for copy in copies], dimensions))
    if isinstance(first, Mapping):
        return {key: _gathered([copy[key] for copy in copies], dimensions) for key in first}
    if isinstance(first, tuple):
        return tuple(_gathered(list(items), dimensions) for items in zip(*copies, strict=True))
    if getattr(first, "ndim", 0) != len(AXES):
        return first
    stacked = arrays.join([reshape(copy, *shape_of(copy), 1) for copy in copies], len(AXES))
    order = [DIMENSIONS.index(dimension) for dimension in dimensions]
    moved = stacked.transpose([*order, *(i for i in range(len(DIMENSIONS)) if i not in order)])
    return reshape(moved, *shape_of(moved)[: len(order)])
