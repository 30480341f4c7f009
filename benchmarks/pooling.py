"""How much partial pooling lowers the error for the data-poor reef of `five_reefs`.

    python benchmarks/pooling.py [DATA SETS]

Each data set has M, the sighting rate and their spreads drawn from the model's priors. It is
fitted twice at the posterior mode: pooled, and with each reef alone under a prior that is just as
wide. A scale has no useful joint mode, so the fits hold each at its prior median, not its truth.
"""

import sys

import numpy as np

import bayesmas as bm
from bayesmas.inference.density import Density
from bayesmas.inference.evaluation import Evaluation
from bayesmas.inference.optimise import optimise
from bayesmas.simulation.data import Simulator

CASE = bm.load("five_reefs")
POOLED = {name: CASE.parameters[name] for name in ("M", "sighting_rate")}
F = {"year": {2001: 0.04, 2008: 0.3, 2013: 0.3, 2016: 0.15}, "between": "line"}


def drawn(rng, prior):
    return rng.lognormal(np.log(prior.median), prior.sigma)


def simulate(simulator, rng):
    truth = {"parameters.recruitment_sd": drawn(rng, CASE.parameters["recruitment_sd"])}
    for name, prior in POOLED.items():
        truth[f"parameters.{name}.mean"] = drawn(rng, prior)
        truth[f"parameters.{name}.spread"] = drawn(rng, prior.spread)
    return simulator.draw(rng, truth)


def treatments():
    pooled = {"parameters.recruitment_sd": CASE.parameters["recruitment_sd"].median}
    alone = dict(pooled)
    for name, prior in POOLED.items():
        pooled[f"parameters.{name}.spread"] = prior.spread.median
        alone[f"parameters.{name}.spread"] = None
        alone[f"parameters.{name}.sigma"] = np.hypot(prior.sigma, prior.spread.median)
    return pooled, alone


def outer(results):
    """The logs of the outer reef's last spawning biomass, and of its depletion."""
    ssb, unfished = (np.asarray(results[name]) for name in ("ssb", "unfished_ssb"))
    return np.log([ssb[-1, -1, -1], ssb[-1, -1, -1] / unfished[-1, -1]])


def estimate(case):
    model = bm.build(case, method="map")
    density = Density(model, "map")
    mode = optimise(density, density.start)
    results = Evaluation(model, {name: model[name] for name in ("ssb", "unfished_ssb")})
    return outer(results(density.natural(mode.point))), mode.converged


def main(count):
    # Fishing at a stated F gives catches that any simulated stock can bear.
    fishing = {
        "fleets.line.fishing": {"kind": "estimated", "f": F},
        "fleets.line.data.catch.se": 1e-6,
    }
    simulator, rng = Simulator(CASE.replace(fishing)), np.random.default_rng(1)
    errors, failures = [], 0
    for _ in range(count):
        simulation = simulate(simulator, rng)
        data = {"tables": simulation.case.tables}
        found, converged = zip(
            *(estimate(CASE.replace(t | data)) for t in treatments()), strict=True
        )
        errors.append(np.array(found) - outer(simulation.values))
        failures += converged.count(False)
        print(
            f"{len(errors)} data sets, {failures} fits not converged: {summary(errors)}", flush=True
        )


def summary(errors):
    """From [data set, treatment, quantity]. The Monte Carlo error is from resampling data sets."""
    squares, rng = np.square(errors), np.random.default_rng(1)
    pooled, alone = np.sqrt(squares.mean(axis=0))
    resampled = squares[rng.integers(len(errors), size=(2000, len(errors)))].mean(axis=1)
    noise = np.sqrt(resampled[:, 0] / resampled[:, 1]).std(axis=0)
    return "; ".join(
        f"RMSE of log {name} {pooled[k]:.2f} pooled, {alone[k]:.2f} alone, "
        f"ratio {pooled[k] / alone[k]:.2f} (se {noise[k]:.2f})"
        for k, name in enumerate(("ssb", "depletion"))
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 24)
