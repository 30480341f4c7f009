"""Combining forecasts by regression trees that learn from hindcasts, and scoring combinations.

A learner is given the change that each model predicts, and learns how far the mean of their
predictions was from what was then observed. All is in logs, so what is learnt from an index applies
to biomass, and a learner that has found nothing gives equal weights.
"""

import importlib.util
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmas.engine.tape import Floats
from bayesmas.ensembles.weights import stacking
from bayesmas.errors import FitWarning, InputError

LEARNERS = ("random_forest", "gradient_boosting", "adaboost")
LEAST_TRAINING_YEARS = 3
_INSTALL = 'Forests and boosting need scikit-learn: pip install "bayesmas[learning]".'


@dataclass(frozen=True, eq=False)
class Predictions:
    """Hindcasts of indices of abundance, in logs. Tables have a column for each model."""

    observed: pd.Series
    predicted: pd.DataFrame
    changes: pd.DataFrame
    """Predicted, less what the same refit expected of the last such index that it saw."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> Self:
        """From columns by quantity and model, in which other kinds of data are blank."""
        if "change" not in table:
            nothing = table["log_density"][:0]
            return cls(nothing.iloc[:, 0], nothing, nothing)
        table = table[table["change"].notna().all(axis=1)]
        return cls(table["observed"].iloc[:, 0], table["predicted"], table["change"])

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.observed[rows], self.predicted[rows], self.changes[rows])

    def level(self, name: str) -> Any:
        return self.observed.index.get_level_values(name).to_numpy()

    @property
    def years_ahead(self) -> Any:
        return self.level("year") - self.level("refit")

    def mean(self, weights: Floats | None = None) -> Floats:
        """The log of the weighted mean of the predictions."""
        return np.log(np.average(np.exp(self.predicted.to_numpy()), axis=1, weights=weights))

    def require_years(self, count: int, purpose: str) -> None:
        if (years := len(set(self.level("year")))) < count:
            raise InputError(
                f"{purpose} needs hindcasts of an index of abundance in {count} years or more, and "
                f"these have {years}. Raise peels."
            )


def _regressor(method: str, seed: int) -> Any:
    """Hindcasts are few, so the trees are small and boosting is slow."""
    if not importlib.util.find_spec("sklearn"):
        raise InputError(_INSTALL)
    from sklearn import ensemble, tree

    if method == "random_forest":
        return ensemble.RandomForestRegressor(100, min_samples_leaf=2, random_state=seed)
    if method == "adaboost":
        # It takes the median of its trees, not their sum, so each needs more depth.
        each = tree.DecisionTreeRegressor(max_depth=3, min_samples_leaf=2)
        return ensemble.AdaBoostRegressor(each, random_state=seed)
    return ensemble.GradientBoostingRegressor(
        learning_rate=0.03, init="zero", max_depth=2, min_samples_leaf=2, random_state=seed
    )


class Learner:
    def __init__(self, method: str, training: Predictions, seed: int) -> None:
        features = self._features(training.changes.to_numpy(), training.years_ahead)
        self._regressor = _regressor(method, seed)
        self._regressor.fit(features, training.observed.to_numpy() - training.mean())

    def _features(self, changes: Floats, years_ahead: Any) -> Floats:
        common = changes.mean(axis=1, keepdims=True)
        return np.column_stack([changes - common, common, years_ahead])

    def correction(self, changes: Floats, years_ahead: Any) -> Floats:
        """What to add to the log of the mean forecast, given the changes [forecast, model]."""
        return np.asarray(self._regressor.predict(self._features(changes, years_ahead)))


def compare(indices: Predictions, log_densities: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Each refit's predictions are combined by what could be learnt up to its last year.

    `se` is that of a method's mean squared error less the best one's, over the refits.
    """
    indices.require_years(LEAST_TRAINING_YEARS + 2, "A comparison")
    learners = LEARNERS if importlib.util.find_spec("sklearn") else ()
    if not learners:
        warnings.warn(f"Only equal weights and stacking are compared. {_INSTALL}", FitWarning, 3)
    errors = []
    for year in np.unique(indices.level("refit")):
        training, test = (
            indices[indices.level("year") <= year],
            indices[indices.level("refit") == year],
        )
        if len(set(training.level("year"))) < LEAST_TRAINING_YEARS:
            continue
        known = log_densities[log_densities.index.get_level_values("year") <= year]
        combined = {"equal": test.mean(), "stacking": test.mean(stacking(known.to_numpy()))}
        for method in learners:
            learner = Learner(method, training, seed)
            combined[method] = test.mean() + learner.correction(
                test.changes.to_numpy(), test.years_ahead
            )
        errors.append(pd.DataFrame(combined, test.observed.index).sub(test.observed, axis=0))
    if len(errors) < 2:
        raise InputError("A comparison needs two refits after those to learn from. Raise peels.")
    squares = pd.concat(errors) ** 2
    mse = squares.mean().sort_values(kind="stable")
    gaps = squares.sub(squares[mse.index[0]], axis=0).groupby("refit").mean()
    table = {"rmse": mse**0.5, "difference": mse - mse.iloc[0], "se": gaps.sem()}
    return pd.DataFrame(table, mse.index).assign(predictions=len(squares)).rename_axis("method")
