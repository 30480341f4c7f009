import json

import numpy as np
import pandas as pd
import pytest
from support import problems

import bayesmas as bm
from bayesmas.cli import main
from bayesmas.ensembles.averages import model_average
from bayesmas.ensembles.ensemble import ensemble

WEIGHTS = {"low": 0.25, "true": 0.5, "high": 0.25}
WHOLE = {"population": "all", "area": "all"}


def last_ssb(table):
    return table.query("quantity == 'ssb' and year == 2020").iloc[0]


def unconverged(fit):
    tree = fit.tree.copy()
    tree.attrs = tree.attrs | {"run": json.dumps(fit.run | {"converged": False})}
    return bm.Fit(tree)


@pytest.fixture(scope="module")
def mixed(mortality_fits):
    return ensemble(mortality_fits, {name: 4 * weight for name, weight in WEIGHTS.items()})


def test_the_mixture_has_each_fits_draws_in_proportion_to_its_weight(mixed):
    own = [fit.posterior.ssb.sel(year=2020).to_numpy().ravel() for fit in mixed.fits.values()]
    pooled = np.r_[own[0][::2], own[1], own[2][::2]]
    found = last_ssb(mixed.timeseries())
    expected = np.quantile(pooled, [0.5, 0.05, 0.95])
    assert [found.estimate, found.lower, found.upper] == pytest.approx(expected)
    assert list(mixed.timeseries()) == list(mixed.fits["true"].timeseries())
    assert mixed.by_model().model.to_numpy().tolist() == list(WEIGHTS)


def test_averages_are_the_weighted_mean_and_its_unconditional_sd(mixed):
    rows = pd.DataFrame([last_ssb(fit.timeseries()) for fit in mixed.fits.values()])
    w, y, sd = np.array([*WEIGHTS.values()]), rows.estimate.to_numpy(), rows.sd.to_numpy()
    expected = w @ y, w @ np.hypot(sd, y - w @ y), w @ sd**2, w @ y**2 - (w @ y) ** 2
    found = last_ssb(mixed.averages())[["mean", "sd", "within", "between"]]
    assert found.tolist() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
def test_the_status_of_an_ensemble_is_the_weighted_status_of_its_members(mixed):
    def chance(source, draws):
        return bm.status(source, draws=draws).probabilities(1.0).set_index("year").overfished

    own = sum(w * chance(mixed.fits[name], int(40 * w)) for name, w in WEIGHTS.items())
    assert ((own > 0) & (own < 1)).any()
    np.testing.assert_allclose(chance(mixed, 40), own)


@pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
def test_reference_points_and_forecasts_of_an_ensemble_are_those_of_its_members(mixed):
    def forecast(source, draws):
        return bm.forecast(source, 3, catch=1500, stochastic=False, draws=draws)

    for advice in (forecast, lambda source, draws: bm.reference_points(source, draws=draws)):
        whole, alone = advice(mixed, 20), advice(mixed.fits["high"], 5)
        np.testing.assert_allclose(whole.draws.ssb[whole.draws.model == "high"], alone.draws.ssb)
        split, ssb = model_average(whole, "ssb"), whole.draws.ssb
        np.testing.assert_allclose(split["mean"], ssb.mean("draw", skipna=False))
        np.testing.assert_allclose(split.within + split.between, ssb.var("draw", skipna=False))


def test_a_fit_that_did_not_converge_is_left_out_unless_asked_for(mortality_fits):
    fits = mortality_fits | {"low": unconverged(mortality_fits["low"])}
    with pytest.warns(bm.FitWarning, match='"low" is left out. NOT CONVERGED'):
        assert ensemble(fits).table.weight.tolist() == [0, 0.5, 0.5]
    with pytest.warns(bm.FitWarning, match='did not converge: "low"'):
        assert len(ensemble(fits, screen=None).fits) == 3
    assert "No model" in problems(ensemble, {"low": fits["low"]})


@pytest.mark.filterwarnings("ignore::bayesmas.FitWarning")
def test_a_model_that_cannot_fit_its_data_is_screened_out(level_case):
    cases = {"sound": level_case(), "too sure": level_case(se=0.02)}
    fits = {name: bm.fit(case, method="map", draws=50, seed=1) for name, case in cases.items()}
    for screen in ("diagnostics", ["residual size"]):
        table = ensemble(fits, screen=screen).table
        assert table.weight.tolist() == [1, 0] and "residual size" in table.excluded["too sure"]
    assert 'Did you mean "runs"' in problems(ensemble, fits, screen="run")
    own = ensemble(fits, screen=lambda fit: "Too vague." if fit is fits["sound"] else None)
    assert list(own.fits) == ["too sure"]


def test_averages_cover_only_what_every_model_has(level_case):
    split = {"areas": ["a", "b"], "biology.recruitment.distribution": {"to": [0.5, 0.5]}}
    cases = {"long": level_case(), "short": level_case([3.0, 2.0, 5.0]).replace(split)}
    fits = {name: bm.fit(case, method="map", draws=10, seed=1) for name, case in cases.items()}
    with pytest.warns(bm.FitWarning, match="differ in their"):
        found = ensemble(fits)
    for table in (found.timeseries(), found.averages()):
        assert set(table.year) == {1, 2, 3} and set(table.area) == {"all"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "stakking"}, 'Did you mean "stacking"'),
        ({"weights": {"low": 1, "true": -1}}, 'for "true", "high"'),
        ({"weights": WEIGHTS | {"hihg": 1}}, 'Did you mean "high"'),
        ({"weights": dict.fromkeys(WEIGHTS, 0)}, "No model with any weight"),
        ({"weights": "stacking", "prior": WEIGHTS}, "prior applies only"),
        ({"series": "index"}, "series applies only"),
    ],
)
def test_options_that_cannot_be_used_are_refused(mortality_fits, options, message):
    assert message in problems(ensemble, mortality_fits, **options)


@pytest.mark.slow
def test_compare_prints_and_writes_weights_and_averages(mixed, tmp_path, capsys):
    def compare(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["compare", *map(str, arguments)])
        return ended.value.code

    paths, out = [tmp_path / f"{name}.nc" for name in mixed.fits], tmp_path / "out"
    for path, fit in zip(paths, mixed.fits.values(), strict=True):
        fit.save(path)
    assert compare(*paths, "--weights", "1,2,1", "--out", out) == 0
    assert pd.read_csv(out / "weights.csv", index_col="model").weight.to_dict() == WEIGHTS
    written = pd.read_csv(out / "timeseries.csv")
    np.testing.assert_allclose(written.estimate, mixed.timeseries().estimate)
    unconverged(mixed.fits["low"]).save(paths[0], overwrite=True)
    assert compare(*paths) == 3 and "Weights: aic" in capsys.readouterr().out
    assert compare(paths[0], paths[0]) == compare(*paths[1:], "--prior", "1") == 2


def test_the_covariance_of_a_mixture_is_that_within_its_models_and_between_them(mixed):
    own = [fit.posterior.ssb.sel(year=[2000, 2020]).to_numpy() for fit in mixed.fits.values()]
    low, true, high = (draws.reshape(-1, 2) for draws in own)
    parts, w = (low[::2], true, high[::2]), np.array([*WEIGHTS.values()])
    within = sum(share * np.cov(part.T, ddof=0) for share, part in zip(w, parts, strict=True))
    between = np.cov(np.transpose([part.mean(axis=0) for part in parts]), ddof=0, aweights=w)
    found = mixed.covariance().loc[[2000, 2020], [2000, 2020]]
    np.testing.assert_allclose(found, within + between, rtol=0.005)
