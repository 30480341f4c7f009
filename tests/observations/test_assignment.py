"""Stock composition where fish are assigned to populations with error. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import problems
from tagging import expected

import bayesmas as bm
from bayesmas.inference.groups import Groups
from bayesmas.simulation.data import Simulator

NAMES, SHARES = ["north", "south", "lake"], np.array([0.6, 0.3, 0.1])
CONFUSION = np.array([[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.0, 0.25, 0.75]])
"""[true, assigned]"""
MARKERS = np.array([0.0, 1.5, 3.0])
"""The mean, in each population, of a marker whose sd is one."""


def mixed_case(kind, rows, recruits=tuple(SHARES), tables=None, **options):
    def population(own):
        return {"recruitment": {"kind": "mean", "unfished_recruitment": own, "deviations": "none"}}

    return bm.Case(
        years=(2001, 2002),
        ages=(1, 2),
        biology={"natural_mortality": 0.3, "weight": 1, "maturity": 1},
        populations={name: population(own) for name, own in zip(NAMES, recruits, strict=True)},
        surveys={"s": {"data": {kind: options}}},
        tables={kind: rows} | (tables or {}),
    )


def assigned(counts):
    return pd.DataFrame(
        {"year": 2001, "population": NAMES, "proportion": counts, "sample_size": 100}
    )


def by_population(matrix):
    return {
        "population": {name: {"to": list(row)} for name, row in zip(NAMES, matrix, strict=True)}
    }


def genotyped(count, prior=(1, 1, 1)):
    """The table that an assignment program would give, and the likelihoods behind it."""
    rng = np.random.default_rng(1)
    likelihoods = stats.norm.pdf(rng.normal(rng.choice(MARKERS, count, p=SHARES))[:, None], MARKERS)
    posterior = likelihoods * prior / (likelihoods @ prior)[:, None]
    fish = np.repeat([f"fish {i:05}" for i in range(count)], 3)
    rows = {"fish_id": fish, "population": NAMES * count, "probability": posterior.ravel()}
    return pd.DataFrame(rows).assign(year=2001), likelihoods


def best_mixture(rows):
    """By expectation and maximisation."""
    likelihoods = rows.pivot(index="fish_id", columns="population", values="probability")
    likelihoods, shares = likelihoods[NAMES].fillna(0).to_numpy(), np.ones(3) / 3
    for _ in range(500):
        shares = shares * (likelihoods / (likelihoods @ shares)[:, None]).mean(axis=0)
    return shares


def test_expected_assignments_are_the_true_shares_times_the_confusion_matrix():
    rows, matrix = assigned([50, 30, 20]), pd.DataFrame(CONFUSION, NAMES, NAMES)
    table = matrix.stack().rename_axis(["population", "to"]).rename("value").reset_index()
    stated = mixed_case("stock_compositions", rows, assignment=by_population(CONFUSION))
    lookup = {"tables": {"errors": table}, "assignment": {"table": "errors"}}
    for case in (stated, mixed_case("stock_compositions", rows, **lookup)):
        found = expected(case, "s.stock_compositions")[1][0]
        np.testing.assert_allclose(found, 100 * SHARES @ CONFUSION, rtol=1e-9)


def test_an_uncertain_confusion_matrix_is_estimated_for_each_population():
    priors = {"prior": "dirichlet", "by": "population"}
    model = bm.build(mixed_case("stock_compositions", assigned([50, 30, 20]), assignment=priors))
    assert [unknown.start.shape for unknown in model.assessment.unknowns.values()] == [(3, 3)]


@pytest.mark.parametrize(
    ("assignment", "message"),
    [(by_population(CONFUSION * 0.9), "sum to"), ({"to": list(SHARES)}, "each true population")],
)
def test_a_matrix_that_is_no_confusion_matrix_is_refused(assignment, message):
    rows = assigned([50, 30, 20])
    assert message in problems(mixed_case, "stock_compositions", rows, assignment=assignment)


def test_each_fishs_probabilities_give_the_mixture_of_greatest_likelihood():
    prior = (0.2, 0.2, 0.6)
    rows, likelihoods = genotyped(600, prior)
    unknown = bm.LogNormal(median=0.3, sigma=1)
    options = {"assignment_prior": dict(zip(NAMES, prior, strict=True))}
    case = mixed_case("stock_assignments", rows, (1, unknown, unknown), **options)
    fit = bm.fit(case, method="mle", seed=1, draws=4, progress=False)

    def loss(logs):
        odds = np.exp(np.r_[0, logs])
        return -np.log(likelihoods @ odds / odds.sum()).sum()

    best = np.exp(optimize.minimize(loss, [0, 0]).x)
    found = [fit.estimate[f"populations.{n}.recruitment.unfished_recruitment"] for n in NAMES[1:]]
    np.testing.assert_allclose(found, best, rtol=1e-4)
    np.testing.assert_allclose(found, SHARES[1:] / SHARES[0], atol=0.12)
    assert bm.residuals(fit).pearson.std() == pytest.approx(1, abs=0.1)


def test_simulated_fish_tell_the_simulated_mixture_and_not_that_of_the_sample():
    other = np.array([0.15, 0.35, 0.5])
    case = mixed_case("stock_assignments", genotyped(4000)[0], other)
    drawn = Simulator(case).draw(np.random.default_rng(2)).case
    rows = drawn.tables["stock_assignments"].to_frame()
    np.testing.assert_allclose(best_mixture(rows), other, atol=0.04)


def test_fish_of_future_years_tell_the_mixture_of_those_years():
    other = np.array([0.15, 0.35, 0.5])
    case = mixed_case("stock_assignments", genotyped(3000)[0].assign(year=2002, fleet="s"), other)
    fishing = {"kind": "estimated", "f": bm.LogNormal(median=0.1, sigma=0.1)}
    case = case.replace({"fleets": {"net": {"fishing": fishing}}})
    rows = bm.simulate(case, years=1, seed=2).case.tables["stock_assignments"].to_frame()
    np.testing.assert_allclose(best_mixture(rows[rows.year == 2003]), other, atol=0.05)


def test_fish_that_are_assigned_surely_are_a_multinomial_sample():
    origins = np.repeat(NAMES, [5, 3, 2])
    rows = {"year": [2001] * 10, "fish_id": range(10), "population": origins}
    unknown = (0.6, 0.3, bm.LogNormal(median=0.1, sigma=1))
    model = bm.build(mixed_case("stock_assignments", rows | {"probability": [1] * 10}, unknown))
    values = {name: np.full((1, 1), 0.1) for name in model.assessment.unknowns}
    total = Groups(model).log_likelihood(values)["s.stock_assignments"].sum()
    assert total == pytest.approx(np.log(SHARES) @ [5, 3, 2])


def test_probabilities_that_cannot_be_used_are_refused_or_noted():
    rows = genotyped(2)[0]
    assert "all zero" in problems(mixed_case, "stock_assignments", rows.assign(probability=0))
    prior = {"assignment_prior": {"north": 1}}
    assert "north, south, lake" in problems(mixed_case, "stock_assignments", rows, **prior)
    halved = mixed_case("stock_assignments", rows.assign(probability=rows.probability / 2))
    assert "2 fish do not sum to one" in bm.describe(halved)
