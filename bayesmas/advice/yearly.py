"""The yearly results that fitted and forecast years share, from the arrays of a `Tally`."""

from collections.abc import Mapping

import numpy as np

from bayesmas.advice.draws import with_total
from bayesmas.advice.fleet_areas import FleetAreas
from bayesmas.advice.members import Member
from bayesmas.advice.tally import CATCHES, Tally, same_catch, tally_arrays
from bayesmas.case.arrays import Tensor
from bayesmas.case.case import Case
from bayesmas.engine.tape import Floats


def fitted_tally(member: Member, **more: Tensor) -> Tally:
    stock = member.stock
    arrays = tally_arrays(stock) | more
    return Tally.of_history(member.case, member.analysis, stock.drivers, arrays, stock.history)


def distinct_catches(case: Case) -> list[str]:
    return [name for name in CATCHES if same_catch(case, name) == name]


def mean_f_by_fleet(fleet_areas: FleetAreas, found: Mapping[str, Floats]) -> Floats:
    """[draw, year, fleet, population, area], with totals. NaN where there are no fish."""
    suffered = fleet_areas.suffered(found["mean_f"].sum(axis=2))
    return np.where(found["has_fish"][:, :, None] > 0, suffered, np.nan)


def by_fleet(
    fleet_areas: FleetAreas, found: Mapping[str, Floats], seasonal: bool = False
) -> dict[str, Floats]:
    """Catches, `f` and `mean_f`, as far as they were found.

    They are [draw, year, fleet, population, area] with totals; if `seasonal`, with the season
    after the year.
    """
    case, arrays = fleet_areas.case, dict[str, Floats]()

    def over_seasons(values: Floats) -> Floats:
        return values if seasonal else values.sum(axis=2)

    if "catch" in found:
        for name in CATCHES:
            if (same := same_catch(case, name)) is None:
                arrays[name] = np.zeros_like(arrays["catch"])
            elif same in found:
                own = arrays.get(same)
                arrays[name] = (
                    fleet_areas.by_fleet(over_seasons(found[same])) if own is None else own
                )
    if "rates" in found:
        rates = over_seasons(found["rates"])[..., None, :]
        fleets = with_total(fleet_areas.in_fleet * 1.0, 1).T
        arrays["f"] = np.stack([fleet_areas.by_place(rates * own) for own in fleets], axis=-3)
    if "mean_f" in found:
        suffered = fleet_areas.suffered(over_seasons(found["mean_f"]))
        has_fish = np.expand_dims(found["has_fish"], (2, 3) if seasonal else 2)
        arrays["mean_f"] = np.where(has_fish > 0, suffered, np.nan)
    return arrays
