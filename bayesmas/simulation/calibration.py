"""Simulation-based calibration: do truths from the prior rank uniformly in their posteriors?"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chisquare

from bayesmas.case.case import Case
from bayesmas.case.evaluation.walk import everywhere
from bayesmas.case.spec import plain
from bayesmas.errors import FitWarning
from bayesmas.executors import Executor
from bayesmas.model.build import build
from bayesmas.simulation.estimator import Estimator
from bayesmas.simulation.operating import OperatingModel
from bayesmas.simulation.selftests import RANKED_DRAWS, SelfTest, headline, run_replicates

_SCALES = ("recruitment_scale", "catchability_scale")
_BINS = (10, 8, 5, 4, 2)
"""Each divides the number of possible ranks."""


@dataclass(frozen=True)
class Calibration(SelfTest):
    """Every fit that ran counts in the ranks, as leaving out the hard ones would bias them."""

    draws: int = RANKED_DRAWS

    @property
    def ranks(self) -> pd.DataFrame:
        """[replicate, name]: how many of `draws` posterior draws were below the truth."""
        return headline(self.results, "rank")

    def uniformity(self) -> pd.DataFrame:
        """A chi-squared test for each name. `p_adjusted` allows for their number (Bonferroni)."""
        ranks = self.ranks
        bins = next((count for count in _BINS if len(ranks) >= 5 * count), _BINS[-1])
        counts = ranks.apply(lambda r: np.bincount(r * bins // (self.draws + 1), minlength=bins))
        statistic, p = chisquare(counts.to_numpy(dtype=float))
        columns = {"chi_squared": statistic, "p": p, "p_adjusted": np.minimum(p * len(p), 1)}
        return pd.DataFrame(columns, ranks.columns).assign(bins=bins).reset_index()


def calibrate(
    case: Case,
    replicates: int = 200,
    *,
    chains: int = 2,
    tune: int = 150,
    draws: int = 500,
    seed: int | None = None,
    checkpoint: str | Path | None = None,
    executor: Executor = None,
    progress: bool = True,
) -> Calibration:
    """Draw truths from the prior, simulate, and rank each truth among thinned NUTS draws."""
    operating = OperatingModel(with_stated_scales(case), truth="prior")
    estimator = Estimator(method="nuts", chains=chains, tune=tune, draws=draws)
    test = run_replicates(operating, replicates, estimator, seed, checkpoint, executor, progress)
    ess = test.status.get("min_ess_bulk", pd.Series(0.0))
    if (failed := ess.isna().sum()) + (short := (ess < RANKED_DRAWS).sum()):
        warnings.warn(
            f"Of {replicates} fits, {failed} failed and have no ranks, and {short} have fewer "
            f"effective draws than the {RANKED_DRAWS} ranked, which piles ranks at the ends.",
            FitWarning,
            stacklevel=2,
        )
    return Calibration(test.results, test.status, test.seed)


def with_stated_scales(case: Case) -> Case:
    """Default priors take a scale from the data, and here must be the same for all data."""
    parameters, changes = build(case).assessment.stock.parameters, {}

    def stated(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: stated(item) for key, item in value.items()}
        if isinstance(value, str) and value in _SCALES:
            return parameters.scale(value, everywhere(case)).item()
        return value

    owners = [
        (f"populations.{n}.recruitment", p.recruitment, None) for n, p in case.populations.items()
    ]
    for path, spec, source in owners + [(s.path, s.series, s) for s in case.outline.sources]:
        parameters.source, unused = source, source.series.unused_fields() if source else ()
        for key, value in plain(spec, defaults=True).items():
            if key not in unused and (number := stated(value)) != value:
                changes[f"{path}.{key}"] = number
    return case.replace(changes)
