"""The data of a random case that belong to no fleet or survey."""

from functools import partial

from random_cases.choices import LAST, LENGTHS, YEARS, Choices, rows


class Studies(Choices):
    def tags(self):
        season = {"season": next(iter(self.seasons))}
        area = {"area": self.areas[0]} if len(self.areas) > 1 else {}
        by_size = self.sizes == "transition" and self.one(False, True)
        fish = self.one({"age": self.ages[1]}, *[{"length": 25.0}] * bool(self.sizes))
        for year in self.one([2002], [2004, 2005, 2006], YEARS[-2:]):
            cohort = {"cohort": f"of {year}", **season, **area}
            self.add("tag_releases", rows(**cohort, year=year, **fish, released=500))
            later = {"year": min(year + 1, LAST), "length": 25.0 if by_size else None}
            self.add("tag_recoveries", rows(**cohort, **later, recovered=5))
        keys = {"likelihood": self.one("multinomial", "poisson", "negative_binomial")}
        keys |= {"length_groups": LENGTHS[::2]} if by_size else {}
        keys |= self.rarely(timing=0.3)
        return keys | self.some(reporting_rate=0.7, shedding=0.1, initial_mortality=0.1, longest=2)

    def kin(self):
        pairs = {"population": self.populations[0], "comparisons": 1000, "pairs": 3}
        read = self.one(False, True)
        for year in YEARS[-3:]:
            fish = {"birth_year": year, "older_birth_year": year - 2}
            if read:
                older = {"older_length": 35.0} if self.sizes else {"older_age": self.ages[2]}
                fish = {"juvenile_sampling_year": year, "juvenile_age": self.ages[0]}
                fish |= {"sampling_year": year - 1, **older}
            relationship = self.one("half_sibling", "parent_offspring") if read else "half_sibling"
            self.add("close_kin", rows(relationship=relationship, **fish, **pairs))
        return {"sampled_by": "research"} if read else {}

    def tag_growth(self):
        lengths = {"release_length": 25.0, "length": 33.0, "liberty": [0.7, 1.5]}
        place = {"population": self.populations[0], "area": self.one(None, self.areas[0])}
        self.add("tag_growth", rows(year=self.years(), **place, **lengths))
        keys = {"correlation": 0} if self.sizes == "transition" else self.some(correlation=0.8)
        return keys | self.some(measurement_cv=0.03, df=5.0)

    def other_data(self, one_spread):
        """Those that belong to no gear, and need no more than a few rows."""

        def table(name, **cells):
            self.add(name, rows(year=self.years(), **cells))
            return {}

        fish = {"population": self.populations[0], "age": self.ages[1:3]}
        fish["sex"] = "female" if self.sexes == 2 else None
        data = self.rarely(fishing_mortality=lambda: table("fishing_mortality", f=0.1, se=0.3))
        if self.named or self.sizes == "transition":
            return data
        fish_of_age = partial(table, "maturity_study", **fish)
        data |= self.rarely(maturity_study=lambda: fish_of_age(sampled=20, mature=9))
        if self.sizes and one_spread:
            data |= self.rarely(growth_study=lambda: table("growth_study", **fish, length=33.0))
        return data
