"""The fleets and the survey of a random case, with their data."""

from random_cases.choices import LAST, LENGTHS, YEARS, Choices, about, rows


class Gears(Choices):
    def selectivity(self, name):
        def logistic(midpoint, scale):
            return {"kind": "logistic", "midpoint": self.positive(midpoint), "scale": scale}

        options = [
            {"selectivity": [0.2, 0.6, 1.0, 0.9]},
            lambda: {"selectivity": logistic(self.ages[1], 0.6)},
        ]
        if self.sizes:
            options.append(lambda: {"selectivity_at_length": logistic(25.0, 5.0)})
        widths = {"rising_width": 2.0, "falling_width": 4.0}
        rarer = (
            lambda: {"kind": "double_normal", "peak": self.positive(self.ages[1] + 0.2), **widths},
            {
                "kind": "spline",
                "knots": [self.ages[i] for i in (0, 1, 3)],
                "values": [-1.5, -0.4, 0.1],
            },
            lambda: logistic(self.ages[1], 0.6) | {"normalise": True},
            *[{"kind": "mirror", "fleet": "trawl"}] * (name != "trawl"),
        )
        return self.some(selectivity=lambda: self.one(*rarer)) or self.one(*options)

    def fishing(self, name, areas):
        """The keys that say how a fleet's F is found, and the options of its catch."""
        way = self.one("solved", "solved", "estimated", "walk", "effort", "known")
        years = self.one(YEARS, YEARS, YEARS[1:], [*YEARS[:3], *YEARS[4:]])
        places = {"season": [*self.seasons], "area": self.one(areas, None)}
        if way == "solved":
            places["season"] = self.one(places["season"], places["season"][-1:])
        self.add("catch", rows(fleet=name, year=years, catch=25.0, **places))
        walk = {"kind": "random_walk", "sigma": 0.2}
        walk |= self.one({"years": [2002]}, {"years": [2002, LAST], "hold": True})
        by_season = {"season": [10.0] * len(self.seasons)}
        fishing = self.one(
            {
                "solved": "solved",
                "estimated": "estimated",
                "walk": {"kind": "estimated", "f": {"base": about(0.1), "deviations": walk}},
                "known": {"kind": "estimated", "f": 0.1},
                "effort": lambda: {
                    "kind": "effort",
                    "effort": self.one(
                        by_season, {"base": by_season, "deviations": {"sigma": 0.1}}
                    ),
                    "catchability": self.positive(0.005),
                },
            }[way]
        )
        return {"fishing": fishing}, self.some(
            units="numbers",
            se=lambda: self.one(0.1, about(0.1)),
            reporting=lambda: self.positive(0.8),
        )

    def composition(self, gear, table, **cells):
        likelihoods = "dirichlet_multinomial", "logistic_normal", "robust_normal", "self_scaling"
        self.add(table, rows(**gear, year=self.years(), **cells, proportion=0.25, sample_size=50))
        keys = self.some(likelihood=lambda: self.one(*likelihoods), size_multiplier=0.5)
        if "age" in cells and "likelihood" not in keys:
            keys |= self.some(combine_top=1, constant=0.001)
        return keys | self.rarely(weight=0.5)

    def samples(self, gear):
        """Options by kind of data, for those that this gear takes. Each gets its rows."""
        sex = self.one(None, ["female", "male"]) if self.sexes == 2 else None

        def table(name, options=(), **cells):
            self.add(name, rows(**gear, year=self.years(), **cells))
            return dict(options)

        def mean_size():
            return table("mean_size", mean=1.2, **self.one({"se": 0.1}, {"cv": 0.1}))

        def of_ages():
            if self.sometimes() and "ageing_error" not in self.tables:
                self.add("ageing_error", rows(true_age=self.ages, sd=0.4))
            cells = {"sex": sex, "age": self.ages}
            if self.sizes and self.sometimes():
                cells |= {"length_from": 20.0, "length_to": 40.0}
            return self.composition(gear, "age_compositions", **cells)

        def at_age():
            options = self.some(correlation=0.4, power=0.9, catchability=lambda: self.positive(0.1))
            return table("numbers_at_age", options, age=self.ages[1:], numbers=5.0)

        data = self.one({}, lambda: {"age_compositions": of_ages()})
        data |= self.some(numbers_at_age=at_age, mean_size=mean_size)
        if self.sizes:
            data |= self.some(
                length_compositions=lambda: self.composition(
                    gear, "length_compositions", sex=sex, length=LENGTHS[:4]
                ),
                weight_compositions=lambda: self.composition(
                    gear, "weight_compositions", weight=[0.1, 0.5, 1.0, 2.0]
                ),
                mean_size_at_age=lambda: table(
                    "mean_size_at_age", age=self.ages[1:3], mean=30.0, sample_size=10
                ),
            )
        if self.sexes == 2:
            both = ["female", "male"]
            data |= self.some(sex_ratio=lambda: self.composition(gear, "sex_ratio", sex=both))
        if len(self.populations) > 1:
            data |= self.some(
                stock_compositions=lambda: self.stock_composition(gear),
                stock_assignments=lambda: self.assigned_fish(gear),
            )
        return data

    def stock_composition(self, gear):
        known = {"population": {"one": {"to": [0.8, 0.2]}, "two": {"to": [0.1, 0.9]}}}
        estimated = {"prior": "dirichlet", "by": "population"}
        keys = self.composition(gear, "stock_compositions", population=self.populations)
        return keys | self.one({}, {"assignment": known}, {"assignment": estimated})

    def assigned_fish(self, gear):
        years = self.years()
        for fish, share in (("a", 0.9), ("b", 0.3)):
            for population, probability in zip(self.populations, (share, 1 - share), strict=True):
                cells = {"fish_id": fish, "population": population, "probability": probability}
                self.add("stock_assignments", rows(**gear, year=years, **cells))
        return self.some(assignment_prior={"one": 0.3, "two": 0.7})

    def fleet(self, name):
        areas = self.one(self.areas, self.areas[-1:]) if name != "trawl" else self.areas
        keys, catch = self.fishing(name, areas)
        keys |= {"areas": areas} | self.selectivity(name) | self.rarely(timing=0.3)
        keys |= {} if self.crowded else self.some(initial_f=0.05, weight=[0.5, 1.0, 1.4, 1.8])
        gear = {"fleet": name, "season": [*self.seasons][-1], "area": self.one(None, areas)}
        data = {"catch": catch} | self.samples(gear)
        if self.sometimes():
            self.add("index", rows(**gear, year=self.years(), index=2.0, se=0.2))
            data["index"] = {"units": self.one("biomass", "f")} | self.some(analytic=True)
        if self.one(False, False, True):
            keys |= {"retention": [0.3, 0.7, 0.9, 0.9]} | self.some(discard_mortality=0.5)
            keys |= {} if self.crowded else self.some(discard_weight=[0.3, 0.7, 1.0, 1.2])
            if self.sizes and "discard_weight" not in keys and self.sometimes():
                del keys["retention"]
                keys["retention_at_length"] = {"kind": "logistic", "midpoint": 22.0, "scale": 4.0}
            data["discards"] = self.some(error="normal", fraction=True, units="numbers")
            error = self.one({"se": 0.1}, {"cv": 0.3})
            self.add("discards", rows(**gear, year=self.years(), discards=0.2, **error))
        return keys | {"data": data}

    def survey(self):
        gear = {"fleet": "research", "season": self.one(*self.seasons)}
        gear["area"] = self.one(None, self.areas)
        units = self.one("biomass", "biomass", "numbers", "ssb", "recruitment", "depletion")
        index = {"units": units, "error": self.one("lognormal", "lognormal", "normal", "student_t")}
        index |= self.one({}, {"analytic": True}, lambda: {"catchability": self.positive(0.01)})
        index |= self.some(power=0.8, extra_se=about(0.1))
        self.add("index", rows(**gear, year=self.years(), index=20.0, se=0.2))
        data = {"index": index} | self.samples(gear)
        selects = units in ("biomass", "numbers")
        keys = self.selectivity("research") | self.some(timing=0.25) if selects else {}
        return keys | {"data": data}
