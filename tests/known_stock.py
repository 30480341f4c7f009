"""A small stock with nothing unknown and no data, to which a test adds one thing."""

import tempfile
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
from support import assert_gradient

import bayesmas as bm
from bayesmas.formats import case_file
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation

YEARS = np.arange(2001, 2007)
AGES = np.arange(1, 5)
RECRUITMENT = {"kind": "mean", "unfished_recruitment": 1000, "deviations": "none"}
BIOLOGY = {"natural_mortality": 0.2, "weight": [1, 2, 3, 4], "maturity": [0, 0.5, 1, 1]}
M = "populations.stock.natural_mortality"


def lognormal(median, sigma, **options):
    return {"prior": "lognormal", "median": median, "sigma": sigma, **options}


def normal(mean, sigma, **options):
    return {"prior": "normal", "mean": mean, "sigma": sigma, **options}


def small(biology=None, recruitment=None, **fields):
    biology = BIOLOGY | {"recruitment": RECRUITMENT | (recruitment or {})} | (biology or {})
    return bm.Case(**{"years": (2001, 2006), "ages": (1, 4), "biology": biology} | fields)


def fleet(f=0.3, **fields):
    return {"fishing": {"kind": "estimated", "f": f}, **fields}


def build(case):
    """The model, once the case has come back unchanged from each form in which it is stored."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("case.toml", "case.json"):
            bm.save(case, Path(folder) / name)
            assert bm.load(Path(folder) / name) == case
    stored = case_file.from_json(case_file.to_json(case, defaults=True))
    assert stored == case
    return bm.build(stored)


def at(model, tensor, values=None):
    """A tensor of the model at these values of its unknowns, without its axes of size one."""
    assert set(values or {}) <= {variable.name for variable in model.free_RVs}
    return Evaluation(model, {"": tensor})(values or {})[""].squeeze()


def mortality(model, values=None):
    return at(model, model.assessment.stock.m_at_age, values)


def log_density(model, values):
    """On the natural scale. Its gradient is checked on the way."""
    density = Density(model, "map")
    assert set(values) == set(density.unknowns)
    x = density.unconstrain(values)
    assert_gradient(density.tape, x, np.random.default_rng(0), directions=1, rtol=1e-4)
    return density.tape(x)[0]


def prior_draws(model, name, count):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return pm.draw(model[name], draws=count, random_seed=1)
