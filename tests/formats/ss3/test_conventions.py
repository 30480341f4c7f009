"""Conventions of Stock Synthesis that its input files do not spell out."""

import numpy as np
import pytest
from known_stock import at
from numpy.testing import assert_allclose
from ss3_model import (
    AGES,
    MIDDLES,
    WEIGHT,
    biology,
    fixed,
    gear_selectivity,
    imported,
    listing,
    long,
    short,
)

import bayesmas as bm

RETAINING = {"size_patterns": "0 1 0 0 0 0 0 0", "selectivity": fixed(30, 4, 2, 0)}
OPTIONS = "-1 1e-4 0 0 0 0 1 " * 2


def prepared(case, name):
    (found,) = (source.prepared for source in case.outline.sources if source.name == name)
    return found


def noticed(case, words):
    return any(words in notice for notice in case.notices)


@pytest.mark.parametrize(("added", "expected"), [(0, [4, 0.001]), (0.5, [4.5, 0.5])])
def test_a_variance_adjustment_adds_to_the_sd_of_discards_not_their_cv(tmp_path, added, expected):
    rows = listing("2002 7 1 20 0.2\n2003 7 1 0 0.2\n2004 7 1 -20 0.2", 5)
    case = imported(tmp_path, **RETAINING, discards=f"1 1 1 0\n{rows}", adjustments=f"2 1 {added}")
    assert_allclose(prepared(case, "Trawl.discards").se, expected)


def test_a_covariate_is_standardised_over_the_years_that_the_model_reaches(tmp_path):
    rows = listing("-1 1 0\n1990 1 50\n2000 1 1\n2002 1 2\n2009 1 6\n2010 1 50", 3)
    line = long(0.3, env=201)
    case = imported(tmp_path, mortality=line, biology_lines=short(0.1), environment=f"1\n{rows}")
    rates = biology(case).natural_mortality().squeeze()
    assert_allclose(rates[:2], [0.3, 0.3 + 0.1 * (2 - 3) / np.sqrt(41 / 2 - 9)])


@pytest.mark.parametrize(
    ("changes", "weight"),
    [
        ({}, 1),
        ({"q": long(-1, 3)}, 0.5),
        ({"deviations": "2 2001 2008 1 0"}, 1),
        ({"deviations": "2 2001 2008 2 0"}, 0.5),
    ],
)
def test_a_lambda_counts_only_if_the_fit_reaches_its_phase(tmp_path, changes, weight):
    case = imported(tmp_path, lambdas="1 2 3 0.5 1", **changes)
    assert case.surveys["Survey"].data["index"].weight == weight
    assert noticed(case, "no effect") == (weight == 1)


def test_a_ballpark_f_that_is_switched_off_in_time_changes_nothing(tmp_path):
    plain = imported(tmp_path, q=long(-1, 2))
    assert imported(tmp_path, q=long(-1, 2), ballpark=2003, lambdas="17 1 2 0 1") == plain


def test_the_forecast_s_recruitment_is_harmless_if_main_deviations_run_to_the_end(tmp_path):
    forecast = "1 3 1 -12345 -9999 0 0 0 1 0.4 -0.1 0.2 -1 2009 0.9 -9999 0 3 3 {} 1"
    on_curve = imported(tmp_path, forecast=forecast.format(1), deviations="2 2001 2006 1 0")
    assert on_curve.populations == imported(tmp_path, deviations="2 2001 2006 1 0").populations
    at_mean, plain = imported(tmp_path, forecast=forecast.format(4)), imported(tmp_path)
    assert (at_mean.populations, at_mean.compatibility) == (plain.populations, plain.compatibility)


def test_multipliers_of_the_growth_rate_are_never_offsets(tmp_path):
    case = imported(
        tmp_path,
        sexes=2,
        offsets=2,
        growth_option="3 1 999 -998 0 1 1 0 0",
        growth=fixed(20, 60, 0.3, 2, 0.1, 0.1),
        males=fixed(0, 0, 0, 0, 0.5, 0, 0) + WEIGHT,
    )
    sizes = biology(case).size(0.0)[0].squeeze()
    assert_allclose(sizes[:, 1:], 60 - 40 * np.exp(-np.outer([0.6, 0.15], AGES[:-1])))


def test_each_season_of_the_equilibrium_catch_has_its_own_error(tmp_path):
    catch = "-999 1 1 9 0.3\n-999 2 1 9 0.2\n2001 0 1 50 0.4\n2002 1 1 50 0.4"
    case = imported(
        tmp_path, seasons="2 6 6", catch=catch, initial_f=short(0.1) * 2, fishing="2 4 0.1 1 0"
    )
    assert_allclose(prepared(case, "Trawl.equilibrium_catch").se, [0.3, 0.2])
    assert_allclose(prepared(case, "Trawl.catch").se, 1.1 * np.array([0.01, 0.01, 0.4]))


def test_a_fishery_s_sample_in_mid_season_follows_an_earlier_one_of_the_whole_season(tmp_path):
    rows = listing("2002 1007 1 0 0 9 1 2\n2003 1007 1 0 0 9 1 2", 8)
    case = imported(
        tmp_path,
        index="2002 1 1 30 0.2",
        q_options="1 1 0 0 0 0",
        lengths=f"1\n{OPTIONS} 2 10 30\n{rows}",
    )
    whole_season = prepared(case, "Trawl.index").timing.item()
    assert_allclose(prepared(case, "Trawl.length_compositions").rows.timing, [whole_season, 0.5])


def test_an_open_range_of_data_bins_ends_where_the_last_data_bin_starts(tmp_path):
    def ranged(high):
        rows = listing(f"2002 7 2 0 0 1 1 {high} 9 1 2", 11)
        ages = f"2 1 3 1 {'-1 ' * 7} {'0.1 ' * 7} {OPTIONS} 2\n{rows}"
        return imported(tmp_path, lengths=f"1\n{OPTIONS} 2 10 30\n{listing('', 8)}", ages=ages)

    assert ranged(-1) == ranged(2) != ranged(1)


def test_the_ends_of_a_range_of_ages_are_fixed_whatever_their_phase(tmp_path):
    case = imported(tmp_path, age_patterns="11 0 0 0 0 0 0 0", selectivity=long(2, 3) + long(4, 3))
    assert_allclose(gear_selectivity(case).factors("whole")[0].squeeze(), abs(AGES - 3) <= 1)


def test_a_retained_proportion_on_its_upper_bound_has_a_logit_of_ten(tmp_path):
    lines = fixed(-90, 1) + long(0.9, lower=0.1, upper=0.9) + fixed(0)
    case = imported(tmp_path, **RETAINING | {"selectivity": lines})
    retained = gear_selectivity(case).factors("retained")[-1].squeeze()
    assert_allclose(retained, np.full(MIDDLES.size, 1 / (1 + np.exp(-10))))


def test_a_depletion_index_may_have_blocks_of_catchability(tmp_path):
    lines = long(0, 1, block="1 2") + short(0.2) + short(0.4)
    case = imported(tmp_path, index_options="1 1 0 0 2 34 0 0", q=lines)
    ordinary = imported(tmp_path, q=long(0, block="1 2") + short(0.2) + short(0.4))
    assert len(case.parameters) == 2
    assert case.parameters == ordinary.parameters


@pytest.mark.parametrize(
    ("words", "changes"),
    [
        ("only the main", {"deviations": "2 2001 2005 1 0", "index_options": "1 1 0 0 2 31 0 0"}),
        ("no known data or fleet", {"lambdas": "1 3 1 0 1"}),
        (
            "below its first knot",
            {
                "size_patterns": "42 0 0 2 0 0 0 0",
                "selectivity": fixed(10, 11, 0, 0, 0, 30, 50, -1, 0),
            },
        ),
    ],
)
def test_a_difference_is_noticed_only_where_it_can_matter(tmp_path, words, changes):
    assert noticed(imported(tmp_path, **changes), words)
    assert not noticed(imported(tmp_path), words)


@pytest.mark.parametrize(
    ("link", "lines", "offset", "power"),
    [(1, (), 0, 1), (5, (-40,), -40, 1), (6, (90, 0.2), 90, 1.2)],
)
def test_a_fishery_s_index_goes_with_the_length_of_the_season(tmp_path, link, lines, offset, power):
    """With no catch, the fish present over a season sum to N (1 - exp(-M t)) / M."""
    case = imported(
        tmp_path,
        seasons="2 3 9",
        catch="",
        index_options="1 0 0 0 2 1 0 0",
        index="2002 1 1 30 0.2\n2002 7 1 30 0.2",
        q_options=f"1 {link} 0 0 0 0",
        q=fixed(-1, *lines),
    )
    model = bm.build(case)
    present = at(model, model.assessment.stock.numbers)[1, :, 1:].sum(axis=-1)
    summed = present * -np.expm1(-0.3 * np.array([0.25, 0.75])) / 0.3
    expected = np.exp(-1) * (summed + offset) ** power
    assert_allclose(at(model, model.assessment.expected["Trawl.index"]), expected, rtol=1e-9)
