"""A case on its way: what the data alone say, to which a model is then added."""

from typing import Any

import numpy as np

from bayesmas.case.case import Case
from bayesmas.formats.ices import folder as roles
from bayesmas.formats.ices.reader import Block
from bayesmas.formats.ices.stock import FLEET, Stock

type Keys = dict[str, Any]

_OF_STOCK = {
    roles.STOCK_WEIGHT: "weight",
    roles.MORTALITY: "natural_mortality",
    roles.MATURITY: "maturity",
}
_OF_FLEET = {
    roles.CATCH_WEIGHT: ("weight", "catch_weight"),
    roles.LANDED_FRACTION: ("landed_fraction", "landed_fraction"),
    roles.LANDED_WEIGHT: ("landed_weight", "landed_weight"),
    roles.DISCARD_WEIGHT: ("discard_weight", "discard_weight"),
}
_AT_ONCE = 1e-9
"""A time of spawning that lets the year's recruits enter first."""
WALK_NOTICE = (
    "Recruitment is a random walk, which has no long-term mean, so depletion means nothing. "
    "Reference points rest on the geometric mean of the fitted recruits."
)


def identifier(stem: str, fleet: str) -> str:
    """A name that arithmetic can use, for something that each fleet has."""
    own = fleet.removeprefix(FLEET)
    return stem + "".join(c if c.isascii() and c.isalnum() else "_" for c in own)


class Draft:
    """Without a `plus_group`, the case has one more age, whose fish have no weight."""

    def __init__(self, stock: Stock, plus_group: bool = True) -> None:
        self.stock, self.notices, self.years = stock, stock.notices, stock.years
        self.ages = range(stock.ages[0], stock.ages.stop + (not plus_group))
        self.parameters: Keys = {}
        self.surveys: Keys = {}
        self.data: Keys = {}
        self.analysis: Keys = {}
        self.tables: dict[str, list[Keys]] = {}
        self._columns: Keys = {}
        self.biology: Keys = {
            name: self.column(name, stock.biology[role], beyond=role == roles.MORTALITY)
            for role, name in _OF_STOCK.items()
        }
        self.fleets = {name: self._fleet(name) for name in stock.fleets}
        self.shares_of_f = {
            name: own.get(roles.F_BEFORE_SPAWNING, np.zeros((len(self.years), len(stock.ages))))
            for name, own in stock.fleets.items()
        }

    def column(self, name: str, values: Any, beyond: float = 0.0) -> Keys:
        """A parameter by year and age, as a column of the table of biology."""
        added = (0, 0), (0, len(self.ages) - values.shape[1])
        self._columns[name] = np.pad(values, added, constant_values=float(beyond))
        return {"table": "biology", "column": name}

    def _fleet(self, name: str) -> Keys:
        given = self.stock.fleets[name]
        if not (given.get(roles.LANDED_FRACTION, np.ones(1)) < 1).any():
            given = {roles.CATCH_WEIGHT: given[roles.CATCH_WEIGHT]}
        return {
            key: self.column(identifier(column, name), given[role])
            for role, (key, column) in _OF_FLEET.items()
            if role in given
        }

    def add_numbers(self, name: str, block: Block) -> bool:
        """Whether there are any."""
        values, ages = self.stock.observed(name, block), list(map(str, block.ages))
        for year, row in zip(block.years, values, strict=True):
            cells = {"fleet": name, "year": year, **dict(zip(ages, row, strict=True))}
            if not np.isnan(row).all():
                self.tables.setdefault("numbers_at_age", []).append(cells)
        return not np.isnan(values).all()

    @property
    def has_one_spawning_time(self) -> bool:
        """Whether one share of F comes before spawning, for every mature fish and fleet."""
        mature = self.stock.biology[roles.MATURITY] > 0
        return len(np.unique([share[mature] for share in self.shares_of_f.values()])) <= 1

    def add_spawning(self, f_at_age: dict[str, str]) -> None:
        """Spawning has one time. Fecundity makes up for any other share of M or F before it.

        `f_at_age` names each fleet's parameter, and is needed only if the shares of F differ.
        """
        stock, biology = self.stock, self.stock.biology
        absent = [roles.M_BEFORE_SPAWNING] * (roles.M_BEFORE_SPAWNING not in biology)
        if not all(roles.F_BEFORE_SPAWNING in own for own in stock.fleets.values()):
            absent.insert(0, roles.F_BEFORE_SPAWNING)
        if absent:
            self.notices.append(f"No file gives {' or '.join(r.what for r in absent)}: it is zero.")
        output = biology[roles.MATURITY] * biology[roles.STOCK_WEIGHT]
        shares = np.array(list(self.shares_of_f.values()))
        if self.has_one_spawning_time:
            time = float(shares[0].flat[output.argmax()])
        else:
            alive = np.exp(-biology[roles.MORTALITY][-1].cumsum())
            time = float(np.average(shares[:, -1].mean(axis=0), weights=output[-1] * alive + 1e-99))
        of_m = biology.get(roles.M_BEFORE_SPAWNING, 0)
        survival = np.exp((time - of_m) * biology[roles.MORTALITY])
        if (survival != 1).any() or not self.has_one_spawning_time:
            fecundity = self.column("fecundity", biology[roles.STOCK_WEIGHT] * survival)
            self.biology["fecundity"] = fecundity
            self.notices.append(
                "The shares of F and M before spawning differ, so fecundity is weight × the "
                "survival that makes up for it. It does not follow a change to M."
            )
        if not self.has_one_spawning_time:
            self._make_up_for_f(time, f_at_age)
        if self.ages[0] == 0 and output[:, 0].any():
            time = max(time, _AT_ONCE)
        self.biology["spawning_time"] = time
        if self.ages[0] == 0 and time > 0:
            self.biology["recruitment"]["before_spawning"] = True

    def _make_up_for_f(self, time: float, f_at_age: dict[str, str]) -> None:
        terms = []
        for fleet, share in self.shares_of_f.items():
            name = identifier("f_before_spawning", fleet)
            self.parameters[name] = self.column(name, share)
            terms.append(f"({time} - {name}) * {f_at_age[fleet]}")
        self.parameters["spawning_weight"] = self.biology["fecundity"]
        self.biology["fecundity"] = f"spawning_weight * exp({' + '.join(terms)})"
        self.notices.append(
            "The share of F before spawning varies. Fitted years follow it exactly. In forecasts "
            f"and reference points, {time:.3f} of any change in F comes before spawning, which is "
            "the last year's mean share."
        )

    def case(self, name: str, description: str) -> Case:
        if "mean_f_ages" not in self.analysis:
            first, last = self.analysis["mean_f_ages"] = self.stock.main_ages()
            self.notices.append(
                f"Nothing states the ages of mean F, so they are {first} to {last}, which hold "
                "most of the catch. Set analysis.mean_f_ages to those of the working group."
            )
        years, ages = np.meshgrid(self.years, self.ages, indexing="ij")
        columns = {"year": years, "age": ages} | self._columns
        return Case(
            name=name,
            description=description,
            notices=list(dict.fromkeys(self.notices)),
            years=(self.years[0], self.years[-1]),
            ages=(self.ages[0], self.ages[-1]),
            parameters=self.parameters,
            biology=self.biology,
            fleets=self.fleets,
            surveys=self.surveys,
            data=self.data,
            analysis=self.analysis,
            tables={"biology": {key: a.ravel() for key, a in columns.items()}} | self.tables,
        )
