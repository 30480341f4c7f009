import numpy as np
import pandas as pd
import pytest
import scipy.stats
from pedigrees import SEXES, comparisons, kin_case, pedigree
from support import assert_gradient
from tagging import expected

import bayesmas as bm
from bayesmas.case.description import describe
from bayesmas.case.spec import plain
from bayesmas.inference.density import Density
from bayesmas.inference.groups import Groups
from bayesmas.simulation.data import Simulator


def kinship(rows, birth, sex, last, parents):
    """For each row, the share of all possible comparisons that are kin."""
    shares = []
    for row in rows.itertuples():
        young, older = birth == row.birth_year, birth == row.older_birth_year
        sides = [SEXES.index(row.sex)] if row.sex else [0, 1]
        offspring = np.bincount(parents[young][:, sides].ravel(), minlength=birth.size)
        if row.relationship == "half_sibling":
            pairs = offspring[parents[older][:, sides]].sum()
        else:
            older &= (last >= row.sampling_year) & np.isin(sex, sides)
            pairs = offspring[older].sum()
        shares.append(pairs / young.sum() / older.sum())
    return shares


@pytest.mark.parametrize("sexes", [1, 2])
def test_kin_pairs_are_as_common_as_in_simulated_pedigrees(sexes):
    rows, rng = comparisons([""] if sexes == 1 else ["", *SEXES]), np.random.default_rng(sexes)
    chance = expected(kin_case(rows, sexes), "close_kin")[1] / rows.comparisons.to_numpy()
    ratios = np.array([kinship(rows, *pedigree(rng, sexes)) for _ in range(16)]) / chance
    assert scipy.stats.ttest_1samp(ratios, 1).pvalue.min() > 0.005 / len(rows)
    assert ratios.mean() == pytest.approx(1, abs=0.02)


def test_each_population_has_its_own_parents_in_its_own_season():
    rows = comparisons([""])
    alone = [{"spawning": {season: 1}} for season in ("early", "late")]
    seasons = {"seasons": ["early", "late"]}
    chances = [
        expected(kin_case(rows, **seasons, **{"biology.spawning": own["spawning"]}), "close_kin")[1]
        for own in alone
    ]
    stock = plain(kin_case(rows).populations["stock"])
    both = pd.concat([rows.assign(population=name) for name in "ab"])
    populations = {"a": stock | alone[0], "b": stock | alone[1]}
    case = kin_case(rows, **seasons, populations=populations, tables={"close_kin": both})
    np.testing.assert_allclose(expected(case, "close_kin")[1], np.concatenate(chances), rtol=1e-10)
    assert (chances[1] > 1.05 * chances[0]).all()


def test_missed_half_siblings_lower_only_their_own_count():
    rows = comparisons([""])
    missing = kin_case(rows, **{"data.close_kin.half_sibling_detection": 0.8})
    ratio = expected(missing, "close_kin")[1] / expected(kin_case(rows), "close_kin")[1]
    np.testing.assert_allclose(ratio, np.where(rows.relationship == "half_sibling", 0.8, 1))


def test_simulated_pairs_are_binomial_and_have_that_log_likelihood():
    rows = comparisons(SEXES)
    unborn = rows[:1].assign(sampling_year=2002)
    uncertain = {"biology.natural_mortality": {"prior": "lognormal", "median": 0.3, "sigma": 0.5}}
    simulator, rng = (
        Simulator(kin_case(pd.concat([rows, unborn]), **uncertain)),
        np.random.default_rng(0),
    )
    case = simulator.draw(rng).case
    assert "1 rows are not fitted" in describe(case)
    observation, mean = expected(case, "close_kin")
    assert scipy.stats.chi2.sf(((observation.observed - mean) ** 2 / mean).sum(), len(rows)) > 1e-3
    density = Density(bm.build(case), "nuts")
    values = density.natural(density.start[None, None])
    pointwise = Groups(density.model).log_likelihood(values).close_kin.to_numpy()[0, 0]
    binomial = scipy.stats.binom.logpmf(observation.observed, 10**6, mean / 1e6)
    np.testing.assert_allclose(pointwise, binomial, rtol=1e-6)
    assert_gradient(density.tape, density.start + 0.1, rng, rtol=1e-5)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"relationship": "cousin"}, 'relationship is "cousin"'),
        ({"pairs": 2e6}, "more pairs than comparisons"),
        ({"older_birth_year": 2003}, "older_birth_year must be before"),
        ({"birth_year": 2010, "sampling_year": 2010}, "birth must be from 2001 to 2009"),
        ({"sampling_year": np.nan}, "give the sampling_year"),
        ({"relationship": "Half-sibling"}, "sampling_year applies only to parents"),
        ({"sampling_year": 2002, "pairs": 1}, "this parent was dead"),
    ],
)
def test_comparisons_that_cannot_have_been_made_are_refused(cells, message):
    with pytest.raises(bm.InputError, match=f"row 1: .*{message}"):
        kin_case(comparisons([""])[:1].assign(**cells))


def test_close_kin_refuse_a_population_that_spawns_twice_a_year():
    twice = {"seasons": ["early", "late"], "biology.spawning": {"early": 0.5, "late": 0.5}}
    with pytest.raises(bm.InputError, match="one spawning season"):
        kin_case(comparisons([""]), **twice)
