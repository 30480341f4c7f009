"""The results of a management strategy evaluation, and measures of how each strategy did."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from bayesmas.advice.draws import PLACE, ratio
from bayesmas.advice.fleet_areas import amount
from bayesmas.advice.status import ROUNDING
from bayesmas.errors import InputError, suggest
from bayesmas.inference.summaries import tidy

PAIR = ["operating_model", "strategy"]


@dataclass(frozen=True)
class Experiment:
    """Strategies meet the same truths and random numbers in each replicate."""

    draws: xr.Dataset
    """What was true, by operating model, strategy, replicate, year, population and area."""
    status: pd.DataFrame
    """For each replicate: its `assessments`, how many `failed`, and the first `problem`. One that
    was not `completed` is NaN in `draws`."""
    seed: int

    def measures(
        self, depletion_limit: float = 0.2, years: tuple[int, int] | None = None
    ) -> xr.Dataset:
        """Of each replicate, over [first, last] `years`."""
        d = self.draws if years is None else self.draws.sel(year=slice(*years))
        if not d.sizes["year"]:
            raise InputError(f"years: none of {years} is in this experiment.")

        def share(event: xr.DataArray, known: xr.DataArray) -> xr.DataArray:
            return event.where(known.notnull()).mean("year")

        below = share(d.depletion < amount("depletion_limit", depletion_limit), d.depletion)
        last = d.depletion.year.where(d.depletion.notnull()).max("year")
        catch = d.catch.mean("year")
        return xr.Dataset(
            {
                "catch": catch,
                "catch_variation": ratio(abs(d.catch.diff("year")).mean("year"), catch),
                "depletion": d.depletion.mean("year"),
                "final_depletion": d.depletion.where(d.year == last).max("year"),
                "lowest_depletion": d.depletion.min("year"),
                "relative_ssb": d.relative_ssb.mean("year"),
                "years_below_limit": below,
                "ever_below_limit": (below > 0).where(below.notnull()),
                "years_overfishing": share(d.relative_f > 1 + ROUNDING, d.relative_f),
                "years_short": share(d.shortfall > 0, d.shortfall).where(_whole(catch)),
            }
        )

    def performance(
        self,
        depletion_limit: float = 0.2,
        years: tuple[int, int] | None = None,
        *,
        against: str | None = None,
    ) -> pd.DataFrame:
        """The `mean` of each measure over replicates, with its Monte Carlo `se`.

        With `against`, they are of the differences from that strategy, replicate by replicate.
        """
        values = self.measures(depletion_limit, years).to_dataarray("measure")
        if against is not None:
            if against not in (names := values.strategy.to_numpy().tolist()):
                raise InputError(f'against: "{against}" is no strategy. {suggest(against, names)}')
            values = values.drop_sel(strategy=against) - values.sel(strategy=against, drop=True)
        count, mean = values.count("replicate"), values.mean("replicate")
        variance = ratio(((values - mean) ** 2).sum("replicate"), count * (count - 1))
        table = xr.Dataset({"mean": mean, "se": variance**0.5, "replicates": count})
        return tidy(table.transpose(*PAIR, "measure", *PLACE))[[*PAIR, "measure", *PLACE, *table]]

    def trajectories(self) -> pd.DataFrame:
        """Each year's median over replicates, and the interval that holds 90% of them."""
        values = self.draws.drop_vars("shortfall").to_dataarray("quantity")
        order = [*PAIR, "quantity", *PLACE, "year"]
        groups = values.to_series().dropna().groupby(order, sort=False)
        levels = {"median": 0.5, "lower": 0.05, "upper": 0.95}
        table = xr.Dataset({n: groups.quantile(q).to_xarray() for n, q in levels.items()})
        return tidy(table)[[*order, *levels]]


def _whole(like: xr.DataArray) -> xr.DataArray:
    return (like.population == "all") & (like.area == "all")
