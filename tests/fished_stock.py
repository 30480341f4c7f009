"""A small simulated stock to vary in tests, and its data from a plain loop."""

import numpy as np

import bayesmas as bm
from bayesmas.inference.evaluation import Evaluation

AGES = np.arange(1, 7)
WEIGHT = np.array([0.2, 0.6, 1.1, 1.5, 1.8, 2.0])
MATURITY = np.array([0, 0.2, 0.7, 1, 1, 1])
M, RECRUITS = 0.3, 1000.0
SELECTIVITY = 1 / (1 + np.exp(-(AGES - 2.5) / 0.5))


def bare(changes=(), **fields):
    """One population with known biology, steady recruitment, and no data."""
    recruitment = {"unfished_recruitment": RECRUITS, "steepness": 0.75, "deviations": "none"}
    biology = {"natural_mortality": M, "weight": WEIGHT, "maturity": MATURITY}
    biology |= {"recruitment": recruitment} | dict(changes)
    return bm.Case(**{"years": [2001, 2008], "ages": [1, 6], "biology": biology} | fields)


def results(case, values=(), **tensors):
    """The reported variables and predictions, and any `tensors`, each a function of the stock."""
    model = bm.build(case)
    wanted = {variable.name: variable for variable in model.deterministics}
    wanted |= {name: of(model.assessment.stock) for name, of in tensors.items()}
    found = Evaluation(model, wanted | model.assessment.expected)(dict(values))
    return {name: value.squeeze() for name, value in found.items()}


def beverton_holt(x):
    return 3 * x / (0.25 + 2.75 * x)


def simulated(f=None, curve=beverton_holt, selectivity=SELECTIVITY, sigma=0.3, seed=1):
    """Tables for a fleet "trawl" and a survey "acoustic", and the true spawning biomass."""
    rng = np.random.default_rng(seed)
    f = np.interp(range(20), [0, 12, 19], [0.05, 0.7, 0.15]) if f is None else f
    numbers = RECRUITS * np.exp(-M * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-M)
    ssb, tables = [], {"catch": [], "index": [], "age_compositions": []}
    for year, rate in enumerate(f, 2001):
        ssb.append(numbers @ (MATURITY * WEIGHT))
        z = M + rate * selectivity
        exposed = numbers * selectivity * (1 - np.exp(-z)) / z
        index = 0.5 * (numbers * np.exp(-z / 2)) @ WEIGHT * rng.lognormal(0, 0.1)
        tables["catch"].append({"fleet": "trawl", "year": year, "catch": rate * exposed @ WEIGHT})
        tables["index"].append({"fleet": "acoustic", "year": year, "index": index, "se": 0.1})
        counts = rng.multinomial(200, exposed / exposed.sum())
        tables["age_compositions"] += [
            {"fleet": "trawl", "year": year, "age": age, "proportion": n, "sample_size": 200}
            for age, n in zip(AGES, counts, strict=True)
            if rate > 0
        ]
        survivors = numbers * np.exp(-z)
        recruits = RECRUITS * curve(ssb[-1] / ssb[0]) * rng.lognormal(-(sigma**2) / 2, sigma)
        numbers = np.r_[recruits, survivors[:-2], survivors[-2:].sum()]
    return tables, np.array(ssb)


def assessed(tables=None, fleet="trawl", survey="acoustic"):
    """The case that estimates recruitment, selectivity and catchability from those tables."""
    names = {"trawl": fleet, "acoustic": survey}
    tables = {
        table: [row | {"fleet": names[row["fleet"]]} for row in rows]
        for table, rows in (tables or simulated()[0]).items()
    }
    logistic = {"kind": "logistic", "midpoint": bm.Normal(mean=3, sigma=1)}
    logistic["scale"] = bm.LogNormal(median=0.6, sigma=0.5)
    return bare(
        {"recruitment": {"steepness": 0.75, "deviations": {"sigma": 0.3}}},
        years=[2001, tables["catch"][-1]["year"]],
        fleets={fleet: {"selectivity": logistic}},
        surveys={survey: {}},
        tables=tables,
    )


def fit_mode(case, **options):
    return bm.fit(case, **{"method": "map", "seed": 1, "draws": 20, "progress": False} | options)


def total(fit, quantity="ssb"):
    rows = fit.timeseries()
    return rows[(rows.quantity == quantity) & (rows.population == "all") & (rows.area == "all")]
