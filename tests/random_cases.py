"""A generator of small valid cases, which draws on the options of a case together.

Their data are arbitrary numbers of the right form. Whatever is known by year is level over the
last three, and time blocks begin before them, so that a peel of two years loses no biology.
"""

import itertools
from functools import partial

import numpy as np
from hypothesis import strategies as st

FIRST, LAST = 2001, 2007
YEARS = list(range(FIRST, LAST + 1))
BY_YEAR = np.array([1.0, 1.1, 0.9, 1.2, 1.05, 1.05, 1.05])
LENGTHS = [10.0, 20.0, 30.0, 40.0, 50.0]


def about(median, sigma=0.2, **options):
    return {"prior": "lognormal", "median": median, "sigma": sigma, **options}


def rows(**labels):
    """A row for each combination of the lists. Anything else is a constant, or left out if None."""
    lists = {n: v if isinstance(v, list) else [v] for n, v in labels.items() if v is not None}
    return [dict(zip(lists, cells, strict=True)) for cells in itertools.product(*lists.values())]


class Maker:
    """Makes the keys of one case. An option is a value, or a function that makes one.

    `choose` takes a count of options, and gives the position of one.
    """

    def __init__(self, choose):
        self._choose, self.tables, self.keys = choose, {}, {}
        first = self.one(1, 0, 2)
        self.ages = list(range(first, first + 4))
        self.seasons = self.one({"year": 1.0}, {"early": 0.4, "late": 0.6})
        self.areas = self.one(["region"], ["east", "west"])
        self.populations = self.one(["stock"], ["stock"], ["one", "two"])
        self.sexes = self.one(1, 2)
        self.sizes = self.one(None, None, "growth", "growth", "transition")
        self.crowded = self.sometimes()
        kinds = None, None, None, [0.4, 0.6], ["quick", "slow"]
        self.morphs = self.one(*kinds) if self.sizes == "growth" else None
        self.named = self.morphs == kinds[-1]
        self.changes_sex = self.sexes == 2 and self.sizes != "transition" and self.sometimes()

    def one(self, *options):
        chosen = options[self._choose(len(options))]
        return chosen() if callable(chosen) else chosen

    def sometimes(self):
        return self.one(False, False, False, False, True)

    def some(self, **options):
        """Each of these keys, sometimes."""
        return {key: self.one(value) for key, value in options.items() if self.sometimes()}

    def rarely(self, **options):
        """Each of these keys, in one case of twelve."""
        return {key: self.one(value) for key, value in options.items() if self._choose(12) == 11}

    def add(self, table, new):
        self.tables.setdefault(table, []).extend(new)

    def years(self):
        """Those in which something is sampled."""
        return self.one(
            YEARS, YEARS[:-1], YEARS[::2], [*YEARS[:2], *YEARS[4:]], YEARS[-2:], YEARS[:3]
        )

    def deviations(self, **options):
        kind = self.one("iid", "ar1", "random_walk")
        keys = {"kind": kind, "sigma": self.one(0.1, about(0.1)), "centred": self.one(False, True)}
        keys |= self.one({}, {"correlation": 0.6}) if kind == "ar1" else {}
        spans = {"years": [2003]}, {"years": [2002, LAST]}, {"years": [2002, 2004]}
        return keys | self.one({}, {}, *spans, spans[-1] | {"hold": True}) | options

    def covariate(self):
        if "environment" not in self.keys:
            process = {"kind": self.one("ar1", "iid", "random_walk"), "sigma": 0.3}
            latent = {"process": process | self.some(centred=True), "se": 0.1} | self.some(mean=0.1)
            spec = self.one({}, {"missing": 0.2}, latent, latent)
            self.keys["environment"] = {"heat": spec}
            years = [y for y in [FIRST - 1, *YEARS] if y != 2003 or not spec]
            heat = dict(zip([FIRST - 1, *YEARS], [-0.3, *(BY_YEAR - 1) * 3], strict=True))
            self.add("environment", [{"year": year, "heat": heat[year]} for year in years])
        return {"covariate": "heat", "coefficient": self.one(0.3, about(0.3))} | self.some(lag=1)

    def table_by_year(self, value):
        name, time = f"values_{len(self.tables)}", self.one("year", "from_year")
        self.add(name, [{time: y, "value": value * k} for y, k in zip(YEARS, BY_YEAR, strict=True)])
        return {"table": name}

    def shared(self, value):
        parameters = self.keys.setdefault("parameters", {})
        parameters[name := f"shared_{len(parameters)}"] = about(value)
        return self.one(name, f"0.9 * {name}")

    def positive(self, value):
        """Any of the forms of a parameter that can vary by year."""
        return self.one(
            value,
            value,
            about(value),
            lambda: self.shared(value),
            lambda: self.table_by_year(value),
            {"year": (value * BY_YEAR).tolist()},
            {"year": {FIRST: value, 2004: about(value)}},
            {"base": value, "trend": 0.01},
            lambda: {"base": about(value), "deviations": self.deviations()},
            lambda: {"base": value, "effects": [self.covariate()]},
        )

    def recruitment(self):
        rarer = "shepherd", "flat_topped", "hockey_stick", "ricker_power"
        kind = self.one("beverton_holt", "beverton_holt", "ricker", "mean", self.one(*rarer))
        keys = {"kind": kind, "unfished_recruitment": self.one(about(1000), 1000.0)}
        keys |= {"steepness": 0.75} if kind in ("beverton_holt", "ricker") else {}
        keys |= self.some(multiplier=lambda: self.positive(1.0))
        keys |= self.some(morphs={"to": [0.3, 0.7]}) if self.named else {}
        keys |= self.some(fixed_deviations={2003: 0.2, LAST: 0.1})
        keys |= self.rarely(virgin_recruitment=900.0)
        if len(self.seasons) > 1 and self.ages[0] > 0 and self.sizes != "transition":
            keys |= self.rarely(seasons={"to": [0.7, 0.3]})
        if len(self.areas) > 1:
            shares = {"to": [0.4, 0.6]}, {"prior": "dirichlet", "concentration": 5}
            keys |= self.one(*({"distribution": own} for own in shares), {"curves": "area"})
        if len(self.populations) > 1 and "curves" not in keys:
            keys |= self.rarely(exchange={"to": [0.6, 0.4]})
        if self.sometimes():
            return keys | {"deviations": "none"}
        deviations = self.deviations()
        deviations.pop("hold", None)
        if deviations["kind"] != "random_walk":
            ended = deviations.get("years") == [2002, 2004]
            ramp = {"bias_ramp": [[1999, 0.0], [2003, 0.9], [2005, 0.9], [LAST, 0.0]]}
            keys |= {"bias_correction": 0.0} if ended else self.one({}, {}, ramp)
        if "years" not in deviations and self.sometimes():
            keys |= self.one(
                {"initial_sigma": 0.3}, {"initial_numbers": [900.0, 600.0, 500.0, 800.0]}
            )
        return keys | {"deviations": deviations}

    def movement(self):
        def by_year():
            name = f"moves_{len(self.tables)}"
            self.add(name, rows(year=YEARS[:2], area="east", to="east", share=1.0))
            self.add(name, rows(year=YEARS[2:], area="east", to=self.areas, share=0.5))
            self.add(name, rows(year=YEARS, area="west", to="west", share=0.7))
            self.add(name, rows(year=YEARS, area="west", to="east", share=0.3))
            return {"table": name}

        fixed = {"area": {"east": {"to": [0.8, 0.2]}, "west": {"to": [0.3, 0.7]}}}
        estimated = {"prior": "dirichlet", "concentration": "2 + 6 * stay"}
        return self.one("stay", fixed, estimated, by_year)

    def growth(self):
        if self.sizes == "transition":
            sizes = {"recruit_length": 18.0, "recruit_sd": 4.0, "asymptote": 55.0, "sd": 4.0}
            return {"kind": "transition", "rate": self.one(0.4, about(0.4)), **sizes}
        keys = {"kind": self.one("von_bertalanffy", "gompertz"), "rate": self.one(0.4, about(0.4))}
        keys |= {"length_young": 18.0, "length_old": self.one(50.0, lambda: self.positive(50.0))}
        keys |= {"age_young": 0.5, "spread_young": 0.2}
        if self.named:
            keys["length_old"] = {"morph": {"quick": keys["length_old"], "slow": 45.0}}
        keys |= self.rarely(spread_old=0.1, length_at_birth=8.0)
        keys |= self.rarely(cohort_multiplier={"base": 1.0, "deviations": {"sigma": 0.05}})
        keys |= self.rarely(seasonal_rate={"season": [1.4, 0.7]}) if self.seasons.get("late") else {}
        keys |= self.one(*[{}] * 7, {"kind": "schnute", "shape": 0.8})
        return keys | self.some(plus_group="equilibrium", spread_is="log_sd")

    def mortality(self):
        if self.sizes == "growth" and self.rarely(maturing=True):
            young = {"juvenile_rate": 0.4, "reference_length": 30.0}
            return {"kind": "maturing", "mature_rate": 0.3, "midpoint": 30.0, "scale": 5.0, **young}
        if self.sizes and self.sometimes():
            return {"length": [0.5, 0.4, 0.3, 0.25, 0.2]}
        rate = self.positive(0.3)
        if self.sizes == "growth" and self.sometimes():
            return {"kind": "lorenzen", "ages": self.ages[1:3], "rate": rate}
        if self.sizes and self.sometimes():
            return {"kind": "lorenzen", "length": 30.0, "rate": rate}
        if self.sexes == 2 and self.sometimes():
            return {"sex": {"female": rate, "male": 0.4}}
        return rate

    def population(self):
        keys = {"natural_mortality": self.mortality(), "recruitment": self.recruitment()}
        keys |= {"weight": [0.4, 0.9, 1.5, 2.0], "maturity": [0.0, 0.4, 0.9, 1.0]}
        if self.sizes:
            keys |= {"growth": self.growth(), "weight": {"kind": "allometric", "scale": 2e-5}}
        elif self.sometimes():
            name = f"weights_{len(self.tables)}"
            for year, k in zip(YEARS, BY_YEAR, strict=True):
                self.add(
                    name, [{"year": year} | {a: k * (i + 1) / 2 for i, a in enumerate(self.ages)}]
                )
            keys["weight"] = {"table": name}
        if self.sizes and self.rarely(at_length=True):
            del keys["maturity"]
            keys["maturity_at_length"] = {"kind": "logistic", "midpoint": 30.0, "scale": 4.0}
        of_size = {"kind": "power", "scale": 2e-5, "exponent": 3.1}
        keys |= self.rarely(fecundity=of_size if self.sizes else [0.1, 0.8, 1.6, 2.5])
        keys |= {} if self.crowded else self.rarely(initial_recruitment=0.8)
        correlated = {"by": "age", "age_correlation": 0.5}
        by_age = {"by": "age"}, correlated, correlated | {"across_ages": "equal"}
        by_age += ({"by": "age", "age_groups": self.ages[::2]},)
        keys |= self.some(
            spawning_time=0.4, survival_deviations=lambda: self.deviations(**self.one({}, *by_age))
        )
        keys |= self.some(spawning={"late": 1.0}) if len(self.seasons) > 1 else {}
        if self.sexes == 2:
            keys |= self.some(female_fraction=0.4)
            keys |= self.one({}, {}, {}, {"spawners": "both"}, {"male_share": 0.3})
        if self.changes_sex:
            keys |= {"sex_change": [0.05, 0.1, 0.2, 0.2]} | self.some(first_sex="male")
        if self.sizes != "transition" and "seasons" not in keys["recruitment"]:
            times = [0.5, 1.2, {"quick": 0.5, "slow": 0.9}] if self.named else [0.5, 1.2]
            keys |= self.some(settlement_time=lambda: self.one(*times))
        keys |= {"movement": self.movement()} if len(self.areas) > 1 else {}
        if self.crowded:
            moves = keys.get("movement", "stay") != "stay"
            keys["crowding"] = {"growth": 0.2} | ({"movement": 0.5} if moves else {})
        return keys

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
            {"kind": "spline", "knots": [self.ages[i] for i in (0, 1, 3)], "values": [-1.5, -0.4, 0.1]},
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

    def other_data(self):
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
        if self.sizes:
            data |= self.rarely(growth_study=lambda: table("growth_study", **fish, length=33.0))
        return data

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
        keys["data"] = keys.get("data", {}) | self.other_data()
        keys |= self.some(penalties=self.penalties, compatibility=self.compatibility)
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
