"""The biology of a random case."""

from random_cases.choices import BY_YEAR, LAST, YEARS, Choices, about, rows


class Populations(Choices):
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
        keys |= (
            self.rarely(seasonal_rate={"season": [1.4, 0.7]}) if self.seasons.get("late") else {}
        )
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
