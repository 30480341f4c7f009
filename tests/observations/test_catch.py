"""Catch as what drives fishing, and as data."""

import numpy as np
import pymc as pm
import pytest
from fished_stock import SELECTIVITY, assessed, bare, fit_mode, results, simulated, total
from support import evaluate

import bayesmas as bm

CATCH = np.array([100.0, 200, 0, 400])


def fished(tables=(), **fleet):
    tables = {"catch": {"year": range(2001, 2005), "catch": CATCH}} | dict(tables)
    fleets = {"trawl": {"selectivity": SELECTIVITY} | fleet}
    return bare(years=[2001, 2004], fleets=fleets, tables=tables)


def test_the_likelihood_of_catch_is_mas_63():
    case = fished(fishing={"kind": "estimated", "f": 0.1}, data={"catch": {"se": 0.2}})
    observed, predicted = CATCH[CATCH > 0], results(case)["catch"][CATCH > 0]
    printed = np.log(0.2) + 0.5 * (np.log(observed / predicted) / 0.2 + 0.5 * 0.2) ** 2
    found = evaluate(pm.logp(bm.build(case)["trawl.catch"], observed))
    np.testing.assert_allclose(found, -printed - np.log(observed * np.sqrt(2 * np.pi)))


def test_an_uncertain_catch_is_taken_with_its_error():
    z = np.array([1.0, -2, 0.5])
    found = results(fished(data={"catch": {"se": 0.2}}), {"fleets.trawl.data.catch.errors": z})
    np.testing.assert_allclose(found["catch"], CATCH * np.exp(0.2 * np.insert(z, 2, 0) + 0.02))


def test_a_catch_larger_than_the_stock_counts_against_it_and_is_warned_of():
    case = fished({"catch": [{"year": 2002, "catch": 1e5}]})
    with pytest.warns(bm.FitWarning) as issued:
        fit = fit_mode(case.replace({"biology.natural_mortality": bm.Uniform(lower=0.2, upper=1)}))
    assert any("could not take all of its catch" in str(w.message) for w in issued)
    assert fit.estimate["populations.stock.natural_mortality"] == pytest.approx(0.2, abs=1e-3)


@pytest.mark.slow
def test_estimated_f_agrees_with_solved_f_when_the_catch_is_precise():
    f = np.r_[np.linspace(0.1, 0.6, 10), 0, np.full(4, 0.2)]
    case = assessed(simulated(f)[0])
    estimated = {"fleets.trawl.fishing": "estimated", "fleets.trawl.data.catch.se": 0.005}
    one, other = fit_mode(case), fit_mode(case.replace(estimated))
    assert one.converged and other.converged
    np.testing.assert_allclose(total(other).estimate, total(one).estimate, rtol=0.02)
    np.testing.assert_allclose(other.estimate.f.squeeze(), f, rtol=0.25)


def test_an_equilibrium_catch_recovers_the_initial_f():
    steady = results(fished(initial_f=0.12, fishing={"kind": "estimated", "f": 0.12}))["catch"][0]
    case = fished(
        {"equilibrium_catch": [{"catch": steady, "se": 0.001}]},
        initial_f=bm.LogNormal(median=0.05, sigma=1),
    )
    assert fit_mode(case).estimate["fleets.trawl.initial_f"] == pytest.approx(0.12, rel=1e-3)


@pytest.mark.parametrize(
    ("tables", "fleet", "message"),
    [
        ({}, {"data": {"catch": {"weight": 0.5}}}, "F is solved from this catch"),
        ({}, {"fishing": "estimated", "data": {"catch": {"se": 0}}}, "se must be above zero"),
        ({}, {"fishing": {"kind": "effort", "effort": 0, "catchability": 1}}, "zero throughout"),
        ({"equilibrium_catch": [{"catch": 50}]}, {}, "needs an initial_f"),
        ({"equilibrium_catch": [{"catch": 0}]}, {"initial_f": 0.1}, "initial_f is not"),
    ],
)
def test_a_catch_that_cannot_be_used_as_stated_is_refused(tables, fleet, message):
    with pytest.raises(bm.InputError, match=message):
        fished(tables, **fleet)
