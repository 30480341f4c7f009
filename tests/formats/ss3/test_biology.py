"""What the options of biology, and of variation in time, mean."""

import numpy as np
import pytest
from known_stock import mortality
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from scipy.stats import norm
from ss3_model import (
    AGES,
    MIDDLES,
    WEIGHT,
    YEARS,
    biology,
    fixed,
    imported,
    length,
    listing,
    long,
    short,
    weight,
)

import bayesmas as bm

BLOCK = np.array([0, 0, 1, 1, 0, 0, 2, 2])
COVARIATE = np.array([0, 0.5, -1, 0, 0, 2, 0, 0])
ENVIRONMENT = "1\n" + listing("2002 1 0.5\n2003 1 -1\n2006 1 2", 3)


def rates(folder, **changes):
    return biology(imported(folder, **changes)).natural_mortality().squeeze()


@pytest.mark.parametrize(
    ("method", "values"),
    [
        (0, 0.3 * np.exp([0, 0.1, 0.2])),
        (1, [0.3, 0.4, 0.5]),
        (2, [0.3, 0.1, 0.2]),
        (3, [0.3, 0.4, 0.6]),
    ],
)
def test_blocks_multiply_add_replace_or_accumulate(tmp_path, method, values):
    line, lines = long(0.3, block=f"1 {method}"), short(0.1) + short(0.2)
    assert_allclose(rates(tmp_path, mortality=line, biology_lines=lines), np.array(values)[BLOCK])


@pytest.mark.parametrize(
    ("code", "given", "end", "middle"),
    [
        (-1, (0.2, 0.1), expit(logit(0.3) + 0.4), 2001 + 7 * expit(np.log(2) + 0.2)),
        (-2, (0.5, 2004), 0.5, 2004),
        (-3, (0.6, 0.25), 0.6, 2002.75),
    ],
)
def test_a_trend_follows_a_normal_curve_from_the_base_to_its_end(
    tmp_path, code, given, end, middle
):
    line = long(0.3, lower=0, upper=1, block=f"{code} 0")
    found = rates(tmp_path, mortality=line, biology_lines="".join(map(short, (*given, 2))))
    rise = norm.cdf(YEARS, middle, 2)
    assert_allclose(found, 0.3 + (end - 0.3) * (rise - rise[0]) / np.ptp(rise), 1e-6)


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        (1, 0.3 * np.exp(0.1 * COVARIATE)),
        (2, 0.3 + 0.1 * COVARIATE),
        (3, expit(logit(0.3) + 0.1 * COVARIATE)),
        (4, 0.6 * expit(0.7 * (COVARIATE - 0.7))),  # The second line sets both parameters.
    ],
)
def test_a_covariate_is_zero_where_missing_and_acts_by_its_link(tmp_path, link, expected):
    line = long(0.3, lower=0, upper=1, env=100 * link + 1)
    lines = short(0.1) + short(0.7) * (link == 4)
    found = rates(tmp_path, mortality=line, biology_lines=lines, environment=ENVIRONMENT)
    assert_allclose(found, expected, 1e-6)


STEPS = np.array([0, 0.1, -0.2, 0.05, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        (1, 0.3 * np.exp(STEPS)),
        (3, 0.3 + STEPS.cumsum() * (YEARS <= 2004)),
        (5, expit(logit(0.3) + STEPS)),
        (22, 0.3 + STEPS + 0.05 * (YEARS > 2004)),
    ],
)
def test_deviations_are_standard_normals_times_their_sd(tmp_path, link, expected):
    line = long(0.3, lower=0, upper=1, dev=f"{link} 2002 2004 2")
    model = bm.build(imported(tmp_path, mortality=line, biology_lines=short(0.1) + short(0)))
    (name,) = (v.name for v in model.free_RVs if v.name.endswith("innovations"))
    assert_allclose(mortality(model, {name: [1, -2, 0.5]}), expected, 1e-6)


def test_deviations_in_a_negative_phase_stay_at_zero(tmp_path):
    line = long(0.3, dev="1 2002 2004 -2")
    assert rates(tmp_path, mortality=line, biology_lines=short(0.1) + short(0)) == 0.3


def test_mortality_is_linear_in_real_age_between_breakpoints(tmp_path):
    found = rates(tmp_path, seasons="2 3 9", mortality_option="1 2 1 4", mortality=fixed(0.5, 0.2))
    assert_allclose(found, [np.interp(AGES + start, [1, 4], [0.5, 0.2]) for start in (0, 0.25)])


def test_mortality_read_by_age_is_interpolated_within_the_year_only_if_asked(tmp_path):
    table = 0.8 - 0.1 * AGES
    given = {"seasons": "2 6 6", "mortality": ""}
    options = [f"{option} {' '.join(map(str, table))}" for option in (3, 4)]
    assert_allclose(rates(tmp_path, mortality_option=options[0], **given), table)
    later = rates(tmp_path, mortality_option=options[1], **given)[1]
    assert_allclose(later, [*table[:-1] - 0.05, table[-1]])


def test_lorenzen_mortality_is_the_stated_rate_at_its_reference_ages(tmp_path):
    sizes = length(AGES + np.array([[0.25], [0.75]]))
    shape = np.log(sizes / (sizes + 60 * (np.exp(0.3) - 1)))
    found = rates(tmp_path, seasons="2 6 6", mortality_option="2 4")
    assert_allclose(found, 0.3 * shape / shape[0, 4])
    found = rates(tmp_path, seasons="2 6 6", mortality_option="6 2 5", platoons="3 0.7 -1 1 1")
    assert_allclose(found, 0.3 * shape / shape[:, 2:6].mean(axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("method", "females", "males", "expected"),
    [
        (1, (0.3, 0.2), (0, 0.25), [[0.3, 0.2], [0.3, 0.25]]),
        (2, (0.3, 0.2), (0.1, -0.1), [[0.3, 0.2], [0.3 * np.exp(0.1), 0.2 * np.exp(-0.1)]]),
        (3, (0.3, -0.2), (0.1, -0.4), 0.3 * np.exp([[0, -0.2], [0.1, -0.3]])),
    ],
)
def test_offsets_are_from_the_females_or_from_the_young(tmp_path, method, females, males, expected):
    found = rates(
        tmp_path,
        sexes=2,
        offsets=method,
        mortality_option="1 2 0 6",
        mortality=fixed(*females),
        males=fixed(*males, 0, 0, 0, 0, 0) + WEIGHT,
    )
    assert_allclose(found[:, [0, -1]], expected)


def test_richards_growth_is_von_bertalanffy_in_a_power_of_length(tmp_path):
    growth = fixed(20, 55, 0.3, 0.5, 0.1, 0.1)
    life = biology(imported(tmp_path, growth_option="2 1 5 -998 0 0 0", growth=growth))
    share = np.expm1(-0.3 * (AGES[1:] - 1)) / np.expm1(-0.3 * 4)
    assert_allclose(life.size(0.0)[0].ravel()[1:], (20**0.5 + (55**0.5 - 20**0.5) * share) ** 2)


@pytest.mark.parametrize(
    ("option", "multipliers"),
    [(3, [1, 2, 2, 1, 1]), (4, [1, 1, 0.5, 0.5, 1]), (5, [1, 2, 1, 0.5, 1])],
)
def test_an_age_with_its_own_growth_rate_passes_it_up_down_or_not_at_all(
    tmp_path, option, multipliers
):
    ages, factors = ("2 4", (2, 0.5)) if option == 3 else ("4 2", (0.5, 2))
    given, growth = f"{option} 1 999 -998 0 2 {ages} 0 0", fixed(20, 60, 0.3, *factors, 0.1, 0.1)
    sizes = biology(imported(tmp_path, growth_option=given, growth=growth)).size(0.0)[0].ravel()
    assert_allclose(sizes[2:], 60 - 40 * np.exp(-0.3 * np.cumsum(multipliers)))


MATURE = expit(2 * (AGES - 3)) * (AGES >= 2)
TABLE = np.array([0, 0, 0.2, 0.5, 0.9, 1, 1])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"maturity_option": "2 2 1"}, MATURE * weight(AGES)),
        ({"maturity_option": "2 2 1", "sexes": -1}, 0.5 * MATURE * weight(AGES)),
        ({"maturity_option": "3 0 0 0.2 0.5 0.9 1 1 1 1"}, TABLE * weight(AGES)),
        ({"maturity_option": "4 0 0 0.2 0.5 0.9 1 1 1 1"}, TABLE),
        ({"maturity_option": f"6 {'0.4 ' * MIDDLES.size} 2 1"}, 0.4 * (AGES >= 2) * weight(AGES)),
        (
            {"maturity_option": "2 2 2", "maturity": fixed(3, -2, 2e-5, 3)},
            2 * MATURE * weight(AGES),
        ),
        ({"maturity_option": "2 2 3", "maturity": fixed(3, -2, 4, 1)}, 4 * MATURE * weight(AGES)),
        (
            {"maturity_option": "2 2 5", "maturity": fixed(3, -2, 1, 3)},
            MATURE * (1 + 3 * weight(AGES)),
        ),
    ],
)
def test_spawning_output_is_maturity_times_fecundity(tmp_path, changes, expected):
    assert_allclose(biology(imported(tmp_path, **changes)).output().ravel(), expected, atol=1e-12)


def test_negative_years_and_seasons_fill_later_years_and_fleets_with_weights(tmp_path):
    rows = [(-1990, -1, -2, 1), (2003, 1, 1, 2), (-2006, 1, 1, 3)]
    text = "".join(f"{y} {s} 1 1 1 {fleet} 0 {f'{w} ' * 6}\n" for y, s, fleet, w in rows)
    case = imported(tmp_path, empirical=1, weights=text)
    assert not case.lengths
    weights = {name: gear.weight.squeeze()[:, 1] for name, gear in case.outline.gears.items()}
    assert_allclose(weights["Trawl"], [1, 1, 2, 1, 1, 3, 3, 3])
    assert_allclose(weights["Survey"], 1)
