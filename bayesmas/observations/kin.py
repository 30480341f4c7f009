"""Close-kin mark-recapture (Bravington, Skaug and Anderson 2016).

The chance that a fish is a given juvenile's mother is its output in the juvenile's birth year,
over that of all females of the population; and likewise for fathers. Half-siblings share a parent
that survived from one birth to the next. A case with one sex is half female.
"""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import AGE, AREA, MORPH, SEASON, Tensor, along, pt, total
from bayesmas.case.axes import positions
from bayesmas.case.parameter import Domain, Over, Proportion
from bayesmas.case.rows import KEY, POSITIVE, REQUIRED_KEY, Column, Frame, Layout, Reader
from bayesmas.case.series import Series
from bayesmas.errors import refuse
from bayesmas.observations.errors import BinomialError, Observation
from bayesmas.observations.marked import follow_cohorts, steps

RELATIONSHIPS = ("parent_offspring", "half_sibling")
_YEAR = Column(required=True, key=True, whole=True, domain=Domain())


class CloseKin(Series):
    """Pairs found among comparisons of a younger fish with an older one.

    `sampling_year` is when a possible parent was killed, after that year's spawning. `sex` is
    that of the parent, where known.
    """

    OWNER: ClassVar[str] = "case"
    LAYOUT: ClassVar[Layout] = Layout(
        {"relationship": REQUIRED_KEY, "population": KEY, "sex": KEY}
        | {"birth_year": _YEAR, "older_birth_year": _YEAR}
        | {"sampling_year": Column(key=True, whole=True, domain=Domain())}
        | {"comparisons": Column(required=True, domain=POSITIVE.domain)}
        | {"pairs": Column(required=True)},
        "pairs",
    )  # fmt: skip
    kind: Literal["close_kin"] = "close_kin"
    half_sibling_detection: Annotated[Proportion, Over()] = 1.0
    """The share of true half-sibling pairs that the genetics find."""

    def prepare(self, rows: Frame, reader: Reader, tables: Any, gear: Any) -> Frame:
        case, complain = tables.case, reader.complain
        seasons = {p.spawning_seasons(case.labels["season"]) for p in case.populations.values()}
        refuse(
            ["close kin need one spawning season for each population."]
            * (max(map(len, seasons)) > 1)
        )
        shared = any(p.recruitment.exchange is not None for p in case.populations.values())
        refuse(["close kin need populations that exchange no recruits."] * shared)
        if len(case.populations) == 1:
            rows = rows.assign(population=case.labels["population"][0])
        rows = rows.assign(
            relationship=rows.relationship.str.casefold().str.replace("[ -]", "_", regex=True)
        )
        parent, (first, last) = rows.relationship == RELATIONSHIPS[0], case.years
        complain(
            rows[~rows.relationship.isin(RELATIONSHIPS)],
            f"relationship is one of {', '.join(RELATIONSHIPS)}.",
        )
        complain(rows[rows.population == ""], "give the population.")
        complain(rows[rows.pairs > rows.comparisons], "there are more pairs than comparisons.")
        complain(
            rows[rows.older_birth_year >= rows.birth_year],
            "older_birth_year must be before birth_year.",
        )
        outside = ~rows.birth_year.between(first, last) | (
            ~parent & (rows.older_birth_year < first)
        )
        complain(rows[outside], f"a juvenile's birth must be from {first} to {last}.")
        complain(
            rows[parent == rows.sampling_year.isna()],
            "give sampling_year for parents, and only for them.",
        )
        too_young = rows.birth_year - rows.older_birth_year < max(case.ages[0], 1)
        impossible = parent & ((rows.sampling_year < rows.birth_year) | too_young)
        complain(
            rows[impossible & (rows.pairs > 0)], "this parent was dead, or too young, at the birth."
        )
        return rows[~impossible].reset_index(drop=True)

    def observe(self, source: Any, stock: Any) -> Observation:
        rows, case = source.prepared, stock.case
        seasons, (Y, S, R, P, X, _, A) = case.labels["season"], stock.shape
        season = np.array(
            [seasons.index(p.spawning_seasons(seasons)[0]) for p in case.populations.values()]
        )
        spawning = along(SEASON, range(S)) == along(arrays.POPULATION, season)
        alive = arrays.exp(
            -stock.total * stock.biology.each(lambda life: arrays.constant(life.spec.spawning_time))
        )
        adults = stock.numbers * alive * spawning * stock.counted_as_spawners
        output = (
            stock.biology.each(lambda life: life.output()) * spawning * stock.counted_as_spawners
        )
        share = output / (total(adults * output, SEASON, AREA, MORPH, AGE) + 1e-300)

        parent = (rows.relationship == RELATIONSHIPS[0]).to_numpy()
        population = positions(rows.population, case.populations)
        year, older = (
            (rows[c] - case.years[0]).to_numpy(dtype=int)
            for c in ("birth_year", "older_birth_year")
        )
        sexes = np.array(
            [[cell in ("", sex) for sex in case.labels["sex"]] for cell in rows.sex], dtype=float
        )
        age = np.clip(year - older - case.ages[0], 0, A - 1)

        def of_parents(array: Tensor) -> Tensor:
            by_age = arrays.reshape(total(array, SEASON, AREA, MORPH), Y, P, X, A)
            return (by_age[year, population, :, age] * sexes).sum(axis=1)

        everyone = stock.numbers * alive * spawning + 1e-300
        chance = of_parents(everyone * share) / of_parents(everyone) * (2 / X)
        if not parent.all():
            births, cohort = np.unique(np.where(parent, year, older), return_inverse=True)
            gap = np.where(parent, 0, year - older)
            # Each population's parents join in their own spawning season, so each has a cohort.
            parents = stock.by_step(stock.numbers * share)
            start = (births[:, None] * S + season).ravel()
            row = steps(case, start, gap.max() * S + 1)
            own = np.tile(np.arange(P), len(births))[:, None] == np.repeat(
                np.arange(P), X * stock.shape[5] * A
            )
            tables = stock.by_step(stock.survival), stock.by_step(alive * share)
            pool = np.repeat(np.arange(P * X), stock.shape[5] * A)
            found = follow_cohorts(
                stock, parents[start] * own[:, None], start, row, tables, np.arange(R), pool
            )
            found = found.sum(axis=2).reshape((len(births), P, -1, P, X))
            siblings = (found[cohort, population, gap * S, population] * sexes).sum(axis=1)
            siblings = (
                siblings * (4 if X == 1 else 1) * arrays.reshape(self.half_sibling_detection, 1)
            )
            chance = pt.where(parent, chance, siblings)
        n = rows.comparisons.to_numpy()
        return Observation(rows, rows.pairs.to_numpy(), chance * n, BinomialError(), (n,))
