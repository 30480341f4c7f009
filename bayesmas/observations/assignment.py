"""Which population the sampled fish belong to, as genetics or otoliths tell it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, MORPH, POPULATION, SEX, TO, Tensor, log, reshape, total
from bayesmas.case.axes import positions
from bayesmas.case.data.rows import REQUIRED_KEY, Column, Frame, Layout, Reader
from bayesmas.case.data.series import Series
from bayesmas.case.parameters.parameter import Over, Proportion, Shares
from bayesmas.case.spec import Named
from bayesmas.errors import InputError
from bayesmas.observations.compositions import _caught, _Composition, _layout
from bayesmas.observations.errors import TINY, Error, Observation
from bayesmas.observations.pooling import Samples
from bayesmas.observations.sampling import SORTED, AvailableFish, Places, check_parts, sample

_PLACE = ["year", "season", "area", "timing", "part"]
_ROUNDING = 0.05
_EM_STEPS = 200


def _require_populations(case: Any) -> None:
    if len(case.populations) == 1:
        raise InputError("a stock composition needs several populations.")


class StockCompositions(_Composition):
    """The share of a sample that is assigned to each population."""

    BINS: ClassVar[str | None] = "population"
    LAYOUT: ClassVar[Layout] = _layout("population")
    kind: Literal["stock_compositions"] = "stock_compositions"
    assignment: Annotated[Proportion | None, Shares("population"), Over("year", "population")] = (
        None
    )
    """The confusion matrix: the share of each population's fish that is assigned `to` each.
    By default there are no errors."""

    def check(self, case: Any, owner: Any) -> list[str]:
        if self.assignment is not None and arrays.shape_of(self.assignment)[POPULATION] == 1:
            return ["assignment: give the shares for each true population."]
        return []

    def _bins(self, rows: Frame, reader: Reader, case: Any) -> tuple[Any, ...]:
        _require_populations(case)
        return tuple(case.populations)

    def _expected(self, samples: Samples, source: Any, stock: Any) -> Tensor:
        fish = total(_caught(source, stock, AvailableFish.at_age), MORPH, AGE)
        if self.assignment is None:
            assigned = fish.swapaxes(POPULATION, TO)
        else:
            confusion = Places.of(samples.rows, stock.case).take(self.assignment)
            assigned = total(fish * confusion, POPULATION)
        return reshape(assigned, len(samples.rows), -1, len(samples.bins))


@dataclass(frozen=True)
class AssignedFish:
    rows: Frame
    """One for each fish."""
    likelihoods: Any
    """[fish, population]: the chance of its genotype in each, scaled to sum to one."""
    unsummed: int
    """How many fish had probabilities that do not sum to one."""


class AssignmentError(Error):
    """Takes each population's share of the catch. A value is one fish's scaled likelihoods.

    To draw, it needs the genotypes of each population. Those of the sample serve, each weighted by
    its likelihood there over that in the mixture which fits the sample best. The likelihoods of a
    drawn fish are then exactly those of its genotype.
    """

    def __init__(self, likelihoods: Any) -> None:
        count = likelihoods.shape[1]
        self.SIGNATURE = "(k)" + ",()" * count + "->(k)"
        mixture = np.full(count, 1 / count)
        for _ in range(_EM_STEPS):
            weights = likelihoods / (likelihoods @ mixture)[:, None] / len(likelihoods)
            mixture = mixture * weights.sum(axis=0)
        weights /= weights.sum(axis=0).max()
        # A population that the sample lacks has genotypes beyond it, which no other has.
        unseen = np.diag(np.maximum(1 - weights.sum(axis=0), 0))
        self.genotypes = np.vstack([likelihoods, np.eye(count)])
        self.frequencies = np.vstack([weights, unseen]).T
        """[population, genotype]"""

    def logp(self, value: Tensor, expected: Tensor, *arguments: Tensor) -> Tensor:
        return log(sum(value[:, p] * share for p, share in enumerate(arguments)) + TINY)

    def draw(self, rng: np.random.Generator, expected: Any, *arguments: Any) -> Any:
        cumulative = np.nan_to_num(np.cumsum(arguments, axis=0))
        origin = (rng.random(cumulative.shape[1:]) > cumulative[:-1]).sum(axis=0)
        genotype = np.zeros(origin.shape, dtype=int)
        for population, frequencies in enumerate(self.frequencies):
            own = origin == population
            genotype[own] = rng.choice(len(frequencies), own.sum(), p=frequencies)
        return self.genotypes[genotype]


class StockAssignments(Series):
    """Each fish's probability of being from each population. A population without a row has 0."""

    LAYOUT: ClassVar[Layout] = Layout(
        SORTED
        | {"fish_id": REQUIRED_KEY, "population": REQUIRED_KEY}
        | {"probability": Column(required=True)},
        "probability",
    )
    kind: Literal["stock_assignments"] = "stock_assignments"
    assignment_prior: Named[float] | None = None
    """The prior share of each population in the program that gave the probabilities. By default
    they were equal."""

    def _prior(self, names: tuple[str, ...]) -> Any:
        stated = (
            dict.fromkeys(names, 1.0) if self.assignment_prior is None else self.assignment_prior
        )
        if set(stated) != set(names) or not all(0 < share < np.inf for share in stated.values()):
            raise InputError(f"assignment_prior: give a share above 0 for {', '.join(names)}.")
        return np.array([stated[name] for name in names])

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> AssignedFish:
        case = tables.case
        _require_populations(case)
        check_parts(rows, reader, case.gears[gear])
        names = case.labels["population"]
        which = rows.groupby([*_PLACE, "sample", "fish_id"], dropna=False).ngroup().to_numpy()
        fish = rows.iloc[np.unique(which, return_index=True)[1]].reset_index(drop=True)
        stated = np.zeros((len(fish), len(names)))
        stated[which, positions(rows.population, names)] = rows.probability
        sums = stated.sum(axis=1)
        reader.complain(fish[sums == 0], 'the probabilities of fish "{fish_id}" are all zero.')
        unsummed = (abs(sums - 1) > _ROUNDING) & (abs(sums / 100 - 1) > _ROUNDING)
        likelihoods = stated / self._prior(names)
        likelihoods /= np.maximum(likelihoods.sum(axis=1, keepdims=True), TINY)
        fish = fish.drop(columns=["population", "probability"])
        return AssignedFish(fish, likelihoods, int(unsummed.sum()))

    def count(self, prepared: AssignedFish) -> int:
        return len(prepared.rows)

    def notices(self, prepared: AssignedFish, case: Any) -> Iterator[str]:
        if prepared.unsummed:
            yield (
                f"the probabilities of {prepared.unsummed} fish do not sum to one. They are "
                "rescaled, and a population without a row is ruled out."
            )

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, likelihoods = source.prepared.rows, source.prepared.likelihoods
        place = rows.groupby(_PLACE, dropna=False).ngroup().to_numpy()
        places = rows.iloc[np.unique(place, return_index=True)[1]]
        caught = sample(stock, source.gear, places, AvailableFish.at_age, relative=True)
        caught = reshape(total(caught, SEX, MORPH, AGE), len(places), -1)
        shares = caught / (total(caught, 1) + 1e-300)
        error = AssignmentError(_genotyped(source, stock.case))
        names = stock.case.labels["population"]
        expected = shares @ (error.frequencies @ error.genotypes)
        of_each = tuple(shares[place, p] for p in range(len(names)))
        return Observation(rows, likelihoods, expected[place], error, of_each, names)

    def tabulate(self, source: Any, observation: Observation, values: Any) -> Frame:
        probabilities = values * self._prior(observation.bins)
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        fish, population = np.nonzero(probabilities)
        return observation.rows.iloc[fish].assign(
            population=np.array(observation.bins, dtype=object)[population],
            probability=probabilities[fish, population],
        )


def _genotyped(source: Any, case: Any) -> Any:
    """The likelihoods of a sample's fish. One that is yet to be taken borrows the case's own."""
    for own in (source, *case.outline.sources):
        if own.name == source.name and own.count and np.isfinite(own.prepared.likelihoods).all():
            return own.prepared.likelihoods
    raise InputError(f"{source.name}: to simulate this, give some fish of the past as examples.")
