"""Close kin whose ages are known only as read, or through their lengths."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from known_stock import small
from pedigrees import FIRST, OLDEST, SEXES, comparisons, kin_case, pedigree
from support import assert_gradient, problems
from tagging import expected

import bayesmas as bm
from bayesmas.inference.density import Density

AGES = np.arange(1, OLDEST + 1)
READ = scipy.stats.norm.pdf(AGES, AGES[:, None], 0.8)
READ /= READ.sum(axis=1, keepdims=True)
"""[true age, age read]"""
SELECTED = np.array([0.2, 0.5, 1, 1, 1, 1])
EDGES, LENGTHS = np.array([0.0, 25, 40, 55]), np.array([20, 32, 42, 50, 55, 58])
KEY = np.diff(
    scipy.stats.norm.cdf(
        np.r_[-np.inf, EDGES[1:], np.inf], *np.c_[LENGTHS, 0.15 * LENGTHS].T[..., None]
    )
)


def uncertain_case(rows, sexes=2, errors=True, **changes):
    """The survey samples just after spawning, so all that it takes were alive for that."""
    changes |= {
        "surveys": {"s": {"timing": 0.5, "selectivity": SELECTED.tolist()}},
        "lengths": EDGES.tolist(),
        "biology.growth": {"kind": "length_at_age", "length": LENGTHS, "spread_young": 0.15},
        "data": {"close_kin": {"sampled_by": "s"} | changes.pop("options", {})},
        "tables.close_kin": rows,
    }
    if errors:
        shares = pd.DataFrame(READ, AGES, AGES).stack().rename_axis(["true_age", "age"])
        changes["tables.ageing_error"] = shares.rename("share").reset_index()
    return kin_case(comparisons([""]), sexes, **changes)


def measured(sexes):
    fish = [{"age": 2}, {"length": 30}, {"age": 3, "length": 30}]
    adults = [{"age": 4}, {"age": 9}, {"length": 60}]
    rows = [
        {"relationship": relationship, "sex": sex, "sampling_year": year}
        | {"juvenile_sampling_year": 2009}
        | {f"juvenile_{name}": value for name, value in juvenile.items()}
        | {f"older_{name}": value for name, value in older.items()}
        for sex, juvenile, year in itertools.product(sexes, fish, (2007, 2009))
        for relationship, choices in (("parent_offspring", adults), ("half_sibling", fish[:2]))
        for older in choices
    ]
    known = {"relationship": "parent_offspring", "sex": "", "sampling_year": 2008}
    rows.append(known | {"birth_year": 2006, "older_length": 45})
    rows.append(
        known | {"older_birth_year": 2001, "juvenile_sampling_year": 2008, "juvenile_age": 1}
    )
    return pd.DataFrame(rows).assign(comparisons=1e6, pairs=0)


def chance_of_sampling(birth, last, born, year, read, length):
    """For each fish of a pedigree: in proportion to its chance of being taken, and so recorded."""
    if not np.isnan(born):
        return (birth == born) * (last >= np.nan_to_num(year, nan=2007)) * 1.0
    age = np.clip(int(year) - birth, 1, OLDEST) - 1
    chance = (birth < year) * (last >= year) * SELECTED[age]
    if not np.isnan(read):
        chance = chance * READ[age, min(int(read), OLDEST) - 1]
    return chance if np.isnan(length) else chance * KEY[age, EDGES.searchsorted(length) - 1]


def kinship(rows, birth, sex, last, parents):
    """For each row, the chance that two fish so recorded are kin."""
    chances, lately = [], np.flatnonzero(last >= 2007)
    parents = np.where(parents < 0, birth.size, parents)[lately]

    def offspring(weights, sides):
        return sum(np.bincount(parents[:, s], weights, birth.size + 1)[:-1] for s in sides)

    for row in rows.itertuples():
        young = row.birth_year, row.juvenile_sampling_year, row.juvenile_age, row.juvenile_length
        older = row.older_birth_year, row.sampling_year, row.older_age, row.older_length
        young, older = (chance_of_sampling(birth[lately], last[lately], *r) for r in (young, older))
        sides = [SEXES.index(row.sex)] if row.sex else [0, 1]
        if row.relationship == "half_sibling":
            pairs = offspring(young, sides) @ offspring(older, sides) - len(sides) * young @ older
        else:
            older = older * np.isin(sex[lately], sides)
            pairs = offspring(young * (birth[lately] <= row.sampling_year), sides)[lately] @ older
        chances.append(pairs / young.sum() / older.sum())
    return chances


@pytest.mark.parametrize("sexes", [1, 2])
def test_kin_of_uncertain_age_are_as_common_as_in_simulated_pedigrees(sexes):
    rows, rng = measured([""] if sexes == 1 else ["", "male"]), np.random.default_rng(sexes)
    chance = expected(uncertain_case(rows, sexes), "close_kin")[1] / 1e6
    ratios = np.array([kinship(rows, *pedigree(rng, sexes)) for _ in range(8)]) / chance
    np.testing.assert_allclose(ratios.mean(axis=0), 1, atol=0.1)
    assert ratios.mean() == pytest.approx(1, abs=0.02)


def test_ages_read_without_error_are_years_of_birth():
    rows = comparisons(SEXES)
    rows = rows.assign(sampling_year=rows.sampling_year.fillna(rows.older_birth_year + 1))
    rows = rows[rows.sampling_year - rows.older_birth_year < OLDEST]
    read = rows.drop(columns=["birth_year", "older_birth_year"]).assign(
        juvenile_sampling_year=2009,
        juvenile_age=2009 - rows.birth_year,
        older_age=rows.sampling_year - rows.older_birth_year,
    )
    kept = read.juvenile_age.between(1, OLDEST - 1)
    exact = rows.assign(sampling_year=rows.sampling_year.mask(rows.relationship == "half_sibling"))
    found = expected(uncertain_case(read[kept], errors=False), "close_kin")[1]
    np.testing.assert_allclose(found, expected(kin_case(exact[kept]), "close_kin")[1], rtol=1e-8)


def test_luck_in_one_spawning_raises_only_siblings_of_one_cohort():
    rows = measured([""]).query("relationship == 'half_sibling' and older_age == 2")
    rows = rows[rows.juvenile_age == 2].dropna(axis=1)
    plain, lucky = (
        expected(uncertain_case(rows, errors=False, options=options), "close_kin")[1]
        for options in ({}, {"same_cohort_factor": 3})
    )
    np.testing.assert_allclose(lucky / plain, np.where(rows.sampling_year == 2009, 3, 1))


def test_uncertain_ages_have_a_gradient():
    uncertain = {"biology.natural_mortality": bm.LogNormal(median=0.3, sigma=0.5)}
    density = Density(
        bm.build(uncertain_case(measured([""]).assign(pairs=300), **uncertain)), "map"
    )
    assert_gradient(density.tape, density.start + 0.1, np.random.default_rng(0), rtol=1e-5)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"birth_year": 2005}, "give either birth_year, or juvenile_age or juvenile_length"),
        ({"older_age": np.nan}, "give either older_birth_year"),
        ({"juvenile_sampling_year": 2012}, f"juvenile_sampling_year from {FIRST} to 2009"),
        ({"juvenile_age": 0}, "below the first age"),
        ({"ageing_error": "other"}, "is not defined"),
    ],
)
def test_a_fish_that_cannot_be_dated_is_refused(cells, message):
    assert message in problems(uncertain_case, measured([""])[:1].assign(**cells))


def test_ages_need_the_gear_that_caught_the_fish():
    assert "need sampled_by" in problems(kin_case, measured([""]).dropna(subset="older_age")[:1])


def test_half_siblings_grow_rarer_with_their_parents_deaths_beyond_the_years_of_the_case():
    """All fish spawn alike in a steady stock, so each year apart takes a share exp(-M)."""
    older = {"sampling_year": 2001, "older_age": [1, 2, 3], "birth_year": 2006}
    rows = pd.DataFrame(older).assign(relationship="half_sibling", comparisons=1e6, pairs=0)
    case = small(
        {"weight": 1, "maturity": 1},
        surveys={"s": {}},
        data={"close_kin": {"sampled_by": "s"}},
        tables={"close_kin": rows},
    )
    adults, apart = 1000 / (1 - np.exp(-0.2)), np.array([6, 7, 8])
    chance = expected(case, "close_kin")[1] / 1e6
    np.testing.assert_allclose(chance, 4 / adults * np.exp(-0.2 * apart), rtol=1e-6)
