"""A generator of small valid cases, which draws on the options of a case together.

Their data are arbitrary numbers of the right form. Whatever is known by year is level over the
last three, and time blocks begin before them, so that a peel of two years loses no biology.
"""

import numpy as np
from hypothesis import strategies as st

from random_cases.choices import FIRST, LAST, LENGTHS
from random_cases.gears import Gears
from random_cases.populations import Populations
from random_cases.studies import Studies


class Maker(Populations, Gears, Studies):
    """Makes the keys of one case."""

    def penalties(self):
        population = {"population": self.populations[0]}
        return {
            "cost": self.one(
                {"kind": "largest_f", "limit": 0.001},
                {"kind": "expected_recruitment", "weight": 0.1, **population},
                {"kind": "first_year_numbers", "sigma": 0.5, **population},
            )
        }

    def compatibility(self):
        habits = [{"added_spawners": 0.1}, {"hybrid_f": {"steps": 4, "largest": 3.0}}]
        habits += [{"mortality_before_spawning": 0.3}]
        habits += [{"recruits_next_year": True}] if self.ages[0] == 0 else []
        habits += [{"ageing_first": True}] if self.sizes != "transition" else []
        return self.one(*habits)

    def analysis(self, fleets):
        keys = self.some(
            mean_f_ages=self.ages[1:3],
            mean_f_weights=lambda: self.one("numbers", "biomass"),
            summary_age=self.ages[1],
            allocation_years=[-1, 0],
        )
        if len(fleets) > 1:
            bycatch = {}, {"f": 0.01}, {"f": 0.01, "counted": True}, {"f": "scaled"}
            keys |= self.some(bycatch=lambda: {"line": self.one(*bycatch)})
        return keys

    def case(self):
        keys = {"years": [FIRST, LAST], "ages": [self.ages[0], self.ages[-1]], "areas": self.areas}
        keys |= {"seasons": self.seasons, "sexes": self.sexes} | self.some(harvest="midseason")
        keys |= {"lengths": LENGTHS} if self.sizes else {}
        keys |= {"structure": "size"} if self.sizes == "transition" else {}
        keys |= {"morphs": self.morphs} if self.morphs else {}
        keys |= self.some(time_step=0.5)
        keys["populations"] = {name: self.population() for name in self.populations}
        recruitments = [own["recruitment"] for own in keys["populations"].values()]
        for own in recruitments if any("curves" in own for own in recruitments) else ():
            own.pop("exchange", None)
        keys["fleets"] = {name: self.fleet(name) for name in self.one(["trawl"], ["trawl", "line"])}
        keys["surveys"] = {"research": self.survey()}
        if not self.changes_sex:
            keys["data"] = self.some(tag_recoveries=self.tags)
            exchange = any("exchange" in own for own in recruitments)
            if self.sizes != "transition" and not exchange:
                keys["data"] |= self.some(close_kin=self.kin)
        spreads = {own.get("growth", {}).get("spread_is") for own in keys["populations"].values()}
        if self.sizes and not self.named and len(spreads) == 1:
            keys["data"] = keys.get("data", {}) | self.some(tag_growth=self.tag_growth)
        keys["data"] = keys.get("data", {}) | self.other_data(len(spreads) == 1)
        keys |= self.some(penalties=self.penalties, compatibility=self.compatibility)
        if "harvest" in keys and "hybrid_f" in keys.get("compatibility", {}):
            del keys["compatibility"]
        if "mortality_before_spawning" in keys.get("compatibility", {}):
            for population in keys["populations"].values():
                population["spawning_time"] = 0.4
        keys["analysis"] = self.analysis(keys["fleets"])
        return keys | self.keys | {"tables": self.tables}


@st.composite
def cases(draw):
    """The keywords of a `Case`, as a Hypothesis strategy, which can shrink one that fails."""
    return Maker(lambda count: draw(st.integers(0, count - 1))).case()


def numbered(number):
    """The case that a seed gives, with all choices equally likely."""
    return Maker(np.random.default_rng(number).integers).case()
