"""Lengths at release and recapture, beside simulated fish that grow one by one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import problems

import bayesmas as bm
from bayesmas.inference.evaluation import Evaluation

M, RATE, CV, CORRELATION, ERROR = 0.3, 0.35, 0.08, 0.85, 0.015
ASYMPTOTES, SELECTED = np.array([90.0, 70.0]), [0.1, 0.5, 1, 1, 1]
CURVE = {"kind": "von_bertalanffy", "age_young": 1, "length_young": 25, "rate": RATE}
CURVE |= {"length_old": {"sex": list(ASYMPTOTES)}, "spread_young": CV}
KNOWN = {"correlation": CORRELATION, "measurement_cv": ERROR}


def growth_case(rows, growth=CURVE, options=KNOWN, **fields):
    recruitment = {"kind": "mean", "unfished_recruitment": 1000, "deviations": "none"}
    life = {"natural_mortality": M, "weight": 1, "maturity": 1, "recruitment": recruitment}
    return bm.Case(
        **{"years": (2001, 2010), "ages": (1, 5), "sexes": 2} | fields,
        biology=life | {"growth": growth},
        surveys={"s": {"selectivity": SELECTED} if "ages" not in fields else {}},
        data={"tag_growth": {"released_by": "s"} | options},
        tables={"tag_growth": rows},
    )


def tagged(count, logged=False):
    """Many are older than the plus group, and some were released before the first year."""
    rng, ages = np.random.default_rng(7), np.arange(1, 40)
    odds = np.exp(-M * ages) * np.take(SELECTED, ages - 1, mode="clip")
    release, liberty = rng.uniform(1999, 2006, count), rng.uniform(0.1, 4, count)
    age, male = (
        rng.choice(ages, count, p=odds / odds.sum()) + release % 1,
        rng.integers(0, 2, count),
    )
    first, kept = rng.normal(size=count), CORRELATION**liberty
    second = kept * first + np.sqrt(1 - kept**2) * rng.normal(size=count)
    gaps = (ASYMPTOTES[male] - 25) * np.exp(-RATE * (np.array([age, age + liberty]) - 1))
    means, noise = ASYMPTOTES[male] - gaps, ERROR * rng.normal(size=(2, count))
    if logged:
        lengths = means * np.exp(CV * np.array([first, second]) - CV**2 / 2 + noise)
    else:
        lengths = means * (1 + CV * np.array([first, second]))
        lengths = lengths + noise * lengths[0]
    year, fraction = np.divmod(release + liberty, 1)
    rows = {"year": year, "time_of_year": fraction, "liberty": liberty}
    rows |= {"release_length": lengths[0], "length": lengths[1]}
    return pd.DataFrame(rows).assign(sex=np.where(male, "male", "female")).query("year > 2000")


def predicted(case):
    model = bm.build(case)
    series = model.assessment.observations["tag_growth"]
    return Evaluation(model, dict(enumerate((series.expected, *series.arguments))))({}).values()


@pytest.mark.parametrize("variant", ["sexed", "unsexed", "seasons", "lognormal"])
def test_lengths_at_recapture_have_the_predicted_mean_and_spread(variant):
    rows = tagged(5000, variant == "lognormal")
    rows = rows.drop(columns="sex") if variant == "unsexed" else rows
    growth = CURVE | ({"spread_is": "log_sd"} if variant == "lognormal" else {})
    fields = {"seasons": {"wet": 0.3, "dry": 0.7}} if variant == "seasons" else {}
    mean, sd = predicted(growth_case(rows, growth, **fields))
    z = (np.log(rows.length / mean) if variant == "lognormal" else rows.length - mean) / sd
    for column in ("release_length", "liberty"):
        thirds = z.groupby(pd.qcut(rows[column], 3), observed=True)
        np.testing.assert_allclose(thirds.mean(), 0, atol=0.09)
        np.testing.assert_allclose(thirds.std(), 1, atol=0.07)


def test_fish_that_keep_to_the_curve_grow_by_fabens_increment():
    release, liberty = np.array([25, 90 - 65 * np.exp(-3 * RATE)]), np.array([2.5, 6.25])
    rows = {"year": [2003, 2008], "time_of_year": liberty % 1, "sex": ["female"] * 2}
    rows |= {"liberty": liberty, "release_length": release, "length": release}
    exact = {"correlation": 1, "measurement_cv": 1e-4}
    mean, _ = predicted(growth_case(rows, CURVE | {"spread_young": 1e-4}, exact))
    np.testing.assert_allclose(mean, release + (90 - release) * -np.expm1(-RATE * liberty))


def test_the_growth_of_simulated_fish_is_recovered():
    unknown = {"rate": bm.LogNormal(median=0.2, sigma=1), "spread_young": CV}
    unknown["length_old"] = bm.LogNormal(median=100, sigma=0.5, by="sex")
    fit = bm.fit(growth_case(tagged(600), CURVE | unknown, {}), method="map", draws=4, seed=1)
    table = fit.parameters()
    truth = {"rate": RATE, "female": 90, "male": 70, "correlation": CORRELATION}
    for name, true in truth.items():
        row = table[table.name.str.contains(rf"\b{name}\b")].iloc[0]
        assert abs(row.estimate - true) < 3 * row.sd < 0.2 * true
    assert fit.converged


def test_size_structured_fish_grow_by_powers_of_the_transition_matrix():
    matrix = np.array([[0.2, 0.6, 0.2, 0], [0, 0.4, 0.5, 0.1], [0, 0, 0.6, 0.4], [0, 0, 0, 1]])
    growth = {
        "kind": "transition",
        "recruit_length": 15,
        "recruit_sd": 4,
        "matrix": matrix.tolist(),
    }
    rows = pd.DataFrame({"liberty": [0.2, 0.6, 2.9], "release_length": [12, 27, 18]})
    fields = {"structure": "size", "ages": (1, 2), "lengths": [10, 20, 30, 40]}
    options = {"measurement_cv": 0.02, "correlation": 0}
    case = growth_case(rows.assign(year=2005, length=30), growth, options, **fields)
    middle, (mean, sd) = np.arange(15, 50, 10), predicted(case)
    for i, (years, size) in enumerate([(0, 0), (1, 1), (3, 0)]):
        shares = np.linalg.matrix_power(matrix, years)[size]
        increment = stats.rv_discrete(values=(middle - middle[size], shares))
        length = rows.release_length[i]
        assert mean[i] == pytest.approx(length + increment.mean())
        assert sd[i] ** 2 == pytest.approx(increment.var() + 2 * (0.02 * length) ** 2)


def test_recaptures_that_cannot_be_fitted_are_refused():
    rows = tagged(20)
    assert "Give it in years" in problems(growth_case, rows.assign(liberty=400))
    assert "needs a growth curve" in problems(growth_case, rows, None)
