"""How SAM observes catches, surveys and tags, as a configuration states it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmas.formats.ices.configuration import NONE, Configuration
from bayesmas.formats.ices.draft import Draft, Keys
from bayesmas.formats.ices.keys import Coupling, KeyMatrices, spread, wide
from bayesmas.formats.ices.reader import NO_AGES, Block, Survey

SSB, CATCH, FISHABLE, BIOMASS, NUMBERS = 0, 1, 2, 5, 6
_OTHER_INDICES = {3: "total catch", 4: "total landings", 10: "an index of mean F"}
_POSITIVE_CORRELATION = {"prior": "uniform", "lower": 0, "upper": 1, "start": 0.4}
_ANY_CORRELATION = {"prior": "uniform", "lower": -1, "upper": 1, "by": "age"}


def add(
    draft: Draft,
    configuration: Configuration,
    keys: KeyMatrices,
    plus: Mapping[str, int],
    f_at_age: Mapping[str, str],
) -> None:
    """`plus` says whose oldest age counts older fish too."""
    stock = draft.stock
    series = _Series(draft, configuration, keys)
    for name, block in stock.catches.items():
        options = series.at_age(name, block) or {}
        draft.fleets[name]["data"] = {"numbers_at_age": options | series.reported_share()}
    for survey in stock.surveys:
        if survey.ages == NO_AGES:
            own = series.of_biomass(survey, f_at_age)
        else:
            own = series.survey(survey, plus.get(survey.name) == 1)
        if own is not None:
            draft.surveys[survey.name] = own
    for kind, rows in stock.tags.items():
        draft.tables[f"tags_{kind}"] = rows
        draft.data[f"tags_{kind}"] = {"kind": "scanned_tags", "table": f"tags_{kind}"}
    if any(flag == 1 for flag in configuration.numbers("fixVarToWeight")):
        draft.notices.append(
            "fixVarToWeight is set, so the script that runs SAM may give some data variances that "
            "no file holds. The results then differ, until the case states them as a sigma by year."
        )


class _Series:
    def __init__(self, draft: Draft, configuration: Configuration, keys: KeyMatrices) -> None:
        self._draft, self._configuration, self._keys = draft, configuration, keys
        self._ages = {name: self._fitted_ages(name) for name in keys.covered}
        self._sigma = self._coupling("observation_sigma", spread(0.4), keys.variances)
        prior = wide("catchability_scale")
        self._catchability = self._coupling("catchability", prior, keys.catchabilities)
        self._power = self._coupling("power", wide(1, 3), keys.powers)
        forms = configuration.words("obsCorStruct") or ["ID"] * len(keys.names)
        if len(forms) != len(keys.names) or {*forms} - {"ID", "AR", "US", "NA"}:
            configuration.fail("obsCorStruct", f"needs ID, AR or US: {keys.listing}.")
        self._forms = dict(zip(keys.names, forms, strict=True))
        pairs = (self._pairs(name) for name in keys.covered if self._forms[name] == "AR")
        self._correlation = Coupling(draft, "correlation", _POSITIVE_CORRELATION, pairs)
        self._scales = self._scaled_years()
        self._scale = Coupling(draft, "reported_share", wide(1), self._scale_rows())

    def _fitted_ages(self, name: str) -> list[int]:
        """SAM cannot fit an age that has no variance, nor a catch at an age that has no F."""
        keys, is_catch = self._keys, name in self._draft.fleets
        ages = [age for age in keys.covered[name] if keys.variances[name][age] != NONE]
        return [age for age in ages if not is_catch or keys.states[name][age] != NONE]

    def _row(self, matrix: Mapping[str, Mapping[int, int]], name: str) -> dict[int, int]:
        return {age: matrix[name][age] for age in self._ages[name]}

    def _coupling(self, stem: str, prior: Keys, matrix: Any) -> Coupling:
        rows = (self._row(matrix, name) for name in self._ages)
        return Coupling(self._draft, stem, prior, rows)

    def _pairs(self, name: str) -> dict[int, int]:
        ages, row = self._ages[name], self._keys.correlations[name]
        return {age: row[age] for age in range(ages[0], ages[-1])} if ages else {}

    def at_age(self, name: str, block: Block) -> Keys | None:
        """The options of numbers at age, if there are any to fit."""
        fitted = np.isin(block.ages, self._ages[name])
        if (block.values[:, ~fitted] > 0).any():
            unfitted = ", ".join(map(str, np.array(block.ages)[~fitted]))
            self._draft.notices.append(f"{name}: ages {unfitted} have no keys, and are left out.")
        kept: Any = self._ages[name]
        if not self._draft.add_numbers(
            name, replace(block, ages=kept, values=block.values[:, fitted])
        ):
            return None
        options = {"sigma": self._sigma.by_age(self._row(self._keys.variances, name))}
        if self._forms[name] == "AR" and {*(pairs := self._pairs(name)).values()} - {NONE}:
            if NONE in pairs.values():
                problem = f"needs a key for every pair of neighbouring ages of {name}, or for none."
                self._configuration.fail("keyCorObs", problem)
            options["correlation"] = self._correlation.by_age(pairs, absent=0)
        elif self._forms[name] == "US":
            first, ages = self._draft.ages[0], self._ages[name]
            beyond = {ages[-1] + 1: 0} if ages[-1] < self._draft.ages[-1] else {}
            options["partial_correlations"] = {
                str(age): {"age": {first: 0, age + 1: _ANY_CORRELATION} | beyond}
                for age in ages[:-1]
            }
        return options

    def _response(self, name: str, with_power: bool = True) -> Keys:
        keys, options = self._keys, {}
        options["catchability"] = self._catchability.by_age(self._row(keys.catchabilities, name))
        if with_power and {*(powers := self._row(keys.powers, name)).values()} != {NONE}:
            options["power"] = self._power.by_age(powers)
        return options

    def _gear(self, timing: float | str) -> Keys:
        ages, model_ages = self._draft.stock.ages, self._draft.ages
        unseen = {"selectivity": {"age": {ages[0]: 1, model_ages[-1]: 0}}}
        return {"timing": timing} | (unseen if model_ages != ages else {})

    def survey(self, survey: Survey, has_plus_group: bool) -> Keys | None:
        if (options := self.at_age(survey.name, survey)) is None:
            return None
        options |= self._response(survey.name)
        if has_plus_group and survey.ages[-1] < self._draft.stock.ages[-1]:
            options["plus_age"] = survey.ages[-1]
        return self._gear(survey.timing) | {"data": {"numbers_at_age": options}}

    def of_biomass(self, survey: Survey, f_at_age: Mapping[str, str]) -> Keys | None:
        draft, name = self._draft, survey.name
        kind = self._keys.each("keyBiomassTreat", SSB)[name]
        of_one_fleet = kind in (CATCH, FISHABLE) and len(f_at_age) == 1
        if kind not in (SSB, BIOMASS, NUMBERS) and not of_one_fleet:
            what = _OTHER_INDICES.get(kind, f"the code {kind}")
            what += " with several catch fleets" * (kind in (CATCH, FISHABLE))
            problem = f'asks for {what} for "{name}", which is not supported.'
            self._configuration.fail("keyBiomassTreat", problem)
        if not self._ages[name]:
            self._configuration.fail("keyVarObs", f'needs a key at the first age of "{name}".')
        values = draft.stock.observed(name, survey)[:, 0]
        rows = [
            {"fleet": name, "year": year, "index": value}
            for year, value in zip(survey.years, values, strict=True)
            if value > 0
        ]
        if not rows:
            return None
        draft.tables.setdefault("index", []).extend(rows)
        index = self._response(name, with_power=kind in (SSB, FISHABLE))
        index["extra_se"] = self._sigma.by_age(self._row(self._keys.variances, name))
        index["units"] = {SSB: "ssb", NUMBERS: "numbers"}.get(kind, "biomass")
        gear = {} if kind == SSB else self._gear(survey.timing)
        if of_one_fleet:
            ((fleet, f),) = f_at_age.items()
            values = f if kind == CATCH else f"{f} / total_at_age({f})"
            gear = {"timing": "mean" if kind == CATCH else 0.5}
            gear |= {"selectivity": {"kind": "values", "values": values}}
            gear |= {"weight": draft.fleets[fleet]["weight"]}
        return gear | {"data": {"index": index}}

    def _scaled_years(self) -> dict[int, tuple[int, ...]]:
        """The keys by age of the catch's scaling, in each year that has any."""
        configuration, stock = self._configuration, self._draft.stock
        if (count := configuration.number("noScaledYears", 0)) <= 0:
            return {}
        if count > len(stock.years):
            configuration.fail("noScaledYears", "is more than the model's years.")
        years = configuration.vector("keyScaledYears", [0] * count, "as noScaledYears says")
        if not {*years} <= {*stock.years} or len({*years}) < count:
            configuration.fail("keyScaledYears", "needs different years within the model's.")
        blank = np.full((count, len(stock.ages)), NONE)
        rows = configuration.matrix("keyParScaledYA", blank, "one for each scaled year").tolist()
        return dict(zip(years, map(tuple, rows), strict=True))

    def _scale_blocks(self) -> dict[int, dict[int, int]]:
        """Those keys, for each year in which they change."""
        ages, blocks, before = self._draft.stock.ages, {}, None
        for year in self._draft.years:
            if (row := self._scales.get(year, (NONE,) * len(ages))) != before:
                blocks[year], before = dict(zip(ages, row, strict=True)), row
        if before != (NONE,) * len(ages):  # A year that is added later is not scaled.
            blocks[self._draft.years.stop] = dict.fromkeys(ages, NONE)
        return blocks

    def _scale_rows(self) -> list[dict[int, int]]:
        return list(self._scale_blocks().values()) * len(self._draft.fleets)

    def reported_share(self) -> Keys:
        """One over SAM's scale, which is the same for every catch fleet."""
        if not self._scales:
            return {}
        blocks = {year: self._scale.by_age(row) for year, row in self._scale_blocks().items()}
        return {"catchability": {"year": blocks}}
