"""The recruitment on which reference points rest: a curve's, or a mean of the fitted recruits."""

import numpy as np

from bayesmas.advice.basis import Assumptions
from bayesmas.case.arrays import Tensor, stretch
from bayesmas.engine.tape import Floats
from bayesmas.model.stock import Stock

_PASSING = 0.1
"""How far, in logs, the last year's recruitment multiplier may be from usual without a notice."""


def log_multiplier(stock: Stock) -> Tensor:
    """[year, unit]: what regimes and covariates add to log recruitment."""
    return stock.recruitment.deviation - stock.recruitment.of_cohorts[-stock.shape[0] :]


class Level:
    """`curve` and `table` are the year loop's, as [draw or 1, 1, unit, ...]."""

    def __init__(
        self, assumptions: Assumptions, curve: Floats, table: Floats, dynamic: bool
    ) -> None:
        self._assumptions, member = assumptions, assumptions.member
        self._recruitments = [own.recruitment for own in member.case.populations.values()]
        self.wandering = [
            name
            for name, own in zip(member.case.populations, self._recruitments, strict=True)
            if getattr(own.deviations, "kind", "") == "random_walk"
        ]
        """The populations whose recruitment is a random walk."""
        flat = not table.size and np.allclose(curve[..., 2:], [0, 0, 1], 0, 1e-9)
        self.mean = member.analysis.mean_recruitment
        """Which mean of the fitted recruits is used, if any is."""
        if dynamic or (flat and self.wandering and not self.mean):
            self.mean = "arithmetic"
        self.has_curve = not flat and not member.analysis.mean_recruitment
        self.on_curve = self.mean is None
        self._years = assumptions.window if dynamic else assumptions.recruitment
        fitted = assumptions.past.recruits[:, self._years]
        if self.mean is None:
            recruits = curve[:, 0, :, 0]
        elif self.mean == "geometric":
            recruits = np.exp(np.log(fitted).mean(axis=1))
        else:
            recruits = fitted.mean(axis=1)
        self.recruits: Floats = stretch(recruits, 0, assumptions.count)
        """[draw, unit]: unfished recruitment."""

    def description(self) -> str:
        """Which recruitment it is, in a sentence."""
        member = self._assumptions.member
        total = self.recruits.sum(axis=1)
        level = total[0] if member.has_mode else np.median(total)
        shown = f"{level:,.0f}" if level >= 1000 else f"{level:.4g}"
        if self.mean:
            first, last = (member.case.labels["year"][i] for i in self._years[[0, -1]])
            return f"Recruitment is the {self.mean} mean of {first} to {last}, {shown}."
        corrections = [own.bias_correction if own.deviations else 1.0 for own in self._recruitments]
        kind = "partly corrected for bias"
        if all(correction == 1.0 for correction in corrections):
            kind = "its arithmetic mean"
        elif all(correction == 0.0 for correction in corrections):
            kind = "its geometric mean, which is below the arithmetic"
        if self.has_curve:
            return f"Recruitment follows the stock-recruit curve ({kind}), from {shown} unfished."
        return f"Recruitment is the model's constant level ({kind}), {shown}."

    def notices(self) -> list[str]:
        if self.mean:
            return []
        wandering = [
            f'The recruitment of "{name}" is a random walk, with no long-term level. Points that '
            "need one, such as MSY and unfished biomass, only reflect where the walk began. "
            "analysis.mean_recruitment gives them a mean of the fitted recruits."
            for name in self.wandering
        ]
        return [*wandering, *self._passing()]

    def _passing(self) -> list[str]:
        """One year's covariate, or a regime, sets the level unless the years are chosen."""
        assumptions, member = self._assumptions, self._assumptions.member
        if assumptions.setting("biology_years") or all(
            own.multiplier == 1.0 for own in self._recruitments
        ):
            return []
        logs = np.median(member.evaluate({"": log_multiplier(member.stock)})[""], axis=0)
        excess = logs[-1] - np.log(np.exp(logs).mean(axis=0))
        if abs(furthest := excess[abs(excess).argmax()]) < _PASSING:
            return []
        return [
            f"Reference points take the recruitment multiplier of {member.case.years[1]}, which is "
            f"{np.exp(furthest):.2f} times its mean over all years. Unless that will last, give "
            "biology_years a range of years."
        ]
