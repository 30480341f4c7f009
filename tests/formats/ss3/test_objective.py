"""Priors, penalties and weights, against the terms of Stock Synthesis's objective."""

import re
import shutil

import numpy as np
import pytest
from known_stock import at
from numpy.testing import assert_allclose
from ss3_model import AGES, YEARS, fixed, imported, listing, long, short
from support import PEER_DATA, needs_peers

import bayesmas as bm
from bayesmas.inference.density import Density

CONSTANT = {"index": "", "q_options": "", "q": "", "unfished": fixed(7)}
"""Without an index, the data say nothing of any parameter."""


def cost(case, *points):
    """Minus the log density under `map` at each point, less that at the first."""
    density = Density(bm.build(case, method="map"), "map")
    names = list(density.unknowns)
    values = [
        -density.tape(density.unconstrain(dict(zip(names, point, strict=True))))[0]
        for point in points
    ]
    return np.array(values[1:]) - values[0]


def full_beta(x):
    size = 0.2 * 0.7 / 0.1**2 - 1
    return (1 - size * 0.2 / 0.9) * np.log(x - 0.1) + (1 - size * 0.7 / 0.9) * np.log(1 - x)


@pytest.mark.parametrize(
    ("prior", "penalty"),
    [
        ("0.3 0.5 0", lambda x: 0 * x),
        ("0.3 0.5 1", lambda x: -0.5 * np.log((x - 0.1) * (1 - x))),
        ("0.3 0.1 2", full_beta),
        ("-1 0.4 3", lambda x: 0.5 * ((np.log(x) + 1) / 0.4) ** 2),
        ("-1 0.4 4", lambda x: 0.5 * ((np.log(x) + 1 + 0.08) / 0.4) ** 2),
        ("0.3 0.1 5", lambda x: 30 * x - 8 * np.log(x)),
        ("0.3 0.1 6", lambda x: 0.5 * ((x - 0.3) / 0.1) ** 2),
    ],
)
def test_a_prior_is_the_penalty_of_its_type_times_its_lambda(tmp_path, prior, penalty):
    line = long(0.3, 2, lower=0.1, upper=1, prior=prior)
    case = imported(tmp_path, **CONSTANT, catch="", mortality=line, lambdas="11 1 1 0.6 1")
    x = np.array([0.3, 0.15, 0.8])
    assert_allclose(cost(case, *x[:, None]), 0.6 * (penalty(x[1:]) - penalty(x[0])), atol=1e-9)


@pytest.mark.parametrize(("kind", "precision"), [(0, 0), (6, 0.25)])
def test_soft_bounds_join_the_priors_of_selectivity(tmp_path, kind, precision):
    lines = long(3, 2, lower=1, upper=5, prior=f"2 2 {kind}") + fixed(1)
    patterns = "12 0 0 0 0 0 0 0"
    case = imported(tmp_path, **CONSTANT, soft=1, age_patterns=patterns, selectivity=lines)
    x = np.array([3, 1.01, 4.5])
    penalty = 0.5 * precision * (x - 2) ** 2 - 0.001 * np.log((x - 1) * (5 - x))
    assert_allclose(cost(case, *x[:, None]), penalty[1:] - penalty[0], atol=1e-9)


ADVANCED = "2 2000 2006 1 1 -2 2 0 {late} 1998 2002 2005 2007 0.8 0 -5 5 0"


def test_recruitment_has_three_eras_a_bias_ramp_and_lambdas(tmp_path):
    case = imported(
        tmp_path, **CONSTANT, deviations=ADVANCED.format(late=4), lambdas="10 1 1 0.5 1"
    )
    d = np.random.default_rng(1).normal(0, 0.3, 11)
    years = np.arange(1998, 2009)
    penalty = (np.where(years > 2006, 4, 0.5) * d**2).sum() / (2 * 0.36)
    assert_allclose(cost(case, [0 * d], [d]), penalty)
    model = bm.build(case, method="map")
    ramp = np.interp(np.arange(1995, 2009), [1998, 2002, 2005, 2007], [0, 0.8, 0.8, 0])
    assert_allclose(at(model, model.assessment.stock.recruitment.of_cohorts), -ramp * 0.18)


def test_autocorrelated_recruitment_keeps_its_marginal_spread(tmp_path):
    case = imported(tmp_path, **CONSTANT, deviations="2 2001 2008 1 0", autocorrelation=fixed(0.5))
    d = np.random.default_rng(1).normal(0, 0.3, 8)
    penalty = (d[0] ** 2 + ((d[1:] - 0.5 * d[:-1]) ** 2).sum() / 0.75) / 0.72
    assert_allclose(cost(case, [0 * d], [d]), penalty)


def test_the_initial_regime_is_penalised_as_a_mean_of_several_cohorts(tmp_path):
    case = imported(
        tmp_path,
        **CONSTANT,
        deviations="2 2001 2008 -1 0",
        forecast="-1",
        blocks="1 1 2000 2000",
        regime=long(0, block="1 1"),
        recruitment_lines=short(0, 1, -3, 3, "0.1 0.5 6"),
    )
    penalty = 0.5 * (0.4 * (1 / 0.3 - 0.5) / 0.6) ** 2 + 0.5 * (0.3**2 - 0.1**2) / 0.25
    assert_allclose(cost(case, [0], [0.4]), penalty)


@pytest.mark.parametrize("fishing", ["2 4 0.1 1 0", "4 4 1 0.1 2 -9999 0 0 4"])
def test_f_as_a_parameter_lets_the_catch_stray_by_its_error(tmp_path, fishing):
    case = imported(tmp_path, **CONSTANT, fishing=fishing, lambdas="8 1 1 2 1")
    model, z = bm.build(case), np.linspace(-0.1, 0.1, 8)
    taken = at(model, model["catch"], {model.free_RVs[0].name: z})
    penalty = 2 * 0.5 * (np.log(1.1 * 50 / (taken + 5)) / 0.1) ** 2
    assert_allclose(cost(case, [0 * z], [z]), penalty.sum(), 1e-3)


def test_a_fleet_that_stays_hybrid_takes_its_catch_over_its_multiplier(tmp_path):
    fleets = "2\n1 -1 1 1 1 Trawl\n3 1 1 1 0 Survey"
    fishing = "4 4 1 0.1 99 -9999 0 0 4"
    model = bm.build(imported(tmp_path, fishing=fishing, fleets=fleets, multipliers=fixed(1.25)))
    assert len(model.free_RVs) == 1
    assert_allclose(at(model, model["catch"]), 40)


def test_an_index_has_its_power_added_error_and_last_lambda(tmp_path):
    case = imported(
        tmp_path,
        index_options="1 1 0 0 2 30 5 0",
        q_options="2 3 0 1 0 0",
        q=fixed(-2, 0.2, 0.1),
        adjustments="1 2 0.05",
        lambdas="1 2 1 9 1\n1 2 3 0.5 1",
        unfished=long(7, 3, lower=1, upper=20),
    )
    model = bm.build(case)
    x = np.array([7, 7.5])
    ssb = at(model, model["ssb"], {model.free_RVs[0].name: x})[:, np.isin(YEARS, [2002, 2006])]
    z = np.log([300, 200] / (np.exp(-2) * ssb**1.2)) / [0.35, 0.45]
    assert_allclose(cost(case, *x[:, None]), np.diff(0.5 * 3 * np.log1p(z**2 / 5).sum(axis=1)))


def test_an_index_of_deviations_has_an_estimated_offset_of_either_sign(tmp_path):
    case = imported(
        tmp_path,
        index_options="1 1 0 0 2 36 -1 0",
        index="2002 7 2 -0.4 0.2\n2006 7 2 0.1 0.3",
        q_options="2 5 0 0 0 0",
        q=fixed(2) + long(0, 1, lower=-5, upper=5),
        unfished=fixed(7),
    )
    offsets = np.array([[0.3], [-0.5]])
    squares = ((([-0.4, 0.1] - 2 * offsets) / [0.2, 0.3]) ** 2).sum(axis=1)
    assert_allclose(cost(case, *offsets), np.diff(squares / 2))


@needs_peers
def test_a_survey_of_simple_takes_an_offset_and_then_a_power(tmp_path):
    def expected():
        model = bm.build(bm.load(tmp_path))
        starts = {name: unknown.start for name, unknown in model.assessment.unknowns.items()}
        return at(model, model.assessment.expected["SURVEY1.index"], starts)

    for path in (PEER_DATA / "ss3" / "Simple").glob("*.ss"):
        shutil.copyfile(path, tmp_path / path.name)
    q, control = np.exp(0.516916), tmp_path / "control.ss"
    selected = expected() / q
    text = re.sub(r"(?m)^ +2 +1( .*SURVEY1)$", r"2 6\1", control.read_text())
    control.write_text(text.replace("LnQ_base_SURVEY1(2)", "\n" + fixed(5000, -0.1)))
    assert_allclose(expected(), q * (selected + 5000) ** 0.9)


def test_catch_per_effort_is_the_mean_number_selected_and_can_share_a_catchability(tmp_path):
    case = imported(
        tmp_path,
        index_options="1 0 0 0 2 0 0 0",
        index="2002 7 1 30 0.2\n2002 4 2 30 0.2",
        q_options="1 1 0 0 0 0 2 4 1 0 0 0",
        q=fixed(-2, 9, 0.5),
    )
    model = bm.build(case)
    stock, expected = model.assessment.stock, model.assessment.expected
    numbers, z = at(model, stock.numbers)[1] * (AGES > 0), at(model, stock.z_at_age)[1]
    assert_allclose(at(model, expected["Trawl.index"]), np.exp(-2) * numbers @ (-np.expm1(-z) / z))
    assert_allclose(at(model, expected["Survey.index"]), np.exp(-1.5) * numbers @ np.exp(-z / 4))


def test_samples_keep_their_own_sizes_sexes_and_first_timing(tmp_path):
    rows = (
        "2002 9 2 0 0 40 1 2 3\n2002 9 2 0 0 1 3 2 1\n2003 9 -2 0 0 9 1 1 1\n2020 9 2 0 0 9 1 1 1"
    )
    lengths = f"1\n{'-1 1e-4 0 0 0 0 2 ' * 2} 3 10 30 50\n{listing(rows, 9)}"
    case = imported(tmp_path, lengths=lengths, adjustments="4 2 0.5")
    (samples,) = (s.prepared for s in case.outline.sources if s.name.endswith("compositions"))
    assert_allclose(samples.rows[["sample_size", "timing"]], [[20, 0.5], [2, 0.5]])
    assert_allclose(samples.proportions * 6, [[1, 2, 3], [3, 2, 1]])


def test_benchmark_years_count_back_from_the_last(tmp_path):
    analysis = imported(tmp_path).analysis
    assert analysis.biology_years == (0, 0)
    assert (analysis.selectivity_years, analysis.allocation_years) == ((-2, 0), (2001, 2003))
    for years in ("0 0 -4 -1 0 0 0", "-12345 10 1 0 0 11 1 -4 -1 -9999 0 0 0"):
        case = imported(tmp_path, benchmark_years="0 " * 10 + "2", forecast=f"1 3 1 {years}")
        assert case.analysis.allocation_years == (-4, -1)
