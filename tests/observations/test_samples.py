"""What samples of a catch or survey expect, against the fish counted cell by cell."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from known_stock import AGES, fleet, small
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import bayesmas as bm
from bayesmas.errors import InputError
from bayesmas.inference.evaluation import Evaluation

EDGES = np.arange(10, 70, 5)
X = EDGES + 2.5
WEIGHT = 1e-5 * X**3
KEPT = expit((X - 30) / 3)
SELECTED = np.array([0.5, 1, 1, 0.8])[:, None] * expit((X - 25) / 4)
ASYMPTOTES = np.array([[60, 50], [45, 40]])
"""[population, sex]"""
READ = np.array([[0.8, 0.2, 0, 0], [0.1, 0.8, 0.1, 0], [0, 0.2, 0.6, 0.2], [0, 0, 0.3, 0.7]])
F = 0.3


def key(timing):
    mean = ASYMPTOTES[..., None] - (ASYMPTOTES[..., None] - 20) * np.exp(-0.4 * (AGES + timing - 1))
    below = stats.norm.cdf(EDGES[1:], mean[..., None], 0.1 * mean[..., None])
    return np.diff(below, prepend=0, append=1)


def fish(timing=None):
    """[population, sex, age, length]: the catch of 2001, or those that a survey would select."""
    numbers = 500 * np.exp(-0.2 * (AGES - 1)) / np.where(AGES == 4, -np.expm1(-0.2), 1)
    z = 0.2 + F * (key(0.5) * SELECTED * (KEPT + 0.4 * (1 - KEPT))).sum(axis=-1)
    share = F * -np.expm1(-z) / z if timing is None else np.exp(-timing * z)
    return (numbers * share)[..., None] * key(0.5 if timing is None else timing) * SELECTED


def case_with(tables, **series):
    growth = {"kind": "von_bertalanffy", "length_young": 20, "age_young": 1, "rate": 0.4}
    trawl = fleet(
        F,
        selectivity=[0.5, 1, 1, 0.8],
        selectivity_at_length={"kind": "logistic", "midpoint": 25, "scale": 4},
        retention_at_length={"kind": "logistic", "midpoint": 30, "scale": 3},
        discard_mortality=0.4,
        data=series,
    )
    return small(
        {"weight": {"kind": "allometric", "scale": 1e-5}},
        sexes=2,
        lengths=EDGES,
        populations={
            name: {"growth": growth | {"length_old": {"sex": sizes}}}
            for name, sizes in zip(("big", "little"), ASYMPTOTES, strict=True)
        },
        fleets={"trawl": trawl},
        tables={
            name: pd.DataFrame(rows).assign(**({} if name == "ageing_error" else {"year": 2001}))
            for name, rows in tables.items()
        },
    )


def counts(bins, **keys):
    return keys | {"sample_size": 1} | dict.fromkeys(bins, 1)


def error_series(**options):
    return {"kind": "index", "catchability": 0.01, **options}


INDICES = {
    "normal_cv": {"error": "normal"},
    "normal_se": {"error": "normal"},
    "mean": {"bias_correction": True},
    "median": {},
    "extra": {"extra_se": 0.4},
    "gamma": {"error": "gamma"},
    "student": {"error": "student_t", "df": 3},
}


@cache
def observed():
    """For each series: what it expects, its error's arguments, and its log density."""
    tables = {
        "length_compositions": [
            counts((20, 32, 45), sex="female", part="discarded"),
            counts((20, 32, 45), sex="male", part="discarded"),
            counts((20, 32, 45), sex="male", part="whole", timing=0.25),
        ],
        "weight_compositions": [counts((0, 0.27, 0.91125))],
        "age_compositions": [counts(AGES), counts(AGES, length_from=30, length_to=40)],
        "ageing_error": {"true_age": AGES} | dict(zip(AGES, READ.T, strict=True)),
        "sex_ratio": {"sex": ["female", "male"], "proportion": 0.5, "sample_size": 1},
        "stock_compositions": {
            "population": ["big", "little"],
            "proportion": 0.5,
            "sample_size": 1,
        },
        "mean_size": {"part": ["discarded", "retained"], "mean": 0.5, "cv": 0.1},
        "mean_size_at_age": {"sex": "male", "age": [2, 4], "mean": 35, "sample_size": 9},
        "discards": {"discards": [5], "cv": 0.2},
        "fraction": {"discards": [0.2], "se": 0.1},
        "analytic": {"timing": [0.2, 0.7], "index": [5, 3], "se": [0.1, 0.2]},
    }
    for name in INDICES:
        tables[name] = {"timing": [0.3], "index": 9, "se" if name == "normal_se" else "cv": 0.3}
    series = {name: error_series(table=name, **options) for name, options in INDICES.items()}
    series["analytic"] = {"kind": "index", "table": "analytic", "analytic": True}
    series["fraction"] = {
        "kind": "discards",
        "table": "fraction",
        "fraction": True,
        "units": "numbers",
    }
    model = bm.build(case_with(tables, **series))
    tensors = {}
    for name, o in model.assessment.observations.items():
        logp = o.error.logp(o.observed, o.expected, *o.arguments)
        parts = {"expected": o.expected, "spread": o.arguments[0], "logp": logp}
        tensors |= {(name.removeprefix("trawl."), part): value for part, value in parts.items()}
    return Evaluation(model, tensors)({})


def shares(values):
    return np.ravel(values) / np.sum(values)


def test_lengths_in_other_bins_take_their_share_of_each_model_bin():
    inside = np.clip((np.array([0, 32, 45, 99])[:, None] - EDGES) / 5, 0, 1)
    bins = np.diff(inside, axis=0).T
    males, joint = sorted(observed()["length_compositions", "expected"], key=np.count_nonzero)
    assert_allclose(joint, shares((fish() * (1 - KEPT)).sum(axis=(0, 2)) @ bins), atol=1e-10)
    assert_allclose(males[:3], shares(fish(0.25)[:, 1].sum(axis=(0, 1)) @ bins), atol=1e-10)


def test_weight_bins_are_the_lengths_of_those_weights():
    by_length = (fish() * KEPT).sum(axis=(0, 1, 2))
    expected = shares(np.add.reduceat(by_length, np.searchsorted(EDGES, [10, 30, 45])))
    assert_allclose(observed()["weight_compositions", "expected"][0], expected, atol=1e-10)


def test_ages_at_length_are_those_of_the_fish_of_that_length_as_read():
    kept = (fish() * KEPT).sum(axis=(0, 1))
    conditional, whole = observed()["age_compositions", "expected"]
    assert_allclose(whole, shares(kept.sum(axis=1) @ READ), atol=1e-10)
    assert_allclose(conditional, shares(kept[:, 4:6].sum(axis=1) @ READ), atol=1e-10)


def test_size_selection_skews_the_sexes_and_stocks_in_the_catch():
    kept = (fish() * KEPT).sum(axis=(2, 3))
    assert_allclose(observed()["sex_ratio", "expected"][0], shares(kept.sum(axis=0)))
    assert_allclose(observed()["stock_compositions", "expected"][0], shares(kept.sum(axis=1)))


def test_discards_are_the_small_fish_alive_or_dead():
    thrown, kept = (fish().sum(axis=(0, 1, 2)) * share for share in (1 - KEPT, KEPT))
    assert_allclose(observed()["discards", "expected"], thrown @ WEIGHT)
    assert_allclose(observed()["fraction", "expected"], thrown.sum() / fish().sum())
    assert_allclose(
        observed()["mean_size", "expected"], [shares(n) @ WEIGHT for n in (thrown, kept)]
    )


def test_mean_length_at_age_has_the_spread_of_the_fish_read_as_that_age():
    read = READ.T[[1, 3]] @ (fish() * KEPT)[:, 1].sum(axis=0)
    mean, square = (read @ X**power / read.sum(axis=1) for power in (1, 2))
    assert_allclose(observed()["mean_size_at_age", "expected"], mean)
    assert_allclose(observed()["mean_size_at_age", "spread"], np.sqrt(square - mean**2) / 3)


def biomass(timing):
    return (fish(timing) * KEPT * WEIGHT).sum()


def test_index_errors_are_their_densities():
    mean, sigma = 0.01 * biomass(0.3), np.sqrt(np.log(1.09))
    densities = {
        "normal_cv": stats.norm(mean, 0.3 * mean).logpdf(9),
        "normal_se": stats.norm(mean, 0.3).logpdf(9),
        "mean": stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2)).logpdf(9),
        "median": stats.lognorm(sigma, scale=mean).logpdf(9),
        "extra": stats.lognorm(np.hypot(sigma, 0.4), scale=mean).logpdf(9),
        "gamma": stats.gamma(1 / 0.09, scale=0.09 * mean).logpdf(9),
        "student": stats.t(3, np.log(mean), sigma).logpdf(np.log(9)) - np.log(9),
    }
    assert_allclose([observed()[name, "logp"][0] for name in densities], [*densities.values()])


def test_an_analytic_catchability_is_the_weighted_mean_of_the_log_ratios():
    abundance = np.array([biomass(0.2), biomass(0.7)])
    q = np.exp(np.average(np.log([5, 3] / abundance), weights=[100, 25]))
    assert_allclose(observed()["analytic", "expected"], q * abundance)


def pooled(rows, **options):
    case = case_with({"length_compositions": rows}, length_compositions=options)
    (samples,) = (source.prepared for source in case.outline.sources)
    return samples.proportions[0][samples.mask[0]] * 100


def lengths(values, **keys):
    return keys | {"sample_size": 10} | dict(zip(range(20, 80, 10), values, strict=True))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0, 1, 49, 0, 48, 2]),
        ({"tail_compression": 0}, [1, 49, 0, 48, 2]),
        ({"tail_compression": 0.025}, [50, 0, 50]),
        ({"combine_top": 2}, [0, 1, 49, 50]),
    ],
)
def test_sparse_tails_are_merged_inward_but_gaps_stay(options, expected):
    assert_allclose(pooled([lengths([0, 1, 49, 0, 48, 2])], **options), expected)


def test_the_smallest_fish_of_both_sexes_can_share_their_bins():
    rows = [lengths([1, 2, 20, 20, 0, 0], sex="female"), lengths([3, 4, 0, 30, 20, 0], sex="male")]
    assert_allclose(pooled(rows, combine_sexes_below=2, tail_compression=0), [4, 6, 20, 20, 30, 20])


def test_a_sample_of_no_fish_is_refused():
    with pytest.raises(InputError, match="row 1: this sample is all zeros"):
        pooled([lengths([0] * 6)])
