"""Recoveries [cohort, liberty, stratum, bin] as the rows and cells of each likelihood."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesmas.case import arrays
from bayesmas.case.arrays import Tensor, pick, pt, reshape
from bayesmas.case.data.table import label
from bayesmas.observations import counts
from bayesmas.observations.errors import Observation
from bayesmas.observations.tags.study import Study

_FLOOR = 1e-10
"""Added to expected recoveries, so that one in a cell that none should reach has a finite cost."""


def _words(*parts: Any) -> str:
    return " ".join(label(part) for part in parts if part == part and part != "")


def _by_cohort(study: Study, expected: Tensor) -> tuple[Observation, Any]:
    """A row of Poisson counts for each cohort, and the mask of those that are fitted."""
    followed, spans = study.followed, range(study.fitted.shape[1])
    mask = study.fitted[followed].reshape(len(followed), -1)
    cells = pick(reshape(expected, -1), 0, np.flatnonzero(study.fitted)) + _FLOOR
    place = np.where(mask, np.cumsum(mask).reshape(mask.shape), 0)
    return Observation(
        study.cohorts.iloc[followed].reset_index(drop=True),
        study.recovered[followed].reshape(mask.shape),
        arrays.join([np.zeros(1), cells], 0)[place],
        counts.Poisson(mask),
        bins=tuple(
            _words(f"+{liberty}", *stratum, *cell)
            for liberty in spans
            for stratum in study.strata
            for cell in study.bins.labels
        ),
    ), mask


def independent(study: Study, expected: Tensor, dispersion: Tensor | None) -> Observation:
    """Each cell is Poisson, or negative binomial if there is a dispersion."""
    poisson, mask = _by_cohort(study, expected)
    if dispersion is None:
        return poisson
    k = arrays.broadcast(reshape(dispersion, 1), [len(mask)])
    return replace(poisson, error=counts.NegativeBinomial(mask), arguments=(k,))


def multinomial(study: Study, expected: Tensor) -> Observation:
    """Each tag ends in one fitted cell, or in a last class that holds all other fates."""
    cells, mask = _by_cohort(study, expected)
    released = cells.rows.released.to_numpy()
    unseen = np.maximum(released - cells.observed.sum(axis=1), 0)
    never = pt.maximum(released - cells.expected.sum(axis=1), _FLOOR)
    return Observation(
        cells.rows,
        np.c_[cells.observed, unseen],
        arrays.join([cells.expected, never[:, None]], 1),
        counts.Multinomial(np.c_[mask, np.ones(len(mask), dtype=bool)]),
        (released,),
        (*cells.bins, "never"),
    )


def conditional(study: Study, expected: Tensor) -> Observation:
    """The recoveries of one cohort, season and bin are a sample of where such fish are caught."""
    cohort, liberty, cell = study.samples
    observed = study.recovered[cohort, liberty, :, cell]
    place = np.arange(study.recovered.size).reshape(study.recovered.shape)[cohort, liberty, :, cell]
    odds, sizes = reshape(expected, -1)[place] + _FLOOR, observed.sum(axis=1)
    bins = np.array([_words(*names) for names in study.bins.labels], dtype=object)
    return Observation(
        study.cohorts.iloc[cohort].assign(liberty=liberty, bin=bins[cell]).reset_index(drop=True),
        observed,
        odds * (sizes / odds.sum(axis=1))[:, None],
        counts.Multinomial(np.ones(observed.shape, dtype=bool)),
        (sizes,),
        tuple(_words(*stratum) for stratum in study.strata),
    )


def as_recoveries(study: Study, values: Any, likelihood: str) -> Any:
    """The reverse: from the rows of a likelihood to [cohort, liberty, stratum, bin].

    Independent counts can sum to more than were released, and are then scaled down to that.
    """
    recovered = np.zeros(study.recovered.shape)
    if likelihood == "conditional":
        cohort, liberty, cell = study.samples
        recovered[cohort, liberty, :, cell] = values
        return recovered
    recovered[study.followed] = values[:, : recovered[0].size].reshape(-1, *recovered.shape[1:])
    excess = recovered.sum(axis=(1, 2, 3)) / study.cohorts.released.to_numpy()
    return recovered / np.maximum(excess, 1)[:, None, None, None]
