"""Small inputs that have broken other assessment programs."""

import json

import numpy as np
import pandas as pd
import pytest
from fished_stock import (
    AGES,
    RECRUITS,
    SELECTIVITY,
    WEIGHT,
    assessed,
    bare,
    fit_mode,
    results,
    simulated,
    total,
)

import bayesmas as bm
from bayesmas.inference.density import Density

LIKELIHOODS = ["multinomial", "dirichlet_multinomial", "robust_normal", "self_scaling"]
OPTIONS = [{"likelihood": name} for name in LIKELIHOODS]
OPTIONS += [{"likelihood": "logistic_normal", "constant": 1e-4}]
DEVIATIONS = "populations.stock.recruitment.deviations"


def assert_written_whole(fit, folder):
    def refuse(constant):
        raise AssertionError(f"run.json holds {constant}")

    fit.write(folder / "fit")
    text = (folder / "fit" / "run.json").read_text(encoding="utf-8")
    assert json.loads(text, parse_constant=refuse)["converged"]
    for name in ("timeseries", "parameters"):
        table = pd.read_csv(folder / "fit" / f"{name}.csv")
        assert np.isfinite(table[["estimate", "sd", "lower", "upper"]]).all(axis=None)
    reopened = bm.open_fit(folder / "fit")
    assert reopened.case == fit.case
    assert reopened.posterior.equals(fit.posterior)
    bm.save(fit.case, folder / "case")
    assert bm.load(folder / "case") == fit.case


def assert_finite_with_samples(selectivity, counts, options):
    rows = {"year": [2003] * 6, "age": AGES, "proportion": counts, "sample_size": [50] * 6}
    case = bare(
        {"natural_mortality": bm.LogNormal(median=0.3, sigma=0.2)},
        surveys={"survey": {"selectivity": selectivity, "data": {"age_compositions": options}}},
        tables={"age_compositions": rows},
    )
    density = Density(bm.build(case), "nuts")
    value, gradient = density.tape.gradient(density.start)
    assert np.isfinite([value, *gradient]).all()
    assert all(np.isfinite(result).all() for result in results(case).values())


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: options["likelihood"])
def test_a_bin_both_observed_and_predicted_empty_leaves_the_density_finite(options):
    assert_finite_with_samples([0, 0, 1, 1, 1, 1], [0, 0, 20, 15, 5, 10], options)


@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: options["likelihood"])
def test_a_predicted_proportion_that_underflows_leaves_the_density_finite(options):
    knife_edge = {"kind": "logistic", "midpoint": bm.Normal(mean=5.5, sigma=1), "scale": 1e-4}
    assert_finite_with_samples(knife_edge, [0, 3, 20, 12, 5, 10], options)


@pytest.mark.slow
@pytest.mark.parametrize("fishing", ["solved", "estimated"])
def test_f_is_zero_before_fishing_starts_and_while_a_fleet_is_closed(fishing, tmp_path):
    f = np.r_[np.zeros(20), np.full(5, 0.4), 0, 0, np.full(3, 0.3)]
    fit = fit_mode(assessed(simulated(f)[0]).replace({"fleets.trawl.fishing": fishing}))
    np.testing.assert_array_equal(fit.estimate.f.squeeze() == 0, f == 0)
    assert all(np.isfinite(draws).all() for draws in fit.posterior.values())
    assert_written_whole(fit, tmp_path)


@pytest.mark.slow
def test_a_missing_composition_and_a_series_with_no_rows_are_fitted_and_written(tmp_path):
    tables = simulated()[0]
    tables["age_compositions"] = [row for row in tables["age_compositions"] if row["year"] != 2010]
    tables["index"] = [row | {"use": 0} for row in tables["index"]]
    fit = fit_mode(assessed(tables))
    assert fit.tree["log_likelihood"].dataset.keys() == {"trawl.age_compositions"}
    assert fit.tree["observed_data"]["trawl.age_compositions"].shape == (19, 6)
    assert_written_whole(fit, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("table", ["index", "age_compositions", "catch"])
def test_a_table_of_headings_alone_is_fitted_and_written(table, tmp_path):
    case = assessed()
    empty = {name: [] for name in case.tables[table].columns}
    assert_written_whole(fit_mode(case.replace({f"tables.{table}": empty})), tmp_path)


@pytest.mark.parametrize(
    ("selectivity", "message"),
    [
        (1.2, r"fleets\.trawl\.selectivity: 1\.2 is not"),
        ([0, 0.5, 1.2, 1, 1, 1], r"fleets\.trawl\.selectivity\.age.*: 1\.2 is not"),
        (
            {"prior": "uniform", "lower": 0.2, "upper": 0.8, "start": 0.9},
            r"fleets\.trawl\.selectivity\.start: 0\.9 is not",
        ),
    ],
)
def test_a_value_outside_its_bounds_is_refused_by_name(selectivity, message):
    with pytest.raises(bm.InputError, match=message):
        bare(fleets={"trawl": {"selectivity": selectivity}})


def test_a_start_outside_its_bounds_is_refused_by_name():
    case = bare({"natural_mortality": bm.Uniform(lower=0.1, upper=0.5)})
    with pytest.raises(bm.InputError, match="natural_mortality is outside its bounds"):
        fit_mode(case, start={"populations.stock.natural_mortality": 0.6})


@pytest.mark.parametrize("method", ["map", pytest.param("nuts", marks=pytest.mark.slow)])
def test_dirichlet_multinomial_dispersion_converges_on_multinomial_data(method):
    likelihood = {"fleets.trawl.data.age_compositions.likelihood": "dirichlet_multinomial"}
    fit = bm.fit(assessed().replace(likelihood), method=method, seed=1, progress=False)
    assert fit.converged
    assert (fit.estimate["trawl.age_compositions.effective_size"] > 0.7 * 200).all()


@pytest.mark.parametrize(
    ("method", "share"),
    [
        pytest.param("nuts", 1, marks=pytest.mark.slow),
        ("map", [0, 0, 0.4, 0.8, 0.8, 0.8, 0.8, 0.8]),
    ],
)
def test_the_bias_correction_of_a_depleted_stock_is_applied_once(method, share):
    """A model for NUTS has no ramp at all, so its mode and its draws come from one density."""
    recruitment = {"kind": "mean", "unfished_recruitment": RECRUITS, "deviations": {"sigma": 0.7}}
    case = bare(
        {"recruitment": recruitment | {"bias_ramp": [[2002, 0], [2004, 0.8]]}},
        fleets={"trawl": {"initial_f": 1.0, "fishing": {"kind": "estimated", "f": 1.0}}},
    )
    model = bm.build(case, method=method)
    fit = bm.fit(model, method=method, seed=1, progress=False)
    deviations = fit.posterior[DEVIATIONS].to_numpy()[..., 5:]
    wanted = RECRUITS * np.exp(deviations - np.multiply(share, 0.7**2 / 2))
    np.testing.assert_allclose(fit.posterior.recruitment.squeeze(["population", "area"]), wanted)
    density = Density(model, method)
    assert not density.tape.gradient(np.zeros(13))[1].any()
    with pytest.raises(bm.InputError, match="bias ramp"):
        bm.fit(model, method={"nuts": "map", "map": "nuts"}[method])


@pytest.mark.parametrize("season", ["wet", "dry"])
def test_recruits_that_all_enter_in_one_of_two_seasons_are_counted_once(season):
    case = bare(seasons=["wet", "dry"]).replace(
        {"biology.recruitment.seasons": {"to": {season: 1}}}
    )
    found = results(case, numbers=lambda stock: stock.numbers)
    np.testing.assert_allclose(found["recruitment"], RECRUITS)
    time_alive = 1 if season == "wet" else 0.5
    np.testing.assert_allclose(found["numbers"][:, 0, 1], RECRUITS * np.exp(-0.3 * time_alive))


def test_recruits_of_age_two_spike_two_years_after_their_parents():
    fecundity = {"year": {2001: 1, 2004: 5, 2005: 1}}
    found = results(bare({"fecundity": fecundity}, ages=[2, 7], years=[2001, 2007]))
    spike = 4 * 0.75 * 5 / (0.25 + 2.75 * 5)
    np.testing.assert_allclose(found["recruitment"], RECRUITS * np.array([1, 1, 1, 1, 1, spike, 1]))


@pytest.mark.parametrize(
    ("fleet", "survey"),
    [
        ("=Côte/Nord 1", "échosondage a/b"),
        pytest.param("St. Kilda, {inshore}", "2", marks=pytest.mark.slow),
    ],
)
def test_odd_fleet_names_survive_a_fit_and_its_files(fleet, survey, tmp_path):
    fit = fit_mode(assessed(fleet=fleet, survey=survey))
    assert_written_whole(fit, tmp_path)
    f = bm.open_fit(tmp_path / "fit").posterior.f
    assert list(f[f.dims[3]]) == [fleet]
    for path in tmp_path.rglob("*.csv"):
        cells = pd.read_csv(path, dtype=str, header=None).fillna("")
        assert not cells.map(lambda cell: cell.startswith("=")).any(axis=None)
    changed = fit.case.replace({f"fleets.{fleet}.selectivity": SELECTIVITY})
    assert changed.fleets[fleet] != fit.case.fleets[fleet]


@pytest.mark.slow
def test_kilograms_give_the_same_stock_status_as_tonnes():
    tables = simulated()[0]
    tonnes = fit_mode(assessed(tables))
    for name in ("catch", "index"):
        tables[name] = [row | {name: 1000 * row[name]} for row in tables[name]]
    kilograms = fit_mode(assessed(tables).replace({"biology.weight": 1000 * WEIGHT}))
    assert tonnes.converged and kilograms.converged
    for column in ("estimate", "sd"):
        np.testing.assert_allclose(total(kilograms)[column], 1000 * total(tonnes)[column], 1e-4)
    unfished = (fit.estimate.unfished_ssb.item() for fit in (kilograms, tonnes))
    assert np.divide(*unfished) == pytest.approx(1000, rel=1e-5)
