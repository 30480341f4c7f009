"""Residuals of every kind of data, and how well each series is fitted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import scipy.linalg
from scipy import stats

from bayesmas.case.rewriting import as_written
from bayesmas.diagnostics import statistics
from bayesmas.diagnostics.families import LikelihoodFamily
from bayesmas.diagnostics.point import (
    RECRUITMENT_DEVIATIONS,
    data_of,
    families_at,
    generator,
    point_of,
)
from bayesmas.engine.tape import Floats
from bayesmas.errors import InputError
from bayesmas.inference.density import element_names
from bayesmas.inference.evaluation import Evaluation, dataset
from bayesmas.inference.fit import Fit
from bayesmas.model.variables import row_labels
from bayesmas.observations.errors import Observation

STRATA = ("season", "area", "population", "sex", "part", "age", "length_from")
"""With `bin`, the columns that tell apart the sequences through time within one series."""
_STEP = 1e-6
_BLOCK = 128
_MOST_LEVERAGE = 0.5


def residuals(fit: Fit, *, seed: int | None = None) -> pd.DataFrame:
    """A row for each observed number, with three residuals at the estimate.

    `pearson` is in standard deviations of the observation's error, and `standardised` in the
    series' own root mean square error. `one_step` is the normal score of an observation given
    all that come before it, with random effects integrated out and other parameters at their
    estimates. Those of counts are randomised, by `seed`. A number has none if no fish could be in
    its bin, or if a parameter of its own year fits it. `scaled_observed` and `scaled_expected`
    are logs for a lognormal error, and proportions for a composition.
    """
    model, point = fit.model, point_of(fit)
    families, data = families_at(model, point, generator(fit, seed)), data_of(model)
    with np.errstate(all="ignore"):
        table = pd.concat(
            [_cells(n, data[n], family) for n, family in families.items()], ignore_index=True
        )
        pulls, effects = _linearised(model, point, families)
        table["one_step"] = np.where(
            _fitted_by_own_parameter(model, point, families), np.nan, table.one_step
        )
    seasons = {name: i for i, name in enumerate(fit.case.seasons)}
    season = table.get("season", table.series).map(seasons).fillna(0)
    order = np.lexsort([season, table.year.fillna(-np.inf)])
    order = order[np.isfinite(table.one_step.to_numpy()[order])]
    scores, ahead = table.pop("one_step").to_numpy(), np.full(len(table), np.nan)
    ahead[order] = one_step_ahead(scores[order], pulls[order], effects)
    labels = [c for c in ("series", "row", "year", *STRATA, "bin") if c in table]
    return table[[*labels, *table.columns.drop(labels)]].assign(one_step=ahead)


def described(name: str, observation: Observation) -> pd.DataFrame:
    """Which, when and where each row of a series is."""
    rows = observation.rows.reset_index(drop=True)
    return as_written(rows[[column for column in STRATA if column in rows]]).assign(
        series=name, row=row_labels(rows), year=rows.get("year", np.nan)
    )


def sequences(table: pd.DataFrame) -> Any:
    """The rows in order of year, grouped into sequences."""
    keys = [column for column in ("series", *STRATA, "bin") if column in table]
    return (
        table.dropna(subset="year").sort_values("year", kind="stable").groupby(keys, dropna=False)
    )


def _cells(name: str, observation: Observation, family: LikelihoodFamily) -> pd.DataFrame:
    row, *cell = np.nonzero(family.mask)
    table = described(name, observation).iloc[row]
    if cell:
        table = table.assign(bin=np.array(observation.bins, dtype=object)[cell[0]])
    observed, expected = family.scaled(family.observed), family.centre()
    error = np.sqrt(np.mean((observed - expected)[family.mask] ** 2))
    columns = {
        "observed": family.observed,
        "expected": family.expected,
        "scaled_observed": observed,
        "scaled_expected": expected,
        "standardised": (observed - expected) / error,
        "pearson": family.pearson(),
        "one_step": family.scores(),
    }
    return table.assign(**{key: values[family.mask] for key, values in columns.items()})


def _linearised(
    model: pm.Model, point: Mapping[str, Floats], families: Mapping[str, LikelihoodFamily]
) -> tuple[Floats, Floats]:
    """The pull [cell, effect] of the standard normals behind the processes, and their values."""
    unknowns = model.assessment.unknowns.items()
    effects = {
        n: u.innovations for n, u in unknowns if u.role == "process" and u.innovations is not None
    }
    cells = sum(family.mask.sum() for family in families.values())
    if not effects:
        return np.zeros((cells, 0)), np.zeros(0)
    steps = {name: np.full(point[name].shape, _STEP) for name in effects}
    pulls, z, base = _pulls(model, point, families, steps, effects)
    factors = scipy.linalg.lu_factor(z, check_finite=False)
    for block in np.array_split(pulls, 1 + cells // 4096, axis=1):
        block[:] = scipy.linalg.lu_solve(factors, block, check_finite=False)
    return pulls.T, base


def _fitted_by_own_parameter(
    model: pm.Model, point: Mapping[str, Floats], families: Mapping[str, LikelihoodFamily]
) -> Any:
    """Whether each cell mostly sets its own prediction, as a catch does if each year has its F.

    Pooling those Fs only steadies them. It is no claim that they are independent from year to year.
    """
    steps = {
        name: _STEP * np.maximum(abs(point[name]), 1.0)
        for name, unknown in model.assessment.unknowns.items()
        if (unknown.role == "prior" or ".fishing.f.offsets" in name)
        and _varies_by_year(model, name)
    }
    if not steps:
        return np.False_
    pulls = _pulls(model, point, families, steps, {})[0]
    pulls /= np.maximum(np.linalg.norm(pulls, axis=1, keepdims=True), _STEP)
    values, vectors = np.linalg.eigh(pulls @ pulls.T)
    seen = values > 1e-6
    return ((vectors[:, seen].T @ pulls) ** 2).T @ (1 / values[seen]) > _MOST_LEVERAGE


def _varies_by_year(model: pm.Model, name: str) -> bool:
    return any("year" in str(dimension) for dimension in model.named_vars_to_dims.get(name, ()))


def _pulls(
    model: pm.Model,
    point: Mapping[str, Floats],
    families: Mapping[str, LikelihoodFamily],
    steps: Mapping[str, Floats],
    watched: Mapping[str, Any],
) -> tuple[Floats, Floats, Floats]:
    """For a step in each element in turn: how the cells' scores and the `watched` tensors move.

    The third result is the values of those tensors.
    """
    sizes = np.concatenate([step.ravel() for step in steps.values()])
    ends = np.cumsum([step.size for step in steps.values()])
    tensors = {name: model.assessment.observations[name].expected for name in families}
    evaluate = Evaluation(model, {**tensors, **watched})
    base = evaluate(point)
    values = np.concatenate([np.zeros(0), *(base[name].ravel() for name in watched)])
    pulls = np.empty((sizes.size, sum(family.mask.sum() for family in families.values())))
    moves = np.empty((sizes.size, values.size))
    # In blocks, as a large case has tens of millions of pulls.
    for block in (slice(first, first + _BLOCK) for first in range(0, sizes.size, _BLOCK)):
        shifts = np.split(np.diag(sizes)[block], ends[:-1], axis=1)
        nearby = {
            name: point[name] + shift.reshape(-1, *point[name].shape)
            for name, shift in zip(steps, shifts, strict=True)
        }
        change = {name: found - base[name] for name, found in evaluate({**point, **nearby}).items()}
        own = np.hstack(
            [family.pull(change[name])[:, family.mask] for name, family in families.items()]
        )
        pulls[block] = np.nan_to_num(own, posinf=0, neginf=0)
        if watched:
            moves[block] = np.hstack([change[name].reshape(len(own), -1) for name in watched])
    return pulls, moves, values


def one_step_ahead(scores: Floats, pulls: Floats, effects: Floats) -> Floats:
    """A Kalman filter for scores = pulls (z - effects) + noise; z and noise are standard normal."""
    mean, covariance, ahead = -effects, np.eye(effects.size), np.empty(scores.size)
    for start in range(0, scores.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        pull = pulls[block]
        cross = pull @ covariance
        lower = np.linalg.cholesky(cross @ pull.T + np.eye(len(pull)))
        surprise = scores[block] - pull @ mean
        solved = scipy.linalg.solve_triangular(lower, np.c_[surprise, cross], lower=True)
        ahead[block], gain = solved[:, 0], solved[:, 1:]
        mean, covariance = mean + ahead[block] @ gain, covariance - gain.T @ gain
    return ahead


def fit_statistics(fit: Fit | pd.DataFrame, *, seed: int | None = None) -> pd.DataFrame:
    """For each series of a fit, or of its `residuals`: measures of fit, and tests.

    `rmse`, `correlation` and `efficiency` are of the scaled values. The rest are of the
    one-step-ahead residuals: `sdnr` is their root mean square, and a small `p_` means too much
    scatter, a mean other than zero, a shape that is not normal, too few runs of one sign, or
    positive autocorrelation.
    """
    table = fit if isinstance(fit, pd.DataFrame) else residuals(fit, seed=seed)
    rows = {name: _of_series(own) for name, own in table.groupby("series", sort=False)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")


def _of_series(table: pd.DataFrame) -> dict[str, float]:
    observed, expected = table.scaled_observed.to_numpy(), table.scaled_expected.to_numpy()
    free = table.dropna(subset="one_step")
    z, runs = free.one_step.to_numpy(), [own.one_step.to_numpy() for _, own in sequences(free)]
    testable = z.size >= 3 and np.ptp(z) > 0
    durbin_watson, p_durbin_watson = statistics.durbin_watson(runs)
    return {
        "n": len(table),
        **statistics.agreement(observed, expected),
        "sdnr": np.sqrt(free.one_step.pow(2).mean()),
        "p_chi_square": stats.chi2.sf(z @ z, z.size),
        "p_bias": stats.ttest_1samp(z, 0).pvalue if testable else np.nan,
        "p_normal": statistics.normality(z) if testable else np.nan,
        "p_runs": statistics.runs_test(runs),
        "durbin_watson": durbin_watson,
        "p_durbin_watson": p_durbin_watson,
    }


def outliers(
    fit: Fit | pd.DataFrame, *, level: float = 0.05, seed: int | None = None
) -> pd.DataFrame:
    """Residuals so large that a right model gives any with a chance of only `level`."""
    if not 0 < level < 1:
        raise InputError("level must be between 0 and 1.")
    table = fit if isinstance(fit, pd.DataFrame) else residuals(fit, seed=seed)
    limit = stats.norm.isf(level / (2 * max(table.one_step.count(), 1)))
    return table[abs(table.one_step) > limit].sort_values("one_step", key=abs, ascending=False)


def recruitment_trends(fit: Fit) -> pd.DataFrame:
    """The `slope` by year of each recruitment's innovations, in standard deviations, and its `p`.

    A fault that the residuals do not show is often taken up by recruitment instead.
    """
    model, rows = fit.model, {}
    unknowns = model.assessment.unknowns
    tensors = {n: u.innovations for n, u in unknowns.items() if RECRUITMENT_DEVIATIONS.search(n)}
    found = Evaluation(model, tensors)(point_of(fit)) if tensors else {}
    for name, z in dataset(model, found, ()).data_vars.items():
        years, *labels = (z[dimension].to_numpy() for dimension in z.dims)
        within = years >= fit.case.years[0]
        columns = z.to_numpy().reshape(len(years), -1)[within].T
        for label, column in zip(element_names(str(name), labels), columns, strict=True):
            if column.size > 2 and np.ptp(column) > 0:
                line = stats.linregress(years[within], column)
                rows[label] = line.slope, line.pvalue
    return pd.DataFrame.from_dict(rows, orient="index", columns=["slope", "p"])
