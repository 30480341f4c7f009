import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
import tagging
from known_stock import fleet, lognormal, small
from made_fits import made_fit
from matplotlib import pyplot
from matplotlib.text import Text
from scipy import stats

import bayesmas as bm
from bayesmas.report import plot
from bayesmas.report.figures.sheet import Sheet, band

pytestmark = pytest.mark.filterwarnings("ignore::bayesmas.errors.FitWarning")


def line(axes, label):
    return next(own for own in axes.lines if own.get_label().startswith(label)).get_xydata()


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def test_the_line_of_spawning_biomass_is_the_sum_over_areas_in_the_cases_units(fit):
    (axes,) = plot.timeseries(fit, "ssb").axes
    np.testing.assert_allclose(
        axes.lines[0].get_ydata(), fit.estimate.ssb.sum(("population", "area"))
    )
    assert axes.get_ylabel() == "Spawning biomass (t)"


def test_f_is_drawn_in_the_area_that_is_fished(fit):
    (axes,) = plot.timeseries(fit, "f", by="area").axes
    np.testing.assert_allclose(line(axes, "west")[:, 1], fit.estimate.f.sel(area="west").squeeze())


def test_the_band_of_an_index_holds_nine_tenths_of_its_predictions(fit):
    (axes,) = plot.fits(fit).axes
    np.testing.assert_allclose(line(axes, "Observed"), np.c_[2001:2011, np.linspace(9, 6, 10)])
    x, y = axes.collections[0].get_paths()[0].vertices.T
    expected = bm.residuals(fit).query("series == 'acoustic.index'").expected.iloc[3]
    error = stats.lognorm(np.log(1 + 0.2**2) ** 0.5, scale=expected)
    assert line(axes, "Predicted")[3, 1] == pytest.approx(expected)
    # The band is from 400 draws, so each end has a standard error of 0.011.
    ends = error.cdf([y[x == 2004].min(), y[x == 2004].max()])
    assert ends == pytest.approx([0.05, 0.95], abs=0.03)


def test_observed_mean_age_is_that_of_the_table(fit):
    rows = fit.case.outline.sources[
        [s.series.kind for s in fit.case.outline.sources].index("age_compositions")
    ].rows
    means = (rows.age * rows.proportion).groupby(rows.year).sum()
    _, axes = plot.compositions(fit).axes
    np.testing.assert_allclose(line(axes, "Observed"), np.c_[means.index, means], rtol=5e-3)


def test_a_filled_bubble_is_more_fish_than_expected_and_its_area_is_the_residual(fit):
    cells = bm.residuals(fit).dropna(subset="bin").query("observed > expected")
    filled = plot.bubbles(fit).axes[0].collections[0]
    np.testing.assert_allclose(filled.get_offsets(), np.c_[cells.year, cells.bin.astype(int) - 1])
    assert np.ptp(filled.get_sizes() / cells.pearson) < 1e-9


def test_recruits_are_drawn_against_their_parents_on_a_beverton_holt_curve(fit):
    (axes,) = plot.stock_recruit(fit).axes
    whole = fit.estimate[["ssb", "recruitment", "unfished_ssb"]].sum(("population", "area"))
    pairs = np.c_[whole.ssb[:-1], whole.recruitment[1:]]
    np.testing.assert_allclose(line(axes, "Year classes"), pairs)
    spawners, recruits = line(axes, "Curve").T
    r0, s0 = (
        float(fit.estimate["populations.stock.recruitment.unfished_recruitment"]),
        float(whole.unfished_ssb),
    )
    np.testing.assert_allclose(recruits, 2.8 * r0 * spawners / (0.3 * s0 + 2.5 * spawners))


def test_selectivity_and_maturity_are_drawn_as_stated(fit):
    assert plot.selectivity(fit).axes[0].lines[0].get_ydata() == pytest.approx([0.2, 0.6, 1, 1])
    assert plot.growth(fit).axes[1].lines[0].get_ydata() == pytest.approx([0, 0.5, 1, 1])


def test_a_stock_structured_by_size_has_its_curves_at_length():
    growth = {"asymptote": 55, "rate": 0.3, "sd": 3, "recruit_length": 15, "recruit_sd": 3}
    curve = {"kind": "logistic", "midpoint": 35, "scale": 3}
    case = small(
        {
            "growth": {"kind": "transition", **growth},
            "natural_mortality": lognormal(0.2, 0.1),
            "weight": {"kind": "allometric", "scale": 1e-5},
        },
        structure="size",
        lengths={"first": 10, "last": 55, "width": 5},
        fleets={"pot": fleet(selectivity_at_length=curve)},
    )
    x, y = plot.selectivity(sized := made_fit(case)).axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, 1 / (1 + np.exp((35 - np.arange(12.5, 60, 5)) / 3)), atol=1e-9)
    np.testing.assert_allclose(plot.growth(sized).axes[0].lines[0].get_ydata(), 1e-5 * x**3)


def test_the_standard_panels_hold_the_catch_and_mark_the_limit(fit):
    status = bm.status(fit, "msy", draws=2)
    catch, _, _, ssb = plot.overview(fit, status=status, limit=0.25).axes
    tops = [path.vertices[:, 1].max() for path in catch.collections[0].get_paths()]
    assert tops == pytest.approx([500] * 10, rel=1e-4)
    assert line(ssb, "Limit")[0, 1] == pytest.approx(line(ssb, "SSB_MSY")[0, 1] / 4)


def test_a_recruitment_deviation_is_the_log_of_recruits_over_the_curve(fit):
    (axes,) = plot.recruitment_deviations(fit).axes
    whole = fit.estimate[["ssb", "recruitment", "unfished_ssb"]].sum(("population", "area"))
    r0 = fit.estimate["populations.stock.recruitment.unfished_recruitment"].item()
    spawners = whole.ssb[:-1].to_numpy()
    curve = 2.8 * r0 * spawners / (0.3 * whole.unfished_ssb.item() + 2.5 * spawners)
    expected = np.log(whole.recruitment[1:] / curve) + 0.3**2 / 2
    np.testing.assert_allclose(line(axes, "Estimate")[1:, 1], expected)


def test_f_at_age_is_the_fleets_f_on_the_fish_that_it_selects_where_they_are(fit):
    numbers = bm.results(fit, by_age=True, quantities=["numbers"], draws=2).estimate.numbers
    share = (numbers.sel(area="west") / numbers.sel(area="all")).sel(population="all", age=2)
    expected = 0.6 * fit.estimate.f.sel(area="west").squeeze().to_numpy() * share.to_numpy()
    np.testing.assert_allclose(line(plot.f_at_age(fit).axes[0], "Age 2")[:, 1], expected)


def test_a_vast_interval_does_not_flatten_the_estimates():
    sheet = Sheet()
    band(axes := sheet.panel(), [1, 2, 3], [5, 6, 7], [1, 1, 1], [9, 9, 1e21])
    assert "Interval cut off" in texts(sheet.figure()) and 7 < axes.get_ylim()[1] < 30


def test_a_qq_plot_has_the_residuals_in_order(fit):
    z = bm.residuals(fit).query("series == 'acoustic.index'").one_step
    x, y = line(plot.qq(fit, "acoustic.index").axes[0], "Residuals").T
    np.testing.assert_allclose(y, np.sort(z))
    np.testing.assert_allclose(stats.norm.cdf(x), np.arange(0.05, 1, 0.1))


def test_each_sex_has_its_own_panel_and_unsexed_samples_are_not_counted_as_females(fit):
    counts = {
        (2002, "female"): [4, 3, 2, 1],
        (2002, "male"): [5, 5, 10, 10],
        (2004, ""): [9, 0, 0, 1],
    }
    rows = [
        {"fleet": "acoustic", "year": year, "sex": sex, "age": age, "proportion": count}
        for (year, sex), own in counts.items()
        for age, count in enumerate(own, 1)
    ]
    case = fit.case.replace({"sexes": 2, "tables.age_compositions": pd.DataFrame(rows)})
    sexed = bm.fit(case, method="map", draws=10, seed=1, progress=False)
    shown = {
        axes.get_title("left").split()[-1]: line(axes, "Observed")[:, 1].tolist()
        for axes in plot.compositions(sexed).axes
        if axes.get_ylabel() == "Proportion"
    }
    assert shown["female"] == pytest.approx([0.1, 0.075, 0.05, 0.025])
    assert shown["male"] == pytest.approx([0.125, 0.125, 0.25, 0.25])
    assert shown["unsexed"] == pytest.approx([0.9, 0, 0, 0.1])
    assert len(plot.bubbles(sexed).axes) == 3
    joint, _ = plot.compositions_by_year(sexed, "acoustic.age_compositions").axes
    females, males = (path.vertices[:5, 1] for path in joint.collections[0].get_paths())
    heights = np.r_[females[1:] - females[0], males[1:] - males[0]]
    np.testing.assert_allclose(heights / heights[3], [4, 3, 2, 1, -5, -5, -10, -10])


def test_the_movement_graph_has_the_shares_that_stay_and_leave(fit):
    (axes,) = plot.movement(fit).axes
    assert "west\n80% stay" in texts(axes)
    west = axes.lines[0].get_xydata()[0]
    distance = {text.get_text(): np.hypot(*(text.get_position() - west)) for text in axes.texts}
    assert distance["20%"] < distance["40%"]


def test_the_kobe_track_is_biomass_and_f_over_those_at_msy(fit):
    msy = bm.reference_points(fit, ["msy"], draws=2).estimate.sel(population="all", area="all")
    x, y = line(plot.kobe(bm.status(fit, draws=2)).axes[0], "2010")[0]
    assert x == pytest.approx(fit.estimate.ssb[-1].sum().item() / msy.ssb.item())
    assert y == pytest.approx(fit.estimate.f[-1].sum().item() / msy.f.item())


def test_a_forecast_fan_follows_the_past_and_holds_the_planned_catch(fit):
    (axes,) = plot.forecast(bm.forecast(fit, 3, catch=100, seed=1, draws=5), fit, "catch").axes
    np.testing.assert_allclose(line(axes, "Fitted")[:, 1], 500, rtol=1e-4)
    np.testing.assert_allclose(line(axes, "Forecast"), np.c_[2011:2014, [100] * 3], rtol=1e-4)


def test_the_risk_of_overfishing_rises_from_none_to_certain(fit):
    axes, _ = plot.catch_risk(bm.catch_risk(fit, [5000, 0], seed=1, draws=5)).axes
    assert line(axes, "All").tolist() == [[0, 0], [5000, 1]]


def test_a_posterior_is_drawn_narrower_than_its_vague_prior(fit):
    (name,) = (name for name in fit.posterior if name.endswith("catchability"))
    (axes,) = plot.priors(fit, name).axes
    prior, posterior = (np.log(own.get_paths()[0].vertices[:, 0]) for own in axes.collections)
    assert (
        prior.min() < posterior.min() < np.log(fit.estimate[name]) < posterior.max() < prior.max()
    )


@pytest.mark.slow
def test_each_peel_ends_in_its_own_year_and_a_profile_is_least_at_the_estimate(fit):
    options = {"executor": "serial", "progress": False}
    (axes,) = plot.retrospective(bm.retrospective(fit, 2, **options), "ssb").axes
    assert [line(axes, f"To {year}")[-1, 0] for year in (2010, 2009, 2008)] == [2010, 2009, 2008]
    best = fit.estimate[name := "populations.stock.natural_mortality"].item()
    (axes,) = plot.profile(bm.profile(fit, name, best * np.array([0.9, 1, 1.1]), **options)).axes
    assert line(axes, "Total")[:, 1].argmin() == 1


@pytest.mark.slow
def test_every_panel_of_tags_counts_every_recovery_once():
    recoveries = tagging.recover(np.random.default_rng(1))
    mortality = {"natural_mortality": {"prior": "lognormal", "median": 0.25, "sigma": 0.2}}
    areas = tagging.RELEASES.cohort.map({"a": "bay", "b": "shelf"})
    case = tagging.tag_case(recoveries, tagging.RELEASES.assign(area=areas), mortality, mixing=0)
    figure = plot.tags(tagged := bm.fit(case, method="map", draws=20, seed=1, progress=False))
    totals = [line(axes, "Observed")[:, 1].sum() for axes in figure.axes]
    assert totals == [recoveries.recovered.sum()] * 3
    by_origin = [line(axes, "Observed")[:, 1].sum() for axes in plot.tag_areas(tagged).axes]
    assert by_origin == recoveries.groupby("cohort").recovered.sum().tolist()


def test_names_stay_plain_text_and_are_all_in_the_legend(fit, name):
    for figure, wanted in (
        (plot.coverage(fit), name),
        (plot.timeseries(fit, "ssb", by="area"), "_east $y$"),
    ):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(svg := io.StringIO(), format="svg")
        assert wanted.replace("<", "&lt;").replace(">", "&gt;") in svg.getvalue()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_drawing_leaves_pyplot_and_its_settings_alone(fit):
    before = dict(dict.items(matplotlib.rcParams)), pyplot.get_fignums()
    plot.coverage(fit)._repr_png_()
    assert (dict(dict.items(matplotlib.rcParams)), pyplot.get_fignums()) == before


@pytest.mark.parametrize(
    ("draw", "options", "message"),
    [
        (plot.timeseries, {"quantities": "sbb"}, 'Did you mean "ssb"'),
        (plot.timeseries, {"by": "fleet"}, "by: give"),
        (plot.fits, {"series": "acoustic.indx"}, 'Did you mean "acoustic.index"'),
        (plot.tags, {}, "no data"),
        (plot.traces, {}, "no chains"),
        (plot.retention, {}, "keeps all"),
        (plot.selectivity, {"year": 1900}, "from 2001 to 2010"),
        (plot.bubbles, {"kind": "raw"}, "not known"),
        (plot.priors, {"names": "nothing"}, "there is no"),
    ],
)
def test_what_a_fit_does_not_have_is_refused_by_name(fit, draw, options, message):
    with pytest.raises(bm.InputError, match=message):
        draw(fit, **options)
