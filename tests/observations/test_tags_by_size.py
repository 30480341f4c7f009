"""Tags and natural mortality in a size-structured stock, beside a plain loop over its sizes."""

import numpy as np
import pandas as pd
import pytest
from made_fits import WHOLE, made_fit
from scipy import stats
from support import assert_gradient, problems
from tagging import expected

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.simulation.data import Simulator

EDGES, YEARS, F, REPORTED = np.arange(10.0, 50, 10), range(2001, 2007), 0.4, 0.7
GROWTH = np.array([[0.2, 0.6, 0.2, 0], [0, 0.4, 0.5, 0.1], [0, 0, 0.6, 0.4], [0, 0, 0, 1]])
SELECTED = stats.logistic.cdf(EDGES + 5, 30, 4)
ENTERING = np.diff(np.r_[0, stats.norm.cdf(EDGES[1:], 15, 4), 1])
RELEASES = pd.DataFrame(
    [("a", 2001, np.nan, 500), ("b", 2002, 12, 300), ("b", 2002, 27, 200), ("c", 2004, 33, 400)],
    columns=["cohort", "year", "length", "released"],
)


def crabs(recoveries=(), biology=None, **options):
    growth = {"kind": "transition", "recruit_length": 15, "recruit_sd": 4}
    recruitment = {"kind": "mean", "unfished_recruitment": 1000, "deviations": "none"}
    life = {"natural_mortality": 0.3, "weight": 1, "maturity": 1, "recruitment": recruitment}
    pots = {"selectivity_at_length": {"kind": "logistic", "midpoint": 30, "scale": 4}}
    columns = ["cohort", "year", "length", "recovered"]
    return bm.Case(
        years=(YEARS[0], YEARS[-1]),
        ages=(1, 2),
        structure="size",
        lengths=EDGES.tolist(),
        biology=life | {"growth": growth | {"matrix": GROWTH.tolist()}} | (biology or {}),
        fleets={"pots": pots | {"fishing": {"kind": "estimated", "f": F}}},
        data={"tag_recoveries": {"reporting_rate": REPORTED, "released_by": "pots"} | options},
        tables={
            "tag_releases": RELEASES,
            "tag_recoveries": pd.DataFrame(recoveries, None, columns),
        },
    )


def recoveries_by_size(m):
    """[cohort, years at liberty, size]"""
    unfished = np.linalg.solve(np.eye(4) - GROWTH.T * np.exp(-m), ENTERING) * SELECTED
    released = {2001: 500 * unfished / unfished.sum(), 2002: [300, 200, 0, 0], 2004: [0, 0, 400, 0]}
    z, found = m + F * SELECTED, np.zeros((3, len(YEARS), 4))
    for cohort, (year, tags) in enumerate(released.items()):
        for liberty in range(YEARS.stop - year):
            found[cohort, liberty] = REPORTED * F * SELECTED / z * -np.expm1(-z) * tags
            tags = (tags * np.exp(-z)) @ GROWTH
    return found


@pytest.mark.parametrize("groups", [(), (10, 30)])
def test_tagged_fish_grow_into_the_fishery(groups):
    found = expected(crabs(length_groups=groups))[1][:, :-1]
    pooled = np.add.reduceat(recoveries_by_size(0.3), [0, 2] if groups else [0], axis=2)
    np.testing.assert_allclose(found, pooled.reshape(3, -1), atol=1e-8)


def test_simulated_recoveries_by_length_are_read_back_and_inform_growth():
    growth = {"kind": "transition", "recruit_length": 15, "recruit_sd": 4, "asymptote": 50, "sd": 3}
    growth["rate"] = bm.LogNormal(median=0.3, sigma=0.5)
    rng = np.random.default_rng(1)
    case = Simulator(crabs(biology={"growth": growth}, length_groups=EDGES.tolist())).draw(rng).case
    observation, mean = expected(case)
    cells = mean > 3
    chi_square = ((observation.observed - mean)[cells] ** 2 / mean[cells]).sum()
    assert stats.chi2.sf(chi_square, cells.sum()) > 0.001
    density = Density(bm.build(case), "mle")
    assert_gradient(density.tape, density.start + 0.1, rng, rtol=1e-5)
    at, above, below = (density.tape(density.start + step)[0] for step in (0, 0.3, -0.3))
    assert at > max(above, below) + 2


def test_recoveries_by_length_that_cannot_be_are_refused():
    shrunk = [("c", 2005, 15, 1)]
    assert "age, length and sex" in problems(crabs, shrunk, length_groups=(10, 30))
    assert "edges of bins" in problems(crabs, length_groups=(10, 25))
    assert "give the length" in problems(crabs, [("c", 2005, None, 1)], length_groups=(10, 30))


BY_LENGTH = 0.3 * 25 / (EDGES + 5)
MORTALITIES = [{"length": BY_LENGTH.tolist()}, {"kind": "lorenzen", "rate": 0.3, "length": 25}]


@pytest.mark.parametrize("mortality", MORTALITIES)
def test_small_fish_die_at_the_rate_of_their_length(mortality):
    found = expected(crabs(biology={"natural_mortality": mortality}))[1][:, :-1]
    np.testing.assert_allclose(found, recoveries_by_size(BY_LENGTH).sum(axis=2), atol=1e-8)


def test_reference_points_and_forecasts_have_mortality_by_length():
    recruitment = {"kind": "mean", "unfished_recruitment": bm.LogNormal(median=1000, sigma=1)}
    biology = {
        "natural_mortality": MORTALITIES[1],
        "recruitment": recruitment | {"deviations": "none"},
    }
    fit = made_fit(crabs(biology=biology), 2, "map", spread=0)

    def steady(f):
        survival = np.exp(-BY_LENGTH - f * SELECTED)
        return 1000 * np.linalg.solve(np.eye(4) - GROWTH.T * survival, ENTERING)

    point = bm.reference_points(fit, ["spr40"]).estimate.sel(WHOLE)
    assert steady(point.f.item()).sum() == pytest.approx(0.4 * steady(0).sum(), rel=1e-4)
    ahead = bm.forecast(fit, 40, f=0.2, point="spr40", stochastic=False).estimate.sel(WHOLE)
    assert ahead.ssb[-1] == pytest.approx(steady(0.2).sum(), rel=1e-4)


def test_an_age_dies_at_the_mean_rate_of_its_lengths():
    growth = {"kind": "length_at_age", "length": [18, 36], "spread_young": 0.2}
    changes = {"structure": "age", "biology.growth": growth}
    case = crabs(biology={"natural_mortality": MORTALITIES[0]}).replace(changes)
    key = np.diff(stats.norm.cdf(np.r_[-np.inf, EDGES[1:], np.inf], [[18], [36]], [[3.6], [7.2]]))
    np.testing.assert_allclose(bm.build(case).assessment.stock.m_at_age.ravel(), key @ BY_LENGTH)
    by_ages = {"natural_mortality": {"kind": "lorenzen", "rate": 0.3, "ages": [1, 2]}}
    assert "give the length" in problems(crabs, biology=by_ages)
