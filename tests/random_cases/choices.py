"""The shape of a random case, and the forms that any of its parameters can take."""

import itertools

import numpy as np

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


class Choices:
    """An option is a value, or a function that makes one.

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
